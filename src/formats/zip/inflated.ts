/** Any range of deflated bytes, without holding them all or writing them anywhere. */
import { createRequire } from "node:module";
import { crc32 } from "node:zlib";
import type * as Fflate from "fflate";
import { LRUCache } from "lru-cache";
import type { ByteSource } from "../byte-source.js";

const PIECE_BYTES = 1 << 15;
const LEAST_STRETCH_BYTES = 2 << 20;
/** Each takes about 100 kB. */
const MOST_MARKS = 400;
const KEPT_BYTES = 64 << 20;

/** A place from which unpacking can go on. */
interface Mark {
  packed: number;
  unpacked: number;
  state: object;
}

/** Node's zlib unpacks in pieces only if it is awaited, which a reader within GDAL cannot do. */
function inflaterOf(hear: (bytes: Uint8Array) => void, state: object = {}): Fflate.Inflate {
  const { Inflate } = createRequire(import.meta.url)("fflate") as typeof Fflate;
  return Object.assign(new Inflate(), structuredClone(state), { ondata: hear });
}

function pushPiece(inflater: Fflate.Inflate, packed: ByteSource, at: number): void {
  const length = Math.min(PIECE_BYTES, packed.size - at);
  // The inflater may keep a part of the piece, and a copy of that part would have the whole buffer.
  inflater.push(new Uint8Array(packed.read(at, length)), at + length === packed.size);
}

export interface Expected {
  size: number;
  crc32: number;
}

/** Unpacks all once, for `hear` and to check it. Gives the marks that it passed. */
export function inflateAll(packed: ByteSource, expected: Expected, hear?: (bytes: Uint8Array) => void): Mark[] {
  const stretch = Math.max(LEAST_STRETCH_BYTES, expected.size / MOST_MARKS);
  const marks: Mark[] = [];
  let unpacked = 0;
  let checksum = 0;
  const inflater = inflaterOf((bytes) => {
    unpacked += bytes.length;
    if (unpacked > expected.size) throw new Error("it is longer than it says");
    if (bytes.length > 0) checksum = crc32(bytes, checksum);
    hear?.(bytes);
  });
  for (let at = 0; at < packed.size; at += PIECE_BYTES) {
    if (unpacked - (marks.at(-1)?.unpacked ?? -Infinity) >= stretch)
      marks.push({ packed: at, unpacked, state: structuredClone(Object.assign({}, inflater, { ondata: null })) });
    pushPiece(inflater, packed, at);
  }
  if (unpacked !== expected.size || checksum !== expected.crc32) throw new Error("its checksum is wrong");
  return marks;
}

/** What follows each mark, up to the next. All sources share it, since a mosaic has many. */
const kept = new LRUCache<Mark, Buffer>({ maxSize: KEPT_BYTES, sizeCalculation: ({ length }) => length || 1 });

/** `marks` are those that `inflateAll` gave. */
export function rangeReader(packed: ByteSource, marks: readonly Mark[]): ByteSource["read"] {
  const stretchAt = (i: number): Buffer => {
    const known = kept.get(marks[i]);
    if (known) return known;
    const parts: Uint8Array[] = [];
    const inflater = inflaterOf((bytes) => parts.push(bytes), marks[i].state);
    const end = marks.at(i + 1)?.packed ?? packed.size;
    for (let at = marks[i].packed; at < end; at += PIECE_BYTES) pushPiece(inflater, packed, at);
    const bytes = Buffer.concat(parts);
    kept.set(marks[i], bytes);
    return bytes;
  };
  return (offset, length) => {
    const range = Buffer.allocUnsafe(length);
    let i = marks.findLastIndex(({ unpacked }) => unpacked <= offset);
    for (let filled = 0; filled < length; i++)
      filled += stretchAt(i).copy(range, filled, offset + filled - marks[i].unpacked);
    return range;
  };
}
