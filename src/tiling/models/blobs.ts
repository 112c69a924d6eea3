import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { damaged } from "../../errors.js";
import { readRange, withOpen } from "../../files.js";
import { type Archive, openArchive } from "../../formats/zip/reader.js";
import { writeZip } from "../../formats/zip/writer.js";
import { sha256 } from "../../hash.js";
import type { Resolved } from "../../overlay/overlay.js";
import { groupBy, sumOf } from "../../util.js";
import type { Stage } from "../../versions/stage.js";
import type { Chunk } from "../../spill.js";

/** Where deflated files are in spill files, by the hash of their content. */
export type Spilled = Record<string, Chunk>;

export function hashOf(bytes: Buffer | string): string {
  return sha256(bytes, 24);
}

function pack(bytes: Buffer): Buffer {
  // A small file's time would go into clearing the tables for a large one.
  return deflateRawSync(
    bytes,
    bytes.length < 1 << 14 ? { windowBits: 13, memLevel: 5, chunkSize: 2048 } : { level: 3 },
  );
}

/** The most that a model file may have. */
const MAX_BLOB_BYTES = 512 << 20;

function unpack(packed: Buffer): Buffer {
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

function readPacked({ file, offset, length }: Chunk): Buffer {
  return withOpen(file, (fd) => readRange(fd, offset, length));
}

export function readSpilled(chunk: Chunk): Buffer {
  return unpack(readPacked(chunk));
}

/** The files are dealt out by the start of their hash, into archives of about this size or less. */
const SHARD_BYTES = 1 << 20;

/** Each file is read three times, and a small one costs more to open than to keep. */
const SMALL_BYTES = 1 << 12;
const HELD_BYTES = 32 << 20;

/** The files that one geocell's models, or the library's, are built from. */
export class Blobs {
  /** A spill file, an archive that has it, or its packed bytes. */
  private readonly places = new Map<string, Chunk | Archive | Buffer>();
  private readonly shards = new Map<string, { archive: Archive; file: string }>();
  private held = 0;

  private constructor(private readonly folder: string) {}

  /** `files` are those that the folder has. */
  static async open(folder: string, files: ReadonlyMap<string, Resolved>): Promise<Blobs> {
    const blobs = new Blobs(folder);
    for (const [path, { file }] of files) {
      if (!path.endsWith(".zip")) continue;
      const archive = await openArchive(file);
      blobs.shards.set(path, { archive, file });
      for (const hash of archive.sizes.keys()) blobs.places.set(hash, archive);
    }
    return blobs;
  }

  addSpilled(chunks: Spilled): void {
    const fresh = Object.entries(chunks).filter(([hash]) => !this.places.has(hash));
    for (const [file, own] of groupBy(fresh, ([, chunk]) => chunk.file)) {
      // Each had its own copy of its file's name.
      for (const [hash, { offset, length }] of own) this.places.set(hash, { file, offset, length });
      const small = own.filter(([, { length }]) => length <= SMALL_BYTES);
      if (small.length > 0 && this.held < HELD_BYTES) this.hold(file, small);
    }
  }

  private hold(file: string, chunks: readonly [hash: string, Chunk][]): void {
    withOpen(file, (fd) => {
      for (const [hash, { offset, length }] of chunks) {
        this.places.set(hash, readRange(fd, offset, length));
        this.held += length;
      }
    });
  }

  add(bytes: Buffer): string {
    const hash = hashOf(bytes);
    if (!this.has(hash)) this.places.set(hash, pack(bytes));
    return hash;
  }

  has(hash: string): boolean {
    return this.places.has(hash);
  }

  read(hash: string): Buffer {
    return unpack(this.packed(hash));
  }

  /** Keeps the files that are in use, and no others. With `isWhole`, archives that do not change are written too. */
  stage(used: ReadonlySet<string>, stage: Stage, isWhole: boolean): void {
    const bytes = sumOf(used, (hash) => {
      const place = this.placeOf(hash);
      return "sizes" in place ? (place.sizes.get(hash) ?? 0) : place.length;
    });
    const digits = Math.max(Math.ceil(Math.log2(bytes / SHARD_BYTES) / 4), 0);
    const shards = groupBy(used, (hash) => `${this.folder}/files${hash.slice(0, digits)}.zip`);
    for (const [path, hashes] of shards) {
      const old = this.shards.get(path);
      const isSame = old?.archive.sizes.size === hashes.length && hashes.every((hash) => old.archive.sizes.has(hash));
      if (!isSame) stage.put([[path, writeZip(hashes.map((hash) => [hash, this.packed(hash)]))]]);
      else if (isWhole) stage.put([[path, readFileSync(old.file)]]);
    }
    for (const path of this.shards.keys()) if (!shards.has(path)) stage.delete(path);
  }

  private packed(hash: string): Buffer {
    const place = this.placeOf(hash);
    return Buffer.isBuffer(place) ? place : "sizes" in place ? place.read(hash) : readPacked(place);
  }

  private placeOf(hash: string): Chunk | Archive | Buffer {
    const place = this.places.get(hash);
    if (!place)
      throw damaged(this.folder, `it lacks the file ${hash}; restore the version, which \`version verify\` can check`);
    return place;
  }
}
