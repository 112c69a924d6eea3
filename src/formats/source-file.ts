import type { GeocellError } from "../errors.js";
import { isFile, readHead } from "../files.js";
import { getOrAdd } from "../util.js";

/** A file or folder that a user gave. It is a plain value, so jobs can carry it to other threads. */
export interface SourceFile {
  readonly path: string;
}

export interface Reporter {
  warn(message: string): void;
  /** Hears of a coverage or table that the database lists and does not have. */
  absent(message: string): void;
  /** Hears of a damaged table or row. It throws to stop the reading, or returns to go on without that part. */
  damage(error: GeocellError): void;
}

const opened = new WeakMap<SourceFile, Map<unknown, unknown>>();

/** What `open` gives for a source. Each thread keeps that for as long as it has the source. */
export function openOnce<T>(file: SourceFile, open: (path: string) => T): T {
  const own = opened.get(file) ?? new Map<unknown, unknown>();
  opened.set(file, own);
  return getOrAdd(own, open, () => open(file.path)) as T;
}

/** Lets go of what was opened, which may be large. */
export function release(file: SourceFile): void {
  opened.delete(file);
}

function readFirstBytes(path: string): string {
  return isFile(path) ? readHead(path, 64).toString("latin1") : "";
}

/** Its first bytes as Latin-1; none for a folder, or for what is not there. */
export function headOf(file: SourceFile): string {
  return openOnce(file, readFirstBytes);
}
