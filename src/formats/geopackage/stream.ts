/** Reads a table of any size. */
import { isUtf8 } from "node:buffer";
import type { Json } from "../../util.js";
import { type SqlValue, quoted, reading, rowsOf } from "./database.js";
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

/** Gets text that is not UTF-8. */
export type Decoder = (bytes: Buffer) => string;

type Cell = string | number | null | [];

/** It comes as digits, since the library ends the process when it meets text that is not UTF-8. */
function parsed(digits: string, decode: Decoder): Cell[] {
  const bytes = Buffer.from(digits, "hex");
  if (isUtf8(bytes)) return JSON.parse(`[${bytes.toString()}]`) as Cell[];
  return (JSON.parse(`[${bytes.toString("latin1")}]`) as Cell[]).map((cell) => {
    const own = typeof cell === "string" ? Buffer.from(cell, "latin1") : undefined;
    if (!own) return cell;
    return isUtf8(own) ? own.toString() : decode(own);
  });
}

/** The values of a batch, column by column. The library takes longer for each value than SQLite and V8 take for its JSON. */
function cellsOf(
  select: (what: string, inner: string) => Exclude<SqlValue, bigint>[][],
  columns: readonly Column[],
  decode: Decoder,
): Json[][] {
  const cells: Json[][] = [];
  for (let first = 0; first < columns.length; first += COLUMNS_AT_ONCE) {
    const some = columns.slice(first, first + COLUMNS_AT_ONCE);
    const names = some.map(({ name }) => quoted(name));
    const [texts] = select(names.map((name) => `hex(group_concat(${asJson(name)}))`).join(), names.join());
    for (const [c, column] of some.entries()) {
      const name = names[c];
      const own = parsed(textIn(texts[c]), decode);
      const exact = own.some(Array.isArray) ? select(`iif(typeof(${name}) = 'text', NULL, ${name})`, name) : [];
      cells.push(own.map((cell, row) => jsonOf(Array.isArray(cell) ? exact[row][0] : cell, column)));
    }
  }
  return cells;
}

/** The rows of a table, with only some thousands in memory. The file is open only while those are read. */
export function* streamTable(
  file: string,
  table: FeatureTable,
  columns: readonly Column[],
  decode: Decoder,
): Generator<TableContent["rows"][number]> {
  const geometry = quoted(table.geometryColumn);
  for (let from = LEAST_KEY, limit = FIRST_BATCH; ;) {
    const batch = `FROM file.${quoted(table.name)} WHERE rowid >= ? ORDER BY rowid LIMIT ${limit}`;
    const { keys, blobs, cells } = reading(file, (database) => {
      const select = (what: string, inner: string): Exclude<SqlValue, bigint>[][] =>
        rowsOf(database, `SELECT ${what} FROM (SELECT ${inner} ${batch})`, from);
      const [texts] = select(
        "group_concat(id), group_concat(digits)",
        `rowid AS id, iif(typeof(${geometry}) = 'blob', hex(${geometry}), '') AS digits`,
      );
      return { keys: textIn(texts[0]), blobs: textIn(texts[1]), cells: cellsOf(select, columns, decode) };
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
