import type { Box } from "../box.js";
import type { Axis } from "../path.js";
import { type Bounds, type Matrix, type Vector, cross, emptyBounds, extend, headed, minus } from "./matrix.js";

/** The numbers of one corner: x, y, z; a normal; u, v; red, green, blue, alpha. What a corner lacks is NaN. */
export const STRIDE = 12;
export const [NORMAL, UV, COLOUR] = [3, 6, 8];

/** A convex, planar polygon of a model. */
export interface Facet<Style> {
  corners: Float64Array;
  style: Style;
}

export function facetOf<Style>(positions: readonly Vector[], style: Style): Facet<Style> {
  const corners = new Float64Array(positions.length * STRIDE).fill(NaN);
  for (const [i, position] of positions.entries()) corners.set(position, i * STRIDE);
  return { corners, style };
}

export function vectorAt(corners: Float64Array, at: number): Vector {
  return [corners[at], corners[at + 1], corners[at + 2]];
}

export function boundsOfFacets(facets: readonly Facet<unknown>[]): Bounds {
  const bounds = emptyBounds();
  for (const { corners } of facets)
    for (let at = 0; at < corners.length; at += STRIDE) extend(bounds, vectorAt(corners, at));
  return bounds;
}

/** Square to the polygon on its front, and twice as long as its area. */
export function areaVector(corners: Float64Array): Vector {
  const sum: Vector = [0, 0, 0];
  const first = vectorAt(corners, 0);
  for (let at = 2 * STRIDE; at < corners.length; at += STRIDE) {
    const part = cross(minus(vectorAt(corners, at - STRIDE), first), minus(vectorAt(corners, at), first));
    for (const axis of [0, 1, 2]) sum[axis] += part[axis];
  }
  return sum;
}

/** A quarter turn round the upright through the middle of a polygon. */
export function crosswise(corners: Float64Array): Matrix {
  const { min, max } = boundsOfFacets([{ corners, style: undefined }]);
  const [x, y] = [0, 1].map((axis) => (min[axis] + max[axis]) / 2);
  return headed(90, [1, 1, 1])
    .with(12, x - y)
    .with(13, x + y);
}

export function moved<Style>(facets: readonly Facet<Style>[], move: (position: Vector) => Vector): Facet<Style>[] {
  return facets.map(({ corners, style }) => {
    const copy = corners.slice();
    for (let at = 0; at < copy.length; at += STRIDE) copy.set(move(vectorAt(copy, at)), at);
    return { corners: copy, style };
  });
}

function cut(corners: Float64Array, axis: Axis, at: number): [number[], number[]] {
  const [low, high]: number[][] = [[], []];
  for (let i = 0; i < corners.length; i += STRIDE) {
    const j = (i + STRIDE) % corners.length;
    const [here, next] = [corners[i + axis] - at, corners[j + axis] - at];
    const corner = corners.subarray(i, i + STRIDE);
    if (here <= 0) low.push(...corner);
    if (here >= 0) high.push(...corner);
    if (Math.sign(here) * Math.sign(next) >= 0) continue;
    // From the lower end, so that every polygon on this edge gets the same vertex.
    const [a, b] = here < 0 ? [i, j] : [j, i];
    const t = (at - corners[a + axis]) / (corners[b + axis] - corners[a + axis]);
    const crossing = corner.map((_, k) => (k === axis ? at : corners[a + k] + (corners[b + k] - corners[a + k]) * t));
    low.push(...crossing);
    high.push(...crossing);
  }
  return [low, high];
}

/** What lies west or south of a line, and what lies east or north. Both sides get the same vertices on it. */
export function splitFacets<Style>(
  facets: readonly Facet<Style>[],
  axis: Axis,
  at: number,
): [low: Facet<Style>[], high: Facet<Style>[]] {
  const halves: [Facet<Style>[], Facet<Style>[]] = [[], []];
  for (const facet of facets) {
    const { corners, style } = facet;
    let [hasLow, hasHigh] = [false, false];
    for (let i = axis; i < corners.length; i += STRIDE) {
      hasLow ||= corners[i] < at;
      hasHigh ||= corners[i] > at;
    }
    if (!hasLow || !hasHigh) halves[hasLow ? 0 : 1].push(facet);
    else
      for (const [side, part] of cut(corners, axis, at).entries())
        halves[side].push({ corners: Float64Array.from(part), style });
  }
  return halves;
}

export function clipFacets<Style>(
  facets: readonly Facet<Style>[],
  box: Box,
): { inside: Facet<Style>[]; outside: Facet<Style>[] } {
  let inside = [...facets];
  let outside: Facet<Style>[] = [];
  for (const side of [0, 1, 2, 3]) {
    const halves = splitFacets(inside, side % 2 === 0 ? 0 : 1, box[side]);
    inside = halves[side < 2 ? 1 : 0];
    outside = outside.concat(halves[side < 2 ? 0 : 1]);
  }
  return inside.length === 0 ? { inside, outside: [...facets] } : { inside, outside };
}
