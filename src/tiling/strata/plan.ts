/** Which tiles of a place a change of its strata reaches. No value is read for that. */
import type { Laid, Mask, Masks } from "../../overlay/origins.js";
import type { RasterTiles } from "../../overlay/raster-tiles.js";
import { MAX_LOD, type Tile, childrenOf, rootTile, tileKey } from "../../store/names/tile.js";
import { type Stack, isGeneratedPart } from "./stack.js";

export interface PlannedTile {
  tile: Tile;
  laid?: Laid;
  /** The one that it has, if only values change. */
  mask?: Mask;
}

export interface TilePlan {
  write: PlannedTile[];
  remove: Tile[];
}

/** `stored` and `masks` are what came of the stack `before`. Without that stack, every tile is made again. */
export async function planTiles(
  before: Stack | undefined,
  after: Stack,
  stored: RasterTiles,
  masks: Masks,
): Promise<TilePlan> {
  const { cell, component } = after.place;
  const plan: TilePlan = { write: [], remove: [] };

  /** Says whether anything generated shows in the tile or below it. */
  const visit = async (tile: Tile): Promise<boolean> => {
    const parts = after.partsIn(tile);
    const own = parts.filter(({ from, stratum }) => from.lod === tile.lod && !stratum.isRim);
    const isReached = !before || parts.length + before.partsIn(tile).length > 0;
    const isThere = own.length > 0 || stored.reaches(tile, component) || after.floor?.reaches(tile);
    if (!isReached || !isThere) return false;

    let hasGenerated = false;
    for (const child of tile.lod < MAX_LOD ? childrenOf(tile) : []) if (await visit(child)) hasGenerated = true;
    const isMeasured = own.some((part) => !isGeneratedPart(part)) || after.floor?.fileOf(tile) !== undefined;
    if (isMeasured || own.length > 0) hasGenerated ||= await after.showsGenerated(tile);

    const laid = !hasGenerated ? undefined : isMeasured ? "shared" : "own";
    const exists = stored.fileOf(tile, component) !== undefined;
    const mask = masks[tileKey(tile)];
    const isLaidAlike = exists && mask?.laid === laid;
    const isSame = isLaidAlike && before?.signatureOf(tile) === after.signatureOf(tile);
    const isCoveredAlike = isLaidAlike && !isSame && before?.coverOf(tile) === after.coverOf(tile);
    if (!isMeasured && !hasGenerated) plan.remove.push(...(exists ? [tile] : []));
    else if (!isSame) plan.write.push({ tile, laid, mask: isCoveredAlike ? mask : undefined });
    return hasGenerated;
  };
  await visit(rootTile(cell));
  return plan;
}
