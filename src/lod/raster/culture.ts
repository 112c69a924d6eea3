import { type Box, boxOf, meets } from "../../geometry/box.js";
import type { Kind, Path, Shape } from "../../geometry/path.js";
import type { Attributes } from "../../store/feature.js";
import { gridOf, sideOf } from "../../store/rasters.js";
import { type Tile, tileBounds } from "../../store/tile.js";
import { addTo } from "../../util.js";
import { numberIn, rectangleAt, stripAlong } from "./footprints.js";

/** The ground that something covers, and how high above it it reaches. */
export interface Obstacle {
  rings: Path[];
  box: Box;
  height: number;
}

function footprintOf(position: Path, attributes: Attributes): Path {
  const [width, length, radius = 0, heading = 0, x = 1, y = 1] = ["BBW", "BBL", "BSR", "AO1", "SCALx", "SCALy"].map(
    (symbol) => numberIn(attributes, symbol),
  );
  return rectangleAt(position, (width ?? 2 * radius) * x, (length ?? 2 * radius) * y, heading);
}

/** A point stands on its bounding box, and a line is as wide as WGP. */
export function obstaclesOf(kind: Kind, shape: Shape, attributes: Attributes, height: number): Obstacle[] {
  const [path] = shape;
  const width = numberIn(attributes, "WGP") ?? 0;
  const outlines =
    kind === "area"
      ? [shape]
      : kind === "point"
        ? [[footprintOf(path, attributes)]]
        : Array.from({ length: path.length / 3 - 1 }, (_, i) => [stripAlong(path, 3 * i, width)]);
  return outlines.map((rings) => ({ rings, box: boxOf(rings), height }));
}

/** MaxCulture: the height of the tallest obstacle that reaches into each cell (Volume 1 §5.6.1.7). */
export function drawCulture(tile: Tile, obstacles: readonly Obstacle[]): Float32Array {
  const [bounds, side, { dx, dy }] = [tileBounds(tile), sideOf(tile.lod), gridOf(tile, false)];
  const cells = new Float32Array(side * side);
  // What only touches a cell's west or south border from outside does not reach into it.
  const lastCell = (from: number, to: number, limit: number): number =>
    Math.min(Math.max(Math.ceil(to) - 1, Math.floor(from)), limit);
  for (const { rings, box, height } of obstacles) {
    if (!meets(box, bounds)) continue;
    const lastColumn = lastCell((box[0] - bounds[0]) / dx, (box[2] - bounds[0]) / dx, side - 1);
    const lastRow = lastCell((box[1] - bounds[1]) / dy, (box[3] - bounds[1]) / dy, side - 1);
    const raise = (row: number, a: number, b: number): void => {
      const [from, to] = a < b ? [a, b] : [b, a];
      const last = lastCell(from, to, lastColumn);
      for (let at = (side - 1 - row) * side, i = Math.max(Math.floor(from), 0); i <= last; i++)
        if (cells[at + i] < height) cells[at + i] = height;
    };
    const crossings = new Map<number, number[]>();
    for (const ring of rings) {
      for (let i = 0; i + 3 < ring.length; i += 3) {
        const [a, b] = ring[i + 1] <= ring[i + 4] ? [i, i + 3] : [i + 3, i];
        const [x0, y0, x1, y1] = [
          (ring[a] - bounds[0]) / dx,
          (ring[a + 1] - bounds[1]) / dy,
          (ring[b] - bounds[0]) / dx,
          (ring[b + 1] - bounds[1]) / dy,
        ];
        const xAt = (y: number): number => x0 + ((x1 - x0) * (Math.min(Math.max(y, y0), y1) - y0)) / (y1 - y0);
        const last = lastCell(y0, y1, lastRow);
        for (let row = Math.max(Math.floor(y0), 0); row <= last; row++) {
          raise(row, y0 === y1 ? x0 : xAt(row), y0 === y1 ? x1 : xAt(row + 1));
          if (y0 <= row + 0.5 && row + 0.5 < y1) addTo(crossings, row, xAt(row + 0.5));
        }
      }
    }
    for (const [row, xs] of crossings) {
      xs.sort((a, b) => a - b);
      for (let i = 0; i + 1 < xs.length; i += 2) raise(row, xs[i], xs[i + 1]);
    }
  }
  return cells;
}
