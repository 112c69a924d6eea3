import { isUtf8 } from "node:buffer";
import { damaged } from "../../errors.js";
import { sumOf } from "../../util.js";
import type { ByteSource } from "../byte-source.js";

export interface DbfField {
  name: string;
  /** `C` text, `N` number or `L` flag; any other type is read as text. */
  type: string;
  width: number;
  decimals: number;
}

export type DbfValue = string | number | boolean;

/** A blank cell is left out. */
export type DbfRow = Partial<Record<string, DbfValue>>;

/** The values of one column, row by row. */
export type Cells = readonly (DbfValue | undefined)[];

const SPACE = 0x20;
const END_OF_HEADER = 0x0d;
const END_OF_FILE = 0x1a;
const DELETED = 0x2a;
/** Whole numbers wider than this can lose digits in a double, and are read as text. */
const EXACT_DIGITS = 15;

/** Every table that is written says so, in bytes that the format reserves and readers pass over. */
const STAMP = "Geocell";
const STAMP_AT = 16;

/** `header` is at least the first 32 bytes of a table. */
export function isStamped(header: Buffer): boolean {
  return header.toString("latin1", STAMP_AT, STAMP_AT + STAMP.length) === STAMP;
}

/** For a table that has another producer's content, and is to be read as that producer's. */
export function removeStamp(table: Buffer): Buffer {
  return table.fill(0, STAMP_AT, STAMP_AT + STAMP.length);
}

/** Fills a dBASE III table column by column. Text is UTF-8. The date is fixed, so equal rows give equal bytes. */
export class DbfWriter {
  readonly bytes: Buffer;
  private readonly offsets: number[] = [];
  private readonly headerSize: number;
  private readonly rowSize: number;

  constructor(
    private readonly fields: readonly DbfField[],
    rows: number,
  ) {
    this.headerSize = 33 + fields.length * 32;
    this.rowSize = 1 + sumOf(fields, (field) => field.width);
    const bytes = (this.bytes = Buffer.alloc(this.headerSize + rows * this.rowSize + 1, SPACE));
    bytes.fill(0, 0, this.headerSize).set([0x03, 100, 1, 1]);
    putAscii(bytes, STAMP_AT, STAMP);
    bytes.writeUInt32LE(rows, 4);
    bytes.writeUInt16LE(this.headerSize, 8);
    bytes.writeUInt16LE(this.rowSize, 10);
    for (let i = 0, at = 32, offset = 1; i < fields.length; i++, at += 32) {
      const { name, type, width, decimals } = fields[i];
      if (name.length > 10 || !putAscii(bytes, at, name)) bytes.write(name, at, 10);
      bytes[at + 11] = type.charCodeAt(0);
      bytes[at + 16] = width;
      bytes[at + 17] = decimals;
      this.offsets.push(offset);
      offset += width;
    }
    bytes[this.headerSize - 1] = END_OF_HEADER;
    bytes[bytes.length - 1] = END_OF_FILE;
  }

  fill(column: number, cells: Cells): void {
    const { bytes, rowSize } = this;
    const { type, width, decimals } = this.fields[column];
    const isWhole = type === "N" && decimals === 0;
    for (let row = 0, at = this.headerSize + this.offsets[column]; row < cells.length; row++, at += rowSize) {
      const value = cells[row];
      if (value === undefined) continue;
      if (row > 0 && value === cells[row - 1]) for (let i = at; i < at + width; i++) bytes[i] = bytes[i - rowSize];
      else if (isWhole && typeof value === "number" && value >>> 0 === value) putNumber(bytes, at, width, value);
      else {
        const text = cellText(value, decimals);
        const blanks = type === "N" ? Math.max(width - text.length, 0) : 0;
        putText(bytes, at + blanks, width - blanks, text);
      }
    }
  }
}

/** Writes a whole number of up to 32 bits at the right of a blank cell. */
export function putNumber(bytes: Buffer, start: number, width: number, value: number): void {
  let at = start + width;
  let rest = value >>> 0;
  do {
    if (at === start) throw new RangeError(`${value} does not fit ${width} digits`);
    bytes[--at] = 0x30 + (rest % 10);
  } while ((rest = (rest / 10) >>> 0) > 0);
}

