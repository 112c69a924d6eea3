import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  build,
  edit,
  ingest,
  init,
  listVersions,
  merge,
  open,
  pack,
  recipe,
  repair,
  removeVersions,
  squash,
  switchVersion,
  unpack,
  verify,
} from "../../dist/src/index.js";
import { at, changedExport } from "../support/editing.js";
import { intercept } from "../support/faults.js";
import { path } from "../support/shapes.js";
import { CLI, fresh, geocell, listFiles, run, snapshot } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, sourceOf } from "../support/vpf.js";
import { expectAsExported } from "./support.js";

const one = (name, x) =>
  sourceOf(databaseOf([classOf("p", "point", "AL015", [[{}, [path([x + 0.5, 0.5])]]])], { name }));
const add = (store, source, options) => ingest(store, source, { jobs: 1, ...options });
const [A, B, MOVED] = [one("a", 0), one("b", 1), one("a", 2)];

/** What a simulator on each channel sees, and the history. */
async function stateOf(store) {
  const channels = {};
  for (const name of readdirSync(join(store, "channels"))) {
    channels[name] = (await featuresOf(join(store, "channels", name))).map(({ geometry }) => geometry.coordinates[0]);
  }
  return JSON.stringify([channels, listVersions(store).map(({ name, flat }) => [name, flat])]);
}

/** A store of two versions with a volume beside it, which `reset` puts back as it was. */
async function arena(prepare) {
  const root = fresh();
  const [store, volume, pristine] = [join(root, "store"), join(root, "volume"), fresh()];
  mkdirSync(volume, { recursive: true });
  for (const source of [A, B]) await add(store, source);
  await prepare?.(store);
  cpSync(root, pristine, { recursive: true });
  const reset = (from = pristine) => {
    rmSync(root, { recursive: true });
    cpSync(from, root, { recursive: true });
  };
  return { root, store, volume, reset };
}

/** The store is in one of the states, whole, and the next write leaves nothing of the broken one behind. */
async function expectSound({ store, volume }, states, step) {
  // The next command that writes finishes the switch of a flat channel, even if it has nothing else to do.
  const { unfinished } = open(store).info();
  if (unfinished.length > 0) await removeVersions(store, []);
  expect(open(store).info().unfinished).toEqual([]);
  const state = await stateOf(store);
  expect(states, `at step ${step}`).toContain(state);
  for (const channel of listVersions(store).flatMap(({ flat }) => flat)) await expectAsExported(store, channel);
  await switchVersion(store, open(store).version);
  const versions = listVersions(store);
  const names = (isExternal) =>
    versions
      .filter(({ location }) => (location !== null) === isExternal)
      .map(({ name }) => name)
      .sort();
  const left = [readdirSync(join(store, "work")), readdirSync(join(store, "versions")), readdirSync(volume)];
  expect([await stateOf(store), (await verify(store)).problems, ...left], `after step ${step}`).toEqual([
    state,
    [],
    ["lock"],
    names(false),
    names(true),
  ]);
  return state;
}

const flatten = (store) => switchVersion(store, "v2", { flat: true });

let update;

/** A pack of two versions on top of a store's. */
async function packUpdate(store) {
  const copy = fresh();
  cpSync(store, copy, { recursive: true });
  for (const source of [MOVED, one("c", 3)]) await add(copy, source);
  update = (await pack(copy, fresh("update.zip"), { since: "v2" })).path;
}

let fix;

async function moveOne(store) {
  fix = await changedExport(store, ({ layers, update }) => update(layers()[0], "1", { geom: at(2.5, 0.5) }));
}

let wanted;

/** Of another edition of one source, with a correction, and without the other. */
async function writeRecipe() {
  const other = fresh();
  await add(other, one("a", 3));
  await moveOne(other);
  await edit(other, fix, { jobs: 1 });
  wanted = recipe(other);
}

function loseIndex(store) {
  rmSync(
    join(
      store,
      listFiles(store).find((name) => name.endsWith(".shx")),
    ),
  );
  const list = join(store, "versions", "v1", "ExtMetadata", "files.json");
  const files = Object.entries(JSON.parse(readFileSync(list))).filter(([name]) =>
    existsSync(join(list, "../..", name)),
  );
  writeFileSync(list, JSON.stringify(Object.fromEntries(files)));
}

