import { GeocellError } from "../errors.js";
import { readBounded } from "../files.js";
import { boxOf, covers, meets } from "../geometry/box.js";
import { shifted, unwrapped } from "../geometry/geodesy.js";
import {
  type Kind,
  type Path,
  type Polygon,
  type Shape,
  closed,
  isClosed,
  withoutRepeats,
  wound,
} from "../geometry/path.js";
import type { Figure } from "../geometry/wkb.js";
import type { Json } from "../util.js";
import { type GivenMarking, creditsIn, markingsIn } from "./marking.js";
import { type SourceFile, openOnce } from "./source-file.js";
import { decodeText, parseJsonText } from "./text.js";

export interface GeoJsonFeature {
  geometry: Json;
  properties: Record<string, Json>;
}

export interface GeoJson {
  features: GeoJsonFeature[];
  /** What older files name as their coordinate system, if that is not WGS 84 degrees. */
  srs?: string;
  /** From the member `marking`, which Geocell's own files have, and those that give credits. */
  markings: GivenMarking[];
}

function objectOf(value: unknown): Partial<Record<string, Json>> {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? value : {};
}

/** The features of a collection, a lone one, or a bare geometry. Their geometry is not looked at yet. */
export function featuresIn(given: unknown, place: string): GeoJson {
  const root = objectOf(given);
  const features =
    root.type === "Feature" ? [root] : (root.coordinates ?? root.geometries) ? [{ geometry: root }] : root.features;
  if (!Array.isArray(features))
    throw new GeocellError("input", `${place}: it is not a GeoJSON feature or feature collection`);
  const crs = objectOf(objectOf(root.crs).properties).name;
  return {
    features: features.map(objectOf).map(({ id, geometry = null, properties }) => ({
      geometry,
      properties: { ...(id === undefined ? {} : { id }), ...(objectOf(properties) as Record<string, Json>) },
    })),
    srs: typeof crs === "string" && !/(CRS84h?|:4326|:4979)$/.test(crs) ? crs : undefined,
    markings: [
      ...markingsIn(root.marking),
      ...creditsIn(root.licence ?? root.license, root.attribution ?? root.copyright),
    ],
  };
}

/** It is read as one string, and V8 has none longer. */
const MAX_MEGABYTES = 500;
const WAY_OUT = "divide it, or save it as a GeoPackage";
const SEPARATOR = "\x1e";

/** A feature on each line, perhaps after RFC 8142's separator; undefined for any other text. */
function featuresByLine(text: string, file: string): GeoJson | undefined {
  const start = text.trimStart();
  const end = start.indexOf("\n");
  // Within one JSON value, a brace never follows a brace without a comma.
  const hasLines =
    end > 0 && start.slice(0, end).trimEnd().endsWith("}") && start.slice(end).trimStart().startsWith("{");
  if (!hasLines && !start.startsWith(SEPARATOR)) return undefined;
  const texts = start.startsWith(SEPARATOR) ? start.split(SEPARATOR).slice(1) : start.split("\n");
  const parts = texts.flatMap((each, i) => {
    const place = `${file}, record ${i + 1}`;
    return each.trim() === "" ? [] : featuresIn(parseJsonText(each, place), place);
  });
  return {
    features: parts.flatMap(({ features }) => features),
    srs: parts.at(0)?.srs,
    markings: parts.flatMap(({ markings }) => markings),
  };
}

export function parseGeoJson(bytes: Buffer, file: string): GeoJson {
  if (bytes.length > MAX_MEGABYTES << 20)
    throw new GeocellError("refused", `${file}: it is larger than ${MAX_MEGABYTES} MB; ${WAY_OUT}`);
  const text = decodeText(bytes, file);
  return featuresByLine(text, file) ?? featuresIn(parseJsonText(text, file), file);
}

function readGeoJsonFile(file: string): GeoJson {
  return parseGeoJson(readBounded(file, MAX_MEGABYTES, WAY_OUT), file);
}

export function reader(file: SourceFile): GeoJson {
  return openOnce(file, readGeoJsonFile);
}

/** Its features, which must be in WGS 84 degrees. */
export function inDegrees({ features, srs }: GeoJson, place: string): GeoJsonFeature[] {
  if (srs !== undefined)
    throw new GeocellError("unsupported", `${place}: its coordinates are in ${srs}; save it in WGS 84 degrees`);
  return features;
}

const TYPES: Partial<Record<string, Kind>> = { Point: "point", LineString: "line", Polygon: "area" };
const MAX_NESTING = 32;

class Malformed extends Error {}

function listOf(value: Json | undefined): Json[] {
  if (Array.isArray(value) && value.length > 0) return value;
  throw new Malformed("its coordinates are empty, or not nested as its type says");
}

