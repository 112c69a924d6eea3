/** The features that generation reads, and what each is to it. */
import { readAsset } from "../assets.js";
import type { Row } from "../formats/vpf/table.js";
import { type Box, boxOf, meets, union } from "../geometry/box.js";
import { type Kind, type Polygon, type Shape, comparePaths } from "../geometry/path.js";
import type { Planes, Window } from "../geometry/sampling.js";
import { isAmong } from "../store/dictionaries.js";
import type { ModelRule } from "../store/generation.js";
import type { Geocell } from "../store/names/geocell.js";
import { type Tile, tileBounds } from "../store/names/tile.js";
import { stepOf } from "../store/rasters/components.js";
import { type Attributes, type FeatureSource, compareSources } from "../store/vectors/feature.js";
import { type Condition, type Match, conditionOf, mayMatch } from "../store/vectors/match.js";
import { clamped, getOrAdd, once } from "../util.js";

export interface Item {
  kind: Kind;
  shape: Shape;
  box: Box;
  dataset: number;
  attributes: Attributes;
  source: FeatureSource;
  /** Its base material, if it has one alone. */
  material?: string;
  /** Whether a generated bridge carries it. */
  isOnDeck?: boolean;
}

export type Role = "height" | "depth" | "sea" | "lake" | "river" | "coast" | "land";

export interface GroundRule {
  match?: Match;
  /** What is higher is drawn over what is lower. By default it is the feature's LPN. */
  layer?: number;
  /** A line's metres, where the source gives none. A line that no rule gives a width is not drawn. */
  width?: number;
  material?: string;
  colour?: string;
  /** One of `patterns`. By default that of its material. */
  pattern?: string;
  isHidden?: boolean;
}

/** How a colour varies: over so many metres, by that share, and in patches with straight edges or not. */
export interface Pattern {
  size: number;
  depth: number;
  hasParcels?: boolean;
}

interface Table {
  /** Codes, and starts of codes. */
  roles: Record<Role, string>;
  /** The rivers that need not fall one way. */
  canals: string;
  /** The source attributes that hold many tags, as OpenStreetMap has them. */
  packed: string[];
  /** A source attribute that only products have in which a light and what bears it are two objects. */
  ownObjects: string;
  /** The source attributes that may hold each value. */
  values: Record<"height" | "depth" | "least depth" | "greatest depth", string[]>;
  /** The material where no feature gives one. */
  background: string;
  /** By the start of a material's name. */
  colours: Record<string, string>;
  /** By the start of a material's name, or by one of their own. */
  patterns: Record<string, Pattern>;
  ground: GroundRule[];
  models: ModelRule[];
}

export const table = once(() => JSON.parse(readAsset("#metadata/generation.json")) as Table);

const roles = new Map<unknown, Role | undefined>();

export function roleOf({ attributes: { FACC } }: Pick<Item, "attributes">): Role | undefined {
  return getOrAdd(roles, FACC, () =>
    (Object.keys(table().roles) as Role[]).find((role) => isAmong(table().roles[role], FACC)),
  );
}

/** Those that shape the ground. */
export function withRoles(items: readonly Item[]): Item[] {
  return items.filter((item) => roleOf(item) !== undefined);
}

export function areasOf(items: readonly Item[], ...wanted: Role[]): Item[] {
  return items.filter((item) => item.kind === "area" && (wanted as unknown[]).includes(roleOf(item)));
}

/** Products write 29999 and the like for a height or depth that they do not know. */
const IMPLAUSIBLE = 11_500;

export function valueOf({ source }: Item, what: keyof Table["values"]): number | undefined {
  return table()
    .values[what].map((name) => source.attributes?.[name])
    .map((value) => (typeof value === "string" && value.trim() !== "" ? Number(value) : value))
    .find(
      (value): value is number =>
        typeof value === "number" && Math.abs(value) < IMPLAUSIBLE && Math.abs(value) !== 9999,
    );
}

const rows = new WeakMap<Item, Row>();
const TAG = /"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"/g;

