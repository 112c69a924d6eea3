/** Runs the jobs that build geocells. */
import { join } from "node:path";
import type { Pool } from "../jobs/pool.js";
import { geocellName } from "../store/names/geocell.js";
import type { GeocellJob } from "../tiling/geocell-job.js";
import { sumOf } from "../util.js";
import { withFurnishing } from "./generated/furnishing.js";
import { overlapsIn } from "./overlaps.js";
import { stagingFor } from "./relief.js";
import type { GeocellChange, Rebuilt, Update } from "./update.js";

export async function rebuildGeocells(
  pool: Pool,
  common: Omit<GeocellJob, keyof GeocellChange>,
  changes: readonly GeocellChange[],
): Promise<Rebuilt[]> {
  if (changes.length === 0) return [];
  const { REBUILD } = await import("../tiling/geocell-job.js");
  const jobs = changes.map((change): GeocellJob => ({ ...common, ...change }));
  const results = await pool.map("building", REBUILD, jobs, ({ add = [] }) => sumOf(add, ({ length }) => length));
  return results.map((result, i) => ({ ...result, cell: changes[i].cell }));
}

function run(update: Update, changes: readonly GeocellChange[], staging: string | undefined): Promise<Rebuilt[]> {
  const { transaction, pool, view, catalog, sourcesAsPlanned } = update;
  const common = { chain: view.chain, edition: transaction.edition, staging, definitions: catalog.definitions };
  const whole = changes.map((change) => ({
    ...withFurnishing(update, change),
    overlaps: overlapsIn(change.cell, sourcesAsPlanned),
  }));
  return rebuildGeocells(pool, common, whole);
}

export async function buildGeocells(update: Update, changes: readonly GeocellChange[]): Promise<Rebuilt[]> {
  const { transaction, generation, sources } = update;
  const isRead = Object.keys(generation.kinds).length > 0 || sources.some(({ isRaster }) => isRaster);
  const staging = isRead
    ? transaction.draft()
    : stagingFor(
        transaction,
        changes.map(({ cell }) => cell),
      );
  const results = await run(update, changes, staging);
  for (const result of results) update.add(result);
  return results;
}

/** Stages nothing, but tells what comes of the changes and leaves the sketch of each geocell. */
export async function sketchGeocells(update: Update, changes: readonly GeocellChange[]): Promise<Rebuilt[]> {
  const sketched = changes.map((change) => ({
    ...change,
    sketch: join(update.transaction.scratch, `${geocellName(change.cell)}.sketch`),
  }));
  const results = await run(update, sketched, undefined);
  update.sketches = Object.fromEntries(sketched.map(({ cell, sketch }) => [geocellName(cell), sketch]));
  return results;
}
