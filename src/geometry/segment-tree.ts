import { orient2d } from "robust-predicates";
import { type Box, boxOf, meets } from "./box.js";
import { type Path, allocate, allocateInts } from "./path.js";

const LEAF = 4;

/** Ways in which a run of segments fails to advance steadily: east, west, north and south. */
const [NOT_EAST, NOT_WEST, NOT_NORTH, NOT_SOUTH] = [1, 2, 4, 8];
const WINDING = NOT_EAST | NOT_WEST | NOT_NORTH | NOT_SOUTH;

export interface PairVisitor {
  visit(s: number, t: number): void;
}

/**
 * A binary tree of boxes over the segments of some rings, in ring order. Neighbours along a ring are neighbours in
 * space, so it needs no sorting. A segment is named by the number of its first vertex, counted over all the rings.
 */
export class SegmentTree {
  readonly xyz: Float64Array;
  /** The ring of each segment; -1 for a ring's closing vertex, which begins no segment. */
  readonly ringOf: Int32Array;
  /** The first vertex of each ring, and the vertex count at the end. */
  readonly starts: number[] = [0];
  private readonly leaves: number;
  private readonly boxes: Float64Array;
  private readonly turns: Int32Array;

  /** Segments whose boxes are within `slack` of each other count as a pair. */
  constructor(
    rings: readonly Path[],
    private readonly slack = 0,
  ) {
    for (let r = 0; r < rings.length; r++) this.starts.push(this.starts[r] + rings[r].length / 3);
    const count = this.starts[rings.length];
    const xyz = (this.xyz = rings.length === 1 ? rings[0] : allocate(count * 3));
    const ringOf = (this.ringOf = allocateInts(count));
    for (let r = 0; r < rings.length; r++) {
      if (rings[r] !== xyz) xyz.set(rings[r], this.starts[r] * 3);
      ringOf.fill(r, this.starts[r], this.starts[r + 1]);
      ringOf[this.starts[r + 1] - 1] = -1;
    }

    const leaves = (this.leaves = count <= LEAF ? 1 : 2 ** (32 - Math.clz32(Math.ceil(count / LEAF) - 1)));
    const boxes = (this.boxes = allocate(leaves * 8));
    const turns = (this.turns = allocateInts(leaves * 2));
    for (let leaf = 0; leaf < leaves; leaf++) {
      let west = Infinity;
      let south = Infinity;
      let east = -Infinity;
      let north = -Infinity;
      let turn = 0;
      for (let s = leaf * LEAF, end = Math.min(s + LEAF, count); s < end; s++) {
        if (ringOf[s] < 0) {
          turn = WINDING;
          continue;
        }
        const x = xyz[s * 3];
        const y = xyz[s * 3 + 1];
        const toX = xyz[s * 3 + 3];
        const toY = xyz[s * 3 + 4];
        turn |=
          (toX > x ? 0 : NOT_EAST) | (toX < x ? 0 : NOT_WEST) | (toY > y ? 0 : NOT_NORTH) | (toY < y ? 0 : NOT_SOUTH);
        west = Math.min(west, x, toX);
        east = Math.max(east, x, toX);
        south = Math.min(south, y, toY);
        north = Math.max(north, y, toY);
      }
      turns[leaves + leaf] = turn;
      const at = (leaves + leaf) * 4;
      boxes[at] = west;
      boxes[at + 1] = south;
      boxes[at + 2] = east + slack;
      boxes[at + 3] = north + slack;
    }
    for (let at = (leaves - 1) * 4; at > 0; at -= 4) {
      turns[at / 4] = turns[at / 2] | turns[at / 2 + 1];
      boxes[at] = Math.min(boxes[at * 2], boxes[at * 2 + 4]);
      boxes[at + 1] = Math.min(boxes[at * 2 + 1], boxes[at * 2 + 5]);
      boxes[at + 2] = Math.max(boxes[at * 2 + 2], boxes[at * 2 + 6]);
      boxes[at + 3] = Math.max(boxes[at * 2 + 3], boxes[at * 2 + 7]);
    }
  }

