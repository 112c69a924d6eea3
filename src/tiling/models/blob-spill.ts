/** Models and textures on their way to a job: deflated, and known by the hash of their content. */
import { closeSync, openSync, writeFileSync } from "node:fs";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { readRange, withOpen } from "../../files.js";
import { sha256 } from "../../hash.js";
import type { Chunk } from "../../spill.js";

/** Where deflated files are in spill files, by the hash of their content. */
export type Spilled = Record<string, Chunk>;

export function hashOf(bytes: Buffer | string): string {
  return sha256(bytes, 24);
}

export function pack(bytes: Buffer): Buffer {
  // A small file's time would go into clearing the tables for a large one.
  return deflateRawSync(
    bytes,
    bytes.length < 1 << 14 ? { windowBits: 13, memLevel: 5, chunkSize: 2048 } : { level: 3 },
  );
}

/** The most that a model file may have. */
const MAX_BLOB_BYTES = 512 << 20;

export function unpack(packed: Buffer): Buffer {
  return inflateRawSync(packed, {
    maxOutputLength: MAX_BLOB_BYTES,
    chunkSize: Math.min(Math.max(8 * packed.length, 1024), 1 << 20),
  });
}

const WRITE_BYTES = 1 << 18;

/** Collects files by their content, until a geocell's job needs them. They can be read once `use` has ended. */
export class BlobSpill {
  readonly chunks: Spilled = {};
  private offset = 0;
  private waiting: Buffer[] = [];
  private written = 0;

  private constructor(
    private readonly file: string,
    private readonly fd: number,
  ) {}

  static async use<T>(file: string, work: (spill: BlobSpill) => T | Promise<T>): Promise<T> {
    const fd = openSync(file, "w");
    try {
      const spill = new BlobSpill(file, fd);
      const result = await work(spill);
      spill.flush();
      return result;
    } finally {
      closeSync(fd);
    }
  }

  add(bytes: Buffer): string {
    const hash = hashOf(bytes);
    if (hash in this.chunks) return hash;
    const packed = pack(bytes);
    this.waiting.push(packed);
    this.chunks[hash] = { file: this.file, offset: this.offset, length: packed.length };
    this.offset += packed.length;
    if (this.offset - this.written > WRITE_BYTES) this.flush();
    return hash;
  }

  private flush(): void {
    writeFileSync(this.fd, Buffer.concat(this.waiting));
    this.waiting = [];
    this.written = this.offset;
  }
}

export function readPacked({ file, offset, length }: Chunk): Buffer {
  return withOpen(file, (fd) => readRange(fd, offset, length));
}

export function readSpilled(chunk: Chunk): Buffer {
  return unpack(readPacked(chunk));
}
