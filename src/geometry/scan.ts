import { addTo } from "../util.js";
import { type Box, boxOf, meets } from "./box.js";
import type { Kind, Shape } from "./path.js";

/** A box in equal cells. Rows count from the south. */
export interface Cells {
  bounds: Box;
  width: number;
  height: number;
}

/** What only touches a cell's west or south border from outside does not reach into it. */
function lastCell(from: number, to: number, limit: number): number {
  return Math.min(Math.max(Math.ceil(to) - 1, Math.floor(from)), limit);
}

/** Visits the runs of cells that a shape reaches into, however little. Runs may overlap. */
export function scan(
  kind: Kind,
  shape: Shape,
  { bounds, width, height }: Cells,
  visit: (row: number, first: number, last: number) => void,
  box: Box = boxOf(shape),
): void {
  if (!meets(box, bounds)) return;
  const [dx, dy] = [(bounds[2] - bounds[0]) / width, (bounds[3] - bounds[1]) / height];
  const lastColumn = lastCell((box[0] - bounds[0]) / dx, (box[2] - bounds[0]) / dx, width - 1);
  const lastRow = lastCell((box[1] - bounds[1]) / dy, (box[3] - bounds[1]) / dy, height - 1);
  const run = (row: number, a: number, b: number): void => {
    const first = Math.max(Math.floor(Math.min(a, b)), 0);
    const last = lastCell(Math.min(a, b), Math.max(a, b), lastColumn);
    if (first <= last) visit(row, first, last);
  };
  const crossings = new Map<number, number[]>();
  for (const path of shape) {
    const step = path.length > 3 ? 3 : 0;
    for (let i = 0; i + step < path.length; i += 3) {
      const [a, b] = path[i + 1] <= path[i + step + 1] ? [i, i + step] : [i + step, i];
      const [x0, x1] = [(path[a] - bounds[0]) / dx, (path[b] - bounds[0]) / dx];
      const [y0, y1] = [(path[a + 1] - bounds[1]) / dy, (path[b + 1] - bounds[1]) / dy];
      const xAt = (y: number): number => x0 + ((x1 - x0) * (Math.min(Math.max(y, y0), y1) - y0)) / (y1 - y0);
      for (let row = Math.max(Math.floor(y0), 0), last = lastCell(y0, y1, lastRow); row <= last; row++) {
        run(row, y0 === y1 ? x0 : xAt(row), y0 === y1 ? x1 : xAt(row + 1));
        if (kind === "area" && y0 <= row + 0.5 && row + 0.5 < y1) addTo(crossings, row, xAt(row + 0.5));
      }
    }
  }
  for (const [row, xs] of crossings) {
    xs.sort((a, b) => a - b);
    for (let i = 0; i + 1 < xs.length; i += 2) run(row, xs[i], xs[i + 1]);
  }
}
