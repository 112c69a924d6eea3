import { readFileSync, statSync } from "node:fs";
import { crc32 } from "node:zlib";
import { damaged } from "../../errors.js";
import { type StoredMember, storedMembers } from "../../formats/zip/stored.js";
import { writeZip } from "../../formats/zip/writer.js";
import type { Resolved } from "../../overlay/overlay.js";
import type { Chunk } from "../../spill.js";
import { groupBy, sumOf } from "../../util.js";
import type { Stage } from "../../versions/stage.js";
import { hashOf, pack, readPacked, unpack } from "./blob-spill.js";

/** The files are dealt out by the start of their hash, into archives of about this size or less. */
const SHARD_BYTES = 1 << 20;

/** A small file costs more to open than to keep, so a spill file or an archive that is read this often is held whole. */
const MANY_READS = 32;
const HELD_BYTES = 32 << 20;

/** In a spill file, in an archive, or at hand. */
type Place = Chunk | StoredMember | Buffer;

/** The files that one geocell's models, or the library's, are built from. */
export class Blobs {
  private readonly places = new Map<string, Place>();
  private readonly shards = new Map<string, { members: ReadonlyMap<string, StoredMember>; file: string }>();
  private readonly reads = new Map<string, number>();
  private readonly held = new Map<string, Buffer>();
  private room = HELD_BYTES;

  /** `files` are those that the folder has. */
  constructor(
    private readonly folder: string,
    files: ReadonlyMap<string, Resolved>,
  ) {
    for (const [path, { file }] of files) {
      if (!path.endsWith(".zip")) continue;
      const members = storedMembers(file);
      this.shards.set(path, { members, file });
      members.forEach((member, hash) => this.places.set(hash, member));
    }
  }

  addSpilled(hash: string, chunk: Chunk): void {
    if (!this.places.has(hash)) this.places.set(hash, chunk);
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
    const bytes = sumOf(used, (hash) => this.placeOf(hash).length);
    const digits = Math.max(Math.ceil(Math.log2(bytes / SHARD_BYTES) / 4), 0);
    const stale = new Set(this.shards.keys());
    for (const [start, hashes] of groupBy(used, (hash) => hash.slice(0, digits))) {
      const path = `${this.folder}/files${start}.zip`;
      const old = this.shards.get(path);
      const isSame = old?.members.size === hashes.length && hashes.every((hash) => old.members.has(hash));
      if (!isSame) stage.put([[path, writeZip(hashes.map((hash) => [hash, this.packed(hash)]))]]);
      else if (isWhole) stage.put([[path, readFileSync(old.file)]]);
      stale.delete(path);
    }
    for (const path of stale) stage.delete(path);
  }

  private packed(hash: string): Buffer {
    const place = this.placeOf(hash);
    if (Buffer.isBuffer(place)) return place;
    const { file, offset, length } = place;
    const bytes = this.whole(file)?.subarray(offset, offset + length) ?? readPacked(place);
    if ("checksum" in place && crc32(bytes) !== place.checksum)
      throw damaged(file, `the checksum of ${hash} is wrong; restore the version`);
    return bytes;
  }

  private whole(file: string): Buffer | undefined {
    if (this.held.has(file)) return this.held.get(file);
    const reads = (this.reads.get(file) ?? 0) + 1;
    this.reads.set(file, reads);
    if (reads !== MANY_READS || statSync(file).size > this.room) return undefined;
    const bytes = readFileSync(file);
    this.held.set(file, bytes);
    this.room -= bytes.length;
    return bytes;
  }

  private placeOf(hash: string): Place {
    const place = this.places.get(hash);
    if (!place)
      throw damaged(this.folder, `it lacks the file ${hash}; restore the version, which \`version verify\` can check`);
    return place;
  }
}
