import { type Box, boxOf, meets, onBorder } from "../../geometry/box.js";
import { type Path, allocate, ringArea } from "../../geometry/path.js";
import { type Scale, Simplifier } from "../../geometry/simplify.js";
import { type Fault, type Segment, findFaults } from "../../geometry/validity.js";
import { VertexTable, findNodes } from "../../geometry/vertex-table.js";
import { type Budget, type Piece, areaSize, verticesOf } from "./piece.js";
import { type Ring, largestFirst } from "./ring.js";

/** Why a vertex is kept. `findNodes` marks with 1. */
const ANCHOR = 1;
const NEEDED = 2;

function idsOf({ ids }: Ring): Int32Array {
  return ids;
}

/**
 * The rings of all areas in a geocell, of every dataset, as one set of numbered vertices. A vertex is kept or left
 * out by its number, and so in every ring that has it: shared borders stay shared (Volume 7 §6.14.4).
 */
export class Borders {
  private readonly vertices: VertexTable;
  /** Where rings part. A vertex that a finer tile's cut adds later has a number beyond this array. */
  private readonly isNode: Uint8Array;
  /** Each vertex's rank within its stretch between two nodes, measured once for all LODs. */
  private readonly ranks: Float64Array;
  private readonly simplifier: Simplifier;
  private kept: Uint8Array = new Uint8Array(0);
  /** Marks the vertices next to the anchors of each stretch that `kept` has been decided for. */
  private isSettled = new Uint8Array(0);
  /** Zero between uses. */
  private spanRanks = new Float64Array(0);
  private tolerance = 0;
  /** Counts the changes to `kept`. */
  private choice = 0;

  constructor(
    pieces: readonly Piece[],
    private readonly scale: Scale,
  ) {
    // Areas that share a border may give it different heights, so heights have no say.
    this.simplifier = new Simplifier({ x: scale.x, z: 0 });
    this.vertices = new VertexTable(verticesOf(pieces));
    const rings = this.allRingsOf(pieces);
    this.isNode = findNodes(rings.map(idsOf), this.vertices.size);
    this.ranks = new Float64Array(this.vertices.size).fill(-1);
    for (let i = 0; i < rings.length; i++) this.rank(rings[i]);
  }

  /** The rings of one piece after another. Each piece has its shell, and then its holes from the largest. */
  allRingsOf(pieces: readonly Piece[]): Ring[] {
    const all: Ring[] = [];
    for (let i = 0; i < pieces.length; i++) {
      const rings = (pieces[i].rings ??= this.ringsOf(pieces[i]));
      for (let r = 0; r < rings.length; r++) all.push(rings[r]);
    }
    return all;
  }

  private ringsOf({ shape, item, box }: Piece): Ring[] {
    const polygon: Ring[] = [];
    for (let i = 0; i < shape.length; i++) {
      const path = shape[i];
      polygon.push({
        path,
        box: i === 0 ? box : boxOf([path]),
        ids: this.vertices.idsOf(path),
        size: i === 0 ? item.size : Math.min(areaSize(ringArea(path), this.scale), item.size),
        polygon,
        isChosen: false,
        count: 0,
        choice: -1,
        shown: path,
      });
    }
    return polygon.length > 2 ? polygon.sort(largestFirst) : polygon;
  }

  /** Ranks the stretches of a ring that no other has ranked. */
  private rank({ path, ids }: Ring): void {
    const { isNode, ranks } = this;
    for (let first = 0, last = 1; last < ids.length; last++) {
      if (isNode[ids[last]] === 0) continue;
      if (last - first > 1 && ranks[ids[first + 1]] < 0) {
        for (let i = first + 1; i < last; i++) ranks[ids[i]] = 0;
        this.simplifier.rankSpan(path, first, last, 0, ranks, ids);
      }
      first = last;
    }
  }

  /** About how many vertices a ring has at a tolerance, were it alone. */
  estimate({ ids }: Ring, tolerance: number): number {
    const { ranks } = this;
    let count = 2;
    for (let i = 1; i < ids.length; i++) if (ids[i] < ranks.length) count += Number(ranks[ids[i]] > tolerance);
    return Math.max(count, 4);
  }

  /**
   * Chooses the vertices of the rings that a tile shows. Only those rings' own nodes and the tile's border hold a
   * vertex fast, so a large area is not weighed down by the corners of neighbours that have been dropped.
   */
  simplify(rings: readonly Ring[], { bounds, tolerance }: Budget): void {
    this.tolerance = tolerance;
    this.choice++;
    this.kept = findNodes(rings.map(idsOf), this.vertices.size, this.isNode);
    this.isSettled = new Uint8Array(this.vertices.size);
    for (let i = 0; i < rings.length; i++) this.anchorOnBorder(rings[i], bounds);
    for (let i = 0; i < rings.length; i++) this.keepBetweenAnchors(rings[i]);
  }

  private anchorOnBorder({ path, ids, box }: Ring, bounds: Box): void {
    if (box[0] !== bounds[0] && box[1] !== bounds[1] && box[2] !== bounds[2] && box[3] !== bounds[3]) return;
    for (let i = 0; i < ids.length; i++) if (onBorder(bounds, path[i * 3], path[i * 3 + 1])) this.kept[ids[i]] = ANCHOR;
  }

  private keepBetweenAnchors(ring: Ring): void {
    const { kept, isSettled } = this;
    const { ids } = ring;
    for (let first = 0, last = 1; last < ids.length; last++) {
      if (kept[ids[last]] !== ANCHOR) continue;
      // The ring on its other side may have come first.
      if (last - first > 1 && !(isSettled[ids[first + 1]] && isSettled[ids[last - 1]])) {
        if (this.isRanked(ids, first, last)) this.keepRanked(ids, first, last);
        else this.keepNeeded(ring, first, last);
        isSettled[ids[first + 1]] = isSettled[ids[last - 1]] = 1;
      }
      first = last;
    }
  }

