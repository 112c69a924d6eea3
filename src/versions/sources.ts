import { GeocellError } from "../errors.js";
import type { ValueDescriptions } from "../formats/vpf/documentation.js";
import type { Column } from "../formats/vpf/header.js";
import { sha256 } from "../hash.js";
import type { Overlay } from "../overlay/overlay.js";
import { boxesOf } from "../store/names/area.js";
import { type Geocell, parseGeocell } from "../store/names/geocell.js";
import { type SourceName, sourceKey } from "../store/vectors/feature.js";
import { type Json, compareText } from "../util.js";
import { type Marking, isMarking } from "./marking.js";
import { type Check, isCount, isText, listOf, objectWith, orAbsent, orNull, readObject, tableOf } from "./shape.js";

type Box = readonly [west: number, south: number, east: number, north: number];

/** A source that a version holds. These files take part in the overlay as tiles do. */
export interface SourceRecord extends SourceName {
  product: string | null;
  description: string | null;
  edition: string | null;
  features: number;
  bounds: Box | null;
  marking: Marking | null;
  licence?: string;
  attribution?: string;
  /** For each geocell, a hash of what the source gave it; blank once part of that has been removed; or `CORRECTED`. */
  geocells: Record<string, string>;
  /** For a placement list: a hash of its folder, and a hash of what it gave the libraries, if anything. */
  list?: { origin: string; library?: string };
  /** The options that chose a part of it, as the command takes them. */
  selection?: string;
  /** A raster. Its hashes are those of its strata. */
  isRaster?: true;
  /** For a raster: it was stored with a record of the places that it left open. */
  hasOrigins?: true;
  /** For terrain: the geocells that have only its rim. */
  rims?: string[];
  /** The GTModels and moving models that its features point at. */
  models?: string[];
  /** The denominator of the map scale that it was made for. */
  scale?: number;
  /** The ground that it is complete for, as polygons of rings of longitudes and latitudes. */
  cover?: number[][][];
  /** It neither supersedes a coarser library, nor gives way to a finer one. */
  keepsOverlaps?: true;
  /** The metres between the vertices of its lines, roughly. */
  spacing?: number;
  /** The boxes that were removed from it. */
  gaps?: Box[];
}

/** In the place of a hash, for a geocell that has only what corrections put there. */
export const CORRECTED = "+";

export interface CoverageDetails {
  classes: Partial<
    Record<
      string,
      {
        table: string;
        description: string;
        columns: Pick<Column, "name" | "type" | "count" | "description">[];
        rows?: Json[];
      }
    >
  >;
  valueDescriptions: ValueDescriptions;
}

/** The rest of what a source says about itself: headers, narratives, quality tables and value descriptions. */
export interface SourceDetails {
  coverages: Partial<Record<string, CoverageDetails>>;
}

export const isBox: Check = (value) => listOf(Number.isFinite)(value) && (value as number[]).length === 4;

const SOURCE_FIELDS: Record<Exclude<keyof SourceRecord, "isRaster" | "hasOrigins" | "keepsOverlaps">, Check> = {
  database: orAbsent(isText),
  library: isText,
  product: orNull(isText),
  description: orNull(isText),
  edition: orNull(isText),
  features: isCount,
  bounds: orNull(isBox),
  marking: orNull(isMarking),
  licence: orAbsent(isText),
  attribution: orAbsent(isText),
  geocells: (value) => tableOf(isText)(value) && Object.keys(value as object).every(parseGeocell),
  list: orAbsent(objectWith({ origin: isText, library: orAbsent(isText) })),
  selection: orAbsent(isText),
  models: orAbsent(listOf(isText)),
  rims: orAbsent(listOf((name) => typeof name === "string" && parseGeocell(name) !== undefined)),
  scale: orAbsent(Number.isFinite),
  cover: orAbsent(listOf(listOf(listOf(Number.isFinite)))),
  spacing: orAbsent(Number.isFinite),
  gaps: orAbsent(listOf(isBox)),
};

const DETAILS_FIELDS: Record<keyof SourceDetails, Check> = {
  coverages: tableOf(
    objectWith({
      classes: tableOf(objectWith({ table: isText, columns: listOf(objectWith({ name: isText })) })),
      valueDescriptions: tableOf(tableOf(tableOf(isText))),
    }),
  ),
};

const FOLDER = "ExtMetadata/sources";

/** A name from the data never becomes a path as it is. */
export function sourceStem(name: SourceName): string {
  const key = sourceKey(name);
  const plain = key.replace(/^\//, "").replace(/[^a-z0-9]+/g, "-");
  return `${plain.slice(0, 40)}-${sha256(key, 8)}`;
}

export function sourcePaths(name: SourceName): { record: string; details: string } {
  const stem = `${FOLDER}/${sourceStem(name)}`;
  return { record: `${stem}.json`, details: `${stem}.details.json` };
}

export function sourceTitle({ database, library }: SourceName): string {
  return database === undefined ? library : `${database}/${library}`;
}

/** By `DATABASE/LIBRARY`, or by the library alone. */
export function findSource<Source extends SourceName>(name: string, stored: readonly Source[]): Source {
  const named = (title: (source: Source) => string): Source[] =>
    stored.filter((each) => title(each).toLowerCase() === name.toLowerCase());
  const matches = named(sourceTitle).length > 0 ? named(sourceTitle) : named(({ library }) => library);
  if (matches.length === 1) return matches[0];
  const choices = (matches.length > 0 ? matches : stored).map(sourceTitle).join(", ") || "none";
  throw new GeocellError(
    "input",
    `${matches.length > 0 ? "several sources are" : "no source is"} named ${name}; the store has: ${choices}`,
  );
}

/** The boxes of a component's rasters, if an earlier release stored any of them. It kept no record of what they left open. */
export function unrecordedIn(sources: readonly SourceRecord[], component: string): Box[] | undefined {
  const rasters = sources.filter(({ isRaster, product }) => isRaster && product === component);
  return rasters.some(({ hasOrigins }) => !hasOrigins)
    ? rasters.flatMap(({ bounds }) => (bounds ? boxesOf(bounds) : []))
    : undefined;
}

/** The geocells in which any of some sources has content. */
export function geocellsOf(records: readonly SourceRecord[]): Geocell[] {
  const names = new Set(records.flatMap(({ geocells }) => Object.keys(geocells)));
  return [...names].flatMap((name) => parseGeocell(name) ?? []);
}

export function readSources(view: Overlay): SourceRecord[] {
  const files = view.files(FOLDER, (path) => /-[0-9a-f]{8}\.json$/.test(path));
  const records = [...files.values()].map(({ file }) => readObject(file, SOURCE_FIELDS) as SourceRecord);
  return records.sort((a, b) => compareText(sourceKey(a), sourceKey(b)));
}

export function readSource(view: Overlay, name: SourceName): SourceRecord | undefined {
  const resolved = view.resolve(sourcePaths(name).record);
  return resolved && (readObject(resolved.file, SOURCE_FIELDS) as SourceRecord);
}

export function readDetails(view: Overlay, name: SourceName): SourceDetails | undefined {
  const resolved = view.resolve(sourcePaths(name).details);
  return resolved && (readObject(resolved.file, DETAILS_FIELDS) as SourceDetails);
}
