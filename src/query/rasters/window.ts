import { GeocellError } from "../../errors.js";
import { type Box, overlaps } from "../../geometry/box.js";
import type { Grid, Planes } from "../../geometry/sampling.js";
import type { Rasters } from "../../overlay/rasters.js";
import { boxesOf } from "../../store/names/area.js";
import type { Component } from "../../store/names/datasets.js";
import { geocellBounds, geocellWidth } from "../../store/names/geocell.js";
import { checkLod, rootTile, tileBounds } from "../../store/names/tile.js";
import {
  BATHYMETRY,
  LIGHT_MAP,
  TERRAIN,
  TIDE,
  isPosts,
  stepOf,
  withFallbacks,
} from "../../store/rasters/components.js";
import type { ConstraintCache } from "../../tiling/rasters/constraints.js";
import { type SampleOptions, imageryFor } from "./sample.js";
import { Terrain, checkTide, waterOf } from "./terrain.js";

export const LAYERS = ["elevation", "ground", "surface", "depth", "bathymetry", "tide", "imagery", "lightmap"] as const;
export type RasterLayer = (typeof LAYERS)[number];

export interface WindowOptions extends Omit<SampleOptions, "lat" | "lon" | "alternate"> {
  /** West, south, east, north; west beyond east crosses longitude 180. */
  bbox: Box;
  /** By default `elevation`, or `imagery` where the box has no terrain. */
  layer?: RasterLayer;
}

/** The values of one layer on the grid of one LOD. Across zones it has the narrowest zone's columns. */
export interface RasterWindow extends Grid {
  layer: RasterLayer;
  lod: number;
  /** Whether values are at posts, each the south-west corner of a cell that meets the box, or at those cells' middles. */
  isPosts: boolean;
  /** In rows from the north: heights in metres, or red, green and blue from 0 to 255. */
  bands: Float32Array[];
}

/** A window, before any of it is read. */
export interface WindowPlan extends Omit<RasterWindow, "bands"> {
  /** Whether any tile of the layer meets the box. If none does, all is default. */
  hasTiles: boolean;
  read(part: Grid): Promise<Planes>;
}

function componentsOf(layer: RasterLayer, date: WindowOptions["date"]): Component[] {
  if (layer === "imagery") return withFallbacks(imageryFor(date));
  const own = { elevation: [TERRAIN], bathymetry: [BATHYMETRY], tide: [TIDE], lightmap: [LIGHT_MAP] } as Partial<
    Record<RasterLayer, Component[]>
  >;
  return own[layer] ?? [TERRAIN, BATHYMETRY, TIDE];
}

function finestIn({ view, tiles }: Rasters, boxes: readonly Box[], components: readonly Component[]): number {
  // A box without area still has the tile to its north-east.
  const meets = (bounds: Box): boolean =>
    boxes.some(([west, south, east, north]) =>
      overlaps([west, south, Math.max(east, west + 1e-12), Math.max(north, south + 1e-12)], bounds),
    );
  const cells = view
    .geocells((south) => boxes[0][1] < south + 1 && boxes[0][3] >= south)
    .filter((cell) => meets(geocellBounds(cell)));
  return cells
    .flatMap((cell) =>
      components.map((each) => tiles.finestUnder(rootTile(cell), each, (tile) => meets(tileBounds(tile)))),
    )
    .reduce((a, b) => Math.max(a, b), -Infinity);
}

function gridOver([west, south, given, north]: Box, lod: number, atPosts: boolean): Grid {
  const east = given < west ? given + 360 : given;
  const rows = [Math.min(Math.floor(south), 89), Math.max(Math.ceil(north) - 1, Math.min(Math.floor(south), 89))];
  const dy = stepOf(lod);
  const dx = dy * geocellWidth(Math.min(Math.max(0, rows[0]), rows[1]));
  const [left, bottom] = [Math.floor(west / dx), Math.floor(Math.min(south, 90 - dy) / dy)];
  const [width, height] = [Math.max(Math.ceil(east / dx) - left, 1), Math.max(Math.ceil(north / dy) - bottom, 1)];
  const shift = atPosts ? 0 : 0.5;
  return { west: (left + shift) * dx, north: (bottom + height - 1 + shift) * dy, dx, dy, width, height };
}

export function planWindow(rasters: Rasters, options: WindowOptions, cache?: ConstraintCache): WindowPlan {
  const [boxes, stage] = [boxesOf(options.bbox), checkTide(options.tide)];
  const finest = (layer: RasterLayer): number => finestIn(rasters, boxes, componentsOf(layer, options.date));
  const layer =
    options.layer ?? (finest("elevation") === -Infinity && finest("imagery") > -Infinity ? "imagery" : "elevation");
  if (!LAYERS.includes(layer))
    throw new GeocellError("usage", `${layer} is not a layer; they are ${LAYERS.join(", ")}`);
  const [components, own] = [componentsOf(layer, options.date), finest(layer)];
  const lod = options.lod === undefined ? (own === -Infinity ? -10 : own) : checkLod(options.lod);
  const terrain = new Terrain(rasters, options, cache);
  const read = async (part: Grid): Promise<Planes> => {
    if (components[0] !== TERRAIN) return rasters.filled(components[0], lod, part);
    const heights = await terrain.posts(lod, part);
    if (layer !== "ground" && layer !== "surface" && layer !== "depth") return [heights];
    const [[bathymetry], [tide]] = [await rasters.filled(BATHYMETRY, lod, part), await rasters.filled(TIDE, lod, part)];
    return [heights.map((height, i) => waterOf(height, bathymetry[i], tide[i] * stage)[layer])];
  };
  return {
    layer,
    lod,
    isPosts: isPosts(components[0]),
    ...gridOver(options.bbox, lod, isPosts(components[0])),
    hasTiles: own > -Infinity,
    read,
  };
}

/** 8,192 by 8,192. A colour window of that size takes 768 MB. */
const MAX_VALUES = 1 << 26;

export async function readWindow(
  rasters: Rasters,
  options: WindowOptions,
  cache?: ConstraintCache,
): Promise<RasterWindow> {
  const plan = planWindow(rasters, options, cache);
  const { layer, lod, west, north, dx, dy, width, height } = plan;
  if (width * height > MAX_VALUES)
    throw new GeocellError(
      "refused",
      `at LOD ${lod} the window is ${width} by ${height}, and may have ${MAX_VALUES} values; read a coarser LOD or a smaller box, or export it`,
    );
  const grid = { west, north, dx, dy, width, height };
  return { layer, lod, isPosts: plan.isPosts, ...grid, bands: await plan.read(grid) };
}
