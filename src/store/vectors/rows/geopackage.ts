/** The rows of a tile as a GeoPackage, by Volumes 13 and 14. Those have no classes, so a note in the file keeps them. */
import { readFileSync, rmSync } from "node:fs";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { damaged } from "../../../errors.js";
import type { SqlValue } from "../../../formats/geopackage/database.js";
import { readNotes } from "../../../formats/geopackage/notes.js";
import { figuresIn, listTables, readTable } from "../../../formats/geopackage/reader.js";
import { type SmallTable, writeSmallGeoPackage } from "../../../formats/geopackage/small.js";
import type { DbfRow } from "../../../formats/shapefile/dbf.js";
import { shapesOfRecord } from "../../../formats/shapefile/shp.js";
import { closed, fillHeights, wound } from "../../../geometry/path.js";
import { getOrAdd } from "../../../util.js";
import type { Component } from "../../names/datasets.js";
import { tileStem } from "../../names/tile-file.js";
import type { Tile } from "../../names/tile.js";
import { cellsOf, typeOf } from "../attribute-table.js";
import { ATTRIBUTES, POINTERS } from "../attributes.js";
import { classOf } from "../classes.js";
import { extendedComponent, kindOf } from "../components.js";
import { ExtendedTable, cellOf, featureTableIn, pointerIn, symbolOf } from "../geopackage.js";
import {
  type Cells,
  type Row,
  type TileRows,
  listAt,
  numberedLists,
  readListRows,
  representedIn,
  valuesOf,
} from "./rows.js";

/** The description of a table of features that Geocell built. */
const OWN = "Geocell";
const MOST_NOTE_BYTES = 64 << 20;

/** Each class with its name and its columns, and for each row the number of its class, or -1. */
interface ClassNote {
  classes: [name: string, columns: string[]][];
  rows: number[];
}

function noteOf(rows: readonly Row[]): string | undefined {
  const hasOwnClass = (row: Row): boolean => classOf(valuesOf(row)).CNAM === row.ofClass?.values.CNAM;
  if (rows.every(hasOwnClass)) return undefined;
  const numbers = new Map<Cells, number>();
  const note: ClassNote = { classes: [], rows: [] };
  const add = ({ values }: Cells): number => note.classes.push([String(values.CNAM), Object.keys(values)]) - 1;
  for (const { ofClass } of rows) note.rows.push(ofClass ? getOrAdd(numbers, ofClass, () => add(ofClass)) : -1);
  return deflateRawSync(JSON.stringify(note)).toString("base64");
}

/** Without it a tile only gets other classes, so one that cannot be read counts as none. */
function readNote(file: string, table: string): ClassNote | undefined {
  const text = readNotes(file, "CLASSES").get(table.toLowerCase());
  try {
    const bytes = inflateRawSync(Buffer.from(text ?? "", "base64"), { maxOutputLength: MOST_NOTE_BYTES });
    const note = JSON.parse(bytes.toString()) as ClassNote;
    return note.classes.every(([, columns]) => Array.isArray(columns)) && Array.isArray(note.rows) ? note : undefined;
  } catch {
    return undefined;
  }
}

function columnsOf(rows: readonly DbfRow[]): Pick<SmallTable, "columns" | "rows"> {
  const names = new Set<string>();
  for (const row of rows) for (const name in row) if (row[name] !== undefined) names.add(name);
  const columns = [...names].sort().map((name): SmallTable["columns"][number] => {
    const cells = cellsOf(rows, name);
    const type = name.endsWith("JID") ? "C" : typeOf(cells);
    const isWhole = !ATTRIBUTES.get(name)?.decimals && cells.every((cell) => Number.isSafeInteger(cell ?? 0));
    return { name, type: type === "L" ? "BOOLEAN" : type !== "N" ? "TEXT" : isWhole ? "INTEGER" : "REAL" };
  });
  const valuesIn = (row: DbfRow): SqlValue[] =>
    columns.map(({ name, type }) => {
      const value = row[name];
      return value === undefined ? null : type === "TEXT" ? String(value) : Number(value);
    });
  return { columns, rows: rows.map(valuesIn) };
}

/** SQLite writes only files, so it needs a free path. */
function bytesOf(tables: readonly SmallTable[], scratch: string): Buffer {
  try {
    writeSmallGeoPackage(scratch, tables);
    return readFileSync(scratch);
  } finally {
    rmSync(scratch, { force: true });
  }
}

