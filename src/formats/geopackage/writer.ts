import { type Box, boxOf, union } from "../../geometry/box.js";
import { type Figure, putWkb, wkbSize } from "../../geometry/wkb.js";
import { type Connection, Inserter, insert, quoted, writing } from "./database.js";
import { addNote } from "./notes.js";

export interface TableSpec {
  name: string;
  description: string;
  /** Such as `MULTIPOLYGON`. */
  geometryType: string;
  /** Whether no geometry, all or some have heights. */
  z: 0 | 1 | 2;
  /** None is named `fid` or `geom`. */
  columns: { name: string; type: "INTEGER" | "REAL" | "TEXT" | "BOOLEAN" }[];
  /** Each value must suit its column's type. */
  rows: Iterable<{ geometry: Buffer | null; values: (string | number | null)[] }>;
  /** It is asked for when the rows have been written. */
  note?: () => string;
}

export const SRS = 4326;
/** The header of a geometry, with its envelope. */
export const BLOB_HEAD = 40;

/** Writes a geometry from `start`, and returns its end. */
export function putGeometry(
  bytes: Buffer,
  start: number,
  figures: readonly Figure[],
  hasZ: boolean,
  type: number,
  srs = SRS,
): number {
  const box = boxOf(figures.length === 1 ? figures[0].shape : figures.flatMap(({ shape }) => shape));
  let at = bytes.writeInt32LE(srs, bytes.writeUInt32BE(0x47500003, start));
  for (const side of [0, 2, 1, 3]) at = bytes.writeDoubleLE(box[side], at);
  return putWkb(bytes, at, figures, hasZ, type);
}

export function geometryBlob(figures: readonly Figure[], hasZ: boolean, type: number, srs = SRS): Buffer {
  const blob = Buffer.allocUnsafe(BLOB_HEAD + wkbSize(figures, hasZ, type));
  putGeometry(blob, 0, figures, hasZ, type, srs);
  return blob;
}

const WGS84 =
  'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],' +
  'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]';

/** The tables that OGC GeoPackage 1.2 prescribes. */
const SCHEMA = `
  PRAGMA file.application_id = 0x47504B47;
  PRAGMA file.user_version = 10200;
  CREATE TABLE file.gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
  CREATE TABLE file.gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
  CREATE TABLE file.gpkg_geometry_columns (table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id), z TINYINT NOT NULL, m TINYINT NOT NULL,
    PRIMARY KEY (table_name, column_name));
  CREATE TABLE file.gpkg_extensions (table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
    scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));`;

/** They keep the index true when another program edits the table (Annex F.3). */
function triggersOf(table: string, rtree: string): string {
  const [has, lacks] = ["NEW.geom NOTNULL AND NOT ST_IsEmpty(NEW.geom)", "(NEW.geom ISNULL OR ST_IsEmpty(NEW.geom))"];
  const put = `INSERT OR REPLACE INTO ${quoted(rtree)} VALUES (NEW.fid, ST_MinX(NEW.geom), ST_MaxX(NEW.geom), ST_MinY(NEW.geom), ST_MaxY(NEW.geom));`;
  const drop = (ids: string): string => `DELETE FROM ${quoted(rtree)} WHERE id IN (${ids});`;
  const triggers = [
    ["insert", "INSERT", has, put],
    ["update1", "UPDATE OF geom", `OLD.fid = NEW.fid AND ${has}`, put],
    ["update2", "UPDATE OF geom", `OLD.fid = NEW.fid AND ${lacks}`, drop("OLD.fid")],
    ["update3", "UPDATE", `OLD.fid != NEW.fid AND ${has}`, drop("OLD.fid") + put],
    ["update4", "UPDATE", `OLD.fid != NEW.fid AND ${lacks}`, drop("OLD.fid, NEW.fid")],
    ["delete", "DELETE", "OLD.geom NOTNULL", drop("OLD.fid")],
  ];
  return triggers
    .map(
      ([name, event, when, body]) =>
        `CREATE TRIGGER file.${quoted(`${rtree}_${name}`)} AFTER ${event} ON ${quoted(table)} WHEN ${when} BEGIN ${body} END;`,
    )
    .join("");
}

/** Returns a box round the geometries. */
function fillTable(database: Connection, { name, columns, rows }: TableSpec, rtree: string): Box | undefined {
  const [features, index] = [new Inserter(database, name, columns.length + 2), new Inserter(database, rtree, 5)];
  let bounds: Box | undefined;
  let id = 0;
  for (const { geometry, values } of rows) {
    features.add(++id, geometry, ...values);
    if (!geometry) continue;
    const [west, east, south, north] = [8, 16, 24, 32].map((at) => geometry.readDoubleLE(at));
    index.add(id, west, east, south, north);
    bounds = union(bounds, [west, south, east, north]);
  }
  features.flush();
  index.flush();
  return bounds;
}

function addTable(database: Connection, table: TableSpec): void {
  const { name, description, geometryType, z, columns } = table;
  const rtree = `rtree_${name}_geom`;
  const definitions = [
    "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL",
    `geom ${geometryType}`,
    ...columns.map((column) => `${quoted(column.name)} ${column.type}`),
  ];
  database.exec(
    `CREATE TABLE file.${quoted(name)} (${definitions.join(", ")}); CREATE VIRTUAL TABLE file.${quoted(rtree)} USING rtree(id, minx, maxx, miny, maxy)`,
  );
  const bounds = fillTable(database, table, rtree) ?? [null, null, null, null];
  // They call functions that only a GeoPackage's readers have.
  database.exec(triggersOf(name, rtree));
  insert(database, "gpkg_contents", [name, "features", name, description, new Date().toISOString(), ...bounds, SRS]);
  insert(database, "gpkg_geometry_columns", [name, "geom", geometryType, SRS, z, 0]);
  const definition = "http://www.geopackage.org/spec120/#extension_rtree";
  insert(database, "gpkg_extensions", [name, "geom", "gpkg_rtree_index", definition, "write-only"]);
}

/** Gives a new file the tables and coordinate systems that every GeoPackage has. */
export function beginGeoPackage(database: Connection): void {
  database.exec(SCHEMA);
  insert(
    database,
    "gpkg_spatial_ref_sys",
    ["Undefined Cartesian SRS", -1, "NONE", -1, "undefined", null],
    ["Undefined geographic SRS", 0, "NONE", 0, "undefined", null],
    ["WGS 84", SRS, "EPSG", SRS, WGS84, null],
  );
}

/** A new GeoPackage in WGS 84 degrees, with a spatial index for each table. */
export function writeGeoPackage(file: string, tables: readonly TableSpec[]): void {
  writing(file, (database) => {
    beginGeoPackage(database);
    let notes = 0;
    for (const table of tables) {
      addTable(database, table);
      if (table.note) addNote(database, ++notes, table.name, table.note());
    }
  });
}
