/**
 * Moves a flat channel. The new files are made aside first, so a failure then changes nothing. Next the store notes
 * that the channel is at the new version and unfinished, and from there on the switch only goes forward.
 */
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { isFolder, listFolder, readIfPresent } from "../../files.js";
import { formatJson } from "../../formats/text.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay, type Resolved } from "../../overlay/overlay.js";
import type { Supervision } from "../../progress.js";
import { type Edition, VERSION_XML } from "../../store/metadata.js";
import { compareText, sumOf } from "../../util.js";
import { carriedBy, linkingFiles } from "../channel-files.js";
import { moveIntoPlace, replaceFile, syncFolder } from "../disk.js";
import type { Encodings } from "../encodings.js";
import { GLOBAL_XML, globalXml } from "../global-metadata.js";
import { RECORD, readRecord } from "../records.js";
import { isPublished, standaloneMetadata } from "../standalone.js";
import { FLAT, type FlatState, type Store } from "../store.js";
import { chainFrom } from "../view.js";
import { type Wanted, contentOf, encodingsOf, mustConvert, wantedBytes, withConverted } from "./content.js";
import { FlatFolder, stageFiles } from "./folder.js";
import {
  type Plan,
  type Restored,
  type Size,
  isObstructed,
  pathsOfDifference,
  planByDifference,
  planByFolder,
  sizeOf,
} from "./plan.js";

export interface FlatOptions extends Supervision {
  /** Copies in the place of hard links. By default as the channel has it. */
  copy?: boolean;
  dryRun?: boolean;
}

export interface FlatReport {
  /** Whether the channel has copies in the place of hard links. */
  copy: boolean;
  /** The files of versions that this switch brought in, and the files that it took away. */
  linked: number;
  copied: number;
  removed: number;
  /** What another program had done to the channel, and was undone. */
  restored: Restored[];
  /** Of GeoPackage tiles that had to become shapefiles. Absent if there is none. */
  warnings?: string[];
}

/** They describe the content, so they come last. A program that watches `Version.xml` knows by it that a switch has ended. */
const LAST = [RECORD, GLOBAL_XML, VERSION_XML];

/** A flat channel would bring content on separate media onto the store's volume. */
function checkMayFlatten(store: Store, channel: string, chain: readonly Layer[]): void {
  const apart = chain.find(({ root }) => store.isExternal(root));
  if (apart) throw apartError(channel, apart.root);
}

export function apartError(channel: string, place: string): GeocellError {
  return new GeocellError(
    "refused",
    `${channel} cannot be a flat channel with content in ${place}, which must not reach another volume; use a channel that is not flat, or export the version to its own volume with --format cdb`,
  );
}

async function note(store: Store, channel: string, state: FlatState): Promise<void> {
  if (mkdirSync(store.path(FLAT), { recursive: true }) !== undefined) await syncFolder(store.root);
  await replaceFile(store.flatPath(channel), formatJson(state), store.path("work"));
}

function wantedAll(files: ReadonlyMap<string, Buffer>): Map<string, Wanted> {
  return new Map([...files].map(([path, bytes]) => [path, wantedBytes(bytes)]));
}

function viewOf(store: Store, version: string): Overlay {
  return new Overlay(chainFrom(store, store.folderOf(version)));
}

function filesAt(view: Overlay, paths: Iterable<string>): Map<string, Resolved> {
  const files = new Map<string, Resolved>();
  for (const path of paths) {
    const resolved = view.resolve(path);
    if (resolved) files.set(path, resolved);
  }
  return files;
}

/** A version as a flat channel has it. */
class Flattened {
  readonly warnings = new Set<string>();
  readonly isConverted: boolean;
  private readonly edition: Edition;
  private readonly own: ReturnType<typeof standaloneMetadata>;

