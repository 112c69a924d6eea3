import { type Axis, type Path, allocate } from "./path.js";

const FIRST_LENGTH = 3 << 10;
/** A trail that has grown beyond this gives its memory back. */
const MOST_KEPT = 3 << 18;

/** One ordinate of the point where the segment that ends at offset `end` crosses a line, reckoned from its lower end. */
function interpolated(path: Path, end: number, axis: Axis, at: number, ordinate: number): number {
  const low = path[end - 3 + axis] < path[end + axis] ? end - 3 : end;
  const high = 2 * end - 3 - low;
  const share = (at - path[low + axis]) / (path[high + axis] - path[low + axis]);
  return path[low + ordinate] + (path[high + ordinate] - path[low + ordinate]) * share;
}

/** How far along a line the segment that ends at offset `end` crosses it. Rounding never carries that beyond the segment. */
export function crossingAt(path: Path, end: number, axis: Axis, at: number): number {
  const from = path[end - 2 - axis];
  const to = path[end + 1 - axis];
  return Math.min(Math.max(interpolated(path, end, axis, at, 1 - axis), Math.min(from, to)), Math.max(from, to));
}

/** Collects the vertices of a path whose length is not known yet. */
export class Trail {
  private xyz = new Float64Array(FIRST_LENGTH);
  private length = 0;

  /** Adds the vertex at an offset of a path. */
  add(path: Path, offset: number): void {
    const start = this.extend();
    for (let i = 0; i < 3; i++) this.xyz[start + i] = path[offset + i];
  }

  /** Adds the point where the segment that ends at offset `end` crosses a line. It is the same for either direction. */
  addCut(path: Path, end: number, axis: Axis, at: number): void {
    const start = this.extend();
    this.xyz[start + axis] = at;
    this.xyz[start + 1 - axis] = crossingAt(path, end, axis, at);
    this.xyz[start + 2] = interpolated(path, end, axis, at, 2);
  }

  /** The path so far. The trail is then empty. */
  take(): Path {
    const { xyz, length } = this;
    const path = allocate(length);
    for (let i = 0; i < length; i++) path[i] = xyz[i];
    this.length = 0;
    if (xyz.length > MOST_KEPT) this.xyz = new Float64Array(FIRST_LENGTH);
    return path;
  }

  takeRing(): Path {
    if (this.length > 0) this.add(this.xyz, 0);
    return this.take();
  }

  private extend(): number {
    if (this.length === this.xyz.length) {
      const larger = new Float64Array(this.length * 2);
      larger.set(this.xyz);
      this.xyz = larger;
    }
    return (this.length += 3) - 3;
  }
}