describe.each([
  ["a commit", ({ store }) => add(store, MOVED)],
  ["a commit to another volume", ({ store, volume }) => add(store, MOVED, { location: volume })],
  ["an unpacking", ({ store }) => unpack(store, update), packUpdate],
  ["an unpacking that switches", ({ store }) => unpack(store, update, { switch: true }), packUpdate],
  ["a merge", ({ store }) => merge(store, "qa", { jobs: 1 }), (store) => add(store, MOVED, { channel: "qa" })],
  ["an edit", ({ store }) => edit(store, fix, { jobs: 1 }), moveOne],
  ["a build", ({ store }) => build(store, wanted, { jobs: 1 }), writeRecipe],
  ["a repair", ({ store }) => repair(store, { jobs: 1 }), loseIndex],
  ["a squash", ({ store }) => squash(store)],
  ["a switch", ({ store }) => switchVersion(store, "v1")],
  ["a switch that makes a channel", ({ store }) => switchVersion(store, "v1", { channel: "qa" })],
  ["a switch that makes a channel flat", ({ store }) => switchVersion(store, "v1", { flat: true })],
  ["a switch that makes a channel of copies", ({ store }) => switchVersion(store, "v1", { channel: "qa", copy: true })],
  ["a switch of a flat channel", ({ store }) => switchVersion(store, "v1"), flatten],
  ["a commit on a flat channel", ({ store }) => add(store, MOVED), flatten],
  ["a switch that ends a flat channel", ({ store }) => switchVersion(store, "v1", { flat: false }), flatten],
  ["the removal of a version", ({ store }) => removeVersions(store, ["v2"]), (store) => switchVersion(store, "v1")],
])("%s", (title, operation, prepare) => {
  test("leaves the old store or the new one, wherever it stops dead or the disk fills up", async () => {
    const place = await arena(prepare);
    const states = [await stateOf(place.store)];
    let steps = 0;
    let stop = intercept(() => steps++);
    await operation(place).finally(stop);
    states.push(await stateOf(place.store));
    expect(states[0]).not.toBe(states[1]);

    const outcomes = new Set();
    // A flat channel takes many steps that are alike.
    const stride = /flat|copies/.test(title) ? 5 : 1;
    for (let step = 1; step <= steps; step += step > steps - 24 ? 1 : stride) {
      // Both kinds of failure at the steps that begin, commit and clean up; they take turns at those that stage files.
      for (const isDead of step < 8 || step > steps - 16 ? [true, false] : [step % 2 === 0]) {
        place.reset();
        let count = 0;
        stop = intercept((call, file, bytes) => {
          // A dead process does nothing more. A full disk still lets files be deleted.
          if (++count < step || (!isDead && call === "rmSync" && count > step)) return;
          if (count === step && call === "writeFileSync") writeFileSync(file, bytes.subarray(0, bytes.length >> 1));
          throw Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });
        });
        const failure = await operation(place)
          .then(
            () => undefined,
            (error) => error,
          )
          .finally(stop);
        const state = await expectSound(place, states, step);
        if (failure) expect(failure.code).toBe("ENOSPC");
        else expect(state).toBe(states[1]);
        outcomes.add(state);
      }
    }
    expect(outcomes.size).toBe(2);
  });
});

test.each([undefined, flatten])(
  "a process that is killed or interrupted leaves no lock, and the next write cleans up",
  async (prepare) => {
    const place = await arena(prepare);
    const preload = new URL("../support/faults.js", import.meta.url).href;
    const attempt = (fault) =>
      run(process.execPath, ["--import", preload, CLI, "ingest", place.store, MOVED, "--jobs", "1"], {
        env: { ...process.env, FAULT: fault },
      });
    const states = [await stateOf(place.store)];
    let steps = 0;
    await add(place.store, MOVED).finally(intercept(() => steps++));
    states.push(await stateOf(place.store));
    const outcomes = new Set();
    for (const step of [3, 20, 40, ...Array.from({ length: 11 }, (_, i) => steps - (prepare ? 9 * i : i))]) {
      place.reset();
      const signal = step % 2 ? "SIGKILL" : "SIGINT";
      expect(attempt(`${signal}:${step}`).signal).toBe(signal);
      outcomes.add(await expectSound(place, states, step));
    }
    expect(outcomes.size).toBe(2);
  },
);

