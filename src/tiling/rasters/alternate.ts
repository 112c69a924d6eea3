import type { Box } from "../../geometry/box.js";
import { dependsOn } from "../../lod/raster/extremes.js";
import { applyByOffsets } from "../../lod/raster/offsets.js";
import type { RasterTiles } from "../../overlay/raster-tiles.js";
import type { Rasters } from "../../overlay/rasters.js";
import type { Edition } from "../../store/metadata.js";
import { tilePath } from "../../store/names/tile-file.js";
import { MAX_LOD, type Tile, childrenOf, tileBounds } from "../../store/names/tile.js";
import {
  ALTERNATE_TERRAIN,
  type OffsetPosts,
  TERRAIN,
  gridOf,
  withoutOffsets,
} from "../../store/rasters/components.js";
import { encodeOffsetTile } from "../../store/rasters/tile.js";
import type { Stage } from "../../versions/stage.js";
import type { Constraints } from "./constraints.js";

export interface AlternateWork {
  /** The store with this version's terrain, and without it. */
  now: Rasters;
  before: Rasters;
  base: RasterTiles;
  constraints: Constraints;
  stage: Stage;
  edition: Edition;
  /** Where the terrain has changed. */
  boxes: readonly Box[];
  haveFeaturesChanged: boolean;
}

/** Another producer's offsets stay, but for the posts whose terrain this version changes. */
async function carriedOver(
  tile: Tile,
  heights: Float32Array,
  { before }: AlternateWork,
): Promise<OffsetPosts | undefined> {
  const stored = before.tiles.fileOf(tile, ALTERNATE_TERRAIN) && (await before.tiles.get(tile, ALTERNATE_TERRAIN));
  if (!stored || stored.isDerived) return undefined;
  const posts = withoutOffsets(Float32Array.from(stored.planes[0]));
  for (const [i, plane] of [posts.mesh, posts.north, posts.east].entries()) plane.set(stored.planes.at(i + 1) ?? []);
  const [old] = await before.filled(TERRAIN, tile.lod, gridOf(tile, true));
  for (let i = 0; i < old.length; i++)
    if (old[i] !== heights[i]) [posts.heights[i], posts.north[i], posts.east[i]] = [heights[i], 0, 0];
  return posts;
}

/**
 * Makes the alternate terrain of a tile and those below it from the primary and the constraints (Volume 7 §6.7). A
 * client falls back to a coarser alternate tile before the primary, so it has every tile that the primary has.
 */
export async function updateAlternate(tile: Tile, work: AlternateWork): Promise<void> {
  const { now, before, constraints, stage, edition, boxes, haveFeaturesChanged } = work;
  const exists = before.tiles.reaches(tile, ALTERNATE_TERRAIN);
  const isStale = !exists || haveFeaturesChanged || boxes.some((box) => dependsOn(tile, box));
  const isDue = now.tiles.reaches(tile, TERRAIN) || work.base.reaches(tile, ALTERNATE_TERRAIN);
  if (!isStale || !(exists || isDue)) return;
  if (!isDue) {
    stage.delete(tilePath(tile, ALTERNATE_TERRAIN));
    for (const child of childrenOf(tile)) await updateAlternate(child, work);
    return;
  }
  const grid = gridOf(tile, true);
  const [heights] = await now.filled(TERRAIN, tile.lod, grid);
  const theirs = await carriedOver(tile, heights, work);
  const posts = theirs ?? withoutOffsets(heights);
  applyByOffsets(posts, grid, constraints.within(tileBounds(tile), tile.lod).constraints);
  stage.put([[tilePath(tile, ALTERNATE_TERRAIN), encodeOffsetTile(posts, tile, edition, !theirs)]]);
  for (const child of tile.lod < MAX_LOD ? childrenOf(tile) : []) await updateAlternate(child, work);
}
