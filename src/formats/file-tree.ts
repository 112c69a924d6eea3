import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { type FolderEntry, isFolder, isLitter, listFolder } from "../files.js";
import { compareText, getOrAdd } from "../util.js";
import { type SourceFile, headOf, openOnce } from "./source-file.js";

/** A folder or a zip, read by paths that are relative to it and use `/`. The top is the empty path. */
export interface FileTree {
  list(folder: string): FolderEntry[];
  read(path: string): Buffer;
  /** The path as a user would find it. */
  describe(path: string): string;
}

export function joinPath(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

export function folderTree(root: string): FileTree {
  return {
    list: (folder) => listFolder(join(root, folder)).filter(({ isSpecial }) => !isSpecial),
    read: (path) => readFileSync(join(root, path)),
    describe: (path) => join(root, path),
  };
}

/** Members are unpacked in memory when they are read; nothing is written to disk. */
async function zipTree(file: string): Promise<FileTree> {
  const archive = await (await import("./zip/reader.js")).openArchive(file);
  const members = new Map<string, string>();
  const folders = new Map<string, Map<string, FolderEntry>>();
  for (const member of archive.sizes.keys()) {
    const names = member.split("/").filter((name) => name !== "" && name !== ".");
    members.set(names.join("/"), member);
    let folder = "";
    for (const [depth, name] of names.entries()) {
      getOrAdd(folders, folder, () => new Map()).set(name, { name, isFolder: depth < names.length - 1 });
      folder = joinPath(folder, name);
    }
  }
  return {
    list: (folder) => [...(folders.get(folder)?.values() ?? [])],
    read: (path) => archive.read(members.get(path) ?? path),
    describe: (path) => join(file, path),
  };
}

/** Whether a source is a folder or a zip. */
export function isTree(source: SourceFile): boolean {
  return isFolder(source.path) || ["PK\x03\x04", "PK\x05\x06"].includes(headOf(source).slice(0, 4));
}

export async function openTree(path: string): Promise<FileTree> {
  return statSync(path).isDirectory() ? folderTree(path) : zipTree(path);
}

/** Deep enough for a disc image in a download in a project folder; it also ends loops of symbolic links. */
export const MAX_DEPTH = 8;

/** The paths of all files but hidden ones, in a fixed order. */
function filesIn(tree: FileTree, folder = "", depth = 0): string[] {
  return tree
    .list(folder)
    .filter(({ name }) => !name.startsWith(".") && !isLitter(name))
    .sort((a, b) => compareText(a.name, b.name))
    .flatMap((entry) => {
      const path = joinPath(folder, entry.name);
      return !entry.isFolder ? path : depth < MAX_DEPTH ? filesIn(tree, path, depth + 1) : [];
    });
}

const listed = new WeakMap<FileTree, string[]>();

/** The paths of the files in a folder or a zip. It is walked once, however many kinds of source ask. */
export async function membersOf(source: SourceFile): Promise<readonly string[]> {
  const tree = await openOnce(source, openTree);
  const members = listed.get(tree) ?? filesIn(tree);
  listed.set(tree, members);
  return members;
}

/** Whether a member lies where a CDB has its tiles, which are no sources. */
export function isAmongTiles(path: string): boolean {
  return /(^|\/)Tiles\/[NS]\d\d\/[EW]\d{3}\//.test(path);
}
