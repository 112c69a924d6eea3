import type { Box } from "./box.js";

/** Places in rows from the north: column i is at `west + i * dx`, and row j at `north - j * dy`. */
export interface Grid {
  west: number;
  north: number;
  dx: number;
  dy: number;
  width: number;
  height: number;
}

/** The values on a grid, an array for each channel. NaN is no value. */
export type Planes = Float32Array[];

export function blankPlanes(channels: number, size: number): Planes {
  return Array.from({ length: channels }, () => new Float32Array(size).fill(NaN));
}

export function hasGaps([plane]: Planes): boolean {
  return plane.includes(NaN);
}

/** Gives `planes` the values of `from` where it has none. One channel does for three. */
export function fillGaps(planes: Planes, from: Planes | readonly number[]): Planes {
  for (const [c, plane] of planes.entries()) {
    const own = from[Math.min(c, from.length - 1)];
    if (typeof own === "number") {
      for (let i = 0; i < plane.length; i++) if (plane[i] !== plane[i]) plane[i] = own;
    } else for (let i = 0; i < plane.length; i++) if (plane[i] !== plane[i]) plane[i] = own[i];
  }
  return planes;
}

/** To whole numbers. `Math.round` takes several times as long. */
export function roundAll(planes: Planes): void {
  for (const plane of planes) for (let i = 0; i < plane.length; i++) plane[i] = Math.floor(plane[i] + 0.5);
}

/** Some columns and rows of a grid. */
export interface Window {
  left: number;
  top: number;
  width: number;
  height: number;
}

export function partOf({ west, north, dx, dy }: Grid, { left, top, width, height }: Window): Grid {
  return { west: west + left * dx, north: north - top * dy, dx, dy, width, height };
}

/** The part of a grid whose places are in a box, its borders included. */
export function windowIn(grid: Grid, [west, south, east, north]: Box): Window | undefined {
  const [left, top] = [
    Math.max(Math.ceil((west - grid.west) / grid.dx), 0),
    Math.max(Math.ceil((grid.north - north) / grid.dy), 0),
  ];
  const width = Math.min(Math.floor((east - grid.west) / grid.dx) + 1, grid.width) - left;
  const height = Math.min(Math.floor((grid.north - south) / grid.dy) + 1, grid.height) - top;
  return width > 0 && height > 0 ? { left, top, width, height } : undefined;
}

/** Counted along the rows. */
export function nearestPlace({ west, north, dx, dy, width, height }: Grid, lon: number, lat: number): number {
  const within = (at: number, size: number): number => Math.min(Math.max(Math.round(at), 0), size - 1);
  return within((north - lat) / dy, height) * width + within((lon - west) / dx, width);
}

export function paste(planes: Planes, width: number, part: Planes, { left, top, width: own, height }: Window): void {
  for (const [c, plane] of planes.entries()) {
    const from = part[Math.min(c, part.length - 1)];
    for (let row = 0; row < height; row++)
      plane.set(from.subarray(row * own, (row + 1) * own), (top + row) * width + left);
  }
}

export function cropped(
  planes: readonly (Float32Array | Uint8Array)[],
  width: number,
  { left, top, width: own, height }: Window,
): Planes {
  return planes.map((plane) => {
    const part = new Float32Array(own * height);
    for (let row = 0, at = top * width + left; row < height; row++, at += width)
      part.set(plane.subarray(at, at + own), row * own);
    return part;
  });
}

/** Values in rows, to be read between their places. */
export interface Lattice {
  values: ArrayLike<number>;
  width: number;
  height: number;
  /** Beyond the outermost places the slope goes on. Otherwise the value does. */
  extrapolates: boolean;
  /** A place has a value only if the nearest has one. Otherwise any of the four will do. */
  needsNearest: boolean;
}

/** The first of the two places to read, and how far it is to the second. */
function bracket(at: number, size: number, extrapolates: boolean): [first: number, share: number] {
  if (size === 1) return [0, 0];
  if (Number.isInteger(at) && at >= 0 && at < size) return [at, 0];
  const first = Math.min(Math.max(Math.floor(at), 0), size - 2);
  return [first, extrapolates ? at - first : Math.min(Math.max(at - first, 0), 1)];
}

