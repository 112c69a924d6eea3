import { type Path, allocate } from "./path.js";

/** Factors that bring x and z to the unit of y, in which distances are given. */
export interface Scale {
  x: number;
  z: number;
}

/** The spans that wait to be ranked. */
const [firsts, lasts, ceilings] = [new Int32Array(32), new Int32Array(32), new Float64Array(32)];

/** Douglas-Peucker over spans of a path, given by vertex numbers. A span and its reverse give the same answer. */
export class Simplifier {
  /** How far from its span's chord the vertex last returned by `farthest` lies. */
  distance = 0;

  constructor(private readonly scale: Scale) {}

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
    return (best / 3) | 0;
  }

  /**
   * Gives each inner vertex of the span that is needed at the tolerance its rank, which is the tolerance that it lasts
   * to. The rank goes into `ranks` at the vertex's number, or at its id if there are `ids`.
   */
  rankSpan(path: Path, first: number, last: number, tolerance: number, ranks: Float64Array, ids?: Int32Array): void {
    let ceiling = Infinity;
    for (let top = 0; ;) {
      const vertex = last - first < 2 ? -1 : this.farthest(path, first, last);
      if (vertex >= 0 && this.distance > tolerance) {
        ranks[ids ? ids[vertex] : vertex] = ceiling = Math.min(this.distance, ceiling);
        // The longer part waits, so that the stack stays shallow.
        const isFirstLonger = vertex - first > last - vertex;
        ceilings[top] = ceiling;
        firsts[top] = isFirstLonger ? first : vertex;
        lasts[top++] = isFirstLonger ? vertex : last;
        if (isFirstLonger) first = vertex;
        else last = vertex;
      } else if (top-- > 0) {
        first = firsts[top];
        last = lasts[top];
        ceiling = ceilings[top];
      } else return;
    }
  }

  /** Each vertex's rank, so that simplifying at any tolerance from `floor` up is a filter. */
  rank(path: Path, floor: number): Float64Array {
    const ranks = allocate(path.length / 3);
    ranks[0] = ranks[ranks.length - 1] = Infinity;
    this.rankSpan(path, 0, ranks.length - 1, floor, ranks);
    return ranks;
  }
}

/** The vertices whose rank is above the tolerance. All of them give the path itself. */
export function above(path: Path, ranks: Float64Array, tolerance: number): Path {
  let count = 0;
  for (let i = 0; i < ranks.length; i++) count += Number(ranks[i] > tolerance);
  if (count === ranks.length) return path;
  const out = allocate(count * 3);
  for (let i = 0, at = 0; at < out.length; i++) {
    out[at] = path[i * 3];
    out[at + 1] = path[i * 3 + 1];
    out[at + 2] = path[i * 3 + 2];
    at += 3 * Number(ranks[i] > tolerance);
  }
  return out;
}
