/** Metres on a plane that touches the earth, for what is a few kilometres across. */
import { RADIANS, metresPerDegree } from "./geodesy.js";
import type { Path } from "./path.js";

export type Point = [x: number, y: number];

/** Its Y axis points along a heading, and its X axis to the right of that. */
export class LocalPlane {
  private readonly perX: number;
  private readonly perY: number;
  private readonly sin: number;
  private readonly cos: number;

  constructor(
    readonly lon: number,
    readonly lat: number,
    readonly heading = 0,
  ) {
    [this.perX, this.perY] = metresPerDegree(lat);
    this.sin = Math.sin(heading * RADIANS);
    this.cos = Math.cos(heading * RADIANS);
  }

  toMetres(lon: number, lat: number): Point {
    const east = (lon - this.lon) * this.perX;
    const north = (lat - this.lat) * this.perY;
    return [east * this.cos - north * this.sin, east * this.sin + north * this.cos];
  }

  toDegrees(x: number, y: number): Point {
    const east = x * this.cos + y * this.sin;
    const north = y * this.cos - x * this.sin;
    return [this.lon + east / this.perX, this.lat + north / this.perY];
  }

  pathInMetres(path: Path): Path {
    const out = path.slice();
    for (let at = 0; at < path.length; at += 3) out.set(this.toMetres(path[at], path[at + 1]), at);
    return out;
  }

  pathInDegrees(path: ArrayLike<number>): Path {
    const out = Float64Array.from(path);
    for (let at = 0; at < path.length; at += 3) out.set(this.toDegrees(path[at], path[at + 1]), at);
    return out;
  }
}

/** Degrees clockwise from the Y axis, from 0 to under 360. */
export function bearingOf(x: number, y: number): number {
  return (Math.atan2(x, y) / RADIANS + 360) % 360;
}

/** From 0 to 180. */
export function angleBetween(a: number, b: number): number {
  return Math.abs(((((a - b) % 360) + 540) % 360) - 180);
}

/** How far along each of two segments they cross, from 0 to 1. Undefined if they do not. */
export function crossingOf(a: Point, b: Point, c: Point, d: Point): [first: number, second: number] | undefined {
  const slack = 1e-9;
  const area = (b[0] - a[0]) * (d[1] - c[1]) - (b[1] - a[1]) * (d[0] - c[0]);
  const first = ((c[0] - a[0]) * (d[1] - c[1]) - (c[1] - a[1]) * (d[0] - c[0])) / area;
  const second = ((c[0] - a[0]) * (b[1] - a[1]) - (c[1] - a[1]) * (b[0] - a[0])) / area;
  return first >= -slack && first <= 1 + slack && second >= -slack && second <= 1 + slack ? [first, second] : undefined;
}

/** The vertices between two others that a profile needs, to stay within a tolerance. `along` has their distances. */
export function bendsOfProfile(
  along: ArrayLike<number>,
  z: ArrayLike<number>,
  from: number,
  to: number,
  tolerance: number,
): number[] {
  let worst = -1;
  let most = tolerance;
  for (let i = from + 1; i < to; i++) {
    const miss = Math.abs(z[i] - z[from] - ((z[to] - z[from]) * (along[i] - along[from])) / (along[to] - along[from]));
    if (miss <= most) continue;
    most = miss;
    worst = i;
  }
  if (worst < 0) return [];
  return [
    ...bendsOfProfile(along, z, from, worst, tolerance),
    worst,
    ...bendsOfProfile(along, z, worst, to, tolerance),
  ];
}

/** The first and last number of each run of those for which something holds. */
export function runsOf(count: number, holds: (i: number) => boolean): [first: number, last: number][] {
  const runs: [number, number][] = [];
  for (let i = 0; i < count; i++) {
    if (!holds(i)) continue;
    const last = runs.at(-1);
    if (last?.[1] === i - 1) last[1] = i;
    else runs.push([i, i]);
  }
  return runs;
}
