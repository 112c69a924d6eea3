import geodesic from "geographiclib-geodesic";
import { type Box, boxOf, meets } from "./box.js";
import { RADIANS } from "./geodesy.js";
import type { Kind, Path, Shape } from "./path.js";
import { encloses } from "./region.js";

export type Place = readonly [lon: number, lat: number];

/** The least and the greatest radius of curvature of WGS 84, rounded outward. */
const [LEAST_RADIUS, GREATEST_RADIUS] = [6_335_439, 6_399_594];

/** Metres along the geodesic on WGS 84. */
function distanceBetween([lon, lat]: Place, x: number, y: number): number {
  return geodesic.Geodesic.WGS84.Inverse(lat, lon, y, x, geodesic.Geodesic.DISTANCE).s12 ?? NaN;
}

/** No more than `distanceBetween`, within a hundredth of it, and far quicker. */
export function leastDistance([lon, lat]: Place, x: number, y: number): number {
  const [across, up] = [Math.sin(((x - lon) * RADIANS) / 2), Math.sin(((y - lat) * RADIANS) / 2)];
  const half = up * up + Math.cos(lat * RADIANS) * Math.cos(y * RADIANS) * across * across;
  return 2 * LEAST_RADIUS * Math.asin(Math.sqrt(Math.min(half, 1)));
}

/** No more than the distance to anything in a box. */
export function leastDistanceToBox(place: Place, [west, south, east, north]: Box): number {
  const [lon, lat] = place;
  const turn = (to: number): number => Math.cos((to - lon) * RADIANS);
  const x = lon >= west && lon <= east ? lon : turn(west) > turn(east) ? west : east;
  // Where the meridian comes nearest. That is beyond the pole for one on the far side of the earth.
  const foot = Math.atan2(Math.sin(lat * RADIANS), Math.cos(lat * RADIANS) * turn(x)) / RADIANS;
  return Math.min(...[south, north, Math.min(Math.max(foot, south), north)].map((y) => leastDistance(place, x, y)));
}

/** The point of a shape that is nearest to a place. */
export interface NearestPoint {
  distance: number;
  /** The offset in its path of the vertex that begins its segment, and how far along that it is, from 0 to 1. */
  at: number;
  share: number;
}

const GOLDEN = (Math.sqrt(5) - 1) / 2;
/** Along this many degrees of a segment the distance has one minimum. */
const SHORT = 0.5;
const METRES_EXACT = 1e-4;

function refine(place: Place, path: Path, at: number, best: NearestPoint): void {
  const [dx, dy] = [path[at + 3] - path[at], path[at + 4] - path[at + 1]];
  const degrees = Math.hypot(dx, dy);
  const metres = degrees * RADIANS * GREATEST_RADIUS;
  const measure = (share: number): number => {
    const distance = distanceBetween(place, path[at] + dx * share, path[at + 1] + dy * share);
    if (distance < best.distance) Object.assign(best, { distance, at, share });
    return distance;
  };
  const search = (low: number, high: number, atLow: number, atHigh: number): void => {
    if ((atLow + atHigh - metres * (high - low)) / 2 >= best.distance) return;
    if (degrees * (high - low) > SHORT) {
      const [middle, between] = [(low + high) / 2, measure((low + high) / 2)];
      search(low, middle, atLow, between);
      search(middle, high, between, atHigh);
      return;
    }
    let [a, b] = [high - (high - low) * GOLDEN, low + (high - low) * GOLDEN];
    for (let [atA, atB] = [measure(a), measure(b)]; (high - low) * metres > METRES_EXACT;) {
      if (atA < atB) [high, b, atB, a, atA] = [b, a, atA, b - (b - low) * GOLDEN, measure(b - (b - low) * GOLDEN)];
      else [low, a, atA, b, atB] = [a, b, atB, a + (high - a) * GOLDEN, measure(a + (high - a) * GOLDEN)];
    }
  };
  search(0, 1, measure(0), measure(1));
}

/** By geodesic distance. Segments are straight in longitude and latitude, as CDB draws them. */
export function nearestPointOn(place: Place, kind: Kind, shape: Shape): NearestPoint {
  const best: NearestPoint = { distance: distanceBetween(place, shape[0][0], shape[0][1]), at: 0, share: 0 };
  if (kind === "area" && meets(boxOf(shape), [...place, ...place]) && encloses(shape, ...place))
    return { ...best, distance: 0 };
  const segments: [bound: number, path: Path, at: number][] = [];
  for (const path of shape) {
    for (let at = 0, from = leastDistance(place, path[0], path[1]); at + 3 < path.length; at += 3) {
      const to = leastDistance(place, path[at + 3], path[at + 4]);
      const length = Math.hypot(path[at + 3] - path[at], path[at + 4] - path[at + 1]) * RADIANS * LEAST_RADIUS;
      segments.push([(from + to - length) / 2, path, at]);
      from = to;
    }
  }
  for (const [bound, path, at] of segments.sort((a, b) => a[0] - b[0])) {
    if (bound >= best.distance) break;
    refine(place, path, at, best);
  }
  return best;
}
