import { GeocellError } from "../errors.js";
import type { Box } from "../geometry/box.js";
import type { JobOptions } from "../jobs/pool.js";
import { boxesOf } from "../store/names/area.js";
import { sourceKey } from "../store/vectors/feature.js";
import { findSource, sourceTitle } from "../versions/sources.js";
import type { CommitReport, WriteOptions } from "../versions/transaction.js";
import { withWorkspace } from "../sources/workspace.js";
import { derive } from "../update/derive.js";

export interface RemoveOptions extends WriteOptions, JobOptions {
  /** A library's name, `DATABASE/LIBRARY`, or the name of a placement list or a raster. All that it gave goes. */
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

/** Commits a version without one source, or without the vector content of an area. */
export async function remove(store: string, options: RemoveOptions): Promise<RemoveReport> {
  const { source, bbox } = options;
  if ((source === undefined) === (bbox === undefined))
    throw new GeocellError("usage", "give either a source or an area to remove");
  return withWorkspace(store, options, async (workspace) => {
    const removals = source === undefined ? [] : [findSource(source, workspace.stored)];
    const update = await derive(workspace, { removals, erase: bbox && boxesOf(bbox) });
    const what = bbox ? `the area ${String(bbox)}` : sourceTitle(removals[0]);
    const left = new Set(update.sources.map(sourceKey));
    return {
      ...(await update.commit(`Remove ${what}`)),
      removed: update.stored.filter((record) => !left.has(sourceKey(record))).map(sourceTitle),
      geocells: update.rebuilt.filter(({ files }) => files.length > 0).length,
      warnings: [...update.warnings],
    };
  });
}
