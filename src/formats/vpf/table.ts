import { type GeocellError, damaged } from "../../errors.js";
import { type Path, allocate } from "../../geometry/path.js";
import { type Json, viewOf } from "../../util.js";
import {
  type Column,
  ELEMENT_SIZE,
  type Header,
  hasVariableRows,
  isCoordinate,
  isText,
  parseHeader,
} from "./header.js";
import { readRowIndex } from "./indexes.js";
import { decodeVpfText } from "./text.js";

export type Row = Record<string, Json>;

/** Local id, tile id and id in that tile; 0 where a part is absent. */
export type Triplet = [id: number, tile: number, external: number];

const TRIPLET_BYTES = [0, 1, 2, 4];

/** The shortest decimal that is the same single-precision number: 5.4, not 5.400000095367432. */
function shortest(value: number): number {
  if (Number.isInteger(value)) return value;
  for (let digits = 6; digits < 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return Number(value.toPrecision(9));
}

/** A VPF table over its bytes. Cells are decoded when asked for. Rows are numbered from 0 here, from 1 in messages. */
export class Table {
  readonly header: Header;
  readonly columns: readonly Column[];
  readonly rowCount: number;
  /** The first row that cannot be read, if any. The other rows still can. */
  readonly damage?: GeocellError;
  /** Set when the variable-length index disagrees with a table that reads well without it. */
  readonly hasWrongIndex: boolean = false;
  private readonly view: DataView;
  private readonly little: boolean;
  /** Each column's size in bytes, or -1 where it varies. */
  private readonly sizes: number[];
  /** The size of one element of each column. */
  private readonly elements: number[];
  /** The cell that was found last. Cells are mostly read from left to right, and the next is found from there. */
  private readonly cursor = { row: -1, column: 0, at: 0 };
  /** Each column's offset in a row, as far as the first column that varies. */
  private readonly fixedOffsets: number[] = [0];
  /** Where each row starts; -1 for a row that runs past the end of the file. */
  private readonly starts: number[];
  private rowsById?: Map<number, number>;

  constructor(
    readonly bytes: Buffer,
    readonly file: string,
    index?: Buffer,
  ) {
    this.header = parseHeader(bytes, file);
    this.columns = this.header.columns;
    this.little = this.header.littleEndian;
    this.view = viewOf(bytes);
    this.sizes = this.columns.map((c) => (hasVariableRows([c]) ? -1 : ELEMENT_SIZE[c.type] * (Number(c.count) || 0)));
    this.elements = this.columns.map(({ type }) => ELEMENT_SIZE[type]);
    for (let c = 0; c < this.sizes.length && this.sizes[c] >= 0; c++)
      this.fixedOffsets.push(this.fixedOffsets[c] + this.sizes[c]);
    if (this.sizes.every((size) => size === 0)) throw damaged(file, "its rows have no size");

    const scanned = this.scan();
    const isWhole = scanned.at(-1) !== -1;
    const indexed =
      index && hasVariableRows(this.columns) && !(isWhole && this.isIndexOf(scanned, index))
        ? this.readIndex(index)
        : scanned;
    const agrees =
      indexed === scanned ||
      (indexed?.length === scanned.length && indexed.every((start, row) => start === scanned[row]));
    // An index that lists more rows than the table has shows that the table was cut at the end of a row.
    const indexWins =
      indexed &&
      (indexed.length > scanned.length ||
        (!isWhole && indexed.length === scanned.length) ||
        (indexed.length > 0 && !indexed.includes(-1) && this.rowEnd(indexed[indexed.length - 1]) >= bytes.length - 1));
    this.starts = indexWins ? indexed : scanned;
    this.hasWrongIndex = !agrees && !indexWins && isWhole;
    this.rowCount = this.starts.length;
    const broken = this.starts.indexOf(-1);
    if (broken >= 0) this.damage = this.cutShort(broken);
  }

  place(row: number): string {
    return `${this.file}, row ${row + 1}`;
  }

  isReadable(row: number): boolean {
    return this.starts[row] >= 0;
  }

  /** Where a readable row starts, and its length. */
  spanOf(row: number): [start: number, length: number] {
    return [this.starts[row], this.rowEnd(this.starts[row]) - this.starts[row]];
  }

  /** The number of a column, or -1. */
  find(name: string): number {
    return this.columns.findIndex((column) => column.name === name);
  }

  require(name: string): number {
    const column = this.find(name);
    if (column < 0) throw damaged(this.file, `it has no column ${name}`);
    return column;
  }

  /** The row whose `id` column has this value, or -1. Ids are row numbers in nearly every table. */
  rowOf(id: number): number {
    const column = this.columns[0].name === "id" ? 0 : this.find("id");
    const inRange = id >= 1 && id <= this.rowCount;
    if (inRange && (column < 0 || !this.isReadable(id - 1) || this.key(id - 1, column) === id)) return id - 1;
    if (column < 0) return -1;
    if (!this.rowsById) {
      this.rowsById = new Map();
      for (let row = 0; row < this.rowCount; row++)
        if (this.isReadable(row)) this.rowsById.set(this.key(row, column), row);
    }
    return this.rowsById.get(id) ?? -1;
  }

  value(row: number, column: number): Json {
    const { type, count } = this.columns[column];
    if (type === "X") return null;
    let at = this.offsetOf(row, column);
    const length = count === "*" ? this.view.getUint32((at += 4) - 4, this.little) : count;
    if (isText(type)) return decodeVpfText(type, this.bytes, at, at + length, this.little, count === "*");
    if (count === 1) return this.element(type, at);
    const values: Json[] = [];
    for (let i = 0; i < length; i++, at += type === "K" ? this.tripletSize(at) : ELEMENT_SIZE[type]) {
      values.push(this.element(type, at));
    }
    return values.length > 0 ? values : null;
  }

  /** Whether there is such a row, and one of its cells of a fixed size is these bytes. */
  holds(row: number, column: number, cell: Buffer): boolean {
    if (!this.isReadable(row) || this.sizes[column] !== cell.length) return false;
    const at = this.offsetOf(row, column);
    return cell.every((byte, i) => byte === this.bytes[at + i]);
  }

  row(row: number): Row {
    const values: Row = {};
    for (let column = 0; column < this.columns.length; column++)
      values[this.columns[column].name] = this.value(row, column);
    return values;
  }

  /** The rows that can be read. */
  rows(): Row[] {
    return this.starts.flatMap((start, row) => (start < 0 ? [] : [this.row(row)]));
  }

  /** An integer key, or the local id of a triplet; 0 for null. */
  key(row: number, column: number): number {
    const { type } = this.columns[column];
    const at = this.offsetOf(row, column);
    if (type === "K") return this.unsigned(at + 1, TRIPLET_BYTES[this.bytes[at] >> 6]);
    const value = type === "I" || type === "S" ? this.element(type, at) : Number(this.value(row, column));
    return typeof value === "number" && value > 0 ? value : 0;
  }

  /** A key of either kind as a triplet. */
  triplet(row: number, column: number): Triplet {
    return this.columns[column].type === "K"
      ? this.tripletAt(this.offsetOf(row, column))
      : [this.key(row, column), 0, 0];
  }

  /** A coordinate column as a path, with NaN where there is no height. */
  path(row: number, column: number, isReversed = false): Path {
    const { type, count, name } = this.columns[column];
    if (!isCoordinate(type))
      throw damaged(this.file, `column ${name} has the type ${type}, which holds no coordinates`);
    const { view, little } = this;
    let at = this.offsetOf(row, column);
    const path = allocate(3 * (count === "*" ? view.getUint32((at += 4) - 4, little) : count));
    const size = this.elements[column];
    const step = isReversed ? -size : size;
    if (isReversed) at += (path.length / 3 - 1) * size;
    const isDouble = size >= 16;
    const hasZ = size % 12 === 0;
    for (let i = 0; i < path.length; i += 3, at += step) {
      path[i] = isDouble ? view.getFloat64(at, little) : view.getFloat32(at, little);
      path[i + 1] = isDouble ? view.getFloat64(at + 8, little) : view.getFloat32(at + 4, little);
      const z = !hasZ ? NaN : isDouble ? view.getFloat64(at + 16, little) : view.getFloat32(at + 8, little);
      path[i + 2] = Number.isFinite(z) ? z : NaN;
    }
    return path;
  }

  private element(type: Column["type"], at: number): Json {
    const { view, little } = this;
    switch (type) {
      // The standard's integer nulls are the lowest values; products also use the next ones up.
      case "S": {
        const value = view.getInt16(at, little);
        return value <= -32767 ? null : value;
      }
      case "I": {
        const value = view.getInt32(at, little);
        return value <= -2147483647 ? null : value;
      }
      case "F":
      case "R": {
        const value = type === "F" ? view.getFloat32(at, little) : view.getFloat64(at, little);
        return !Number.isFinite(value) ? null : type === "F" ? shortest(value) : value;
      }
      case "D": {
        const date = decodeVpfText("T", this.bytes, at, at + ELEMENT_SIZE.D, little);
        return date === null || /^[0. ]*$/.test(date) ? null : date;
      }
      case "K":
        return this.bytes[at] === 0 ? null : this.tripletAt(at).map((part) => part || null);
      default: {
        const part = type === "B" || type === "Y" ? "R" : "F";
        const length = ELEMENT_SIZE[type] / ELEMENT_SIZE[part];
        const tuple = Array.from({ length }, (_, i) => this.element(part, at + i * ELEMENT_SIZE[part]));
        return tuple.every((value) => value === null) ? null : tuple;
      }
    }
  }

  private unsigned(at: number, size: number): number {
    if (size === 4) return Math.max(this.view.getInt32(at, this.little), 0);
    return size === 2 ? this.view.getUint16(at, this.little) : size === 1 ? this.bytes[at] : 0;
  }

  private tripletAt(at: number): Triplet {
    const type = this.bytes[at];
    const a = TRIPLET_BYTES[type >> 6];
    const b = TRIPLET_BYTES[(type >> 4) & 3];
    return [
      this.unsigned(at + 1, a),
      this.unsigned(at + 1 + a, b),
      this.unsigned(at + 1 + a + b, TRIPLET_BYTES[(type >> 2) & 3]),
    ];
  }

  private tripletSize(at: number): number {
    const type = this.bytes[at];
    return 1 + TRIPLET_BYTES[type >> 6] + TRIPLET_BYTES[(type >> 4) & 3] + TRIPLET_BYTES[(type >> 2) & 3];
  }

  /** The offset just after a cell, which is beyond the file when the cell does not fit in it. */
  private skip(column: number, at: number): number {
    if (this.sizes[column] >= 0) return at + this.sizes[column];
    const { type, count } = this.columns[column];
    const { length } = this.bytes;
    if (count === "*" && at + 4 > length) return Infinity;
    let left = count === "*" ? this.view.getUint32((at += 4) - 4, this.little) : count;
    if (type !== "K") return at + left * this.elements[column];
    for (; left > 0 && at < length; left--) at += this.tripletSize(at);
    return left > 0 ? Infinity : at;
  }

  private advance(start: number, column: number): number {
    const known = Math.min(column, this.fixedOffsets.length - 1);
    let at = start + this.fixedOffsets[known];
    for (let c = known; c < column; c++) at = this.skip(c, at);
    return at;
  }

  private rowEnd(start: number): number {
    return this.advance(start, this.columns.length);
  }

  private offsetOf(row: number, column: number): number {
    if (!this.isReadable(row)) throw this.cutShort(row);
    if (column < this.fixedOffsets.length) return this.starts[row] + this.fixedOffsets[column];
    const { cursor } = this;
    if (cursor.row !== row || cursor.column > column) {
      cursor.row = row;
      cursor.at = this.advance(this.starts[row], (cursor.column = column));
    }
    while (cursor.column < column) cursor.at = this.skip(cursor.column++, cursor.at);
    return cursor.at;
  }

  private cutShort(row: number): GeocellError {
    return damaged(this.place(row), `the row runs past the end of the file (${this.bytes.length} bytes)`);
  }

  private scan(): number[] {
    const { bytes } = this;
    const starts: number[] = [];
    for (let at = this.header.size; at < bytes.length;) {
      const end = this.rowEnd(at);
      if (end > bytes.length) {
        const isPadding =
          bytes.length - at === 1 || bytes.subarray(at).every((byte) => byte <= 0x20 && byte === bytes[at]);
        return isPadding ? starts : [...starts, -1];
      }
      starts.push(at);
      at = end;
    }
    return starts;
  }

  /** Whether an index has just these rows, each as long as it can be, which nearly every one has. */
  private isIndexOf(starts: readonly number[], index: Buffer): boolean {
    const view = viewOf(index);
    if (index.length < 8 + starts.length * 8 || view.getUint32(0, this.little) !== starts.length) return false;
    for (let row = 0; row < starts.length; row++) {
      const start = starts[row];
      const end = row + 1 < starts.length ? starts[row + 1] : this.rowEnd(start);
      if (view.getUint32(8 + row * 8, this.little) !== start) return false;
      if (start + view.getUint32(12 + row * 8, this.little) < end) return false;
    }
    return true;
  }

  /** Row starts by the variable-length index, or undefined when the index is itself unsound. */
  private readIndex(index: Buffer): number[] | undefined {
    const spans = readRowIndex(index, this.little);
    const isOrdered = spans?.every(([start], row) =>
      row === 0 ? start >= this.header.size && start <= this.bytes.length : start > spans[row - 1][0],
    );
    return isOrdered
      ? spans?.map(([start, length]) =>
          this.rowEnd(start) <= Math.min(this.bytes.length, start + length) ? start : -1,
        )
      : undefined;
  }
}
