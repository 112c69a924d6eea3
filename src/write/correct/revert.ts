import { GeocellError } from "../../errors.js";
import type { JobOptions } from "../../jobs/pool.js";
import { withWorkspace } from "../../sources/workspace.js";
import { derive } from "../../update/derive.js";
import { plural } from "../../util.js";
import { type Correction, DORMANT, readAllCorrections } from "../../versions/corrections.js";
import { findSource } from "../../versions/sources.js";
import type { CommitReport, WriteOptions } from "../../versions/transaction.js";

export interface RevertOptions extends WriteOptions, JobOptions {
  /** Only the corrections of this source. */
  source?: string;
}

export interface RevertReport extends CommitReport {
  /** The ids of the corrections that were taken back. */
  reverted: string[];
  warnings: string[];
}

const GROUPS: readonly string[] = ["all", "applied", ...DORMANT];

/**
 * Commits a version without some corrections. Each of `which` is the id of one, or `all`, `applied`, `needless`,
 * `lost` or `clashing`.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core. It looks at the
 * corrections of every source.
 *
 * @throws GeocellError `input` for an id that no correction has; `locked` if another writer keeps the store for longer
 * than `wait`.
 */
export async function revertCorrections(
  store: string,
  which: string | readonly string[],
  options: RevertOptions = {},
): Promise<RevertReport> {
  const names = new Set([which].flat().map((name) => name.toLowerCase()));
  const isNamed = ({ id, status }: Correction): boolean =>
    [id, status ?? "applied", "all"].some((name) => names.has(name));
  return withWorkspace(store, options, async (workspace) => {
    const all = readAllCorrections(workspace.transaction.view);
    const only =
      options.source === undefined
        ? undefined
        : findSource(
            options.source,
            all.map(({ source }) => source),
          );
    const reached = all.filter(({ source, corrections }) => (only ?? source) === source && corrections.some(isNamed));
    const reverted = reached.flatMap(({ corrections }) => corrections.filter(isNamed).map(({ id }) => id));
    const unknown = [...names].find((name) => !GROUPS.includes(name) && !reverted.includes(name));
    if (unknown !== undefined)
      throw new GeocellError("input", `there is no correction ${unknown}; geocell corrections ${store} lists them`);
    const corrections = reached.map((each) => ({
      ...each,
      corrections: each.corrections.filter((own) => !isNamed(own)),
    }));
    const update = await derive(workspace, { corrections });
    const commit = await update.commit(`Take back ${plural(reverted.length, "correction")}`);
    return { ...commit, reverted, warnings: [...update.warnings] };
  });
}
