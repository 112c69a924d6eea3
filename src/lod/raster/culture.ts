import { type Box, boxOf, outline } from "../../geometry/box.js";
import type { Kind, Path, Shape } from "../../geometry/path.js";
import { scan } from "../../geometry/scan.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { sideOf } from "../../store/rasters/components.js";
import { type Attributes, numberIn } from "../../store/vectors/feature.js";
import { rectangleAt, stripAlong } from "./footprints.js";

/** The ground that something covers, and how high above it it reaches. */
export interface Obstacle {
  rings: Path[];
  box: Box;
  height: number;
}

function footprintOf(position: Path, attributes: Attributes): Path {
  const diameter = 2 * (numberIn(attributes, "BSR") ?? 0);
  const width = (numberIn(attributes, "BBW") ?? diameter) * (numberIn(attributes, "SCALx") ?? 1);
  const length = (numberIn(attributes, "BBL") ?? diameter) * (numberIn(attributes, "SCALy") ?? 1);
  return rectangleAt(position, width, length, numberIn(attributes, "AO1") ?? 0);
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
export function drawCulture(tile: Tile, obstacles: readonly Obstacle[], onto?: Float32Array): Float32Array {
  const side = sideOf(tile.lod);
  const heights = onto ?? new Float32Array(side * side);
  const cells = { bounds: tileBounds(tile), width: side, height: side };
  for (const { rings, box, height } of obstacles) {
    const raise = (row: number, first: number, last: number): void => {
      for (let at = (side - 1 - row) * side, i = first; i <= last; i++)
        if (heights[at + i] < height) heights[at + i] = height;
    };
    scan("area", rings, cells, raise, box);
  }
  return heights;
}

/** Clears the cells that some boxes reach into. */
export function clearCulture(tile: Tile, boxes: readonly Box[], heights: Float32Array): void {
  const side = sideOf(tile.lod);
  const cells = { bounds: tileBounds(tile), width: side, height: side };
  const clear = (row: number, first: number, last: number): void => {
    heights.fill(0, (side - 1 - row) * side + first, (side - 1 - row) * side + last + 1);
  };
  for (const box of boxes) scan("area", [outline(box)], cells, clear, box);
}
