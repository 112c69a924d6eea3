import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isLitter, walkFiles } from "../files.js";
import type { Credits } from "../formats/marking.js";
import { sha256 } from "../hash.js";
import type { Layer } from "../overlay/chain.js";
import { BITMAPS } from "../store/bitmap-file.js";
import { compareText } from "../util.js";
import { type Marking, highestMarking, isCredits, isMarking } from "./marking.js";
import { type Check, isCount, isText, orAbsent, orNull, readObject, readTable } from "./shape.js";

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
  /** The licences and attributions of its sources. */
  credits?: Credits;
  /** The `identityOf` the version that it merged. */
  merged?: string;
  /** Its name in the store that made it, if it was unpacked under another. */
  original?: string;
  /** Its own files, deletions included, and their bytes. */
  files: number;
  bytes: number;
}

export const RECORD_FIELDS: Record<keyof VersionRecord, Check> = {
  name: isText,
  sequence: isCount,
  parent: orNull(isCount),
  created: isText,
  message: isText,
  marking: orNull(isMarking),
  credits: orAbsent(isCredits),
  merged: orAbsent(isText),
  original: orAbsent(isText),
  files: isCount,
  bytes: isCount,
};

/** The same for a version in every store that a pack has taken it to. */
export function identityOf({ name, original, created }: Pick<VersionRecord, "name" | "original" | "created">): string {
  return `${original ?? name} ${created}`;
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

export function readRecord(root: string): VersionRecord | undefined {
  return readObject(join(root, RECORD), RECORD_FIELDS) as VersionRecord | undefined;
}

/** The highest marking in a chain. It counts what later versions hide, since those files are still on the disk. */
export function chainMarking(layers: readonly Layer[]): Marking | null {
  return highestMarking(layers.map(({ root }) => readRecord(root)?.marking));
}

/** Those of the newest version that has a record. */
export function chainCredits(layers: readonly Layer[]): Credits | undefined {
  return layers.map(({ root }) => readRecord(root)).find(Boolean)?.credits;
}

export function formatManifest(entries: readonly FileEntry[]): Buffer {
  const lines = entries
    .toSorted((a, b) => compareText(a.path, b.path))
    .map(({ path, size, sha256 }) => `${JSON.stringify(path)}: [${size}, "${sha256}"]`);
  return Buffer.from(`{\n${lines.join(",\n")}\n}\n`);
}

/** A fold links each listed file, so none may lie outside its version. */
function isListedFile(path: string, value: unknown): boolean {
  return !path.split(/[\\/]/).includes("..") && Array.isArray(value) && isCount(value[0]) && isText(value[1]);
}

export function readManifest(root: string): FileEntry[] | undefined {
  const manifest = readTable(join(root, MANIFEST), isListedFile) as Record<string, [number, string]> | undefined;
  const entries = manifest && Object.entries(manifest).map(([path, [size, sha256]]) => ({ path, size, sha256 }));
  // A list may name litter that a fold took along, and that the system has since changed.
  return entries?.filter(({ path }) => !path.split("/").some(isLitter));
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
