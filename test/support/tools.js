import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  rmSync,
  statfsSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const SHARED = join(ROOT, "..", "shared");
export const CLI = join(ROOT, "dist", "cli", "main.js");

export function run(command, args, options = {}) {
  return spawnSync(command, args, { encoding: "utf8", maxBuffer: 1 << 30, ...options });
}

export function geocell(...args) {
  return run(process.execPath, [CLI, ...args]);
}

export function programNamed(name) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

const PROBES = {
  shared: () => existsSync(join(SHARED, "data")),
  gdal: () =>
    run("/usr/bin/python3", ["-c", "import osgeo.ogr, shapely"]).status === 0 &&
    run("ogrinfo", ["--version"]).status === 0,
  osgconv: () => run("osgconv", ["--help"]).error === undefined,
  bash: () => programNamed("bash") !== undefined,
  chromium: () => programNamed("chromium") !== undefined,
  redis: () => programNamed("redis-server") !== undefined,
  xmllint: () => run("xmllint", ["--version"]).status === 0,
};
const found = {};

/** `test`, for one that needs outside data or tools. Without them it skips by name, or fails when CI is set. */
export function testWith(...needs) {
  const missing = needs.filter((need) => !(found[need] ??= PROBES[need]()));
  if (missing.length === 0) return test;
  if (process.env.CI !== "true") return (name, body) => test.skip(`${name} (needs ${missing.join(", ")})`, body);
  return (name) => test(name, () => expect.unreachable(`CI needs ${missing.join(", ")}`));
}

/** Writing and flushing many small files is much of what a test costs on a disk. */
function scratchParent() {
  const { bavail = 0, bsize = 0 } =
    process.env.SCRATCH_IN_MEMORY && existsSync("/dev/shm") ? statfsSync("/dev/shm") : {};
  return bavail * bsize > 2 ** 31 ? "/dev/shm" : tmpdir();
}

let base;
let made = 0;

/** Runs after each file of tests. */
export function clearScratch() {
  if (base) rmSync(base, { recursive: true, force: true });
  base = undefined;
}

/** A path that nothing is at yet. It has a space and an accent, so that every test shows that paths may have them. */
export function fresh(name = "it") {
  base ??= mkdtempSync(join(scratchParent(), "geocell tést-"));
  const folder = join(base, String(made++));
  mkdirSync(folder);
  return join(folder, name);
}

export function writeFiles(root, files) {
  for (const [path, content] of Symbol.iterator in files ? files : Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export function listFiles(root) {
  const entries = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => relative(root, join(entry.parentPath, entry.name)).replaceAll("\\", "/")).sort();
}

/** Every file under a folder, as text that compares quickly. */
export function snapshot(root) {
  return Object.fromEntries(listFiles(root).map((path) => [path, readFileSync(join(root, path), "base64")]));
}

/** Checks a CDB's vector tiles with GDAL alone, and against totals by code and kind if they are given. */
export function checkVectors(cdb, totals) {
  const file =
    typeof totals === "object"
      ? join(writeFiles(fresh(), { "totals.json": JSON.stringify(totals) }), "totals.json")
      : totals;
  const { stdout, stderr } = run("/usr/bin/python3", [
    join(SHARED, "tools", "check-vectors"),
    cdb,
    ...(file ? ["--expect", file] : []),
  ]);
  expect(stdout + stderr).toMatch(/, 0 faults\n$/);
  return stdout;
}

export function python(script, ...args) {
  const { stdout, stderr, status } = run("/usr/bin/python3", ["-c", script, ...args]);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Numbers from 0 to 1 that are the same for the same seed. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let t = Math.imul(state ^ (state >>> 15), state | 1);
    t ^= t + Math.imul(t ^ (t >>> 7), t | 61);
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

export async function until(condition, seconds = 60) {
  await expect.poll(condition, { timeout: seconds * 1000, interval: 20 }).toBeTruthy();
}
