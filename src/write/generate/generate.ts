import { GeocellError } from "../../errors.js";
import type { JobOptions } from "../../jobs/pool.js";
import type { HierarchyReport } from "../../tiling/models/report.js";
import { type CommitReport, type WriteOptions, transact } from "../../versions/transaction.js";
import { gatherReports } from "../../update/library.js";
import { type SharedOptions, withJobs } from "../shared-jobs.js";
import { resumableWorkspace } from "../../sources/workspace.js";
import { derive } from "../../update/derive.js";
import { loadMapping } from "../../sources/vectors/mapping/load.js";
import type { Mapping } from "../../sources/vectors/mapping/mapping.js";
import { type GeneratedReport, reportGenerated } from "../../update/generated/report.js";
import { type GenerationOptions, generationChange, kindsOf } from "./settings.js";

export interface GenerateOptions extends WriteOptions, JobOptions, SharedOptions, GenerationOptions {
  /** A mapping, or its file. Its `generate` entries come before the built-in ones, from now on. */
  mapping?: string | Mapping;
}

export interface GenerateReport extends CommitReport, Pick<HierarchyReport, "lods"> {
  generated: GeneratedReport[];
  /** How many jobs were taken over from an interrupted run. */
  resumed: number;
  warnings: string[];
}

/**
 * Commits the terrain, bathymetry, materials, imagery, models and works that a store's features imply. They lie under
 * what was measured or handed over, and later writes keep them true.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core. It makes every
 * kind, wherever there are features, at the LODs that suit their scale.
 *
 * @throws GeocellError `usage` for a bad kind, box or LOD; `input` for what is not a store, or if nothing follows from
 * its features; `locked` if another writer keeps the store for longer than `wait`.
 */
export async function generate(store: string, options: GenerateOptions = {}): Promise<GenerateReport> {
  kindsOf(options);
  const mapping = await loadMapping(options.mapping);
  return withJobs(options, (pool) =>
    transact(
      store,
      options,
      false,
      async (transaction) => {
        const workspace = resumableWorkspace(transaction, pool);
        const update = await derive(workspace, {
          generation: await generationChange(workspace, options, mapping.generate),
        });
        const { generated, shortfalls } = reportGenerated(update);
        if (generated.length === 0 && !options.none && options.earthworks !== false)
          throw new GeocellError("input", `${store}: ${shortfalls.join("; ")}`);
        const what = options.only === undefined ? "" : ` ${kindsOf(options).join(", ")}`;
        const commit = await update.commit(
          options.none ? `Take out the generated${what || " content"}` : `Generate${what}`,
        );
        return {
          ...commit,
          generated,
          lods: gatherReports(update.rebuilt, []).lods,
          resumed: pool.journal?.resumed ?? 0,
          warnings: [...shortfalls, ...update.warnings],
        };
      },
      options.resume,
    ),
  );
}
