import type { Overlay } from "../../overlay/overlay.js";
import type { Component } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { TERRAIN, rasterName } from "../../store/rasters/components.js";
import { RETOUCH, type Retouching } from "../../tiling/retouch/job.js";
import type { Version } from "../../tiling/retouch/retouch.js";
import { type Marking, classLetterOf } from "../../versions/marking.js";
import { type SourceRecord, unrecordedIn } from "../../versions/sources.js";
import type { Update } from "../update.js";

export interface Patch {
  cell: Geocell;
  component: Component;
  work: Retouching;
}

export function versionOf(
  { chain }: Pick<Overlay, "chain">,
  sources: readonly SourceRecord[],
  component: Component,
): Version {
  return { chain, unrecorded: unrecordedIn(sources, rasterName(component)) };
}

/** Rewrites stored rasters from other versions' tiles. `marking` is that of the values that come in. */
export async function retouchRasters(
  update: Update,
  patches: readonly Patch[],
  marking: Marking | null,
): Promise<void> {
  const { transaction, pool, stored } = update;
  for (const { cell } of patches) transaction.checkMayRebuild(cell);
  const common = {
    edition: transaction.edition,
    classification: classLetterOf(marking),
    staging: transaction.draft(),
  };
  const jobs = patches.map((patch) => ({
    ...common,
    ...patch,
    ours: versionOf({ chain: transaction.ownChain }, stored, patch.component),
  }));
  for (const [i, { files, boxes }] of (await pool.map("painting", RETOUCH, jobs)).entries()) {
    update.add({ files, terrain: patches[i].component === TERRAIN ? boxes : [] });
    if (files.length > 0) update.retouched.push(patches[i].cell);
  }
}
