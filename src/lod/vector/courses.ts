/** Finds the lines of networks that lie on each other, in either direction. */
import { VertexTable } from "../../geometry/vertex-table.js";
import { endsOf } from "./junctions.js";
import type { Piece } from "./piece.js";

/** The number of the place halfway between a line's middle vertices, which is the same from both ends. */
function middleOf({ shape }: Piece, middles: VertexTable): number {
  const path = shape[0];
  const middle = (path.length / 3 - 1) / 2;
  const a = Math.floor(middle) * 3;
  const b = Math.ceil(middle) * 3;
  return middles.idOf(path[a] + path[b], path[a + 1] + path[b + 1], 0);
}

function courseOf(piece: Piece, middle: number): string {
  const { 0: start, 1: end } = endsOf(piece);
  return `${start < end ? start + end : end + start} ${middle} ${piece.vertices}`;
}

/** For each line, the number of the first one with the same ends, middle and count of vertices. That is mostly its own. */
export function firstOnCourse(pieces: readonly Piece[]): Int32Array {
  const middles = new VertexTable(pieces.length);
  const firstAtMiddle = new Int32Array(pieces.length);
  const firsts = new Int32Array(pieces.length);
  /** Only lines that share their middle need a key. */
  const byCourse = new Map<string, number>();
  for (let i = 0; i < pieces.length; i++) {
    const known = middles.size;
    const middle = middleOf(pieces[i], middles);
    firsts[i] = i;
    if (middle === known) {
      firstAtMiddle[middle] = i;
      continue;
    }
    const first = firstAtMiddle[middle];
    byCourse.set(courseOf(pieces[first], middle), first);
    const course = courseOf(pieces[i], middle);
    firsts[i] = byCourse.get(course) ?? i;
    byCourse.set(course, firsts[i]);
  }
  return firsts;
}
