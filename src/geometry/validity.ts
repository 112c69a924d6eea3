import { orient2d } from "robust-predicates";
import { getOrAdd } from "../util.js";
import { boxOf } from "./box.js";
import { type Path, type Polygon, isClosed, placeKey, ringArea } from "./path.js";
import { type PairVisitor, SegmentTree, probeOf } from "./segment-tree.js";

export interface Segment {
  ring: number;
  /** The number of its first vertex in that ring. */
  vertex: number;
}

export type Fault =
  /** A ring that is open, has no area, or runs the wrong way round. */
  | { type: "ring"; ring: number }
  /** Segments that cross or overlap, or that touch so that a ring meets itself or the interior falls apart. */
  | { type: "crossing"; segments: [Segment, Segment] }
  /** A hole outside the shell or inside another hole. */
  | { type: "hole"; ring: number };

const APART = -1;
const CROSSING = -2;

/** How two segments meet: `APART`, `CROSSING`, or the offset of the one vertex at which they touch. */
function meeting(p: Float64Array, a: number, c: number): number {
  const b = a + 3;
  const d = c + 3;
  const sideC = Math.sign(orient2d(p[a], p[a + 1], p[b], p[b + 1], p[c], p[c + 1]));
  const sideD = Math.sign(orient2d(p[a], p[a + 1], p[b], p[b + 1], p[d], p[d + 1]));
  if (sideC * sideD > 0) return APART;
  if (sideC === 0 && sideD === 0) {
    const axis = p[a] === p[b] ? 1 : 0;
    const low = Math.max(Math.min(p[a + axis], p[b + axis]), Math.min(p[c + axis], p[d + axis]));
    const high = Math.min(Math.max(p[a + axis], p[b + axis]), Math.max(p[c + axis], p[d + axis]));
    return low < high ? CROSSING : low > high ? APART : p[a + axis] === low ? a : b;
  }
  const sideA = Math.sign(orient2d(p[c], p[c + 1], p[d], p[d + 1], p[a], p[a + 1]));
  const sideB = Math.sign(orient2d(p[c], p[c + 1], p[d], p[d + 1], p[b], p[b + 1]));
  if (sideA * sideB > 0) return APART;
  return sideC === 0 ? c : sideD === 0 ? d : sideA === 0 ? a : sideB === 0 ? b : CROSSING;
}

/** Whether the way from `a` through `b` to `c` doubles back on itself. */
function isSpike(p: Float64Array, a: number, b: number, c: number): boolean {
  const turnsBack = (p[a] - p[b]) * (p[c] - p[b]) + (p[a + 1] - p[b + 1]) * (p[c + 1] - p[b + 1]) > 0;
  return turnsBack && orient2d(p[a], p[a + 1], p[b], p[b + 1], p[c], p[c + 1]) === 0;
}

/** Rings may touch at points, but a loop of rings that touch cuts off a part of the interior. */
class Touches {
  private readonly ringsAt = new Map<string, number[]>();
  private readonly group = new Map<number, number>();

  closesLoop(place: string, ring: number): boolean {
    const rings = getOrAdd(this.ringsAt, place, () => []);
    if (rings.includes(ring)) return false;
    rings.push(ring);
    if (rings.length === 1) return false;
    const [a, b] = [this.rootOf(rings[0]), this.rootOf(ring)];
    if (a !== b) this.group.set(b, a);
    return a === b;
  }

  private rootOf(ring: number): number {
    for (let up = this.group.get(ring); up !== undefined; up = this.group.get(ring)) ring = up;
    return ring;
  }
}

/** Collects the segments of a polygon that clash. */
class Crossings implements PairVisitor {
  readonly faults: Fault[] = [];
  private touches: Touches | undefined;

  constructor(private readonly tree: SegmentTree) {
    tree.pairs(this);
  }

  visit(s: number, t: number): void {
    if (this.clash(s, t)) this.faults.push({ type: "crossing", segments: [this.segment(s), this.segment(t)] });
  }

  private segment(s: number): Segment {
    const { ringOf, starts } = this.tree;
    return { ring: ringOf[s], vertex: s - starts[ringOf[s]] };
  }

