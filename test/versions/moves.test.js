/** Stores, bases and media that are moved, copied, held open, full or littered. */
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, renameSync, symlinkSync } from "node:fs";
import { dirname, join, posix, win32 } from "node:path";
import { describe, expect, test } from "vitest";
import {
  diff,
  exportCdb,
  exportFeatures,
  ingest,
  init,
  listVersions,
  open,
  relink,
  remove,
  removeVersions,
  squash,
  switchVersion,
  validate,
  verify,
} from "../../dist/src/index.js";
import { isInside, isSamePath, pathKey } from "../../dist/src/paths.js";
import { intercept } from "../support/faults.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { CLI, fresh, listFiles, run, snapshot, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";

const pointAt = (x) => geoJsonOf([feature("Point", [x + 0.5, 0.5], { f_code: "AL015" })], `p${x}.geojson`);
const add = (store, x, options) => ingest(store, pointAt(x), { jobs: 1, ...options });
const count = async (store, options) => (await featuresOf(store, options)).length;
const failure = (code) => Object.assign(new Error(code), { code });

function folder(name = "volume") {
  const path = fresh(name);
  mkdirSync(path);
  return path;
}

function moved(path) {
  const to = fresh("moved");
  renameSync(path, to);
  return to;
}

function copied(path) {
  const to = fresh("copy");
  cpSync(path, to, { recursive: true });
  return to;
}

async function withSecret() {
  const [store, location] = [fresh("world"), folder()];
  await add(store, 0);
  await add(store, 1, { location, as: "secret" });
  return { store, location };
}

describe("paths", () => {
  test.each([
    ["Z:/x/y", "z:\\X\\y\\", "\\\\?\\Z:\\x\\y", "Z:\\x\\other\\..\\y"],
    ["\\\\server\\share\\é", "//SERVER/Share/É/", "\\\\?\\UNC\\server\\share\\é"],
  ])("on Windows, %s has one key however it is spelled", (...spellings) => {
    const keys = new Set(spellings.map((each) => pathKey(each, win32)));
    expect(keys.size).toBe(1);
    expect(keys).not.toContain(pathKey(`${spellings[0]}2`, win32));
  });

  test("elsewhere, letter case and backslashes count", () => {
    expect(new Set(["/a/b", "/a/b/", "/a/B", "/a\\b"].map((each) => pathKey(each, posix))).size).toBe(3);
  });

  test("a link leads to its target, also for what is not there yet, and a longer name is not inside", () => {
    const [real, link] = [folder(), fresh("link")];
    symlinkSync(real, link, "junction");
    expect([
      isSamePath(join(real, "new"), join(link, "new")),
      isInside(real, join(link, "a", "b")),
      isInside(real, `${real}2`),
    ]).toEqual([true, true, false]);
  });
});

describe("the clean-up", () => {
  test("leaves a version that a channel names, whatever the journal says of its place", async () => {
    const [store, location] = [fresh(), folder()];
    await add(store, 0);
    const journal = join(store, "work", "pending.json");
    let pending;
    const stop = intercept(() => existsSync(journal) && (pending = JSON.parse(readFileSync(journal))));
    await add(store, 1, { location }).finally(stop);
    const link = fresh("link");
    symlinkSync(location, link, "junction");
    for (const place of [join(link, "v2"), `${location}//./v2/`]) {
      writeFiles(store, {
        "work/pending.json": JSON.stringify({ ...pending, external: { ...pending.external, folder: place } }),
      });
      await switchVersion(store, "v2", { channel: "other" });
      expect([await count(store), existsSync(journal)]).toEqual([2, false]);
    }
  });

  test("keeps a finished version whose channel is held open, and says how to go on", async () => {
    const store = fresh();
    await add(store, 0);
    const stop = intercept((call, from, to) => {
      if (call === "renameSync" && to.endsWith(join("main", "Metadata", "Version.xml"))) throw failure("EPERM");
    });
    await expect(add(store, 1).finally(stop)).rejects.toMatchObject({
      code: "locked",
      message: expect.stringMatching(/v2 is committed and kept.*simulator.*geocell switch .* v2/),
    });
    await switchVersion(store, "v1", { channel: "other" });
    expect([await count(store), await count(store, { at: "v2" })]).toEqual([1, 2]);
    await switchVersion(store, "v2");
    expect([await count(store), (await verify(store)).problems]).toEqual([2, []]);
  });
});