/** Bilinear, among those of the four places that have a value. */
export function valueAt({ values, width, height, extrapolates, needsNearest }: Lattice, x: number, y: number): number {
  const i = Math.max(Math.min(Math.floor(x), width - 2), 0);
  const j = Math.max(Math.min(Math.floor(y), height - 2), 0);
  const at = j * width + i;
  const [right, down] = [width > 1 ? 1 : 0, height > 1 ? width : 0];
  const s = Math.min(Math.max(x - i, 0), 1);
  const t = Math.min(Math.max(y - j, 0), 1);
  const u = extrapolates ? x - i : s;
  const upper = values[at] + (values[at + right] - values[at]) * u;
  const lower = values[at + down] + (values[at + down + right] - values[at + down]) * u;
  const whole = upper + (lower - upper) * (extrapolates ? y - j : t);
  if (whole === whole) return whole;
  if (needsNearest && Number.isNaN(values[at + (s > 0.5 ? right : 0) + (t > 0.5 ? down : 0)])) return NaN;
  let [sum, total] = [0, 0];
  for (let k = 0; k < 4; k++) {
    const value = values[at + (k & 1 ? right : 0) + (k & 2 ? down : 0)];
    const weight = (k & 1 ? s : 1 - s) * (k & 2 ? t : 1 - t);
    if (value !== value) continue;
    sum += value * weight;
    total += weight;
  }
  return sum / total;
}

function readAcross(
  values: ArrayLike<number>,
  start: number,
  lefts: Int32Array,
  rights: Int32Array,
  shares: Float64Array,
  out: Float64Array,
): void {
  for (let i = 0; i < out.length; i++) {
    const left = values[start + lefts[i]];
    out[i] = left + (values[start + rights[i]] - left) * shares[i];
  }
}

/** Returns the sum, which is NaN if any value is. */
function blend(upper: Float64Array, lower: Float64Array, share: number, out: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < out.length; i++) sum += out[i] = upper[i] + (lower[i] - upper[i]) * share;
  return sum;
}

/** `valueAt` for every pair of `xs` and `ys`, in rows. */
export function valuesAt(patch: Lattice, xs: Float64Array, ys: Float64Array): Float32Array {
  const { values, width, height, extrapolates } = patch;
  const count = xs.length;
  const out = new Float32Array(count * ys.length);
  const [lefts, rights, shares] = [new Int32Array(count), new Int32Array(count), new Float64Array(count)];
  for (let i = 0; i < count; i++) {
    [lefts[i], shares[i]] = bracket(xs[i], width, extrapolates);
    rights[i] = lefts[i] + Number(shares[i] !== 0);
  }
  // Each row of the patch is read across once, for all the rows that lie next to it.
  const [rows, held] = [
    [new Float64Array(count), new Float64Array(count)],
    [-1, -1],
  ];
  const across = (j: number): Float64Array => {
    if (held[j & 1] !== j) readAcross(values, (held[j & 1] = j) * width, lefts, rights, shares, rows[j & 1]);
    return rows[j & 1];
  };
  for (let j = 0; j < ys.length; j++) {
    const [first, t] = bracket(ys[j], height, extrapolates);
    const row = out.subarray(j * count, (j + 1) * count);
    if (!Number.isNaN(blend(across(first), across(t === 0 ? first : first + 1), t, row))) continue;
    for (let i = 0; i < count; i++) if (row[i] !== row[i]) row[i] = valueAt(patch, xs[i], ys[j]);
  }
  return out;
}

/** How each cell of a coarser grid comes from four. Of posts, the south-west one is in the same place. */
export type Reduction = "post" | "mean" | "mode" | "min" | "max";

/** The most frequent of four; of equals, the first. 0 does not count. */
function modeOf(a: number, b: number, c: number, d: number): number {
  if (a && (a === b || a === c || a === d)) return a;
  if (b && (b === c || b === d)) return b;
  return c && c === d ? c : a || b || c || d;
}

/** Rows of `side` values at half their length and number, which must both be even. */
export function halved(plane: ArrayLike<number>, side: number, by: Reduction): Float32Array {
  const out = new Float32Array(plane.length / 4);
  for (let upper = 0, to = 0; upper < plane.length; upper += 2 * side) {
    const lower = upper + side;
    if (by === "post") for (let i = 0; i < side; i += 2) out[to++] = plane[lower + i];
    else if (by === "mean")
      for (let i = 0; i < side; i += 2)
        out[to++] = (plane[upper + i] + plane[upper + i + 1] + plane[lower + i] + plane[lower + i + 1]) / 4;
    else if (by === "mode")
      for (let i = 0; i < side; i += 2)
        out[to++] = modeOf(plane[upper + i], plane[upper + i + 1], plane[lower + i], plane[lower + i + 1]);
    else {
      const sign = by === "max" ? 1 : -1;
      for (let i = 0; i < side; i += 2)
        out[to++] =
          sign *
          Math.max(
            sign * plane[upper + i],
            sign * plane[upper + i + 1],
            sign * plane[lower + i],
            sign * plane[lower + i + 1],
          );
    }
  }
  return out;
}
