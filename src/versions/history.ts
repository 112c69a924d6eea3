import { dirname } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder } from "../files.js";
import { previousOf } from "../overlay/chain.js";
import type { Supervision } from "../progress.js";
import { Ancestry } from "./ancestry.js";
import { moveIntoPlace, removeTree, syncFolder } from "./disk.js";
import { type LockOptions, asWriter } from "./lock.js";
import { type Marking, highestMarking } from "./marking.js";
import { readRecord } from "./records.js";
import { Store, type StoredVersion } from "./store.js";
import { type CommitReport, type WriteOptions, transact } from "./transaction.js";

export interface VersionInfo {
  name: string;
  /** The version that it was made from, or the nearest earlier one that has not been removed. */
  parent: string | null;
  /** The version that it merged, if it is a merge. */
  merged: string | null;
  created: string;
  message: string;
  /** The channels that point at it. */
  channels: string[];
  /** Those of them that are flat. */
  flat: string[];
  /** Its own files and their bytes. Files that it shares with another version by hard link count in both. */
  files: number;
  bytes: number;
  /** The versions that reading it needs, newest first. */
  needs: string[];
  /** The highest marking in its chain. */
  marking: Marking | null;
  /** Its folder, if that is on another volume. */
  location: string | null;
  /** The versions of its chain that are on a volume that is not there. */
  missing: string[];
}

/** The version that a version links to. For one that is out of reach, or links to where the store was, the store's own note is used. */
function beneathOf(store: Store, version: StoredVersion): string | undefined {
  const linked = version.isAvailable ? store.nameOf(previousOf(version.folder)) : undefined;
  return linked ?? store.pointerOf(version.name)?.beneath;
}

/**
 * A store's versions, oldest first.
 *
 * @throws GeocellError `input` for what is not a store.
 */
export function listVersions(path: string): VersionInfo[] {
  const store = Store.open(path);
  const ancestry = new Ancestry(store);
  const { versions } = ancestry;
  const byName = new Map(versions.map((version) => [version.name, version]));
  const beneath = new Map(versions.map((version) => [version.name, beneathOf(store, version)]));
  const heads = store.channelNames().map((channel) => [channel, store.nameOf(store.head(channel))] as const);
  const { base } = store.settings;
  const baseMarking = base === undefined ? null : readRecord(base)?.marking;

  return versions.map((version) => {
    const { name, merged, created, message, files, bytes, folder, isExternal } = version;
    const chain = new Set<string>();
    for (let next: string | undefined = name; next !== undefined && !chain.has(next); next = beneath.get(next))
      chain.add(next);
    const channels = heads.filter(([, head]) => head === name).map(([channel]) => channel);
    return {
      name,
      parent: ancestry.parentOf(version)?.name ?? null,
      merged: ancestry.find(merged)?.name ?? merged?.split(" ")[0] ?? null,
      created,
      message,
      channels,
      flat: channels.filter((channel) => store.flatState(channel)),
      files,
      bytes,
      needs: [...chain].slice(1),
      marking: highestMarking([baseMarking, ...[...chain].map((each) => byName.get(each)?.marking)]),
      location: isExternal ? folder : null,
      missing: [...chain].filter((each) => !byName.get(each)?.isAvailable),
    };
  });
}

export interface RemoveVersionOptions extends LockOptions {
  dryRun?: boolean;
}

export interface RemovedVersions {
  removed: string[];
  /** The folders on other volumes that were not deleted, because the store may be a copy of the one that wrote them. */
  left: string[];
}

/** Whether this very store wrote a version on another volume. If its note does not say, a link back into it does. */
export function isOwner(store: Store, name: string): boolean {
  const pointer = store.pointerOf(name);
  if (pointer?.owner !== undefined) return pointer.owner === store.identity();
  const link = pointer && isFolder(pointer.folder) ? previousOf(pointer.folder) : undefined;
  const beneath = store.nameOf(link);
  return beneath !== undefined && (!store.pointerOf(beneath) || (beneath !== name && isOwner(store, beneath)));
}

/**
 * Removes versions that no channel and no remaining version needs. If any is needed, none is removed.
 *
 * By default it waits up to 30 seconds for another writer.
 *
 * @throws GeocellError `usage` for a bad name; `input` for a store or version that is not there; `refused` for a
 * version that is needed, or whose volume is not mounted; `locked` if another writer keeps the store for longer than
 * `wait`.
 */
export function removeVersions(
  path: string,
  names: readonly string[],
  options: RemoveVersionOptions = {},
): Promise<RemovedVersions> {
  return asWriter(path, options, async (store) => {
    // Newest first, so that an interruption leaves no version without the one beneath it.
    const doomed = [...new Set(names)].map((name) => store.version(name)).sort((a, b) => b.sequence - a.sequence);
    const all = listVersions(path);
    for (const { name, isAvailable, folder } of doomed) {
      const refuse = (cause: string): never => {
        throw new GeocellError("refused", `version ${name} cannot be removed: ${cause}`);
      };
      const channels = all.find((each) => each.name === name)?.channels ?? [];
      const users = all
        .filter((each) => each.needs.includes(name) && !names.includes(each.name))
        .map((each) => each.name);
      if (channels.length > 0) refuse(`the channel ${channels.join(", ")} is at it; switch to another version first`);
      if (users.length > 0) refuse(`${users.join(", ")} cannot be read without it; squash, and remove them together`);
      if (!isAvailable) refuse(`${folder} is not there; mount its volume`);
    }
    const left = doomed.filter(({ name, isExternal }) => isExternal && !isOwner(store, name));
    // Nothing here needs room on the disk. The clean-up that ends every write does the rest.
    for (const version of options.dryRun ? [] : doomed) {
      const { name, folder, isExternal } = version;
      const entry = isExternal ? store.pointerPath(name) : folder;
      await moveIntoPlace(entry, store.removalNote(version));
      await syncFolder(dirname(entry));
      if (isExternal && !left.includes(version)) removeTree(folder);
    }
    return { removed: doomed.map(({ name }) => name), left: left.map(({ folder }) => folder) };
  });
}

export interface SquashOptions extends WriteOptions, Supervision {
  /** A version of the chain to leave beneath the new one. By default everything that may be is taken in. */
  onto?: string;
}

/**
 * Commits one version with the content of a channel's chain, by hard links, and moves the channel to it. The base and
 * versions on other volumes stay beneath it. The versions that it took in stay until they are removed.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on. It takes in every version that it may.
 *
 * @throws GeocellError `usage` for a bad name; `input` for a store, version or `location` that is not there; `refused`
 * if it cannot rest on `onto`, or the name in `as` is taken; `locked` if another writer keeps the store for longer than
 * `wait`, or a program holds the channel's files.
 */
export function squash(path: string, options: SquashOptions = {}): Promise<CommitReport> {
  return transact(path, options, false, (transaction) => {
    const store = Store.open(path);
    const names = transaction.view.chain.map(({ root }) => store.nameOf(root));
    const { onto } = options;
    const count = onto === undefined ? transaction.foldable : names.indexOf(store.version(onto).name);
    if (count < 0 || count > transaction.foldable) {
      const possible = names.slice(1, transaction.foldable + 1).filter((name) => name !== undefined);
      throw new GeocellError(
        "refused",
        `a squash cannot rest on ${onto ?? ""}; it can on: ${possible.join(", ") || "no version"}`,
      );
    }
    const summary = `Squash ${names.slice(0, count).reverse().join(", ")}`;
    options.onProgress?.({ phase: "committing", done: 0, total: 1 });
    return transaction.commit([], { summary, fold: count > 1 ? count : undefined });
  });
}
