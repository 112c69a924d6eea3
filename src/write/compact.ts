import type { HierarchyReport } from "../tiling/models/report.js";
import type { JobOptions } from "../jobs/pool.js";
import { keptPath } from "../store/models/names.js";
import { geocellFolder, geocellName } from "../store/names/geocell.js";
import { plural } from "../util.js";
import type { CommitReport, WriteOptions } from "../versions/transaction.js";
import { type HierarchyOptions, workOf } from "../sources/models/options.js";
import { gatherReports } from "../update/library.js";
import { withWorkspace } from "../sources/workspace.js";
import { derive } from "../update/derive.js";

export interface CompactOptions extends WriteOptions, JobOptions, HierarchyOptions {}

export interface CompactReport extends CommitReport, HierarchyReport {
  geocells: number;
  warnings: string[];
}

/**
 * Commits a version in which finer models are folded into coarser tiles while they fit. Later ingests keep it so.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core. Each geocell
 * keeps its limits, which are at first 4,000,000 bytes for a tile and LOD 23.
 *
 * @throws GeocellError `usage` for a bad limit; `input` for what is not a store; `locked` if another writer keeps the
 * store for longer than `wait`.
 */
export async function compact(store: string, options: CompactOptions = {}): Promise<CompactReport> {
  const models = workOf({ ...options, compact: true });
  return withWorkspace(store, options, async (workspace) => {
    const { view } = workspace.transaction;
    const all = view.geocells();
    const cells = all.filter((cell) => view.resolve(keptPath(geocellName(cell))));
    const others = all.filter(
      (cell) =>
        !cells.includes(cell) &&
        view
          .folders(geocellFolder(cell))
          .some((name) => /^3[01]0_/.test(name) && view.files(`${geocellFolder(cell)}/${name}`).size > 0),
    );
    const update = await derive(workspace, { hierarchies: cells.map((cell) => ({ cell, work: models })) });
    const report = gatherReports(update.rebuilt, [], models.abort);
    const commit = await update.commit("Compact the models");
    if (others.length > 0)
      update.warn(
        `the models of ${plural(others.length, "geocell")} came from no placement list, and were left as they are`,
      );
    return { ...commit, ...report, geocells: cells.length, warnings: [...update.warnings] };
  });
}
