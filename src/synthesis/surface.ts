/**
 * A thin plate through lines and points of known height. It is solved from a coarse lattice down, each LOD in windows
 * that start from the one above. A window has a margin, and a fixed number of local steps, so that neighbours agree.
 */
import { type Box, boxOf, intersection, meets } from "../geometry/box.js";
import { boxOfGrid } from "../geometry/draw.js";
import { RADIANS } from "../geometry/geodesy.js";
import type { Path } from "../geometry/path.js";
import { type Grid, valueAt } from "../geometry/sampling.js";
import { type Geocell, geocellWidth } from "../store/names/geocell.js";
import { type Tile, parentOf, tileBounds, tileKey } from "../store/names/tile.js";
import { gridOf, stepOf } from "../store/rasters/components.js";
import { clamped, sumOf } from "../util.js";
import { type Fit, relax } from "./plate.js";

/** A line or a point at one height, or with its own heights if `z` is absent. */
export interface Mark {
  path: Path;
  z?: number;
}

export interface Sheet {
  grid: Grid;
  values: Float64Array;
}

const TOP_LOD = -8;
const MARGIN = 24;
/** The steps at the finest LOD, and at each coarser one, where they are cheap. */
const STEPS = [24, 32, 48, 96];
/** How much a point, and a line for each cell that it crosses, counts against the plate's stiffness. */
const POINT_WEIGHT = 600;
const LINE_WEIGHT = 60;

/** The posts of a LOD in and round a box. */
export function latticeOver(cell: Geocell, lod: number, [west, south, east, north]: Box, margin: number): Grid {
  const dy = stepOf(lod);
  const dx = dy * geocellWidth(cell.south);
  const left = Math.floor(west / dx) - margin;
  const top = Math.ceil(north / dy) + margin;
  const width = Math.ceil(east / dx) + margin - left + 1;
  const height = top - Math.floor(south / dy) + margin + 1;
  return { west: left * dx, north: top * dy, dx, dy, width, height };
}

/** A column's width over a row's height, in metres. */
export function aspectOf(cell: Geocell): number {
  return geocellWidth(cell.south) * Math.cos((cell.south + 0.5) * RADIANS);
}

export function heightOn(
  { grid: { west, north, dx, dy, width, height }, values }: Sheet,
  lon: number,
  lat: number,
): number {
  return valueAt(
    { values, width, height, extrapolates: false, needsNearest: false },
    (lon - west) / dx,
    (north - lat) / dy,
  );
}

/** By cubics between the coarser posts. */
function refined({ grid: from, values }: Sheet, grid: Grid): Float64Array {
  const left = Math.round((grid.west - from.west) / grid.dx);
  const top = Math.round((from.north - grid.north) / grid.dy);
  const read = (source: Float64Array, at: number, stride: number, isBetween: number): number =>
    isBetween
      ? (9 * (source[at] + source[at + stride]) - source[at - stride] - source[at + 2 * stride]) / 16
      : source[at];
  const first = (top >> 1) - 1;
  const rows = (grid.height >> 1) + 5;
  const across = new Float64Array(rows * grid.width);
  for (let j = 0, at = 0; j < rows; j++)
    for (let i = left; i < left + grid.width; i++)
      across[at++] = read(values, (first + j) * from.width + (i >> 1), 1, i & 1);
  const out = new Float64Array(grid.width * grid.height);
  for (let j = top, at = 0; j < top + grid.height; j++)
    for (let i = 0; i < grid.width; i++)
      out[at++] = read(across, ((j >> 1) - first) * grid.width + i, grid.width, j & 1);
  return out;
}

/** Asks for a mark's height on a grid, so many times in each cell that it crosses. */
export function sample({ path, z }: Mark, { west, north, dx, dy }: Grid, times: number, fit: Fit): void {
  if (path.length === 3) fit((path[0] - west) / dx, (north - path[1]) / dy, z ?? path[2], POINT_WEIGHT);
  for (let i = 3; i < path.length; i += 3) {
    const x = (path[i - 3] - west) / dx;
    const y = (north - path[i - 2]) / dy;
    const across = (path[i] - path[i - 3]) / dx;
    const down = (path[i - 2] - path[i + 1]) / dy;
    const length = Math.sqrt(across * across + down * down);
    const count = Math.ceil(times * length);
    for (let k = 0; k < count; k++) {
      const share = (k + 0.5) / count;
      fit(
        x + share * across,
        y + share * down,
        z ?? path[i - 1] + share * (path[i + 2] - path[i - 1]),
        (LINE_WEIGHT * length) / count,
      );
    }
  }
}

export class Surface {
  private readonly boxes: Box[];
  private readonly mean: number;
  /** The last tile of each LOD. Tiles come depth first. */
  private readonly recent = new Map<number, Sheet & { key: string }>();

  /** It is wanted within `needed`, down to `finest`. Over more than `slack` posts of that LOD it flattens like a membrane. */
  constructor(
    private readonly marks: readonly Mark[],
    private readonly cell: Geocell,
    private readonly needed: Box,
    private readonly finest: number,
    private readonly slack: number,
  ) {
    this.boxes = marks.map(({ path }) => boxOf([path]));
    this.mean = sumOf(marks, ({ path, z = path[2] }) => z) / marks.length;
  }

  /** A tile's posts; NaN far from where it is needed. */
  on(tile: Tile): Float32Array {
    const { grid: from, values } = this.sheetOf(tile);
    const { west, north, dx, dy, width } = gridOf(tile, true);
    const left = Math.round((from.west - west) / dx);
    const top = Math.round((north - from.north) / dy);
    const posts = new Float32Array(width * width).fill(NaN);
    const first = Math.max(left, 0);
    const end = Math.min(left + from.width, width);
    for (let row = Math.max(top, 0); first < end && row < Math.min(top + from.height, width); row++) {
      const start = (row - top) * from.width - left;
      posts.set(values.subarray(start + first, start + end), row * width + first);
    }
    return posts;
  }

  /** All that is needed, at one LOD. */
  whole(lod: number): Sheet {
    return this.solve(lod, this.needed, lod > TOP_LOD ? this.whole(lod - 1) : undefined);
  }

  private sheetOf(tile: Tile): Sheet {
    const key = tileKey(tile);
    const known = this.recent.get(tile.lod);
    if (known?.key === key) return known;
    const coarser = tile.lod > TOP_LOD ? this.sheetOf(parentOf(tile)) : undefined;
    const sheet = { ...this.solve(tile.lod, intersection(tileBounds(tile), this.needed), coarser), key };
    this.recent.set(tile.lod, sheet);
    return sheet;
  }

  private solve(lod: number, box: Box, coarser: Sheet | undefined): Sheet {
    const grid = latticeOver(this.cell, lod, box, MARGIN);
    const values = coarser ? refined(coarser, grid) : new Float64Array(grid.width * grid.height).fill(this.mean);
    const above = this.finest - lod;
    const plate = { aspect: aspectOf(this.cell), tension: (2 ** above / this.slack) ** 2 };
    relax(values, grid.width, plate, STEPS[clamped(above, 0, STEPS.length - 1)], (fit) => {
      const bounds = boxOfGrid(grid);
      for (const [n, mark] of this.marks.entries()) if (meets(this.boxes[n], bounds)) sample(mark, grid, 2, fit);
    });
    return { grid, values };
  }
}
