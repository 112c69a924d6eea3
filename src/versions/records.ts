import { readFileSync } from "node:fs";
import { join } from "node:path";
import { damaged } from "../errors.js";
import { readIfPresent, walkFiles } from "../files.js";
import { parseJson } from "../formats/text.js";
import { sha256 } from "../hash.js";
import type { Layer } from "../overlay/chain.js";
import { BITMAPS } from "../store/bitmap-file.js";
import { compareText } from "../util.js";
import { type Marking, highestMarking } from "./marking.js";

export const RECORD = "ExtMetadata/version.json";
export const MANIFEST = "ExtMetadata/files.json";

/** What a version says about itself. */
export interface VersionRecord {
  name: string;
  /** Counts commits from 1, and is never used twice in a store. */
  sequence: number;
  /** The sequence of the version that it was made from. After a fold, `Version.xml` links further down. */
  parent: number | null;
  created: string;
  message: string;
  /** The highest marking of the sources that can be seen through it. */
  marking: Marking | null;
  /** Its own files, deletions included, and their bytes. */
  files: number;
  bytes: number;
}

/** A file of a version. A size of zero is a deletion. */
export interface FileEntry {
  path: string;
  size: number;
  sha256: string;
}

export function entryOf(path: string, bytes: Buffer): FileEntry {
  return { path, size: bytes.length, sha256: sha256(bytes) };
}

/** The object in a JSON file that Geocell wrote, if the file is there. */
export function readObject(file: string): object | undefined {
  const bytes = readIfPresent(file);
  const value = bytes && parseJson(bytes, file);
  if (value === undefined || (typeof value === "object" && value !== null)) return value;
  throw damaged(file, "it does not hold a JSON object");
}

export function readRecord(root: string): VersionRecord | undefined {
  return readObject(join(root, RECORD)) as VersionRecord | undefined;
}

/** The highest marking in a chain. It counts what later versions hide, since those files are still on the disk. */
export function chainMarking(layers: readonly Layer[]): Marking | null {
  return highestMarking(layers.map(({ root }) => readRecord(root)?.marking));
}

export function formatManifest(entries: readonly FileEntry[]): Buffer {
  const lines = entries
    .toSorted((a, b) => compareText(a.path, b.path))
    .map(({ path, size, sha256 }) => `${JSON.stringify(path)}: [${size}, "${sha256}"]`);
  return Buffer.from(`{\n${lines.join(",\n")}\n}\n`);
}

export function readManifest(root: string): FileEntry[] | undefined {
  const manifest = readObject(join(root, MANIFEST)) as Record<string, [number, string]> | undefined;
  return manifest && Object.entries(manifest).map(([path, [size, sha256]]) => ({ path, size, sha256 }));
}

/** Whether a file takes part in the overlay. The others belong to their own version alone. */
export function isContent(path: string): boolean {
  return !path.startsWith("Metadata/") && path !== RECORD && path !== MANIFEST && path !== BITMAPS;
}

/** The content files that a version has on disk, with their recorded hashes, so that damage stays visible after a fold. */
export function contentOf(root: string): FileEntry[] {
  const recorded = new Map(readManifest(root)?.map((entry) => [entry.path, entry]));
  const paths = new Set([...recorded.keys(), ...walkFiles(root)].filter(isContent));
  return [...paths].map((path) => recorded.get(path) ?? entryOf(path, readFileSync(join(root, path))));
}
