/** Products such as Copernicus leave the posts on a geocell's south border to the tile beyond it. */
import type { Box } from "../../geometry/box.js";
import type { Grid } from "../../geometry/sampling.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import type { Source } from "./source.js";

/** A share of a pixel that is only rounding. */
const SLACK = 0.01;

/** Its northern row and eastern column, if they lie on whole degrees, and the post where they meet. */
export function rimsOf({ pixel, hull: [west, south, east, north] }: Source): Box[] {
  if (!pixel) return [];
  const [x, y] = [east, north].map((edge, axis) =>
    Math.abs(edge - Math.round(edge)) < SLACK * pixel[axis] ? Math.round(edge) : NaN,
  );
  const lon = x === 180 ? -180 : x;
  const rims: Box[] = [
    [west, y, east, y],
    [lon, south, lon, north],
    [lon, y, lon, y],
  ];
  return rims.filter((box) => !box.includes(NaN));
}

/** Whether a source ends short of a border, and by less than a pixel. `gap` is from the border to its edge. */
function fallsShort(gap: number, pixel: number): boolean {
  return gap > SLACK * pixel && gap < (0.5 + SLACK) * pixel;
}

/**
 * Where a source falls short of its geocell's border, gives the posts there the nearest value. Returns their places on
 * the grid.
 */
export function extendToBorders(
  plane: Float32Array,
  { west, north, dx, dy, width, height }: Grid,
  cell: Geocell,
  { pixel, extent }: Pick<Source, "pixel" | "extent">,
): number[] {
  if (!pixel) return [];
  const bounds = geocellBounds(cell);
  const mended: number[] = [];
  for (let edge = 0; edge < 4; edge++) {
    const isRow = edge % 2 === 1;
    const isFar = edge > 1;
    if (!fallsShort((extent[edge] - bounds[edge]) * (isFar ? -1 : 1), pixel[edge % 2])) continue;
    // Rows count from the north, so the source lies before the missing ones in the south and the east.
    const place = isRow ? (north - extent[edge]) / dy : (extent[edge] - west) / dx;
    const step = edge === 1 || edge === 2 ? 1 : -1;
    const last = step > 0 ? Math.floor(place) : Math.ceil(place);
    const lines = isRow ? height : width;
    const along = isRow ? 1 : width;
    const across = isRow ? width : 1;
    for (let line = last + step; last >= 0 && last < lines && line >= 0 && line < lines; line += step)
      for (let i = 0; i < (isRow ? width : height); i++) {
        const at = line * across + i * along;
        if (!Number.isNaN(plane[at])) continue;
        plane[at] = plane[at - step * across];
        if (!Number.isNaN(plane[at])) mended.push(at);
      }
  }
  return mended;
}
