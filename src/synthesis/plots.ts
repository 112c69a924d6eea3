/** What covers an area is made tile by tile, on a picture of where it may stand. */
import { type Box, grown, meets } from "../geometry/box.js";
import { type Pen, drawAlong, drawInside } from "../geometry/draw.js";
import { METRES_PER_DEGREE } from "../geometry/geodesy.js";
import type { Grid } from "../geometry/sampling.js";
import { type Geocell, geocellWidth } from "../store/names/geocell.js";
import { type Tile, childrenOf, rootTile, tileBounds, tileKey } from "../store/names/tile.js";
import type { Clearing, Fact, Plot, Step } from "./site.js";
import { aspectOf } from "./surface.js";

/** Its pixels are 3.4 m high. */
export const PLOT_LOD = 5;

/** Metres along a meridian over those along a parallel, for one degree. */
export function stretchOf(cell: Geocell): number {
  return geocellWidth(cell.south) / aspectOf(cell);
}

export interface Survey<Area, Near> {
  tile: Tile;
  areas: Area[];
  clearings: Near[];
}

function clearingsIn<Near extends Clearing>(bounds: Box, all: readonly Near[], perMetre: number): Near[] {
  const within: Near[] = [];
  for (let i = 0; i < all.length; i++) {
    const { box, radius } = all[i];
    const across = Math.max(box[0] - bounds[2], bounds[0] - box[2]);
    const up = Math.max(box[1] - bounds[3], bounds[1] - box[3]);
    if (Math.max(across, up) <= perMetre * radius) within.push(all[i]);
  }
  return within;
}

/** The tiles that have any of some areas, each with those and with the clearings that come within `reach` metres of it. */
export function surveysOf<Area extends Fact, Near extends Clearing>(
  cell: Geocell,
  areas: readonly Area[],
  clearings: readonly Near[],
  reach: number,
  lod = PLOT_LOD,
): Survey<Area, Near>[] {
  const perMetre = stretchOf(cell) / METRES_PER_DEGREE;
  const descend = (tile: Tile, all: readonly Area[], near: readonly Near[]): Survey<Area, Near>[] => {
    const bounds = grown(tileBounds(tile), perMetre * reach);
    const own = all.filter(({ box }) => meets(box, bounds));
    if (own.length === 0) return [];
    const within = clearingsIn(bounds, near, perMetre);
    if (tile.lod === lod) return [{ tile, areas: own, clearings: within }];
    return childrenOf(tile).flatMap((child) => descend(child, own, within));
  };
  return descend({ ...rootTile(cell), lod: 0 }, areas, clearings);
}

/** `what` tells it from the other plots of its tile. */
export function plotOn(what: string, { tile, areas, clearings }: Survey<Fact, Clearing>, step: Step): Plot {
  return { name: `${what} ${tileKey(tile)}`, box: tileBounds(tile), facts: [...areas, ...clearings], steps: [step] };
}

/** With `margin` metres more on all sides. */
export function drawClearing(
  { kind, shape, radius }: Pick<Clearing, "kind" | "shape" | "radius">,
  margin: number,
  cell: Geocell,
  grid: Grid,
  pen: Pen,
): void {
  if (kind === "area") drawInside(shape, grid, pen);
  for (const path of shape) drawAlong(path, (radius + margin) / METRES_PER_DEGREE / grid.dy, aspectOf(cell), grid, pen);
}
