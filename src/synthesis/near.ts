/** Finds the segments and points round a place. */
import { RADIANS, metresPerDegree } from "../geometry/geodesy.js";
import type { Path } from "../geometry/path.js";
import { addTo, clamped } from "../util.js";

/** Degrees along the side of a bucket. */
const SIDE = 0.002;

function keyOf(column: number, row: number): number {
  return column * 1e6 + row;
}

/** Degrees clockwise from north, from one vertex of a path to another. */
export function headingOf(path: Path, from: number, to: number): number {
  const [perX, perY] = metresPerDegree(path[from + 1]);
  return (Math.atan2((path[to] - path[from]) * perX, (path[to + 1] - path[from + 1]) * perY) / RADIANS + 360) % 360;
}

export class Nearby<Owner = never> {
  private readonly buckets = new Map<number, { path: Path; at: number; owner?: Owner }[]>();

  /** A line, or a point. */
  add(path: Path, owner?: Owner): void {
    const step = path.length > 3 ? 3 : 0;
    for (let at = 0; at + step < path.length; at += 3) {
      const across = path[at + step] - path[at];
      const up = path[at + step + 1] - path[at + 1];
      const count = Math.ceil((2 * Math.hypot(across, up)) / SIDE) || 1;
      const segment = { path, at, owner };
      for (let n = 0, last = NaN; n <= count; n++) {
        const key = keyOf(
          Math.floor((path[at] + (across * n) / count) / SIDE),
          Math.floor((path[at + 1] + (up * n) / count) / SIDE),
        );
        if (key !== last) addTo(this.buckets, (last = key), segment);
      }
    }
  }

  /** The nearest, if it is within about 200 m. Of equals, that of the least heading, so that their order does not matter. */
  nearest(lon: number, lat: number): { metres: number; heading: number; owner?: Owner } | undefined {
    const [perX, perY] = metresPerDegree(lat);
    const column = Math.floor(lon / SIDE);
    const row = Math.floor(lat / SIDE);
    let best: ReturnType<Nearby<Owner>["nearest"]>;
    for (let n = 0; n < 9; n++)
      for (const { path, at, owner } of this.buckets.get(keyOf(column + (n % 3) - 1, row + Math.floor(n / 3) - 1)) ??
        []) {
        const end = path.length > 3 ? at + 3 : at;
        const x = (path[at] - lon) * perX;
        const y = (path[at + 1] - lat) * perY;
        const across = (path[end] - path[at]) * perX;
        const up = (path[end + 1] - path[at + 1]) * perY;
        const share = clamped(-(x * across + y * up) / (across * across + up * up) || 0);
        const metres = Math.round(100 * Math.hypot(x + share * across, y + share * up)) / 100;
        if (best && metres > best.metres) continue;
        const heading = headingOf(path, at, end);
        if (!best || metres < best.metres || heading < best.heading) best = { metres, heading, owner };
      }
    return best;
  }
}
