import {
  closeSync,
  fstatSync,
  lstatSync,
  openSync,
  readFileSync,
  readSync,
  readdirSync,
  realpathSync,
  statSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { crc32, inflateRawSync } from "node:zlib";
import { GeocellError, damaged, messageOf, systemCode } from "../errors.js";
import { getOrAdd } from "../util.js";

export interface TreeEntry {
  name: string;
  isFolder: boolean;
}

/** A folder or a zip, read by paths that are relative to it and use `/`. The top is the empty path. */
export interface FileTree {
  list(folder: string): TreeEntry[];
  read(path: string): Buffer;
  /** The path as a user would find it. */
  describe(path: string): string;
  close(): void;
}

/** Deflate reaches 1,032 to 1 on zeros and about 50 to 1 on VPF, so a larger claim is false. */
const MAX_EXPANSION = 1100;
/** VPF addresses a table with signed 32-bit offsets. */
const MAX_MEMBER_BYTES = 2 ** 31 - 1;
const STORED = 0;
const DEFLATED = 8;

export function joinPath(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

export function folderTree(root: string): FileTree {
  return {
    list: (folder) =>
      readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
        const kind = entry.isSymbolicLink()
          ? statSync(join(root, folder, entry.name), { throwIfNoEntry: false })
          : entry;
        return kind && (kind.isDirectory() || kind.isFile())
          ? [{ name: entry.name, isFolder: kind.isDirectory() }]
          : [];
      }),
    read: (path) => readFileSync(join(root, path)),
    describe: (path) => join(root, path),
    close: () => undefined,
  };
}

/** A file that needs others. If it is a symbolic link, they lie beside the link, or else beside what it points at. */
export function amongItsKin(file: string, hasKin: (folder: string) => boolean): string {
  return lstatSync(file).isSymbolicLink() && !hasKin(dirname(file)) ? realpathSync(file) : file;
}

export function readRange(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  for (let n = 1; n > 0 && filled < length; filled += n)
    n = readSync(fd, bytes, filled, length - filled, position + filled);
  return bytes.subarray(0, filled);
}

/** Opens a file for reading for as long as `use` runs. */
export function withOpen<T>(file: string, use: (fd: number) => T): T {
  const fd = openSync(file, "r");
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

/** The first bytes of a file, or all of a shorter one. */
export function readHead(file: string, length: number): Buffer {
  return withOpen(file, (fd) => readRange(fd, 0, length));
}

export function isZip(file: string): boolean {
  const magic = readHead(file, 4).toString("latin1");
  return magic === "PK\x03\x04" || magic === "PK\x05\x06";
}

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

/** Members are unpacked in memory when they are read; nothing is written to disk. */
async function zipTree(file: string): Promise<FileTree> {
  const members = new Map<string, Entry>();
  const folders = new Map<string, Map<string, TreeEntry>>();
  for (const entry of await listZip(file)) {
    if (entry.fileName.endsWith("/")) continue;
    const names = entry.fileName.split("/").filter((name) => name !== "" && name !== ".");
    members.set(names.join("/"), entry);
    let folder = "";
    for (const [depth, name] of names.entries()) {
      getOrAdd(folders, folder, () => new Map()).set(name, { name, isFolder: depth < names.length - 1 });
      folder = joinPath(folder, name);
    }
  }
  const { size } = statSync(file);
  const fd = openSync(file, "r");
  const describe = (path: string): string => join(file, path);
  return {
    list: (folder) => [...(folders.get(folder)?.values() ?? [])],
    read: (path) => {
      const entry = members.get(path);
      if (!entry) throw damaged(describe(path), "the zip has no such member");
      return readMember(fd, size, entry, describe(path));
    },
    describe,
    close: () => {
      closeSync(fd);
    },
  };
}

export async function openTree(path: string): Promise<FileTree> {
  return statSync(path).isDirectory() ? folderTree(path) : zipTree(path);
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
