/** The terrain at many places, each at the finest LOD that it has. */
import { LRUCache } from "lru-cache";
import type { Box } from "../geometry/box.js";
import { type Grid, type Lattice, valueAt } from "../geometry/sampling.js";
import { geocellName } from "../store/names/geocell.js";
import { MAX_LOD, MIN_LOD, type Tile, rootTile, tileAt, tileBounds, tileKey } from "../store/names/tile.js";
import { TERRAIN, gridOf } from "../store/rasters/components.js";
import type { Rasters } from "./rasters.js";

/** Where one tile is the finest. */
export interface Stretch {
  box: Box;
  /** Undefined where there is no terrain. */
  tile: Tile | undefined;
}

/** A tile's posts, with its neighbours' along its north and east. */
export interface Posts {
  grid: Grid;
  values: ArrayBufferView;
  lattice: Lattice;
}

const KEPT_TILES = 20;

/** The longitude is from -180 to under 180. */
export function stretchAt({ tiles }: Rasters, lon: number, lat: number): Stretch {
  let place = rootTile(tileAt(lat, lon, MIN_LOD));
  while (place.lod < MAX_LOD && tiles.reaches(place, TERRAIN)) place = tileAt(lat, lon, place.lod + 1);
  return { box: tileBounds(place), tile: tiles.ancestorOf(place, TERRAIN) };
}

export function heightIn({ grid, lattice }: Posts, lon: number, lat: number): number {
  return valueAt(lattice, (lon - grid.west) / grid.dx, (grid.north - lat) / grid.dy);
}

export class TerrainPosts {
  private readonly kept = new LRUCache<string, Posts>({ max: KEPT_TILES });

  constructor(private readonly rasters: Rasters) {}

  async of(tile: Tile): Promise<Posts> {
    const key = `${geocellName(tile)} ${tileKey(tile)}`;
    const known = this.kept.get(key);
    if (known) return known;
    const own = gridOf(tile, true);
    const grid = { ...own, north: own.north + own.dy, width: own.width + 1, height: own.height + 1 };
    const [values] = await this.rasters.read(TERRAIN, tile.lod, grid);
    const posts = {
      grid,
      values,
      lattice: { values, width: grid.width, height: grid.height, extrapolates: false, needsNearest: false },
    };
    this.kept.set(key, posts);
    return posts;
  }
}