  /** A stretch from node to node, with no other between, has its ranks already. */
  private isRanked(ids: Int32Array, first: number, last: number): boolean {
    const { isNode } = this;
    for (let i = first; i <= last; i++)
      if (ids[i] >= isNode.length || isNode[ids[i]] !== Number(i === first || i === last)) return false;
    return true;
  }

  private keepRanked(ids: Int32Array, first: number, last: number): void {
    const { kept, ranks, tolerance } = this;
    for (let i = first + 1; i < last; i++) kept[ids[i]] |= NEEDED * Number(ranks[ids[i]] > tolerance);
  }

  /** How many of a ring's vertices are kept. */
  countOf(ring: Ring): number {
    if (ring.choice === this.choice) return ring.count;
    const { ids } = ring;
    const { kept } = this;
    let count = 0;
    for (let i = 0; i < ids.length; i++) count += Number(kept[ids[i]] !== 0);
    ring.choice = this.choice;
    return (ring.count = count);
  }

  /** How many vertices of some rings are kept. */
  totalOf(polygon: readonly Ring[]): number {
    let count = 0;
    for (let i = 0; i < polygon.length; i++) count += this.countOf(polygon[i]);
    return count;
  }

  /** Takes vertices back, where they mend most, until the polygon is valid or over the limit. Returns its vertex count. */
  mend(polygon: readonly Ring[], limit: number): number {
    for (;;) {
      const count = this.totalOf(polygon);
      if (count > limit) return count;
      const paths: Path[] = [];
      let isFull = true;
      for (let i = 0; i < polygon.length; i++) {
        paths.push((polygon[i].shown = this.keptPath(polygon[i])));
        isFull &&= paths[i] === polygon[i].path;
      }
      // The full polygon is known to be valid.
      const faults = isFull ? [] : findFaults(paths);
      if (faults.length === 0) return count;
      this.restoreFor(faults, polygon, paths);
    }
  }

  private restoreFor(faults: readonly Fault[], polygon: readonly Ring[], paths: readonly Path[]): void {
    const kept = polygon.map(({ ids }) => this.keptOf(ids));
    this.choice++;
    const restored = faults.map((fault) =>
      this.restore(polygon, kept, this.suspects(fault, paths), fault.type === "crossing"),
    );
    if (restored.includes(true)) return;
    // No single vertex explains the fault.
    for (const { ids } of polygon) for (const id of ids) this.kept[id] ||= NEEDED;
  }

  /** The numbers, in a ring, of the vertices that are kept. */
  private keptOf(ids: Int32Array): number[] {
    const vertices: number[] = [];
    for (let i = 0; i < ids.length; i++) if (this.kept[ids[i]] !== 0) vertices.push(i);
    return vertices;
  }

  private keptPath(ring: Ring): Path {
    const { path, ids } = ring;
    const { kept } = this;
    if (this.countOf(ring) === ids.length) return path;
    const out = allocate(ring.count * 3);
    for (let i = 0, at = 0; at < out.length; i++) {
      out[at] = path[i * 3];
      out[at + 1] = path[i * 3 + 1];
      out[at + 2] = path[i * 3 + 2];
      at += 3 * Number(kept[ids[i]] !== 0);
    }
    return out;
  }

  /** The segments whose straightening may have caused a fault. */
  private suspects(fault: Fault, paths: readonly Path[]): Segment[] {
    if (fault.type === "crossing") return fault.segments;
    const segments = (path: Path, ring: number): Segment[] =>
      Array.from({ length: path.length / 3 - 1 }, (_, vertex) => ({ ring, vertex }));
    if (fault.type === "ring") return segments(paths[fault.ring], fault.ring);
    const [west, south, east, north] = boxOf([paths[fault.ring]]);
    const [dx, dy] = [this.tolerance / this.scale.x, this.tolerance];
    const near: Box = [west - dx, south - dy, east + dx, north + dy];
    return paths
      .flatMap(segments)
      .filter(({ ring, vertex }) => meets(near, boxOf([paths[ring].subarray(vertex * 3, vertex * 3 + 6)])));
  }

  /** Splits segments at their farthest vertex: all of them, or only the one that strays most. */
  private restore(
    polygon: readonly Ring[],
    kept: number[][],
    segments: readonly Segment[],
    onlyWorst: boolean,
  ): boolean {
    const splits = segments.flatMap(({ ring, vertex }) => {
      const [first, last] = [kept[ring][vertex], kept[ring][vertex + 1]];
      if (last - first < 2) return [];
      const at = this.simplifier.farthest(polygon[ring].path, first, last);
      return [{ ring: polygon[ring], first, at, last, distance: this.simplifier.distance }];
    });
    for (const { ring, first, at, last } of splits
      .sort((a, b) => b.distance - a.distance)
      .slice(0, onlyWorst ? 1 : undefined)) {
      this.kept[ring.ids[at]] = NEEDED;
      this.keepNeeded(ring, first, at);
      this.keepNeeded(ring, at, last);
    }
    return splits.length > 0;
  }

  private keepNeeded({ path, ids }: Ring, first: number, last: number): void {
    if (last - first < 2) return;
    if (this.spanRanks.length < last) this.spanRanks = new Float64Array(2 * ids.length);
    const { spanRanks, kept } = this;
    this.simplifier.rankSpan(path, first, last, this.tolerance, spanRanks);
    for (let i = first + 1; i < last; i++) {
      if (spanRanks[i] > 0) kept[ids[i]] = NEEDED;
      spanRanks[i] = 0;
    }
  }
}
