import { REBUILD } from "../tiling/geocell-job.js";
import type { HierarchyReport } from "../tiling/models/report.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { keptPath } from "../store/models/names.js";
import { geocellFolder, geocellName } from "../store/names/geocell.js";
import { plural } from "../util.js";
import { type CommitReport, type WriteOptions, transact } from "../versions/transaction.js";
import { type HierarchyOptions, workOf } from "./models/options.js";
import { gatherReports } from "./models/library.js";
import { stagingFor, updateDerived } from "./rasters/derived.js";

export interface CompactOptions extends WriteOptions, JobOptions, HierarchyOptions {}

export interface CompactReport extends CommitReport, HierarchyReport {
  geocells: number;
  warnings: string[];
}

/** Commits a version in which finer models are folded into coarser tiles while they fit. Later ingests keep it so. */
export async function compact(store: string, options: CompactOptions = {}): Promise<CompactReport> {
  const models = workOf({ ...options, compact: true });
  Pool.check(options);
  return transact(store, options, false, async (transaction) => {
    const { view, edition } = transaction;
    const all = view.geocells();
    const cells = all.filter((cell) => view.resolve(keptPath(geocellName(cell))));
    const others = all.filter(
      (cell) =>
        !cells.includes(cell) &&
        view
          .folders(geocellFolder(cell))
          .some((name) => /^3[01]0_/.test(name) && view.files(`${geocellFolder(cell)}/${name}`).size > 0),
    );
    for (const cell of cells) transaction.checkMayRebuild(cell);
    const { definitions } = view.catalog();
    const staging = stagingFor(transaction, cells);
    const jobs = cells.map((cell) => ({ cell, chain: view.chain, edition, staging, definitions, models }));
    const { report, results } = await Pool.use(options, async (pool) => {
      const built = await pool.map("building", REBUILD, jobs);
      const gathered = gatherReports(built, [], models.abort);
      const derived = await updateDerived(transaction, pool, {
        files: built.flatMap(({ files }) => files),
        definitions,
      });
      return { report: gathered, results: [...built, derived] };
    });
    const warnings = new Set(results.flatMap((result) => result.warnings));
    if (others.length > 0)
      warnings.add(
        `the models of ${plural(others.length, "geocell")} came from no placement list, and were left as they are`,
      );
    const commit = await transaction.commit(
      results.flatMap(({ files }) => files),
      { summary: "Compact the models" },
    );
    return { ...commit, ...report, geocells: cells.length, warnings: [...warnings] };
  });
}
