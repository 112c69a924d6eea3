import Delatin from "delatin";
import Flatbush from "flatbush";
import { getOrAdd, once } from "../util.js";
import type { Box } from "./box.js";
import { type Grid, valueAt } from "./sampling.js";
import { STRIDE, boundsOfFacets, clipFacets, facetOf, vectorAt } from "./solid/facets.js";
import type { Vector } from "./solid/matrix.js";

/** What of a convex polygon lies to the left of the line from `a` to `b`. */
function leftOf(corners: ArrayLike<number>, a: Vector, b: Vector): ArrayLike<number> {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const side = (at: number): number => dx * (corners[at + 1] - a[1]) - dy * (corners[at] - a[0]);
  let inside = 0;
  for (let at = 0; at < corners.length; at += STRIDE) if (side(at) > 0) inside += STRIDE;
  if (inside === 0 || inside === corners.length) return inside === 0 ? [] : corners;
  const out: number[] = [];
  for (let i = 0; i < corners.length; i += STRIDE) {
    const j = (i + STRIDE) % corners.length;
    const [here, next] = [side(i), side(j)];
    if (here >= 0) for (let k = 0; k < STRIDE; k++) out.push(corners[i + k]);
    if (Math.sign(here) * Math.sign(next) < 0)
      for (let k = 0; k < STRIDE; k++)
        out.push(corners[i + k] + ((corners[j + k] - corners[i + k]) * here) / (here - next));
  }
  return out;
}

/** How much each corner of a triangle counts at a place. All are positive inside it. */
function weightsAt([a, b, c]: readonly Vector[], x: number, y: number): Vector {
  const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  const second = ((x - a[0]) * (c[1] - a[1]) - (y - a[1]) * (c[0] - a[0])) / area;
  const third = ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) / area;
  return [1 - second - third, second, third];
}

function heightOn(triangle: readonly Vector[], x: number, y: number): number {
  const weights = weightsAt(triangle, x, y);
  return weights[0] * triangle[0][2] + weights[1] * triangle[1][2] + weights[2] * triangle[2][2];
}

/** A triangulated irregular network: a surface of triangles, each counter-clockwise from above. */
export class Tin {
  private readonly index = once(() => {
    const index = new Flatbush(this.triangles.length / 3);
    for (let n = 0; n < index.numItems; n++) {
      const [a, b, c] = this.triangle(n);
      index.add(
        Math.min(a[0], b[0], c[0]),
        Math.min(a[1], b[1], c[1]),
        Math.max(a[0], b[0], c[0]),
        Math.max(a[1], b[1], c[1]),
      );
    }
    index.finish();
    return index;
  });

  constructor(
    readonly vertices: readonly Vector[],
    readonly triangles: readonly number[],
  ) {}

  /** As few triangles as come within `error` of every post. */
  static of(heights: ArrayLike<number>, { west, north, dx, dy, width, height }: Grid, error: number): Tin {
    const mesh = new Delatin(heights, width, height);
    mesh.run(error);
    const vertices = Array.from({ length: mesh.coords.length / 2 }, (_, i): Vector => {
      const [column, row] = [mesh.coords[2 * i], mesh.coords[2 * i + 1]];
      return [west + column * dx, north - row * dy, heights[row * width + column]];
    });
    return new Tin(vertices, mesh.triangles);
  }

