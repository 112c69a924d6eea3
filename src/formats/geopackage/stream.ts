/** Reads a table of any size. */
import type { Json } from "../../util.js";
import { type Connection, type SqlValue, quoted, reading, rowsOf } from "./database.js";
import { type Column, type FeatureTable, type TableContent, jsonOf, textIn } from "./reader.js";

const FIRST_BATCH = 512;
const LARGEST_BATCH = 16_384;
/** About what the text of a batch is kept to. */
const BATCH_CHARACTERS = 4 << 20;
const LEAST_KEY = -(2n ** 63n);

/** SQL for a value as JSON. What JSON would round or cannot hold is `[]`, and is read by itself. */
function asJson(column: string): string {
  return `CASE typeof(${column})
    WHEN 'text' THEN json_quote(${column}) WHEN 'null' THEN 'null'
    WHEN 'integer' THEN iif(${column} BETWEEN -9e15 AND 9e15, ${column}, '[]')
    WHEN 'real' THEN iif(${column} BETWEEN -1e9 AND 1e9 AND CAST(round(${column} * 1e4) AS INTEGER) / 1e4 = ${column}, CAST(round(${column} * 1e4) AS INTEGER) || 'e-4', '[]')
    ELSE '[]' END`;
}

/** The most columns in one statement, which SQLite limits. */
const COLUMNS_AT_ONCE = 500;

/** The values of a batch, column by column. The library takes longer for each value than SQLite and V8 take for its JSON. */
function cellsOf(database: Connection, batch: string, from: bigint, columns: readonly Column[]): Json[][] {
  const cells: Json[][] = [];
  for (let first = 0; first < columns.length; first += COLUMNS_AT_ONCE) {
    const some = columns.slice(first, first + COLUMNS_AT_ONCE);
    const names = some.map(({ name }) => quoted(name));
    const lists = names.map((name) => `group_concat(${asJson(name)})`);
    const [texts] = rowsOf(database, `SELECT ${lists.join()} FROM (SELECT ${names.join()} ${batch})`, from);
    for (const [c, column] of some.entries()) {
      const text = textIn(texts[c]);
      const own = JSON.parse(`[${text}]`) as (string | number | null | [])[];
      const isExact = !text.includes("[]") || !own.some(Array.isArray);
      const values = isExact ? (own as SqlValue[]) : rowsOf(database, `SELECT ${names[c]} ${batch}`, from).flat();
      cells.push((values as Exclude<SqlValue, bigint>[]).map((value) => jsonOf(value, column)));
    }
  }
  return cells;
}

/** The rows of a table, with only some thousands in memory. The file is open only while those are read. */
export function* streamTable(
  file: string,
  table: FeatureTable,
  columns: readonly Column[],
): Generator<TableContent["rows"][number]> {
  const geometry = quoted(table.geometryColumn);
  for (let from = LEAST_KEY, limit = FIRST_BATCH; ;) {
    const batch = `FROM file.${quoted(table.name)} WHERE rowid >= ? ORDER BY rowid LIMIT ${limit}`;
    const { keys, blobs, cells } = reading(file, (database) => {
      const select = `SELECT rowid AS id, iif(typeof(${geometry}) = 'blob', hex(${geometry}), '') AS digits ${batch}`;
      const [texts] = rowsOf(database, `SELECT group_concat(id), group_concat(digits) FROM (${select})`, from);
      return { keys: textIn(texts[0]), blobs: textIn(texts[1]), cells: cellsOf(database, batch, from, columns) };
    });
    if (keys === "") return;
    const ids = keys.split(",");
    const digits = blobs.split(",");
    const bytes = Buffer.from(digits.join(""), "hex");
    let start = 0;
    for (let row = 0; row < ids.length; row++) {
      const values: Json[] = [];
      for (let c = 0; c < cells.length; c++) values.push(cells[c][row]);
      const length = digits[row].length / 2;
      const geometry = length === 0 ? null : new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
      start += length;
      yield { id: Number(ids[row]), values, geometry };
    }
    from = BigInt(ids[ids.length - 1]) + 1n;
    if (ids.length < limit || from === -LEAST_KEY) return;
    const characters = blobs.length + 16 * limit * columns.length;
    limit = Math.min(Math.ceil((limit * BATCH_CHARACTERS) / characters), LARGEST_BATCH);
  }
}
