import { orient2d } from "robust-predicates";
import { addTo } from "../util.js";
import { type Path, vertexCount, withoutRepeats } from "./path.js";
import { SegmentTree } from "./segment-tree.js";
import { VertexTable } from "./vertex-table.js";

/** Degrees: a hundredth of a millimetre. What comes this near is made to meet. */
const TOLERANCE = 1e-10;
/** A new vertex bends its segment a little, which may make another crossing. */
const MAX_ROUNDS = 16;

/** Gives positions that all but coincide the coordinates of the first of them. */
class Welder {
  private readonly cells: VertexTable;
  private readonly places: number[] = [];

  constructor(expected: number) {
    this.cells = new VertexTable(expected);
  }

  /** The offset of the position that stands for this one. */
  private offsetOf(x: number, y: number): number {
    const at = 2 * this.cells.idOf(Math.round(x / TOLERANCE), Math.round(y / TOLERANCE), 0);
    if (at === this.places.length) this.places.push(x, y);
    return at;
  }

  weld(path: Path): Path {
    const out = path.slice();
    for (let i = 0; i < out.length; i += 3) {
      const at = this.offsetOf(out[i], out[i + 1]);
      out[i] = this.places[at];
      out[i + 1] = this.places[at + 1];
    }
    return withoutRepeats(out);
  }
}

type Insertion = [share: number, x: number, y: number];

function findInsertions(tree: SegmentTree): Map<number, Insertion[]> {
  const { xyz: p } = tree;
  const insertions = new Map<number, Insertion[]>();
  const shareOn = (a: number, x: number, y: number): number => {
    const [dx, dy] = [p[a + 3] - p[a], p[a + 4] - p[a + 1]];
    return ((x - p[a]) * dx + (y - p[a + 1]) * dy) / (dx * dx + dy * dy);
  };
  const side = (a: number, v: number): number => orient2d(p[a], p[a + 1], p[a + 3], p[a + 4], p[v], p[v + 1]);
  const same = (a: number, b: number): boolean => p[a] === p[b] && p[a + 1] === p[b + 1];
  const takesIn = (a: number, v: number): number => {
    if (same(a, v) || same(a + 3, v)) return 0;
    const share = shareOn(a, p[v], p[v + 1]);
    if (
      !(share > 0 && share < 1) ||
      Math.abs(side(a, v)) > (TOLERANCE / 2) * Math.hypot(p[a + 3] - p[a], p[a + 4] - p[a + 1])
    )
      return 0;
    addTo(insertions, a / 3, [share, p[v], p[v + 1]]);
    return 1;
  };
  const visit = (s: number, t: number): void => {
    const [a, c] = [s * 3, t * 3];
    if (takesIn(a, c) + takesIn(a, c + 3) + takesIn(c, a) + takesIn(c, a + 3) > 0) return;
    const [from, to] = [side(c, a), side(c, a + 3)];
    if (Math.sign(from) * Math.sign(to) >= 0 || Math.sign(side(a, c)) * Math.sign(side(a, c + 3)) >= 0) return;
    const [x, y] = [0, 1].map((axis) => p[a + axis] + ((p[a + 3 + axis] - p[a + axis]) * from) / (from - to));
    for (const at of [a, c]) addTo(insertions, at / 3, [shareOn(at, x, y), x, y]);
  };
  tree.pairs({ visit });
  return insertions;
}

/** The same paths, with a shared vertex wherever two of them, or two stretches of one, touch or cross. */
export function noded(given: readonly Path[]): Path[] {
  const welder = new Welder(vertexCount(given));
  let paths = given.map((path) => welder.weld(path));
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const tree = new SegmentTree(paths, TOLERANCE);
    const insertions = findInsertions(tree);
    if (insertions.size === 0) return paths;
    const changed = new Set([...insertions.keys()].map((segment) => tree.ringOf[segment]));
    paths = paths.map((path, n) => {
      if (!changed.has(n)) return path;
      const out: number[] = [];
      for (let i = 0; i < path.length; i += 3) {
        out.push(path[i], path[i + 1], path[i + 2]);
        for (const [share, x, y] of insertions.get(tree.starts[n] + i / 3)?.sort((a, b) => a[0] - b[0]) ?? [])
          out.push(x, y, path[i + 2] + (path[i + 5] - path[i + 2]) * share);
      }
      return welder.weld(Float64Array.from(out));
    });
  }
  throw new RangeError("its lines cross too closely to be parted");
}
