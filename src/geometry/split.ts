import { type Box, boxOf, covers, meets } from "./box.js";
import { dissolve, nestRings, seamsOf } from "./dissolve.js";
import {
  type Axis,
  type Kind,
  type Path,
  type Polygon,
  type Shape,
  canonicalRing,
  comparePaths,
  ringArea,
} from "./path.js";
import { Trail, crossingAt } from "./trail.js";

/** What lies west or south of a line, then what lies east or north of it. */
export type Halves = [low: Shape[], high: Shape[]];

const trail = new Trail();

function splitLine(path: Path, axis: Axis, at: number): Halves {
  const halves: Halves = [[], []];
  let side = -1;
  trail.add(path, 0);
  for (let i = 3; i < path.length; i += 3) {
    const a = path[i - 3 + axis];
    const b = path[i + axis];
    const leaves = a < at || (a === at && b < at) ? 0 : 1;
    if (side >= 0 && side !== leaves) {
      halves[side].push([trail.take()]);
      trail.add(path, i - 3);
    }
    side = leaves;
    if ((a < at && b > at) || (a > at && b < at)) {
      trail.addCut(path, i, axis, at);
      halves[side].push([trail.take()]);
      trail.addCut(path, i, axis, at);
      side = 1 - side;
    }
    trail.add(path, i);
  }
  halves[side].push([trail.take()]);
  return halves;
}

/** One side of a ring, closed along the line. The closing stretches may overlap; `dissolve` cancels them. */
function halfRing(ring: Path, axis: Axis, at: number, sign: number): Path {
  let first = 0;
  while (first < ring.length && (ring[first + axis] - at) * sign >= 0) first += 3;
  if (first === ring.length) return ring;
  for (let i = 0, before = 0; i < ring.length; i += 3) {
    const depth = Math.sign((ring[i + axis] - at) * sign);
    if (depth * before < 0) trail.addCut(ring, i, axis, at);
    if (depth >= 0) trail.add(ring, i);
    before = depth;
  }
  return trail.takeRing();
}

/** The offsets of the ends of the segments by which a ring crosses a line. Undefined if it has a vertex on the line. */
function crossingsOf(ring: Path, axis: Axis, at: number): number[] | undefined {
  const ends: number[] = [];
  for (let i = 3; i < ring.length; i += 3) {
    if (ring[i + axis] === at) return undefined;
    if (ring[i + axis] < at !== ring[i - 3 + axis] < at) ends.push(i);
  }
  return ends;
}

/** For each crossing of a shell, the one at the other end of its stretch of the line. Undefined if rounding has muddled them. */
function partnersOf(shell: Path, ends: readonly number[], axis: Axis, at: number): number[] | undefined {
  const places = ends.map((end) => crossingAt(shell, end, axis, at));
  const order = [...ends.keys()].sort((a, b) => places[a] - places[b]);
  const partners = order.slice();
  for (let i = 0; i < order.length; i++) {
    if ((order[i] + order[i ^ 1]) % 2 === 0 || (i > 0 && places[order[i]] === places[order[i - 1]])) return undefined;
    partners[order[i]] = order[i ^ 1];
  }
  return partners;
}

/** Most polygons are crossed in their shell alone, and between its vertices. Its runs on each side then only need stringing together. */
function splitPlainly(polygon: Polygon, axis: Axis, at: number): Halves | undefined {
  const shell = polygon[0];
  const sides: [Path[], Path[]] = [[], []];
  for (let i = 1; i < polygon.length; i++) {
    if (crossingsOf(polygon[i], axis, at)?.length !== 0) return undefined;
    sides[Number(polygon[i][axis] > at)].push(canonicalRing(polygon[i]));
  }
  const ends = crossingsOf(shell, axis, at);
  const partners = ends?.length ? partnersOf(shell, ends, axis, at) : undefined;
  if (!ends || !partners) return undefined;
  const isDone = new Uint8Array(ends.length);
  for (let first = 0; first < ends.length; first++) {
    if (isDone[first]) continue;
    for (let run = first; !isDone[run]; run = partners[(run + 1) % ends.length]) {
      const end = ends[(run + 1) % ends.length];
      isDone[run] = 1;
      trail.addCut(shell, ends[run], axis, at);
      // The closing vertex stands for the first.
      for (let i = ends[run]; i !== end; i = i + 3 < shell.length ? i + 3 : 3) trail.add(shell, i);
      trail.addCut(shell, end, axis, at);
    }
    const ring = canonicalRing(trail.takeRing());
    if (!(ringArea(ring) > 0)) return undefined;
    sides[Number(shell[ends[first] + axis] > at)].push(ring);
  }
  return [nestRings(sides[0].sort(comparePaths)), nestRings(sides[1].sort(comparePaths))];
}

