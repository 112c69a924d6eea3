import { type Box, boxOf, grown } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import type { Kind, Path, Shape } from "../../geometry/path.js";
import { type Grid, type Window, windowIn } from "../../geometry/sampling.js";
import { STRIDE, vectorAt } from "../../geometry/solid/facets.js";
import { type Vector, minus } from "../../geometry/solid/matrix.js";
import { fill, positionsOf } from "../../geometry/solid/surfaces.js";
import { type Attributes, numberIn } from "../../store/vectors/feature.js";
import { groupBy } from "../../util.js";
import { rectangleAt, stripAlong } from "./footprints.js";

/** A point, a segment or a triangle that the terrain must follow. */
export interface Constraint {
  /** One, two or three, with absolute heights. */
  vertices: Vector[];
  /** The ground that it covers, counter-clockwise. */
  outline: Vector[];
  box: Box;
  /** Its LPN. */
  priority: number;
  /** It only fills the gap at the outside of a line's bend. */
  isJoint?: boolean;
}

/** Degrees by which a constraint may reach out of its tile, since it has a width. */
export const OVERHANG = 0.02;

/** The order in which they apply. */
export function byPriority(a: Constraint, b: Constraint): number {
  return a.priority - b.priority;
}

interface Feature {
  kind: Kind;
  shape: Shape;
  attributes: Attributes;
}

type Figure = Pick<Constraint, "vertices" | "outline" | "isJoint">;

function segmentsOf(path: Path, width: number): Figure[] {
  const vertices = positionsOf(path);
  const strips = vertices.slice(1).map((end, i) => ({
    vertices: [vertices[i], end],
    outline: positionsOf(stripAlong(path, 3 * i, width)).slice(1),
  }));
  // A strip's corners are at the right of its start, the right and the left of its end, and the left of its start.
  const joints = strips.slice(1).flatMap(({ outline: after, vertices: [bend] }, i): Figure[] => {
    const before = strips[i].outline;
    const wedges = [
      [bend, before[1], after[0]],
      [bend, after[3], before[2]],
    ];
    return wedges.flatMap((outline) => (areaOf(outline) > 0 ? { vertices: [bend], outline, isJoint: true } : []));
  });
  return [...joints, ...strips];
}

