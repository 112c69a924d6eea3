/** Zips whose members are stored as they are, with nothing but their names. */
import { statSync } from "node:fs";
import { crc32 } from "node:zlib";
import { damaged } from "../../errors.js";
import { readRange, withOpen } from "../../files.js";
import { sumOf } from "../../util.js";

/** The end record of an archive. */
export const EMPTY_ZIP_BYTES = 22;

/** What a member adds to an archive: its bytes, and two headers with its name. */
export function memberBytes(name: string, size: number): number {
  return size + 30 + 46 + 2 * Buffer.byteLength(name);
}

export type Member = readonly [name: string, bytes: Buffer];

const LOCAL_HEADER = { signature: 0x04034b50, bytes: 30 };
const CENTRAL_HEADER = { signature: 0x02014b50, bytes: 46 };
const END_SIGNATURE = 0x06054b50;
const VERSION = 20;
const IS_UTF8 = 0x0800;
/** Noon on 1 January 2000, as DOS writes it. */
const DATE = 0x28216000;

/** fflate gives the same bytes, but its checksum in JavaScript makes it take four times as long. */
export function storedZip(members: readonly Member[]): Buffer {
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

/** Where a member's bytes are. */
export interface StoredMember {
  file: string;
  offset: number;
  length: number;
  checksum: number;
}

function directoryOf(fd: number, size: number): Buffer | undefined {
  const end = size - EMPTY_ZIP_BYTES;
  const record = readRange(fd, Math.max(end, 0), EMPTY_ZIP_BYTES);
  if (end < 0 || record.readUInt32LE(0) !== END_SIGNATURE) return undefined;
  const length = record.readUInt32LE(12);
  return record.readUInt32LE(16) + length === end ? readRange(fd, end - length, length) : undefined;
}

/** The members of what `storedZip` gave. A reader of any zip takes ten times as long over thousands of them. */
export function storedMembers(file: string): Map<string, StoredMember> {
  const refusal = (): Error => damaged(file, "its directory cannot be read; restore the version");
  const { size } = statSync(file);
  const directory = withOpen(file, (fd) => directoryOf(fd, size));
  if (!directory) throw refusal();
  const members = new Map<string, StoredMember>();
  for (let at = 0; at < directory.length;) {
    const name = at + CENTRAL_HEADER.bytes;
    if (name > directory.length || directory.readUInt32LE(at) !== CENTRAL_HEADER.signature) throw refusal();
    const nameBytes = directory.readUInt16LE(at + 28);
    const offset = directory.readUInt32LE(at + 42) + LOCAL_HEADER.bytes + nameBytes;
    const length = directory.readUInt32LE(at + 24);
    if (offset + length > size) throw refusal();
    const checksum = directory.readUInt32LE(at + 16);
    members.set(directory.toString("utf8", name, name + nameBytes), { file, offset, length, checksum });
    at = name + nameBytes;
  }
  return members;
}