  constructor(
    store: Store,
    name: string,
    private readonly view: Overlay,
    readonly encodings: Encodings,
  ) {
    // The store does not list a version until a channel names it.
    const { created } = readRecord(store.folderOf(name)) ?? store.version(name);
    this.edition = store.settings.edition;
    this.isConverted = mustConvert(encodings, this.edition);
    const vectors = encodings.gpkg > 0 && !this.isConverted ? "gpkg" : "shp";
    this.own = standaloneMetadata(view, { title: name, name, created, declared: this.edition, vectors });
  }

  get metadata(): Map<string, Wanted> {
    return wantedAll(this.own.metadata);
  }

  contentOf(files: ReadonlyMap<string, Resolved>): Map<string, Wanted> {
    const { view, edition, isConverted } = this;
    return contentOf(view, files, { edition, isConverted, warn: (message) => this.warnings.add(message) });
  }

  /** The files of `LAST`, once the content is in a folder. */
  descriptionOf(folder: string, content: Size): Map<string, Buffer> {
    const { metadata, versionXml, record } = this.own;
    const global = globalXml(record, new Overlay([{ root: folder, edition: "" }]).geocells());
    const counted = [...metadata.values(), versionXml, global];
    const files = content.files + counted.length;
    const bytes = content.bytes + sumOf(counted, ({ length }) => length);
    return new Map([
      [RECORD, formatJson({ ...record, files, bytes })],
      [GLOBAL_XML, global],
      [VERSION_XML, versionXml],
    ]);
  }
}

interface Target {
  store: Store;
  version: string;
  view: Overlay;
}

interface Planned {
  to: Flattened;
  plan: Plan;
  size: Size;
}

/** The plan from one version to another. Undefined if the whole folder must be looked at. */
function planSwitch(root: string, state: FlatState, { store, version, view }: Target): Planned | undefined {
  if (!state.encodings) return undefined;
  let old: Overlay;
  let from: Flattened;
  try {
    old = viewOf(store, state.version);
    from = new Flattened(store, state.version, old, state.encodings);
  } catch (error) {
    if (error instanceof GeocellError) return undefined;
    throw error;
  }
  const differing = pathsOfDifference(old, view);
  const paths = from.isConverted ? withConverted(differing, [old, view]) : differing;
  const oldFiles = filesAt(old, paths);
  const newFiles = filesAt(view, paths);
  const gone = encodingsOf(oldFiles.keys());
  const come = encodingsOf(newFiles.keys());
  const { shp, gpkg } = state.encodings;
  const to = new Flattened(store, version, view, {
    shp: shp + come.shp - gone.shp,
    gpkg: gpkg + come.gpkg - gone.gpkg,
  });
  if (from.isConverted !== to.isConverted) return undefined;

  const before = from.contentOf(oldFiles);
  const after = to.contentOf(newFiles);
  const plan = planByDifference(new Map([...before, ...from.metadata]), new Map([...after, ...to.metadata]));
  if (isObstructed(root, { ...plan, remove: [...plan.remove, ...LAST] })) return undefined;
  const files = state.files + after.size - before.size;
  const bytes = state.bytes + sizeOf(after).bytes - sizeOf(before).bytes;
  return { to, plan, size: { files, bytes } };
}

function planAll(root: string | undefined, { store, version, view }: Target, isCopy: boolean): Planned {
  const files = view.files("", isPublished);
  const to = new Flattened(store, version, view, encodingsOf(files.keys()));
  const content = to.contentOf(files);
  return { to, plan: planByFolder(root, new Map([...content, ...to.metadata]), isCopy, LAST), size: sizeOf(content) };
}

/** Which of some files a folder does not have as they are. */
function differencesFrom(root: string, files: ReadonlyMap<string, Buffer>): Restored[] {
  return [...files].flatMap(([path, bytes]): Restored[] => {
    const own = isFolder(join(root, path)) ? undefined : readIfPresent(join(root, path));
    return own?.equals(bytes) ? [] : [{ path, change: own ? "replaced" : "deleted" }];
  });
}

async function describe(store: Store, root: string, files: ReadonlyMap<string, Buffer>): Promise<Restored[]> {
  const differences = differencesFrom(root, files);
  for (const [path, bytes] of files) {
    if (!differences.some((each) => each.path === path)) continue;
    mkdirSync(join(root, path, ".."), { recursive: true });
    await replaceFile(join(root, path), bytes, store.path("work"));
  }
  return differences;
}

