import { isUtf8 } from "node:buffer";
import { damaged } from "../../errors.js";
import { type Figure, figuresOfWkb } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";
import { type Connection, type SqlValue, quoted, reading, rowsOf } from "./database.js";

export interface FeatureTable {
  name: string;
  description: string;
  geometryColumn: string;
  /** A code such as `EPSG:4326`, or well-known text. Absent if it is undefined. */
  srs?: string;
  /** With a code: the file's own text for it. */
  definition?: string;
}

export interface TableContent {
  /** Without the key and the geometry. */
  columns: { name: string; isNumeric: boolean }[];
  rows: { id: number; values: Json[]; geometry: Uint8Array | null }[];
}

/** The library ends the process when it meets text that is not UTF-8. */
function asBytes(column: string): string {
  return `CAST(${column} AS BLOB)`;
}

const TABLES = `
  SELECT ${["c.table_name", "c.description", "g.column_name", "s.organization", "s.organization_coordsys_id", "s.definition"].map(asBytes).join()}
  FROM file.gpkg_contents c JOIN file.gpkg_geometry_columns g ON lower(g.table_name) = lower(c.table_name)
  LEFT JOIN file.gpkg_spatial_ref_sys s ON s.srs_id = g.srs_id ORDER BY 1`;

export function textIn(value: SqlValue): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}

/** A view or a virtual table is a program, which need never end. */
function isPlainTable(database: Connection, name: string): boolean {
  return (
    rowsOf(
      database,
      "SELECT 1 FROM file.sqlite_master WHERE type = 'table' AND rootpage > 0 AND name = ? COLLATE NOCASE",
      name,
    ).length > 0
  );
}

/** The tables with geometry, and the names of all else that the file lists. */
export function listTables(file: string): { tables: FeatureTable[]; others: string[] } {
  return reading(file, (database) => {
    const missing = ["gpkg_contents", "gpkg_spatial_ref_sys"].find((name) => !isPlainTable(database, name));
    if (missing !== undefined) throw damaged(file, `it has no table ${missing}, so it is not a GeoPackage`);
    const rows = isPlainTable(database, "gpkg_geometry_columns")
      ? rowsOf(database, TABLES).map((row) => row.map(textIn))
      : [];
    const tables = rows
      .filter(([name]) => isPlainTable(database, name))
      .map(([name, description, geometryColumn, organization, code, text]): FeatureTable => {
        const definition = /^(undefined)?$/i.test(text) ? undefined : text;
        const system = /^epsg$/i.test(organization) ? { srs: `EPSG:${code}`, definition } : { srs: definition };
        return { name, description, geometryColumn, ...system };
      });
    const all = rowsOf(database, `SELECT ${asBytes("table_name")} FROM file.gpkg_contents ORDER BY 1`).map(([name]) =>
      textIn(name),
    );
    return { tables, others: all.filter((name) => !tables.some((table) => table.name === name)) };
  });
}

/** What the file's header and SQLite itself say of it. */
export function checkFile(file: string): { applicationId: number; userVersion: number; integrity: string } {
  return reading(file, (database) => {
    const [id, version, integrity] = ["application_id", "user_version", "quick_check(1)"].map(
      (pragma) => rowsOf(database, `PRAGMA file.${pragma}`)[0][0],
    );
    return { applicationId: Number(id), userVersion: Number(version), integrity: textIn(integrity) };
  });
}

export type Column = TableContent["columns"][number] & { isBoolean: boolean };

/** Without the key and the geometry. Undefined if there is no such table. */
function columnsIn(database: Connection, table: string, geometryColumn: string): Column[] | undefined {
  if (!isPlainTable(database, table)) return undefined;
  return rowsOf(
    database,
    `SELECT ${asBytes("name")}, ${asBytes("type")}, pk FROM pragma_table_info(?, 'file')`,
    table,
  ).flatMap((row) => {
    const [name, type] = row.map(textIn);
    if (row[0] instanceof Uint8Array && !isUtf8(row[0])) throw new Error(`the name of its column ${name} is not UTF-8`);
    const isKey = row[2] === 1 && /^integer$/i.test(type);
    if (isKey || name.toLowerCase() === geometryColumn.toLowerCase()) return [];
    return { name, isNumeric: /INT|REAL|FLOAT|DOUBLE/i.test(type), isBoolean: /^bool/i.test(type) };
  });
}

export function columnsOf(file: string, table: FeatureTable): Column[] | undefined {
  return reading(file, (database) => columnsIn(database, table.name, table.geometryColumn));
}

export function jsonOf(value: Exclude<SqlValue, bigint>, { isBoolean }: Column): Json {
  if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  if (typeof value !== "number") return value;
  if (isBoolean) return value !== 0;
  return Number.isFinite(value) ? value : String(value);
}

/** SQL for a value. Text is an x and the digits of its bytes, which tells it from a long integer, since that comes as text too. */
function withDigits(column: string): string {
  return `CASE typeof(${quoted(column)}) WHEN 'text' THEN 'x' || hex(${quoted(column)}) ELSE ${quoted(column)} END`;
}

function textOfDigits(digits: string, { name }: Column): string {
  if (!digits.startsWith("x")) return digits;
  const bytes = Buffer.from(digits.slice(1), "hex");
  if (!isUtf8(bytes)) throw new Error(`a value in its column ${name} is not UTF-8`);
  return bytes.toString();
}

/** Bytes become hexadecimal text. Undefined if there is no such table. */
export function readTable(file: string, table: string, geometryColumn = ""): TableContent | undefined {
  return reading(file, (database) => {
    const columns = columnsIn(database, table, geometryColumn);
    if (!columns) return undefined;
    const wanted = [
      "rowid",
      geometryColumn === "" ? "NULL" : withDigits(geometryColumn),
      ...columns.map(({ name }) => withDigits(name)),
    ];
    return {
      columns: columns.map(({ name, isNumeric }) => ({ name, isNumeric })),
      rows: rowsOf(database, `SELECT ${wanted.join()} FROM file.${quoted(table)} ORDER BY 1`).map(
        ([id, geometry, ...values]) => ({
          id: Number(id),
          values: values.map((value, c) =>
            typeof value === "string" ? textOfDigits(value, columns[c]) : jsonOf(value, columns[c]),
          ),
          geometry: geometry instanceof Uint8Array ? geometry : null,
        }),
      ),
    };
  });
}

const ENVELOPE_BYTES = [0, 32, 48, 48, 64];

/** The parts of a geometry, or what is wrong with it. */
export function figuresIn(blob: Uint8Array | null): Figure[] | string {
  if (!blob) return [];
  const envelope = ENVELOPE_BYTES.at((blob[3] >> 1) & 7);
  if (blob[0] !== 0x47 || blob[1] !== 0x50 || envelope === undefined) return "its geometry is not a GeoPackage's";
  return figuresOfWkb(blob.subarray(8 + envelope));
}