  /**
   * The same with more vertices where cells are twisted, since a mesh that meets all posts still misses the surface
   * between them. Each edge that strays from that by more than `error` is halved, in both its triangles.
   */
  following(values: ArrayLike<number>, { west, north, dx, dy, width, height }: Grid, error: number): Tin {
    const lattice = { values, width, height, extrapolates: false, needsNearest: false };
    const vertices = [...this.vertices];
    const triangles: number[] = [];
    const count = vertices.length;
    const middles = new Map<number, number>();
    const surfaceAt = (x: number, y: number): number => valueAt(lattice, (x - west) / dx, (north - y) / dy);
    const strays = (a: Vector, b: Vector): boolean => {
      const steps = 2 * Math.ceil(Math.max(Math.abs(a[0] - b[0]) / dx, Math.abs(a[1] - b[1]) / dy) - 1e-6);
      for (let step = 1; step < steps; step++) {
        const t = step / steps;
        const z = surfaceAt(a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]));
        if (Math.abs(a[2] + t * (b[2] - a[2]) - z) > error) return true;
      }
      return false;
    };
    const middleOf = (from: number, to: number): number => {
      const last = Math.max(from, to);
      if (last >= count) return -1;
      const key = Math.min(from, to) * count + last;
      let middle = middles.get(key);
      if (middle !== undefined) return middle;
      const x = (vertices[from][0] + vertices[to][0]) / 2;
      const y = (vertices[from][1] + vertices[to][1]) / 2;
      middle = strays(vertices[from], vertices[to]) ? vertices.push([x, y, surfaceAt(x, y)]) - 1 : -1;
      middles.set(key, middle);
      return middle;
    };
    const add = (corners: readonly number[]): void => {
      for (let i = 0; i < 3; i++) {
        const next = corners[(i + 1) % 3];
        const opposite = corners[(i + 2) % 3];
        const middle = middleOf(corners[i], next);
        if (middle < 0) continue;
        add([opposite, corners[i], middle]);
        add([next, opposite, middle]);
        return;
      }
      triangles.push(...corners);
    };
    for (let at = 0; at < this.triangles.length; at += 3) add(this.triangles.slice(at, at + 3));
    return new Tin(vertices, triangles);
  }

  /** For a place that it covers. */
  heightAt(x: number, y: number): number {
    let [best, depth]: [Vector[], number] = [[], -Infinity];
    // Rounding may leave a place on an edge just outside both its triangles.
    for (const n of this.index().search(x, y, x, y)) {
      const own = Math.min(...weightsAt(this.triangle(n), x, y));
      if (own > depth) [best, depth] = [this.triangle(n), own];
    }
    return heightOn(best, x, y);
  }

  /** A convex polygon in pieces, one for each triangle under it, with the surface's height added to their own. */
  drape(corners: Float64Array): Float64Array[] {
    const { min, max } = boundsOfFacets([{ corners, style: undefined }]);
    const pieces: Float64Array[] = [];
    for (const n of this.index().search(min[0], min[1], max[0], max[1])) {
      const triangle = this.triangle(n);
      const [a, b, c] = triangle;
      const left = leftOf(leftOf(leftOf(corners, a, b), b, c), c, a);
      if (left.length < 3 * STRIDE) continue;
      const piece = new Float64Array(left);
      for (let at = 0; at < piece.length; at += STRIDE) piece[at + 2] += heightOn(triangle, piece[at], piece[at + 1]);
      pieces.push(piece);
    }
    return pieces;
  }

  /** The part in a box. */
  cut(box: Box): Tin {
    const facets = this.index()
      .search(...box)
      .map((n) => facetOf(this.triangle(n), undefined));
    const [vertices, numbers] = [new Array<Vector>(), new Map<string, number>()];
    const triangles = clipFacets(facets, box).inside.flatMap(({ corners }) => {
      const own = Array.from({ length: corners.length / STRIDE }, (_, i) => vectorAt(corners, i * STRIDE)).map(
        (vertex) => getOrAdd(numbers, `${vertex[0]} ${vertex[1]}`, () => vertices.push(vertex) - 1),
      );
      return own
        .slice(2)
        .flatMap((last, i) => (new Set([own[0], own[i + 1], last]).size === 3 ? [own[0], own[i + 1], last] : []));
    });
    return new Tin(vertices, triangles);
  }

  private triangle(n: number): Vector[] {
    const { vertices, triangles } = this;
    return [vertices[triangles[3 * n]], vertices[triangles[3 * n + 1]], vertices[triangles[3 * n + 2]]];
  }
}
