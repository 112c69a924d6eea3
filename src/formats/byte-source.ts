import { fstatSync, statSync } from "node:fs";
import { damaged } from "../errors.js";
import { readRange, withOpen } from "../files.js";

/** Bytes that are read in parts, so that a header costs no more than its size. */
export interface ByteSource {
  /** For messages. */
  name: string;
  size: number;
  /** Exactly that many bytes; a range beyond the end is damage. */
  read(offset: number, length: number): Buffer;
}

export function checked(name: string, size: number, read: ByteSource["read"]): ByteSource {
  return {
    name,
    size,
    read: (offset, length) => {
      if (!(offset >= 0 && length >= 0 && offset + length <= size))
        throw damaged(name, `it ends at byte ${size}, and needs ${offset + length}`);
      return read(offset, length);
    },
  };
}

export function bufferSource(bytes: Buffer, name: string): ByteSource {
  return checked(name, bytes.length, (offset, length) => bytes.subarray(offset, offset + length));
}

/** It keeps no file open, so any number may be at hand. */
export function fileSource(file: string, name = file): ByteSource {
  return checked(name, statSync(file).size, (offset, length) => withOpen(file, (fd) => readRange(fd, offset, length)));
}

export function withFile<T>(file: string, use: (source: ByteSource) => T): T {
  return withOpen(file, (fd) =>
    use(checked(file, fstatSync(fd).size, (offset, length) => readRange(fd, offset, length))),
  );
}

/** For many small reads that mostly follow each other. */
export function paged(source: ByteSource, pageBytes = 1 << 16): ByteSource {
  let page: Buffer = Buffer.alloc(0);
  let start = 0;
  return checked(source.name, source.size, (offset, length) => {
    if (offset < start || offset + length > start + page.length) {
      start = offset;
      page = source.read(offset, Math.min(Math.max(length, pageBytes), source.size - offset));
    }
    return page.subarray(offset - start, offset - start + length);
  });
}

const PIECE_BYTES = 1 << 20;

export function* piecesOf(source: ByteSource): Generator<Buffer> {
  for (let at = 0; at < source.size; at += PIECE_BYTES) yield source.read(at, Math.min(PIECE_BYTES, source.size - at));
}
