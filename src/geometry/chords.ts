/** The chords across a long polygon, such as a river or a taxiway. Their middles lie on its centre line. */
import Delaunator from "delaunator";
import { getOrAdd } from "../util.js";
import type { Point } from "./local.js";
import { type Path, type Polygon, placeKey } from "./path.js";
import { polygonRegion } from "./region.js";

export interface Chord {
  /** The numbers of its two points. */
  ends: [number, number];
  /** The numbers of the chords with which it shares a triangle. */
  next: number[];
}

export interface Chords {
  /** On the outline, each with the direction in which that runs there. */
  points: Point[];
  directions: Point[];
  /** The numbers of the points of each triangle within. */
  triangles: number[];
  chords: Chord[];
}

function edgeKey(ring: Path, from: number, to: number): string {
  return `${placeKey(ring, from)} ${placeKey(ring, to)}`;
}

/** Points along the edges that no two of the polygons share. */
function outlineOf(polygons: readonly Polygon[], spacing: number): Pick<Chords, "points" | "directions"> {
  const rings = polygons.flat();
  const edges = new Set<string>();
  for (const ring of rings) for (let at = 3; at < ring.length; at += 3) edges.add(edgeKey(ring, at - 3, at));
  const points: Point[] = [];
  const directions: Point[] = [];
  for (const ring of rings) {
    for (let at = 3; at < ring.length; at += 3) {
      if (edges.has(edgeKey(ring, at, at - 3))) continue;
      const dx = ring[at] - ring[at - 3];
      const dy = ring[at + 1] - ring[at - 2];
      const length = Math.hypot(dx, dy);
      const count = Math.ceil(length / spacing);
      for (let n = 0; n < count; n++) {
        points.push([ring[at - 3] + (dx * n) / count, ring[at - 2] + (dy * n) / count]);
        directions.push([dx / length, dy / length]);
      }
    }
  }
  return { points, directions };
}

/** Polygons that share edges count as one. Their coordinates and the `spacing` of the points are in one unit. */
export function chordsOf(polygons: readonly Polygon[], spacing: number): Chords {
  const { points, directions } = outlineOf(polygons, spacing);
  const mesh = new Delaunator(points.flat());
  const region = polygonRegion(polygons);
  const isInside = Array.from({ length: mesh.triangles.length / 3 }, (_, n) => {
    const [a, b, c] = [0, 1, 2].map((corner) => points[mesh.triangles[3 * n + corner]]);
    const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    const middle = Float64Array.of((a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3, 0);
    // Three points of one edge make a sliver, whose middle may fall on either side.
    return Math.abs(area) > 1e-6 * spacing ** 2 && region.reaches("point", [middle]);
  });
  const triangles: number[] = [];
  const chords: Chord[] = [];
  const numbers = new Map<number, number>();
  for (const n of isInside.keys()) {
    if (!isInside[n]) continue;
    triangles.push(...mesh.triangles.subarray(3 * n, 3 * n + 3));
    const own = [0, 1, 2].flatMap((side) => {
      const edge = 3 * n + side;
      const twin = mesh.halfedges[edge];
      if (twin < 0 || !isInside[Math.floor(twin / 3)]) return [];
      const ends: Chord["ends"] = [mesh.triangles[edge], mesh.triangles[twin]];
      return getOrAdd(numbers, Math.min(edge, twin), () => chords.push({ ends, next: [] }) - 1);
    });
    for (const chord of own) chords[chord].next.push(...own.filter((other) => other !== chord));
  }
  return { points, directions, triangles, chords };
}

export function middleOf({ points }: Chords, { ends: [a, b] }: Chord): Point {
  return [(points[a][0] + points[b][0]) / 2, (points[a][1] + points[b][1]) / 2];
}

export function lengthOf({ points }: Chords, { ends: [a, b] }: Chord): number {
  return Math.hypot(points[a][0] - points[b][0], points[a][1] - points[b][1]);
}

/** Whether it joins two opposite sides, and does not cut a corner or end on a short side. */
export function isAcross({ directions }: Chords, { ends: [a, b] }: Chord, slack = 0): boolean {
  return directions[a][0] * directions[b][0] + directions[a][1] * directions[b][1] < slack - 0.5;
}
