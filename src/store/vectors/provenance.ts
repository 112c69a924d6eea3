import { damaged } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import type { Shape } from "../../geometry/path.js";
import { type Json, joined, sumOf } from "../../util.js";
import { addedVertices, vertexKey } from "./amendment.js";
import type { Catalog, Definition } from "./catalog.js";
import { type ExtendedWriter, rowsFor } from "./extended.js";
import type { Amendment, ExtendedLists, ExtendedValue, FeatureSource, Foreign, VectorFeature } from "./feature.js";

/** The group of a feature's identity, among its vendor attributes. */
const VENDOR = "Geocell";
/** The groups of its source attributes: plain values, and those that are written as JSON. */
const PLAIN = "VPF";
const STRUCTURED = "VPF-JSON";

const CODES = {
  database: 9001,
  library: 9002,
  coverage: 9003,
  class: 9004,
  id: 9005,
  merged: 9006,
  part: 9007,
  extent: 9008,
  modelLods: 9009,
  modelReasons: 9010,
  amended: 9011,
  represented: 9012,
};
type Field = keyof typeof CODES;

export const REPRESENTED = { group: VENDOR, code: CODES.represented };
export const EXTENT = { group: VENDOR, code: CODES.extent };

const DESCRIPTIONS: Record<Field, string> = {
  database: "The database that the feature came from.",
  library: "The library that the feature came from.",
  coverage: "The coverage that the feature came from.",
  class: "The feature class that the feature came from.",
  id: "The feature's id in its class.",
  merged: "The ids of all the features that this line stands for, with commas between them.",
  part: "The number of this line among the separate lines of the feature.",
  extent: "West, south, east and north of the whole feature, where this is only a piece of it.",
  modelLods: "The LODs at which the feature's model is stored, with commas between them.",
  modelReasons: "For each of those LODs: simplified, migrated, compacted, or nothing.",
  amended: "What generated models have changed in the feature, as JSON.",
  represented: "A point that a generated model stands for, as JSON: its position, its attributes and its source's.",
};

export const VENDOR_DEFINITIONS: Definition[] = (Object.keys(CODES) as Field[]).map((field) => ({
  code: CODES[field],
  symbol: `${VENDOR}_${field}`,
  name: `Source ${field}`,
  description: DESCRIPTIONS[field],
  type: field === "id" || field === "part" ? "Numeric" : "Text",
}));

/** The end of the identity list, which all features of a class share. Returns its first row. */
export function writeClassIdentity(file: ExtendedWriter, source: FeatureSource): number {
  if (source.database !== undefined) file.put(VENDOR, CODES.database, source.database);
  for (const field of ["library", "coverage", "class"] as const) file.put(VENDOR, CODES[field], source[field]);
  return file.end();
}

/** An extent is in hundredths of a degree, so few texts are ever needed, and a number's digits are slow to find. */
const hundredths = new Map<number, string>();

function degreesText(degrees: number): string {
  const key = Math.round(degrees * 100) | 0;
  if (key / 100 !== degrees) return String(degrees);
  let text = hundredths.get(key);
  if (text === undefined) hundredths.set(key, (text = String(degrees)));
  return text;
}

function extentText(extent: Box): string {
  return extent.map(degreesText).join();
}

/** In a file, an added vertex is known by its number. */
type StoredAmendment = Pick<Amendment, "was" | "z"> & { added?: number[] };

function amendmentText({ was, z, added }: Amendment, [path]: Shape): string {
  const numbers = added ? addedVertices(path, added) : [];
  return JSON.stringify({ was, z, added: numbers.length > 0 ? numbers : undefined } satisfies StoredAmendment);
}

/** What a feature's identity says that generated models have changed in it. */
export function amendmentOf({ VEAI = [] }: ExtendedLists, [path]: Shape, file: string): Amendment | undefined {
  const text = VEAI.find(({ code, group }) => code === CODES.amended && group === VENDOR)?.value;
  if (text === undefined) return undefined;
  try {
    const { was, z, added } = JSON.parse(text) as StoredAmendment;
    return { was, z, added: added && new Set(added.map((vertex) => vertexKey(path, 3 * vertex))) };
  } catch {
    throw damaged(file, "the note of what generated models changed in a feature cannot be read");
  }
}

/** The rest of a feature's identity, which goes on at the row of its class's. Returns its first row. */
export function writeOwnIdentity(file: ExtendedWriter, feature: VectorFeature, classRow: number): number {
  const { shape, source, part, extent, modelLods, modelReasons, amendment } = feature;
  if (source) file.put(VENDOR, CODES.id, String(source.id));
  if (source?.merged) file.put(VENDOR, CODES.merged, source.merged.join());
  if (part !== undefined) file.put(VENDOR, CODES.part, String(part));
  if (extent) file.put(VENDOR, CODES.extent, extentText(extent));
  if (modelLods) file.put(VENDOR, CODES.modelLods, modelLods.join());
  if (modelReasons) file.put(VENDOR, CODES.modelReasons, modelReasons.join());
  if (amendment && !amendment.isRepresented) file.put(VENDOR, CODES.amended, amendmentText(amendment, shape));
  return file.end(classRow);
}

