import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { deserialize, serialize } from "node:v8";
import { GENERATE_RASTERS } from "../tiling/generated/raster-job.js";
import { REBUILD } from "../tiling/geocell-job.js";
import { KEEP } from "../tiling/rasters/keep-job.js";
import { BLEND } from "../tiling/strata/blend-job.js";
import { failureOf } from "../errors.js";
import { isFolder } from "../files.js";
import { type Assignment, JOB, REPLY, WRITTEN } from "../jobs/remote/folders.js";
import type { AnyTask } from "../jobs/task.js";
import { READ_COVERAGE } from "../sources/vectors/read-coverage.js";

/** All that a worker will run. */
const TASKS = [READ_COVERAGE, REBUILD, GENERATE_RASTERS, KEEP, BLEND] as AnyTask[];

/** Runs the job in a folder, and returns the name of the folder beside it that has the outcome. */
export async function attempt(folder: string): Promise<string> {
  if (!isFolder(folder))
    throw new Error(`it cannot see ${folder}; mount the store and the sources at the same paths on every machine`);
  const { name, input, scratch } = deserialize(readFileSync(join(folder, JOB))) as Assignment;
  const task = TASKS.find(({ run }) => run.name === name);
  if (!task?.remote) throw new Error(`${name} is not a job that workers run`);
  const own = randomUUID();
  const written = join(folder, own, WRITTEN);
  mkdirSync(written, { recursive: true });
  const moved = task.remote.redirect(input, (path) => join(written, relative(scratch, path)));
  const reply = await task.run(moved).then((output) => ({ output }), failureOf);
  writeFileSync(join(folder, own, REPLY), serialize(reply));
  return own;
}
