/** Where the bytes of a version, and of its store, are. */
import { type BigIntStats, lstatSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder, walkFiles } from "../files.js";
import type { Overlay } from "../overlay/overlay.js";
import { geocellFolder, geocellName } from "../store/names/geocell.js";
import { tileFileAt } from "../store/names/tile-file.js";
import { addNew, getOrAdd } from "../util.js";
import type { Opened } from "../versions/view.js";

export interface InfoOptions {
  /** Breaks the files under `Tiles` down by either, or by both. */
  by?: readonly ("lod" | "geocell")[];
  /** Measures what the store takes on disk. */
  disk?: boolean;
}

export interface Size {
  files: number;
  bytes: number;
}

/** A file that has several links counts once in each. */
export interface DiskUse {
  /** Every version and channel of the store. For a plain CDB, every version of its chain. */
  withHistory: Size;
  /** The files that this version shows, with what it keeps to make them again: what is left after a squash. */
  withoutHistory: Size;
  /** The store's base, which is in neither. */
  base: Size | null;
}

export interface Sizes {
  byLod?: ({ lod: number } & Size)[];
  byGeocell?: ({ geocell: string } & Size)[];
  disk?: DiskUse;
}

function breakDown(view: Overlay): Required<Pick<Sizes, "byLod" | "byGeocell">> {
  const byLod = new Map<number, { lod: number } & Size>();
  const byGeocell = view.geocells().map((cell) => {
    const own = { geocell: geocellName(cell), files: 0, bytes: 0 };
    for (const [path, { size }] of view.files(geocellFolder(cell))) {
      const lod = tileFileAt(path)?.tile.lod;
      for (const sum of lod === undefined ? [] : [own, getOrAdd(byLod, lod, () => ({ lod, files: 0, bytes: 0 }))]) {
        sum.files++;
        sum.bytes += size;
      }
    }
    return own;
  });
  return {
    byLod: [...byLod.values()].sort((a, b) => a.lod - b.lod),
    byGeocell: byGeocell.filter(({ files }) => files > 0),
  };
}

function sizeOnce(files: Iterable<string>): Size {
  const size = { files: 0, bytes: 0 };
  const linked = new Set<string>();
  // Some shares give every file the number 0.
  const isAgain = ({ nlink, dev, ino }: BigIntStats): boolean =>
    nlink > 1 && ino > 0 && !addNew(linked, `${dev} ${ino}`);
  for (const file of files) {
    const stats = lstatSync(file, { bigint: true, throwIfNoEntry: false });
    if (!stats || isAgain(stats)) continue;
    size.files++;
    size.bytes += Number(stats.size);
  }
  return size;
}

function* filesUnder(roots: readonly string[]): Generator<string> {
  for (const root of roots.filter(isFolder)) for (const path of walkFiles(root)) yield join(root, path);
}

function diskUseOf({ view, store }: Opened): DiskUse {
  const isOwn = (root: string): boolean => !store || store.nameOf(root) !== undefined;
  const roots = view.chain.map(({ root }) => root);
  const separate = store?.versionNames().flatMap((name) => store.pointerOf(name)?.folder ?? []) ?? [];
  function* shown(): Generator<string> {
    const folders = view.folders("").filter((folder) => folder !== "Tiles");
    for (const folder of [...folders, ...view.geocells().map(geocellFolder)])
      for (const { file, layer } of view.files(folder).values()) if (isOwn(layer.root)) yield file;
  }
  const base = roots.filter((root) => !isOwn(root));
  return {
    withHistory: sizeOnce(filesUnder(store ? [store.root, ...separate] : roots)),
    withoutHistory: sizeOnce(shown()),
    base: base.length > 0 ? sizeOnce(filesUnder(base)) : null,
  };
}

export function sizesOf(opened: Opened, { by = [], disk }: InfoOptions): Sizes {
  if (!by.every((key) => ["lod", "geocell"].includes(key)))
    throw new GeocellError("usage", "sizes are broken down by lod or by geocell");
  const parts = by.length > 0 ? breakDown(opened.view) : undefined;
  return {
    ...(by.includes("lod") ? { byLod: parts?.byLod } : {}),
    ...(by.includes("geocell") ? { byGeocell: parts?.byGeocell } : {}),
    ...(disk ? { disk: diskUseOf(opened) } : {}),
  };
}
