/** Plants areas, clear of roads, water and buildings. */
import { type Box, grown, meets } from "../../geometry/box.js";
import { drawAlong, drawInside, penOf } from "../../geometry/draw.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import type { Kind, Shape } from "../../geometry/path.js";
import { geocellWidth } from "../../store/names/geocell.js";
import { type Tile, childrenOf, tileBounds } from "../../store/names/tile.js";
import { gridOf } from "../../store/rasters/components.js";
import { groupBy, once } from "../../util.js";
import { chanceAt } from "../noise.js";
import { aspectOf } from "../surface.js";

export interface Wood {
  shape: Shape;
  box: Box;
  /** To a hectare. */
  density: number;
}

/** Nothing is planted on it, nor within `radius` metres of a line or a point. */
export interface Clearing {
  kind: Kind;
  shape: Shape;
  box: Box;
  radius: number;
}

/** `site` tells it from the others of its density in its geocell, and `chance` is its own number from 0 to 1. */
export type Planter<Own> = (wood: Own, lon: number, lat: number, site: number, chance: number) => void;

/** Where trees may stand is drawn at this LOD, whose pixels are 3.4 m high. */
const SURVEY_LOD = 5;
/** Metres kept free beside everything: more than a pixel's error, and room for a trunk. */
const MARGIN = 4;

/** A tile at `SURVEY_LOD`, with all that its trees follow from. */
export interface Plot<Own extends Wood> {
  tile: Tile;
  woods: readonly Own[];
  clearings: readonly Clearing[];
}

/** Metres along a meridian over those along a parallel, for one degree. */
function stretchOf(tile: Tile): number {
  return geocellWidth(tile.south) / aspectOf(tile);
}

export function plotsOf<Own extends Wood>(tile: Tile, all: readonly Own[], near: readonly Clearing[]): Plot<Own>[] {
  const bounds = tileBounds(tile);
  const woods = all.filter(({ box }) => meets(box, bounds));
  if (woods.length === 0) return [];
  const perMetre = stretchOf(tile) / METRES_PER_DEGREE;
  const reaches = ({ box, radius }: Clearing): boolean => meets(grown(box, perMetre * (radius + MARGIN)), bounds);
  // Above LOD 0 a tile has all the ground of its parent.
  const clearings = tile.lod < 0 ? near : near.filter(reaches);
  if (tile.lod === SURVEY_LOD) return [{ tile, woods, clearings }];
  return childrenOf(tile).flatMap((child) => plotsOf(child, woods, clearings));
}

/** The wood of each pixel of a plot. */
const survey = once(() => new Int32Array(1 << 20));

/** One in each square of a lattice, at a place of its own in that square. */
export function plant<Own extends Wood>({ tile, woods, clearings }: Plot<Own>, put: Planter<Own>): void {
  const bounds = tileBounds(tile);
  const aspect = aspectOf(tile);
  const stretch = stretchOf(tile);
  const grid = gridOf(tile, false);
  const pixels = survey().fill(-1);
  const clear = penOf(pixels, -1);
  const keepClear = (shape: Shape, metres: number): void => {
    for (const path of shape) drawAlong(path, (metres + MARGIN) / METRES_PER_DEGREE / grid.dy, aspect, grid, clear);
  };
  for (const [n, { shape }] of woods.entries()) drawInside(shape, grid, penOf(pixels, n));
  for (const { shape } of woods) keepClear(shape, 0);
  for (const { kind, shape, radius } of clearings) {
    if (kind === "area") drawInside(shape, grid, clear);
    keepClear(shape, radius);
  }
  for (const density of groupBy(woods, (wood) => wood.density).keys()) {
    const dy = 100 / Math.sqrt(density) / METRES_PER_DEGREE;
    const dx = dy * stretch;
    const columns = Math.ceil(aspect / dy) + 1;
    for (let j = Math.floor((bounds[1] - tile.south) / dy); tile.south + j * dy < bounds[3]; j++)
      for (let i = Math.floor((bounds[0] - tile.west) / dx); tile.west + i * dx < bounds[2]; i++) {
        const lon = tile.west + (i + chanceAt(i, j, 1)) * dx;
        const lat = tile.south + (j + chanceAt(i, j, 2)) * dy;
        if (lon < bounds[0] || lon >= bounds[2] || lat <= bounds[1] || lat > bounds[3]) continue;
        const n =
          pixels[Math.floor((bounds[3] - lat) / grid.dy) * grid.width + Math.floor((lon - bounds[0]) / grid.dx)];
        if (n >= 0 && woods[n].density === density) put(woods[n], lon, lat, j * columns + i, chanceAt(i, j, 3));
      }
  }
}
