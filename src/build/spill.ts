import { type Hash, createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { readRange, withOpen } from "../formats/file-tree.js";
import type { Shape } from "../geometry/path.js";
import type { VectorFeature } from "../store/feature.js";
import { getOrAdd } from "../util.js";

/** A feature on its way to a geocell. Its material becomes CMIX there, since each geocell has its own table. */
export interface Placed extends VectorFeature {
  /** See `componentKey`. */
  component: number;
  material: string;
}

/** A run of features in a spill file. */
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

/** A record: two lengths, the JSON of everything but coordinates padded to eight bytes, and the coordinates. */
function encode({ shape, component, material, attributes, source, part, extent, modelLods }: Placed): Buffer {
  const json = JSON.stringify([
    shape.map((path) => path.length),
    { component, material, attributes, source, part, extent, modelLods },
  ]);
  const jsonBytes = Buffer.byteLength(json);
  let at = 8 + Math.ceil(jsonBytes / 8) * 8;
  const record = Buffer.allocUnsafe(shape.reduce((size, path) => size + path.byteLength, at));
  record.writeUInt32LE(record.length, 0);
  record.writeUInt32LE(jsonBytes, 4);
  record.fill(0, 8 + record.write(json, 8), at);
  for (const path of shape) {
    record.set(new Uint8Array(path.buffer, path.byteOffset, path.byteLength), at);
    at += path.byteLength;
  }
  return record;
}

/** Sorts features by geocell into one file. */
export class SpillWriter {
  private readonly cells = new Map<string, { records: Buffer[]; chunks: Chunk[]; hash: Hash }>();
  private buffered = 0;
  private offset = 0;

  constructor(
    private readonly file: string,
    private readonly hasDigests = true,
  ) {}

  add(cell: string, feature: Placed): void {
    this.append(cell, encode(feature));
  }

  /** Adds a record of any form, which stays within one chunk. */
  append(key: string, ...parts: Buffer[]): void {
    getOrAdd(this.cells, key, () => ({ records: [], chunks: [], hash: createHash("sha256") })).records.push(...parts);
    for (const { length } of parts) this.buffered += length;
    if (this.buffered > BUFFER_BYTES) this.flush();
  }

  /** By geocell name. */
  close(): Map<string, Spilled> {
    this.flush();
    return new Map([...this.cells].map(([cell, { chunks, hash }]) => [cell, { chunks, digest: hash.digest("hex") }]));
  }

  private flush(): void {
    for (const { records, chunks, hash } of this.cells.values()) {
      if (records.length === 0) continue;
      const bytes = Buffer.concat(records.splice(0));
      if (this.hasDigests) hash.update(bytes);
      writeFileSync(this.file, bytes, { flag: this.offset === 0 ? "w" : "a" });
      chunks.push({ file: this.file, offset: this.offset, length: bytes.length });
      this.offset += bytes.length;
    }
    this.buffered = 0;
  }
}

export function bytesOfChunk({ file, offset, length }: Chunk): Buffer {
  const bytes = withOpen(file, (fd) => readRange(fd, offset, length));
  if (bytes.length !== length) throw new Error(`${file} is shorter than what was written to it`);
  return bytes;
}

/** Coordinates are views of the bytes that were read, not copies. */
export function* readChunk(chunk: Chunk): Generator<Placed> {
  const bytes = bytesOfChunk(chunk);
  for (let start = 0; start < bytes.length; start += bytes.readUInt32LE(start)) {
    const jsonBytes = bytes.readUInt32LE(start + 4);
    const [sizes, feature] = JSON.parse(bytes.toString("utf8", start + 8, start + 8 + jsonBytes)) as [number[], Placed];
    const shape: Shape = [];
    let at = bytes.byteOffset + start + 8 + Math.ceil(jsonBytes / 8) * 8;
    for (const size of sizes) {
      shape.push(new Float64Array(bytes.buffer, at, size));
      at += size * 8;
    }
    feature.shape = shape;
    yield feature;
  }
}
