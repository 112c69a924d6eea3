import type { Box } from "../../geometry/box.js";
import { RADIANS } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";

/** A Web Mercator tile. Rows count from the north. */
export interface MapTile {
  z: number;
  x: number;
  y: number;
}

/** From 0 at the north edge of the map to 1 at its south. The poles lie a little beyond. */
function northingOf(lat: number): number {
  return 0.5 - Math.atanh(Math.sin(Math.min(Math.max(lat, -89), 89) * RADIANS)) / (2 * Math.PI);
}

export function latitudeOf(northing: number): number {
  return Math.atan(Math.sinh((1 - 2 * northing) * Math.PI)) / RADIANS;
}

/** On a map whose side is 1. */
export function projected(path: Path): Path {
  const out = new Float64Array(path.length);
  for (let i = 0; i < path.length; i += 3) {
    out[i] = path[i] / 360 + 0.5;
    out[i + 1] = northingOf(path[i + 1]);
  }
  return out;
}

export function projectedBox([west, south, east, north]: Box): Box {
  return [west / 360 + 0.5, northingOf(north), east / 360 + 0.5, northingOf(south)];
}

/** A tile on that map, with a margin that is a share of its side. */
export function squareOf({ z, x, y }: MapTile, margin = 0): Box {
  const side = 2 ** -z;
  return [(x - margin) * side, (y - margin) * side, (x + 1 + margin) * side, (y + 1 + margin) * side];
}

export function degreesOf([left, top, right, bottom]: Box): Box {
  return [Math.max(left * 360 - 180, -180), latitudeOf(bottom), Math.min(right * 360 - 180, 180), latitudeOf(top)];
}
