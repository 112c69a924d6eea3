/** What a version records of its rasters. */
import { basename, dirname } from "node:path";
import { type Box, covers, intersection } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { boxesOf } from "../../store/names/area.js";
import type { Component } from "../../store/names/datasets.js";
import { geocellName, geocellWidth, parseGeocell } from "../../store/names/geocell.js";
import { MAX_LOD } from "../../store/names/tile.js";
import { RASTER_COMPONENTS, TERRAIN, rasterName, stepOf } from "../../store/rasters/components.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { compareText, groupBy } from "../../util.js";
import type { PaintedSource } from "../../versions/paintings.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Place, PlacedStratum } from "../../versions/strata.js";
import type { RasterSource } from "./open.js";

function holdsMiddleOf([west, south, east, north]: Box, other: Box): boolean {
  const x = (other[0] + other[2]) / 2;
  const y = (other[1] + other[3]) / 2;
  return y >= south && y <= north && (west > east || other[0] > other[2] || (x >= west && x <= east));
}

/**
 * A raster is a new edition of a stored namesake of the same component in the same place. Otherwise its folder tells
 * them apart, as in a tree of DTED.
 */
export function namesOf(sources: readonly RasterSource[], stored: readonly SourceRecord[]): SourceName[] {
  const namesakes = groupBy(stored, ({ library }) => library.toLowerCase());
  const known = new Set(stored.map(sourceKey));
  const used = new Set<string>();
  return sources.map(({ name: library, file, bounds, component }) => {
    const isEdition = (each: SourceRecord): boolean =>
      each.product === rasterName(component) &&
      !used.has(sourceKey(each)) &&
      (!each.bounds || holdsMiddleOf(each.bounds, bounds) || holdsMiddleOf(bounds, each.bounds));
    const same = namesakes.get(library.toLowerCase())?.find(isEdition);
    const folder = basename(dirname(file));
    const free = [{ library }, { database: folder, library }].find(
      (name) => !known.has(sourceKey(name)) && !used.has(sourceKey(name)),
    );
    const last = { database: `${folder}-${sha256([rasterName(component), file].join(), 6)}`, library };
    const { database }: SourceName = same ?? free ?? last;
    const name = database === undefined ? { library } : { database, library };
    used.add(sourceKey(name));
    return name;
  });
}

export function recordOf(name: SourceName, source: RasterSource, strata: readonly PlacedStratum[]): SourceRecord {
  const { component, lod, size, bounds, marking, licence, attribution } = source;
  const cells = strata
    .map(({ place, stratum }) => ({ cell: geocellName(place.cell), stratum }))
    .sort((a, b) => compareText(a.cell, b.cell));
  const hashes = cells
    .filter(({ stratum }) => !stratum.isRim)
    .map(({ cell, stratum }) => {
      const digests = Object.entries(stratum.tiles).map(([key, kept]) => `${key} ${kept?.digest ?? ""}`);
      return [cell, sha256(digests.sort().join(), 32)] as const;
    });
  const rims = cells.filter(({ stratum }) => stratum.isRim).map(({ cell }) => cell);
  return {
    ...name,
    product: rasterName(component),
    description: `${size.join(" by ")} pixels, at LOD ${lod}`,
    edition: null,
    marking,
    licence,
    attribution,
    features: 0,
    bounds,
    geocells: Object.fromEntries(hashes),
    isRaster: true,
    hasOrigins: true,
    ...(rims.length > 0 ? { rims } : {}),
  };
}

export function componentOfRecord({ product }: SourceRecord): Component {
  return RASTER_COMPONENTS.get(product ?? "") ?? TERRAIN;
}

/** Where a raster has strata. */
export function placesOf(record: SourceRecord): Place[] {
  const component = componentOfRecord(record);
  const cells = [...Object.keys(record.geocells), ...(record.rims ?? [])].flatMap((name) => parseGeocell(name) ?? []);
  return cells.map((cell) => ({ cell, component }));
}

/** Only its description has its LOD. */
export function footprintOf(record: SourceRecord): PaintedSource {
  const lod = Number(/LOD (-?\d+)$/.exec(record.description ?? "")?.[1] ?? MAX_LOD);
  return { key: sourceKey(record), lod, bounds: record.bounds ?? [-180, -90, 180, 90] };
}

/** Whether two rasters share more than the rows along their border. */
export function shareGround(a: PaintedSource, b: PaintedSource): boolean {
  const rim = 2 * stepOf(Math.min(a.lod, b.lod));
  return boxesOf(a.bounds).some((box) =>
    boxesOf(b.bounds).some((other) => {
      const [west, south, east, north] = intersection(box, other);
      const isAcross = east - west > rim * geocellWidth(south) && north - south > rim;
      return isAcross || covers(box, other) || covers(other, box);
    }),
  );
}
