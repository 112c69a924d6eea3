/**
 * A vector tile row for row, as its files have it, in either encoding. Nothing is interpreted, so whatever another
 * producer has put there can be written again.
 */
import { damaged } from "../../../errors.js";
import type { DbfRow, DbfTable } from "../../../formats/shapefile/dbf.js";
import type { Path } from "../../../geometry/path.js";
import { POINTERS, type Pointer } from "../attributes.js";
import type { Attributes } from "../feature.js";
import { REPRESENTED } from "../provenance.js";

/** A row of an extended file. Many lists may end in the same rows. */
export interface ListRow {
  group: string;
  code: number;
  /** A long value goes on in the next row, and then its blanks count. */
  text: string;
  next: ListRow | undefined;
}

/** A row of an instance or class file. */
export interface Cells {
  values: DbfRow;
  lists: Partial<Record<Pointer, ListRow>>;
}

export interface Row {
  /** Its points, parts or rings; none for a null shape. */
  paths: Path[];
  own: Cells;
  /** The same object for all rows of a class. */
  ofClass?: Cells;
  /** A point that a generated model stands for. It is only a list, which has its position and values too. */
  isRepresented?: true;
}

export interface TileRows {
  rows: Row[];
  hasZ: boolean;
  /** Whether Geocell built it, so that its features do not stand in for a missing child. */
  isOwn: boolean;
}

export function valuesOf({ own, ofClass }: Row): Attributes {
  return { ...ofClass?.values, ...own.values };
}

export function withValues(row: Row, values: DbfRow): Row {
  return { ...row, own: { ...row.own, values: { ...row.own.values, ...values } } };
}

/** Whether Geocell has given it an identity. */
export function hasSource({ own }: Row): boolean {
  return own.lists.VEAI?.group === REPRESENTED.group;
}

export function goesOn({ group, code, next }: ListRow): boolean {
  return next?.group === group && next.code === code;
}

type ListTable = Pick<DbfTable, "file" | "rowCount" | "columnOf" | "value" | "padded">;

const LIST_COLUMNS = ["LNK", "GRP", "EAC", "EAV"];

export function readListRows(table: ListTable): ListRow[] {
  const [link, group, code, value] = LIST_COLUMNS.map((name) => table.columnOf(name));
  if (table.rowCount > 0 && Math.min(link, group, code, value) < 0)
    throw damaged(table.file, "it lacks one of the columns LNK, GRP, EAC and EAV");
  const rows = Array.from({ length: table.rowCount }, (_, row): ListRow => ({
    group: String(table.value(row, group) ?? ""),
    code: Number(table.value(row, code) ?? 0),
    text: table.padded(row, value).split("\0", 1)[0],
    next: undefined,
  }));
  for (const [i, row] of rows.entries()) {
    row.next = listAt(rows, Number(table.value(i, link) ?? 0), table.file);
    if (!goesOn(row)) row.text = row.text.replace(/ +$/, "");
  }
  return rows;
}

/** Rows count from 1, and 0 is no list. */
export function listAt(rows: readonly ListRow[], number: number, file: string): ListRow | undefined {
  if (number === 0) return undefined;
  if (!Number.isInteger(number) || number < 1 || number > rows.length)
    throw damaged(file, `a link leads to row ${number} of ${rows.length}`);
  return rows[number - 1];
}

/** The rows of a list, each once. */
export function rowsFrom(first: ListRow | undefined): Set<ListRow> {
  const rows = new Set<ListRow>();
  for (let row = first; row && !rows.has(row); row = row.next) rows.add(row);
  return rows;
}

export function representedIn(lists: readonly ListRow[], file: string): Row[] {
  const isOfPoint = (row: ListRow): boolean => row.group === REPRESENTED.group && row.code === REPRESENTED.code;
  const later = new Set(lists.map(({ next }) => next));
  return lists
    .filter((row) => isOfPoint(row) && !later.has(row))
    .map((first) => {
      const texts = [...rowsFrom(first)].filter(isOfPoint).map(({ text }) => text);
      try {
        const [position, values] = JSON.parse(texts.join("")) as [number[], Attributes];
        return { paths: [Float64Array.from(position)], own: { values, lists: { VEAI: first } }, isRepresented: true };
      } catch {
        throw damaged(file, "a point that a generated model stands for cannot be read");
      }
    });
}

/** The list rows that some rows lead to, each with its number from 1. */
export function numberedLists(rows: readonly Row[]): Map<ListRow, number> {
  const numbers = new Map<ListRow, number>();
  for (const { own, ofClass } of rows)
    for (const cells of [own, ofClass])
      for (const pointer of POINTERS)
        for (let row = cells?.lists[pointer]; row && !numbers.has(row); row = row.next)
          numbers.set(row, numbers.size + 1);
  return numbers;
}