  private clash(s: number, t: number): boolean {
    const { xyz, ringOf, starts } = this.tree;
    const ring = ringOf[s];
    if (ring === ringOf[t]) {
      if (t === s + 1) return isSpike(xyz, s * 3, t * 3, t * 3 + 3);
      if (s === starts[ring] && t === starts[ring + 1] - 2) return isSpike(xyz, t * 3, s * 3, s * 3 + 3);
      return meeting(xyz, s * 3, t * 3) !== APART;
    }
    const at = meeting(xyz, s * 3, t * 3);
    if (at < 0) return at === CROSSING;
    const touches = (this.touches ??= new Touches());
    return touches.closesLoop(placeKey(xyz, at), ring) || touches.closesLoop(placeKey(xyz, at), ringOf[t]);
  }
}

/** The share of its two products by which a determinant must differ from zero for rounding not to have decided its sign. */
const ROUNDING = 1e-15;

/** Whether a ring surely goes once round the mean of its vertices, always the same way. Such a ring is simple, and many small ones are such. */
function isStar(ring: Path, sign: number): boolean {
  let x = 0;
  let y = 0;
  for (let i = 3; i < ring.length; i += 3) {
    x += ring[i];
    y += ring[i + 1];
  }
  x /= ring.length / 3 - 1;
  y /= ring.length / 3 - 1;
  let turns = 0;
  for (let i = 0; i + 3 < ring.length; i += 3) {
    const left = (ring[i + 1] - y) * (ring[i + 3] - x);
    const right = (ring[i] - x) * (ring[i + 4] - y);
    if (!((left - right) * sign > ROUNDING * (Math.abs(left) + Math.abs(right)))) return false;
    if (ring[i + 1] < y !== ring[i + 4] < y) turns++;
  }
  return turns === 2;
}

/** Whether a hole that is a star lies within a shell, by a box round it that no segment of the shell comes near. */
function isWellWithin(hole: Path, shell: Path): boolean {
  const { 0: west, 1: south, 2: east, 3: north } = boxOf([hole]);
  let isInside = false;
  for (let i = 0; i + 3 < shell.length; i += 3) {
    const isWest = shell[i] < west && shell[i + 3] < west;
    const isEast = shell[i] > east && shell[i + 3] > east;
    if (
      !isWest &&
      !isEast &&
      !(shell[i + 1] < south && shell[i + 4] < south) &&
      !(shell[i + 1] > north && shell[i + 4] > north)
    )
      return false;
    if (isEast && shell[i + 1] > south !== shell[i + 4] > south) isInside = !isInside;
  }
  return isInside;
}

/**
 * What keeps a polygon from being valid under OGC Simple Features, by exact predicates. Faults of a later type are
 * looked for only when there is none of an earlier type. Rings must not repeat a vertex consecutively.
 */
export function findFaults(polygon: Polygon): Fault[] {
  const faults: Fault[] = [];
  for (let ring = 0; ring < polygon.length; ring++) {
    const path = polygon[ring];
    const sound = path.length >= 12 && isClosed(path) && ringArea(path) * (ring === 0 ? 1 : -1) > 0;
    if (!sound) faults.push({ type: "ring", ring });
  }
  if (faults.length > 0) return faults;
  const isPlain =
    polygon.length <= 2 &&
    isStar(polygon[0], 1) &&
    (polygon.length === 1 || (isStar(polygon[1], -1) && isWellWithin(polygon[1], polygon[0])));
  if (isPlain) return faults;

  const tree = new SegmentTree(polygon);
  const crossings = new Crossings(tree).faults;
  if (crossings.length > 0) return crossings;

  for (let ring = 1; ring < polygon.length; ring++) {
    const around = tree.ringsAround(...probeOf(polygon[ring]));
    around.delete(ring);
    if (around.size !== 1 || !around.has(0)) faults.push({ type: "hole", ring });
  }
  return faults;
}

export function isValid(polygon: Polygon): boolean {
  return findFaults(polygon).length === 0;
}