/** Stops at the first character that is not ASCII, and says whether there was none. */
export function putAscii(bytes: Buffer, start: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f) return false;
    bytes[start + i] = code;
  }
  return true;
}

export function putText(bytes: Buffer, start: number, width: number, text: string): void {
  if (text.length <= width && putAscii(bytes, start, text)) return;
  if (Buffer.byteLength(text) > width) throw new RangeError(`"${text}" does not fit ${width} bytes`);
  bytes.write(text, start);
}

export function cellText(value: DbfValue, decimals: number): string {
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return value ? "T" : "F";
  if (!Number.isSafeInteger(value)) return value.toFixed(decimals);
  return decimals === 0 ? String(value) : `${value}.${"0".repeat(decimals)}`;
}

/** CDB names no code page. Text that is not UTF-8 is taken as Latin-1, which loses no byte. */
function decodeUnmarked(cell: Buffer): string {
  return cell.toString(isUtf8(cell) ? "utf8" : "latin1");
}

/** `decode` gets only text that is not all ASCII. */
function decodeCell(bytes: Buffer, start = 0, end = bytes.length, decode = decodeUnmarked): string {
  for (let i = start; i < end; i++) if (bytes[i] > 0x7f) return decode(bytes.subarray(start, end));
  return bytes.toString("latin1", start, end);
}

