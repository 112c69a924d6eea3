import { encode } from "fast-png";
import { meets } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { boxRegion } from "../../geometry/region.js";
import { type Grid, type Planes, valuesAt } from "../../geometry/sampling.js";
import { leavesOf } from "../../overlay/pyramid.js";
import type { Component } from "../../store/names/datasets.js";
import { IMAGERY, TERRAIN, isPosts, stepOf } from "../../store/rasters/components.js";
import { degreesOf, latitudeOf, squareOf } from "./mercator.js";
import { cachedVersion } from "./cached-version.js";
import type { TileRequest } from "./vectors.js";

const SIDE = 256;

/** A component round a tile, at the LOD of the tile's pixels or the finest coarser one. Undefined where it has none. */
async function readAround(
  request: TileRequest,
  component: Component,
): Promise<{ grid: Grid; planes: Planes } | undefined> {
  const { bitmaps, overview, rasters } = cachedVersion(request.target);
  const box = degreesOf(squareOf(request));
  const cells = request.z < overview().contentZoom ? [] : bitmaps.cellsIn(boxRegion([box]));
  const lods = cells
    .flatMap((cell) => bitmaps.tilesOf(cell, component) ?? [])
    .flatMap((pyramid) => leavesOf(pyramid, request.z - 10, (bounds) => meets(bounds, box)))
    .map(({ tile }) => tile.lod);
  // Where the coarse LODs are missing, the reader makes them from finer ones.
  const hasFiner = cells.some((cell) => bitmaps.tilesOf(cell, component)) && lods.length === 0;
  if (lods.length === 0 && !hasFiner) return undefined;
  const lod = hasFiner ? request.z - 10 : Math.max(...lods);
  const [step, shift] = [stepOf(lod), isPosts(component) ? 0 : 0.5];
  const [left, top] = [Math.floor(box[0] / step) - 2, Math.min(Math.ceil(box[3] / step) + 1, 90 / step - 1)];
  const [width, height] = [Math.ceil(box[2] / step) + 2 - left, top + 3 - Math.floor(box[1] / step)];
  const grid = { west: (left + shift) * step, north: (top + shift) * step, dx: step, dy: step, width, height };
  return { grid, planes: await rasters().read(component, lod, grid) };
}

function resampled({ z, x, y }: TileRequest, grid: Grid, values: Float32Array): Float32Array {
  const along = (start: number, place: (share: number) => number): Float64Array =>
    Float64Array.from({ length: SIDE }, (_, i) => place((start + (i + 0.5) / SIDE) / 2 ** z));
  return valuesAt(
    { values, width: grid.width, height: grid.height, extrapolates: false, needsNearest: true },
    along(x, (share) => (share * 360 - 180 - grid.west) / grid.dx),
    along(y, (share) => (grid.north - latitudeOf(share)) / grid.dy),
  );
}

function pngOf(pixels: Uint8ClampedArray, channels: number): Uint8Array {
  return encode({ width: SIDE, height: SIDE, data: pixels, channels }, { zlib: { level: 1 } });
}

export async function imageryTile(request: TileRequest): Promise<Uint8Array> {
  const read = await readAround(request, IMAGERY);
  const pixels = new Uint8ClampedArray(SIDE * SIDE * 4);
  for (const [c, plane] of read?.planes.map((each) => resampled(request, read.grid, each)).entries() ?? []) {
    for (let i = 0; i < plane.length; i++) {
      pixels[i * 4 + c] = plane[i];
      pixels[i * 4 + 3] = Number.isNaN(plane[i]) ? 0 : 255;
    }
  }
  return pngOf(pixels, 4);
}

/** How much more light than level ground each post gets from the north-west, 45° up. */
function lightOn(heights: Float32Array, { north, dx, dy, width, height }: Grid): Float32Array {
  const light = new Float32Array(heights.length).fill(NaN);
  // Coarse posts flatten every slope, so heights are stretched as the posts draw apart.
  const stretch = Math.max((dy * 111_000) ** 0.3 / 2, 1);
  for (let row = 1; row < height - 1; row++) {
    const [perX, perY] = metresPerDegree(north - row * dy);
    for (let at = row * width + 1; at < (row + 1) * width - 1; at++) {
      const east = (stretch * (heights[at + 1] - heights[at - 1])) / (2 * dx * perX);
      const up = (stretch * (heights[at - width] - heights[at + width])) / (2 * dy * perY);
      light[at] = (Math.SQRT1_2 + (east - up) / 2) / Math.hypot(east, up, 1) - Math.SQRT1_2;
    }
  }
  return light;
}

/** Shadow and light to lay over a map. Level ground is clear. */
export async function terrainTile(request: TileRequest): Promise<Uint8Array> {
  const read = await readAround(request, TERRAIN);
  const pixels = new Uint8ClampedArray(SIDE * SIDE * 2);
  const light = read ? resampled(request, read.grid, lightOn(read.planes[0], read.grid)) : [];
  for (let i = 0; i < light.length; i++) {
    pixels[i * 2] = light[i] > 0 ? 255 : 40;
    pixels[i * 2 + 1] = Math.min(Math.abs(light[i]) * 260, 150);
  }
  return pngOf(pixels, 2);
}
