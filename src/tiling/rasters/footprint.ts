import { type Box, overlaps } from "../../geometry/box.js";
import type { Window } from "../../geometry/sampling.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { sideOf } from "../../store/rasters/components.js";

/** Where a source lies. Across longitude 180 it has two boxes of each kind. */
export interface Footprint {
  /** The LOD that it is stored at. */
  lod: number;
  /** Round the middles of its pixels. A tile that only the outer half of a pixel reaches is not touched. */
  hulls: readonly Box[];
  /** For heights: its outermost rows and columns that lie on the south or west border of a geocell beyond it. */
  rims?: readonly Box[];
}

export function touches({ hulls }: Footprint, tile: Tile): boolean {
  return hulls.some((box) => overlaps(box, tileBounds(tile)));
}

/** Whether a source has a rim on a tile's south or west border. */
export function grazes({ rims = [] }: Footprint, tile: Tile): boolean {
  const [west, south, east, north] = tileBounds(tile);
  const isAlong = ([w, s, e, n]: Box): boolean =>
    (s === n ? s === south : s < north && n > south) && (w === e ? w === west : w < east && e > west);
  return rims.some(isAlong);
}

/** The posts of a tile that a source grazes: its last row, its first column, or the post where they meet. */
export function rimWindow({ rims = [] }: Footprint, tile: Tile): Window {
  const side = sideOf(tile.lod);
  const isRow = rims.some(([, south, , north]) => south === north && south === tile.south);
  const isColumn = rims.some(([west, , east]) => west === east && west === tile.west);
  return { left: 0, top: isRow ? side - 1 : 0, width: isColumn ? 1 : side, height: isRow ? 1 : side };
}
