import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { type Layer, MAX_CHAIN } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import type { FolderWriter } from "./disk.js";
import { type FileEntry, contentOf, readRecord } from "./records.js";

/** The channel takes one place in the chain. */
const MAX_VERSIONS = MAX_CHAIN - 1;
/** A version on another volume cannot be folded into later ones elsewhere, so it leaves them room where it can. */
const MAX_VERSIONS_EXTERNAL = 4;

/**
 * How many of the newest layers a new version takes in, of the `foldable` that it may. None while the chain has
 * room. Then it goes on down while the next layer is no larger than what it has gathered, so that sizes grow down
 * the chain and each file is linked again only a few times in a long history.
 */
export function layersToFold(chain: readonly Layer[], foldable: number, ownFiles: number, isExternal: boolean): number {
  if (chain.length + 1 - foldable > MAX_VERSIONS) {
    const cause = `the ${chain.length - foldable} versions beneath are in the base or on other volumes, and a chain allows ${MAX_CHAIN} with its channel`;
    throw new GeocellError(
      "refused",
      `${cause}; commit with the --location of the newest of them, or switch to an earlier version`,
    );
  }
  const needed = Math.min(chain.length + 1 - (isExternal ? MAX_VERSIONS_EXTERNAL : MAX_VERSIONS), foldable);
  if (needed <= 0) return 0;
  let count = 0;
  for (let gathered = ownFiles; count < foldable; count++) {
    const files = readRecord(chain[count].root)?.files ?? 0;
    if (count >= needed && files > gathered) break;
    gathered += files;
  }
  return count;
}

/** Links in what the newest `count` layers hold and the new version does not. Returns all of its content. */
export function foldLayers(
  writer: FolderWriter,
  own: readonly FileEntry[],
  chain: readonly Layer[],
  count: number,
): FileEntry[] {
  if (count === 0) return [...own];
  // Other readers know nothing of what a repair has retired.
  const beneath = new Overlay(chain.slice(count).map(({ root, edition, extension }) => ({ root, edition, extension })));
  const isNeeded = ({ path, size }: FileEntry): boolean => size > 0 || beneath.resolve(path) !== undefined;
  const seen = new Set(own.map(({ path }) => path));
  const content = own.filter(isNeeded);
  for (const entry of own) if (!isNeeded(entry)) writer.remove(entry.path);
  for (const { root } of chain.slice(0, count)) {
    for (const entry of contentOf(root)) {
      if (seen.has(entry.path)) continue;
      seen.add(entry.path);
      if (!isNeeded(entry)) continue;
      writer.link(join(root, entry.path), entry.path);
      content.push(entry);
    }
  }
  return content;
}
