import { damaged } from "../../errors.js";
import { type DbfField, type DbfTable, DbfWriter, putAscii, putNumber, putText } from "../../formats/shapefile/dbf.js";
import { fitBytes } from "../../formats/text.js";
import type { ExtendedValue } from "./feature.js";

export const VALUE_BYTES = 16;
/** The most rows that a six-digit link can reach. */
export const MAX_EXTENDED_ROWS = 999999;

/** Volume 1 §5.7.1.2.7.4. */
export const LIST_FIELDS: DbfField[] = [
  { name: "LNK", type: "N", width: 6, decimals: 0 },
  { name: "GRP", type: "C", width: 8, decimals: 0 },
  { name: "EAC", type: "N", width: 4, decimals: 0 },
  { name: "EAV", type: "C", width: VALUE_BYTES, decimals: 0 },
];

/** No fewer than the rows that a value takes. */
export function rowsFor(value: string): number {
  return value.length <= 5 ? 1 : Math.ceil(Buffer.byteLength(value) / (VALUE_BYTES - 3));
}

const [LINK_AT, GROUP_AT, CODE_AT, VALUE_AT, ROW_BYTES] = [1, 7, 15, 19, 35];

/** Blank rows that the last writer of this thread has left, since fresh memory costs more than writing into it. */
let spareRows: Buffer | undefined;
const MOST_SPARE_BYTES = 4 << 20;

/** Builds the linked lists of one extended attribute file. A list is some calls of `put`, and then one of `end`. */
export class ExtendedWriter {
  private rows = spareRows ?? Buffer.alloc(0);
  private count = 0;
  /** The rows of the lists that have ended. */
  private ended = 0;
  private file: Buffer | undefined;

  constructor() {
    spareRows = undefined;
  }

  /** Adds a list that goes on at row `next`, and returns its first row. */
  add(values: readonly ExtendedValue[], next = 0): number {
    for (const { group, code, value } of values) this.put(group, code, value);
    return this.end(next);
  }

  put(group: string, code: number, value: string): void {
    let rest = value;
    do {
      const at = this.addRow();
      const { rows } = this;
      putText(rows, at + GROUP_AT, CODE_AT - GROUP_AT, group);
      putNumber(rows, at + CODE_AT, VALUE_AT - CODE_AT, code);
      if (rest.length <= VALUE_BYTES && putAscii(rows, at + VALUE_AT, rest)) return;
      const head = rest.slice(0, VALUE_BYTES);
      if (putAscii(rows, at + VALUE_AT, head)) {
        rest = rest.slice(VALUE_BYTES);
        continue;
      }
      const text = fitBytes(rest.slice(0, VALUE_BYTES + 1), VALUE_BYTES);
      rest = rest.slice(text.length);
      // A row that ends early, before a character that would not fit, is filled with zeros: blanks would be text.
      rows.fill(rest === "" ? " " : 0, at + VALUE_AT, at + ROW_BYTES).write(text, at + VALUE_AT);
    } while (rest !== "");
  }

  /** Ends a list, which goes on at row `next`, and returns its first row. */
  end(next = 0): number {
    const { rows, count, ended } = this;
    if (count === ended) return next;
    for (let row = ended + 1; row <= count; row++)
      putNumber(rows, (row - 1) * ROW_BYTES + LINK_AT, GROUP_AT - LINK_AT, row < count ? row + 1 : next);
    this.ended = count;
    return ended + 1;
  }

  /** Ends the writing. Undefined when there is nothing to write. */
  bytes(): Buffer | undefined {
    if (this.file) return this.file;
    const { rows, count } = this;
    const bytes = (this.file = count > 0 ? new DbfWriter(LIST_FIELDS, count).bytes : undefined);
    if (bytes) rows.copy(bytes, bytes.length - 1 - count * ROW_BYTES, 0, count * ROW_BYTES);
    if (rows.length <= MOST_SPARE_BYTES) spareRows = rows.fill(" ", 0, count * ROW_BYTES);
    this.rows = Buffer.alloc(0);
    return bytes;
  }

  private addRow(): number {
    if (this.count === MAX_EXTENDED_ROWS)
      throw new RangeError("an extended attribute file has more rows than its links can reach");
    if (this.count * ROW_BYTES === this.rows.length) {
      const larger = Buffer.alloc(Math.max(this.count * 4, 64) * ROW_BYTES, " ");
      this.rows.copy(larger);
      this.rows = larger;
    }
    return this.count++ * ROW_BYTES;
  }
}

export class ExtendedReader {
  private readonly columns: number[];
  /** Most short values repeat, and are kept once. */
  private readonly texts = new Map<string, string>();

  constructor(private readonly table: Pick<DbfTable, "file" | "rowCount" | "columnOf" | "value" | "padded">) {
    this.columns = LIST_FIELDS.map(({ name }) => table.columnOf(name));
    if (this.columns.includes(-1)) throw damaged(table.file, "it lacks one of the columns LNK, GRP, EAC and EAV");
  }

  /** The values of the list that starts at a row, with those that run over several rows put together. */
  list(first: number): ExtendedValue[] {
    const { table } = this;
    const { 0: link, 1: groups, 2: codes, 3: cells } = this.columns;
    const values: ExtendedValue[] = [];
    let last: ExtendedValue | undefined;
    for (let row = first, steps = 0; row !== 0; row = Number(table.value(row - 1, link) ?? 0)) {
      if (!Number.isInteger(row) || row < 1 || row > table.rowCount) {
        throw damaged(table.file, `a link leads to row ${row} of ${table.rowCount}`);
      }
      if (++steps > table.rowCount) throw damaged(table.file, `the list from row ${first} never ends`);
      const cell = table.padded(row - 1, cells);
      const end = cell.indexOf("\0");
      const value = end < 0 ? cell : cell.slice(0, end);
      const group = String(table.value(row - 1, groups) ?? "");
      const code = Number(table.value(row - 1, codes) ?? 0);
      if (last?.group === group && last.code === code) last.value += value;
      else values.push((last = { group, code, value }));
    }
    for (let i = 0; i < values.length; i++) values[i].value = this.trimmed(values[i].value);
    return values;
  }

  private trimmed(padded: string): string {
    const isShort = padded.length <= VALUE_BYTES;
    let text = isShort ? this.texts.get(padded) : undefined;
    if (text !== undefined) return text;
    let end = padded.length;
    while (padded.charCodeAt(end - 1) === 0x20) end--;
    text = padded.slice(0, end);
    if (isShort) this.texts.set(padded, text);
    return text;
  }
}
