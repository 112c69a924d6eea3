import { GeocellError } from "../../errors.js";
import { polygonsOf } from "../../formats/geojson.js";
import type { Box } from "../../geometry/box.js";
import { type Region, boxRegion, polygonRegion } from "../../geometry/region.js";

/** An area of the earth: one of these, or with neither, all of it. */
export interface AreaOptions {
  /** West, south, east, north; west beyond east crosses longitude 180. */
  bbox?: Box;
  /** GeoJSON, or its file: a polygon or multipolygon, or a feature or collection of them. */
  polygon?: object | string;
}

export function regionOf({ bbox, polygon }: AreaOptions): Region {
  if (bbox && polygon !== undefined) throw new GeocellError("usage", "give a box or a polygon, not both");
  return polygon !== undefined ? polygonRegion(polygonsOf(polygon)) : boxRegion(boxesOf(bbox ?? [-180, -90, 180, 90]));
}

/** Checks a box that a user gave. One whose west exceeds its east crosses longitude 180, and comes back as two. */
export function boxesOf(box: Box): Box[] {
  const [west, south, east, north] = box;
  const inRange = box.every((value, i) => Math.abs(value) <= (i % 2 === 0 ? 180 : 90));
  if ((box as readonly number[]).length !== 4 || !inRange || !(south <= north)) {
    throw new GeocellError(
      "usage",
      `${box.join(",")} is not a box; give west,south,east,north in degrees, with south no more than north`,
    );
  }
  return west <= east
    ? [box]
    : [
        [west, south, 180, north],
        [-180, south, east, north],
      ];
}
