/** Changes the files of a flat channel. Each is made aside and renamed into place, so no reader finds half of one. */
import { constants, lstatSync, readdirSync, realpathSync, renameSync, rmdirSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { isLitter, isMissing } from "../../files.js";
import { type Supervision, checkAbort, supervised } from "../../progress.js";
import { EMPTY_FOLDERS } from "../../store/metadata.js";
import { compareText } from "../../util.js";
import { FolderWriter, inParallel, isHeldOpen, patiently, removeTree, syncFolder, syncTree } from "../disk.js";
import { type Plan, foldersAbove } from "./plan.js";

/** Windows lets a read-only file go only by making it writable, which would change the original too. */
function mayLink(file: string): boolean {
  return process.platform !== "win32" || (statSync(file).mode & constants.S_IWUSR) !== 0;
}

export interface Staged {
  linked: number;
  copied: number;
}

/** Makes the new files of a plan in a folder of their own, and flushes them. */
export async function stageFiles(staging: string, plan: Plan, isCopy: boolean, options: Supervision): Promise<Staged> {
  const writer = new FolderWriter(staging);
  const links = new Set<string>();
  removeTree(staging);
  for (const folder of EMPTY_FOLDERS) writer.folder(folder);
  let copied = 0;
  for (const [path, wanted] of supervised([...plan.put], "committing", options)) {
    await checkAbort(options.signal);
    if (wanted.file === undefined) {
      writer.write(path, wanted.read());
      continue;
    }
    const source = lstatSync(wanted.file).isSymbolicLink() ? realpathSync(wanted.file) : wanted.file;
    if (isCopy || !mayLink(source)) writer.copy(source, path);
    else if (writer.link(source, path)) links.add(join(staging, path));
    if (!links.has(join(staging, path))) copied++;
  }
  await syncTree(staging, plan.put.size, links);
  return { linked: links.size, copied };
}

/** What is referred to comes first: libraries before tiles, and datasets of models before those of features. */
function inOrderOfArrival(a: string, b: string): number {
  const rank = (name: string): number => ["Tiles", "ExtMetadata", "Metadata"].indexOf(name);
  return rank(a) - rank(b) || compareText(b, a);
}

export class FlatFolder {
  private readonly changed = new Set<string>();
  /** The first file that was in use. The others are changed all the same. */
  private held: Error | undefined;

  constructor(readonly root: string) {}

  /** Brings in what is staged, and then takes away what goes. */
  async apply(staging: string, { put, remove }: Plan): Promise<void> {
    // On Windows and macOS, a name is in the way of one that differs from it by case.
    const arriving = new Set([...put.keys(), ...EMPTY_FOLDERS].flatMap((path) => [path, ...foldersAbove(path)]));
    const taken = new Set([...arriving].map((path) => path.toLowerCase()));
    const isInTheWay = (path: string): boolean => taken.has(path.toLowerCase());
    for (const path of remove.filter(isInTheWay)) await this.remove(path);
    await this.bringIn(staging, "");
    for (const path of remove.filter((each) => !isInTheWay(each))) await this.remove(path);
    this.prune(remove);
    await inParallel(this.changed, (folder) => syncFolder(join(this.root, folder)));
    this.changed.clear();
    if (this.held) throw this.held;
  }

  /** A folder that the channel lacks comes whole, with one rename. */
  private async bringIn(staging: string, folder: string): Promise<void> {
    for (const name of readdirSync(join(staging, folder)).sort(inOrderOfArrival)) {
      const path = posix.join(folder, name);
      const to = join(this.root, path);
      if (lstatSync(to, { throwIfNoEntry: false })?.isDirectory()) await this.bringIn(staging, path);
      else
        await this.change(path, () => {
          renameSync(join(staging, path), to);
        });
    }
  }

  private remove(path: string): Promise<void> {
    return this.change(path, () => {
      removeTree(join(this.root, path));
    });
  }

  private async change(path: string, step: () => void): Promise<void> {
    this.changed.add(posix.dirname(path));
    try {
      if (this.held) step();
      else await patiently(step);
    } catch (error) {
      if (!isHeldOpen(error)) throw error;
      this.held ??= error as Error;
    }
  }

  /** Takes away the folders that removals have emptied, the deepest first. */
  private prune(removed: readonly string[]): void {
    const folders = new Set(removed.flatMap((path) => [...foldersAbove(path)]));
    for (const folder of [...folders].sort().reverse()) {
      const place = join(this.root, folder);
      try {
        const names = readdirSync(place);
        if (EMPTY_FOLDERS.includes(folder) || !names.every(isLitter)) continue;
        for (const name of names) removeTree(join(place, name));
        rmdirSync(place);
      } catch (error) {
        // A folder that a program is in can stay, since it holds nothing.
        if (isHeldOpen(error)) continue;
        if (!isMissing(error)) throw error;
      }
      this.changed.delete(folder);
      this.changed.add(posix.dirname(folder));
    }
  }
}
