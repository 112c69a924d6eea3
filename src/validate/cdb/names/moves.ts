/** Where the files of a misnamed place belong, and whether a newer version has seen to them already. */
import { readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { isFile, isFolder, walkFiles } from "../../../files.js";
import type { Layer } from "../../../overlay/chain.js";
import { topFolders } from "../../../overlay/models.js";
import type { Overlay } from "../../../overlay/overlay.js";
import { isRetired } from "../../../overlay/retired.js";
import { type LibraryFile, libraryPattern } from "../../../store/names/library-file.js";
import { properLibraryFile, properTileFile } from "../../../store/names/proper.js";
import { tileFilePath } from "../../../store/names/tile-file.js";
import type { Vocabulary } from "../vocabulary.js";

export interface Move {
  from: string;
  to: string;
}

const DIS_DICTIONARIES = ["Moving_Model_Codes", "DIS_Country_Codes"];

/** A `*` at the end of a folder's name stands for any label. */
export function matches(pattern: string, path: string): boolean {
  const wanted = pattern.split("/");
  const given = path.split("/");
  return (
    wanted.length === given.length &&
    wanted.every((part, i) => (part.endsWith("*") ? given[i].startsWith(part.slice(0, -1)) : part === given[i]))
  );
}

/**
 * Folder labels are held to the version's own feature data dictionary, or else to OGC's. Any will do for a code that is
 * not in it, and for moving models if the version has dictionaries of its own.
 */
export function patternOf(file: LibraryFile, vocabulary: Vocabulary | undefined): string {
  const hasOwn =
    file.dis !== undefined && DIS_DICTIONARIES.some((name) => vocabulary?.document(`Metadata/${name}.xml`));
  try {
    return libraryPattern(file, hasOwn, file.facc === undefined ? undefined : vocabulary?.labels());
  } catch {
    return libraryPattern(file);
  }
}

/** Where a file belongs by its name alone. */
function properPath(path: string, vocabulary: Vocabulary): string | undefined {
  const name = posix.basename(path);
  const tiled = properTileFile(name);
  if (tiled) return tiled.suffix === undefined || tiled.suffix === "mtd" ? tileFilePath(tiled) : undefined;
  const library = properLibraryFile(name);
  if (!library) return undefined;
  const patterns = topFolders(patternOf(library, vocabulary));
  const beside = posix.join(posix.dirname(path), posix.basename(patterns[0]));
  if (patterns.some((pattern) => matches(pattern, beside))) return beside;
  return patterns[0].includes("*") ? undefined : patterns[0];
}

function filesAt({ root }: Layer, path: string): string[] {
  if (isFile(join(root, path))) return [path];
  return isFolder(join(root, path)) ? [...walkFiles(root, path)].filter((each) => isFile(join(root, each))) : [];
}

/** Whether a file is retired, is hidden by a newer version, or only hides one of an older. */
function isSettled({ layers }: Overlay, layer: Layer, path: string): boolean {
  const at = layers.indexOf(layer);
  const has = ({ root }: Layer): boolean => isFile(join(root, path));
  if (isRetired(layer, path) || layers.slice(0, at).some(has)) return true;
  return statSync(join(layer.root, path)).size === 0 && layers.slice(at + 1).some(has);
}

/** Whether nothing that is at a path of one version shows in the merged view. */
export function isReplaced(view: Overlay, layer: Layer, path: string): boolean {
  const paths = view.layers.length > 1 ? filesAt(layer, path) : [];
  return paths.length > 0 && paths.every((each) => isSettled(view, layer, each));
}

/** Nothing is there but the same bytes, or the file of an older version. */
function isFree({ layers }: Overlay, layer: Layer, { from, to }: Move): boolean {
  const above = layers.slice(0, layers.indexOf(layer) + 1);
  const holder = above.find((each) => isFile(join(each.root, to)) && !isRetired(each, to));
  return !holder || readFileSync(join(holder.root, to)).equals(readFileSync(join(layer.root, from)));
}

/**
 * The moves that empty a file or folder of one version. What has no name of CDB's goes with the files beside it.
 * `isWhole` is false if something must stay.
 */
export function movesOf(
  view: Overlay,
  layer: Layer,
  vocabulary: Vocabulary,
  path: string,
): { moves: Move[]; isWhole: boolean } {
  const paths = filesAt(layer, path).filter((each) => !isSettled(view, layer, each));
  const targets = new Map(paths.map((from) => [from, properPath(from, vocabulary)]));
  const folders = new Map([...targets].flatMap(([from, to]) => (to ? [[posix.dirname(from), posix.dirname(to)]] : [])));
  const moves = paths.flatMap((from) => {
    const folder = folders.get(posix.dirname(from));
    const to = targets.get(from) ?? (folder && posix.join(folder, posix.basename(from)));
    return to && to !== from && isFree(view, layer, { from, to }) ? { from, to } : [];
  });
  return { moves, isWhole: moves.length === paths.length && (paths.length > 0 || isFolder(join(layer.root, path))) };
}
