/** The products whose columns Geocell knows, each a table in `metadata/products/`. */
import { readAsset } from "../../../assets.js";
import { GeocellError } from "../../../errors.js";
import type { OpenClass } from "../../../formats/vector-reader.js";
import { isNumber } from "../../../formats/vpf/header.js";
import type { Row } from "../../../formats/vpf/table.js";
import { type Json, once } from "../../../util.js";
import { listOf, valueOf } from "../../../store/vectors/match.js";
import { builtInMapping } from "./load.js";
import type { FullMapping, Mapping } from "./mapping.js";

export interface Product extends Mapping, Pick<FullMapping, "unknown" | "crosswalk"> {
  name: string;
  /** The product whose tables it shares. */
  like?: string;
  /** Patterns. A class is of the product if its library's header or one of its columns matches, and none matches `unless`. */
  recognise: { header?: string; columns?: string; textColumns?: string; unless?: string };
  /** Other names that an attribute goes by. */
  aliases?: Record<string, string[]>;
  /** Columns that pack further attributes, as `"key"=>"value"`. */
  packed?: string[];
  /** Columns that list codes, and the word that the rules know each code by. */
  labels?: Record<string, Partial<Record<string, string>>>;
}

/** `vpf` has no table of its own: it is the built-in mapping alone. */
export const PRODUCT_NAMES = ["vpf", "mgcp", "tds", "ggdm", "osm", "dcw", "tiger", "s57", "overture", "contours"];

export const products = once(() => {
  const read = (key: string): Product => {
    const own = JSON.parse(readAsset(`#metadata/products/${key}.json`)) as Product;
    return own.like === undefined ? own : { ...read(own.like), ...own };
  };
  return new Map(PRODUCT_NAMES.slice(1).map((key) => [key, read(key)]));
});

export function checkProduct(given: string | undefined): void {
  if (given !== undefined && !PRODUCT_NAMES.includes(given.toLowerCase()))
    throw new GeocellError("usage", `there is no product ${given}; the products are ${PRODUCT_NAMES.join(", ")}`);
}

/** The products that a class is read as: the one that is given, or all that its columns or its header point to. */
export function productsOf(columns: Readonly<OpenClass["columns"]>, header: string | null, given?: string): Product[] {
  if (given !== undefined) return [products().get(given.toLowerCase()) ?? []].flat();
  const matches = (pattern: string | undefined, names: readonly string[]): boolean =>
    pattern !== undefined && names.some((name) => new RegExp(`^(${pattern})$`, "i").test(name));
  const [all, texts] = [columns, columns.filter(({ type }) => !isNumber(type))].map((own) =>
    own.map(({ name }) => name),
  );
  return [...products().values()].filter(
    ({ recognise }) =>
      !matches(recognise.unless, all) &&
      (matches(recognise.header, [header ?? ""]) ||
        matches(recognise.columns, all) ||
        matches(recognise.textColumns, texts)),
  );
}

/** For a report. Undefined if the built-in mapping alone applies. */
export function nameOf(own: readonly Product[]): string | undefined {
  return own.map(({ name }) => name).join(", ") || undefined;
}

/** A list is `3,1`, JSON, or as GDAL writes one into a shapefile, `(2:3,1)`. */
function codesIn(value: Json): string[] {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.replace(/^\(\d+:/, "").match(/\d+/g) ?? [];
}

/** `names.primary` is a column of GeoParquet, and a member of an object in GeoJSON. */
function memberOf(row: Row, path: string): Json {
  const dot = path.indexOf(".");
  const whole = dot < 0 ? null : valueOf(row, path.slice(0, dot));
  return typeof whole === "object" && whole !== null && !Array.isArray(whole)
    ? valueOf(whole, path.slice(dot + 1))
    : null;
}

function unpackInto(row: Row, text: string): void {
  for (const [, key, value] of text.matchAll(/"([^"\\]*)"=>"((?:[^"\\]|\\.)*)"/g))
    if (valueOf(row, key.toLowerCase()) === null) row[key.toLowerCase()] = value.replace(/\\(.)/g, "$1");
}

function viewOf(own: readonly Product[]): FullMapping["view"] {
  const aliases = own.flatMap((each) => Object.entries(each.aliases ?? {}));
  const packed = own.flatMap((each) => each.packed ?? []);
  const labels = own.flatMap((each) => Object.entries(each.labels ?? {}));
  if (aliases.length + packed.length + labels.length === 0) return undefined;
  const others = aliases.flatMap(([name, names]) => names.map((other) => ({ name, other })));
  return (source) => {
    const row = { ...source };
    for (let i = 0; i < packed.length; i++) {
      const text = valueOf(source, packed[i]);
      if (typeof text === "string") unpackInto(row, text);
    }
    for (let i = 0; i < labels.length; i++) {
      const { 0: name, 1: words } = labels[i];
      row[name] =
        codesIn(valueOf(source, name))
          .map((code) => words[code] ?? code)
          .join(" ") || null;
    }
    for (let i = 0; i < others.length; i++) {
      const { name, other } = others[i];
      const value = valueOf(row, other) ?? memberOf(row, other);
      if (value !== null && valueOf(row, name) === null) row[name] = value;
    }
    return row;
  };
}

/** A column that a product describes has that product's unit, so the built-in table leaves it alone. */
export function fullMapping(user: Mapping, own: readonly Product[]): FullMapping {
  const base = builtInMapping();
  const described = own.flatMap(({ attributes = [] }) => attributes.flatMap(({ from }) => from));
  return {
    rules: [user, ...own, base].flatMap(({ rules = [] }) => rules),
    attributes: [
      ...[user, ...own].flatMap(({ attributes = [] }) => attributes),
      ...base.attributes.map((rule) => ({
        ...rule,
        from: listOf(rule.from).filter((name) => !described.includes(name)),
      })),
    ],
    fallback: user.fallback ?? base.fallback,
    view: viewOf(own),
    unknown: own.flatMap(({ unknown = [] }) => unknown),
    crosswalk: own.flatMap(({ crosswalk = [] }) => crosswalk),
  };
}
