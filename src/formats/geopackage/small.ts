/** A small GeoPackage without indexes. Equal tables give equal bytes. */
import { boxOf } from "../../geometry/box.js";
import type { Kind } from "../../geometry/path.js";
import { type Figure, wkbTypeOf } from "../../geometry/wkb.js";
import { uniqueNames } from "../../util.js";
import { type Connection, Inserter, type SqlValue, insert, quoted, writing } from "./database.js";
import { addNote } from "./notes.js";
import { SRS, type TableSpec, beginGeoPackage, geometryBlob } from "./writer.js";

export interface SmallTable extends Pick<TableSpec, "name" | "description" | "columns"> {
  /** The name of the column that numbers the rows from 1. */
  key: string;
  rows: readonly SqlValue[][];
  /** Without it, the table has attributes alone. `figures` has those of each row. */
  geometry?: { kind: Kind; hasZ: boolean; figures: readonly Figure[][] };
  classes?: string;
}

const DATE = "2000-01-01T00:00:00.000Z";
const PAGE_BYTES = 1024;
const SRS_WITH_HEIGHTS = 4979;
const WGS84_WITH_HEIGHTS =
  'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],' +
  'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AXIS["Ellipsoidal height",UP],' +
  'AUTHORITY["EPSG","4979"]]';
const TYPE_NAMES = ["", "POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON"];
const SINGLE_TYPES: Record<Kind, number> = { point: 1, line: 2, area: 3 };

function addTable(database: Connection, { name, description, key, columns, rows, geometry }: SmallTable): void {
  const names = columns.map((column) => column.name);
  const [keyName, geometryName] = uniqueNames([key, "geom"], names);
  const definitions = columns.map((column) => `${quoted(column.name)} ${column.type}`);
  const several = geometry?.figures.find(({ length }) => length > 1);
  const type = several ? wkbTypeOf(several) : SINGLE_TYPES[geometry?.kind ?? "point"];
  if (geometry) definitions.unshift(`${geometryName} ${TYPE_NAMES[type]}`);
  definitions.unshift(`${keyName} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL`);
  database.exec(`CREATE TABLE file.${quoted(name)} (${definitions.join(", ")})`);

  const srs = geometry?.hasZ ? SRS_WITH_HEIGHTS : SRS;
  const inserter = new Inserter(database, name, definitions.length);
  for (const [i, values] of rows.entries()) {
    const figures = geometry?.figures[i];
    const blob = figures?.length ? geometryBlob(figures, geometry?.hasZ === true, type, srs) : null;
    inserter.add(i + 1, ...(figures ? [blob] : []), ...values);
  }
  inserter.flush();

  const paths = geometry?.figures.flat().flatMap(({ shape }) => shape) ?? [];
  const bounds = paths.length > 0 ? boxOf(paths) : [null, null, null, null];
  if (geometry?.hasZ)
    insert(database, "gpkg_spatial_ref_sys", ["WGS 84 3D", srs, "EPSG", srs, WGS84_WITH_HEIGHTS, null]);
  const dataType = geometry ? "features" : "attributes";
  insert(database, "gpkg_contents", [name, dataType, name, description, DATE, ...bounds, geometry ? srs : null]);
  if (geometry)
    insert(database, "gpkg_geometry_columns", [name, geometryName, TYPE_NAMES[type], srs, Number(geometry.hasZ), 0]);
}

/** Only the first table may have geometry and classes. The file must not exist. */
export function writeSmallGeoPackage(file: string, tables: readonly SmallTable[]): void {
  const write = (database: Connection): void => {
    beginGeoPackage(database);
    for (const table of tables) addTable(database, table);
    const [{ name, classes }] = tables;
    if (classes !== undefined) addNote(database, 1, name, classes, "CLASSES", DATE);
  };
  writing(file, write, PAGE_BYTES);
}
