import { closeSync, fstatSync, openSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32, inflateRawSync } from "node:zlib";
import { LRUCache } from "lru-cache";
import { GeocellError, damaged, messageOf, systemCode } from "../../errors.js";
import { readRange, withOpen } from "../../files.js";
import { type ByteSource, checked, fileSource, piecesOf } from "../byte-source.js";
import { inflateAll, rangeReader } from "./inflated.js";

/** Deflate reaches 1,032 to 1 on zeros and about 50 to 1 on VPF, so a larger claim is false. */
const MAX_EXPANSION = 1100;

/** The most that is unpacked in memory. VPF addresses a table with signed 32-bit offsets. */
const MAX_MEMBER_BYTES = 2 ** 31 - 1;

/** Of the members that are read in parts. Another must be gone through again. */
const MOST_OPEN = 6;

const [STORED, DEFLATED] = [0, 8];

/** What is needed of the directory's entry for a member. An archive may have many thousands. */
interface Entry {
  fileName: string;
  compressedSize: number;
  uncompressedSize: number;
  compressionMethod: number;
  isEncrypted: boolean;
  offset: number;
  crc32: number;
}

/** Up to this size a zip is read whole, which is quicker than two reads for each member's entry. */
const LISTED_IN_MEMORY = 8 << 20;

async function listZip(file: string, place: string): Promise<Entry[]> {
  const { fromBufferPromise, openPromise } = await import("yauzl");
  try {
    // yauzl refuses absolute names and names that climb out with "..".
    const entries: Entry[] = [];
    const zip = await (statSync(file).size > LISTED_IN_MEMORY
      ? openPromise(file)
      : fromBufferPromise(readFileSync(file)));
    for await (const entry of zip.eachEntry()) {
      const {
        fileName,
        compressedSize,
        uncompressedSize,
        compressionMethod,
        relativeOffsetOfLocalHeader: offset,
      } = entry;
      entries.push({
        fileName,
        compressedSize,
        uncompressedSize,
        compressionMethod,
        isEncrypted: entry.isEncrypted(),
        offset,
        crc32: entry.crc32,
      });
    }
    return entries;
  } catch (error) {
    if (systemCode(error)) throw error;
    throw new GeocellError("input", `${place}: cannot be read as a zip (${messageOf(error)}); fetch or pack it again`);
  }
}

/** Where a member's bytes begin, if they can be unpacked. */
function startOf(fd: number, entry: Entry, place: string): number {
  const { compressedSize, uncompressedSize, compressionMethod, isEncrypted, offset } = entry;
  if (isEncrypted || (compressionMethod !== STORED && compressionMethod !== DEFLATED)) {
    const cause = isEncrypted ? "it is encrypted" : `it uses compression method ${compressionMethod}`;
    throw new GeocellError("unsupported", `${place}: ${cause}; unpack the zip and give the folder`);
  }
  if (uncompressedSize > (compressedSize + 64) * MAX_EXPANSION)
    throw damaged(place, `it claims to unpack from ${compressedSize} to ${uncompressedSize} bytes`);
  if (offset + 30 + compressedSize > fstatSync(fd).size) throw damaged(place, "it runs past the end of the zip");
  const header = readRange(fd, offset, 30);
  return offset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28);
}

function readMember(fd: number, entry: Entry, place: string): Buffer {
  const start = startOf(fd, entry, place);
  if (entry.uncompressedSize > MAX_MEMBER_BYTES)
    throw new GeocellError("refused", `${place}: it is larger than 2 GB; unpack the zip and give the folder`);
  let bytes = readRange(fd, start, entry.compressedSize);
  try {
    if (entry.compressionMethod === DEFLATED)
      bytes = inflateRawSync(bytes, { maxOutputLength: entry.uncompressedSize || 1 });
  } catch (error) {
    throw damaged(place, `it does not unpack (${messageOf(error)})`);
  }
  if (crc32(bytes) !== entry.crc32) throw damaged(place, "its checksum is wrong");
  return bytes;
}

/** Goes once through a member of any size, to check it and for `hear`. Any part of it can then be read. */
function passThrough(file: string, entry: Entry, place: string, hear?: (bytes: Uint8Array) => void): ByteSource {
  const start = withOpen(file, (fd) => startOf(fd, entry, place));
  const zip = fileSource(file);
  const packed = checked(place, entry.compressedSize, (offset, length) => zip.read(start + offset, length));
  if (entry.compressionMethod === STORED) {
    let checksum = 0;
    for (const piece of piecesOf(packed)) {
      checksum = crc32(piece, checksum);
      hear?.(piece);
    }
    if (checksum !== entry.crc32) throw damaged(place, "its checksum is wrong");
    return packed;
  }
  try {
    const marks = inflateAll(packed, { size: entry.uncompressedSize, crc32: entry.crc32 }, hear);
    return checked(place, entry.uncompressedSize, rangeReader(packed, marks));
  } catch (error) {
    throw systemCode(error) ? error : damaged(place, `it does not unpack (${messageOf(error)})`);
  }
}

/** A zip by its members' names, which keeps no file open. */
export interface Archive {
  /** Each member's unpacked size. */
  sizes: ReadonlyMap<string, number>;
  read(name: string): Buffer;
  /** Every member, by its name. */
  readAll(): Map<string, Buffer>;
  /** A member of any size, which is unpacked in parts as they are read. */
  open(name: string): ByteSource;
  /** Writes a member of any size to a new file. */
  unpack(name: string, to: string): void;
}

/** `place` is what messages call it. */
export async function openArchive(file: string, place = file): Promise<Archive> {
  const members = new Map(
    (await listZip(file, place))
      .filter(({ fileName }) => !fileName.endsWith("/"))
      .map((entry) => [entry.fileName, entry]),
  );
  const entryOf = (name: string): Entry => {
    const entry = members.get(name);
    if (!entry) throw damaged(join(place, name), "the zip has no such member");
    return entry;
  };
  const read = (name: string): Buffer => withOpen(file, (fd) => readMember(fd, entryOf(name), join(place, name)));
  const opened = new LRUCache<string, ByteSource>({
    max: MOST_OPEN,
    memoMethod: (name) => passThrough(file, entryOf(name), join(place, name)),
  });
  return {
    sizes: new Map([...members].map(([name, entry]) => [name, entry.uncompressedSize])),
    read,
    readAll: () => new Map([...members.keys()].map((name) => [name, read(name)])),
    open: (name) => opened.memo(name),
    unpack(name, to) {
      const output = openSync(to, "wx");
      try {
        passThrough(file, entryOf(name), join(place, name), (bytes) => {
          writeFileSync(output, bytes);
        });
      } finally {
        closeSync(output);
      }
    },
  };
}
