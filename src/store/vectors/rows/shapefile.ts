/** The rows of a tile as a shapefile with its class and extended files. */
import { GeocellError, damaged } from "../../../errors.js";
import { type DbfRow, DbfTable, DbfWriter, isStamped, removeStamp } from "../../../formats/shapefile/dbf.js";
import { hasMeasures, readShp, writeShp } from "../../../formats/shapefile/shp.js";
import { getOrAdd, once } from "../../../util.js";
import type { Component } from "../../names/datasets.js";
import { tilePath } from "../../names/tile-file.js";
import type { Tile } from "../../names/tile.js";
import { cellsOf, tableOf } from "../attribute-table.js";
import { POINTERS } from "../attributes.js";
import { classComponent, extendedComponent, kindOf } from "../components.js";
import { LIST_FIELDS, MAX_EXTENDED_ROWS } from "../extended.js";
import type { StoredFile } from "../reader.js";
import type { FileSet } from "../writer.js";
import {
  type Cells,
  type ListRow,
  type Row,
  type TileRows,
  goesOn,
  listAt,
  numberedLists,
  readListRows,
  representedIn,
} from "./rows.js";

export type RowSource = (path: string) => Pick<StoredFile, "read" | "file" | "depth"> | undefined;

function open(source: RowSource, path: string): DbfTable | undefined {
  const stored = source(path);
  const table = stored && new DbfTable(stored.read(), stored.file);
  const memo = table?.fields.find(({ type }) => type === "M");
  if (memo) throw new GeocellError("unsupported", `${stored?.file ?? path}: its column ${memo.name} is a memo`);
  return table;
}

export function readShapefileRows(
  tile: Tile,
  component: Component,
  source: RowSource,
  warn: (message: string) => void,
): TileRows {
  const path = tilePath(tile, component);
  const main = source(path);
  const tablePath = tilePath(tile, component, "dbf");
  const instances = open(source, tablePath);
  if (!main || !instances) throw damaged(main?.file ?? path, "its .shp or its .dbf is missing");
  const bytes = main.read();
  const { records, kind, hasZ } = readShp(bytes, main.file);
  if (records.length > 0 && kind && kind !== kindOf(component))
    throw damaged(main.file, `it holds shapes of the kind ${kind}, which its name does not say`);
  if (instances.rowCount !== records.length)
    throw damaged(instances.file, `it has ${instances.rowCount} rows for ${records.length} shapes`);
  if (hasMeasures(bytes)) warn("some shapes have measures, which CDB does not use; they are not written again");

  const lists = once(() => {
    const table = open(source, tilePath(tile, extendedComponent(component)));
    return table ? readListRows(table) : [];
  });
  const cellsIn = (row: DbfRow): Cells => {
    const cells: Cells = { values: {}, lists: {} };
    for (const [name, value] of Object.entries(row)) {
      const pointer = POINTERS.find((each) => each === name);
      if (!pointer) cells.values[name] = value;
      else if (Number(value) !== 0) cells.lists[pointer] = listAt(lists(), Number(value), instances.file);
    }
    return cells;
  };
  const classRows = records.length > 0 ? open(source, tilePath(tile, classComponent(component)))?.rows() : [];
  const classes = new Map(classRows?.map((row) => [row.CNAM, cellsIn(row)]));
  const rows = records.flatMap((paths, index): Row[] => {
    if (instances.isDeleted(index)) return [];
    const own = cellsIn(instances.row(index));
    const ofClass = own.values.CNAM === undefined ? undefined : classes.get(own.values.CNAM);
    if (ofClass) delete own.values.CNAM;
    return [{ paths, own, ofClass }];
  });
  const represented = kindOf(component) === "point" ? representedIn(lists(), main.file) : [];
  const isOwn = isStamped(source(tablePath)?.read() ?? Buffer.alloc(0));
  return { rows: rows.concat(represented), hasZ, isOwn };
}

