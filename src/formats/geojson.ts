import { GeocellError } from "../errors.js";
import { type Kind, type Path, type Shape, isClosed, reversed, ringArea, withoutRepeats } from "../geometry/path.js";
import type { Json } from "../util.js";
import { parseJson } from "./text.js";

export interface GeoJsonFeature {
  geometry: Json;
  properties: Record<string, Json>;
}

function objectOf(value: unknown): Partial<Record<string, Json>> {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? value : {};
}

/** The features of a collection, or a lone one. Their geometry is not looked at yet. */
export function readGeoJson(bytes: Buffer, file: string): GeoJsonFeature[] {
  const root = objectOf(parseJson(bytes, file));
  const features = root.type === "Feature" ? [root] : root.features;
  if (!Array.isArray(features))
    throw new GeocellError("input", `${file}: it is not a GeoJSON feature or feature collection`);
  const crs = objectOf(objectOf(root.crs).properties).name;
  if (typeof crs === "string" && !/(CRS84h?|:4326|:4979)$/.test(crs))
    throw new GeocellError("unsupported", `${file}: its coordinates are in ${crs}; save it in WGS 84 degrees`);
  return features.map((feature) => ({
    geometry: objectOf(feature).geometry ?? null,
    properties: objectOf(objectOf(feature).properties) as Record<string, Json>,
  }));
}

const TYPES: Partial<Record<string, Kind>> = { Point: "point", LineString: "line", Polygon: "area" };

class Malformed extends Error {}

function listOf(value: Json | undefined): Json[] {
  if (Array.isArray(value) && value.length > 0) return value;
  throw new Malformed("its coordinates are empty, or not nested as its type says");
}

function pathOf(positions: Json): Path {
  const path = listOf(positions).flatMap((position) => {
    const [x, y, z = 0] = listOf(position);
    if (
      typeof x === "number" &&
      typeof y === "number" &&
      typeof z === "number" &&
      Math.abs(x) <= 180 &&
      Math.abs(y) <= 90
    )
      return [x, y, z];
    throw new Malformed(`${JSON.stringify(position).slice(0, 80)} is not a longitude and a latitude`);
  });
  return withoutRepeats(Float64Array.from(path));
}

function shapeOf(kind: Kind, coordinates: Json): Shape {
  if (kind === "point") return [pathOf([coordinates])];
  return (kind === "line" ? [coordinates] : listOf(coordinates)).map((positions, i) => {
    const path = pathOf(positions);
    if (kind === "line" ? path.length < 6 : path.length < 12 || !isClosed(path))
      throw new Malformed(
        kind === "line" ? "a line has no length" : "a ring is not closed, or has fewer than three corners",
      );
    return kind === "line" || ringArea(path) > 0 === (i === 0) ? path : reversed(path);
  });
}

/** The parts of a geometry, or what is wrong with it. */
export function shapesOf(geometry: Json): { kind: Kind; shapes: Shape[] } | string {
  const { type, coordinates = null } = objectOf(geometry);
  const [, isMulti = "", single = ""] =
    /^(Multi)?(Point|LineString|Polygon)$/.exec(typeof type === "string" ? type : "") ?? [];
  const kind = TYPES[single];
  if (!kind) return `its geometry is of the type ${JSON.stringify(type ?? null)}, not a point, a line or a polygon`;
  try {
    return { kind, shapes: (isMulti ? listOf(coordinates) : [coordinates]).map((part) => shapeOf(kind, part)) };
  } catch (error) {
    if (error instanceof Malformed) return error.message;
    throw error;
  }
}
