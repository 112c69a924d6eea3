import { existsSync, mkdirSync, rmdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder, isLitter, listFolder } from "../files.js";
import type { Overlay } from "../overlay/overlay.js";
import { isInside, realPathOf } from "../paths.js";
import type { Supervision } from "../progress.js";
import { moveIntoPlace, removeTree, syncTree } from "../versions/disk.js";
import type { Marking } from "../versions/marking.js";
import { withTemporaryFolder } from "../versions/temporary.js";

export interface ExportReport {
  path: string;
  version: string | null;
  files: number;
  bytes: number;
  marking: Marking | null;
  warnings: string[];
}

/** The real path of an export, which must not be written into the store that it is read from. */
export function targetOutside(out: string, store?: string, view?: Overlay): string {
  const target = realPathOf(out);
  const roots = [...(store === undefined ? [] : [realPathOf(store)]), ...(view?.chain.map(({ root }) => root) ?? [])];
  const holder = roots.find((root) => isInside(root, target));
  if (holder !== undefined) throw new GeocellError("refused", `${out}: an export cannot lie inside ${holder}`);
  return target;
}

/** Fails if anything but litter has come into the folder. */
function removeEmpty(folder: string): void {
  for (const { name } of listFolder(folder, { withLitter: true })) if (isLitter(name)) removeTree(join(folder, name));
  rmdirSync(folder);
}

/**
 * Has a file or a folder written beside its place, and moves it there when it is whole, with any files that were put
 * beside it. `scratch` is a path for temporary files. Nothing that exists is replaced, but for an empty folder.
 */
export async function publish<T extends { files: number }>(
  target: string,
  out: string,
  { signal }: Supervision,
  write: (path: string, scratch: string) => Promise<T>,
): Promise<T> {
  const checkVacant = (path: string, name: string): void => {
    if (existsSync(path) && (!isFolder(path) || listFolder(path).length > 0))
      throw new GeocellError("refused", `${name}: it exists and is not an empty folder; choose another place`);
  };
  checkVacant(target, out);
  const parent = dirname(target);
  const made = mkdirSync(parent, { recursive: true });
  try {
    return await withTemporaryFolder(parent, `.${basename(target)}.partial`, async (partial) => {
      const folder = join(partial, "out");
      mkdirSync(folder);
      const result = await write(join(folder, basename(target)), join(partial, "scratch"));
      const names = listFolder(folder)
        .map(({ name }) => name)
        .sort((a, b) => b.length - a.length);
      for (const name of names) checkVacant(join(parent, name), join(dirname(out), name));
      await syncTree(folder, result.files);
      signal?.throwIfAborted();
      if (existsSync(target)) removeEmpty(target);
      for (const name of names) await moveIntoPlace(join(folder, name), join(parent, name));
      return result;
    });
  } catch (error) {
    for (let folder = parent; made !== undefined && isInside(made, folder); folder = dirname(folder))
      if (listFolder(folder).length === 0) removeEmpty(folder);
    throw error;
  }
}