function pathOf(given: Json): Path {
  const positions = listOf(given);
  const path = new Float64Array(positions.length * 3);
  for (const [i, position] of positions.entries()) {
    const [x, y, z = 0] = listOf(position);
    if (
      typeof x !== "number" ||
      typeof y !== "number" ||
      typeof (z ?? 0) !== "number" ||
      !Number.isFinite(x + y + Number(z))
    )
      throw new Malformed(`${JSON.stringify(position).slice(0, 80)} is not a longitude and a latitude`);
    path.set([x, y, Number(z)], i * 3);
  }
  return path;
}

function collect(geometry: Json, depth: number): Figure[] {
  const { type, coordinates = null, geometries } = objectOf(geometry);
  if (geometry === null || (Array.isArray(coordinates) && coordinates.length === 0)) return [];
  if (type === "GeometryCollection" && Array.isArray(geometries) && depth < MAX_NESTING)
    return geometries.flatMap((each) => collect(each, depth + 1));
  const [, isMulti = "", single = ""] =
    /^(Multi)?(Point|LineString|Polygon)$/.exec(typeof type === "string" ? type : "") ?? [];
  const kind = TYPES[single];
  if (!kind)
    throw new Malformed(
      `its geometry is of the type ${JSON.stringify(type ?? null).slice(0, 40)}, not a point, a line or a polygon`,
    );
  return (isMulti ? listOf(coordinates) : [coordinates]).map((part) => ({
    kind,
    shape: (kind === "point" ? [[part]] : kind === "line" ? [part] : listOf(part)).map(pathOf),
  }));
}

/** The parts of a geometry as they are written, or what is wrong with it. */
export function figuresOf(geometry: Json): Figure[] | string {
  try {
    return collect(geometry, 0);
  } catch (error) {
    if (error instanceof Malformed) return error.message;
    throw error;
  }
}

/** The parts of a geometry that is sound, on the earth and of one kind; or what is wrong with it. */
export function shapesOf(geometry: Json): { kind: Kind; shapes: Shape[] } | string {
  const figures = figuresOf(geometry);
  if (typeof figures === "string") return figures;
  const kind = figures.at(0)?.kind;
  if (!kind || figures.some((each) => each.kind !== kind)) return "its geometry is empty, or of several kinds";
  const shapes = figures.map(({ shape }) => shape.map(withoutRepeats));
  for (const path of shapes.flat()) {
    const stray = path.findIndex((value, i) => i % 3 < 2 && Math.abs(value) > 180 / (1 + (i % 3)));
    if (stray >= 0)
      return `[${path
        .subarray(stray - (stray % 3))
        .slice(0, 2)
        .join()}] is not a longitude and a latitude`;
    if (kind === "line" && path.length < 6) return "a line has no length";
    if (kind === "area" && (path.length < 12 || !isClosed(path)))
      return "a ring is not closed, or has fewer than three corners";
  }
  return { kind, shapes: kind === "area" ? shapes.map(wound) : shapes };
}

/** The polygons of an area. One that crosses longitude 180, by a long step or by going beyond it, comes on both sides. */
export function polygonsOf(given: object | string): Polygon[] {
  const place = typeof given === "string" ? given : "the polygon";
  const polygons = inDegrees(
    typeof given === "string" ? readGeoJsonFile(given) : featuresIn(given, place),
    place,
  ).flatMap(({ geometry }) => {
    const figures = figuresOf(geometry);
    if (typeof figures === "string" || figures.some(({ kind }) => kind !== "area"))
      throw new GeocellError(
        "input",
        `${place}: ${typeof figures === "string" ? figures : "it has points or lines; give polygons only"}`,
      );
    return figures.map(({ shape }) => shape.map((ring) => unwrapped(withoutRepeats(closed(ring)))));
  });
  if (polygons.length === 0) throw new GeocellError("input", `${place}: it has no polygon`);
  return polygons.flatMap((rings) => {
    const [west, , east] = boxOf(rings.slice(0, 1));
    const joined = rings.map((ring, i) =>
      i === 0 ? ring : shifted(ring, 360 * Math.round(((west + east) / 2 - ring[0]) / 360)),
    );
    if (!covers([-540, -90, 540, 90], boxOf(joined)) || !joined.every((ring) => ring.length >= 12 && isClosed(ring)))
      throw new GeocellError(
        "input",
        `${place}: a ring is not in degrees, has fewer than three corners, or goes round a pole without reaching it`,
      );
    return [-360, 0, 360]
      .map((turn) => joined.map((ring) => shifted(ring, turn)))
      .filter((each) => meets(boxOf(each), [-180, -90, 180, 90]));
  });
}
