import { join } from "node:path";
import { GeocellError } from "../errors.js";
import { MAX_CHAIN } from "../overlay/chain.js";
import { EMPTY_FOLDERS, type Edition, VERSION_XML, fixedMetadata, versionXml } from "../store/metadata.js";
import { FolderWriter, moveIntoPlace, removeTree, replaceFile, syncTree } from "./disk.js";
import { type LockOptions, asWriter } from "./lock.js";
import { MAIN, type Store, checkName } from "./store.js";
import { chainFrom } from "./view.js";

/** A channel is a CDB version without content. It is built aside, so that it appears whole. */
export async function createChannel(
  root: string,
  channel: string,
  edition: Edition,
  link: string | undefined,
): Promise<void> {
  const writer = new FolderWriter(join(root, "work", "channel"));
  removeTree(writer.root);
  for (const folder of EMPTY_FOLDERS) writer.folder(folder);
  for (const [path, bytes] of fixedMetadata(edition)) writer.write(path, bytes);
  writer.write(VERSION_XML, versionXml(edition, link));
  await syncTree(writer.root);
  await moveIntoPlace(writer.root, join(root, "channels", channel));
}

/** Whether a channel exists. A name that differs from one only in case is refused: some disks cannot tell them apart. */
export function hasChannel(store: Store, channel: string): boolean {
  const same = store.channelNames().find((name) => name.toLowerCase() === checkName(channel, "channel").toLowerCase());
  if (same !== undefined && same !== channel)
    throw new GeocellError("refused", `${store.root}: it already has the channel ${same}`);
  return same !== undefined;
}

/** Points a channel at a version's folder with one rename, and makes the channel if need be. */
export async function moveChannel(store: Store, channel: string, target: string): Promise<void> {
  const { edition } = store.settings;
  const folder = store.path("channels", channel);
  const link = store.link(folder, target);
  if (hasChannel(store, channel))
    await replaceFile(join(folder, VERSION_XML), versionXml(edition, link), store.path("work"));
  else await createChannel(store.root, channel, edition, link);
}

export interface SwitchOptions extends LockOptions {
  /** `main` by default. It is made if it does not exist. */
  channel?: string;
  dryRun?: boolean;
}

export interface SwitchReport {
  channel: string;
  version: string;
  previous: string | null;
  /** The folder to point a simulator at. */
  path: string;
}

/** Activates a version on a channel. No file is copied, so the time does not depend on the store's size. */
export function switchVersion(path: string, version: string, options: SwitchOptions = {}): Promise<SwitchReport> {
  const { channel = MAIN } = options;
  return asWriter(path, options, async (store) => {
    const { folder } = store.version(version);
    const { length } = chainFrom(store, folder);
    if (length >= MAX_CHAIN) {
      throw new GeocellError(
        "refused",
        `version ${version} has a chain of ${length}, since its base grew; a channel allows ${MAX_CHAIN - 1}`,
      );
    }
    const previous = hasChannel(store, channel) ? store.nameOf(store.head(channel)) : undefined;
    if (previous !== version && !options.dryRun) await moveChannel(store, channel, folder);
    return { channel, version, previous: previous ?? null, path: store.path("channels", channel) };
  });
}

/** Removes a channel other than `main`. Its versions stay. */
export function removeChannel(
  path: string,
  channel: string,
  options: Omit<SwitchOptions, "channel"> = {},
): Promise<void> {
  return asWriter(path, options, async (store) => {
    if (channel === MAIN) throw new GeocellError("refused", `the channel ${MAIN} cannot be removed`);
    const folder = store.channelFolder(channel);
    if (!options.dryRun) await moveIntoPlace(folder, store.path("work", "removed"));
  });
}
