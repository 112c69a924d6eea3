import { type Box, covers } from "../../geometry/box.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import { type Bounds, minus } from "../../geometry/solid/matrix.js";
import { MAX_LOD, MIN_LOD, type Tile, tileAt, tileBounds } from "../../store/names/tile.js";

function firstLod(holds: (lod: number) => boolean): number {
  let lod = MIN_LOD;
  while (lod < MAX_LOD && !holds(lod)) lod++;
  return lod;
}

/** The significant size that a model must exceed to belong at a LOD (Volume 1 Table 3-1). */
export function sizeBound(lod: number): number {
  return METRES_PER_DEGREE / 2 ** (lod + 11);
}

const SIZE_BOUNDS = Float64Array.from({ length: MAX_LOD - MIN_LOD }, (_, i) => sizeBound(MIN_LOD + i));

export function lodOfSize(size: number): number {
  let lod = MIN_LOD;
  while (lod < MAX_LOD && !(size > SIZE_BOUNDS[lod - MIN_LOD])) lod++;
  return lod;
}

/** The same table's column for the size of a texel. */
export function lodOfTexel(size: number): number {
  return firstLod((lod) => size > sizeBound(lod + 3));
}

/** Volume 7 Table A-9, from LOD -10: the size that a 2D model must exceed, and the error that it may have. */
// prettier-ignore
const T2D = {
  sizes: [56e3, 28e3, 14e3, 6900, 3400, 1700, 860, 430, 220, 110, 54, 27, 13, 6.7, 3.4, 1.7, 0.84, 0.42, 0.21, 0.11,
    0.052, 0.026, 0.013, 67e-4, 34e-4, 17e-4, 82e-5, 41e-5, 21e-5, 11e-5, 52e-6, 26e-6, 13e-6, 0],
  errors: [14e3, 6900, 3500, 1700, 870, 430, 220, 110, 54, 27, 13, 6.8, 3.4, 1.7, 0.84, 0.42, 0.21, 0.11, 0.052, 0.026,
    0.013, 66e-4, 33e-4, 16e-4, 82e-5, 41e-5, 21e-5, 1e-4, 51e-6, 26e-6, 13e-6, 67e-7, 34e-7, 17e-7],
};

export function t2dError(lod: number): number {
  return T2D.errors[lod - MIN_LOD];
}

/** A finer representation's size is the error of the one before, so it is due where that error is no longer allowed. */
export function t2dLod(size: number, isCoarsest: boolean): number {
  return firstLod((lod) => (isCoarsest ? size > T2D.sizes[lod - MIN_LOD] : size >= t2dError(lod)));
}

/** The size of a model's coarsest representation, from its box (Volume 7 §6.12.1). The longer side faces the viewer. */
export function sizeOfBounds({ min, max }: Bounds): number {
  const [width, length, height] = minus(max, min);
  return Math.sqrt((0.96 * height * Math.max(width, length) + 0.259 * width * length) / Math.PI);
}

/** The size of a representation, from that of another and the polygons of both (Volume 7 §6.12.1). */
export function sizeByFaces(faces: number, other: { size: number; faces: number }): number {
  return other.size / Math.sqrt(faces / other.faces);
}

/** Volume 6 Table 6-25: the vertices that a representation may have, by its LODs below the model's coarsest. */
export function vertexBudget(steps: number): number {
  return 128 * 4 ** steps;
}

export function stepsFor(vertices: number): number {
  let steps = 0;
  while (vertices > vertexBudget(steps)) steps++;
  return steps;
}

/** Why a representation is not at the LOD of its significant size. */
export type Reason =
  | "vertex budget"
  | "coarser representation"
  | "max LOD"
  | "protrusion"
  | "simplified"
  | "migrated"
  | "compacted"
  | "removed"
  | "superseded";

export interface Target {
  /** By its significant size alone. */
  nominal: number;
  lod: number;
  reasons: Reason[];
}

/** Where the representations of a 3D model are due, each below the one before (Volume 6 §6.8.4). */
export function targetsOf(representations: readonly { size: number; vertices: number }[]): Target[] {
  const coarsest = lodOfSize(representations[0].size);
  let previous = -Infinity;
  return representations.map(({ size, vertices }) => {
    const nominal = lodOfSize(size);
    const budgeted = Math.max(nominal, coarsest + stepsFor(vertices));
    const lod = (previous = Math.max(budgeted, previous + 1));
    return {
      nominal,
      lod,
      reasons: lod > budgeted ? ["coarser representation"] : lod > nominal ? ["vertex budget"] : [],
    };
  });
}

/** Moves representations up, as far as they must go for the finest to be at `last`. */
export function noFinerThan(targets: readonly Target[], last: number, reason: Reason): Target[] {
  return targets.map((target, i) => {
    const lod = Math.max(last - (targets.length - 1 - i), MIN_LOD);
    return lod < target.lod ? { ...target, lod, reasons: [reason] } : target;
  });
}

/** The LODs of a GTModel that its features name as MLOD. Each makes their tiles go down that far. */
export function lodsUpTo(lods: readonly number[], last = MAX_LOD): number[] {
  return lods[0] > last ? [last] : lods.filter((lod) => lod <= last);
}

/** A tile's models may stick out of it by half its size (Volume 7 §6.12.1). */
export function reachOf(tile: Tile): Box {
  const { 0: west, 1: south, 2: east, 3: north } = tileBounds(tile);
  const dx = (east - west) / 2;
  const dy = (north - south) / 2;
  return [west - dx, south - dy, east + dx, north + dy];
}

/** The finest LOD at which a model is within its tile's reach. Undefined if it is too large even for its geocell. */
export function lastLodFor(lon: number, lat: number, footprint: Box): number | undefined {
  const holds = (lod: number): boolean => covers(reachOf(tileAt(lat, lon, lod)), footprint);
  // A tile's reach holds at least half its size round any place in it, so the search can begin where that is enough.
  const furthest = Math.max(lon - footprint[0], lat - footprint[1], footprint[2] - lon, footprint[3] - lat);
  if (!(furthest < 0.25) && !holds(0)) return undefined;
  let lod = Math.min(Math.max(Math.floor(-Math.log2(furthest)) - 2, 0), MAX_LOD) || 0;
  while (lod < MAX_LOD && holds(lod + 1)) lod++;
  return lod;
}
