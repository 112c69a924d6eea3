/** Finds the tiles in which all terrain is at sea level. */
import { boxOfGrid } from "../../geometry/draw.js";
import { meets } from "../../geometry/box.js";
import { type Tile, childrenOf, tileBounds, tileKey } from "../../store/names/tile.js";
import { getOrAdd } from "../../util.js";
import { type Relief, postsIn } from "../relief.js";
import { boxOfCovers, lodIn } from "../scene.js";
import { latticeOver } from "../surface.js";

/** The posts round a tile that a reading in it needs from its parent. */
const MARGIN = 4;

export function seaLevelFinder(relief: Relief): (tile: Tile) => boolean {
  const { cell, hilly } = relief;
  const boxes = hilly.map((cover) => boxOfCovers([cover]));
  const known = new Map<string, boolean>();
  const judge = (tile: Tile): boolean => {
    const grid = latticeOver(cell, tile.lod, tileBounds(tile), MARGIN);
    if (!boxes.some((box) => meets(box, boxOfGrid(grid)))) return true;
    const hasHills = postsIn(hilly, grid);
    const isSea = relief.seaOn(grid, true);
    for (let i = 0; i < hasHills.length; i++) if (hasHills[i] && !isSea[i]) return false;
    // An islet may lie between these posts.
    return childrenOf(tile).every((child) => lodIn({ covers: hilly }, child) < child.lod || isAtSeaLevel(child));
  };
  const isAtSeaLevel = (tile: Tile): boolean => getOrAdd(known, tileKey(tile), () => judge(tile));
  return isAtSeaLevel;
}