function splitPolygon(polygon: Polygon, axis: Axis, at: number): Halves {
  const seams = [new Set(axis === 0 ? [at] : []), new Set(axis === 1 ? [at] : [])] as const;
  const half = (sign: number): Polygon[] =>
    dissolve(
      polygon.map((ring) => halfRing(ring, axis, at, sign)),
      seams,
    );
  return [half(-1), half(1)];
}

/**
 * Cuts a shape at a meridian (axis 0) or a parallel (axis 1). A point on the line, or a line along it, goes east or
 * north. A shape that needs no cut comes back as the same object. Heights at cuts are interpolated along the cut
 * segment, and a later cut does the same along this one, so a planar polygon stays planar at tile corners.
 */
export function split(kind: Kind, shape: Shape, axis: Axis, at: number, box: Box = boxOf(shape)): Halves {
  if (box[axis] >= at) return [[], [shape]];
  if (box[axis + 2] < at || (kind === "area" && box[axis + 2] === at)) return [[shape], []];
  const halves =
    kind === "area" ? (splitPlainly(shape, axis, at) ?? splitPolygon(shape, axis, at)) : splitLine(shape[0], axis, at);
  return kind === "line" && halves[1].length === 0 ? [[shape], []] : halves;
}

/** What of a shape lies in a box, and what does not. Points and lines on the box's border are in it. */
export function clip(kind: Kind, shape: Shape, box: Box): { inside: Shape[]; outside: Shape[] } {
  const bounds = boxOf(shape);
  if (covers(box, bounds)) return { inside: [shape], outside: [] };
  if (!meets(box, bounds)) return { inside: [], outside: [shape] };
  let inside = [shape];
  const outside: Shape[] = [];
  for (const side of [0, 2, 1, 3]) {
    const isLow = side < 2;
    // A split gives what is on the line to the high side, so the east and north cuts are made in a mirror.
    const mirror = (piece: Shape): Shape => (isLow || kind === "area" ? piece : piece.map((p) => p.map((v) => -v)));
    const at = isLow || kind === "area" ? box[side] : -box[side];
    inside = inside.flatMap((piece) => {
      const halves = split(kind, mirror(piece), side % 2 === 0 ? 0 : 1, at);
      const [out, kept] = isLow || kind !== "area" ? halves : [halves[1], halves[0]];
      outside.push(...out.map(mirror));
      return kept.map(mirror);
    });
  }
  if (inside.length === 0) return { inside, outside: [shape] };
  return { inside, outside: kind === "area" ? dissolve(outside.flat(), seamsOf(outside.flat())) : outside };
}

/** Whether some of a shape lies in a box. An area or a line that only touches the box does not. */
export function reaches(kind: Kind, shape: Shape, box: Box): boolean {
  const isInner = (x: number, y: number): boolean => x > box[0] && x < box[2] && y > box[1] && y < box[3];
  for (let i = 0, [path] = shape; i < path.length; i += 3) if (isInner(path[i], path[i + 1])) return true;
  return clip(kind, shape, box).inside.length > 0;
}

/** A quick `clip` for drawing. A polygon stays one, with stretches along the border that may overlap, and rings may be empty. */
export function roughlyClipped(kind: Kind, shape: Shape, box: Box): Shape[] {
  let pieces = [shape];
  for (const [side, at] of box.entries()) {
    const [axis, isLow] = [side % 2 === 0 ? 0 : 1, side < 2] as const;
    pieces =
      kind === "area"
        ? [pieces[0].map((ring) => halfRing(ring, axis, at, isLow ? 1 : -1))]
        : pieces.flatMap((piece) => split(kind, piece, axis, at)[Number(isLow)]);
  }
  return pieces;
}
