import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { feature, geoJsonOf } from "../support/geojson.js";
import { CLI, fresh, geocell, seeded } from "../support/tools.js";

const random = seeded(1);
const SOURCE = geoJsonOf(
  Array.from({ length: 40_000 }, (_, n) =>
    feature("Point", [10 + 3 * random(), 45 + random()], { f_code: "AL015", n }),
  ),
);

/** Stops a command once it has made something in a folder, which is also its temporary one. */
async function stopped(signal, argsIn) {
  const cwd = fresh();
  mkdirSync(cwd);
  const options = { cwd, env: { ...process.env, TMPDIR: cwd, TEMP: cwd }, stdio: "ignore" };
  const child = spawn(process.execPath, [CLI, ...argsIn(cwd)], options);
  const ended = once(child, "exit");
  await expect.poll(() => readdirSync(cwd).length, { interval: 2, timeout: 60_000 }).toBeGreaterThan(0);
  child.kill(signal);
  expect(await ended).toEqual([null, signal]);
  return cwd;
}

test.each([
  ["export", (folder) => ["export", SOURCE, join(folder, "out.gpkg")]],
  ["ingest --dry-run", (folder) => ["ingest", join(folder, "world"), SOURCE, "--dry-run"]],
])("Ctrl-C in %s leaves nothing", async (_, argsIn) => {
  expect(readdirSync(await stopped("SIGINT", argsIn))).toEqual([]);
});

test("what a killed export leaves does not block the next, which clears it", async () => {
  const argsIn = (folder) => ["export", SOURCE, join(folder, "out.gpkg")];
  const folder = await stopped("SIGKILL", argsIn);
  expect([geocell(...argsIn(folder)).status, readdirSync(folder)]).toEqual([0, ["out.gpkg"]]);
});
