/** Vector tiles as GeoPackages, by Volume 13 and the tables of Volume 14. Their content has the rules of shapefiles. */
import { type TableContent, checkFile, figuresIn, listTables, readTable } from "../../../formats/geopackage/reader.js";
import { type Path, fillHeights, wound } from "../../../geometry/path.js";
import type { Component } from "../../../store/names/datasets.js";
import { tileStem } from "../../../store/names/tile-file.js";
import type { Tile } from "../../../store/names/tile.js";
import { ATTRIBUTES } from "../../../store/vectors/attributes.js";
import { kindOf } from "../../../store/vectors/components.js";
import { ExtendedTable, cellOf, featureTableIn, pointerIn, symbolOf } from "../../../store/vectors/geopackage.js";
import type { Note } from "../../findings.js";
import type { Context, Located } from "../context.js";
import { type Shapes, checkGeometry, checkVertexLimit } from "./shapes.js";
import { type Columns, Lists, MAX_NAME, checkPointers, columnsOf } from "./tables.js";

/** `GPKG`, and from before 1.2 `GP11`. */
const [APPLICATION_ID, OLD_ID] = [0x47504b47, 0x47503131];
const SYSTEMS = ["EPSG:4326", "EPSG:4979"];

function checkHeader(file: string, note: Note): void {
  const { applicationId, userVersion, integrity } = checkFile(file);
  if (applicationId === APPLICATION_ID ? userVersion < 10200 : applicationId !== OLD_ID)
    note("geopackage", "its application_id and user_version are not those of GeoPackage 1.1 or later", "header");
  if (integrity !== "ok") note("geopackage", `SQLite finds it damaged: ${integrity}`, "integrity");
}

/** The columns of the instance, or the pointers of the class. `rowOf` turns a pointer's key into a row. */
function columnsIn(
  place: Located,
  { columns, rows }: TableContent,
  ofClass: boolean,
  note: Note,
  rowOf: (key: number, pointer: string, row: number) => number = (key) => key,
): Columns {
  const wanted = columns.flatMap(({ name, isNumeric }, column) => {
    const { pointer, isOfClass = false } = pointerIn(name) ?? {};
    const symbol = pointer ?? symbolOf(name);
    const type = ATTRIBUTES.get(symbol)?.type === "L" ? "L" : isNumeric ? "N" : "C";
    if (name.length > MAX_NAME && !ofClass)
      note("geopackage", `the column name ${name} is longer than ${MAX_NAME} characters`, "name");
    return isOfClass === ofClass ? { name: symbol, type, width: 0, decimals: 0, column, pointer } : [];
  });
  const value = (row: number, field: number): ReturnType<typeof cellOf> => {
    const { name, column, pointer } = wanted[field];
    const cell = cellOf(rows[row].values[column], name);
    return pointer && cell !== undefined ? rowOf(Number(cell), pointer, row) : cell;
  };
  return columnsOf(place, { fields: wanted, rowCount: rows.length, value, isDeleted: () => false }, false, note);
}

function shapesIn(
  place: Located,
  { rows }: TableContent,
  tile: Tile,
  component: Component,
  note: Note,
): Shapes | undefined {
  const [kind, records] = [kindOf(component) ?? "point", new Array<Path[]>()];
  let hasZ = false;
  for (const [row, { geometry }] of rows.entries()) {
    const figures = figuresIn(geometry);
    const other = typeof figures === "string" ? undefined : figures.find((figure) => figure.kind !== kind);
    if (typeof figures === "string") note("geopackage", `shape ${row + 1}: ${figures}`, "geometry");
    if (other) note("shape-type", `it holds ${other.kind}s, and its selector says ${kind}s`);
    if (typeof figures === "string" || other) return undefined;
    // A GeoPackage's rings may run either way.
    const paths = figures.flatMap(({ shape }) => (kind === "area" ? wound(shape) : shape));
    hasZ ||= paths.some((path) => !Number.isNaN(path[2]));
    paths.forEach(fillHeights);
    records.push(paths);
  }
  checkGeometry(records, kind, tile, "geopackage", note);
  checkVertexLimit(records, kind, tile, note);
  return { place, hasZ, records };
}

export interface GeoPackageTile {
  shapes: Shapes;
  instances: Columns;
  /** Row for row, the pointers of each feature's class. */
  classes: Columns;
  lists: Lists | undefined;
}

export function readGeoPackageTile(
  context: Context,
  place: Located,
  tile: Tile,
  component: Component,
): GeoPackageTile | undefined {
  return context.findings.examine(place, "geopackage", (note) => {
    const [{ file }, stem] = [place, tileStem(tile, component)];
    const { tables } = listTables(file);
    checkHeader(file, note);
    const own = featureTableIn(tables, stem);
    const content = own && readTable(file, own.name, own.geometryColumn);
    if (!content) {
      note("geopackage", `it has no table of features named ${stem}`);
      return undefined;
    }
    if (tables.length > 1 || own.name !== stem)
      note("geopackage-tables", `its only table of features should be ${stem}`);
    // So it is when a shapefile without a .prj is converted.
    if (own.srs === undefined || /^\w+\["Undefined/.test(own.srs))
      note("geopackage-tables", `it names no coordinate system, and should name ${SYSTEMS.join(" or ")}`, "system");
    else if (!SYSTEMS.includes(own.srs))
      note("geopackage", `its coordinate system is not ${SYSTEMS.join(" or ")}`, "system");

    const extended = ExtendedTable.open(file, tile, component);
    const lists = extended && Lists.of(context, place, extended, note);
    const rowOf = (key: number, pointer: string, row: number): number => {
      const found = extended?.rowOf(key) ?? key;
      if (found < 0) note("extended-link", `row ${row + 1}: ${pointer} leads to the ID ${key}, which no row has`);
      return Math.max(found, 0);
    };
    const [instances, classes] = [false, true].map((ofClass) => columnsIn(place, content, ofClass, note, rowOf));
    for (const columns of [instances, classes]) checkPointers(columns, lists, extended !== undefined, note);
    const shapes = shapesIn(place, content, tile, component, note);
    return shapes && { shapes, instances, classes, lists };
  });
}

/** A connection file, which has one table and no geometry. */
export function readGeoPackageTable(context: Context, place: Located, stem: string): Columns | undefined {
  return context.findings.examine(place, "geopackage", (note) => {
    const { tables, others } = listTables(place.file);
    checkHeader(place.file, note);
    const names = [...others, ...tables.map(({ name }) => name)];
    const name = names.length === 1 ? names[0] : stem;
    const content = readTable(place.file, name, tables.find((each) => each.name === name)?.geometryColumn);
    if (!content) note("geopackage", `it has no table named ${stem}`);
    return content && columnsIn(place, content, false, note);
  });
}
