import { BOX_STRIDE, BoxTree, type Ray } from "./box-tree.js";
import { type Facet, STRIDE } from "./facets.js";
import { type Vector, cross, minus } from "./matrix.js";

/** Each triangle is widened by this share, so that no ray slips through the edge between two. */
const OVERLAP = 1e-9;
/** Its box is widened by so many metres, for the same reason. */
const MARGIN = 1e-6;

/** Polygons as triangles that rays can be cast at, from either side. */
export class Triangles<Style> {
  private readonly corners: Float32Array;
  private readonly styles: Style[] = [];
  private readonly tree: BoxTree;

  constructor(facets: readonly Facet<Style>[]) {
    const numbers: number[] = [];
    for (const { corners, style } of facets) {
      for (let last = 2 * STRIDE; last < corners.length; last += STRIDE) {
        const own = [0, last - STRIDE, last].flatMap((at) => [corners[at], corners[at + 1], corners[at + 2]]);
        if (!own.every((value) => Number.isFinite(Math.fround(value)))) continue;
        numbers.push(...own);
        this.styles.push(style);
      }
    }
    const corners = Float32Array.from(numbers);
    const boxes = new Float64Array(BOX_STRIDE * this.styles.length);
    for (let n = 0; n < this.styles.length; n++) {
      for (let axis = 0; axis < 3; axis++) {
        const at = 9 * n + axis;
        boxes[BOX_STRIDE * n + axis] = Math.min(corners[at], corners[at + 3], corners[at + 6]) - MARGIN;
        boxes[BOX_STRIDE * n + axis + 3] = Math.max(corners[at], corners[at + 3], corners[at + 6]) + MARGIN;
      }
    }
    this.corners = corners;
    this.tree = new BoxTree(boxes);
  }

  get bytes(): number {
    return this.corners.byteLength + 8 * this.styles.length + this.tree.bytes;
  }

  /** The number of the first triangle that the ray hits, to which its limit is lowered; -1 for none. */
  cast(ray: Ray): number {
    return this.tree.cast(ray, this.test);
  }

  styleOf(n: number): Style {
    return this.styles[n];
  }

  /** Square to a triangle, and of any length. */
  normalOf(n: number): Vector {
    const corner = (at: number): Vector => [this.corners[at], this.corners[at + 1], this.corners[at + 2]];
    const first = corner(9 * n);
    return cross(minus(corner(9 * n + 3), first), minus(corner(9 * n + 6), first));
  }

  /** By the method of Möller and Trumbore. */
  private readonly test = (n: number, ray: Ray): boolean => {
    const { corners } = this;
    const { origin, direction } = ray;
    const at = 9 * n;
    const ux = corners[at + 3] - corners[at];
    const uy = corners[at + 4] - corners[at + 1];
    const uz = corners[at + 5] - corners[at + 2];
    const vx = corners[at + 6] - corners[at];
    const vy = corners[at + 7] - corners[at + 1];
    const vz = corners[at + 8] - corners[at + 2];
    const px = direction[1] * vz - direction[2] * vy;
    const py = direction[2] * vx - direction[0] * vz;
    const pz = direction[0] * vy - direction[1] * vx;
    const volume = ux * px + uy * py + uz * pz;
    const ox = origin[0] - corners[at];
    const oy = origin[1] - corners[at + 1];
    const oz = origin[2] - corners[at + 2];
    const u = (ox * px + oy * py + oz * pz) / volume;
    if (!(u >= -OVERLAP && u <= 1 + OVERLAP)) return false;
    const qx = oy * uz - oz * uy;
    const qy = oz * ux - ox * uz;
    const qz = ox * uy - oy * ux;
    const v = (direction[0] * qx + direction[1] * qy + direction[2] * qz) / volume;
    const t = (vx * qx + vy * qy + vz * qz) / volume;
    if (!(v >= -OVERLAP && u + v <= 1 + OVERLAP && t >= 0 && t <= ray.limit)) return false;
    ray.limit = t;
    return true;
  };
}
