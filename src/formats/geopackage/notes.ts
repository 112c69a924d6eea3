/** A note on a table, among the metadata that GDAL keeps with it when it edits or copies it, and so QGIS does. */
import { type Connection, insert, reading, rowsOf } from "./database.js";

/** The column that ties a row to what the note says of it. */
export const ROW_COLUMN = "geocell_row";

/** What an export holds, or the classes of a tile. */
type Key = "EXPORT" | "CLASSES";

/** Annex F.8 of OGC GeoPackage 1.2. */
const SCHEMA = `
  CREATE TABLE file.gpkg_metadata (id INTEGER CONSTRAINT m_pk PRIMARY KEY ASC NOT NULL, md_scope TEXT NOT NULL DEFAULT 'dataset',
    md_standard_uri TEXT NOT NULL, mime_type TEXT NOT NULL DEFAULT 'text/xml', metadata TEXT NOT NULL DEFAULT '');
  CREATE TABLE file.gpkg_metadata_reference (reference_scope TEXT NOT NULL, table_name TEXT, column_name TEXT, row_id_value INTEGER,
    timestamp DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')), md_file_id INTEGER NOT NULL, md_parent_id INTEGER,
    CONSTRAINT crmr_mfi_fk FOREIGN KEY (md_file_id) REFERENCES gpkg_metadata(id),
    CONSTRAINT crmr_mpi_fk FOREIGN KEY (md_parent_id) REFERENCES gpkg_metadata(id));`;

/** `number` counts the notes from 1. The text must need no escaping in XML. */
export function addNote(
  database: Connection,
  number: number,
  table: string,
  text: string,
  key: Key = "EXPORT",
  date = new Date().toISOString(),
): void {
  if (number === 1) {
    database.exec(SCHEMA);
    const definition = "http://www.geopackage.org/spec120/#extension_metadata";
    for (const name of ["gpkg_metadata", "gpkg_metadata_reference"])
      insert(database, "gpkg_extensions", [name, null, "gpkg_metadata", definition, "read-write"]);
  }
  const item = `<Metadata domain="GEOCELL"><MDI key="${key}">${text}</MDI></Metadata>`;
  const xml = `<GDALMultiDomainMetadata>${item}</GDALMultiDomainMetadata>`;
  insert(database, "gpkg_metadata", [number, "dataset", "http://gdal.org", "text/xml", xml]);
  insert(database, "gpkg_metadata_reference", ["table", table, null, null, date, number, null]);
}

/** By the name of each table that has one, in lower case. */
export function readNotes(file: string, key: Key = "EXPORT"): Map<string, string> {
  const pattern = new RegExp(`<Metadata domain="GEOCELL">\\s*<MDI key="${key}">([^<]*)<`);
  return reading(file, (database) => {
    const names = "('gpkg_metadata', 'gpkg_metadata_reference')";
    const tables = rowsOf(
      database,
      `SELECT 1 FROM file.sqlite_master WHERE type = 'table' AND rootpage > 0 AND name IN ${names}`,
    );
    const sql =
      "SELECT table_name, metadata FROM file.gpkg_metadata JOIN file.gpkg_metadata_reference ON id = md_file_id";
    const notes = (tables.length === 2 ? rowsOf(database, sql) : []).flatMap(([table, xml]) => {
      const text = typeof xml === "string" ? pattern.exec(xml)?.[1] : undefined;
      return typeof table === "string" && text !== undefined ? [[table.toLowerCase(), text] as const] : [];
    });
    return new Map(notes);
  });
}
