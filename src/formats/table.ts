/** The formats that can be ingested. A format's code is loaded only when a source has it. */
import { isFolder } from "../files.js";
import type { ByteSource } from "./byte-source.js";
import type { CsvOptions, CsvTable } from "./csv.js";
import type { GeoJson } from "./geojson.js";
import type { BlockCache, Raster } from "./raster/raster.js";
import { TIFF_SIGNATURE } from "./raster/tiff-header.js";
import { type SourceFile, headOf } from "./source-file.js";
import type { VectorReader } from "./vector-reader.js";

export interface Format<Reader> {
  name: string;
  /** The paths of its files. */
  paths: RegExp;
  /** Their first bytes, which outrank any file's name. */
  signature?: RegExp;
  /** The paths of those that are taken from a folder or a zip, if that is fewer. */
  members?: RegExp;
  load: () => Promise<{ reader: Reader }>;
}

/** A table is undefined if it has no header. */
export type ListReader = (file: SourceFile, options: CsvOptions) => CsvTable | GeoJson | undefined;
export type RasterReader = (source: ByteSource, cache?: BlockCache) => Raster | Promise<Raster>;

// prettier-ignore
export const VECTOR_FORMATS: readonly Format<VectorReader>[] = [
  { name: "VPF", paths: /(^|[\\/:])(dht|lat|lht)\.?(;\d+)?$/i, load: () => import("./vpf/reader.js") },
  { name: "shapefile", paths: /\.shp$/i, load: () => import("./layers/shapefile.js") },
  { name: "GeoJSON", paths: /\.((geo)?json[ls]?|ndjson)$/i, members: /\.geojson[ls]?$/i, load: () => import("./layers/geojson.js") },
  { name: "GeoPackage", paths: /\.gpkg$/i, load: () => import("./layers/geopackage.js") },
];

// prettier-ignore
export const LIST_FORMATS: readonly Format<ListReader>[] = [
  { name: "CSV", paths: /\.(csv|tsv|txt)$/i, load: () => import("./csv.js") },
  { name: "GeoJSON", paths: /\.((geo)?json[ls]?|ndjson)$/i, load: () => import("./geojson.js") },
];

// prettier-ignore
export const RASTER_FORMATS: readonly Format<RasterReader>[] = [
  { name: "GeoTIFF", paths: /\.tiff?$/i, signature: TIFF_SIGNATURE, load: () => import("./raster/tiff-reader.js") },
  { name: "JPEG 2000", paths: /\.jp2$/i, signature: /^.{4}jP {2}/s, load: () => import("./raster/jp2.js") },
  { name: "DTED", paths: /\.dt[0-2]$/i, signature: /^(UHL|VOL|HDR)1/, load: () => import("./raster/dted.js") },
  { name: "SRTM", paths: /\.hgt$/i, load: () => import("./raster/srtm.js") },
  { name: "ASCII grid", paths: /\.asc$/i, signature: /^(\xef\xbb\xbf)?\s*n(cols|rows)\s+\d/i, load: () => import("./raster/ascii-grid.js") },
  { name: "GTX", paths: /\.gtx$/i, load: () => import("./raster/gtx.js") },
];

/** The format of a file, by its first bytes or else by its name. A folder has none. */
export function formatOf<Reader>(formats: readonly Format<Reader>[], file: SourceFile): Format<Reader> | undefined {
  if (isFolder(file.path)) return undefined;
  return (
    formats.find(({ signature }) => signature?.test(headOf(file))) ?? formats.find(({ paths }) => paths.test(file.path))
  );
}

/** Such as `A, B or C`. */
export function namesOf(formats: readonly Format<unknown>[]): string {
  return [...new Set(formats.map(({ name }) => name))].join(", ").replace(/, (?=[^,]*$)/, " or ");
}

/** Those of some paths in a folder or a zip that have a format. */
export function membersWith({ members, paths }: Format<unknown>, all: readonly string[]): string[] {
  return all.filter((path) => (members ?? paths).test(path));
}
