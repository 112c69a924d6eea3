/** The products whose columns Geocell knows, each a table in `metadata/products/`. */
import { readAsset } from "../../../assets.js";
import { GeocellError } from "../../../errors.js";
import type { OpenClass } from "../../../formats/vector-reader.js";
import { isNumber } from "../../../formats/vpf/header.js";
import type { Row } from "../../../formats/vpf/table.js";
import { once } from "../../../util.js";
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
}

/** `vpf` has no table of its own: it is the built-in mapping alone. */
export const PRODUCT_NAMES = ["vpf", "mgcp", "tds", "ggdm", "osm", "dcw", "tiger"];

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

function viewOf(own: readonly Product[]): FullMapping["view"] {
  const aliases = own.flatMap((each) => Object.entries(each.aliases ?? {}));
  const packed = own.flatMap((each) => each.packed ?? []);
  if (aliases.length + packed.length === 0) return undefined;
  return (source) => {
    const row = Object.assign(Object.create(null) as Row, source);
    for (const text of packed.map((name) => valueOf(source, name)))
      for (const [, key, value] of typeof text === "string" ? text.matchAll(/"([^"\\]*)"=>"((?:[^"\\]|\\.)*)"/g) : [])
        row[key.toLowerCase()] ??= value.replace(/\\(.)/g, "$1");
    for (const [name, others] of aliases) for (const other of others) row[name] ??= valueOf(row, other);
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
