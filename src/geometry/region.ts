import { orient2d } from "robust-predicates";
import { type Box, boxOf, meets, outline } from "./box.js";
import type { Kind, Path, Polygon, Shape } from "./path.js";
import { SegmentTree } from "./segment-tree.js";
import { reaches } from "./split.js";

/** The part of the earth that a query asks about. */
export interface Region {
  /** Round its parts. */
  boxes: readonly Box[];
  outlines: readonly Polygon[];
  /** Whether it has any of a box, its border included. */
  meets(box: Box): boolean;
  reaches(kind: Kind, shape: Shape): boolean;
}

/** A box without width or height gets this many degrees, so that it finds what it touches. */
const SLIVER = 1e-9;

/** A line or an area that only touches a box from outside is not in it. */
export function boxRegion(given: readonly Box[]): Region {
  const boxes = given.map(([west, south, east, north]): Box => {
    const [dx, dy] = [west === east ? SLIVER : 0, south === north ? SLIVER : 0];
    return [west - dx, south - dy, east + dx, north + dy];
  });
  return {
    boxes,
    outlines: boxes.map((box) => [outline(box)]),
    meets: (other) => boxes.some((box) => meets(box, other)),
    reaches: (kind, shape) => boxes.some((box) => reaches(kind, shape, box)),
  };
}

/** Whether two segments whose boxes meet have a point in common. `a` and `b` may be one vertex. */
function touch(p: Path, a: number, b: number, q: Path, c: number): boolean {
  const sides = (u: Path, i: number, j: number, v: Path, k: number, l: number): number =>
    Math.sign(orient2d(u[i], u[i + 1], u[j], u[j + 1], v[k], v[k + 1])) *
    Math.sign(orient2d(u[i], u[i + 1], u[j], u[j + 1], v[l], v[l + 1]));
  return sides(p, a, b, q, c, c + 3) <= 0 && sides(q, c, c + 3, p, a, b) <= 0;
}

export function encloses(polygon: Polygon | SegmentTree, x: number, y: number): boolean {
  return (polygon instanceof SegmentTree ? polygon : new SegmentTree(polygon)).ringsAround(x, y).size % 2 === 1;
}

function intersects(tree: SegmentTree, kind: Kind, shape: Shape, box: Box): boolean {
  if (encloses(tree, shape[0][0], shape[0][1])) return true;
  if (!tree.some(box, () => true)) return false;
  for (const path of shape) {
    for (let a = 0, b = path.length > 3 ? 3 : 0; b < path.length; a += 3, b += 3)
      if (tree.some(boxOf([path.subarray(a, b + 3)]), (segment) => touch(path, a, b, tree.xyz, segment * 3)))
        return true;
  }
  if (kind !== "area") return false;
  const own = new SegmentTree(shape);
  return tree.starts.slice(0, -1).some((first) => encloses(own, tree.xyz[first * 3], tree.xyz[first * 3 + 1]));
}

/** Anything that has a point in one of the polygons, or on its boundary, is in it. */
export function polygonRegion(outlines: readonly Polygon[]): Region {
  const parts = outlines.map((polygon) => ({ tree: new SegmentTree(polygon), box: boxOf(polygon) }));
  const has = (kind: Kind, shape: Shape, box = boxOf(shape)): boolean =>
    parts.some((part) => meets(part.box, box) && intersects(part.tree, kind, shape, box));
  return {
    boxes: parts.map(({ box }) => box),
    outlines,
    meets: (box) => has("area", [outline(box)], box),
    reaches: has,
  };
}
