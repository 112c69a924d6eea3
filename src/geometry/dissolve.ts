import { orient2d } from "robust-predicates";
import { sumOf, takeOut } from "../util.js";
import {
  type Axis,
  type Path,
  type Polygon,
  allocateInts,
  canonicalRing,
  concatenated,
  comparePaths,
  gathered,
  reversed,
  ringArea,
  vertexCount,
  wound,
} from "./path.js";
import { SegmentTree, probeOf } from "./segment-tree.js";
import { VertexTable } from "./vertex-table.js";

/** Values of x, then of y, along which boundaries may overlap without sharing their vertices. */
export type Seams = readonly [x: ReadonlySet<number>, y: ReadonlySet<number>];

/** The boundary stops at a vertex and does not go on. */
export class OpenRingError extends Error {
  constructor(x: number, y: number) {
    super(`its boundary does not close at ${x}, ${y}`);
  }
}

/** Directed segments between numbered vertices. Adding the reverse of a segment takes it away. */
class Boundary {
  readonly from: number[] = [];
  /** -1 once the segment has been cancelled or traced. */
  readonly to: number[] = [];
  readonly nextOut: number[] = [];
  readonly firstOut: Int32Array;

  constructor(readonly vertices: VertexTable) {
    this.firstOut = allocateInts(vertices.size).fill(-1);
  }

  add(a: number, b: number): void {
    if (a === b) return;
    for (let s = this.firstOut[b]; s >= 0; s = this.nextOut[s]) {
      if (this.to[s] !== a) continue;
      this.to[s] = -1;
      return;
    }
    this.nextOut.push(this.firstOut[a]);
    this.firstOut[a] = this.to.length;
    this.from.push(a);
    this.to.push(b);
  }

  /** The segment that leaves `at` with the sharpest right turn, which keeps to the same patch of interior. */
  follow(previous: number, at: number): number {
    let best = -1;
    for (let s = this.firstOut[at]; s >= 0; s = this.nextOut[s]) {
      if (this.to[s] >= 0 && (best < 0 || this.turnsSharper(previous, at, this.to[s], this.to[best]))) best = s;
    }
    return best;
  }

  private turnsSharper(previous: number, at: number, a: number, b: number): boolean {
    const p = this.vertices.xyz;
    const side = (u: number, v: number): number =>
      Math.sign(orient2d(p[at * 3], p[at * 3 + 1], p[u * 3], p[u * 3 + 1], p[v * 3], p[v * 3 + 1]));
    const sideA = side(previous, a);
    const sideB = side(previous, b);
    return sideA === sideB ? side(a, b) < 0 : sideA < sideB;
  }
}

/** Replaces the segments along each seam by what is left when opposite directions have cancelled. */
function addSeams(boundary: Boundary, axis: Axis, seams: ReadonlySet<number>, flow: Int32Array): void {
  const { xyz, size } = boundary.vertices;
  const onSeam: number[] = [];
  for (let id = 0; id < size; id++) if (seams.has(xyz[id * 3 + axis])) onSeam.push(id);
  onSeam.sort((a, b) => xyz[a * 3 + axis] - xyz[b * 3 + axis] || xyz[a * 3 + 1 - axis] - xyz[b * 3 + 1 - axis]);
  let net = 0;
  for (let i = 0; i < onSeam.length - 1; i++) {
    net += flow[onSeam[i] * 2 + axis];
    for (let n = 0; n < net; n++) boundary.add(onSeam[i], onSeam[i + 1]);
    for (let n = 0; n > net; n--) boundary.add(onSeam[i + 1], onSeam[i]);
  }
}

function buildBoundary(paths: readonly Path[], seams: Seams | undefined): Boundary {
  const vertices = new VertexTable(vertexCount(paths));
  const lists = paths.map((path) => vertices.idsOf(path));
  const boundary = new Boundary(vertices);
  const { xyz } = vertices;
  const flow = allocateInts(seams ? vertices.size * 2 : 0);
  for (const ids of lists) {
    for (let i = 1; i < ids.length; i++) {
      const a = ids[i - 1];
      const b = ids[i];
      const axis = xyz[a * 3] === xyz[b * 3] ? 0 : 1;
      if (seams && xyz[a * 3 + axis] === xyz[b * 3 + axis] && seams[axis].has(xyz[a * 3 + axis])) {
        flow[a * 2 + axis]++;
        flow[b * 2 + axis]--;
      } else boundary.add(a, b);
    }
  }
  for (const axis of [0, 1] as const) if (seams?.[axis].size) addSeams(boundary, axis, seams[axis], flow);
  return boundary;
}

