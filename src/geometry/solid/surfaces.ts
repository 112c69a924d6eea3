import earcut from "earcut";
import { metresPerDegree } from "../geodesy.js";
import type { Path, Polygon } from "../path.js";
import { type Facet, areaVector, facetOf } from "./facets.js";
import type { Vector } from "./matrix.js";

/** The tangent of half the sharpest turn that gets a pointed corner: 120 degrees. */
const MAX_MITRE = Math.sqrt(3);

export function positionsOf(path: Path): Vector[] {
  return Array.from({ length: path.length / 3 }, (_, i) => [path[i * 3], path[i * 3 + 1], path[i * 3 + 2]]);
}

function facingUp<Style>(positions: Vector[], style: Style): Facet<Style>[] {
  const facet = facetOf(positions, style);
  const area = areaVector(facet.corners)[2];
  return area > 0 ? [facet] : area < 0 ? [facetOf(positions.toReversed(), style)] : [];
}

/** A valid polygon as triangles. */
export function fill<Style>(polygon: Polygon, style: Style): Facet<Style>[] {
  const rings = polygon.map((ring) => positionsOf(ring).slice(0, -1));
  let count = 0;
  const holes = rings.map((ring) => (count += ring.length)).slice(0, -1);
  const positions = rings.flat();
  const indices = earcut(positions.flat(), holes, 3);
  return Array.from({ length: indices.length / 3 }, (_, i) =>
    facingUp(
      indices.slice(i * 3, i * 3 + 3).map((index) => positions[index]),
      style,
    ),
  ).flat();
}

/** A line in degrees, without repeated vertices, as a strip of a width in metres. */
export function ribbon<Style>(line: Path, width: number, style: Style): Facet<Style>[] {
  const points = positionsOf(line);
  const steps = points.slice(1).map(([x, y], i) => {
    const [perX, perY] = metresPerDegree((y + points[i][1]) / 2);
    const [east, north] = [(x - points[i][0]) * perX, (y - points[i][1]) * perY];
    const length = Math.hypot(east, north);
    return { length, left: [-north / length, east / length] };
  });
  const sides = ([x, y, z]: Vector, [east, north]: number[]): [left: Vector, right: Vector] => {
    const [perX, perY] = metresPerDegree(y);
    const [dx, dy] = [(east * width) / 2 / perX, (north * width) / 2 / perY];
    return [
      [x + dx, y + dy, z],
      [x - dx, y - dy, z],
    ];
  };
  const facets: Facet<Style>[] = [];
  let start = sides(points[0], steps[0].left);
  for (const [i, step] of steps.entries()) {
    const [point, next] = [points[i + 1], steps.at(i + 1) ?? step];
    const [[ax, ay], [bx, by]] = [step.left, next.left];
    const [cos, sin] = [ax * bx + ay * by, ax * by - ay * bx];
    const mitre = Math.abs(sin) / (1 + cos);
    // A corner that reached further in than half a segment would fold that segment over.
    const isPointed = mitre <= MAX_MITRE && mitre * width <= Math.min(step.length, next.length);
    const end = sides(point, isPointed ? [(ax + bx) / (1 + cos), (ay + by) / (1 + cos)] : step.left);
    facets.push(...facingUp([start[0], start[1], end[1], end[0]], style));
    start = isPointed ? end : sides(point, next.left);
    const outer = sin > 0 ? 1 : 0;
    if (!isPointed) facets.push(...facingUp([point, end[outer], start[outer]], style));
  }
  return facets;
}
