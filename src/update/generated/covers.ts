/** Where, and how finely, each source has rasters generated. */
import { type Box, boxOf, covers, grown, meets } from "../../geometry/box.js";
import { METRES_PER_DEGREE, shifted } from "../../geometry/geodesy.js";
import { type Polygon, ringArea } from "../../geometry/path.js";
import { encloses } from "../../geometry/region.js";
import { clip } from "../../geometry/split.js";
import { GeocellError } from "../../errors.js";
import { coverOf } from "../../sources/vectors/cover.js";
import type { Generation } from "../../store/generation.js";
import { type Geocell, geocellBounds, geocellName } from "../../store/names/geocell.js";
import { lodOfStep, stepOf } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import type { RasterKind } from "../../synthesis/kinds.js";
import { reachAt } from "../../synthesis/scene.js";
import type { SourceCover } from "../../tiling/generated/raster-job.js";
import { classLetterOf } from "../../versions/marking.js";
import type { SourceRecord } from "../../versions/sources.js";

/** Posts are this many metres apart on the map itself, or less. */
const MAP_STEP = 0.0006;
/** For a source without a scale, which goes by the spacing of its vertices. */
const COARSEST = 0;
const USUAL = 1;
const FINEST = 5;
/** The most tiles of terrain in one geocell that a source gets unasked, and that any kind gets. */
const TILES_UNASKED = 64;
const MOST_TILES = 4096;

function tilesAt(lod: number, [west, south, east, north]: Box): number {
  return Math.min(east - west, 1) * Math.min(north - south, 1) * 4 ** lod;
}

function lodOf({ scale, spacing, bounds }: SourceRecord): number {
  const drawn = spacing === undefined ? USUAL : lodOfStep(spacing / METRES_PER_DEGREE);
  let lod =
    scale === undefined
      ? Math.min(Math.max(drawn, COARSEST), FINEST)
      : lodOfStep((scale * MAP_STEP) / METRES_PER_DEGREE);
  while (bounds && tilesAt(lod, bounds) > TILES_UNASKED) lod--;
  return lod;
}

/** A source that is fewer pixels across than this is too small to say how fine the ground round it is. */
const SPECK_SIDE = 64;

/** A house that is added to a map is painted as finely as the map, and makes no square of sharper ground. */
function paintedLodOf(source: SourceRecord, sources: readonly SourceRecord[]): number {
  const lod = lodOf(source);
  const isSpeck = ({ bounds, scale }: SourceRecord, own: number): boolean =>
    !!bounds &&
    scale === undefined &&
    Math.max(bounds[2] - bounds[0], bounds[3] - bounds[1]) < SPECK_SIDE * stepOf(own);
  const { bounds } = source;
  if (!bounds || !isSpeck(source, lod)) return lod;
  const holds = (other: SourceRecord): boolean => coverOf(other).some((rings) => encloses(rings, bounds[0], bounds[1]));
  const hosts = sources.filter(
    (other) => other.bounds && covers(other.bounds, bounds) && !isSpeck(other, lodOf(other)),
  );
  const lods = hosts.filter(holds).map(lodOf);
  return lods.length > 0 ? Math.min(lod, Math.max(...lods)) : lod;
}

/** A source of one point, or of one straight line, covers no area, and is not cut. */
function within(polygons: Polygon[], boxes: readonly Box[]): Polygon[] {
  const cut = (rings: Polygon, box: Box): Polygon[] => {
    if (ringArea(rings[0]) !== 0) return clip("area", rings, box).inside;
    return meets(boxOf(rings), box) ? [rings] : [];
  };
  return boxes.flatMap((box) => polygons.flatMap((rings) => cut(rings, box)));
}

/** Those in and near a geocell, in its longitudes; none if no source with features there covers any of it. */
export function coversIn(
  cell: Geocell,
  { kind, finer, reads }: RasterKind,
  { kinds }: Generation,
  sources: readonly SourceRecord[],
): SourceCover[] {
  const settings = kinds[kind];
  const bounds = geocellBounds(cell);
  if (!settings) return [];
  const all = sources.flatMap((source) => {
    const lod = settings.lod ?? (reads.isWhole ? lodOf(source) : paintedLodOf(source, sources)) + finer;
    const near = grown(bounds, reachAt(lod));
    const turns = [0, -360, 360].filter(
      (turn) => source.bounds && meets(grown(source.bounds, 1), [near[0] - turn, near[1], near[2] - turn, near[3]]),
    );
    // A library's box may be a little larger than what it has.
    const own =
      turns.length > 0 && source.cover && source.bounds ? within(coverOf(source), [source.bounds]) : coverOf(source);
    const turned = turns.flatMap((turn) => own.map((rings) => rings.map((ring) => shifted(ring, turn))));
    const left = within(turned, [near]);
    const polygons = settings.boxes ? within(left, settings.boxes) : left;
    if (polygons.length > 0 && tilesAt(lod, boxOf(polygons.flat())) > MOST_TILES)
      throw new GeocellError(
        "refused",
        `at LOD ${lod}, ${kind} would fill over ${MOST_TILES} tiles of ${geocellName(cell)}; give a coarser --lod, or a --bbox`,
      );
    const isHere = geocellName(cell) in source.geocells;
    const classification = classLetterOf(source.marking);
    return polygons.length > 0 ? { key: sourceKey(source), lod, polygons, isHere, classification } : [];
  });
  const isDue = all.some(({ isHere, polygons }) => isHere && polygons.some((rings) => meets(boxOf(rings), bounds)));
  return isDue ? all : [];
}
