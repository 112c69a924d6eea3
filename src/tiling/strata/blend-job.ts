/** Makes tiles from strata. Each tile follows from its stack alone, so any thread can make any. */
import { readFileSync } from "node:fs";
import { type Box, covers, intersection } from "../../geometry/box.js";
import type { Window } from "../../geometry/sampling.js";
import type { Task } from "../../jobs/task.js";
import type { Layer } from "../../overlay/chain.js";
import { GENERATED, type Mask, type Masks, maskOf } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { materialIndices } from "../../store/dictionaries.js";
import type { Edition } from "../../store/metadata.js";
import { tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds, tileKey } from "../../store/names/tile.js";
import { MATERIAL_DESCRIPTOR, gridOf, sideOf } from "../../store/rasters/components.js";
import type { Compression } from "../../store/rasters/compression.js";
import { highestSecurity } from "../../store/rasters/jp2-metadata.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import type { Place } from "../../versions/strata.js";
import { DraftView } from "../rasters/draft.js";
import type { Base } from "./floor.js";
import { encodeValues, fileOfKept } from "./keeper.js";
import type { PlannedTile } from "./plan.js";
import { type Filling, type Part, Stack, fills, isGeneratedPart } from "./stack.js";

export interface BlendJob {
  place: Place;
  tiles: PlannedTile[];
  /** The ids of the sources, from the lowest. */
  order: readonly string[];
  edition: Edition;
  compression?: Compression;
  base: Base;
  /** The version in the making, whose strata are read, and those beneath it. */
  draft: string;
  chain: readonly Layer[];
  staging: string;
}

export interface BlendResult {
  files: FileEntry[];
  /** For each of its tiles. */
  masks: Masks;
}

/** The composite materials of the indices that a tile has. */
function descriptorOf(indices: readonly number[], edition: Edition): Buffer {
  const table = new MaterialTable(undefined, false);
  for (const [name, index] of materialIndices()) if (indices.includes(index)) table.indexOf(name);
  return table.bytes(edition);
}

function boundsOf(tile: Tile, { left, top, width, height }: Window): Box {
  const [west, , , north] = tileBounds(tile);
  const { dx, dy } = gridOf(tile, false);
  return [west + left * dx, north - (top + height) * dy, west + (left + width) * dx, north - top * dy];
}

/** Sources that lie side by side are as lossy as the best of them. What a patch leaves of a source loses no more. */
function qualityOf(parts: readonly Part[], tile: Tile, hasFloor: boolean): number | undefined {
  const qualities = parts.flatMap(({ stratum }) => stratum.quality ?? []);
  const boxes = parts.flatMap(({ from, kept }) => (kept.window ? [boundsOf(from, kept.window)] : []));
  const own = tileBounds(tile);
  const isPatched =
    hasFloor || boxes.some((lower, i) => boxes.slice(0, i).some((upper) => covers(lower, intersection(upper, own))));
  return isPatched || parts.length === 0 || qualities.length < parts.length ? undefined : Math.max(...qualities);
}

/** Lays the components that stand in for this one beneath it, and encodes the tile. */
async function encoded(
  stack: Stack,
  tile: Tile,
  { blend, hasFloor }: Filling,
  compression?: Compression,
): Promise<Buffer> {
  const parts = stack.visibleIn(tile);
  const floors = hasFloor ? [stack.floor] : [];
  for (let each = stack.fallback; each && !blend.isFull; each = each.fallback) {
    parts.push(...each.visibleIn(tile));
    if ((await each.fill(tile, stack.medium.defaults.length, blend)).hasFloor) floors.push(each.floor);
  }
  const strata = parts.map(({ stratum }) => stratum);
  const isDrawn = strata.length > 0 && strata.every(({ isInBlocks }) => isInBlocks);
  const quality = qualityOf(parts, tile, floors.length > 0);
  return encodeValues(blend.finish(), tile, stack.place.component, {
    compression,
    isGrey: strata.length > 0 && strata.every(({ isGrey }) => isGrey) ? true : undefined,
    isInBlocks: isDrawn || (quality !== undefined && !blend.isFull) ? true : undefined,
    quality,
    security: highestSecurity([
      ...floors.map((floor) => floor?.securityOf(tile)),
      ...strata.map((each) => each.security),
    ]),
  });
}

async function writeTile(
  stack: Stack,
  stage: Stage,
  { tile, laid, mask }: PlannedTile,
  compression?: Compression,
): Promise<Mask | undefined> {
  const { view, place, floor } = stack;
  const path = tilePath(tile, place.component);
  const parts = stack.visibleIn(tile);
  const only = parts.length === 1 && parts[0].from.lod === tile.lod ? parts[0] : undefined;
  const isWhole = only !== undefined && fills(only, tile) && !(isGeneratedPart(only) && stack.hasFloor);
  if (only?.kept.file?.form === "tile" && (isWhole || !stack.hasBeneath)) {
    stage.link(path, fileOfKept(view, place, only.stratum.id, tile, "tile"), only.kept.file.sha256);
    if (mask) return mask;
    if (!isWhole) return maskOf((await stack.fill(tile, 0)).states, laid);
    return laid && maskOf(new Uint8Array(sideOf(tile.lod) ** 2).fill(isGeneratedPart(only) ? GENERATED : 0), laid);
  }
  const filling = parts.length > 0 ? await stack.fill(tile, stack.medium.defaults.length) : undefined;
  const given = filling?.hasOwn || (await floor?.hasGenerated(tile)) ? undefined : floor?.fileOf(tile);
  if (given !== undefined) {
    stage.put([[path, readFileSync(given)]]);
    return laid ? maskOf((await stack.fill(tile, 0)).states, laid) : floor?.maskOf(tile);
  }
  const whole = filling ?? (await stack.fill(tile, stack.medium.defaults.length));
  stage.put([[path, await encoded(stack, tile, whole, compression)]]);
  return maskOf(whole.states, laid);
}

async function blendTiles(job: BlendJob): Promise<BlendResult> {
  const beneath = new Overlay(job.chain);
  const stage = new Stage(job.staging, (path) => beneath.resolve(path));
  const stack = new Stack(new DraftView(job.draft, job.chain), job.place, job.order, job.base);
  const masks: Masks = {};
  for (const planned of job.tiles) {
    const { tile } = planned;
    masks[tileKey(tile)] = await writeTile(stack, stage, planned, job.compression);
    if (stack.medium.reduction !== "mode") continue;
    const indices = stack.visibleIn(tile).flatMap(({ kept }) => kept.materials ?? []);
    stage.put([[tilePath(tile, MATERIAL_DESCRIPTOR), descriptorOf(indices, job.edition)]]);
  }
  return { files: stage.files, masks };
}

export const BLEND: Task<BlendJob, BlendResult> = {
  module: import.meta.url,
  run: blendTiles,
  resumption: { staged: ({ files }) => files },
  remote: { redirect: (job, moved) => ({ ...job, staging: moved(job.staging) }) },
};