type Origin = Pick<VectorFeature, "source" | "part" | "extent" | "modelLods" | "modelReasons">;

/** What a feature's lists say of where it came from. Undefined for another producer's. `holder` is the file that has them. */
export function originOf(
  { VEAI, GEAI }: ExtendedLists,
  holder: () => { file: string; catalog: () => Catalog },
): Origin | undefined {
  const origin = VEAI && readIdentity(VEAI);
  if (origin?.source && GEAI) origin.source.attributes = readSourceValues(GEAI, holder().catalog(), holder().file);
  return origin;
}

const FIELDS = new Map((Object.keys(CODES) as Field[]).map((field) => [CODES[field], field]));

function numbersIn(text: string | undefined): number[] | undefined {
  return text?.split(",").map(Number);
}

export function readIdentity(values: readonly ExtendedValue[]): Origin | undefined {
  const texts: Partial<Record<Field, string>> = {};
  for (let i = 0; i < values.length; i++) {
    const field = values[i].group === VENDOR ? FIELDS.get(values[i].code) : undefined;
    if (field) texts[field] ??= values[i].value;
  }
  const { database, library, coverage = "", class: name = "", id, merged } = texts;
  if (library === undefined || id === undefined) return undefined;
  const source: FeatureSource = { library, coverage, class: name, id: Number(id) };
  if (database !== undefined) source.database = database;
  if (merged !== undefined) source.merged = numbersIn(merged);
  return {
    source,
    part: numbersIn(texts.part)?.[0],
    extent: numbersIn(texts.extent) as Box | undefined,
    modelLods: numbersIn(texts.modelLods),
    modelReasons: texts.modelReasons?.split(","),
  };
}

export function definitionTypeOf(value: Json): Definition["type"] {
  return typeof value === "number" ? "Numeric" : "Text";
}

/** Whether a value would not come back as it is from a plain cell, which is padded with blanks. */
function needsJson(value: Json): boolean {
  return typeof value === "string"
    ? value === "" || value.endsWith(" ") || value.includes("\0")
    : value !== null && typeof value !== "number";
}

function textOf(value: Json): string {
  return value === null ? "" : typeof value === "object" || needsJson(value) ? JSON.stringify(value) : String(value);
}

/** A null is a row without a value. Returns the first row, or 0 if there is none. */
export function writeSourceValues(file: ExtendedWriter, attributes: Record<string, Json>, catalog: Catalog): number {
  for (const name in attributes) {
    const value = attributes[name];
    const definition =
      catalog.find(name, definitionTypeOf(value)) ?? (value === null ? catalog.find(name, "Numeric") : undefined);
    if (!definition) throw new Error(`the source attribute ${name} has no code`);
    file.put(needsJson(value) ? STRUCTURED : PLAIN, definition.code, textOf(value));
  }
  return file.end();
}

function readSourceValues(values: readonly ExtendedValue[], catalog: Catalog, file: string): Record<string, Json> {
  const entries = values.map(({ group, code, value }): [string, Json] => {
    const definition = catalog.get(code);
    if (!definition) throw damaged(file, `attribute ${code} is not in its version's Metadata/Geomatics_Attributes.xml`);
    if (group !== STRUCTURED)
      return [definition.name, value === "" ? null : definition.type === "Numeric" ? Number(value) : value];
    try {
      return [definition.name, JSON.parse(value) as Json];
    } catch {
      throw damaged(file, `the value of ${definition.name} is not JSON`);
    }
  });
  return Object.fromEntries(entries);
}

/** Room for a feature's identity, with its class's, however long their names. */
const IDENTITY_ROWS = 16;

/** No fewer than the rows that a feature takes in an extended file. */
export function extendedRows(feature: VectorFeature): number {
  const { source, foreign, amendment } = feature;
  const attributes = source?.attributes;
  let rows = IDENTITY_ROWS + (foreign ? listedRows(foreign) : 0) + (amendment ? amendedRows(feature, amendment) : 0);
  for (const name in attributes) {
    const value = attributes[name];
    rows += typeof value === "number" && Number.isInteger(value) && value < 1e15 ? 1 : rowsFor(textOf(value));
  }
  return rows;
}

function amendedRows({ shape, attributes, source }: VectorFeature, amendment: Amendment): number {
  if (!amendment.isRepresented) return rowsFor(amendmentText(amendment, shape));
  return rowsFor(JSON.stringify([[...shape[0]], attributes, source?.attributes]));
}

function listedRows({ lists, classLists }: Foreign): number {
  return sumOf(joined([...Object.values(lists), ...Object.values(classLists)]), ({ value }) => rowsFor(value));
}
