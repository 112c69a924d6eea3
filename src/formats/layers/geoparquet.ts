/** GeoParquet, a group of rows at a time. */
import {
  type AsyncBuffer,
  type FileMetaData,
  type SchemaTree,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
} from "hyparquet";
import { compressors } from "hyparquet-compressors";
import { GeocellError, damaged, isFullDisk, messageOf } from "../../errors.js";
import { type Figure, figuresOfWkb } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";
import type { ByteSource } from "../byte-source.js";
import { figuresOf } from "../geojson.js";
import { requiredMember } from "../members.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { SourceLayer } from "./layer.js";
import { type LayerReading, fileOf, layerReader } from "./reader.js";
import { RowSpool } from "./row-spool.js";

interface GeometryColumn {
  encoding?: string;
  /** PROJJSON. Absent, it is degrees on WGS 84; null, it is not known. */
  crs?: { id?: { authority?: string; code?: string | number } } | string | null;
  covering?: { bbox?: { xmin?: string[] } };
}

interface Geo {
  primary_column: string;
  columns: Partial<Record<string, GeometryColumn>>;
}

const GEOARROW = ["Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon"];

const PARSERS = {
  geometryFromBytes: (bytes: Uint8Array): Uint8Array => bytes,
  geographyFromBytes: (bytes: Uint8Array): Uint8Array => bytes,
  dateFromDays: (days: number): string => new Date(days * 86_400_000).toISOString().split("T")[0],
};

/** From its `geo` metadata, or else from Parquet's own type for geometry. */
function geoOf(metadata: FileMetaData, place: string): Geo {
  const text = metadata.key_value_metadata?.find(({ key }) => key === "geo")?.value;
  if (text !== undefined) return JSON.parse(text) as Geo;
  for (const { name, logical_type: type } of metadata.schema)
    if (type?.type === "GEOMETRY" || type?.type === "GEOGRAPHY")
      return { primary_column: name, columns: { [name]: { crs: type.crs } } };
  throw new GeocellError("input", `${place}: it is Parquet without geometry; save it as GeoParquet`);
}

function systemOf({ crs = "CRS84" }: GeometryColumn): Pick<SourceLayer, "srs" | "definition"> {
  if (crs === null || typeof crs === "string") return { srs: crs ?? undefined };
  const { authority, code } = crs.id ?? {};
  if (code === "CRS84") return { srs: code };
  const definition = JSON.stringify(crs);
  return authority === "EPSG" ? { srs: `EPSG:${String(code)}`, definition } : { srs: definition };
}

/** Whole numbers that a double cannot hold, bytes and times become text. */
function jsonOf(value: unknown): Json {
  if (value === undefined || value === null) return null;
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value !== "object") return value as Json;
  if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  if (value instanceof Date) return value.toJSON();
  if (Array.isArray(value)) return value.map(jsonOf);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, jsonOf(each)]));
}

/** The paths of the columns. As in GDAL, each member of a structure is one, such as `names.primary`. */
function pathsOf({ element, children, path }: SchemaTree): string[][] {
  const isStructure =
    children.length > 0 && element.repetition_type !== "REPEATED" && !(element.converted_type ?? element.logical_type);
  return isStructure ? children.flatMap(pathsOf) : [path];
}

function valueAt(row: unknown, path: readonly string[]): unknown {
  return path.reduce((value, name) => (value as Partial<Record<string, unknown>> | null | undefined)?.[name], row);
}

function positionsOf(value: unknown): Json {
  if (Array.isArray(value)) return value.map(positionsOf);
  const { x = NaN, y = NaN, z = 0 } = (value ?? {}) as Partial<Record<string, number>>;
  return Number.isNaN(x) ? [] : [x, y, z];
}

function figuresIn(value: unknown, encoding = "WKB"): Figure[] | string {
  if (value === null || value === undefined) return [];
  const type = GEOARROW.find((each) => each.toLowerCase() === encoding);
  if (type !== undefined) return figuresOf({ type, coordinates: positionsOf(value) });
  if (!(value instanceof Uint8Array)) return "its geometry is not well-known binary";
  return figuresOfWkb(value);
}

async function layerOf(source: ByteSource, { scratch, reporter }: LayerReading): Promise<SourceLayer> {
  const place = source.name;
  const file: AsyncBuffer = {
    byteLength: source.size,
    slice: (start, end = source.size) => new Uint8Array(source.read(start, end - start)).buffer,
  };
  const metadata = await parquetMetadataAsync(file, { geoparquet: false });
  const { primary_column: primary, columns } = geoOf(metadata, place);
  const geometry = columns[primary] ?? {};
  const all = parquetSchema(metadata).children;
  if (!all.some(({ element }) => element.name === primary))
    throw damaged(place, `it lacks its column of geometry, ${primary}`);
  const others = Object.keys(columns).filter((name) => name !== primary);
  if (others.length > 0)
    reporter.warn(`${place}: of its geometries only ${primary} was read, and not ${others.join(", ")}`);
  const hidden = [...Object.keys(columns), geometry.covering?.bbox?.xmin?.[0]];
  const paths = all.filter(({ element }) => !hidden.includes(element.name)).flatMap(pathsOf);
  const names = paths.map((path) => path.join("."));
  const spool = new RowSpool(scratch);
  let rowEnd = 0;
  for (const group of metadata.row_groups) {
    const rowStart = rowEnd;
    rowEnd += Number(group.num_rows);
    const rows = await parquetReadObjects({
      file,
      metadata,
      compressors,
      rowStart,
      rowEnd,
      utf8: false,
      parsers: PARSERS,
    });
    for (const row of rows)
      spool.add(
        paths.map((path, i) => [names[i], jsonOf(valueAt(row, path))] as const),
        figuresIn(row[primary], geometry.encoding),
      );
  }
  return { place, description: "", ...systemOf(geometry), ...spool.content(), leastRows: Number(metadata.num_rows) };
}

async function read(location: CoverageLocation, reading: LayerReading): Promise<SourceLayer> {
  const source = (await requiredMember(fileOf(location))).open(reading.scratch);
  try {
    return await layerOf(source, reading);
  } catch (error) {
    if (error instanceof GeocellError || isFullDisk(error)) throw error;
    // The library trips over some damage, and then speaks of its own code.
    const cause =
      error instanceof TypeError || /undefined|NaN/.test(messageOf(error))
        ? "its structure is broken"
        : messageOf(error);
    throw damaged(source.name, `it cannot be read as GeoParquet (${cause})`);
  }
}

export const reader = layerReader({ product: "geoparquet", read });