  /** Visits each pair of segments whose boxes meet, the lower number first, but not within a run that never turns back. */
  pairs(visitor: PairVisitor, a = 1, b = 1): void {
    const { boxes, leaves } = this;
    if (b - a <= 1 && (this.turns[a] | this.turns[b]) !== WINDING) return;
    const p = a * 4;
    const q = b * 4;
    if (boxes[p] > boxes[q + 2] || boxes[q] > boxes[p + 2]) return;
    if (boxes[p + 1] > boxes[q + 3] || boxes[q + 1] > boxes[p + 3]) return;
    if (a >= leaves) {
      this.leafPairs(visitor, (a - leaves) * LEAF, (b - leaves) * LEAF);
      return;
    }
    this.pairs(visitor, a * 2, b * 2);
    this.pairs(visitor, a * 2, b * 2 + 1);
    this.pairs(visitor, a * 2 + 1, b * 2 + 1);
    if (a !== b) this.pairs(visitor, a * 2 + 1, b * 2);
  }

  /** Whether some segment whose box meets the given one passes a test. */
  some(box: Box, test: (segment: number) => boolean, node = 1): boolean {
    const { boxes, leaves, xyz, ringOf } = this;
    if (
      boxes[node * 4] > box[2] ||
      boxes[node * 4 + 2] < box[0] ||
      boxes[node * 4 + 1] > box[3] ||
      boxes[node * 4 + 3] < box[1]
    )
      return false;
    if (node < leaves) return this.some(box, test, node * 2) || this.some(box, test, node * 2 + 1);
    for (let s = (node - leaves) * LEAF, end = Math.min(s + LEAF, ringOf.length); s < end; s++)
      if (ringOf[s] >= 0 && meets(box, boxOf([xyz.subarray(s * 3, s * 3 + 6)])) && test(s)) return true;
    return false;
  }

  /** The rings that enclose a position. A ring that passes through it may or may not be among them. */
  ringsAround(x: number, y: number): Set<number> {
    const { boxes, leaves, xyz, ringOf } = this;
    const around = new Set<number>();
    const stack = [1];
    for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
      if (boxes[node * 4 + 2] < x || boxes[node * 4 + 1] > y || boxes[node * 4 + 3] < y) continue;
      if (node < leaves) {
        stack.push(node * 2, node * 2 + 1);
        continue;
      }
      for (let s = (node - leaves) * LEAF, end = Math.min(s + LEAF, ringOf.length); s < end; s++) {
        const i = s * 3;
        if (ringOf[s] < 0 || xyz[i + 1] > y === xyz[i + 4] > y) continue;
        const onLeft = orient2d(xyz[i], xyz[i + 1], xyz[i + 3], xyz[i + 4], x, y) < 0;
        if (onLeft === xyz[i + 4] > y && !around.delete(ringOf[s])) around.add(ringOf[s]);
      }
    }
    return around;
  }

  private leafPairs(visitor: PairVisitor, first: number, second: number): void {
    const { xyz, ringOf, slack } = this;
    const lastT = Math.min(second + LEAF, ringOf.length);
    for (let s = first, lastS = Math.min(first + LEAF, ringOf.length); s < lastS; s++) {
      if (ringOf[s] < 0) continue;
      const west = Math.min(xyz[s * 3], xyz[s * 3 + 3]) - slack;
      const east = Math.max(xyz[s * 3], xyz[s * 3 + 3]) + slack;
      const south = Math.min(xyz[s * 3 + 1], xyz[s * 3 + 4]) - slack;
      const north = Math.max(xyz[s * 3 + 1], xyz[s * 3 + 4]) + slack;
      for (let t = Math.max(second, s + 1); t < lastT; t++) {
        const i = t * 3;
        if (ringOf[t] < 0 || (xyz[i] < west && xyz[i + 3] < west) || (xyz[i] > east && xyz[i + 3] > east)) continue;
        if ((xyz[i + 1] < south && xyz[i + 4] < south) || (xyz[i + 1] > north && xyz[i + 4] > north)) continue;
        visitor.visit(s, t);
      }
    }
  }
}

/** A position on a ring that, unlike a vertex, is not where another ring touches it. */
export function probeOf(ring: Path): [x: number, y: number] {
  const along = 0.381966011250105;
  return [ring[0] + (ring[3] - ring[0]) * along, ring[1] + (ring[4] - ring[1]) * along];
}
