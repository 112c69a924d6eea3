import { type Box, boxOf } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import type { Kind, Shape } from "../../geometry/path.js";
import { type Grid, windowIn } from "../../geometry/sampling.js";
import { type Facet, STRIDE, areaVector, facetOf, splitFacets, vectorAt } from "../../geometry/solid/facets.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { fill, positionsOf } from "../../geometry/solid/surfaces.js";
import { type Attributes, numberIn } from "../../store/vectors/feature.js";
import { rectangleAt, stripAlong } from "./footprints.js";

/** A point, a segment or a triangle that the terrain must follow. */
export interface Constraint {
  /** One, two or three, with absolute heights. */
  vertices: Vector[];
  /** The ground that it covers, counter-clockwise. */
  outline: Vector[];
  box: Box;
}

/** The constraints of some features, in the order in which they apply: by LPN from the lowest, and then as they come. */
export function constraintsOf(features: readonly { kind: Kind; shape: Shape; attributes: Attributes }[]): Constraint[] {
  const priority = ({ attributes }: (typeof features)[number]): number => numberIn(attributes, "LPN") ?? 0;
  const constraint = (vertices: Vector[], outline: Vector[]): Constraint => ({
    vertices,
    outline,
    box: boxOf([Float64Array.from([...vertices, ...outline].flat())]),
  });
  return features
    .filter(({ attributes }) => attributes.AHGT === true)
    .sort((a, b) => priority(a) - priority(b))
    .flatMap(({ kind, shape, attributes }) => {
      const [[path], vertices] = [shape, positionsOf(shape[0])];
      // Volume 7 gives a point's rectangle as BBL by BBH, where BBW must be meant.
      const [width, height = 0, length = 0, heading = 0, across = 0] = ["BBW", "BBH", "BBL", "AO1", "WGP"].map(
        (symbol) => numberIn(attributes, symbol),
      );
      if (kind === "point")
        return [constraint(vertices, positionsOf(rectangleAt(path, width ?? height, length, heading)).slice(1))];
      if (kind === "line")
        return vertices
          .slice(1)
          .map((end, i) => constraint([vertices[i], end], positionsOf(stripAlong(path, 3 * i, across)).slice(1)));
      return fill(shape, undefined).map(({ corners }) => {
        const triangle = [0, 1, 2].map((i) => vectorAt(corners, i * STRIDE));
        return constraint(triangle, triangle);
      });
    });
}

/** A constraint's height at a place: a segment's at the nearest point of it, and a triangle's on its plane. */
export function heightOf({ vertices }: Constraint, lon: number, lat: number): number {
  const [a, b = a, c] = vertices as [Vector, Vector?, Vector?];
  const [x, y, ux, uy] = [lon - a[0], lat - a[1], b[0] - a[0], b[1] - a[1]];
  if (c) {
    const [vx, vy] = [c[0] - a[0], c[1] - a[1]];
    const height = a[2] + ((x * vy - y * vx) * (b[2] - a[2]) + (y * ux - x * uy) * (c[2] - a[2])) / (ux * vy - uy * vx);
    // Beside a sliver its plane may be very far off.
    return Math.min(Math.max(height, Math.min(a[2], b[2], c[2])), Math.max(a[2], b[2], c[2]));
  }
  const [perX, perY] = metresPerDegree(lat).map((metres) => metres * metres);
  const along = (x * ux * perX + y * uy * perY) / (ux * ux * perX + uy * uy * perY) || 0;
  return a[2] + (b[2] - a[2]) * Math.min(Math.max(along, 0), 1);
}

function between(facets: readonly Facet<undefined>[], axis: 0 | 1, low: number): Facet<undefined>[] {
  return splitFacets(splitFacets(facets, axis, low)[1], axis, low + 1)[0];
}

/** On the uniform grid, a post moves toward a constraint by the share of its cell that that covers (Volume 7 §6.6). */
export function applyByOverlap(heights: Float32Array, grid: Grid, constraints: readonly Constraint[]): void {
  const { west, north, dx, dy, width } = grid;
  for (const constraint of constraints) {
    const { box, outline } = constraint;
    const window = windowIn(grid, [box[0] - dx / 2, box[1] - dy / 2, box[2] + dx / 2, box[3] + dy / 2]);
    if (!window) continue;
    // In these coordinates the cell round a post is the unit square at its column and row.
    const whole = [
      facetOf(
        outline.map(([x, y]) => [(x - west) / dx + 0.5, (north - y) / dy + 0.5, 0]),
        undefined,
      ),
    ];
    for (let row = window.top; row < window.top + window.height; row++) {
      const band = between(whole, 1, row);
      const xs = band.flatMap(({ corners }) => [...corners.filter((_, i) => i % STRIDE === 0)]);
      const end = Math.min(Math.max(...xs), window.left + window.width);
      for (let column = Math.max(Math.floor(Math.min(...xs)), window.left); column < end; column++) {
        const share = between(band, 0, column).reduce(
          (sum, { corners }) => sum + Math.abs(areaVector(corners)[2]) / 2,
          0,
        );
        const at = row * width + column;
        heights[at] += Math.min(share, 1) * (heightOf(constraint, west + column * dx, north - row * dy) - heights[at]);
      }
    }
  }
}
