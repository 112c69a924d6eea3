/** A CDB texture always repeats. So a face is cut where its texture would be clamped or mirrored, and each part gets coordinates within it. */
import { STRIDE, UV } from "../../geometry/solid/facets.js";

export const CLAMPED = 33071;
export const MIRRORED = 33648;

/** The most times that a face is cut along one axis. */
export const MOST_CUTS = 32;
/** Coordinates are often this far beyond a texture by rounding. */
const SLACK = 1e-3;

/** The part of a polygon on one side of a value: above it for 1, and below for -1. */
function partOf(corners: Float64Array, offset: number, value: number, side: number): Float64Array {
  const part: number[] = [];
  for (let at = 0; at < corners.length; at += STRIDE) {
    const next = (at + STRIDE) % corners.length;
    const own = side * (corners[at + offset] - value);
    const other = side * (corners[next + offset] - value);
    if (own >= 0) part.push(...corners.subarray(at, at + STRIDE));
    for (let k = 0; own * other < 0 && k < STRIDE; k++)
      part.push(corners[at + k] + ((corners[next + k] - corners[at + k]) * own) / (own - other));
  }
  return Float64Array.from(part);
}

/**
 * The parts of a face for one axis of its texture. `inset` is half a texel, which keeps the opposite edge from showing.
 * Undefined if it would take too many cuts.
 */
export function wrapped(corners: Float64Array, axis: number, mode: number, inset: number): Float64Array[] | undefined {
  const offset = UV + axis;
  const values = corners.filter((_, i) => i % STRIDE === offset);
  const first = Math.floor(Math.min(...values) + SLACK);
  const last = Math.max(Math.ceil(Math.max(...values) - SLACK) - 1, first);
  if ((mode !== CLAMPED && mode !== MIRRORED) || (first === 0 && last === 0) || Number.isNaN(first + last))
    return [corners];
  if (mode === MIRRORED && last - first > MOST_CUTS) return undefined;
  const bounded = (tile: number): number => (mode === CLAMPED ? Math.min(Math.max(tile, -1), 1) : tile);
  const parts: Float64Array[] = [];
  for (let tile = bounded(first); tile <= bounded(last); tile++) {
    let part: Float64Array = corners.slice();
    if (tile > bounded(first)) part = partOf(part, offset, tile, 1);
    if (tile < bounded(last)) part = partOf(part, offset, tile + 1, -1);
    for (let at = offset; at < part.length; at += STRIDE) {
      if (mode === MIRRORED) part[at] = tile % 2 === 0 ? part[at] - tile : tile + 1 - part[at];
      else if (tile !== 0) part[at] = tile < 0 ? inset : 1 - inset;
    }
    if (part.length >= 3 * STRIDE) parts.push(part);
  }
  return parts;
}
