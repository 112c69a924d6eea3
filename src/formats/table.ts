/** The formats that can be ingested. A format's code is loaded only when a source has it. */
import { existsSync } from "node:fs";
import { GeocellError } from "../errors.js";
import { isFolder } from "../files.js";
import type { ByteSource } from "./byte-source.js";
import type { CsvOptions, CsvTable } from "./csv.js";
import { isTree } from "./file-tree.js";
import type { GeoJson } from "./geojson.js";
import type { BlockCache, Raster } from "./raster/raster.js";
import { type SourceFile, headOf } from "./source-file.js";
import type { VectorReader } from "./vector-reader.js";

export interface Format<Reader> {
  name: string;
  /** The paths of its files. */
  paths: RegExp;
  /** Their first bytes, which outrank any file's name. */
  signature?: RegExp;
  /** Whether it is also looked for in a folder or a zip. The first format that is found there counts. */
  isInFolders?: boolean;
  load: () => Promise<{ reader: Reader }>;
}

/** A table is undefined if it has no header. */
export type ListReader = (file: SourceFile, options: CsvOptions) => CsvTable | GeoJson | undefined;
export type RasterReader = (source: ByteSource, cache?: BlockCache) => Raster | Promise<Raster>;

// prettier-ignore
export const VECTOR_FORMATS: readonly Format<VectorReader>[] = [
  { name: "VPF", paths: /(^|[\\/:])(dht|lat|lht)\.?(;\d+)?$/i, isInFolders: true, load: () => import("./vpf/reader.js") },
  { name: "shapefile", paths: /\.shp$/i, isInFolders: true, load: () => import("./layers/shapefile.js") },
  { name: "GeoJSON", paths: /\.(geo)?json$/i, load: () => import("./layers/geojson.js") },
  { name: "GeoPackage", paths: /\.gpkg$/i, load: () => import("./layers/geopackage.js") },
];

// prettier-ignore
export const LIST_FORMATS: readonly Format<ListReader>[] = [
  { name: "CSV", paths: /\.(csv|tsv|txt)$/i, load: () => import("./csv.js") },
  { name: "GeoJSON", paths: /\.(geo)?json$/i, load: () => import("./geojson.js") },
];

// prettier-ignore
export const RASTER_FORMATS: readonly Format<RasterReader>[] = [
  { name: "GeoTIFF", paths: /\.tiff?$/i, signature: /^(II[*+]\0|MM\0[*+])/, load: () => import("./raster/tiff-reader.js") },
  { name: "JPEG 2000", paths: /\.jp2$/i, signature: /^.{4}jP {2}/s, load: () => import("./raster/jp2.js") },
  { name: "DTED", paths: /\.dt[0-2]$/i, signature: /^(UHL|VOL|HDR)1/, load: () => import("./raster/dted.js") },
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

/** The formats of vectors that a source may have, in the order in which they are tried. */
export function vectorFormatsOf(file: SourceFile): Format<VectorReader>[] {
  const own = formatOf(VECTOR_FORMATS, file);
  return own ? [own] : isTree(file) ? VECTOR_FORMATS.filter(({ isInFolders }) => isInFolders) : [];
}

export function unknownFormat({ path }: SourceFile, formats: readonly Format<unknown>[]): GeocellError {
  if (!existsSync(path)) return new GeocellError("input", `${path}: no such file or folder`);
  return new GeocellError(
    "input",
    `${path}: not a VPF database, nor any other source that is known; give ${namesOf(formats)}`,
  );
}
