/** Packed vertices: x, y, z, x, y, z… A ring repeats its first vertex at the end. */
export type Path = Float64Array;

/** A clockwise shell, then counter-clockwise holes, as in a shapefile. The interior is always on the right. */
export type Polygon = Path[];

export type Kind = "point" | "line" | "area";

/** One connected shape: a path of one vertex, one open or closed path, or a polygon. */
export type Shape = Path[];

/** 0 is x and 1 is y: the offset of that ordinate in a vertex. */
export type Axis = 0 | 1;

/** Doubles in a slab. Most paths are short, and a view costs far less to make and to collect than a buffer of its own. */
const SLAB = 1 << 13;
let slab = new ArrayBuffer(SLAB * 8);
let used = 0;

/** A zeroed array for a path, or for any other run of numbers. */
export function allocate(length: number): Float64Array {
  if (length > SLAB / 4) return new Float64Array(length);
  if (used + length > SLAB) {
    slab = new ArrayBuffer(SLAB * 8);
    used = 0;
  }
  return new Float64Array(slab, ((used += length) - length) * 8, length);
}

let [words, wordsUsed] = [new ArrayBuffer(SLAB * 8), 0];

/** The same for whole numbers. They have a slab of their own, since few outlive the step that needs them. */
export function allocateInts(length: number): Int32Array {
  if (length > SLAB / 2) return new Int32Array(length);
  if (wordsUsed + length > SLAB * 2) {
    words = new ArrayBuffer(SLAB * 8);
    wordsUsed = 0;
  }
  return new Int32Array(words, ((wordsUsed += length) - length) * 4, length);
}

export function vertexCount(paths: readonly Path[]): number {
  let length = 0;
  for (let i = 0; i < paths.length; i++) length += paths[i].length;
  return length / 3;
}

/** Positive for a clockwise ring. */
export function ringArea(ring: Path): number {
  const x = ring[0];
  const y = ring[1];
  let sum = 0;
  for (let i = 3; i < ring.length - 3; i += 3) {
    sum += (ring[i + 3] - x) * (ring[i + 1] - y) - (ring[i] - x) * (ring[i + 4] - y);
  }
  return sum / 2;
}

export function reversed(path: Path): Path {
  const out = allocate(path.length);
  for (let i = 0, j = path.length - 3; j >= 0; i += 3, j -= 3) {
    out[i] = path[j];
    out[i + 1] = path[j + 1];
    out[i + 2] = path[j + 2];
  }
  return out;
}

/** Joins paths of which each starts where the one before it ends. */
export function concatenated(paths: readonly Path[]): Path {
  if (paths.length === 1) return paths[0];
  const out = allocate((vertexCount(paths) - paths.length + 1) * 3);
  for (let i = 0, at = 0; i < paths.length; at += paths[i++].length - 3) out.set(paths[i], at);
  return out;
}

/** A new path of the vertices with the given numbers, in that order. */
export function gathered(path: Path, vertices: readonly number[]): Path {
  const out = allocate(vertices.length * 3);
  for (let i = 0; i < vertices.length; i++) {
    const from = vertices[i] * 3;
    out[i * 3] = path[from];
    out[i * 3 + 1] = path[from + 1];
    out[i * 3 + 2] = path[from + 2];
  }
  return out;
}

/** As `gathered`, for rising numbers: all of them give the path itself. */
export function picked(path: Path, vertices: readonly number[]): Path {
  return vertices.length * 3 === path.length ? path : gathered(path, vertices);
}

export function hasNonZeroZ(path: Path): boolean {
  return path.some((z, i) => i % 3 === 2 && z !== 0);
}

/** Leaves out each vertex that repeats the position of the one before it. */
export function withoutRepeats(path: Path): Path {
  let first = 3;
  while (first < path.length && (path[first] !== path[first - 3] || path[first + 1] !== path[first - 2])) first += 3;
  if (first >= path.length) return path;
  const kept = [0];
  for (let i = 3; i < path.length; i += 3) {
    if (path[i] !== path[i - 3] || path[i + 1] !== path[i - 2]) kept.push(i / 3);
  }
  return picked(path, kept);
}

export function isClosed(path: Path): boolean {
  return path[0] === path[path.length - 3] && path[1] === path[path.length - 2];
}

export function closed(path: Path): Path {
  if (isClosed(path)) return path;
  const ring = allocate(path.length + 3);
  ring.set(path);
  ring.set(path.subarray(0, 3), path.length);
  return ring;
}

/** Turns the first ring to be a shell, and the others to be holes. */
export function wound(rings: readonly Path[]): Polygon {
  return rings.map((ring, i) => (ringArea(ring) > 0 === (i === 0) ? ring : reversed(ring)));
}

/** The same ring, begun at another vertex. */
export function rotated(ring: Path, vertex: number): Path {
  if (vertex === 0) return ring;
  const out = allocate(ring.length);
  const start = vertex * 3;
  const tail = ring.length - 3 - start;
  for (let i = 0; i < tail; i++) out[i] = ring[start + i];
  for (let i = tail; i < out.length; i++) out[i] = ring[i - tail];
  return out;
}

/** Begins a ring at its westernmost vertex, so that equal rings are equal arrays however they were traced. */
export function canonicalRing(ring: Path): Path {
  let first = 0;
  for (let i = 3; i < ring.length - 3; i += 3) {
    if (ring[i] < ring[first] || (ring[i] === ring[first] && ring[i + 1] < ring[first + 1])) first = i;
  }
  return rotated(ring, first / 3);
}

/** A total order on paths, for output that does not depend on the order of input. */
export function comparePaths(a: Path, b: Path): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

/** A position as a map key. */
export function placeKey(path: Path, offset: number): string {
  return `${path[offset]} ${path[offset + 1]}`;
}

/**
 * Fills each NaN height from the known heights on either side, by distance along the path.
 * Returns false, and writes zeros, when the path has no height at all.
 */
export function fillHeights(path: Path): boolean {
  const step = (i: number): number => Math.hypot(path[i] - path[i - 3], path[i + 1] - path[i - 2]);
  let known = -1;
  for (let i = 0; i < path.length; i += 3) {
    if (Number.isNaN(path[i + 2])) continue;
    if (known < 0) {
      for (let j = 0; j < i; j += 3) path[j + 2] = path[i + 2];
    } else if (i - known > 3) {
      let total = 0;
      for (let j = known + 3; j <= i; j += 3) total += step(j);
      for (let j = known + 3, along = 0; j < i; j += 3) {
        along += step(j);
        path[j + 2] = path[known + 2] + (path[i + 2] - path[known + 2]) * (total > 0 ? along / total : 0);
      }
    }
    known = i;
  }
  const last = known < 0 ? 0 : path[known + 2];
  for (let j = Math.max(known, 0); j < path.length; j += 3) path[j + 2] = last;
  return known >= 0;
}

/** Metres by which lines must lie above each other to pass without meeting. */
export const CLEARANCE = 3;