/** A feature's source attributes, with its packed tags among them and its subcode as `fsc`. */
function rowOfItem(item: Item): Row {
  let row = rows.get(item);
  if (row) return row;
  row = { ...item.source.attributes, fsc: Number(item.attributes.FSC ?? 0) };
  for (const name of table().packed) {
    const text = row[name];
    for (const [, key, value] of typeof text === "string" ? text.matchAll(TAG) : []) row[key.toLowerCase()] ??= value;
  }
  rows.set(item, row);
  return row;
}

/** The first of some source attributes that a feature has a value for, as text. */
export function textOf(item: Item, names: readonly string[]): string | undefined {
  const row = rowOfItem(item);
  const value = names.map((name) => row[name] ?? "").find((each) => each !== "");
  return value === undefined ? undefined : typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** The same as a number over 0. It may be followed by its unit. */
export function metresOf(item: Item, names: readonly string[]): number | undefined {
  const text = textOf(item, names) ?? "";
  const value = parseFloat(text.replace(",", ".")) * (/ft|'/.test(text) ? 0.3048 : 1);
  return value > 0 && value < IMPLAUSIBLE ? value : undefined;
}

/** Each property from the first of some rules that gives it. */
export function combined<Rule extends object>(rules: readonly Rule[]): Partial<Rule> {
  return Object.assign({}, ...rules.toReversed()) as Partial<Rule>;
}

/** An order that does not depend on how they came. */
export function compareItems(a: Item, b: Item): number {
  return compareSources(a.source, b.source) || comparePaths(a.shape[0], b.shape[0]);
}

/** Finds the rules that hold for a feature. */
export function rulesFinder<Rule extends { match?: Match }>(rules: readonly Rule[]): (item: Item) => Rule[] {
  const candidates = new Map<string, { rule: Rule; holds: Condition | undefined }[]>();
  return (item) => {
    const { kind, source } = item;
    const { FACC } = item.attributes;
    const own = getOrAdd(
      candidates,
      `${kind} ${String(FACC)} ${source.library} ${source.coverage} ${source.class}`,
      () =>
        rules.flatMap((rule) =>
          mayMatch(rule.match ?? {}, source, String(FACC), kind)
            ? [{ rule, holds: conditionOf(rule.match ?? {}, new Set()) }]
            : [],
        ),
    );
    const row = own.some(({ holds }) => holds) ? rowOfItem(item) : {};
    return own.flatMap(({ rule, holds }) => (!holds || holds(row) ? [rule] : []));
  };
}

/** A job must read this many degrees beyond its geocell for its relief to agree with its neighbour's. */
export function reachAt(lod: number): number {
  return clamped(512 * stepOf(lod), 0.125, 1);
}

/** Where one source has a kind generated, and how finely. */
export interface Cover {
  key: string;
  lod: number;
  polygons: Polygon[];
}

export function boxOfCovers(covers: readonly Cover[]): Box {
  return covers.map(({ polygons }) => boxOf(polygons.flat())).reduce(union);
}

/** What a kind is made from in one geocell: the features that matter to it, and the covers of their sources. */
export interface Scene {
  cell: Geocell;
  items: readonly Item[];
  /** What counts from beyond its reach, and from within. See `Reading.far`. */
  far: readonly Item[];
  covers: readonly Cover[];
  warn: (message: string) => void;
}

/** Generated values, tile by tile. */
export interface Field {
  covers: readonly Cover[];
  /** NaN where it has none. Undefined if that is everywhere. The window is all of the tile, unless it has `digestIn`. */
  draw(tile: Tile, window: Window): Planes | undefined | Promise<Planes | undefined>;
  /** A hash of the features that a window of a tile follows from, if that is not all of them. */
  digestIn?(tile: Tile, window: Window): string;
  /** Whether it has no value but 0 in a tile, nor in the posts of its parent round it. */
  isZeroRound?(tile: Tile): boolean;
  /** For terrain: whether any of it is above sea level. */
  hasHills?: boolean;
}

/** The finest LOD of the covers that meet a tile; -Infinity if none does. */
export function lodIn({ covers }: Pick<Field, "covers">, tile: Tile): number {
  const bounds = tileBounds(tile);
  return Math.max(
    ...covers.filter(({ polygons }) => polygons.some((rings) => meets(boxOf(rings), bounds))).map(({ lod }) => lod),
  );
}
