import { fstatSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { crc32, inflateRawSync } from "node:zlib";
import { GeocellError, damaged, messageOf, systemCode } from "../../errors.js";
import { readRange, withOpen } from "../../files.js";

/** Deflate reaches 1,032 to 1 on zeros and about 50 to 1 on VPF, so a larger claim is false. */
const MAX_EXPANSION = 1100;

/** VPF addresses a table with signed 32-bit offsets. */
const MAX_MEMBER_BYTES = 2 ** 31 - 1;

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

async function listZip(file: string): Promise<Entry[]> {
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
    throw new GeocellError("input", `${file}: cannot be read as a zip (${messageOf(error)}); fetch or pack it again`);
  }
}

function readMember(fd: number, archiveSize: number, entry: Entry, place: string): Buffer {
  const { compressedSize, uncompressedSize, compressionMethod, isEncrypted, offset } = entry;
  if (isEncrypted || (compressionMethod !== STORED && compressionMethod !== DEFLATED)) {
    const cause = isEncrypted ? "it is encrypted" : `it uses compression method ${compressionMethod}`;
    throw new GeocellError("unsupported", `${place}: ${cause}; unpack the zip and give the folder`);
  }
  if (uncompressedSize > Math.min(MAX_MEMBER_BYTES, (compressedSize + 64) * MAX_EXPANSION)) {
    throw damaged(place, `it claims to unpack from ${compressedSize} to ${uncompressedSize} bytes`);
  }
  if (offset + 30 + compressedSize > archiveSize) throw damaged(place, "it runs past the end of the zip");
  const header = readRange(fd, offset, 30);
  let bytes = readRange(fd, offset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28), compressedSize);
  try {
    if (compressionMethod === DEFLATED) bytes = inflateRawSync(bytes, { maxOutputLength: uncompressedSize || 1 });
  } catch (error) {
    throw damaged(place, `it does not unpack (${messageOf(error)})`);
  }
  if (crc32(bytes) !== entry.crc32) throw damaged(place, "its checksum is wrong");
  return bytes;
}

/** A zip by its members' names, which keeps no file open. */
export interface Archive {
  /** Each member's unpacked size. */
  sizes: ReadonlyMap<string, number>;
  read(name: string): Buffer;
}

export async function openArchive(file: string): Promise<Archive> {
  const members = new Map(
    (await listZip(file)).filter(({ fileName }) => !fileName.endsWith("/")).map((entry) => [entry.fileName, entry]),
  );
  return {
    sizes: new Map([...members].map(([name, entry]) => [name, entry.uncompressedSize])),
    read: (name) => {
      const entry = members.get(name);
      if (!entry) throw damaged(join(file, name), "the zip has no such member");
      return withOpen(file, (fd) => readMember(fd, fstatSync(fd).size, entry, join(file, name)));
    },
  };
}
