import { type Path, allocate } from "./path.js";

/** Factors that bring x and z to the unit of y, in which distances are given. */
export interface Scale {
  x: number;
  z: number;
}

/** Douglas-Peucker over spans of a path, given by vertex numbers. A span and its reverse give the same answer. */
export class Simplifier {
  /** How far from its span's chord the vertex last returned by `farthest` lies. */
  distance = 0;

  constructor(readonly scale: Scale) {}

  /** The vertex strictly between `first` and `last` that is farthest from their chord, or -1 if there is none. */
  farthest(path: Path, first: number, last: number): number {
    const { x: kx, z: kz } = this.scale;
    const f = first * 3;
    const l = last * 3;
    const lead =
      path[f] - path[l] || path[f + 1] - path[l + 1] || path[f + 3] - path[l - 3] || path[f + 4] - path[l - 2];
    const a = lead <= 0 ? f : l;
    const b = lead <= 0 ? l : f;
    const step = lead <= 0 ? 3 : -3;
    const ax = path[a];
    const ay = path[a + 1];
    const az = path[a + 2];
    const dx = (path[b] - ax) * kx;
    const dy = path[b + 1] - ay;
    const dz = (path[b + 2] - az) * kz;
    const squared = dx * dx + dy * dy + dz * dz;
    const inverse = squared > 0 ? 1 / squared : 0;
    let best = -3;
    let most = -1;
    for (let i = a + step; i !== b; i += step) {
      let x = (path[i] - ax) * kx;
      let y = path[i + 1] - ay;
      let z = (path[i + 2] - az) * kz;
      let t = (x * dx + y * dy + z * dz) * inverse;
      t = t < 0 ? 0 : t > 1 ? 1 : t;
      x -= dx * t;
      y -= dy * t;
      z -= dz * t;
      const d = x * x + y * y + z * z;
      // Ties go to the middle, or a straight or saw-toothed run would take quadratic time.
      if (d > most || (d === most && Math.abs(2 * i - a - b) < Math.abs(2 * best - a - b))) {
        most = d;
        best = i;
      }
    }
    this.distance = Math.sqrt(Math.max(most, 0));
    return best / 3;
  }

  /** Calls `keep` with each inner vertex of the span that is needed at the tolerance, and the tolerance it lasts to. */
  walk(path: Path, first: number, last: number, tolerance: number, keep: (vertex: number, rank: number) => void): void {
    const stack = [first, last, Infinity];
    for (let top = 3; top > 0;) {
      const ceiling = stack[--top];
      const end = stack[--top];
      const start = stack[--top];
      if (end - start < 2) continue;
      const vertex = this.farthest(path, start, end);
      if (this.distance <= tolerance) continue;
      const rank = Math.min(this.distance, ceiling);
      keep(vertex, rank);
      stack[top++] = start;
      stack[top++] = vertex;
      stack[top++] = rank;
      stack[top++] = vertex;
      stack[top++] = end;
      stack[top++] = rank;
    }
  }

  /** Each vertex's rank, so that simplifying at any tolerance from `floor` up is a filter. */
  rank(path: Path, floor: number): Float64Array {
    const ranks = allocate(path.length / 3);
    ranks[0] = ranks[ranks.length - 1] = Infinity;
    this.walk(path, 0, ranks.length - 1, floor, (vertex, rank) => (ranks[vertex] = rank));
    return ranks;
  }
}

/** The numbers of the vertices whose rank is above the tolerance. */
export function above(ranks: Float64Array, tolerance: number): number[] {
  const vertices: number[] = [];
  for (let i = 0; i < ranks.length; i++) if (ranks[i] > tolerance) vertices.push(i);
  return vertices;
}
