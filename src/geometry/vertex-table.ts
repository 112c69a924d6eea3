import { type Path, allocate, allocateInts } from "./path.js";

const doubles = new Float64Array(2);
const words = new Int32Array(doubles.buffer);

export function hashOfPlace(path: Path, at: number): number {
  // Adding zero turns -0 into 0, which compares equal but has other bits.
  doubles[0] = path[at] + 0;
  doubles[1] = path[at + 1] + 0;
  let h = Math.imul(words[0] ^ (words[0] >>> 16) ^ words[1], 0x9e3779b1);
  h = Math.imul(h ^ (h >>> 15) ^ words[2] ^ (words[2] >>> 16), 0x85ebca6b);
  h = Math.imul(h ^ (h >>> 13) ^ words[3], 0xc2b2ae35);
  return h ^ (h >>> 16);
}

const vertex = new Float64Array(3);

function vertexOf(x: number, y: number, z: number): Path {
  vertex[0] = x;
  vertex[1] = y;
  vertex[2] = z;
  return vertex;
}

/** Numbers distinct positions 0, 1, 2… in the order they are met. A position keeps the first height it was given. */
export class VertexTable {
  size = 0;
  xyz: Float64Array;
  private slots: Int32Array;

  constructor(expected: number) {
    const capacity = 2 ** Math.ceil(Math.log2(Math.max(expected, 4)));
    this.xyz = allocate(capacity * 3);
    this.slots = allocateInts(capacity * 2);
  }

  idOf(x: number, y: number, z: number): number {
    return this.idAt(vertexOf(x, y, z), 0);
  }

  has(x: number, y: number): boolean {
    return this.slots[this.slotOf(vertexOf(x, y, 0), 0)] !== 0;
  }

  idsOf(path: Path): Int32Array {
    const ids = allocateInts(path.length / 3);
    // A path that has met another mostly goes on along it, either way, and then the next number needs no search.
    for (let i = 0, id = -2; i < ids.length; i++)
      ids[i] = id = this.isAt(id - 1, path, i * 3)
        ? id - 1
        : this.isAt(id + 1, path, i * 3)
          ? id + 1
          : this.idAt(path, i * 3);
    return ids;
  }

  private isAt(id: number, path: Path, from: number): boolean {
    return id >= 0 && id < this.size && this.xyz[id * 3] === path[from] && this.xyz[id * 3 + 1] === path[from + 1];
  }

  /** Coordinates are handed on by their place in a path, since a call that is not inlined puts each number on the heap. */
  private idAt(path: Path, from: number): number {
    if (this.size * 3 === this.xyz.length) this.grow();
    const slot = this.slotOf(path, from);
    if (this.slots[slot] === 0) {
      const at = this.size * 3;
      this.xyz[at] = path[from];
      this.xyz[at + 1] = path[from + 1];
      this.xyz[at + 2] = path[from + 2];
      this.slots[slot] = ++this.size;
    }
    return this.slots[slot] - 1;
  }

  private slotOf(path: Path, from: number): number {
    const { slots, xyz } = this;
    const mask = slots.length - 1;
    const x = path[from];
    const y = path[from + 1];
    for (let slot = hashOfPlace(path, from) & mask; ; slot = (slot + 1) & mask) {
      const at = (slots[slot] - 1) * 3;
      if (at < 0 || (xyz[at] === x && xyz[at + 1] === y)) return slot;
    }
  }

  private grow(): void {
    const old = this.xyz;
    this.xyz = new Float64Array(old.length * 2);
    this.xyz.set(old);
    this.slots = new Int32Array(this.slots.length * 2);
    for (let id = 0; id < this.size; id++) this.slots[this.slotOf(old, id * 3)] = id + 1;
  }
}

/**
 * Finds the nodes of a set of rings: the vertices where rings that shared a border part, or that rings touch at.
 * Between two nodes, a stretch of ring is either shared whole or not at all. A vertex that is 0 in `among` is known to be none.
 */
export function findNodes(
  paths: readonly Int32Array[],
  vertices: number,
  among: Uint8Array = new Uint8Array(0),
): Uint8Array {
  const isNode = new Uint8Array(vertices);
  const neighbours = new Int32Array(vertices * 2);
  for (let i = 0; i < paths.length; i++) markNodes(paths[i], among, neighbours, isNode);
  return isNode;
}

/** `neighbours` has, for each vertex that was met, the two that it lay between, counted from 1. */
function markNodes(ids: Int32Array, among: Uint8Array, neighbours: Int32Array, isNode: Uint8Array): void {
  isNode[ids[0]] = isNode[ids[ids.length - 1]] = 1;
  for (let i = 1; i < ids.length - 1; i++) {
    if (ids[i] < among.length && among[ids[i]] === 0) continue;
    const at = ids[i] * 2;
    const low = Math.min(ids[i - 1], ids[i + 1]) + 1;
    const high = Math.max(ids[i - 1], ids[i + 1]) + 1;
    if (neighbours[at] === 0) {
      neighbours[at] = low;
      neighbours[at + 1] = high;
    } else if (neighbours[at] !== low || neighbours[at + 1] !== high) isNode[ids[i]] = 1;
  }
}
