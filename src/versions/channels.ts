import { join } from "node:path";
import { GeocellError, systemCode } from "../errors.js";
import { readIfPresent, walkFiles } from "../files.js";
import { type Layer, MAX_CHAIN } from "../overlay/chain.js";
import { EMPTY_FOLDERS, type Edition, VERSION_XML, fixedMetadata, versionXml } from "../store/metadata.js";
import { FolderWriter, exchange, isHeldOpen, moveIntoPlace, removeTree, replaceFile, syncTree } from "./disk.js";
import { inheritedMetadata } from "./finish.js";
import { GLOBAL_XML, channelGlobalXml } from "./global-metadata.js";
import { type LockOptions, asWriter } from "./lock.js";
import { MAIN, type Store, checkName } from "./store.js";
import { chainFrom } from "./view.js";

/** What a client looks for in the version that it is pointed at. No reader looks beneath for it (Volume 1 §3.2.3.2). */
const CARRIED = /^Metadata\/(Defaults|Materials|Lights|Lights_.+)\.xml$/i;

/** What a channel repeats of a chain's metadata. Nothing of a version on separate media may reach the store. */
export function carriedBy(chain: readonly Layer[], store?: Store): Map<string, Buffer> {
  const layers = chain.filter(({ root, extension }) => extension === undefined && !store?.isExternal(root));
  return inheritedMetadata(layers, (path) => CARRIED.test(path));
}

/** A channel is a CDB version without content. It is built aside, so that it appears whole. */
export async function createChannel(
  root: string,
  channel: string,
  edition: Edition,
  link: string | undefined,
  carried: ReadonlyMap<string, Buffer>,
): Promise<void> {
  const writer = new FolderWriter(join(root, "work", "channel"));
  removeTree(writer.root);
  for (const folder of EMPTY_FOLDERS) writer.folder(folder);
  for (const [path, bytes] of [...fixedMetadata(edition), ...carried]) writer.write(path, bytes);
  writer.write(GLOBAL_XML, channelGlobalXml(channel));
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

/** The carried files that a channel lacks or has in another form, and as undefined those that only its present chain has. */
function changesFor(store: Store, channel: string, carried: Map<string, Buffer>): Map<string, Buffer | undefined> {
  const folder = store.channelFolder(channel);
  const has = (path: string, bytes?: Buffer): boolean => !!bytes && !!readIfPresent(join(folder, path))?.equals(bytes);
  const changes = new Map<string, Buffer | undefined>([...carried].filter(([path, bytes]) => !has(path, bytes)));
  const others = [...walkFiles(folder, "Metadata")].filter((path) => CARRIED.test(path) && !carried.has(path));
  try {
    const present = others.length > 0 ? carriedBy(chainFrom(store, store.head(channel)), store) : undefined;
    for (const path of others) if (has(path, present?.get(path))) changes.set(path, undefined);
  } catch (error) {
    // With the chain out of reach, they cannot be told from files that a user has put there.
    if (!(error instanceof GeocellError)) throw error;
  }
  return changes;
}

/** Puts a new `Metadata` folder in the place of a channel's, if the file system can do that at one stroke. */
async function exchangeMetadata(
  store: Store,
  folder: string,
  files: Map<string, Buffer | undefined>,
): Promise<boolean> {
  const writer = new FolderWriter(store.path("work", "channel"));
  removeTree(writer.root);
  for (const each of EMPTY_FOLDERS) writer.folder(each);
  for (const path of walkFiles(folder, "Metadata")) if (!files.has(path)) writer.link(join(folder, path), path);
  for (const [path, bytes] of files) if (bytes) writer.write(path, bytes);
  await syncTree(writer.root);
  return exchange(join(writer.root, "Metadata"), join(folder, "Metadata"));
}

/** Changes files one after another, and puts the earlier ones back if one cannot be changed. */
async function replaceEach(store: Store, folder: string, files: Map<string, Buffer | undefined>): Promise<void> {
  const set = async (path: string, bytes: Buffer | undefined): Promise<void> => {
    if (bytes) await replaceFile(join(folder, path), bytes, store.path("work"));
    else removeTree(join(folder, path));
  };
  const done: [string, Buffer | undefined][] = [];
  try {
    for (const [path, bytes] of files) {
      const before = readIfPresent(join(folder, path));
      await set(path, bytes);
      done.push([path, before]);
    }
  } catch (error) {
    for (const [path, bytes] of done) await set(path, bytes);
    throw error;
  }
}

/** A channel could not be moved, because one of its files is in use. */
export class ChannelHeldError extends GeocellError {
  constructor(folder: string, cause: unknown, [done, wayOut] = ["", "close it, and try again"]) {
    const holder = `another program, such as a simulator, has its Version.xml open, or it may not be written (${systemCode(cause) ?? ""})`;
    super("locked", `${done}the channel ${folder} could not be moved: ${holder}; ${wayOut}`);
    this.cause = cause;
  }
}

/**
 * Points a channel at a version's folder with one rename, and makes the channel if need be. The versions of a store
 * repeat the same metadata, so nothing else changes as a rule. Where something does, `Version.xml` comes with it or last.
 */
export async function moveChannel(
  store: Store,
  channel: string,
  target: string,
  /** With null, what the channel carries stays as it is. */
  chain: readonly Layer[] | null = chainFrom(store, target),
): Promise<void> {
  const { edition } = store.settings;
  const folder = store.path("channels", channel);
  const [link, carried] = [store.link(folder, target), carriedBy(chain ?? [], store)];
  if (!hasChannel(store, channel)) return createChannel(store.root, channel, edition, link, carried);
  const files = chain ? changesFor(store, channel, carried) : new Map<string, Buffer | undefined>();
  const xml = versionXml(edition, link);
  if (files.size === 0 && readIfPresent(join(folder, VERSION_XML))?.equals(xml)) return;
  files.set(VERSION_XML, xml);
  try {
    if (files.size > 1 && (await exchangeMetadata(store, folder, files))) return;
    await replaceEach(store, folder, files);
  } catch (error) {
    throw isHeldOpen(error) ? new ChannelHeldError(folder, error) : error;
  }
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
    const chain = chainFrom(store, folder);
    const { length } = chain;
    if (length >= MAX_CHAIN) {
      throw new GeocellError(
        "refused",
        `version ${version} has a chain of ${length}, since its base grew; a channel allows ${MAX_CHAIN - 1}`,
      );
    }
    const previous = hasChannel(store, channel) ? store.nameOf(store.head(channel)) : undefined;
    if (!options.dryRun) await moveChannel(store, channel, folder, chain);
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
