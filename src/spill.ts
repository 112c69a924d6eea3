import { type Hash, createHash } from "node:crypto";
import { closeSync, openSync, writeFileSync } from "node:fs";
import { readRange, withOpen } from "./files.js";
import { viewOf } from "./util.js";

/** A run of records in a spill file. */
export interface Chunk {
  file: string;
  offset: number;
  length: number;
}

export interface Spilled {
  chunks: Chunk[];
  /** A hash of the features, which tells whether a new edition changes this geocell. */
  digest: string;
}

/** What a writer holds before it goes to disk. It bounds the memory of reading, whatever the library's size. */
const BUFFER_BYTES = 16 << 20;

const NO_PAGE = Buffer.alloc(0);
const NO_VIEW = viewOf(NO_PAGE);
const FIRST_PAGE = 1 << 10;
const LARGEST_PAGE = 1 << 20;

/** Where the next record goes: in a page, after its used bytes. */
interface Room {
  page: Buffer;
  view: DataView;
  used: number;
}

/** What is held of one geocell. Records are written straight into pages, each twice as large as the one before. */
interface Share extends Room {
  full: Buffer[];
  chunks: Chunk[];
  hash: Hash;
}

/** Sorts records by geocell, or by any other key, into one file. */
export class SpillWriter {
  private readonly shares = new Map<string, Share>();
  private buffered = 0;
  private offset = 0;

  /** The file is made, and a function is asked for its name, only when there is something to write. */
  constructor(
    private file: string | (() => string),
    private readonly hasDigests = true,
  ) {}

  /** Adds a record of any form and of no more than `most` bytes. `write` puts it at a start, and returns its end. */
  append(key: string, most: number, write: (page: Buffer, start: number) => number): void {
    const room = this.reserve(key, most);
    this.advance(room, write(room.page, room.used));
  }

  /** The first half of `append`. */
  protected reserve(key: string, most: number): Room {
    const share = this.shares.get(key) ?? this.begin(key);
    if (share.used + most > share.page.length) {
      if (share.used > 0) share.full.push(share.page.subarray(0, share.used));
      share.page = Buffer.allocUnsafeSlow(Math.max(Math.min(share.page.length * 2, LARGEST_PAGE), FIRST_PAGE, most));
      share.view = viewOf(share.page);
      share.used = 0;
    }
    return share;
  }

  /** The second half, once the record is written. */
  protected advance(room: Room, end: number): void {
    this.buffered += end - room.used;
    room.used = end;
    if (this.buffered > BUFFER_BYTES) this.flush();
  }

  private begin(key: string): Share {
    const share: Share = { page: NO_PAGE, view: NO_VIEW, used: 0, full: [], chunks: [], hash: createHash("sha256") };
    this.shares.set(key, share);
    return share;
  }

  /** The records of a key so far, in runs of whole ones. */
  *pagesOf(key: string): Generator<Buffer> {
    const share = this.shares.get(key);
    if (!share) return;
    for (const chunk of share.chunks) yield bytesOfChunk(chunk);
    yield* share.full;
    yield share.page.subarray(0, share.used);
  }

  /** By key. */
  close(): Map<string, Spilled> {
    this.flush();
    return new Map([...this.shares].map(([key, { chunks, hash }]) => [key, { chunks, digest: hash.digest("hex") }]));
  }

  private flush(): void {
    if (this.buffered === 0) return;
    if (typeof this.file !== "string") this.file = this.file();
    const fd = openSync(this.file, this.offset === 0 ? "w" : "a");
    try {
      for (const share of this.shares.values()) {
        const chunk = { file: this.file, offset: this.offset, length: 0 };
        for (const bytes of share.used > 0 ? [...share.full.splice(0), share.page.subarray(0, share.used)] : []) {
          if (this.hasDigests) share.hash.update(bytes);
          writeFileSync(fd, bytes);
          chunk.length += bytes.length;
        }
        if (chunk.length > 0) share.chunks.push(chunk);
        this.offset += chunk.length;
        [share.page, share.view, share.used] = [NO_PAGE, NO_VIEW, 0];
      }
    } finally {
      closeSync(fd);
    }
    this.buffered = 0;
  }
}

export function bytesOfChunk({ file, offset, length }: Chunk): Buffer {
  const bytes = withOpen(file, (fd) => readRange(fd, offset, length));
  if (bytes.length !== length) throw new Error(`${file} is shorter than what was written to it`);
  return bytes;
}
