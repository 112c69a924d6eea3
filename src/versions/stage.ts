import { readFileSync, statSync } from "node:fs";
import { sha256 } from "../hash.js";
import type { Resolved } from "../overlay/overlay.js";
import type { FileSet } from "../store/vectors/writer.js";
import { FolderWriter } from "./disk.js";
import { type FileEntry, entryOf } from "./records.js";

const DELETION = Buffer.alloc(0);

/** Collects the files of a version in the making, and leaves out those that the versions beneath already have. */
export class Stage {
  readonly files: FileEntry[] = [];
  private readonly writer: FolderWriter | undefined;

  /** Without a folder, as in a dry run, files are only counted. */
  constructor(
    folder: string | undefined,
    private readonly beneath: (path: string) => Resolved | undefined,
  ) {
    this.writer = folder === undefined ? undefined : new FolderWriter(folder);
  }

  /** Writes all files of a set if any of them differs, so that no reader gets a mixture. */
  put(set: FileSet): void {
    if (!set.every(([path, bytes]) => this.hasBeneath(path, bytes)))
      for (const [path, bytes] of set) this.write(path, bytes);
  }

  /** Returns the file's hash. */
  putHashed(path: string, bytes: Buffer): string {
    return this.hasBeneath(path, bytes) ? sha256(bytes) : this.write(path, bytes).sha256;
  }

  /** A hard link to a file of this or another version, whose hash is known. */
  link(path: string, file: string, hash: string): void {
    const { size } = statSync(file);
    const old = this.beneath(path);
    if (old?.size === size && (old.file === file || this.hasBeneath(path, readFileSync(file)))) return;
    this.writer?.link(file, path);
    this.files.push({ path, size, sha256: hash });
  }

  putOrDelete(path: string, bytes: Buffer | undefined): void {
    if (bytes) this.put([[path, bytes]]);
    else this.delete(path);
  }

  delete(path: string): void {
    if (this.beneath(path)) this.write(path, DELETION);
  }

  private hasBeneath(path: string, bytes: Buffer): boolean {
    const old = this.beneath(path);
    return old?.size === bytes.length && readFileSync(old.file).equals(bytes);
  }

  private write(path: string, bytes: Buffer): FileEntry {
    const entry = entryOf(path, bytes);
    this.writer?.write(path, bytes);
    this.files.push(entry);
    return entry;
  }
}