export function geoPackageOf(tile: Tile, component: Component, content: TileRows, scratch: string): Buffer {
  const kind = kindOf(component) ?? "point";
  const numbers = numberedLists(content.rows);
  const rows = content.rows.filter(({ isRepresented }) => !isRepresented);
  const flattened = rows.map((row) => {
    const values = valuesOf(row);
    if (row.ofClass) delete values.CNAM;
    for (const pointer of POINTERS) {
      const own = row.own.lists[pointer];
      const shared = row.ofClass?.lists[pointer];
      values[`I_${pointer}`] = own && numbers.get(own);
      values[`C_${pointer}`] = shared && numbers.get(shared);
    }
    return values;
  });
  const figures = rows.map(({ paths }) =>
    (paths.length > 0 ? shapesOfRecord(kind, paths) : []).map((shape) => ({ kind, shape })),
  );
  const features: SmallTable = {
    name: tileStem(tile, component),
    description: content.isOwn ? OWN : "",
    key: "fid",
    ...columnsOf(flattened),
    geometry: { kind, hasZ: content.hasZ, figures },
    classes: noteOf(rows),
  };
  const lists: SmallTable = {
    name: tileStem(tile, extendedComponent(component)),
    description: "",
    key: "ID",
    columns: [
      { name: "LNK", type: "INTEGER" },
      { name: "GRP", type: "TEXT" },
      { name: "EAC", type: "INTEGER" },
      { name: "EAV", type: "TEXT" },
    ],
    rows: Array.from(numbers.keys(), ({ next, group, code, text }) => [
      (next && numbers.get(next)) ?? 0,
      group,
      code,
      text,
    ]),
  };
  return bytesOf(numbers.size > 0 ? [features, lists] : [features], scratch);
}

/** A connection file. */
export function geoPackageOfTable(tile: Tile, component: Component, rows: readonly DbfRow[], scratch: string): Buffer {
  return bytesOf([{ name: tileStem(tile, component), description: "", key: "ID", ...columnsOf(rows) }], scratch);
}

export function readGeoPackageTable(file: string, tile: Tile, component: Component): DbfRow[] {
  const { tables, others } = listTables(file);
  const names = [...others, ...tables.map(({ name }) => name)];
  const name = names.length === 1 ? names[0] : tileStem(tile, component);
  const table = readTable(file, name, tables.find((each) => each.name === name)?.geometryColumn);
  if (!table) throw damaged(file, `it has no table named ${name}`);
  const symbols = table.columns.map((column) => symbolOf(column.name));
  return table.rows.map(({ values }) =>
    Object.fromEntries(symbols.map((symbol, c) => [symbol, cellOf(values[c], symbol)])),
  );
}

/** Moves a row's values into a class: the one that it had, or else one that is made from them. */
function withClass(row: Row, lists: Cells["lists"], noted: ClassNote["classes"][number] | undefined): Row {
  const { CNAM: given, ...values } = row.own.values;
  const made = classOf(values);
  const [name, columns] = noted ?? [given ?? made.CNAM, Object.keys(made)];
  const own: DbfRow = {};
  const shared: DbfRow = { CNAM: name };
  for (const symbol in values) (columns.includes(symbol) ? shared : own)[symbol] = values[symbol];
  return { ...row, own: { ...row.own, values: own }, ofClass: { values: shared, lists } };
}

export function readGeoPackageRows(file: string, tile: Tile, component: Component): TileRows {
  const own = featureTableIn(listTables(file).tables, tileStem(tile, component));
  const table = own && readTable(file, own.name, own.geometryColumn);
  if (!table) throw damaged(file, "it has no table of features that is named as it is");
  const extended = ExtendedTable.open(file, tile, component);
  const lists = extended ? readListRows(extended) : [];
  const note = readNote(file, own.name);
  const columns = table.columns.map(({ name }) => ({ symbol: symbolOf(name), ...pointerIn(name) }));
  let hasZ = own.srs === "EPSG:4979";
  const rows = table.rows.map(({ id, values, geometry }): Row => {
    const cells: Cells = { values: {}, lists: {} };
    const classLists: Cells["lists"] = {};
    for (const [column, { symbol, pointer, isOfClass }] of columns.entries()) {
      const value = cellOf(values[column], symbol);
      if (value === undefined) continue;
      const list = pointer && listAt(lists, extended?.rowOf(value) ?? Number(value), file);
      if (!pointer) cells.values[symbol] = value;
      else if (list) (isOfClass ? classLists : cells.lists)[pointer] = list;
    }
    const figures = figuresIn(geometry);
    if (typeof figures === "string") throw damaged(`${file}, feature ${id}`, figures);
    const paths = figures.flatMap(({ kind, shape }) => {
      if (kind !== kindOf(component))
        throw damaged(file, `it holds shapes of the kind ${kind}, which its name does not say`);
      hasZ ||= shape.some((path) => !Number.isNaN(path[2]));
      shape.forEach(fillHeights);
      return kind === "area" ? wound(shape.map(closed)) : shape;
    });
    const number = note?.rows.at(id - 1);
    const row = { paths, own: cells };
    if (number === -1 && Object.keys(classLists).length === 0) return row;
    return withClass(row, classLists, number === undefined || number < 0 ? undefined : note?.classes.at(number));
  });
  const represented = kindOf(component) === "point" ? representedIn(lists, file) : [];
  return { rows: rows.concat(represented), hasZ, isOwn: own.description === OWN };
}
