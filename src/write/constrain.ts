import type { JobOptions } from "../jobs/pool.js";
import { NearbyFeatures } from "../overlay/features.js";
import { geocellName } from "../store/names/geocell.js";
import { TERRAIN } from "../store/rasters/components.js";
import type { CommitReport, WriteOptions } from "../versions/transaction.js";
import { withWorkspace } from "../sources/workspace.js";
import { derive } from "../update/derive.js";
import { hasComponent } from "../update/relief.js";

export interface ConstrainReport extends CommitReport {
  /** Those that have both constraints and terrain. */
  geocells: string[];
  warnings: string[];
}

/**
 * Commits alternate terrain, whose posts are moved onto the constraint features, in the geocells that have both. Later
 * versions keep it true.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core.
 *
 * @throws GeocellError `input` for what is not a store; `locked` if another writer keeps the store for longer than
 * `wait`.
 */
export async function constrain(store: string, options: WriteOptions & JobOptions = {}): Promise<ConstrainReport> {
  return withWorkspace(store, options, async (workspace) => {
    const { transaction } = workspace;
    const { view } = transaction;
    // Only the names of their tiles are read here, so there is nothing to warn of.
    const features = NearbyFeatures.constraints(view, () => undefined);
    const cells = view
      .geocells()
      .filter((cell) => features.pyramidsIn(cell).length > 0 && hasComponent(view, cell, TERRAIN));
    for (const cell of cells) transaction.checkMayRebuild(cell);
    const update = await derive(workspace, { constrain: cells });
    const commit = await update.commit("Fit the alternate terrain to its constraints");
    return { ...commit, geocells: cells.map(geocellName), warnings: [...update.warnings] };
  });
}
