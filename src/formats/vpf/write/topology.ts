import { type Path, concatenated, reversed, ringArea, vertexCount } from "../../../geometry/path.js";
import { SegmentTree } from "../../../geometry/segment-tree.js";
import { VertexTable, findNodes } from "../../../geometry/vertex-table.js";
import { addTo, getOrAdd } from "../../../util.js";
import { UNIVERSE_FACE } from "../primitives.js";

/**
 * The winged-edge topology of one tile. Paths must meet at shared vertices only; crossings are not looked for.
 * Half-edge `2e` runs along edge `e` and `2e + 1` against it, each with its face on the right. All count from 0 here.
 */
export class Topology {
  readonly edges: Path[] = [];
  /** The half-edges that leave each node, counter-clockwise. */
  readonly nodes: number[][] = [];
  /** For each half-edge: the node that it leaves, the half-edge after it round its face, and that face's id. */
  readonly origin: number[] = [];
  readonly next: number[] = [];
  readonly face: number[] = [];
  /** For each face, from the universe on: a half-edge of each ring, the outer one first. The universe has none. */
  readonly faces: number[][] = [[]];
  /** Each face's outer ring, from face 2 on. */
  readonly shells: Path[] = [];
  private readonly runs = new Map<Path, number[]>();
  private readonly areas: number[] = [];
  private tree?: SegmentTree;

  constructor(paths: readonly Path[], hasFaces: boolean) {
    this.findEdges(paths);
    this.linkEdges();
    if (hasFaces) this.findFaces();
  }

  /** The half-edges that one of the given paths runs along. */
  halvesOf(path: Path): number[] {
    return this.runs.get(path) ?? [];
  }

  pathOf(half: number): Path {
    return half % 2 === 0 ? this.edges[half / 2] : reversed(this.edges[half >> 1]);
  }

  /** The ids of the faces inside a polygon that was among the paths. */
  facesOf(polygon: readonly Path[]): number[] {
    const all = new Set(polygon.flatMap((ring) => this.halvesOf(ring)));
    // A stretch that is run both ways, as where a sliver has closed, bounds nothing.
    const boundary = new Set([...all].filter((half) => !all.has(half ^ 1)));
    const faces = new Set([...boundary].map((half) => this.face[half]));
    for (const face of faces) {
      if (face === UNIVERSE_FACE)
        throw new RangeError("a polygon is wound the wrong way, or crosses another between vertices");
      for (const half of this.faces[face - 1].flatMap((start) => this.cycle(start)))
        if (!boundary.has(half)) faces.add(this.face[half ^ 1]);
    }
    return [...faces];
  }

  faceAt(x: number, y: number, isCandidate: (face: number) => boolean = () => true): number {
    const around = [...(this.tree ??= new SegmentTree(this.shells)).ringsAround(x, y)].filter((shell) =>
      isCandidate(shell + 2),
    );
    return around.length > 0 ? around.sort((a, b) => this.areas[a] - this.areas[b])[0] + 2 : UNIVERSE_FACE;
  }

  private cycle(start: number): number[] {
    const halves = [start];
    for (let half = this.next[start]; half !== start; half = this.next[half]) halves.push(half);
    return halves;
  }

  private findEdges(paths: readonly Path[]): void {
    const vertices = new VertexTable(vertexCount(paths));
    const lists = paths.map((path) => vertices.idsOf(path));
    const isNode = findNodes(lists, vertices.size);
    const nodeOf = new Map<number, number>();
    const halfOf = new Map<number, number>();
    for (const [p, ids] of lists.entries()) {
      const run: number[] = [];
      for (let first = 0, last = 1; last < ids.length; last++) {
        if (!isNode[ids[last]]) continue;
        const key = ids[first] * vertices.size + ids[first + 1];
        if (!halfOf.has(key)) {
          const half = 2 * (this.edges.push(paths[p].subarray(first * 3, last * 3 + 3)) - 1);
          halfOf.set(ids[last] * vertices.size + ids[last - 1], half + 1).set(key, half);
          for (const [end, id] of [ids[first], ids[last]].entries()) {
            this.origin[half + end] = getOrAdd(nodeOf, id, () => this.nodes.push([]) - 1);
            this.nodes[this.origin[half + end]].push(half + end);
          }
        }
        run.push(halfOf.get(key) ?? 0);
        first = last;
      }
      this.runs.set(paths[p], run);
    }
  }

  /** The edge after another is the first one counter-clockwise round their node (§5.3.2.2). */
  private linkEdges(): void {
    const bearing = (half: number): number => {
      const path = this.edges[half >> 1];
      const [from, to] = half % 2 === 0 ? [0, 3] : [path.length - 3, path.length - 6];
      return Math.atan2(path[to + 1] - path[from + 1], path[to] - path[from]);
    };
    this.next.length = this.origin.length;
    for (const halves of this.nodes) {
      halves.sort((a, b) => bearing(a) - bearing(b));
      for (const [i, half] of halves.entries()) this.next[half ^ 1] = halves[(i + 1) % halves.length];
    }
  }

  /** In each connected piece of the graph, the cycle of least area runs round the outside, and the others are faces. */
  private findFaces(): void {
    const pieceOf = new Int32Array(this.nodes.length).fill(-1);
    for (const piece of this.nodes.keys()) {
      const reached = pieceOf[piece] < 0 ? [piece] : [];
      for (const node of reached) {
        pieceOf[node] = piece;
        for (const other of this.nodes[node].map((half) => this.origin[half ^ 1]))
          if (pieceOf[other] < 0) pieceOf[reached[reached.push(other) - 1]] = piece;
      }
    }
    const cycles = new Map<number, { halves: number[]; ring: Path; area: number }[]>();
    for (const start of this.origin.keys()) this.face[start] = 0;
    for (const start of this.origin.keys()) {
      if (this.face[start] !== 0) continue;
      const halves = this.cycle(start);
      const ring = concatenated(halves.map((half) => this.pathOf(half)));
      for (const half of halves) this.face[half] = UNIVERSE_FACE;
      addTo(cycles, pieceOf[this.origin[start]], { halves, ring, area: ringArea(ring) });
    }
    const assign = (halves: number[], face: number): void => {
      for (const half of halves) this.face[half] = face;
      (this.faces[face - 1] ??= []).push(halves[0]);
    };
    for (const ofPiece of cycles.values()) {
      for (const { halves, ring, area } of ofPiece.sort((a, b) => a.area - b.area).slice(1)) {
        this.areas.push(area);
        assign(halves, this.shells.push(ring) + 1);
      }
    }
    for (const [piece, [{ halves, ring }]] of cycles) {
      assign(
        halves,
        this.faceAt(ring[0], ring[1], (face) => pieceOf[this.origin[this.faces[face - 1][0]]] !== piece),
      );
    }
  }
}
