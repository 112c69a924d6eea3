/** The posts and the imagery of a 3D tile. */
import { type EncodedImage, encodeImage } from "../formats/raster/encode.js";
import { type Box, grown } from "../geometry/box.js";
import {
  blankPlanes,
  fillGaps,
  type Grid,
  partOf,
  paste,
  type Planes,
  valuesAt,
  windowIn,
} from "../geometry/sampling.js";
import type { Component } from "../store/names/datasets.js";
import { geocellWidth } from "../store/names/geocell.js";
import { MIN_LOD, type Tile, tileBounds } from "../store/names/tile.js";
import { BATHYMETRY, TERRAIN, stepOf } from "../store/rasters/components.js";
import { bytesOf } from "../util.js";
import { holderOf, lodOf } from "./tree.js";
import type { Plan, World } from "./world.js";

/** Even level ground needs posts, to follow the curve of the earth. */
const FEWEST_CELLS = 16;
const FEWEST_TEXELS = 4;

export interface Posts {
  grid: Grid;
  terrain: Float32Array;
  /** Undefined without bathymetry. */
  depths: Float32Array | undefined;
  /** Whether constraints reach it. */
  isShaped: boolean;
}

/** The LOD at which a 3D tile finds a component; undefined if it has none. */
function lodIn({ rasters: { tiles } }: World, tile: Tile, component: Component): number | undefined {
  const holder = holderOf(tile);
  return tiles.reaches(holder, component) ? holder.lod : tiles.ancestorOf(holder, component)?.lod;
}

/** Where a neighbouring geocell has nothing, the outermost values repeat the next ones, as `sample` has it. */
async function readClosed(
  { rasters }: World,
  component: Component,
  lod: number,
  grid: Grid,
  within?: Box,
): Promise<Planes> {
  const { width, height } = grid;
  const window = within && windowIn(grid, within);
  const read = await rasters.read(component, lod, window ? partOf(grid, window) : grid);
  const planes = window ? blankPlanes(read.length, width * height) : read;
  if (window) paste(planes, width, read, window);
  for (const plane of planes) {
    const close = (at: number, step: number): void => {
      if (Number.isNaN(plane[at])) plane[at] = plane[at + step];
    };
    for (let row = 0; row < height; row++) {
      close(row * width, 1);
      close((row + 1) * width - 1, -1);
    }
    for (let column = 0; column < width; column++) {
      close(column, width);
      close((height - 1) * width + column, -width);
    }
  }
  return fillGaps(planes, rasters.defaultOf(component));
}

/** The posts of a LOD that enclose a tile. */
function postsRound(tile: Tile, lod: number): Grid {
  const [[west, south, east, north], dy] = [tileBounds(tile), stepOf(lod)];
  const dx = dy * geocellWidth(tile.south);
  const [left, right] = [Math.floor((west - tile.west) / dx), Math.ceil((east - tile.west) / dx)];
  const [bottom, top] = [Math.floor(south / dy), Math.ceil(north / dy)];
  return { west: tile.west + left * dx, north: top * dy, dx, dy, width: right - left + 1, height: top - bottom + 1 };
}

/** The terrain with its constraints, from one edge of the tile to the other. */
export async function postsOf(world: World, tile: Tile): Promise<Posts> {
  const [bounds, own] = [tileBounds(tile), lodOf(tile)];
  const [terrainLod, depthLod] = [TERRAIN, BATHYMETRY].map((component) => lodIn(world, tile, component));
  const near = world.terrain.constraintsIn(grown(bounds, 2 * stepOf(own) * geocellWidth(tile.south)), own);
  const shaped = near.constraints.length > 0 ? Math.max(near.lod, terrainLod ?? Math.min(own, 0)) : MIN_LOD;
  const lod = Math.max(terrainLod ?? MIN_LOD, depthLod ?? MIN_LOD, shaped);
  const read = postsRound(tile, lod);
  const grid = postsRound(tile, Math.max(lod, Math.log2(FEWEST_CELLS) + Math.max(tile.lod, 0) + MIN_LOD));
  const across = Float64Array.from({ length: grid.width }, (_, i) => (grid.west + i * grid.dx - read.west) / read.dx);
  const down = Float64Array.from({ length: grid.height }, (_, j) => (read.north - grid.north + j * grid.dy) / read.dy);
  const spread = (values: Float32Array): Float32Array =>
    read.dy === grid.dy
      ? values
      : valuesAt({ ...read, values, extrapolates: false, needsNearest: false }, across, down);
  const [terrain] = await readClosed(world, TERRAIN, lod, read);
  const depths = depthLod === undefined ? undefined : (await readClosed(world, BATHYMETRY, lod, read))[0];
  return {
    grid,
    terrain: spread(world.terrain.constrained(terrain, lod, read)),
    depths: depths && spread(depths).map((depth) => Math.max(depth, 0)),
    isShaped: near.constraints.length > 0,
  };
}

export interface Picture {
  image: EncodedImage;
  /** Texels across the tile. The image has one more on each side, so that tiles blend without a seam. */
  side: number;
}

/** The imagery at its own resolution, however coarse the terrain is. */
export async function pictureOf(world: World, { tile, error }: Plan): Promise<Picture | undefined> {
  const component = world.imageryIn(tile);
  const lod = component && lodIn(world, tile, component);
  if (!component || lod === undefined) return undefined;
  const [west, south, east, north] = tileBounds(tile);
  const side = Math.max((north - south) / stepOf(lod), FEWEST_TEXELS);
  const [dx, dy, width] = [(east - west) / side, (north - south) / side, side + 2];
  const grid = { west: west - dx / 2, north: north + dy / 2, dx, dy, width, height: width };
  // What is never seen from close by is not worth decoding the next CDB tile for its rim.
  const within = error > 0 && lod === lodOf(tile) ? tileBounds(holderOf(tile)) : undefined;
  const planes = await readClosed(world, component, lod, grid, within);
  const pixels = new Uint8ClampedArray(3 * width * width);
  for (const [channel, plane] of planes.entries())
    for (let at = 0; at < plane.length; at++) pixels[3 * at + channel] = plane[at];
  return { image: encodeImage({ width, height: width, channels: 3, pixels: bytesOf(pixels) }), side };
}