/** Walks every segment once. A walk that comes back to a vertex sheds the loop, so no ring touches itself. */
function traceRings(boundary: Boundary): Path[] {
  const { from, to, vertices } = boundary;
  const rings: Path[] = [];
  const depthOf = allocateInts(vertices.size);
  for (let first = 0; first < to.length; first++) {
    if (to[first] < 0) continue;
    const walk = [from[first]];
    depthOf[from[first]] = 1;
    let segment = first;
    do {
      const at = to[segment];
      if (segment !== first) to[segment] = -1;
      if (depthOf[at] > 0) {
        const loop = walk.splice(depthOf[at]);
        for (const id of loop) depthOf[id] = 0;
        rings.push(canonicalRing(gathered(vertices.xyz, [at].concat(loop, at))));
      } else depthOf[at] = walk.push(at);
      segment = boundary.follow(from[segment], at);
      if (segment < 0) throw new OpenRingError(vertices.xyz[at * 3], vertices.xyz[at * 3 + 1]);
    } while (segment !== first);
    to[first] = -1;
    depthOf[from[first]] = 0;
  }
  return rings;
}

/** Gives each hole to the smallest shell around it. A hole with no shell comes back alone, as an invalid polygon. */
export function nestRings(rings: readonly Path[]): Polygon[] {
  const shells: Path[] = [];
  const areas: number[] = [];
  const holes: Path[] = [];
  for (let i = 0; i < rings.length; i++) {
    const ring = rings[i];
    const area = ringArea(ring);
    if (area < 0) holes.push(ring);
    else {
      shells.push(ring);
      areas.push(area);
    }
  }
  if (shells.length === 1) return [shells.concat(holes)];
  const polygons = shells.map((shell) => [shell]);
  if (holes.length === 0) return polygons;
  const tree = new SegmentTree(shells);
  for (const hole of holes) {
    const around = [...tree.ringsAround(...probeOf(hole))].sort((a, b) => areas[a] - areas[b]);
    if (around.length > 0) polygons[around[0]].push(hole);
    else polygons.push([hole]);
  }
  return polygons;
}

/** The same for rings that may run the wrong way. If some hole has no shell, a ring within an odd number of others is a hole. */
export function nestAnyRings(rings: readonly Path[]): Polygon[] {
  if (rings.length === 1) return [wound(rings)];
  const polygons = nestRings(rings);
  if (polygons.every(([shell]) => ringArea(shell) >= 0) && sumOf(rings, ringArea) >= 0) return polygons;
  const tree = new SegmentTree(rings);
  const isHole = (ring: Path, own: number): boolean =>
    [...tree.ringsAround(...probeOf(ring))].filter((other) => other !== own).length % 2 === 1;
  return nestRings(rings.map((ring, own) => (ringArea(ring) < 0 === isHole(ring, own) ? ring : reversed(ring)))).map(
    wound,
  );
}

/**
 * Builds polygons from directed paths that have the interior on their right, in any order. Stretches that are run in
 * both directions vanish: dangling edges, and the borders between faces or between pieces of one area.
 */
export function dissolve(paths: readonly Path[], seams?: Seams): Polygon[] {
  return nestRings(traceRings(buildBoundary(paths, seams)).sort(comparePaths));
}

/** Every meridian and parallel that some segment runs along. */
export function seamsOf(paths: readonly Path[]): Seams {
  const seams = [new Set<number>(), new Set<number>()] as const;
  for (const path of paths) {
    for (let i = 3; i < path.length; i += 3) {
      if (path[i] === path[i - 3]) seams[0].add(path[i]);
      else if (path[i + 1] === path[i - 2]) seams[1].add(path[i + 1]);
    }
  }
  return seams;
}

/** More edges than this are not worth a search of each for its successor. */
const FEW_EDGES = 48;

/**
 * What `dissolve` gives for edges that only need to be strung together, without a look at their inner vertices. That
 * is so only if the result is valid. Undefined where an edge has no successor, or several.
 */
export function polygonsOfEdges(edges: readonly Path[]): Polygon[] | undefined {
  if (edges.length > FEW_EDGES) return undefined;
  const left = edges.slice();
  const rings: Path[] = [];
  for (let edge; (edge = left.pop());) {
    const run = [edge];
    for (; edge[edge.length - 3] !== run[0][0] || edge[edge.length - 2] !== run[0][1]; run.push(edge)) {
      const end = edge.length - 3;
      let next = -1;
      for (let i = 0; i < left.length; i++) {
        if (left[i][0] !== edge[end] || left[i][1] !== edge[end + 1]) continue;
        if (next >= 0 || !Object.is(left[i][2], edge[end + 2])) return undefined;
        next = i;
      }
      if (next < 0) return undefined;
      edge = left[next];
      takeOut(left, next);
    }
    const ring = concatenated(run);
    if (ring.length < 12 || !Object.is(ring[2], ring[ring.length - 1])) return undefined;
    rings.push(canonicalRing(ring));
  }
  return rings.length === 1 ? [rings] : nestRings(rings.sort(comparePaths));
}
