import { DbfWriter } from "../../dist/src/formats/shapefile/dbf.js";

export function writeDbf(fields, rows) {
  const writer = new DbfWriter(fields, rows.length);
  for (const [column, { name }] of fields.entries())
    writer.fill(
      column,
      rows.map((row) => row[name]),
    );
  return writer.bytes;
}
