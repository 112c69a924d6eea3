import {
  type Dirent,
  closeSync,
  lstatSync,
  openSync,
  readFileSync,
  readSync,
  readdirSync,
  realpathSync,
  statSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { GeocellError, systemCode } from "./errors.js";

export function isMissing(error: unknown): boolean {
  return systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR";
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch (error) {
    if (isMissing(error)) return false;
    throw error;
  }
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

export function readIfPresent(file: string): Buffer | undefined {
  try {
    return readFileSync(file);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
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

export function readRange(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  for (let n = 1; n > 0 && filled < length; filled += n)
    n = readSync(fd, bytes, filled, length - filled, position + filled);
  return bytes.subarray(0, filled);
}

/** The first bytes of a file, or all of a shorter one. */
export function readHead(file: string, length: number): Buffer {
  return withOpen(file, (fd) => readRange(fd, 0, length));
}

/** A file that needs others. If it is a symbolic link, they lie beside the link, or else beside what it points at. */
export function besideItsFiles(file: string, hasItsFiles: (folder: string) => boolean): string {
  return lstatSync(file).isSymbolicLink() && !hasItsFiles(dirname(file)) ? realpathSync(file) : file;
}

/** What macOS and Windows leave in any folder that they have shown or copied. */
export function isLitter(name: string): boolean {
  return /^(\._|(\.DS_Store|Thumbs\.db|desktop\.ini|__MACOSX)$)/i.test(name);
}

export interface FolderEntry {
  name: string;
  isFolder: boolean;
  /** A device, a pipe, or a symbolic link that leads to no file or folder. */
  isSpecial?: boolean;
}

function entryIn(folder: string, entry: Dirent): FolderEntry {
  const { name } = entry;
  try {
    const kind = entry.isSymbolicLink() ? statSync(join(folder, name)) : entry;
    if (kind.isFile() || kind.isDirectory()) return { name, isFolder: kind.isDirectory() };
  } catch {
    // Whoever opens it hears why.
  }
  return { name, isFolder: false, isSpecial: true };
}

/** The entries of a folder, with symbolic links taken as what they point to; none if there is no such folder. */
export function listFolder(folder: string, { withLitter = false } = {}): FolderEntry[] {
  let entries: Dirent[];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
  return entries.filter(({ name }) => withLitter || !isLitter(name)).map((entry) => entryIn(folder, entry));
}

export function namesIn(folder: string): string[] {
  return listFolder(folder).map(({ name }) => name);
}

/** A CDB is nine folders deep at most; this ends a loop of symbolic links. */
const MAX_DEPTH = 16;

/** The paths from `root` of all files under one of its folders. */
export function* walkFiles(root: string, folder = "", depth = 0): Generator<string> {
  for (const entry of listFolder(join(root, folder))) {
    const path = folder === "" ? entry.name : `${folder}/${entry.name}`;
    if (!entry.isFolder) yield path;
    else if (depth < MAX_DEPTH) yield* walkFiles(root, path, depth + 1);
  }
}

/** A user's file that is read whole, and when it was last written. `wayOut` is for one that is too large. */
export function readDated(file: string, megabytes: number, wayOut: string): { bytes: Buffer; time: number } {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new GeocellError("input", `${file}: no such file`);
  if (stats.size > megabytes << 20)
    throw new GeocellError("refused", `${file}: it is larger than ${megabytes} MB; ${wayOut}`);
  return { bytes: readFileSync(file), time: stats.mtimeMs };
}

export function readBounded(file: string, megabytes: number, wayOut: string): Buffer {
  return readDated(file, megabytes, wayOut).bytes;
}

/** The names in a folder that are files, and not links to any; none if it cannot be listed. */
export function plainFilesIn(folder: string): Set<string> {
  try {
    const entries = readdirSync(folder, { withFileTypes: true });
    return new Set(entries.filter((entry) => entry.isFile()).map(({ name }) => name));
  } catch {
    return new Set();
  }
}
