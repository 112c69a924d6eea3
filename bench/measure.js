import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
export const CHECK_VECTORS = fileURLToPath(new URL("../../shared/tools/check-vectors", import.meta.url));
const GNU_TIME = "/usr/bin/time";

export function geocell(...args) {
  return [process.execPath, CLI, ...args];
}

export function remove(path) {
  rmSync(path, { recursive: true, force: true });
}

export function writeFiles(root, files) {
  for (const [path, bytes] of files) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), bytes);
  }
  return root;
}

export function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

/** Hard links count once. */
function megabytesOf(path) {
  const files = (statSync(path).isFile() ? [path] : filesIn(path)).map((file) => statSync(file));
  return [...new Map(files.map(({ ino, size }) => [ino, size])).values()].reduce((sum, size) => sum + size / 1e6, 0);
}

/** One run of a whole process. CPU time and peak memory need GNU time. */
export function runOnce(command, scratch, statuses = [0]) {
  const usage = join(scratch, "usage");
  const [program, ...args] = existsSync(GNU_TIME)
    ? [GNU_TIME, "-q", "-f", "%U %S %M", "-o", usage, ...command]
    : command;
  const start = performance.now();
  const { status, stderr, error } = spawnSync(program, args, {
    stdio: ["ignore", "ignore", "pipe"],
    maxBuffer: 1 << 28,
  });
  const wall = (performance.now() - start) / 1000;
  if (!statuses.includes(status)) throw new Error(`${command.join(" ")} failed: ${error ?? stderr}`);
  const [user, system, kilobytes] = program === GNU_TIME ? readFileSync(usage, "utf8").split(" ").map(Number) : [];
  return { wall, user, system, memory: kilobytes / 1024 };
}

/**
 * Runs the contenders in turn, round after round, so that a busy moment falls on all. Prints and returns the median
 * rounds. A busy machine flatters whichever ratio has the slow round below the line, so both are given.
 */
export function compare(title, contenders, scratch) {
  const runs = contenders.map(() => []);
  for (let round = 0; contenders.some(({ rounds = 5 }) => round < rounds); round++) {
    for (const [i, { command, before, output, statuses, rounds = 5 }] of contenders.entries()) {
      if (round >= rounds) continue;
      if (output) remove(output);
      before?.(round);
      spawnSync("sync");
      runs[i].push({ ...runOnce(command(round), scratch, statuses), megabytes: output && megabytesOf(output) });
    }
  }
  const sorted = runs.map((own) => own.toSorted((a, b) => a.wall - b.wall));
  const medians = sorted.map((own) => own[own.length >> 1]);
  const figure = (value, digits) => (Number.isFinite(value) ? value.toFixed(digits) : "");
  const heads = [
    "Wall s",
    "Rounds s",
    "Ratio of medians",
    "Ratio of best",
    "User s",
    "System s",
    "Peak MB",
    "Output MB",
  ];
  console.log(`\n| ${[title, ...heads].join(" | ")} |\n| --- |${" --: |".repeat(heads.length)}`);
  for (const [i, { wall, user, system, megabytes }] of medians.entries()) {
    const [{ name }, own] = [contenders[i], sorted[i]];
    const cells = [
      name,
      figure(wall, 2),
      `${figure(own[0].wall, 2)} to ${figure(own.at(-1).wall, 2)}`,
      ...[wall / medians[0].wall, own[0].wall / sorted[0][0].wall, user, system].map((value) => figure(value, 2)),
      figure(Math.max(...own.map(({ memory }) => memory)), 0),
      figure(megabytes, 1),
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
  return medians;
}

/** Prints what GDAL and Shapely find in a store's vector tiles, if the script for that is at hand. */
export function checkVectors(cdb) {
  if (!existsSync(CHECK_VECTORS)) return;
  const { stdout, stderr } = spawnSync("/usr/bin/python3", [CHECK_VECTORS, cdb], {
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  console.log(`\ncheck-vectors: ${(stdout + stderr).trim().split("\n").at(-1)}`);
}
