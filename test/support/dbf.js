import { DbfWriter } from "../../dist/src/formats/shapefile/dbf.js";

export function writeDbf(fields, rows) {
  const writer = new DbfWriter(fields, rows.length);
  for (const [row, values] of rows.entries())
    for (const [column, { name }] of fields.entries())
      if (values[name] !== undefined) writer.set(row, column, values[name]);
  return writer.bytes;
}
