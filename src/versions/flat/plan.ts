/** What must change in the folder of a flat channel. Nothing is written here. */
import { type BigIntStats, lstatSync, readFileSync, readdirSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { isLitter, walkFiles } from "../../files.js";
import type { Overlay } from "../../overlay/overlay.js";
import { readRetired } from "../../overlay/retired.js";
import { EMPTY_FOLDERS } from "../../store/metadata.js";
import { sumOf } from "../../util.js";
import { isPublished } from "../standalone.js";
import type { Wanted } from "./content.js";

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

export function sizeOf(content: ReadonlyMap<string, Wanted>): Size {
  return { files: content.size, bytes: sumOf([...content.values()], ({ size }) => size) };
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
  const source = wanted.file === undefined ? undefined : statSync(wanted.file, { bigint: true });
  if (source && isSameInode(own, source)) return isCopy ? "shared" : "right";
  if (Number(own.size) !== wanted.size || !readFileSync(file).equals(wanted.read())) return "wrong";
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
export function pathsOfDifference(a: Overlay, b: Overlay): Set<string> {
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

/** What changes between two chains, from what each has at the paths where they may differ. It trusts the folder. */
export function planByDifference(before: ReadonlyMap<string, Wanted>, after: ReadonlyMap<string, Wanted>): Plan {
  const put = [...after].filter(([path, wanted]) => !isSameWanted(before.get(path), wanted));
  const remove = [...before.keys()].filter((path) => !after.has(path));
  return { put: new Map(put), remove, differences: [] };
}

/** A version that took in another has links to the same files. */
function isSameWanted(a: Wanted | undefined, b: Wanted): boolean {
  if (a?.size !== b.size) return false;
  if (a.file === undefined || b.file === undefined) return a.file === b.file && a.read().equals(b.read());
  return isSameInode(statSync(a.file, { bigint: true }), statSync(b.file, { bigint: true }));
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
