export type Vector = [x: number, y: number, z: number];

/** Sixteen numbers with the translation in the last row, as OpenFlight and glTF both store them. */
export type Matrix = readonly number[];

export const IDENTITY: Matrix = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1];

/** The matrix that does `first`, and then `second`. */
export function compose(first: Matrix, second: Matrix): Matrix {
  if (first === IDENTITY || second === IDENTITY) return first === IDENTITY ? second : first;
  return first.map((_, i) => [0, 1, 2, 3].reduce((sum, k) => sum + first[(i & 12) + k] * second[k * 4 + (i & 3)], 0));
}

export function turn({ 0: x, 1: y, 2: z }: Vector, m: Matrix): Vector {
  return [x * m[0] + y * m[4] + z * m[8], x * m[1] + y * m[5] + z * m[9], x * m[2] + y * m[6] + z * m[10]];
}

export function transform(point: Vector, m: Matrix): Vector {
  if (m === IDENTITY) return point;
  const { 0: x, 1: y, 2: z } = turn(point, m);
  return [x + m[12], y + m[13], z + m[14]];
}

export function minus(a: Vector, b: Vector): Vector {
  return [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
}

export function dot(a: Vector, b: Vector): number {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

export function cross(a: Vector, b: Vector): Vector {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

export function unit(v: Vector): Vector {
  const length = Math.hypot(...v) || 1;
  return [v[0] / length, v[1] / length, v[2] / length];
}

function axesOf(m: Matrix): Vector[] {
  return [0, 4, 8].map((at) => [m[at], m[at + 1], m[at + 2]]);
}

/** A mirror turns faces inside out. */
export function mirrors(m: Matrix): boolean {
  const [x, y, z] = axesOf(m);
  return dot(cross(x, y), z) < 0;
}

/** What keeps normals square to their faces, where `m` stretches one axis more than another. */
export function forNormals(m: Matrix): Matrix {
  const [x, y, z] = axesOf(m);
  const rows = [cross(y, z), cross(z, x), cross(x, y), [0, 0, 0]];
  return rows.flatMap((row) => [...row.map((value) => (mirrors(m) ? -value : value)), 0]);
}

/** A model's axes as east, north and up, for a heading in degrees clockwise from north. */
export function headed(heading: number, { 0: x, 1: y, 2: z }: Vector): Matrix {
  const sin = Math.sin((heading * Math.PI) / 180);
  const cos = Math.cos((heading * Math.PI) / 180);
  return [cos * x, -sin * x, 0, 0, sin * y, cos * y, 0, 0, 0, 0, z, 0, 0, 0, 0, 1];
}

/** A box in three dimensions. */
export interface Bounds {
  min: Vector;
  max: Vector;
}

export function emptyBounds(): Bounds {
  return { min: [Infinity, Infinity, Infinity], max: [-Infinity, -Infinity, -Infinity] };
}

export function isEmpty({ min, max }: Bounds): boolean {
  return min[0] > max[0];
}

export function extend({ min, max }: Bounds, point: Vector): void {
  for (let axis = 0; axis < 3; axis++) {
    min[axis] = Math.min(min[axis], point[axis]);
    max[axis] = Math.max(max[axis], point[axis]);
  }
}

export function boundsOfAll(all: readonly Bounds[]): Bounds {
  const bounds = emptyBounds();
  for (let i = 0; i < all.length; i++) {
    if (isEmpty(all[i])) continue;
    extend(bounds, all[i].min);
    extend(bounds, all[i].max);
  }
  return bounds;
}

/** The quaternion of a matrix that only turns, as x, y, z and w. */
export function quaternionOf(m: Matrix): number[] {
  const [xy, xz, yz, xw, yw, zw] = [m[1] + m[4], m[2] + m[8], m[6] + m[9], m[6] - m[9], m[8] - m[2], m[1] - m[4]];
  // Each row is the quaternion times one of its own parts. The row of the largest part is the most exact.
  const rows = [
    [1 + m[0] - m[5] - m[10], xy, xz, xw],
    [xy, 1 - m[0] + m[5] - m[10], yz, yw],
    [xz, yz, 1 - m[0] - m[5] + m[10], zw],
    [xw, yw, zw, 1 + m[0] + m[5] + m[10]],
  ];
  const row = rows[[1, 2, 3].reduce((best, i) => (rows[i][i] > rows[best][best] ? i : best), 0)];
  const length = Math.hypot(...row);
  return row.map((part) => part / length);
}