test("an init that stops at any step can be run again", async () => {
  let steps = 0;
  const counted = fresh();
  await init(counted).finally(intercept(() => steps++));
  for (let step = 1; step <= steps; step++) {
    const store = fresh();
    let count = 0;
    const stop = intercept(() => {
      if (++count >= step) throw new Error("dead");
    });
    await expect(init(store).finally(stop)).rejects.toThrow("dead");
    expect((await add(store, A)).version).toBe("v1");
  }
});

test("every file and folder of a version is durable before the channel moves", async () => {
  const { store } = await arena();
  const log = [];
  await add(store, MOVED).finally(intercept((...call) => log.push(call)));
  const renames = log.flatMap(([call, from, to], at) => (call === "renameSync" ? [{ from, to, at }] : []));
  const [version, channel] = [/versions.v3$/, /Version\.xml$/].map((pattern) =>
    renames.find(({ to }) => pattern.test(to)),
  );
  const flushed = (from, to) => log.slice(from, to).flatMap(([call, file]) => (call === "fsync" ? [file] : []));
  const files = listFiles(version.to).map((file) => join(version.from, file));
  expect(flushed(0, version.at)).toEqual(expect.arrayContaining([...files, ...files.map(dirname), version.from]));
  expect(flushed(version.at, channel.at)).toEqual([dirname(version.to), channel.from]);
  expect(flushed(channel.at)[0]).toBe(dirname(channel.to));
});

test("a fold copies where the file system has no hard links", async () => {
  const { store } = await arena();
  const before = await featuresOf(store);
  const stop = intercept((call) => {
    if (call === "linkSync") throw Object.assign(new Error("EPERM"), { code: "EPERM" });
  });
  await squash(store).finally(stop);
  await removeVersions(store, ["v1", "v2"]);
  expect(await featuresOf(store)).toEqual(before);
});

test("a second writer waits or is refused, and readers see the old version meanwhile", async () => {
  const { store } = await arena();
  const seen = {};
  const onProgress = ({ phase }) => {
    if (phase !== "committing") return;
    seen.refusal = geocell("switch", store, "v1", "--wait", "0");
    seen.names = listVersions(store).map(({ name }) => name);
    seen.waiting = add(store, one("c", 3), { onWait: () => (seen.waited = true) });
  };
  await add(store, MOVED, { onProgress });
  expect([seen.refusal.status, seen.refusal.stderr, seen.names]).toEqual([
    1,
    expect.stringContaining("another writer has the store"),
    ["v1", "v2"],
  ]);
  expect(await seen.waiting).toMatchObject({ version: "v4", parent: "v3" });
});

test("writers in several processes that make one store at once all commit", async () => {
  const store = fresh();
  const children = [A, B, one("c", 3)].map((source) =>
    spawn(process.execPath, [CLI, "ingest", store, source, "--wait", "300"], { stdio: "ignore" }),
  );
  expect((await Promise.all(children.map((child) => once(child, "exit")))).map(([status]) => status)).toEqual([
    0, 0, 0,
  ]);
  expect([(await featuresOf(store)).length, listVersions(store).map(({ parent }) => parent)]).toEqual([
    3,
    [null, "v1", "v2"],
  ]);
});

test("an abort commits nothing", async () => {
  const { store } = await arena();
  const before = snapshot(store);
  for (const when of ["reading", "building", "committing"]) {
    const controller = new AbortController();
    const onProgress = ({ phase }) => phase === when && controller.abort();
    await expect(add(store, MOVED, { signal: controller.signal, onProgress })).rejects.toMatchObject({
      name: "AbortError",
    });
    expect(snapshot(store)).toEqual(before);
  }
});

test("the clean-up of a commit to another volume spares a version that another store has put there since", async () => {
  const { store, volume } = await arena();
  let isDead = false;
  const stop = intercept((call, _, to) => {
    if ((isDead ||= call === "renameSync" && to.endsWith("v3"))) throw new Error("dead");
  });
  await expect(add(store, MOVED, { location: volume }).finally(stop)).rejects.toThrow("dead");
  const other = fresh();
  await add(other, A, { as: "v3" });
  renameSync(join(other, "versions", "v3"), join(volume, "v3"));
  await switchVersion(store, "v1");
  expect(readdirSync(volume)).toEqual(["v3"]);
});
