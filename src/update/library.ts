import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { OverflowError } from "../sources/models/options.js";
import { GENERATED_KEY } from "../store/generation.js";
import { LIBRARY, keptPath } from "../store/models/names.js";
import { sourceKey } from "../store/vectors/feature.js";
import { placesStock } from "../synthesis/kinds.js";
import type { GeocellResult } from "../tiling/geocell-job.js";
import { BlobSpill } from "../tiling/models/blob-spill.js";
import { writeShare } from "../tiling/models/kept-file.js";
import { rebuildLibrary } from "../tiling/models/library.js";
import { type HierarchyReport, type ModelReport, joinReports } from "../tiling/models/report.js";
import { compareText } from "../util.js";
import { sourceTitle } from "../versions/sources.js";
import { leavingOf } from "./change.js";
import type { Update } from "./update.js";

/** The file of Geocell's own share of the library. */
async function stockFile(scratch: string): Promise<string> {
  const { stockShare } = await import("../tiling/generated/models.js");
  const file = join(scratch, "stock.share");
  await BlobSpill.use(join(scratch, "stock.spill"), (spill) => {
    const share = stockShare((bytes) => spill.add(bytes));
    writeFileSync(file, "");
    writeShare(file, share, Object.entries(spill.chunks));
  });
  return file;
}

/**
 * Rebuilds the GTModel and MModel libraries, unless that would take away a model that a source of the new version
 * places. Geocell's own models come with generated models, and go with them.
 */
export async function changeLibrary(update: Update): Promise<void> {
  const { transaction, change, generation, generationBefore } = update;
  const isOutdated = update.outdated.has("models") && update.view.resolve(keptPath(LIBRARY)) !== undefined;
  const add = (change.arrivals ?? []).flatMap(({ content }) =>
    content.kind === "models" ? (content.shares.get(LIBRARY) ?? []) : [],
  );
  const drop = leavingOf(change).flatMap((record) => (record.list?.library === undefined ? [] : sourceKey(record)));
  if (placesStock(generation) && (isOutdated || !placesStock(generationBefore)))
    add.push(await stockFile(transaction.scratch));
  if (!placesStock(generation) && placesStock(generationBefore)) drop.push(GENERATED_KEY);
  const corrections = update.cellChanges.get(LIBRARY)?.models?.corrections ?? [];
  if (add.length + drop.length + corrections.length === 0 && !isOutdated) return;
  const { models, keys } = await rebuildLibrary(transaction, { add, drop, corrections }, update.warn);
  for (const source of update.sources) {
    const lost = source.models?.find((key) => !keys.has(key));
    if (lost !== undefined)
      throw new GeocellError(
        "refused",
        `${sourceTitle(source)} places the model ${lost}, which would be gone; keep the model, or remove that source first`,
      );
  }
  update.library = models;
}

/** What the jobs did with their models, by list and name. With `abort`, any overflow is an error. */
export function gatherReports(
  results: readonly GeocellResult[],
  library: ModelReport[],
  abort = false,
): HierarchyReport {
  const report = joinReports([
    { models: library, lods: [], overflows: [] },
    ...results.flatMap(({ models }) => models ?? []),
  ]);
  report.overflows.sort((a, b) => compareText(a.tile, b.tile));
  if (abort && report.overflows.length > 0) throw new OverflowError(report.overflows);
  report.models.sort(
    (a, b) =>
      compareText(a.source, b.source) ||
      compareText(a.name, b.name) ||
      Number(a.position !== null) - Number(b.position !== null) ||
      a.id - b.id,
  );
  return report;
}
