/** The formats that can be ingested. A format's code is loaded only when a source has it. */
import { isFolder } from "../files.js";
import type { ByteSource } from "./byte-source.js";
import type { CsvOptions, CsvTable } from "./csv.js";
import type { GdalFormat } from "./gdal/drivers.js";
import type { GeoJson } from "./geojson.js";
import type { Company } from "./members.js";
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
  /** In a folder or a zip, a file is of this format only beside one of these. */
  sidecars?: (path: string) => string[];
  /** Rasters are delivered with such vectors, so a folder or a zip that has both is its rasters. */
  yieldsToRasters?: boolean;
  /** For a raster that GDAL reads: the other files that it is shown. */
  company?: Company;
  load: () => Promise<{ reader: Reader }>;
}

/** A table is undefined if it has no header. */
export type ListReader = (file: SourceFile, options: CsvOptions) => CsvTable | GeoJson | undefined;
export type RasterReader = (source: ByteSource, cache?: BlockCache) => Raster | Promise<Raster>;

type Recognition = Omit<Format<never>, "name" | "load">;

function vectorsByGdal(name: GdalFormat, recognition: Recognition): Format<VectorReader> {
  const load = async (): Promise<{ reader: VectorReader }> => ({
    reader: (await import("./gdal/vectors.js")).readerOf(name),
  });
  return { name, ...recognition, yieldsToRasters: true, load };
}

/** `drivers` are GDAL's names for those that may read it. */
function rasterByGdal(name: string, drivers: string[], recognition: Recognition): Format<RasterReader> {
  const { company = "none" } = recognition;
  const driver = { format: name, drivers, company };
  const reader: RasterReader = async (source, cache) =>
    (await import("./gdal/rasters.js")).openByGdal(driver, source, cache);
  return { name, ...recognition, company, load: () => Promise.resolve({ reader }) };
}

/** A picture without these is a preview or a logo. */
function worldFilesOf(path: string): string[] {
  const stem = path.replace(/\.\w+$/, "");
  return [`${stem}.pgw`, `${stem}.jgw`, `${stem}.wld`, `${path}w`, `${path}.aux.xml`];
}

export const FRAME_TABLE = /(^|[\\/])a\.toc$/i;

// prettier-ignore
export const VECTOR_FORMATS: readonly Format<VectorReader>[] = [
  { name: "VPF", paths: /(^|[\\/:])(dht|lat|lht)\.?(;\d+)?$/i, load: () => import("./vpf/reader.js") },
  { name: "shapefile", paths: /\.shp$/i, load: () => import("./layers/shapefile.js") },
  { name: "GeoJSON", paths: /\.((geo)?json[ls]?|ndjson)$/i, members: /\.geojson[ls]?$/i, load: () => import("./layers/geojson.js") },
  { name: "GeoPackage", paths: /\.gpkg$/i, load: () => import("./layers/geopackage.js") },
  { name: "S-57", paths: /\.000$|(^|[\\/])\w{8}\.0\d\d$/, members: /\.000$|(^|\/)[A-Z\d]{2}[1-6]\w{5}\.0\d\d$/, load: () => import("./gdal/s57.js") },
  vectorsByGdal("OpenStreetMap", { paths: /\.(osm|pbf)$/i, members: /\.osm(\.pbf)?$/i, signature: /^.{6}OSMHeader/s }),
  vectorsByGdal("file geodatabase", { paths: /\.gdb[\\/][^\\/]+$|\.gdbtable$/i, members: /(^|\/)a00000001\.gdbtable$/i }),
  vectorsByGdal("FlatGeobuf", { paths: /\.fgb$/i, signature: /^fgb.fgb/s }),
  vectorsByGdal("GML", { paths: /\.gml$/i }),
  vectorsByGdal("MapInfo", { paths: /\.(tab|mif)$/i }),
  vectorsByGdal("GPX", { paths: /\.gpx$/i }),
  { name: "KML", paths: /\.km[lz]$/i, yieldsToRasters: true, load: () => import("./kml/reader.js") },
  { name: "GeoParquet", paths: /\.(geo)?parquet$/i, signature: /^PAR1/, yieldsToRasters: true, load: () => import("./layers/geoparquet.js") },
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
  rasterByGdal("NITF", ["NITF"], { paths: /\.(ntf|nitf|nsf)$/i, signature: /^N(IT|SI)F0/ }),
  rasterByGdal("CADRG, CIB", ["NITF"], { paths: FRAME_TABLE }),
  rasterByGdal("Erdas Imagine", ["HFA", "ENVI"], { paths: /\.img$/i, company: "stem" }),
  rasterByGdal("BIL", ["EHdr", "ENVI", "GenBin"], { paths: /\.(bil|bip|bsq)$/i, company: "stem" }),
  rasterByGdal("USGS DEM", ["USGSDEM", "EHdr"], { paths: /\.dem$/i, company: "stem" }),
  rasterByGdal("Arc/Info grid", ["AIG"], { paths: /\.adf$/i, members: /(^|\/)hdr\.adf$/i, company: "folder" }),
  rasterByGdal("PNG", ["PNG"], { paths: /\.png$/i, sidecars: worldFilesOf }),
  rasterByGdal("JPEG", ["JPEG"], { paths: /\.jpe?g$/i, sidecars: worldFilesOf }),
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
export function membersWith({ members, paths, sidecars }: Format<unknown>, all: readonly string[]): string[] {
  const own = all.filter((path) => (members ?? paths).test(path));
  if (!sidecars || own.length === 0) return own;
  const present = new Set(all.map((path) => path.toLowerCase()));
  return own.filter((path) => sidecars(path.toLowerCase()).some((sidecar) => present.has(sidecar)));
}