function listTable(numbers: ReadonlyMap<ListRow, number>, path: string): Buffer {
  if (numbers.size > MAX_EXTENDED_ROWS)
    throw new GeocellError("refused", `${path}: it would have more rows than its links can reach`);
  const rows = [...numbers.keys()];
  const [link, group, code, value] = LIST_FIELDS;
  const widest = (key: "group" | "text", least: number): number =>
    rows.reduce((most, row) => Math.max(most, Buffer.byteLength(row[key])), least);
  const width = widest("text", value.width);
  // Blanks would be part of a value that goes on.
  const filled = (row: ListRow): string =>
    goesOn(row) ? row.text + "\0".repeat(width - Buffer.byteLength(row.text)) : row.text;
  const fields = [link, { ...group, width: widest("group", group.width) }, code, { ...value, width }];
  const columns = [
    rows.map(({ next }) => (next && numbers.get(next)) ?? 0),
    rows.map((row) => row.group),
    rows.map((row) => row.code),
    rows.map(filled),
  ];
  const writer = new DbfWriter(fields, rows.length);
  for (const [column, cells] of columns.entries()) writer.fill(column, cells);
  return writer.bytes;
}

/** It has the column `first` even without rows. */
export function tableWith(first: string, rows: readonly DbfRow[]): Buffer {
  const names = new Set(rows.length === 0 ? [first] : []);
  for (const row of rows) for (const name in row) if (row[name] !== undefined) names.add(name);
  if (names.size === 0) names.add(first);
  return tableOf(new Map([...names].map((name) => [name, cellsOf(rows, name)])), rows.length);
}

/** Rows from several tiles may have different classes of one name. */
class Classes {
  readonly rows = new Map<string, DbfRow>();
  private readonly byContent = new Map<string, DbfRow>();
  private readonly known = new Map<Cells, DbfRow>();

  constructor(private readonly rowOf: (cells: Cells) => DbfRow) {}

  of(cells: Cells): DbfRow {
    return getOrAdd(this.known, cells, () => {
      const row = this.rowOf(cells);
      return getOrAdd(this.byContent, JSON.stringify(row), () => {
        const name = String(row.CNAM);
        for (let n = 2; this.rows.has(String(row.CNAM)); n++) row.CNAM = `${name.slice(0, 24)}_${n}`;
        this.rows.set(String(row.CNAM), row);
        return row;
      });
    });
  }
}

/** A class or extended file is written if it is needed, or if it `exists` and must not stay as it is. */
export function shapefileOf(
  tile: Tile,
  component: Component,
  { rows: all, hasZ, isOwn }: TileRows,
  exists: (path: string) => boolean = () => false,
): FileSet {
  const kind = kindOf(component) ?? "point";
  const numbers = numberedLists(all);
  const rowOf = ({ values, lists }: Cells): DbfRow => {
    const row = { ...values };
    for (const pointer of POINTERS) if (lists[pointer]) row[pointer] = numbers.get(lists[pointer]);
    return row;
  };
  const rows = all
    .filter(({ isRepresented }) => !isRepresented)
    .flatMap((row) =>
      kind === "point" && row.paths.length > 1 ? row.paths.map((path) => ({ ...row, paths: [path] })) : row,
    );
  // A column that any row needs is filled for all of them, since a blank would hide the value of the class.
  const columns = new Set(rows.flatMap(({ own }) => Object.keys(own.values)));
  const classes = new Classes(rowOf);
  const instances = rows.map(({ own, ofClass }) => {
    const row = rowOf(own);
    if (!ofClass) return row;
    for (const name of columns) row[name] ??= ofClass.values[name];
    row.CNAM = classes.of(ofClass).CNAM;
    return row;
  });
  const shapes = rows.map(({ paths }) => paths);
  const { shp, shx } = writeShp(kind, shapes, hasZ);
  const table = tableWith("CNAM", instances);
  const files: FileSet = [
    [tilePath(tile, component, "shp"), shp],
    [tilePath(tile, component, "shx"), shx],
    [tilePath(tile, component, "dbf"), isOwn ? table : removeStamp(table)],
  ];
  const classPath = tilePath(tile, classComponent(component));
  const listPath = tilePath(tile, extendedComponent(component));
  if (classes.rows.size > 0 || exists(classPath))
    files.push([classPath, tableWith("CNAM", [...classes.rows.values()])]);
  if (numbers.size > 0 || exists(listPath)) files.push([listPath, listTable(numbers, listPath)]);
  return files;
}