/** Makes a channel a whole CDB with a version's content. The channel may be new, flat or not. */
export async function moveFlat(
  store: Store,
  channel: string,
  version: string,
  options: FlatOptions = {},
): Promise<FlatReport> {
  const root = store.path("channels", channel);
  const staging = store.path("work", FLAT);
  const isNew = !isFolder(root);
  const before = store.flatState(channel);
  const copy = options.copy ?? before?.copy ?? false;
  const target = { store, version, view: viewOf(store, version) };
  checkMayFlatten(store, channel, target.view.chain);

  const isSound = before !== undefined && !before.isUnfinished;
  const isCheck = isSound && before.version === version;
  const quick = isSound && !isCheck && before.copy === copy ? planSwitch(root, before, target) : undefined;
  const { to, plan, size } = quick ?? planAll(isNew ? undefined : root, target, copy);
  const warned = to.warnings.size > 0 ? { warnings: [...to.warnings] } : {};
  // In a channel that was not flat, whatever goes was put there by someone else.
  const restored = plan.differences.filter(({ change }) => isCheck || (!before && change === "added"));
  const removed = plan.remove.length;
  const inOrder = (): Restored[] => restored.sort((a, b) => compareText(a.path, b.path));
  if (options.dryRun) {
    const count = [...plan.put.values()].filter(({ file }) => file !== undefined).length;
    if (isCheck) restored.push(...differencesFrom(root, to.descriptionOf(root, size)));
    return { copy, linked: copy ? 0 : count, copied: copy ? count : 0, removed, restored: inOrder(), ...warned };
  }

  const since = quick && before ? before.since : new Date().toISOString();
  const state: FlatState = { version, copy, ...size, encodings: to.encodings, since };
  const staged = await stageFiles(staging, plan, copy, options);
  if (isNew) {
    await describe(store, staging, to.descriptionOf(staging, size));
    await syncFolder(staging);
    await note(store, channel, state);
    await moveIntoPlace(staging, root);
  } else {
    await note(store, channel, { ...state, isUnfinished: true });
    await new FlatFolder(root).apply(staging, plan);
    const differences = await describe(store, root, to.descriptionOf(root, size));
    if (isCheck) restored.push(...differences);
    await note(store, channel, state);
  }
  return { copy, ...staged, removed, restored: inOrder(), ...warned };
}

/** Makes a flat channel a link to a version again. The link is there before any content goes. */
export async function undoFlat(store: Store, channel: string, version: string, before: FlatState): Promise<void> {
  const root = store.path("channels", channel);
  const staging = store.path("work", FLAT);
  const target = store.folderOf(version);
  const carried = carriedBy(chainFrom(store, target), store.settings.edition, store);
  const files = linkingFiles(channel, store.settings.edition, store.link(root, target), carried);
  const plan = planByFolder(root, wantedAll(files), true);
  await stageFiles(staging, plan, true, {});
  await note(store, channel, { ...before, version, isUnfinished: true, isEnding: true });
  await new FlatFolder(root).apply(staging, plan);
  rmSync(store.flatPath(channel));
  await syncFolder(store.path(FLAT));
}

/** Finishes the switches that were cut short. One that cannot be finished yet stays marked, and keeps no other write waiting. */
export async function finishFlatChannels(store: Store): Promise<void> {
  for (const { name } of listFolder(store.path(FLAT))) {
    const channel = name.replace(/\.json$/, "");
    // Its channel was removed, or never came.
    if (!isFolder(store.path("channels", channel))) {
      rmSync(store.flatPath(channel), { force: true });
      continue;
    }
    const state = store.flatState(channel);
    if (!state?.isUnfinished) continue;
    const finishing = state.isEnding
      ? undoFlat(store, channel, state.version, state)
      : moveFlat(store, channel, state.version);
    await finishing.catch(() => undefined);
  }
}
