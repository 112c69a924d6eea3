import { type Component, componentKey, componentOfKey } from "../../../store/names/datasets.js";
import type { Geocell } from "../../../store/names/geocell.js";
import { tilePath } from "../../../store/names/tile-file.js";
import { MAX_LOD, MIN_LOD, type Tile, childrenOf } from "../../../store/names/tile.js";
import { getOrAdd } from "../../../util.js";
import type { Context, Located } from "../context.js";

/** One bit for each file that a tile may have: its main file, and for a shapefile the other two, or a GeoPackage. */
export const [MAIN, SHX, DBF, OTHER] = [1, 2, 4, 8];
export const SHAPEFILE = MAIN | SHX | DBF;
const FILES = 15;
/** Above the bits of the files that exist: those that a newer version has settled, a flag, and the version's number. */
const [SEEN_SHIFT, IS_MIXED, LAYER_SHIFT] = [4, 1 << 8, 9];
const SIDE = 2 ** 23;

/** A row of tiles as one small integer, in the order of LODs. */
function rowOf(lod: number, uref: number): number {
  return (lod - MIN_LOD) * SIDE + uref;
}

function sortedKeys(map: ReadonlyMap<number, unknown> | undefined): number[] {
  return map ? [...map.keys()].sort((a, b) => a - b) : [];
}

/** Which tiles some datasets of one geocell have in the merged view. It takes one map entry for a tile, and no names. */
export class TileIndex {
  /** By component, row and RREF. */
  private readonly components = new Map<number, Map<number, Map<number, number>>>();

  constructor(readonly cell: Geocell) {}

  /** Versions are added from the newest. A file of zero bytes does not exist, and hides those beneath it. */
  add(component: number, lod: number, uref: number, rref: number, file: number, layer: number, exists: boolean): void {
    const rows = getOrAdd(this.components, component, () => new Map<number, Map<number, number>>());
    const tiles = getOrAdd(rows, rowOf(lod, uref), () => new Map<number, number>());
    let state = tiles.get(rref) ?? 0;
    if (state & (file << SEEN_SHIFT)) return;
    if (exists && (state & FILES) === 0) state |= layer << LAYER_SHIFT;
    else if (exists && state >> LAYER_SHIFT !== layer) state |= IS_MIXED;
    tiles.set(rref, state | (file << SEEN_SHIFT) | (exists ? file : 0));
  }

  list(): Component[] {
    return [...this.components.keys()].sort((a, b) => a - b).map(componentOfKey);
  }

  /** The bits of the files that a tile has. */
  filesOf(component: Component, tile: Tile): number {
    return this.stateOf(component, tile) & FILES;
  }

  /** Finds one of a tile's files, by its bit and its extension. */
  locate(context: Context, component: Component, tile: Tile, file = MAIN, extension?: string): Located | undefined {
    const state = this.stateOf(component, tile);
    if (!(state & file)) return undefined;
    return context.locate(tilePath(tile, component, extension), state & IS_MIXED ? undefined : state >> LAYER_SHIFT);
  }

  /** A tile's GeoPackage, unless a version that is as new has it in the other format. */
  geoPackageOf(context: Context, component: Component, tile: Tile): Located | undefined {
    const packed = this.locate(context, component, tile, OTHER, "gpkg");
    const other = packed && this.locate(context, component, tile);
    const { layers } = context.view;
    return other && layers.indexOf(other.layer) <= layers.indexOf(packed.layer) ? undefined : packed;
  }

  hasChildren(component: Component, tile: Tile): boolean {
    return tile.lod < MAX_LOD && childrenOf(tile).some((child) => this.filesOf(component, child) !== 0);
  }

  /** From the coarsest. `layer` is the number of the newest version that supplies a file of the tile. */
  *tilesOf(component: Component): Generator<{ tile: Tile; files: number; layer: number; isMixed: boolean }> {
    const { south, west } = this.cell;
    const rows = this.components.get(componentKey(component));
    for (const row of sortedKeys(rows)) {
      const tiles = rows?.get(row);
      for (const rref of sortedKeys(tiles)) {
        const state = tiles?.get(rref) ?? 0;
        if ((state & FILES) === 0) continue;
        const tile = { south, west, lod: Math.floor(row / SIDE) + MIN_LOD, uref: row % SIDE, rref };
        yield { tile, files: state & FILES, layer: state >> LAYER_SHIFT, isMixed: (state & IS_MIXED) !== 0 };
      }
    }
  }

  private stateOf(component: Component, { lod, uref, rref }: Tile): number {
    return this.components.get(componentKey(component))?.get(rowOf(lod, uref))?.get(rref) ?? 0;
  }
}
