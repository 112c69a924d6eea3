import { parseNumber } from "../../formats/csv.js";
import type { Rgb } from "../../formats/openflight/nodes.js";
import type { Kind, Shape } from "../../geometry/path.js";
import type { ModelKind } from "../../tiling/models/model.js";
import { FEATURE_CODE } from "../../store/dictionaries.js";

/** One representation of a model, as a list gives it. */
export interface Row {
  /** Such as `line 7`. */
  place: string;
  kind?: ModelKind;
  name?: string;
  file?: string;
  interior?: string;
  facc?: string;
  dis?: string;
  color?: Rgb;
  lon?: number;
  lat?: number;
  z?: number;
  fsc?: number;
  size?: number;
  heading?: number;
  scale?: number;
  rtai?: number;
  width?: number;
  layer?: number;
  /** A 2D model that GeoJSON draws. */
  drawing?: { kind: Kind; shapes: Shape[] };
  /** The columns that become source attributes. */
  others?: Record<string, string>;
}

/** Why a row cannot be taken. */
export class RowError extends Error {}

type Parse<T> = (cell: string, mark: string | undefined) => T;

function number(least: number, most: number, isWhole = false): Parse<number> {
  return (cell, mark) => {
    const value = parseNumber(cell, mark);
    if (typeof value === "string") throw new RowError(value);
    if (value >= least && value <= most && (!isWhole || Number.isInteger(value))) return value + 0;
    throw new RowError(`${cell} is not a ${isWhole ? "whole " : ""}number from ${least} to ${most}`);
  };
}

function matching(pattern: RegExp, wanted: string, tidy = (cell: string): string => cell): Parse<string> {
  return (cell) => {
    if (pattern.test(tidy(cell))) return tidy(cell);
    throw new RowError(`"${cell}" is not ${wanted}`);
  };
}

const angle = number(-360, 360);
const path = matching(/^[^\0]+$/, "a path", (cell) => cell.replaceAll("\\", "/"));
const hex = matching(/^#?[0-9a-f]{6}$/i, "a colour such as #ffffff");
const disCode = matching(/^\d{1,5}([._:\- ]\d{1,5}){3,6}$/, "a DIS code such as 1.1.225.1.1.3.0");

const COLUMNS: { [Name in Exclude<keyof Row, "place" | "drawing" | "others">]-?: Parse<Row[Name]> } = {
  kind: matching(/^(gs|gt|t2d|moving)$/, "gs, gt, t2d or moving", (cell) => cell.toLowerCase()) as Parse<ModelKind>,
  name: (cell) =>
    cell
      .normalize()
      .replace(/[\s\p{Cc}]+/gu, " ")
      .trim() || undefined,
  file: path,
  interior: path,
  facc: matching(FEATURE_CODE, "a feature code such as AL015", (cell) => cell.toUpperCase()),
  dis: (cell) => [...disCode(cell, undefined).split(/\D/), 0, 0, 0].slice(0, 7).map(Number).join("_"),
  color: (cell) => {
    const [red, green, blue] = Buffer.from(hex(cell, undefined).slice(-6), "hex");
    return [red, green, blue];
  },
  lon: number(-180, 180),
  lat: number(-90, 90),
  z: number(-9999, 9999),
  fsc: number(0, 999, true),
  size: number(0.00001, 111319),
  heading: (cell, mark) => {
    const heading = angle(cell, mark);
    return heading < 0 ? heading + 360 : heading % 360;
  },
  scale: number(0.00001, 999.99999),
  rtai: number(0, 100, true),
  width: number(0.00001, 99999),
  layer: number(1, 255, true),
};

const ALIASES: Partial<Record<string, string>> = {
  longitude: "lon",
  long: "lon",
  lng: "lon",
  x: "lon",
  latitude: "lat",
  y: "lat",
  colour: "color",
};

export const NUMBER_COLUMNS = ["lon", "lat", "z", "size", "heading", "scale", "width"];

/** A column's name as Geocell spells it. */
export function columnName(given: string): string {
  const name = given.trim().toLowerCase();
  return Object.hasOwn(ALIASES, name) ? (ALIASES[name] ?? name) : name;
}

export function isColumn(name: string): name is keyof typeof COLUMNS {
  return Object.hasOwn(COLUMNS, name);
}

/** A row from its cells, by column. Blank ones say nothing. */
export function parseRow(place: string, cells: Iterable<readonly [string, string]>, mark: string | undefined): Row {
  const row: Row = { place };
  for (const [name, cell] of cells) {
    if (cell === "") continue;
    try {
      if (isColumn(name)) (row as Record<typeof name, unknown>)[name] = COLUMNS[name](cell, mark);
      else row.others = { ...row.others, [name]: cell };
    } catch (error) {
      throw error instanceof RowError ? new RowError(`${name}: ${error.message}`) : error;
    }
  }
  return row;
}
