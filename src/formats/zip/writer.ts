import { createRequire } from "node:module";
import { crc32 } from "node:zlib";
import type * as Fflate from "fflate";
import { compareText, once, sumOf } from "../../util.js";

const library = once(() => createRequire(import.meta.url)("fflate") as typeof Fflate);

/** The end record of an archive. */
export const EMPTY_ZIP_BYTES = 22;

/** What a member adds to an archive: its bytes, and two headers with its name. */
export function memberBytes(name: string, size: number): number {
  return size + 30 + 46 + 2 * Buffer.byteLength(name);
}

type Member = readonly [name: string, bytes: Buffer];

const LOCAL_HEADER = { signature: 0x04034b50, bytes: 30 };
const CENTRAL_HEADER = { signature: 0x02014b50, bytes: 46 };
const END_SIGNATURE = 0x06054b50;
const VERSION = 20;
const IS_UTF8 = 0x0800;
/** Noon on 1 January 2000, as DOS writes it. */
const DATE = 0x28216000;

/** fflate gives the same bytes, but its checksum in JavaScript makes it take four times as long. */
function storedZip(members: readonly Member[]): Buffer {
  const zip = Buffer.alloc(EMPTY_ZIP_BYTES + sumOf(members, ([name, bytes]) => memberBytes(name, bytes.length)));
  const end = zip.length - EMPTY_ZIP_BYTES;
  const directory = end - sumOf(members, ([name]) => CENTRAL_HEADER.bytes + Buffer.byteLength(name));
  let local = 0;
  let central = directory;
  for (const [name, bytes] of members) {
    const nameBytes = zip.write(name, local + LOCAL_HEADER.bytes);
    zip.writeUInt32LE(LOCAL_HEADER.signature, local);
    zip.writeUInt16LE(VERSION, local + 4);
    zip.writeUInt16LE(nameBytes === name.length ? 0 : IS_UTF8, local + 6);
    zip.writeUInt32LE(DATE, local + 10);
    zip.writeUInt32LE(crc32(bytes), local + 14);
    zip.writeUInt32LE(bytes.length, local + 18);
    zip.writeUInt32LE(bytes.length, local + 22);
    zip.writeUInt16LE(nameBytes, local + 26);
    zip.set(bytes, local + LOCAL_HEADER.bytes + nameBytes);

    zip.writeUInt32LE(CENTRAL_HEADER.signature, central);
    zip.writeUInt16LE(VERSION, central + 4);
    zip.copyWithin(central + 6, local + 4, local + LOCAL_HEADER.bytes);
    zip.writeUInt32LE(local, central + 42);
    zip.write(name, central + CENTRAL_HEADER.bytes);
    local += LOCAL_HEADER.bytes + nameBytes + bytes.length;
    central += CENTRAL_HEADER.bytes + nameBytes;
  }
  zip.writeUInt32LE(END_SIGNATURE, end);
  zip.writeUInt16LE(members.length & 0xffff, end + 8);
  zip.writeUInt16LE(members.length & 0xffff, end + 10);
  zip.writeUInt32LE(end - directory, end + 12);
  zip.writeUInt32LE(directory, end + 16);
  return zip;
}

/** Members are stored unless `isDeflated`, in order of name and with one date, so that equal content gives equal bytes. */
export function writeZip(members: Iterable<Member>, isDeflated = false): Buffer {
  const sorted = [...new Map(members)].sort((a, b) => compareText(a[0], b[0]));
  if (!isDeflated) return storedZip(sorted);
  const zip = library().zipSync(Object.fromEntries(sorted), { level: 6, mtime: new Date(2000, 0, 1, 12) });
  return Buffer.from(zip.buffer, zip.byteOffset, zip.length);
}

const MOST_CHANGED_BYTES = 256 << 20;

/** An archive in which `change` has replaced some members; undefined if it replaces none. It is unpacked whole. */
export function changedZip(bytes: Buffer, change: (member: Buffer) => Buffer | undefined): Buffer | undefined {
  let total = 0;
  const unpacked = library().unzipSync(bytes, {
    filter: ({ originalSize }) => (total += originalSize) <= MOST_CHANGED_BYTES,
  });
  if (total > MOST_CHANGED_BYTES) return undefined;
  const members = new Map(Object.entries(unpacked).map(([name, content]) => [name, Buffer.from(content)]));
  const changes = [...members].flatMap(([name, content]) => {
    const other = change(content);
    return other ? [[name, other] as const] : [];
  });
  return changes.length > 0 ? writeZip(new Map([...members, ...changes])) : undefined;
}
