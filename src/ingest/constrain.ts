import { type JobOptions, Pool } from "../jobs/pool.js";
import { NearbyFeatures } from "../overlay/features.js";
import { geocellName } from "../store/names/geocell.js";
import { TERRAIN } from "../store/rasters/components.js";
import { type CommitReport, type WriteOptions, transact } from "../versions/transaction.js";
import { hasComponent, updateDerived } from "./rasters/derived.js";

export interface ConstrainReport extends CommitReport {
  /** Those that have both constraints and terrain. */
  geocells: string[];
  warnings: string[];
}

/**
 * Commits alternate terrain, whose posts are moved onto the constraint features, in the geocells that have both. Later
 * versions keep it true.
 */
export async function constrain(store: string, options: WriteOptions & JobOptions = {}): Promise<ConstrainReport> {
  Pool.check(options);
  return transact(store, options, false, async (transaction) => {
    const { view } = transaction;
    const warnings: string[] = [];
    const features = NearbyFeatures.constraints(view, (message) => warnings.push(message));
    const cells = view
      .geocells()
      .filter((cell) => features.pyramidsIn(cell).length > 0 && hasComponent(view, cell, TERRAIN));
    for (const cell of cells) transaction.checkMayRebuild(cell);
    const changes = { files: [], constrain: cells, definitions: view.catalog().definitions };
    const derived = await Pool.use(options, (pool) => updateDerived(transaction, pool, changes));
    const commit = await transaction.commit(derived.files, { summary: "Fit the alternate terrain to its constraints" });
    return { ...commit, geocells: cells.map(geocellName), warnings: [...new Set([...warnings, ...derived.warnings])] };
  });
}
