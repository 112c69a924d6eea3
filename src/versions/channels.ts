import { join } from "node:path";
import { GeocellError, systemCode } from "../errors.js";
import { readIfPresent, walkFiles } from "../files.js";
import { type Layer, MAX_CHAIN } from "../overlay/chain.js";
import { EMPTY_FOLDERS, type Edition, VERSION_XML, versionXml } from "../store/metadata.js";
import { CARRIED, carriedBy, linkingFiles } from "./channel-files.js";
import {
  FolderWriter,
  exchange,
  isHeldOpen,
  moveIntoPlace,
  removeTree,
  replaceFile,
  syncFolder,
  syncTree,
} from "./disk.js";
import { type FlatOptions, type FlatReport, moveFlat, undoFlat } from "./flat/move.js";
import { type LockOptions, asWriter } from "./lock.js";
import { MAIN, type Store, checkName } from "./store.js";
import { chainFrom } from "./view.js";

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
  for (const [path, bytes] of linkingFiles(channel, edition, link, carried)) writer.write(path, bytes);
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
    const chain = others.length > 0 ? chainFrom(store, store.head(channel)) : [];
    const present = carriedBy(chain, store.settings.edition, store);
    for (const path of others) if (has(path, present.get(path))) changes.set(path, undefined);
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
    const holder = `another program, such as a simulator, has its Version.xml or another of its files open, or it may not be written (${systemCode(cause) ?? ""})`;
    super("locked", `${done}the channel ${folder} could not be moved: ${holder}; ${wayOut}`);
    this.cause = cause;
  }
}

async function unlessHeld<T>(store: Store, channel: string, moving: Promise<T>): Promise<T> {
  try {
    return await moving;
  } catch (error) {
    throw isHeldOpen(error) ? new ChannelHeldError(store.path("channels", channel), error) : error;
  }
}

/**
 * Points a channel at a version's folder with one rename, and makes the channel if need be. The versions of a store
 * repeat the same metadata, so nothing else changes as a rule. Where something does, `Version.xml` comes with it or last.
 */
async function moveLink(store: Store, channel: string, target: string, chain: readonly Layer[] | null): Promise<void> {
  const { edition } = store.settings;
  const folder = store.path("channels", channel);
  const link = store.link(folder, target);
  const carried = carriedBy(chain ?? [], edition, store);
  if (!hasChannel(store, channel)) return createChannel(store.root, channel, edition, link, carried);
  const files = chain ? changesFor(store, channel, carried) : new Map<string, Buffer | undefined>();
  const xml = versionXml(edition, link);
  if (files.size === 0 && readIfPresent(join(folder, VERSION_XML))?.equals(xml)) return;
  files.set(VERSION_XML, xml);
  if (files.size > 1 && (await exchangeMetadata(store, folder, files))) return;
  await replaceEach(store, folder, files);
}

/** Moves a channel to a version's folder. A flat one stays flat. */
export async function moveChannel(
  store: Store,
  channel: string,
  target: string,
  /** With null, what the channel carries stays as it is. */
  chain: readonly Layer[] | null = chainFrom(store, target),
): Promise<void> {
  const state = store.flatState(channel);
  const version = store.nameOf(target);
  if (!state || version === undefined) await unlessHeld(store, channel, moveLink(store, channel, target, chain));
  else if (state.isEnding) await unlessHeld(store, channel, undoFlat(store, channel, version, state));
  else await unlessHeld(store, channel, moveFlat(store, channel, version));
}

export interface SwitchOptions extends LockOptions, FlatOptions {
  /** `main` by default. It is made if it does not exist. */
  channel?: string;
  /** Makes the channel a whole CDB, or with false a link again. By default it stays as it is; `copy` implies it. */
  flat?: boolean;
}

export interface SwitchReport {
  channel: string;
  version: string;
  previous: string | null;
  /** The folder to point a simulator at. */
  path: string;
  /** Null for a channel that is not flat. */
  flat: FlatReport | null;
}

/**
 * Activates a version on a channel. No file is copied, so the time does not depend on the store's size. A flat channel
 * gets the files that differ; at the version that it has already, all its files are checked.
 *
 * By default the channel is `main`. It stays a link or flat, as it is, and a new one is a link.
 *
 * @throws GeocellError `usage` for a bad name, or `copy` with `flat: false`; `input` for a store or version that is not
 * there; `refused` for a chain that is too long, a name that differs from a channel's only in case, or a flat channel
 * with content on separate media; `locked` if another writer keeps the store for longer than `wait`, or a program holds
 * the channel's files.
 */
export async function switchVersion(path: string, version: string, options: SwitchOptions = {}): Promise<SwitchReport> {
  const { channel = MAIN, dryRun } = options;
  if (options.copy && options.flat === false)
    throw new GeocellError("usage", "only a flat channel has copies; give --copy or --no-flat, not both");
  return asWriter(path, options, async (store) => {
    const { folder } = store.version(version);
    const chain = chainFrom(store, folder);
    const previous = hasChannel(store, channel) ? store.nameOf(store.head(channel)) : undefined;
    const report = { channel, version, previous: previous ?? null, path: store.path("channels", channel), flat: null };
    const state = store.flatState(channel);
    if (options.flat ?? (options.copy === true || (state !== undefined && !state.isEnding)))
      return { ...report, flat: await unlessHeld(store, channel, moveFlat(store, channel, version, options)) };
    if (chain.length >= MAX_CHAIN) {
      throw new GeocellError(
        "refused",
        `version ${version} has a chain of ${chain.length}, since its base grew; a channel allows ${MAX_CHAIN - 1}`,
      );
    }
    if (dryRun) return report;
    const moving = state ? undoFlat(store, channel, version, state) : moveLink(store, channel, folder, chain);
    await unlessHeld(store, channel, moving);
    return report;
  });
}

/**
 * Removes a channel other than `main`. Its versions stay.
 *
 * By default it waits up to 30 seconds for another writer.
 *
 * @throws GeocellError `usage` for a bad name; `input` for a store or channel that is not there; `refused` for `main`;
 * `locked` if another writer keeps the store for longer than `wait`.
 */
export function removeChannel(
  path: string,
  channel: string,
  options: LockOptions & { dryRun?: boolean } = {},
): Promise<void> {
  return asWriter(path, options, async (store) => {
    if (channel === MAIN) throw new GeocellError("refused", `the channel ${MAIN} cannot be removed`);
    const folder = store.channelFolder(channel);
    if (options.dryRun) return;
    await moveIntoPlace(folder, store.path("work", "removed"));
    await syncFolder(store.path("channels"));
    removeTree(store.flatPath(channel));
  });
}
