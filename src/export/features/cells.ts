import type { Json } from "../../util.js";

/** A cell is a value in a spool, after its type in four bytes. Types 1 to 6 are whole numbers; from 12 on they hold a length too. */
const [NULL, REAL, FALSE, JSON_TEXT, TEXT] = [0, 7, 10, 12, 13];
const FIXED_BYTES = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0];

function bytesIn(type: number): number {
  return type < JSON_TEXT ? FIXED_BYTES[type] : (type - JSON_TEXT) >>> 1;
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
  } else if (value) type = JSON_TEXT + 2 * bytes.write(JSON.stringify(value), at + 4);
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
  if (type < JSON_TEXT)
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
