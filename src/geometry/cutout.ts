import earcut from "earcut";
import { type Box, boxOf, covers, grown, meets, outline, overlaps } from "./box.js";
import type { Geos } from "./geos.js";
import { type Kind, type Polygon, type Shape, closed, ringArea, wound } from "./path.js";
import { encloses } from "./region.js";
import type { Grid } from "./sampling.js";
import { SegmentTree } from "./segment-tree.js";
import { type Facet, STRIDE, clipFacets } from "./solid/facets.js";
import { clip, reaches } from "./split.js";

/** An area that is kept, while all else is cut away. */
export interface Cutout {
  /** Round its parts. */
  boxes: readonly Box[];
  covers(box: Box): boolean;
  /** False for a box that it only touches. */
  overlaps(box: Box): boolean;
  /** What of a valid shape lies in it; the shape itself if that is all of it. */
  inside(kind: Kind, shape: Shape): Shape[];
  /** The same for convex polygons, seen from above. */
  facetsInside<Style>(facets: readonly Facet<Style>[]): Facet<Style>[];
  /** The stretches of a parallel that are in it. */
  spansAt(y: number): [from: number, to: number][];
}

export function boxCutout(boxes: readonly Box[]): Cutout {
  return {
    boxes,
    covers: (other) => boxes.some((box) => covers(box, other)),
    overlaps: (other) => boxes.some((box) => overlaps(box, other)),
    inside: (kind, shape) => boxes.flatMap((box) => clip(kind, shape, box).inside),
    facetsInside: (facets) => boxes.flatMap((box) => clipFacets(facets, box).inside),
    spansAt: (y) => boxes.filter((box) => y >= box[1] && y <= box[3]).map((box) => [box[0], box[2]]),
  };
}

/** A corner at a place in the plane of a triangle, with all its values. */
function cornerAt(triangle: readonly Float64Array[], x: number, y: number): Float64Array {
  const [a, b, c] = triangle;
  const area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
  const s = ((x - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (y - a[1])) / area;
  const t = ((b[0] - a[0]) * (y - a[1]) - (x - a[0]) * (b[1] - a[1])) / area;
  const corner = a.map((value, k) => value + s * (b[k] - value) + t * (c[k] - value));
  corner.set([x, y]);
  return corner;
}

function trianglesOf(polygon: Polygon): [x: number, y: number][][] {
  const vertices = polygon.flatMap((ring) => [...ring]);
  let start = 0;
  const holes = polygon.slice(0, -1).map(({ length }) => (start += length / 3));
  const indices = earcut(vertices, holes, 3);
  return Array.from({ length: indices.length / 3 }, (_, n) =>
    indices.slice(3 * n, 3 * n + 3).map((i) => [vertices[3 * i], vertices[3 * i + 1]]),
  );
}

function ringOf(corners: readonly Float64Array[]): Float64Array {
  return closed(Float64Array.from(corners.flatMap(([x, y]) => [x, y, 0])));
}

/** Polygons, as far as they lie in a box. They may overlap, and need not be valid. */
export class PolygonCutout implements Cutout {
  readonly boxes: Box[];
  private readonly polygons: Polygon[];
  /** What they leave of the box. */
  private readonly rest: Polygon[];
  private readonly tree: SegmentTree;

  constructor(
    given: readonly Polygon[],
    within: Box,
    private readonly geos: Geos,
  ) {
    const near = given.filter((polygon) => meets(boxOf(polygon), within)).map(wound);
    const valid = near.length > 0 ? geos.makeValid(near) : [];
    this.polygons = valid.flatMap((polygon) => clip("area", polygon, within).inside);
    this.rest = geos.difference({ kind: "area", shape: [outline(within)] }, valid);
    this.boxes = this.polygons.map(boxOf);
    this.tree = new SegmentTree(this.polygons.flat());
  }

  covers(box: Box): boolean {
    return this.overlaps(box) && !this.rest.some((polygon) => reaches("area", polygon, box));
  }

  overlaps(box: Box): boolean {
    return this.polygons.some((polygon) => reaches("area", polygon, box));
  }

  inside(kind: Kind, shape: Shape): Shape[] {
    const box = boxOf(shape);
    const [[x, y]] = shape;
    if (this.polygons.length === 0) return [];
    if (kind === "point" || !this.tree.some(box, () => true)) return encloses(this.tree, x, y) ? [shape] : [];
    const near = (polygons: readonly Polygon[]): Polygon[] =>
      this.geos.makeValid(polygons.flatMap((polygon) => clip("area", polygon, grown(box, 1e-3)).inside));
    if (this.geos.difference({ kind, shape }, near(this.polygons)).length === 0) return [shape];
    return this.geos.difference({ kind, shape }, near(this.rest));
  }

  facetsInside<Style>(facets: readonly Facet<Style>[]): Facet<Style>[] {
    return facets.flatMap((facet) => {
      const count = facet.corners.length / STRIDE;
      const corners = Array.from({ length: count }, (_, i) => facet.corners.subarray(i * STRIDE, (i + 1) * STRIDE));
      const whole = wound([ringOf(corners)]);
      if (ringArea(whole[0]) > 0 && this.inside("area", whole)[0] === whole) return facet;
      const fan = corners.slice(2).map((corner, i) => [corners[0], corners[i + 1], corner]);
      return fan.flatMap((triangle) => this.partsOf(triangle).map((own) => ({ corners: own, style: facet.style })));
    });
  }

  spansAt(y: number): [number, number][] {
    const { xyz } = this.tree;
    const xs: number[] = [];
    const note = (segment: number): boolean => {
      const [x0, y0, , x1, y1] = xyz.subarray(segment * 3, segment * 3 + 5);
      if (y0 <= y !== y1 <= y) xs.push(x0 + ((x1 - x0) * (y - y0)) / (y1 - y0));
      return false;
    };
    if (this.polygons.length > 0) this.tree.some([-Infinity, y, Infinity, y], note);
    xs.sort((a, b) => a - b);
    return Array.from({ length: xs.length >> 1 }, (_, i) => [xs[2 * i], xs[2 * i + 1]]);
  }

  /** Triangles that face the way that the given one does. */
  private partsOf(triangle: readonly Float64Array[]): Float64Array[] {
    const ring = ringOf(triangle);
    const pieces = ringArea(ring) === 0 ? [] : this.inside("area", wound([ring]));
    return pieces.flatMap(trianglesOf).map((places) => {
      const corners = places.map(([x, y]) => cornerAt(triangle, x, y));
      if (ringArea(ringOf(corners)) * ringArea(ring) < 0) corners.reverse();
      return Float64Array.from(corners.flatMap((corner) => [...corner]));
    });
  }
}

/** 1 for each place of a grid that is in a cutout. */
export function placesIn(cutout: Cutout, { west, north, dx, dy, width, height }: Grid): Uint8Array {
  const mask = new Uint8Array(width * height);
  for (let row = 0; row < height; row++)
    for (const [from, to] of cutout.spansAt(north - row * dy)) {
      const first = Math.max(Math.ceil((from - west) / dx), 0);
      const end = Math.min(Math.floor((to - west) / dx) + 1, width);
      if (first < end) mask.fill(1, row * width + first, row * width + end);
    }
  return mask;
}