/** The value of some digits; -1 if there is anything else among them. */
function wholeNumber(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

function isRepeated(bytes: Buffer, start: number, earlier: number, width: number): boolean {
  for (let i = 0; i < width; i++) if (bytes[start + i] !== bytes[earlier + i]) return false;
  return true;
}

export class DbfTable {
  readonly fields: DbfField[] = [];
  readonly rowCount: number;
  private readonly offsets: number[] = [];
  private readonly headerSize: number;
  private readonly rowSize: number;
  /** For each column, the cell that was read last. Most cells repeat it, and comparing is quicker than decoding. */
  private readonly recent: { start: number; value: DbfValue | undefined }[] = [];

  constructor(
    private readonly bytes: Buffer,
    readonly file: string,
    private readonly decode = decodeUnmarked,
    /** For messages: how many rows of the file come before these. */
    private readonly rowsBefore = 0,
  ) {
    if (bytes.length < 33) throw damaged(file, "it is too short to be a dBASE table");
    this.rowCount = bytes.readUInt32LE(4);
    this.headerSize = bytes.readUInt16LE(8);
    this.rowSize = bytes.readUInt16LE(10);
    if (this.headerSize < 33 || this.rowSize < 1) throw damaged(file, "it does not begin with a dBASE header");
    if (this.headerSize + this.rowCount * this.rowSize > bytes.length) {
      throw damaged(file, `its header promises ${this.rowCount} rows, but the file ends at byte ${bytes.length}`);
    }
    let offset = 1;
    for (let at = 32; at + 32 <= this.headerSize && bytes[at] !== END_OF_HEADER; at += 32) {
      const name = decodeCell(bytes, at, at + bytes.toString("latin1", at, at + 11).split("\0")[0].length, decode);
      const type = String.fromCharCode(bytes[at + 11]);
      this.fields.push({ name: name.trim(), type, width: bytes[at + 16], decimals: bytes[at + 17] });
      this.offsets.push(offset);
      this.recent.push({ start: -1, value: undefined });
      offset += bytes[at + 16];
    }
    if (offset > this.rowSize) throw damaged(file, `its columns take ${offset} bytes, but a row has ${this.rowSize}`);
  }

  columnOf(name: string): number {
    return this.fields.findIndex((field) => field.name === name);
  }

  isDeleted(row: number): boolean {
    return this.bytes[this.headerSize + row * this.rowSize] === DELETED;
  }

  /** A cell with its padding. */
  raw(row: number, column: number): Buffer {
    const start = this.headerSize + row * this.rowSize + this.offsets[column];
    return this.bytes.subarray(start, start + this.fields[column].width);
  }

  /** The same as text. */
  padded(row: number, column: number): string {
    const start = this.headerSize + row * this.rowSize + this.offsets[column];
    return decodeCell(this.bytes, start, start + this.fields[column].width);
  }

  value(row: number, column: number): DbfValue | undefined {
    const start = this.headerSize + row * this.rowSize + this.offsets[column];
    const recent = this.recent[column];
    if (recent.start >= 0 && isRepeated(this.bytes, start, recent.start, this.fields[column].width))
      return recent.value;
    recent.value = this.decoded(row, column);
    recent.start = start;
    return recent.value;
  }

  private decoded(row: number, column: number): DbfValue | undefined {
    const { bytes } = this;
    const { type, width, name } = this.fields[column];
    let start = this.headerSize + row * this.rowSize + this.offsets[column];
    let end = start + width;
    while (end > start && (bytes[end - 1] === SPACE || bytes[end - 1] === 0)) end--;
    while (start < end && bytes[start] === SPACE) start++;
    if (start === end) return undefined;
    const whole = type === "N" && end - start <= EXACT_DIGITS ? wholeNumber(bytes, start, end) : -1;
    if (whole >= 0) return whole;
    const text = decodeCell(bytes, start, end, this.decode);
    if (type === "L") return text === "?" ? undefined : "TtYy".includes(text);
    if (type !== "N" && type !== "F") return text;
    if (text.startsWith("*")) return undefined;
    if (text.length > EXACT_DIGITS && /^\d+$/.test(text)) return text;
    const number = Number(text);
    if (Number.isNaN(number))
      throw damaged(`${this.file}, row ${this.rowsBefore + row + 1}`, `${name} is "${text}", not a number`);
    return number;
  }

  /** A whole column of small whole numbers, with 0 for a blank and -1 for anything else. */
  integers(column: number): Int32Array {
    const { bytes, rowSize } = this;
    const { width } = this.fields[column];
    const values = new Int32Array(this.rowCount);
    for (let row = 0, start = this.headerSize + this.offsets[column]; row < values.length; row++, start += rowSize) {
      let value = 0;
      for (let at = start; at < start + width && value >= 0; at++) {
        const digit = bytes[at] - 0x30;
        if (bytes[at] !== SPACE && bytes[at] !== 0)
          value = digit >= 0 && digit <= 9 && value < 1e8 ? value * 10 + digit : -1;
      }
      values[row] = value;
    }
    return values;
  }

  row(row: number): DbfRow {
    const values: DbfRow = {};
    for (let column = 0; column < this.fields.length; column++) {
      const value = this.value(row, column);
      if (value !== undefined) values[this.fields[column].name] = value;
    }
    return values;
  }

  /** The rows that are not marked as deleted. */
  rows(): DbfRow[] {
    const rows: DbfRow[] = [];
    for (let row = 0; row < this.rowCount; row++) if (!this.isDeleted(row)) rows.push(this.row(row));
    return rows;
  }
}

const PART_BYTES = 1 << 20;

/** A table of any size, as small tables with its rows in order. There is at least one. */
export function* partsOfTable(source: ByteSource, decode: (cell: Buffer) => string): Generator<DbfTable> {
  const { name, size } = source;
  if (size <= PART_BYTES) {
    yield new DbfTable(source.read(0, size), name, decode);
    return;
  }
  const start = source.read(0, 32);
  const rowCount = start.readUInt32LE(4);
  const header = source.read(0, Math.max(start.readUInt16LE(8), 33));
  const rowSize = start.readUInt16LE(10) || 1;
  if (header.length + rowCount * rowSize > size)
    throw damaged(name, `its header promises ${rowCount} rows, but the file ends at byte ${size}`);
  const most = Math.ceil(PART_BYTES / rowSize);
  for (let first = 0; first === 0 || first < rowCount; first += most) {
    const count = Math.min(most, rowCount - first);
    const bytes = Buffer.concat([header, source.read(header.length + first * rowSize, count * rowSize)]);
    bytes.writeUInt32LE(count, 4);
    yield new DbfTable(bytes, name, decode, first);
  }
}
