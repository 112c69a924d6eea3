/** Runs the jobs that build geocells. */
import { join } from "node:path";
import { geocellName } from "../store/names/geocell.js";
import type { GeocellJob } from "../tiling/geocell-job.js";
import { sumOf } from "../util.js";
import { withFurnishing } from "./generated/furnishing.js";
import { overlapsIn } from "./overlaps.js";
import { stagingFor } from "./relief.js";
import type { GeocellChange, Rebuilt, Update } from "./update.js";

async function run(update: Update, changes: readonly GeocellChange[], staging: string | undefined): Promise<Rebuilt[]> {
  if (changes.length === 0) return [];
  const { transaction, pool, view, catalog, sourcesAsPlanned } = update;
  const { REBUILD } = await import("../tiling/geocell-job.js");
  const common = { chain: view.chain, edition: transaction.edition, staging, definitions: catalog.definitions };
  const jobs = changes.map((change): GeocellJob => ({
    ...common,
    ...withFurnishing(update, change),
    overlaps: overlapsIn(change.cell, sourcesAsPlanned),
  }));
  const results = await pool.map("building", REBUILD, jobs, ({ add = [] }) => sumOf(add, ({ length }) => length));
  return results.map((result, i) => ({ ...result, cell: changes[i].cell }));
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
