import { RADIANS, earthCentred, geodetic } from "../../geometry/geodesy.js";
import type { Ray } from "../../geometry/solid/box-tree.js";
import { type Vector, minus, unit } from "../../geometry/solid/matrix.js";
import type { Place } from "./hit.js";

/** Over so many metres, a straight line is within a millimetre of one that is straight in degrees and height. */
const PIECE = 200;

/** From the earth's centre, in metres. */
export function rayBetween(from: Place, to: Place): Ray {
  const origin = earthCentred(from[0], from[1], from[2]);
  const way = minus(earthCentred(to[0], to[1], to[2]), origin);
  const limit = Math.hypot(...way);
  return { origin, direction: limit > 0 ? unit(way) : [0, 0, 1], limit };
}

export function pointOn({ origin, direction }: Ray, distance: number): Vector {
  return [
    origin[0] + distance * direction[0],
    origin[1] + distance * direction[1],
    origin[2] + distance * direction[2],
  ];
}

export function placeOn(ray: Ray, distance: number): Vector {
  const point = pointOn(ray, distance);
  return geodetic(point[0], point[1], point[2]);
}

/** The metres for which a ray counts as straight in degrees. Toward the poles, parallels bend more. */
export function pieceAt(lat: number): number {
  return Math.max(PIECE * Math.sqrt(Math.cos(lat * RADIANS)), 1);
}

/** The same longitude, within half a turn of another. */
export function nearLongitude(lon: number, other: number): number {
  return lon - 360 * Math.round((lon - other) / 360);
}
