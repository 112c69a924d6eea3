import { dirname, join } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder } from "../files.js";
import { formatJson } from "../formats/text.js";
import { MAX_CHAIN, followLinks, isCdb, previousOf } from "../overlay/chain.js";
import { isInside, isSamePath, lastNameOf, realPathOf } from "../paths.js";
import { VERSION_XML, versionXml } from "../store/metadata.js";
import { moveChannel } from "./channels.js";
import { replaceFile } from "./disk.js";
import { isOwner, listVersions } from "./history.js";
import { checkBase } from "./init.js";
import { type LockOptions, asWriter } from "./lock.js";
import { MANIFEST, entryOf, formatManifest, readManifest, readRecord } from "./records.js";
import { type Pointer, SETTINGS, Store, isStore } from "./store.js";
import { withTemporaryFolder } from "./temporary.js";

export interface RelinkOptions extends LockOptions {
  /** Where the store's base is now. */
  base?: string;
  /** A version on separate media, and the folder that holds it now. */
  version?: string;
  location?: string;
  dryRun?: boolean;
}

export interface RelinkReport {
  /** The folder that the links lead to. */
  target: string;
  /** Those whose link was changed. */
  versions: string[];
  channels: string[];
  dryRun: boolean;
  warnings: string[];
}

/** The changes that a relink makes. The store's own note of the place comes last, so that one that is cut short can be run again. */
interface Plan {
  target: string;
  versions: { name: string; folder: string; to: string }[];
  channels: string[];
  note: [file: string, content: object];
  warnings: string[];
}

/** The only change that a version ever gets. Its list of hashes follows, so that `verify` stays true. */
async function setLink(store: Store, folder: string, to: string): Promise<void> {
  const xml = versionXml(store.settings.edition, store.link(folder, to), readRecord(folder)?.message);
  const entries = readManifest(folder)?.map((entry) =>
    entry.path === VERSION_XML ? entryOf(VERSION_XML, xml) : entry,
  );
  const parent = isInside(store.root, folder) ? store.path("work") : dirname(folder);
  await withTemporaryFolder(parent, ".geocell-relink", async (scratch) => {
    if (entries) await replaceFile(join(folder, MANIFEST), formatManifest(entries), scratch);
    await replaceFile(join(folder, VERSION_XML), xml, scratch);
  });
}

/** Has whatever leads to the old place lead to `target`. `pointsThere` judges a version on another volume by the store's note of it. */
function redirect(
  store: Store,
  target: string,
  isOld: (link: string) => boolean,
  pointsThere: (pointer: Pointer) => boolean,
): Omit<Plan, "note"> {
  const isStale = (link: string | undefined): boolean => link !== undefined && isOld(link) && !isSamePath(link, target);
  const channels = store.channelNames().filter((channel) => isStale(store.head(channel)));
  const plan: Omit<Plan, "note"> = { target, versions: [], channels, warnings: [] };
  for (const { name, folder, isAvailable } of store.versions()) {
    const pointer = store.pointerOf(name);
    if (pointer && !pointsThere(pointer)) continue;
    const link = isAvailable ? previousOf(folder) : "";
    if (link === undefined || (isAvailable && (pointer ? isSamePath(link, target) : !isStale(link)))) continue;
    // A copy of a store leaves alone what works for the original.
    if (isAvailable && (!pointer || !isCdb(link) || isOwner(store, name)))
      plan.versions.push({ name, folder, to: target });
    else if (isAvailable) plan.warnings.push(`version ${name} still links to ${link}, since another store wrote it`);
    else
      plan.warnings.push(`version ${name} is not in ${dirname(folder)}; relink it with --version when it is at hand`);
  }
  return plan;
}

