/** What must change in the folder of a flat channel. Nothing is written here. */
import { type BigIntStats, lstatSync, readFileSync, readdirSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { isLitter, walkFiles } from "../../files.js";
import type { Overlay, Resolved } from "../../overlay/overlay.js";
import { readRetired } from "../../overlay/retired.js";
import { EMPTY_FOLDERS, type Edition } from "../../store/metadata.js";
import { isPublished, publishedFile } from "../standalone.js";

/** A file that a channel must have: its own bytes, or the path of a version's file. */
export type Wanted = Buffer | string;

/** What another program did to a file of a flat channel. */
export interface Restored {
  path: string;
  change: "added" | "deleted" | "replaced";
}

export interface Plan {
  put: Map<string, Wanted>;
  /** Files and folders. */
  remove: string[];
  /** How the folder differed from what it must have. */
  differences: Restored[];
}

export interface Size {
  files: number;
  bytes: number;
}

function wantedOf(view: Overlay, path: string, resolved: Resolved, edition: Edition): Wanted {
  return publishedFile(view, path, resolved, edition) ?? resolved.file;
}

function sizeOf(wanted: Wanted | undefined, resolved: Resolved | undefined): number {
  return Buffer.isBuffer(wanted) ? wanted.length : (resolved?.size ?? 0);
}

export function contentOf(view: Overlay, edition: Edition): { content: Map<string, Wanted>; size: Size } {
  const content = new Map<string, Wanted>();
  let bytes = 0;
  for (const [path, resolved] of view.files("", isPublished)) {
    const wanted = wantedOf(view, path, resolved, edition);
    content.set(path, wanted);
    bytes += sizeOf(wanted, resolved);
  }
  return { content, size: { files: content.size, bytes } };
}

export function* foldersAbove(path: string): Generator<string> {
  for (let folder = posix.dirname(path); folder !== "."; folder = posix.dirname(folder)) yield folder;
}

/** Some file systems number no files. */
export function isSameInode(a: BigIntStats, b: BigIntStats): boolean {
  return a.ino !== 0n && a.ino === b.ino && a.dev === b.dev;
}

/** `shared` is a link where a copy is wanted, and `apart` is a true copy where a link could be. */
type State = "right" | "shared" | "apart" | "wrong";

function stateOf(file: string, wanted: Wanted, isCopy: boolean): State {
  const own = lstatSync(file, { bigint: true });
  const source = typeof wanted === "string" ? statSync(wanted, { bigint: true }) : undefined;
  if (source && isSameInode(own, source)) return isCopy ? "shared" : "right";
  if (Number(own.size) !== Number(source?.size ?? wanted.length)) return "wrong";
  if (!readFileSync(file).equals(typeof wanted === "string" ? readFileSync(wanted) : wanted)) return "wrong";
  if (isCopy) return own.nlink > 1 ? "shared" : "right";
  return source?.dev === own.dev ? "apart" : "right";
}

/**
 * Holds every file of a folder against what it must have. A symbolic link is never followed, since it may lead into a
 * version or the base. The paths in `spared` are left as they are.
 */
export function planByFolder(
  root: string | undefined,
  wanted: ReadonlyMap<string, Wanted>,
  isCopy: boolean,
  spared: readonly string[] = [],
): Plan {
  const plan: Plan = { put: new Map(wanted), remove: [], differences: [] };
  if (root === undefined) return plan;
  const needed = new Set(EMPTY_FOLDERS);
  for (const path of [...wanted.keys(), ...spared]) for (const folder of foldersAbove(path)) needed.add(folder);
  const found = new Set<string>();
  const visit = (folder: string): void => {
    for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
      const path = posix.join(folder, entry.name);
      const own = wanted.get(path);
      if (isLitter(entry.name) || (entry.isFile() && spared.includes(path))) continue;
      if (entry.isDirectory() && needed.has(path)) visit(path);
      else if (entry.isFile() && own !== undefined) {
        const state = stateOf(join(root, path), own, isCopy);
        if (state === "right") plan.put.delete(path);
        if (state === "wrong") plan.differences.push({ path, change: "replaced" });
        found.add(path);
      } else {
        plan.remove.push(path);
        plan.differences.push({ path, change: own === undefined ? "added" : "replaced" });
        found.add(path);
      }
    }
  };
  visit("");
  for (const path of wanted.keys()) if (!found.has(path)) plan.differences.push({ path, change: "deleted" });
  return plan;
}

/** The paths at which two chains may differ: those of the versions that are not in both, or whose codes or repairs differ. */
function pathsOfDifference(a: Overlay, b: Overlay): Set<string> {
  const paths = new Set<string>();
  const codesIn = (view: Overlay, root: string): string | undefined => {
    const layer = view.layers.find((each) => each.root === root);
    const codes = layer && view.vocabularies.renumberingOf(layer);
    const retired = layer?.retired && readRetired(layer.retired.file).at(layer.retired.depth);
    return layer && JSON.stringify([retired ?? [], codes ? [[...codes.GEAI], [...codes.VEAI], [...codes.LTYP]] : []]);
  };
  for (const root of new Set([...a.layers, ...b.layers].map((layer) => layer.root))) {
    if (codesIn(a, root) === codesIn(b, root)) continue;
    for (const path of walkFiles(root)) if (isPublished(path)) paths.add(path);
  }
  return paths;
}

/**
 * What changes between two chains, and by how much the content grows. It looks at no other file, and trusts the folder
 * to hold the first.
 */
export function planByDifference(before: Overlay, after: Overlay, edition: Edition): { plan: Plan; growth: Size } {
  const plan: Plan = { put: new Map(), remove: [], differences: [] };
  const growth = { files: 0, bytes: 0 };
  for (const path of pathsOfDifference(before, after)) {
    const old = before.resolve(path);
    const own = after.resolve(path);
    growth.files += Number(own !== undefined) - Number(old !== undefined);
    const was = old && wantedOf(before, path, old, edition);
    const wanted = own && wantedOf(after, path, own, edition);
    growth.bytes += sizeOf(wanted, own) - sizeOf(was, old);
    if (old && !own) plan.remove.push(path);
    if (wanted !== undefined && (was === undefined || !isSameWanted(was, wanted))) plan.put.set(path, wanted);
  }
  return { plan, growth };
}

/** A version that took in another has links to the same files. */
function isSameWanted(a: Wanted, b: Wanted): boolean {
  if (typeof a !== "string") return typeof b !== "string" && a.equals(b);
  return typeof b === "string" && isSameInode(statSync(a, { bigint: true }), statSync(b, { bigint: true }));
}

/** Whether another program has put anything but a folder where a plan needs one, or a folder where it needs a file. */
export function isObstructed(root: string, { put, remove }: Plan): boolean {
  const paths = [...put.keys(), ...remove];
  const kindOf = (path: string): ReturnType<typeof lstatSync> => lstatSync(join(root, path), { throwIfNoEntry: false });
  // From the top down, so that nothing is looked for inside a file.
  const folders = [...new Set(paths.flatMap((path) => [...foldersAbove(path)]))].sort();
  return (
    folders.some((folder) => kindOf(folder)?.isDirectory() === false) ||
    paths.some((path) => kindOf(path)?.isDirectory() === true)
  );
}
