import { type DbfField, type DbfRow, type DbfValue, DbfWriter, cellText } from "../formats/shapefile/dbf.js";
import { compareText } from "../util.js";
import { ATTRIBUTES } from "./attributes.js";

export type Cells = readonly (DbfValue | undefined)[];

/** The dictionary's field where the values suit it; other producers' tiles may need a wider one or another. */
function fieldFor(name: string, cells: Cells): DbfField {
  const values = cells.filter((value) => value !== undefined);
  const kind = typeof values[0];
  const type = values.some((value) => typeof value !== kind)
    ? "C"
    : kind === "number"
      ? "N"
      : kind === "boolean"
        ? "L"
        : "C";
  const known = ATTRIBUTES.get(name);
  if (known && values.length === 0) return known;
  let decimals = known?.type === type ? known.decimals : 0;
  let width = known?.type === type ? known.width : 1;
  const isExact = (value: unknown): boolean =>
    typeof value !== "number" || Number.isInteger(value) || Number(value.toFixed(decimals)) === value;
  while (decimals < 15 && !values.every(isExact)) decimals++;
  // Of numbers, the least or the greatest is the longest.
  const longest =
    type === "N" ? [Math.min, Math.max].map((pick) => (values as number[]).reduce((a, b) => pick(a, b))) : values;
  for (const value of longest) {
    const text = cellText(value, decimals);
    if (text.length * 3 > width)
      width = Math.max(width, /\P{ASCII}/u.test(text) ? Buffer.byteLength(text) : text.length);
  }
  return { name, type, width, decimals };
}

/** CNAM is the first column (Volume 1 §5.7.1.2). */
export function tableOf(names: Iterable<string>, count: number, cellsOf: (name: string) => Cells): Buffer {
  const ordered = [...new Set(names)].sort((a, b) => Number(b === "CNAM") - Number(a === "CNAM") || compareText(a, b));
  const columns = ordered.map(cellsOf);
  const writer = new DbfWriter(
    ordered.map((name, column) => fieldFor(name, columns[column])),
    count,
  );
  for (const [column, cells] of columns.entries()) {
    for (let row = 0; row < count; row++) {
      const value = cells[row];
      if (value !== undefined) writer.set(row, column, value);
    }
  }
  return writer.bytes;
}

/** A table with a column for each attribute that some row has. */
export function attributeTable(rows: readonly DbfRow[]): Buffer {
  return tableOf(rows.flatMap(Object.keys), rows.length, (name) => rows.map((row) => row[name]));
}
