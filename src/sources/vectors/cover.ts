/** The ground that a library is complete for, and how finely it is drawn. */
import type { Part } from "../../formats/features.js";
import { type Box, outline } from "../../geometry/box.js";
import { dissolve, seamsOf } from "../../geometry/dissolve.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { type Path, type Polygon, ringArea } from "../../geometry/path.js";
import { loadRepair } from "../../geometry/repair.js";
import { SegmentTree, probeOf } from "../../geometry/segment-tree.js";
import { clip } from "../../geometry/split.js";
import { isValid } from "../../geometry/validity.js";
import { type Json, sumOf } from "../../util.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Selection } from "./selection.js";

/** DNC's land and water fill the outlines of its charts, and an S-57 cell has its outline as an object. */
export function isCover(featureClass: string, attributes: Record<string, Json>): boolean {
  return featureClass === "ecrarea" || (featureClass === "M_COVR" && attributes.catcov === 1);
}

/** A smaller hole in the earth cover is a lake or a river, which another coverage has. */
const LEAST_HOLE = 0.01;

function withoutSmallHoles(rings: Polygon): Polygon {
  const least = LEAST_HOLE * ringArea(rings[0]);
  return rings.filter((ring) => Math.abs(ringArea(ring)) > least);
}

/** Faces that share their edges unite when those cancel. That takes a twentieth of the time that GEOS needs. */
async function outlineOf(earth: readonly Polygon[]): Promise<Polygon[]> {
  const rings = earth.flat();
  const outlines = dissolve(rings, seamsOf(rings)).map(withoutSmallHoles);
  if (outlines.every(isValid)) {
    const trees = outlines.map((polygon) => new SegmentTree(polygon));
    // What lay in a small hole is now within another outline.
    return outlines.filter(([shell], own) =>
      trees.every((tree, other) => other === own || tree.ringsAround(...probeOf(shell)).size !== 1),
    );
  }
  // A valid polygon that covers what several were meant to is their union.
  const unite = await loadRepair();
  return unite(unite(earth).map(withoutSmallHoles));
}

/** Degrees by which a header's box may be rounded outward. */
const ROUNDING = 0.0015;

/** A library's box, without the rim by which it was rounded. That rim is no ground that the library says is empty. */
export function tightened(given: Box | undefined, features: Box | null): Box | null {
  if (!given || !features) return given ?? features;
  const [west, south, east, north] = given.map((side, i) =>
    Math.abs(side - features[i]) < ROUNDING ? features[i] : side,
  );
  return [west, south, east, north];
}

/** A chart's outline, or else the library's box. A selection by coverage or attribute is complete for no ground. */
export async function coverOfLibrary(
  earth: readonly Polygon[],
  box: Box | null | undefined,
  { bbox, coverages, where }: Selection = {},
): Promise<SourceRecord["cover"]> {
  if (!box || (coverages ?? where)) return undefined;
  const whole = earth.length > 0 ? await outlineOf(earth) : [[outline(box)]];
  return (bbox ? whole.flatMap((shape) => clip("area", shape, bbox).inside) : whole).map((rings) =>
    rings.map((ring) => [...ring].filter((_, i) => i % 3 < 2)),
  );
}

/** Counts the parts whose vertices are about 1, 2, 4 and so on metres apart, by their vertices. */
export function countSpacing(counts: number[], { kind, shape }: Part): void {
  if (kind === "point") return;
  const path = shape[0];
  const at = 3 * Math.floor(path.length / 6 - 0.5);
  const degrees = Math.hypot(path[at + 3] - path[at], path[at + 4] - path[at + 1]);
  counts[Math.min(Math.max(Math.round(Math.log2(degrees * METRES_PER_DEGREE)), 0), counts.length - 1)] +=
    path.length / 3;
}

export function newSpacings(): number[] {
  return Array<number>(18).fill(0);
}

/** The median, in metres. */
export function spacingOf(all: readonly number[][]): number | undefined {
  const counts = newSpacings().map((_, i) => sumOf(all, (each) => each[i]));
  let left = sumOf(counts, (count) => count) / 2;
  return left > 0 ? 2 ** counts.findIndex((count) => (left -= count) <= 0) : undefined;
}

/** Where a source does not say what it covers, that is the box round its features. */
export function coverOf({ cover, bounds }: SourceRecord): Polygon[] {
  const ringOf = (pairs: number[]): Path =>
    new Float64Array(1.5 * pairs.length).map((_, i) => (i % 3 === 2 ? 0 : pairs[i - Math.floor(i / 3)]));
  return cover?.map((rings) => rings.map(ringOf)) ?? (bounds ? [[outline(bounds)]] : []);
}