function areaOf([a, b, c]: readonly Vector[]): number {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

function figuresOf({ kind, shape, attributes }: Feature): Figure[] {
  const [path] = shape;
  // Volume 7 gives a point's rectangle as BBL by BBH, where BBW must be meant.
  const [width, height = 0, length = 0, heading = 0, across = 0] = ["BBW", "BBH", "BBL", "AO1", "WGP"].map((symbol) =>
    numberIn(attributes, symbol),
  );
  if (kind === "line") return segmentsOf(path, across);
  if (kind === "point")
    return [
      {
        vertices: positionsOf(path),
        outline: positionsOf(rectangleAt(path, width ?? height, length, heading)).slice(1),
      },
    ];
  return fill(shape, undefined).map(({ corners }) => {
    const triangle = [0, 1, 2].map((i) => vectorAt(corners, i * STRIDE));
    return { vertices: triangle, outline: triangle };
  });
}

/** The constraints of some features, as they come. */
export function constraintsOf(features: readonly Feature[]): Constraint[] {
  return features
    .filter(({ attributes }) => attributes.AHGT === true)
    .flatMap((feature) =>
      figuresOf(feature).map(({ vertices, outline, isJoint }) => ({
        vertices,
        outline,
        isJoint,
        box: boxOf([Float64Array.from([...vertices, ...outline].flat())]),
        priority: numberIn(feature.attributes, "LPN") ?? 0,
      })),
    );
}

/** A plane through a constraint's first vertex, by its rise for a degree east and north, and the limits of its heights. */
function slopeOf({ vertices }: Constraint): { east: number; north: number; lowest: number; highest: number } {
  const [a, b = a, c] = vertices as [Vector, Vector?, Vector?];
  const [ux, uy, uz] = minus(b, a);
  // Beside a sliver its plane may be very far off.
  const limits = { lowest: Math.min(a[2], b[2], (c ?? a)[2]), highest: Math.max(a[2], b[2], (c ?? a)[2]) };
  if (c) {
    const [vx, vy, vz] = minus(c, a);
    const area = ux * vy - uy * vx;
    return { east: (uz * vy - vz * uy) / area, north: (vz * ux - uz * vx) / area, ...limits };
  }
  const [perX, perY] = metresPerDegree(a[1]);
  const rise = uz / ((ux * perX) ** 2 + (uy * perY) ** 2) || 0;
  const isSloped = Number.isFinite(rise);
  return { east: isSloped ? rise * ux * perX ** 2 : 0, north: isSloped ? rise * uy * perY ** 2 : 0, ...limits };
}

/** A constraint's height at any place: a segment's at the nearest point of it, and a triangle's on its plane. */
export function surfaceOf(constraint: Constraint): (lon: number, lat: number) => number {
  const { east, north, lowest, highest } = slopeOf(constraint);
  const [x, y, z] = constraint.vertices[0];
  return (lon, lat) => Math.min(Math.max(z + east * (lon - x) + north * (lat - y), lowest), highest);
}

/** Adds to a row the share of each of its cells that lies to the east of an edge. It falls by `rise` of the row. */
function addEdge(steps: Float64Array, from: number, to: number, rise: number): void {
  const width = steps.length - 1;
  const left = Math.min(from, to);
  const right = Math.max(from, to);
  const perColumn = right - left > 1e-9 ? rise / (right - left) : undefined;
  if (left < 0) steps[0] += perColumn === undefined ? rise : perColumn * (Math.min(right, 0) - left);
  if (left < 0 && perColumn === undefined) return;
  for (let column = Math.max(Math.floor(left), 0); column <= right && column < width; column++) {
    const start = Math.max(left, column);
    const end = Math.min(right, column + 1);
    const own = perColumn === undefined ? rise : perColumn * (end - start);
    const beyond = (start + end) / 2 - column;
    steps[column] += own * (1 - beyond);
    steps[column + 1] += own * beyond;
    if (perColumn === undefined) return;
  }
}

/** Tells the share of each post's cell that a convex outline covers, for those that it covers at all. */
function cover(
  outline: readonly Vector[],
  grid: Grid,
  window: Window,
  steps: Float64Array,
  hear: (column: number, row: number, share: number) => void,
): void {
  // In these coordinates the cell round a post is the unit square at its column and row.
  const xs = outline.map(([x]) => (x - grid.west) / grid.dx + 0.5);
  const ys = outline.map(([, y]) => (grid.north - y) / grid.dy + 0.5);
  for (let row = window.top; row < window.top + window.height; row++) {
    let left = Infinity;
    let right = -Infinity;
    for (let i = 0, j = xs.length - 1; i < xs.length; j = i++) {
      const from = Math.min(Math.max(ys[j], row), row + 1);
      const to = Math.min(Math.max(ys[i], row), row + 1);
      if (from === to) continue;
      const run = (xs[i] - xs[j]) / (ys[i] - ys[j]);
      const start = xs[j] + run * (from - ys[j]);
      const end = xs[j] + run * (to - ys[j]);
      addEdge(steps, start, end, to - from);
      left = Math.min(left, start, end);
      right = Math.max(right, start, end);
    }
    const last = Math.min(Math.max(Math.floor(right), 0) + 1, grid.width);
    for (let column = Math.max(Math.floor(left), 0), share = 0; column <= last; column++) {
      share += steps[column];
      steps[column] = 0;
      if (column < grid.width && Math.abs(share) > 1e-9) hear(column, row, Math.abs(share));
    }
  }
}

/**
 * On the uniform grid, a post moves toward a constraint by the share of its cell that that covers (Volume 7 §6.6). The
 * shares of those with one priority add up, or the terrain would show through along each edge between two of them.
 * They must be in the order of their priorities.
 */
export function applyByOverlap(heights: Float32Array, grid: Grid, constraints: readonly Constraint[]): void {
  const { west, north, dx, dy, width } = grid;
  if (constraints.length === 0) return;
  const taken = new Float32Array(heights.length);
  const moves = new Float32Array(heights.length);
  const steps = new Float64Array(width + 1);
  for (const alike of groupBy(constraints, ({ priority }) => priority).values()) {
    // A later one lies over an earlier one, so it takes its share first.
    for (const constraint of alike.reverse()) {
      const window = windowIn(grid, grown(constraint.box, dx / 2, dy / 2));
      if (!window) continue;
      const heightAt = surfaceOf(constraint);
      cover(constraint.outline, grid, window, steps, (column, row, share) => {
        const at = row * width + column;
        const own = Math.min(share, 1 - taken[at]);
        taken[at] += own;
        moves[at] += own * (heightAt(west + column * dx, north - row * dy) - heights[at]);
      });
    }
    for (let at = 0; at < heights.length; at++) heights[at] += moves[at];
    taken.fill(0);
    moves.fill(0);
  }
}
