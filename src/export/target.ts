import { existsSync, mkdirSync, mkdtempSync, rmdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder, isInside, listFolder, realPathOf } from "../files.js";
import type { Overlay } from "../overlay/overlay.js";
import { moveIntoPlace, removeTree, syncTree } from "../versions/disk.js";

/** The real path of an export, which must not be written into the store that it is read from. */
export function targetOutside(out: string, store?: string, view?: Overlay): string {
  const target = realPathOf(resolve(out));
  const roots = [
    ...(store === undefined ? [] : [realPathOf(resolve(store))]),
    ...(view?.chain.map(({ root }) => root) ?? []),
  ];
  const holder = roots.find((root) => isInside(root, target));
  if (holder !== undefined) throw new GeocellError("refused", `${out}: an export cannot lie inside ${holder}`);
  return target;
}

/**
 * Has a file or a folder written beside its place, and moves it there when it is whole, with any files that were put
 * beside it. `scratch` is a path for temporary files. Nothing that exists is replaced, but for an empty folder.
 */
export async function publish<T extends { files: number }>(
  target: string,
  out: string,
  write: (path: string, scratch: string) => Promise<T>,
): Promise<T> {
  const checkVacant = (path: string, name: string): void => {
    if (existsSync(path) && (!isFolder(path) || listFolder(path).length > 0))
      throw new GeocellError("refused", `${name}: it exists and is not an empty folder; choose another place`);
  };
  checkVacant(target, out);
  mkdirSync(dirname(target), { recursive: true });
  const partial = mkdtempSync(join(dirname(target), `.${basename(target)}.partial-`));
  try {
    const folder = join(partial, "out");
    mkdirSync(folder);
    const result = await write(join(folder, basename(target)), join(partial, "scratch"));
    const names = listFolder(folder)
      .map(({ name }) => name)
      .sort((a, b) => b.length - a.length);
    for (const name of names) checkVacant(join(dirname(target), name), join(dirname(out), name));
    await syncTree(folder, result.files);
    if (existsSync(target)) rmdirSync(target);
    for (const name of names) await moveIntoPlace(join(folder, name), join(dirname(target), name));
    return result;
  } finally {
    removeTree(partial);
  }
}
