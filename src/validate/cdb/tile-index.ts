import { type Component, componentKey, componentOfKey } from "../../store/datasets.js";
import type { Geocell } from "../../store/geocell.js";
import { MAX_LOD, MIN_LOD, type Tile, childrenOf } from "../../store/tile.js";
import { getOrAdd } from "../../util.js";

/** One bit for each file that a tile may have: its main file, and for a shapefile the other two, or a GeoPackage. */
export const [MAIN, SHX, DBF, OTHER] = [1, 2, 4, 8];
export const SHAPEFILE = MAIN | SHX | DBF;
const FILES = 15;
/** Above the bits of the files that exist: those that a newer version has settled, a flag, and the version's number. */
const [SEEN_SHIFT, IS_MIXED, LAYER_SHIFT] = [4, 1 << 8, 9];
const SIDE = 2 ** 23;

/** A tile as one number, of 52 bits. */
function numberOf(lod: number, uref: number, rref: number): number {
  return lod <= 0 ? lod - MIN_LOD : ((lod - MIN_LOD) * SIDE + uref) * SIDE + rref;
}

/** Which tiles some datasets of one geocell have in the merged view. It takes one map entry for a tile, and no names. */
export class TileIndex {
  private readonly components = new Map<number, Map<number, number>>();

  constructor(readonly cell: Geocell) {}

  /** Versions are added from the newest. A file of zero bytes does not exist, and hides those beneath it. */
  add(component: number, lod: number, uref: number, rref: number, file: number, layer: number, exists: boolean): void {
    const tiles = getOrAdd(this.components, component, () => new Map<number, number>());
    const number = numberOf(lod, uref, rref);
    let state = tiles.get(number) ?? 0;
    if (state & (file << SEEN_SHIFT)) return;
    if (exists && (state & FILES) === 0) state |= layer << LAYER_SHIFT;
    else if (exists && state >> LAYER_SHIFT !== layer) state |= IS_MIXED;
    tiles.set(number, state | (file << SEEN_SHIFT) | (exists ? file : 0));
  }

  list(): Component[] {
    return [...this.components.keys()].sort((a, b) => a - b).map(componentOfKey);
  }

  /** The bits of the files that a tile has. */
  filesOf(component: Component, { lod, uref, rref }: Tile): number {
    return (this.components.get(componentKey(component))?.get(numberOf(lod, uref, rref)) ?? 0) & FILES;
  }

  hasChildren(component: Component, tile: Tile): boolean {
    return tile.lod < MAX_LOD && childrenOf(tile).some((child) => this.filesOf(component, child) !== 0);
  }

  /** From the coarsest. `layer` is the number of the newest version that supplies a file of the tile. */
  *tilesOf(component: Component): Generator<{ tile: Tile; files: number; layer: number; isMixed: boolean }> {
    const { south, west } = this.cell;
    const tiles = this.components.get(componentKey(component)) ?? new Map<number, number>();
    for (const number of Float64Array.from(tiles.keys()).sort()) {
      const state = tiles.get(number) ?? 0;
      if ((state & FILES) === 0) continue;
      const isWhole = number < SIDE;
      const lod = (isWhole ? number : Math.floor(number / SIDE / SIDE)) + MIN_LOD;
      const tile = {
        south,
        west,
        lod,
        uref: isWhole ? 0 : Math.floor(number / SIDE) % SIDE,
        rref: isWhole ? 0 : number % SIDE,
      };
      yield { tile, files: state & FILES, layer: state >> LAYER_SHIFT, isMixed: (state & IS_MIXED) !== 0 };
    }
  }
}
