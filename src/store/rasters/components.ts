import type { Grid, Window } from "../../geometry/sampling.js";
import { type Component, isSameComponent } from "../names/datasets.js";
import { geocellWidth } from "../names/geocell.js";
import { MAX_LOD, MIN_LOD, type Tile, tileBounds } from "../names/tile.js";

const component = (dataset: number, cs1: number, cs2: number): Component => ({ dataset, cs1, cs2 });

export const [TERRAIN, ALTERNATE_TERRAIN] = [component(1, 1, 1), component(1, 1, 3)];
export const [BATHYMETRY, ALTERNATE_BATHYMETRY, TIDE] = [
  component(1, 100, 1),
  component(1, 100, 2),
  component(1, 101, 1),
];
export const [MIN_ELEVATION, MAX_ELEVATION, MAX_CULTURE] = [component(2, 1, 1), component(2, 1, 2), component(3, 1, 1)];
export const [IMAGERY, LIGHT_MAP] = [component(4, 1, 1), component(4, 5, 1)];
/** The first index layer of raster materials, and its table. */
export const [MATERIAL_INDICES, MATERIAL_DESCRIPTOR] = [component(5, 1, 1), component(6, 1, 1)];
/** The features that constrain the terrain are in this dataset, with this CS1. */
export const CONSTRAINTS = { dataset: 102, cs1: 3 };

export function isConstraint({ dataset, cs1 }: Component): boolean {
  return dataset === CONSTRAINTS.dataset && cs1 === CONSTRAINTS.cs1;
}

const MONTHS = "january february march april may june july august september october november december".split(" ");
const [MONTHLY, QUARTERLY] = [3, 4];

/** The components that a source can be, by the names that users give them. */
export const RASTER_COMPONENTS: ReadonlyMap<string, Component> = new Map([
  ["terrain", TERRAIN],
  ["bathymetry", BATHYMETRY],
  ["tide", TIDE],
  ["imagery", IMAGERY],
  ...MONTHS.map((month, i) => [month, component(4, MONTHLY, i + 1)] as const),
  ...[1, 2, 3, 4].map((quarter) => [`q${quarter}`, component(4, QUARTERLY, quarter)] as const),
  ["lightmap", LIGHT_MAP],
]);

export function rasterName(own: Component): string {
  return [...RASTER_COMPONENTS].find(([, each]) => isSameComponent(each, own))?.[0] ?? "";
}

/** The imagery of a month, from 1. */
export function imageryOf(month: number): Component {
  return component(4, MONTHLY, month);
}

/** A component, and then those that stand in where it has no tiles: a month's quarter, and a quarter's year. */
export function withFallbacks(own: Component): Component[] {
  if (own.dataset !== IMAGERY.dataset || (own.cs1 !== MONTHLY && own.cs1 !== QUARTERLY)) return [own];
  return [own, ...withFallbacks(own.cs1 === MONTHLY ? component(4, QUARTERLY, Math.ceil(own.cs2 / 3)) : IMAGERY)];
}

/** The components of which a subordinate one needs at least one; none for a primary (Volume 7 §6.8). */
export function primariesOf(own: Component): Component[] {
  if (isSameComponent(own, LIGHT_MAP))
    return [...RASTER_COMPONENTS.values()].filter((each) => each.dataset === own.dataset && each !== LIGHT_MAP);
  return own.dataset === TERRAIN.dataset && own.cs1 !== TERRAIN.cs1 ? [TERRAIN] : [];
}

/** Elevation has its values at posts, each the south-west corner of its cell. All others have them at the middle. */
export function isPosts({ dataset }: Component): boolean {
  return dataset === TERRAIN.dataset;
}

/** Whether a layer of raster materials has the shares of another, and no indices. */
export function isMixture({ dataset, cs1 }: Component): boolean {
  return dataset === MATERIAL_INDICES.dataset && cs1 % 2 === 0;
}

export function isIndices(own: Component): boolean {
  return own.dataset === MATERIAL_INDICES.dataset && !isMixture(own);
}

/** The table of a layer of raster materials. */
export function descriptorOf({ cs1 }: Component): Component {
  return { ...MATERIAL_DESCRIPTOR, cs2: Math.ceil(cs1 / 2) };
}

export function channelsOf({ dataset }: Component): number {
  return dataset === IMAGERY.dataset ? 3 : 1;
}

export function sideOf(lod: number): number {
  return 2 ** (10 + Math.min(lod, 0));
}

/** Degrees of latitude from one row to the next. */
export function stepOf(lod: number): number {
  return 2 ** -(10 + lod);
}

/** The coarsest LOD that is as fine as a source. One that is a hundredth finer than a LOD does not need the next. */
export function lodOfStep(degrees: number): number {
  return Math.min(Math.max(Math.ceil(-10 - Math.log2(degrees * 1.01)), MIN_LOD), MAX_LOD) + 0;
}

/** Where a tile's values are (Volume 1 §5.6). */
export function gridOf(tile: Tile, atPosts: boolean): Grid {
  const [west, , , north] = tileBounds(tile);
  const [side, dy] = [sideOf(tile.lod), stepOf(tile.lod)];
  const dx = dy * geocellWidth(tile.south);
  return {
    west: atPosts ? west : west + dx / 2,
    north: north - (atPosts ? dy : dy / 2),
    dx,
    dy,
    width: side,
    height: side,
  };
}

/** The cells of an ancestor that a tile covers. */
export function windowOf(tile: Tile, ancestor: Tile): Window {
  const tiles = 2 ** (Math.max(tile.lod, 0) - Math.max(ancestor.lod, 0));
  const side = sideOf(ancestor.lod) / tiles;
  return { left: (tile.rref % tiles) * side, top: (tiles - 1 - (tile.uref % tiles)) * side, width: side, height: side };
}

/** Posts that may lie anywhere in their cells (Volume 1 §5.6.1.4). */
export interface OffsetPosts {
  heights: Float32Array;
  /** 0 splits the cell north-east of a post from south-west to north-east, and 1 the other way. */
  mesh: Float32Array;
  /** Shares of a cell, from 0 to under 1. */
  north: Float32Array;
  east: Float32Array;
}

export function withoutOffsets(heights: Float32Array): OffsetPosts {
  const [mesh, north, east] = [0, 1, 2].map(() => new Float32Array(heights.length));
  return { heights, mesh, north, east };
}
