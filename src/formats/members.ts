/** Files by paths that may lead through a zip. */
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, parse, relative, sep } from "node:path";
import { LRUCache } from "lru-cache";
import { GeocellError } from "../errors.js";
import { isFile, isFolder, namesIn } from "../files.js";
import { type ByteSource, bufferSource, fileSource } from "./byte-source.js";
import type { Scratch } from "./scratch.js";
import type { Archive } from "./zip/reader.js";

const archives = new LRUCache<string, Promise<Archive>>({ max: 4 });

/** The file itself, or the zip that its path leads through; undefined if there is neither. */
export function holderOf(path: string): string | undefined {
  if (existsSync(path)) return isFile(path) ? path : undefined;
  return dirname(path) === path ? undefined : holderOf(dirname(path));
}

async function archiveAt(zip: string): Promise<Archive> {
  const key = `${zip} ${statSync(zip).ctimeMs}`;
  const opening = archives.get(key) ?? (await import("./zip/reader.js")).openArchive(zip);
  archives.set(key, opening);
  return opening;
}

/** A file that is not read yet. */
export interface Member {
  path: string;
  size: number;
  /** A zip's member is unpacked in memory. A large one goes into `scratch`, or else is unpacked in parts as they are read. */
  open(scratch?: Scratch): ByteSource;
  /** Absent for a file on disk. */
  unpack?: (to: string) => void;
}

export const MAX_BYTES_IN_MEMORY = 32 << 20;

/** Undefined if there is no such file. */
export async function memberAt(path: string): Promise<Member | undefined> {
  const holder = holderOf(path);
  if (holder === undefined) return undefined;
  if (holder === path) return { path, size: statSync(path).size, open: () => fileSource(path) };
  const archive = await archiveAt(holder);
  const inner = relative(holder, path).replaceAll(sep, "/");
  const name = archive.sizes.has(inner) ? inner : `./${inner}`;
  const size = archive.sizes.get(name);
  if (size === undefined) return undefined;
  const unpack = (to: string): void => {
    archive.unpack(name, to);
  };
  const open = (scratch?: Scratch): ByteSource => {
    if (size <= MAX_BYTES_IN_MEMORY) return bufferSource(archive.read(name), path);
    if (!scratch) return archive.open(name);
    const copy = scratch.newFile();
    unpack(copy);
    return fileSource(copy, path);
  };
  return { path, size, open, unpack };
}

export async function requiredMember(path: string): Promise<Member> {
  const member = await memberAt(path);
  if (!member) throw new GeocellError("input", `${path}: no such file`);
  return member;
}

/** Undefined if there is no such file. */
export async function bytesAt(path: string): Promise<ByteSource | undefined> {
  return (await memberAt(path))?.open();
}

/** Which of the files in its folder belong to a file: all, those that are named as it is, or no others. */
export type Company = "folder" | "stem" | "none";

/** A file as it is given, and then those of some names in its folder that belong to it. */
export function companyAmong(names: readonly string[], path: string, company: Company): string[] {
  const given = basename(path);
  // Windows takes a name in any letter case.
  const own = names.includes(given) ? given : names.find((name) => name.toLowerCase() === given.toLowerCase());
  const start = `${parse(path).name}.`.toLowerCase();
  const belongs = (name: string): boolean =>
    name !== own && (company === "folder" || (company === "stem" && name.toLowerCase().startsWith(start)));
  const others = names
    .filter(belongs)
    .sort()
    .map((name) => join(dirname(path), name));
  return [path, ...others.filter((each) => !isFolder(each))];
}

/** A file and those that belong to it. */
export async function companyOf(path: string, company: Company): Promise<string[]> {
  const holder = holderOf(path) ?? path;
  if (holder === path) return companyAmong(namesIn(dirname(path)), path, company);
  const all = [...(await archiveAt(holder)).sizes.keys()].map((name) => join(holder, name));
  const names = all.filter((each) => dirname(each) === dirname(path)).map((each) => basename(each));
  return companyAmong(names, path, company);
}
