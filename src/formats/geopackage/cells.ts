import type { Json } from "../../util.js";

/**
 * A cell is a value as an SQLite record has it, after its serial type in four bytes. So a record is made of cells by
 * copying. Flags take the two types that SQLite reserves, and a list or an object is JSON under the type of a blob.
 */
const [NULL, REAL, ZERO, FALSE, BLOB, TEXT] = [0, 7, 8, 10, 12, 13];
const FIXED_BYTES = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0];

function bytesIn(type: number): number {
  return type < BLOB ? FIXED_BYTES[type] : (type - BLOB) >>> 1;
}

/** No fewer than the bytes of a value's cell. */
export function mostBytesOf(value: Json | undefined): number {
  return (
    12 +
    3 *
      (typeof value === "string" ? value.length : value && typeof value === "object" ? JSON.stringify(value).length : 0)
  );
}

function putText(bytes: Buffer, start: number, text: string): number {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f || i > 40) return bytes.write(text, start);
    bytes[start + i] = code;
  }
  return text.length;
}

/** Returns the cell's end. */
export function putCell(bytes: Buffer, at: number, value: Json | undefined): number {
  let type = NULL;
  if (typeof value === "string") type = TEXT + 2 * putText(bytes, at + 4, value);
  else if (typeof value === "boolean") type = FALSE + Number(value);
  else if (typeof value === "number") {
    const size = Math.abs(value);
    type = !Number.isSafeInteger(value) ? REAL : size < 2 ** 7 ? 1 : size < 2 ** 15 ? 2 : size < 2 ** 31 ? 4 : 6;
    if (type === REAL) bytes.writeDoubleBE(value, at + 4);
    else if (type === 6) bytes.writeBigInt64BE(BigInt(value), at + 4);
    else for (let i = 0; i < type; i++) bytes[at + 4 + i] = value >> (8 * (type - 1 - i));
  } else if (value) type = BLOB + 2 * bytes.write(JSON.stringify(value), at + 4);
  for (let i = 0; i < 4; i++) bytes[at + i] = type >>> (8 * i);
  return at + 4 + bytesIn(type);
}

function typeAt(bytes: Buffer, at: number): number {
  return bytes[at] + (bytes[at + 1] << 8) + (bytes[at + 2] << 16) + bytes[at + 3] * 2 ** 24;
}

export function endOfCell(bytes: Buffer, at: number): number {
  return at + 4 + bytesIn(typeAt(bytes, at));
}

export function valueOfCell(bytes: Buffer, at: number): Json {
  const type = typeAt(bytes, at);
  if (type === NULL || type === FALSE || type === FALSE + 1) return type === NULL ? null : type !== FALSE;
  if (type < BLOB)
    return type === REAL
      ? bytes.readDoubleBE(at + 4)
      : type === 6
        ? Number(bytes.readBigInt64BE(at + 4))
        : bytes.readIntBE(at + 4, type);
  const text = bytes.toString("utf8", at + 4, endOfCell(bytes, at));
  return type % 2 === 1 ? text : (JSON.parse(text) as Json);
}

/** Some cells, by where each starts; -1 for a null. */
export interface Cells {
  bytes: Buffer;
  starts: readonly number[];
}

export function cellsOf(values: readonly (Json | undefined)[]): Cells {
  const bytes = Buffer.allocUnsafe(values.reduce<number>((sum, value) => sum + mostBytesOf(value), 0));
  const starts = [0];
  for (const [i, value] of values.entries()) starts.push(putCell(bytes, starts[i], value));
  return { bytes, starts: starts.slice(0, -1) };
}

export function varintSize(value: number): number {
  let size = 1;
  for (let limit = 128; value >= limit; limit *= 128) size++;
  return size;
}

/** Returns its end. */
export function putVarint(bytes: Buffer, at: number, value: number): number {
  const end = at + varintSize(value);
  for (let i = end - 1, rest = value; i >= at; i--, rest = Math.floor(rest / 128))
    bytes[i] = (rest % 128) + (i < end - 1 ? 128 : 0);
  return end;
}

let scratch = Buffer.alloc(0);

/** The record of a row whose first column is its key: a null, the blob if the table has one, and the cells. It lasts until the next call. */
export function recordOf(blob: Uint8Array | null | undefined, { bytes, starts }: Cells): Buffer {
  const blobType = blob ? BLOB + 2 * blob.length : NULL;
  let head = 1 + (blob === undefined ? 0 : varintSize(blobType));
  let size = blob?.length ?? 0;
  for (const start of starts) {
    const type = start < 0 ? NULL : typeAt(bytes, start);
    head += varintSize(type);
    size += bytesIn(type);
  }
  head += varintSize(head + varintSize(head));
  if (scratch.length < head + size) scratch = Buffer.allocUnsafeSlow(2 * (head + size));
  const record = scratch;
  let at = putVarint(record, putVarint(record, 0, head), NULL);
  if (blob !== undefined) at = putVarint(record, at, blobType);
  if (blob) record.set(blob, head);
  let end = head + (blob?.length ?? 0);
  for (const start of starts) {
    const type = start < 0 ? NULL : typeAt(bytes, start);
    at = putVarint(record, at, type >= BLOB ? type + 1 - (type % 2) : type >= FALSE ? type - FALSE + ZERO : type);
    for (let from = start + 4, stop = from + bytesIn(type); from < stop;) record[end++] = bytes[from++];
  }
  return record.subarray(0, end);
}
