import { GeocellError } from "../errors.js";
import type { Box } from "../geometry/box.js";
import type { JobOptions } from "../jobs/pool.js";
import { describeSelection } from "../sources/vectors/selection.js";
import { type Workspace, withWorkspace } from "../sources/workspace.js";
import { GENERATED } from "../store/generation.js";
import { boxesOf } from "../store/names/area.js";
import { sourceKey } from "../store/vectors/feature.js";
import type { Where } from "../store/vectors/filter.js";
import type { Change } from "../update/change.js";
import { derive } from "../update/derive.js";
import { plural } from "../util.js";
import { ADDED, BASE } from "../versions/corrections.js";
import { findSource, sourceTitle } from "../versions/sources.js";
import type { CommitReport, WriteOptions } from "../versions/transaction.js";

export interface RemoveOptions extends WriteOptions, JobOptions {
  /** A library's name, `DATABASE/LIBRARY`, or the name of a placement list or a raster. All that it gave goes. */
  source?: string;
  /** Vector content and placed models in this box go, and features that reach into it are cut at its border. */
  bbox?: Box;
  /** Only whole features with these values go, and stay away from later editions. `source` and `bbox` then narrow that. */
  where?: Where;
}

export interface RemoveReport extends CommitReport {
  /** The sources of which nothing is left. */
  removed: string[];
  /** With `where`: how many features met it. */
  features?: number;
  geocells: number;
  warnings: string[];
}

interface Removal {
  change: Change;
  what: string;
  features?: number;
  warnings: string[];
}

async function removalWhere(
  { transaction, stored }: Workspace,
  { source: name, bbox }: RemoveOptions,
  where: Where,
): Promise<Removal> {
  const others = [BASE, GENERATED].filter(
    ({ library }) => !stored.some((each) => each.library.toLowerCase() === library),
  );
  const source = name === undefined ? undefined : findSource(name, [...stored, ...others]);
  const warnings: string[] = [];
  const { deletionsWhere } = await import("./correct/matching.js");
  const { corrections, features } = await deletionsWhere(transaction.view, { where, bbox, source }, (message) =>
    warnings.push(message),
  );
  const condition = describeSelection({ bbox, where });
  if (features === 0) warnings.push(`no feature${source ? ` of ${sourceTitle(source)}` : ""} matches ${condition}`);
  return { change: { corrections }, what: `${plural(features, "feature")} by ${condition}`, features, warnings };
}

function removalOf({ stored }: Workspace, { source, bbox }: RemoveOptions): Removal {
  if (bbox)
    return {
      change: { erase: [{ boxes: boxesOf(bbox), side: "inside" }] },
      what: `the area ${String(bbox)}`,
      warnings: [],
    };
  const record = findSource(source ?? "", stored);
  if (sourceKey(record) === sourceKey(ADDED))
    return { change: { corrections: [{ source: ADDED, corrections: [] }] }, what: sourceTitle(record), warnings: [] };
  return { change: { removals: [record] }, what: sourceTitle(record), warnings: [] };
}

/**
 * Commits a version without one source, without the vector content of an area, or without single features.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core.
 *
 * @throws GeocellError `usage` unless it has `where`, or else exactly one of `source` and `bbox`; `input` for a store
 * or source that is not there; `locked` if another writer keeps the store for longer than `wait`.
 */
export async function remove(store: string, options: RemoveOptions): Promise<RemoveReport> {
  const { source, bbox, where = {} } = options;
  const isSingle = Object.keys(where).length > 0;
  if (!isSingle && (source === undefined) === (bbox === undefined))
    throw new GeocellError("usage", "give either a source or an area to remove, or a condition with --where");
  return withWorkspace(store, options, async (workspace) => {
    const { change, what, features, warnings } = isSingle
      ? await removalWhere(workspace, options, where)
      : removalOf(workspace, options);
    const update = await derive(workspace, change);
    const left = new Set(update.sources.map(sourceKey));
    return {
      ...(await update.commit(`Remove ${what}`)),
      removed: update.stored.filter((record) => !left.has(sourceKey(record))).map(sourceTitle),
      features,
      geocells: update.rebuilt.filter(({ files }) => files.length > 0).length,
      warnings: [...warnings, ...update.warnings],
    };
  });
}
