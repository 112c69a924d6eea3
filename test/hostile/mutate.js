/** Seeded damage to files, and a process that must survive it. `MUTATIONS` and `SEED` choose a longer or another run. */
import { fork } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { init } from "../../dist/src/index.js";
import { fresh, listFiles, seeded, snapshot } from "../support/tools.js";

export const MUTATIONS = Number(process.env.MUTATIONS ?? 25);
export const SEED = Number(process.env.SEED ?? 1);

/** Of the processor's time, which a busy machine does not stretch. */
const MOST_SECONDS = 5;
const MOST_MEGABYTES = 1024;
const HUNG_MS = 60_000;

const INTEGERS = [0, 1, -1, -2, 255, 0x7fff, -0x8000, 0xffff, 1 << 20, 1 << 28, 0x7fffffff, -0x80000000];
const REALS = [NaN, Infinity, -Infinity, 0, -1, 1e-30, 1e30, -1e30, 200];
const WORDS = ["../../x", "..\\..\\x", "/x", "", "*", "-1", "0", "99999999999", "1e999", "null", "__proto__", "\n"];

/** Returns the changed bytes, and says how. Heads are hit most, since that is where the counts are. */
export function mutated(original, random) {
  const below = (count) => Math.floor(random() * count);
  const pick = (list) => list[below(list.length)];
  const bytes = Buffer.from(original);
  const at = below(Math.min(bytes.length, pick([64, 512, Infinity, Infinity])));
  const spliced = (start, length, ...middle) =>
    Buffer.concat([bytes.subarray(0, start), ...middle, bytes.subarray(start + length)]);
  const put = (method, size, value) => {
    const cell = Buffer.alloc(size);
    cell[method](value);
    const start = random() < 0.7 ? at - (at % Math.min(size, 4)) : at;
    cell.copy(bytes, start);
    return [bytes, `${method}(${value}) at ${start}`];
  };
  const order = pick(["LE", "BE"]);
  const integer = () => put(`writeInt32${order}`, 4, pick(INTEGERS));
  const word = (keepsLength) => {
    const found = pick([...bytes.toString("latin1").matchAll(/[\w.*-]+/g)]) ?? Object.assign([""], { index: 0 });
    const text = keepsLength ? pick(WORDS).padEnd(found[0].length).slice(0, found[0].length) : pick(WORDS);
    return [spliced(found.index, found[0].length, Buffer.from(text)), `${JSON.stringify(text)} at ${found.index}`];
  };
  const span = 1 + below(64);
  return pick([
    () => [bytes.subarray(0, at), `cut at ${at}`],
    integer,
    integer,
    () => put(`writeUInt16${order}`, 2, pick(INTEGERS) & 0xffff),
    () => put("writeUInt8", 1, below(256)),
    () => put("writeUInt8", 1, bytes[at] ^ (1 << below(8))),
    () => (random() < 0.5 ? put(`writeFloat${order}`, 4, pick(REALS)) : put(`writeDouble${order}`, 8, pick(REALS))),
    () => word(true),
    () => word(false),
    () => [spliced(at, span), `${span} bytes left out at ${at}`],
    () => [spliced(at, 0, bytes.subarray(at, at + span)), `${span} bytes repeated at ${at}`],
  ])();
}

/** Gives a function that has the process do one thing, and returns the outcome with its `fault`, if it has one. */
export function subject() {
  let child;
  onTestFinished(() => void child?.kill("SIGKILL"));
  return async (request) => {
    child ??= fork(new URL("subject.js", import.meta.url), {
      execArgv: [`--max-old-space-size=${MOST_MEGABYTES}`],
      stdio: "ignore",
    });
    const timer = setTimeout(() => child.kill("SIGKILL"), HUNG_MS);
    const outcome = await new Promise((done) => {
      child
        .once("message", done)
        .once("exit", (status, signal) => done({ crash: `it ended with ${signal ?? status}` }));
      child.send(request);
    });
    clearTimeout(timer);
    child.removeAllListeners("message").removeAllListeners("exit");
    const { crash, refusal = "", seconds, megabytes } = outcome;
    if (!(megabytes < MOST_MEGABYTES)) {
      child.kill("SIGKILL");
      child = undefined;
    }
    const fault =
      crash?.split("\n").slice(0, 4).join("\n") ??
      (seconds > MOST_SECONDS
        ? `it took ${seconds} s`
        : megabytes >= MOST_MEGABYTES
          ? `it took ${megabytes} MB`
          : /\bundefined\b|\[object |^.{1500}/s.test(refusal)
            ? `the message is not clear: ${refusal.slice(0, 500)}`
            : undefined);
    return { ...outcome, fault };
  };
}

async function emptyStore() {
  const store = fresh("world");
  await init(store);
  return store;
}

const contentOf = (store) =>
  Object.entries(snapshot(store))
    .filter(([path]) => path !== "work/lock")
    .join();

/**
 * Damages one of a folder's files at a time, and does each of `uses`, `[action, path, options]`, with it. A path of
 * `{}` is the damaged file. Returns how many uses were refused.
 */
export async function survives(folder, uses, { files = /./, count = MUTATIONS } = {}) {
  const [attempt, faults] = [subject(), []];
  const paths = listFiles(folder).filter((path) => files.test(path));
  expect(paths).not.toEqual([]);
  let [store, refusals] = [await emptyStore(), 0];
  const empty = contentOf(store);
  const useAll = async (path, how) => {
    for (const [action, source, options] of uses) {
      const { fault, refusal, isLarge } = await attempt({
        action,
        source: join(folder, source === "{}" ? path : source),
        store,
        options,
      });
      const note = (what) => faults.push(`${action} of ${path}, ${how}: ${what}`);
      if (fault) note(fault);
      if (how === "unchanged" && (refusal !== undefined || isLarge)) note(refusal ?? "it is too large");
      if (refusal !== undefined) refusals++;
      if (contentOf(store) === empty) continue;
      if (refusal !== undefined || isLarge) note("the store changed");
      store = await emptyStore();
    }
  };
  await useAll(paths[0], "unchanged");
  for (let n = 0; n < count; n++) {
    const random = seeded(SEED * 1_000_003 + n);
    const path = paths[Math.floor(random() * paths.length)];
    const original = readFileSync(join(folder, path));
    const [bytes, how] = mutated(original, random);
    writeFileSync(join(folder, path), bytes);
    await useAll(path, how);
    writeFileSync(join(folder, path), original);
  }
  expect(faults.join("\n\n")).toBe("");
  return refusals;
}