function planForBase(store: Store, given: string): Plan {
  const { base } = store.settings;
  if (base === undefined) throw new GeocellError("refused", `${store.root}: it was not built on a base`);
  // A base that is a store may have gone on since.
  const at =
    isStore(given) && Store.open(given).versionNames().includes(lastNameOf(base)) ? lastNameOf(base) : undefined;
  const chain = checkBase(given, store.root, at);
  const target = chain[0].root;
  if (isInside(store.root, target)) throw new GeocellError("refused", `${given}: a base cannot lie inside its store`);
  const tooLong = listVersions(store.root).find(
    ({ channels, needs }) => channels.length > 0 && needs.length + 2 + chain.length > MAX_CHAIN,
  );
  if (tooLong)
    throw new GeocellError(
      "refused",
      `${given}: its ${chain.length} versions would make the chain of ${tooLong.name} longer than ${MAX_CHAIN}; flatten it first with: geocell export ${given} FOLDER --format cdb`,
    );
  const isOld = (link: string): boolean => store.nameOf(link) === undefined;
  return {
    ...redirect(store, target, isOld, ({ beneath }) => beneath === undefined),
    note: [store.path(SETTINGS), { ...store.settings, base: target }],
  };
}

function planForVersion(store: Store, name: string, location: string): Plan {
  const pointer = store.pointerOf(store.version(name).name);
  if (!pointer) throw new GeocellError("refused", `version ${name} is inside the store, and moves with it`);
  const isIt = (folder: string): boolean => isFolder(folder) && readRecord(folder)?.created === pointer.created;
  const found = [join(location, name), ...(lastNameOf(location) === name ? [location] : [])].find(isIt);
  if (found === undefined) {
    const cause = isFolder(join(location, name)) ? `its ${name} is another version` : `it has no folder ${name}`;
    throw new GeocellError(
      "input",
      `${location}: ${cause}; give the folder that holds the ${name} of ${pointer.created}`,
    );
  }
  const target = join(realPathOf(dirname(found)), name);
  if (isInside(store.root, target))
    throw new GeocellError("refused", `${location}: a separate location cannot lie inside ${store.root}`);
  const isOld = (link: string): boolean => lastNameOf(link) === name && !store.isBase(link);
  const plan = redirect(store, target, isOld, ({ beneath }) => beneath === name);

  // Its own link is to where the store, the base or another volume was.
  const link = previousOf(target);
  const wanted = pointer.beneath === undefined ? store.settings.base : store.version(pointer.beneath).folder;
  const isCopied = !isSamePath(pointer.folder, target) && isIt(pointer.folder);
  const isOwn = isCopied || isOwner(store, name);
  if (link !== undefined && wanted !== undefined && !isSamePath(link, wanted)) {
    if (!isCdb(link) || (isOwn && isCdb(wanted))) plan.versions.unshift({ name, folder: target, to: wanted });
    else if (!isOwn) plan.warnings.push(`version ${name} still links to ${link}, since another store wrote it`);
  }
  const owner = isOwn ? store.identity() : pointer.owner;
  return { ...plan, note: [store.pointerPath(name), { ...pointer, folder: target, owner }] };
}

/**
 * Mends a store's links after its base, one of its versions on separate media, or the store itself was moved.
 *
 * By default it waits up to 30 seconds for another writer.
 *
 * @throws GeocellError `usage` unless it has either `base`, or `version` with `location`; `input` for a store, base or
 * version that is not there; `refused` for a store without a base, a base that cannot be built on, or a version or
 * place inside the store; `locked` if another writer keeps the store for longer than `wait`, or a program holds the
 * channel's files.
 */
export async function relink(path: string, options: RelinkOptions): Promise<RelinkReport> {
  const { base, version, location, dryRun = false } = options;
  const isOfVersion = version !== undefined && location !== undefined;
  if (base === undefined ? !isOfVersion : (version ?? location) !== undefined)
    throw new GeocellError("usage", "give either --base DIR, or --version NAME with --location DIR");
  return asWriter(path, options, async (store) => {
    const { target, versions, channels, note, warnings } = isOfVersion
      ? planForVersion(store, version, location)
      : planForBase(store, base ?? "");
    if (!dryRun) {
      for (const { folder, to } of versions) await setLink(store, folder, to);
      // The rest of a version's chain may have yet to be relinked, and its channel has what that carries.
      for (const channel of channels)
        await moveChannel(store, channel, target, isOfVersion ? null : followLinks(target, false, target));
      await replaceFile(note[0], formatJson(note[1]), store.path("work"));
    }
    return { target, versions: versions.map(({ name }) => name), channels, dryRun, warnings };
  });
}
