import { type Box, grown } from "./box.js";
import type { Path } from "./path.js";
import type { Vector } from "./solid/matrix.js";

/** The figure that CDB uses for one degree at the equator (Volume 1 Table 2-4). */
export const METRES_PER_DEGREE = 111319;
export const RADIANS = Math.PI / 180;

const SEMI_MAJOR = 6378137;
const ECCENTRICITY_SQUARED = 0.00669437999014;
/** Over this many degrees the ellipsoid's curvature at the middle of a step holds to a part in a million. */
const LONGEST_STEP = 0.1;

/** The metres in a degree of longitude and of latitude, on the WGS 84 ellipsoid. */
export function metresPerDegree(lat: number): [east: number, north: number] {
  const w = 1 - ECCENTRICITY_SQUARED * Math.sin(lat * RADIANS) ** 2;
  const across = (SEMI_MAJOR * RADIANS) / Math.sqrt(w);
  return [across * Math.cos(lat * RADIANS), (across * (1 - ECCENTRICITY_SQUARED)) / w];
}

export function grownByMetres(box: Box, metres: number): Box {
  const [perX, perY] = metresPerDegree(Math.max(Math.abs(box[1]), Math.abs(box[3])));
  return grown(box, Math.min(metres / Math.max(perX, 1e-6), 180), metres / perY);
}

/** Metres from the earth's centre: towards longitude 0, longitude 90 east, and the north pole. */
export function earthCentred(lon: number, lat: number, height: number): [x: number, y: number, z: number] {
  const [sin, cos] = [Math.sin(lat * RADIANS), Math.cos(lat * RADIANS)];
  const across = SEMI_MAJOR / Math.sqrt(1 - ECCENTRICITY_SQUARED * sin * sin);
  const radius = (across + height) * cos;
  return [
    radius * Math.cos(lon * RADIANS),
    radius * Math.sin(lon * RADIANS),
    (across * (1 - ECCENTRICITY_SQUARED) + height) * sin,
  ];
}

/** The way back from `earthCentred`, by Bowring's formula. Within 100 km of the ground it holds to a millimetre. */
export function geodetic(x: number, y: number, z: number): [lon: number, lat: number, height: number] {
  const flat = Math.sqrt(1 - ECCENTRICITY_SQUARED);
  const radius = Math.sqrt(x * x + y * y);
  const reduced = Math.sqrt(z * z + flat * flat * radius * radius) || 1;
  const up = z + ((ECCENTRICITY_SQUARED * SEMI_MAJOR) / flat) * (z / reduced) ** 3;
  const out = Math.max(radius - ECCENTRICITY_SQUARED * SEMI_MAJOR * ((flat * radius) / reduced) ** 3, 0);
  const length = Math.sqrt(up * up + out * out) || 1;
  const sin = up / length;
  const height = (radius * out) / length + z * sin - SEMI_MAJOR * Math.sqrt(1 - ECCENTRICITY_SQUARED * sin * sin);
  return [Math.atan2(y, x) / RADIANS, Math.atan2(up, out) / RADIANS, height];
}

/** The directions at a place, along the axes of `earthCentred`. */
export function compassAt(lon: number, lat: number): [east: Vector, north: Vector, up: Vector] {
  const sinLon = Math.sin(lon * RADIANS);
  const cosLon = Math.cos(lon * RADIANS);
  const sinLat = Math.sin(lat * RADIANS);
  const cosLat = Math.cos(lat * RADIANS);
  return [
    [-sinLon, cosLon, 0],
    [-sinLat * cosLon, -sinLat * sinLon, cosLat],
    [cosLat * cosLon, cosLat * sinLon, sinLat],
  ];
}

/** How far the earth falls away under a level line of so many metres. */
export function dropOver(metres: number): number {
  return (metres * metres) / (2 * SEMI_MAJOR);
}

/** Metres along a path on the WGS 84 ellipsoid. Segments are straight in longitude and latitude, as CDB draws them. */
export function lengthInMetres(path: Path): number {
  let length = 0;
  for (let i = 3; i < path.length; i += 3) {
    const dx = path[i] - path[i - 3];
    const dy = path[i + 1] - path[i - 2];
    const steps = Math.ceil(Math.max(Math.abs(dx), Math.abs(dy)) / LONGEST_STEP);
    for (let step = 0.5; step < steps; step++) {
      const cos = Math.cos((path[i - 2] + (dy * step) / steps) * RADIANS);
      const w = 1 - ECCENTRICITY_SQUARED * (1 - cos * cos);
      const east = dx * cos;
      const north = (dy * (1 - ECCENTRICITY_SQUARED)) / w;
      length += Math.sqrt((east * east + north * north) / w) / steps;
    }
  }
  return length * SEMI_MAJOR * RADIANS;
}

/** A step in longitude this long is taken the short way, over longitude 180. */
const WRAP = 270;

function wrapsAt(path: Path, i: number): boolean {
  if (Math.abs(path[i] - path[i - 3]) <= WRAP) return false;
  if (Math.abs(path[i]) !== 180 || Math.abs(path[i - 3]) !== 180) return true;
  // From -180 to 180 is the edge of a world-wide feature, unless a line merely names its crossing twice.
  const passesThrough = i >= 6 && i + 3 < path.length && Math.abs(path[i - 6]) !== 180 && Math.abs(path[i + 3]) !== 180;
  return passesThrough && path[i + 1] === path[i - 2] && Math.abs(path[i + 1]) !== 90;
}

export function wraps(path: Path): boolean {
  for (let i = 3; i < path.length; i += 3) if (wrapsAt(path, i)) return true;
  return false;
}

/** Makes longitude continuous along a path that crosses longitude 180, so that it runs beyond ±180. */
export function unwrapped(path: Path): Path {
  const out = path.slice();
  for (let i = 3, shift = 0; i < path.length; i += 3) {
    if (wrapsAt(path, i)) shift += path[i] < path[i - 3] ? 360 : -360;
    out[i] += shift;
  }
  return out;
}

/** Moves western longitudes by a full turn, which makes the separate paths of an area meet across longitude 180. */
export function eastward(path: Path): Path {
  return path.map((value, i) => (i % 3 === 0 && value < 0 ? value + 360 : value));
}

export function shifted(path: Path, degrees: number): Path {
  return path.map((value, i) => (i % 3 === 0 ? value + degrees : value));
}