describe("relink", () => {
  test("finds a base again, for the store's own readers and for a simulator", async () => {
    const [first, store] = [fresh(), fresh()];
    await add(first, 0);
    const { path: base } = await exportCdb(first, fresh("base"));
    await init(store, { base });
    await add(store, 1);
    await add(store, 2, { location: folder() });
    const now = moved(base);
    expect(() => open(store)).toThrow("geocell relink");
    const before = snapshot(store);
    expect(await relink(store, { base: now, dryRun: true })).toMatchObject({ versions: ["v1"] });
    await expect(relink(store, { base })).rejects.toThrow();
    expect(snapshot(store)).toEqual(before);
    await relink(store, { base: now });
    await add(store, 3);
    expect([await count(join(store, "channels", "main")), (await verify(store)).problems]).toEqual([4, []]);
    expect(await relink(store, { base: now })).toMatchObject({ versions: [], channels: [] });
  });

  test("finds a version on separate media again, and takes no other of its name", async () => {
    const { store, location } = await withSecret();
    await switchVersion(store, "secret", { channel: "at" });
    await add(store, 2);
    const [now, other] = [moved(location), (await withSecret()).location];
    await expect(relink(store, { version: "secret", location: other })).rejects.toThrow("is another version");
    await expect(relink(store, { version: "v1", location: now })).rejects.toThrow("inside the store");
    await expect(relink(store, { version: "secret" })).rejects.toMatchObject({ code: "usage" });
    expect(await relink(store, { version: "secret", location: now })).toMatchObject({
      versions: ["v3"],
      channels: ["at"],
    });
    expect([await count(join(store, "channels", "main")), await count(join(store, "channels", "at"))]).toEqual([3, 2]);
    await expectValid(store);
  });

  test("leads separate media back to a store that has moved", async () => {
    const { store, location } = await withSecret();
    const now = moved(store);
    await relink(now, { version: "secret", location });
    expect([await count(join(now, "channels", "main")), (await verify(now)).problems]).toEqual([2, []]);
  });
});

describe("version remove", () => {
  test("in a copy leaves the original's version on other media", async () => {
    const { store, location } = await withSecret();
    const copy = copied(store);
    await switchVersion(copy, "v1");
    expect(await removeVersions(copy, ["secret"])).toMatchObject({ left: [join(location, "secret")] });
    expect([listVersions(copy).length, await count(store)]).toEqual([1, 2]);
    await switchVersion(store, "v1");
    await removeVersions(store, ["secret"]);
    expect(readdirSync(location)).toEqual([]);
  });

  test("works while no file can be written, and the history stays whole", async () => {
    const store = fresh();
    for (const x of [0, 1, 2]) await add(store, x);
    await squash(store);
    const roomy = copied(store);
    await removeVersions(roomy, ["v2", "v3"]);
    const stop = intercept((call, path) => {
      if (call === "writeFileSync" || (call === "mkdirSync" && !existsSync(path))) throw failure("ENOSPC");
    });
    await removeVersions(store, ["v2", "v3"]).finally(stop);
    const treeOf = (each) => listVersions(each).map(({ name, parent }) => [name, parent]);
    expect([listFiles(store).filter((file) => /v[23].*Tiles/.test(file)), treeOf(store)]).toEqual([[], treeOf(roomy)]);
    await switchVersion(store, "v4");
    expect(snapshot(store)).toEqual(snapshot(roomy));
  });
});

test("what macOS and Windows leave in every folder stops no command, and changes no result", async () => {
  const { store, location } = await withSecret();
  const hall = (name) => listOf([{ name, file: "a.flt" }], { "a.flt": openFlight(block(9, 9, 9)) }, `${name}.csv`);
  await ingest(store, hall("hall"), { jobs: 1 });
  const read = async () => [
    open(store).info(),
    await featuresOf(store),
    listVersions(store),
    diff(store, "v1", "v3", { features: true }),
    await verify(store),
    (await exportFeatures(store, fresh("all.gpkg"))).features,
    listFiles((await exportCdb(store, fresh())).path),
  ];
  const before = await read();
  for (const root of [store, location]) {
    const entries = readdirSync(root, { recursive: true });
    const litter = entries.flatMap((entry) =>
      [".DS_Store", "Thumbs.db", `._${entry.replace(/^.*[\\/]/, "")}`].map((name) => join(dirname(entry), name)),
    );
    writeFiles(
      root,
      litter.map((path) => [path, "\0\x05\x16\x07"]),
    );
  }
  expect(await read()).toEqual(before);
  expect((await validate(store, { jobs: 1 })).passed).toBe(true);
  await ingest(store, hall("barn"), { jobs: 1 });
  await remove(store, { source: "p0.geojson", jobs: 1 });
  await squash(store);
  await removeVersions(store, ["v5"]);
  expect([
    await count(store),
    listFiles(join(store, "versions", "v6")).filter((file) => /\._|Thumbs/.test(file)),
  ]).toEqual([3, []]);
});

test("where the lock has no build, a write says so in one line, and reading works", async () => {
  const store = fresh();
  await add(store, 0);
  const preload = `const Module = require("node:module"), load = Module._load;
    Module._load = (name, ...rest) => { if (name === "fs-native-extensions") throw new Error("no addon"); return load(name, ...rest); };`;
  const script = join(writeFiles(fresh(), { "alpine.cjs": preload }), "alpine.cjs");
  const geocell = (...args) => run(process.execPath, ["--require", script, CLI, ...args]);
  expect(geocell("ingest", store, pointAt(1))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^geocell: writing needs a file lock.*Alpine.*\n$/),
  });
  expect([geocell("info", store).status, geocell("validate", store).status]).toEqual([0, 0]);
});
