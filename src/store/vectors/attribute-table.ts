import {
  type Cells,
  type DbfField,
  type DbfRow,
  type DbfValue,
  DbfWriter,
  cellText,
} from "../../formats/shapefile/dbf.js";
import { compareText } from "../../util.js";
import { ATTRIBUTES } from "./attributes.js";

const MOST_DECIMALS = 15;
const NARROWEST = { width: 1, decimals: 0 };

export function cellsOf(rows: readonly DbfRow[], name: string): Cells {
  const cells = Array<DbfValue | undefined>(rows.length).fill(undefined);
  for (let row = 0; row < rows.length; row++) cells[row] = rows[row][name];
  return cells;
}

/** Undefined for a column of blanks. */
export function typeOf(cells: Cells): string | undefined {
  let type: string | undefined;
  for (let row = 0; row < cells.length; row++) {
    const value = cells[row];
    if (value === undefined) continue;
    const own = typeof value === "number" ? "N" : typeof value === "boolean" ? "L" : "C";
    if (own === "C" || own !== (type ??= own)) return "C";
  }
  return type;
}

/** The fewest, from `least` up, that lose nothing of any number. */
function decimalsFor(cells: Cells, least: number): number {
  let decimals = least;
  for (let row = 0; row < cells.length && decimals < MOST_DECIMALS; row++) {
    const value = cells[row];
    if (typeof value !== "number" || Number.isInteger(value) || Number(value.toFixed(decimals)) === value) continue;
    decimals++;
    row = -1;
  }
  return decimals;
}

/** Of numbers, the least or the greatest is the longest. */
function extremesOf(cells: Cells): Cells {
  let least = Infinity;
  let greatest = -Infinity;
  for (let row = 0; row < cells.length; row++) {
    const value = cells[row];
    if (typeof value !== "number") continue;
    if (value < least) least = value;
    if (value > greatest) greatest = value;
  }
  return [least, greatest];
}

function byteLengthOf(text: string): number {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 127) return Buffer.byteLength(text);
  return text.length;
}

function widthFor(cells: Cells, decimals: number, least: number): number {
  let width = least;
  for (let row = 0; row < cells.length; row++) {
    const value = cells[row];
    if (value === undefined || (row > 0 && value === cells[row - 1])) continue;
    const text = cellText(value, decimals);
    if (text.length * 3 > width) width = Math.max(width, byteLengthOf(text));
  }
  return width;
}

/** The dictionary's field where the values suit it; other producers' tiles may need a wider one or another. */
function fieldFor(name: string, cells: Cells): DbfField {
  const known = ATTRIBUTES.get(name);
  const type = typeOf(cells);
  if (type === undefined) return known ?? { name, type: "C", ...NARROWEST };
  const least = known?.type === type ? known : NARROWEST;
  const decimals = decimalsFor(cells, least.decimals);
  return { name, type, width: widthFor(type === "N" ? extremesOf(cells) : cells, decimals, least.width), decimals };
}

/** CNAM is the first column (Volume 1 §5.7.1.2). */
function inOrder(a: string, b: string): number {
  return Number(b === "CNAM") - Number(a === "CNAM") || compareText(a, b);
}

export function tableOf(columns: ReadonlyMap<string, Cells>, rows: number): Buffer {
  const names = [...columns.keys()].sort(inOrder);
  const cells = names.map((name) => columns.get(name) ?? []);
  const writer = new DbfWriter(
    names.map((name, column) => fieldFor(name, cells[column])),
    rows,
  );
  for (let column = 0; column < cells.length; column++) writer.fill(column, cells[column]);
  return writer.bytes;
}

/** A table with a column for each attribute that some row has. */
export function attributeTable(rows: readonly DbfRow[]): Buffer {
  const columns = new Map<string, Cells>();
  for (let row = 0; row < rows.length; row++)
    for (const name in rows[row]) if (!columns.has(name)) columns.set(name, cellsOf(rows, name));
  return tableOf(columns, rows.length);
}
