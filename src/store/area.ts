import { GeocellError } from "../errors.js";
import type { Box } from "../geometry/box.js";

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
