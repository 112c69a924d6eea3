/** A placemark as a row. */
import type { Kind, Path } from "../../geometry/path.js";
import type { Figure } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";
import { type XmlElement, child, children } from "../xml.js";

/** The type of each field, by its name, of each schema, by its id. */
export type Schemas = Map<string, Map<string, string>>;

const TEXTS = ["name", "description", "address", "phoneNumber", "snippet", "Snippet"];
const MAX_NESTING = 32;

class Malformed extends Error {}

function pathOf(positions: readonly string[][]): Path {
  const path = new Float64Array(positions.length * 3);
  for (const [i, position] of positions.entries()) {
    const [x, y = NaN, z = 0] = position.map((text, axis) => (text === "" && axis < 2 ? NaN : Number(text)));
    if (!Number.isFinite(x + y + z) || position.length > 3)
      throw new Malformed(`${JSON.stringify(position.join().slice(0, 80))} is not a longitude and a latitude`);
    path.set([x, y, z], 3 * i);
  }
  return path;
}

function coordinatesOf(element: XmlElement | undefined): Path {
  const text = child(element, "coordinates")?.text.trim() ?? "";
  const tuples = text === "" ? [] : text.replace(/\s*,\s*/g, ",").split(/\s+/);
  return pathOf(tuples.map((tuple) => tuple.split(",")));
}

function ringsOf(polygon: XmlElement, boundary: string): Path[] {
  return children(polygon, boundary).flatMap((each) => children(each, "LinearRing").map(coordinatesOf));
}

function placeOfModel(model: XmlElement): Path {
  const location = child(model, "Location");
  return pathOf([["longitude", "latitude", "altitude"].map((name) => child(location, name)?.text ?? "")]);
}

const GEOMETRIES: Partial<Record<string, [Kind, (element: XmlElement) => Path[]]>> = {
  Point: ["point", (point) => [coordinatesOf(point).slice(0, 3)]],
  Model: ["point", (model) => [placeOfModel(model)]],
  LineString: ["line", (line) => [coordinatesOf(line)]],
  LinearRing: ["line", (ring) => [coordinatesOf(ring)]],
  Track: ["line", (track) => [pathOf(children(track, "coord").map(({ text }) => text.trim().split(/\s+/)))]],
  Polygon: ["area", (polygon) => [...ringsOf(polygon, "outerBoundaryIs"), ...ringsOf(polygon, "innerBoundaryIs")]],
};

interface Drawn extends Figure {
  /** What its altitudes are measured from. */
  mode: string;
}

function drawnIn(parent: XmlElement, inherited: string, depth: number): Drawn[] {
  return parent.children.flatMap((element): Drawn[] => {
    const mode = child(element, "altitudeMode")?.text ?? inherited;
    if (/^Multi(Geometry|Track)$/.test(element.name) && depth < MAX_NESTING) return drawnIn(element, mode, depth + 1);
    const geometry = Object.hasOwn(GEOMETRIES, element.name) ? GEOMETRIES[element.name] : undefined;
    const shape = geometry?.[1](element) ?? [];
    if (!geometry || !shape.at(0)?.length) return [];
    return [{ kind: geometry[0], shape: shape.filter(({ length }) => length > 0), mode }];
  });
}

function typed(text: string, type = "string"): Json {
  if (type === "bool" && /^(0|1|true|false)$/.test(text)) return text === "1" || text === "true";
  if (!/^(u?int|u?short|float|double)$/.test(type)) return text;
  if (text === "") return null;
  const number = Number(text);
  const isExact = /float|double/.test(type) ? Number.isFinite(number) : Number.isSafeInteger(number);
  return isExact ? number : text;
}

function extendedData(data: XmlElement | undefined, schemas: Schemas): [string, Json][] {
  return (data?.children ?? []).flatMap((element): [string, Json][] => {
    const { name = "", schemaUrl = "" } = element.attributes;
    if (element.name === "Data") return [[name, child(element, "value")?.text ?? null]];
    if (element.name !== "SchemaData") return [[element.name, element.text]];
    const types = schemas.get(schemaUrl.replace(/.*#/, ""));
    return element.children.map((field) => {
      const own = field.attributes.name ?? "";
      const values = children(field, "value").map(({ text }) => text);
      return [own, field.name === "SimpleData" ? typed(field.text, types?.get(own)) : values];
    });
  });
}

/** Only an absolute altitude is a height. Any other leaves the figure on the ground, and the highest becomes `altitude`. */
function flattened(drawn: readonly Drawn[]): number {
  let highest = 0;
  for (const path of drawn.flatMap(({ shape, mode }) => (mode === "absolute" ? [] : shape))) {
    for (let i = 2; i < path.length; i += 3) {
      if (Math.abs(path[i]) > Math.abs(highest)) highest = path[i];
      path[i] = 0;
    }
  }
  return highest;
}

export function rowOf(
  placemark: XmlElement,
  schemas: Schemas,
): { values: Map<string, Json>; figures: Figure[] | string } {
  const values = new Map<string, Json>();
  const add = (name: string, value: Json | undefined): void => {
    if (value !== undefined && values.get(name) !== value) {
      if (values.has(name)) add(`${name}_2`, value);
      else values.set(name, value);
    }
  };
  for (const name of TEXTS) add(name.replace("Snippet", "snippet"), child(placemark, name)?.text);
  for (const [name, value] of extendedData(child(placemark, "ExtendedData"), schemas)) add(name, value);
  add("timestamp", child(child(placemark, "TimeStamp"), "when")?.text);
  for (const name of ["begin", "end"]) add(name, child(child(placemark, "TimeSpan"), name)?.text);
  const tracks = [placemark, ...children(placemark, "MultiTrack")].flatMap((each) => children(each, "Track"));
  const times = tracks.flatMap((track) => children(track, "when").map(({ text }) => text));
  if (!values.has("begin")) add("begin", times.at(0));
  if (!values.has("end")) add("end", times.at(-1));
  if (times.length > 2) add("times", times);
  add("kml_id", placemark.attributes.id);
  try {
    const drawn = drawnIn(placemark, "clampToGround", 0);
    const altitude = flattened(drawn);
    if (altitude !== 0) add("altitude", altitude);
    if (altitude !== 0) add("altitudeMode", drawn.find(({ mode }) => mode !== "absolute")?.mode);
    return { values, figures: drawn };
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    return { values, figures: error.message };
  }
}
