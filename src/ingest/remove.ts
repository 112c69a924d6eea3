import { type GeocellJob, REBUILD } from "../tiling/geocell-job.js";
import { GeocellError } from "../errors.js";
import { formatJson } from "../formats/text.js";
import { type Box, meets } from "../geometry/box.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { boxesOf } from "../store/names/area.js";
import { geocellBounds, geocellName, parseGeocell } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import { type SourceRecord, readSources, sourcePaths, sourceTitle } from "../versions/sources.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../versions/transaction.js";
import { stagingFor, updateDerived } from "./rasters/derived.js";

export interface RemoveOptions extends WriteOptions, JobOptions {
  /** A library's name, `DATABASE/LIBRARY`, or a placement list's name. All its features and models go. */
  source?: string;
  /** Vector content and placed models in this box go, and features that reach into it are cut at its border. */
  bbox?: Box;
}

export interface RemoveReport extends CommitReport {
  /** The sources of which nothing is left. */
  removed: string[];
  geocells: number;
  warnings: string[];
}

function findSource(name: string, stored: readonly SourceRecord[]): SourceRecord {
  const named = (title: (source: SourceRecord) => string): SourceRecord[] =>
    stored.filter((each) => title(each).toLowerCase() === name.toLowerCase());
  const matches = named(sourceTitle).length > 0 ? named(sourceTitle) : named(({ library }) => library);
  if (matches.length === 1) return matches[0];
  const choices = (matches.length > 0 ? matches : stored).map(sourceTitle).join(", ") || "none";
  throw new GeocellError(
    "input",
    `${matches.length > 0 ? "several sources are" : "no source is"} named ${name}; the store has: ${choices}`,
  );
}

async function removeIn(transaction: Transaction, pool: Pool, { source, bbox }: RemoveOptions): Promise<RemoveReport> {
  const { view, edition, stage } = transaction;
  const stored = readSources(view);
  const target = source === undefined ? undefined : findSource(source, stored);
  if (target?.isRaster)
    throw new GeocellError(
      "refused",
      `${sourceTitle(target)} is a raster, whose values took the place of others; ingest those again, or switch to a version before it`,
    );
  const boxes = bbox ? boxesOf(bbox) : [];
  const cells = target
    ? Object.keys(target.geocells).flatMap((name) => parseGeocell(name) ?? [])
    : view.geocells().filter((cell) => boxes.some((box) => meets(box, geocellBounds(cell))));
  const change: Partial<GeocellJob> = target
    ? { drop: [sourceKey(target)], models: target.list && {} }
    : { erase: { boxes, side: "inside" } };
  const { definitions } = view.catalog();
  for (const cell of cells) transaction.checkMayRebuild(cell);
  const staging = stagingFor(transaction, cells);
  const jobs = cells.map((cell) => ({ cell, chain: view.chain, edition, staging, definitions, ...change }));
  const results = await pool.map("building", REBUILD, jobs);

  const sources = stored.flatMap((record) => {
    const key = sourceKey(record);
    const geocells = new Map(record === target ? [] : Object.entries(record.geocells));
    for (const [i, { erased, remaining }] of results.entries()) {
      if (!erased.includes(key)) continue;
      // A blank hash matches no edition, so ingesting the source again brings back what was removed.
      if (remaining.includes(key)) geocells.set(geocellName(cells[i]), "");
      else geocells.delete(geocellName(cells[i]));
    }
    const paths = sourcePaths(record);
    const isGone =
      record === target ||
      (geocells.size === 0 && Object.keys(record.geocells).length > 0 && record.list?.library === undefined);
    if (isGone) for (const path of Object.values(paths)) stage.delete(path);
    else stage.put([[paths.record, formatJson({ ...record, geocells: Object.fromEntries(geocells) })]]);
    return isGone ? [] : [record];
  });
  const files = results.flatMap((result) => result.files);
  const derived = await updateDerived(transaction, pool, { files, definitions });
  const warnings = new Set([...results, derived].flatMap((result) => result.warnings));
  if (target?.list?.library !== undefined) {
    const { changeLibrary } = await import("./models/library.js");
    await changeLibrary(transaction, { add: [], drop: [sourceKey(target)] }, sources, (message) =>
      warnings.add(message),
    );
  }
  const summary = `Remove ${target ? sourceTitle(target) : `the area ${String(bbox)}`}`;
  return {
    ...(await transaction.commit([...files, ...derived.files], { summary, sources })),
    removed: stored.filter((record) => !sources.includes(record)).map(sourceTitle),
    geocells: results.filter((result) => result.files.length > 0).length,
    warnings: [...warnings],
  };
}

/** Commits a version without one source, or without the vector content of an area. */
export async function remove(store: string, options: RemoveOptions): Promise<RemoveReport> {
  if ((options.source === undefined) === (options.bbox === undefined))
    throw new GeocellError("usage", "give either a source or an area to remove");
  return transact(store, options, false, (transaction) =>
    Pool.use(options, (pool) => removeIn(transaction, pool, options)),
  );
}
