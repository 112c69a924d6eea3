import { readFileSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { formatJson } from "../../formats/text.js";
import { hashOfFile, sha256 } from "../../hash.js";
import { Overlay } from "../../overlay/overlay.js";
import type { Supervision } from "../../progress.js";
import { fixedMetadata, versionXml } from "../../store/metadata.js";
import { addNew } from "../../util.js";
import { Ancestry } from "../ancestry.js";
import { ChannelHeldError, moveChannel } from "../channels.js";
import { FolderWriter, moveIntoPlace, replaceFile, syncTree } from "../disk.js";
import { finishVersion } from "../finish.js";
import { foldLayers, layersToFold } from "../fold.js";
import { checkVacant, init } from "../init.js";
import { type LockOptions, asWriter } from "../lock.js";
import type { Marking } from "../marking.js";
import { PROVENANCE } from "../provenance.js";
import { identityOf, readRecord } from "../records.js";
import { MAIN, type Pending, Store, type StoredVersion, checkName, isStore } from "../store.js";
import { chainFrom } from "../view.js";
import {
  altered,
  CHECKSUM,
  CONTENTS,
  type Contents,
  fingerprintOf,
  LIMITS,
  membersOfPack,
  type Mention,
  type PackedFile,
  type PackedVersion,
  readContents,
  summaryOf,
} from "./contents.js";

export interface UnpackOptions extends LockOptions, Supervision {
  /** Moves the channel to the pack's version. In a store without versions it always moves. */
  switch?: boolean;
  /** `main` by default. */
  channel?: string;
  /** Goes before the name of each version that is added, to keep it apart from the store's own. */
  prefix?: string;
  dryRun?: boolean;
}

export interface UnpackReport {
  /** The version that was packed, as this store names it. */
  version: string;
  /** Those that the store did not have. */
  added: string[];
  /** The channel that was moved, if one was. */
  channel: string | null;
  dryRun: boolean;
  marking: Marking | null;
  warnings: string[];
}

/** Holds each member against the table of contents, and hands it on by its name in the pack. */
async function readMembers(
  file: string,
  { versions }: Contents,
  options: Supervision,
  take?: (name: string, bytes: Buffer) => void,
): Promise<void> {
  const wanted = new Map<string, PackedFile>(
    versions.flatMap(({ name, files, metadata, links = {} }) =>
      [...files, ...metadata]
        .filter(([path, size]) => size > 0 && !Object.hasOwn(links, path))
        .map((each) => [`${name}/${each[0]}`, each] as const),
    ),
  );
  const total = wanted.size;
  for await (const member of membersOfPack(file)) {
    options.signal?.throwIfAborted();
    if ([CONTENTS, CHECKSUM].includes(member.name)) continue;
    const [, size, hash] = wanted.get(member.name) ?? [];
    if (!wanted.delete(member.name)) throw altered(file, `${member.name} does not belong in it`);
    const bytes = size === member.size && size <= LIMITS.fileBytes ? await member.read() : undefined;
    if (!bytes || sha256(bytes) !== hash) throw altered(file, `${member.name} has another hash`);
    take?.(member.name, bytes);
    options.onProgress?.({ phase: take ? "reading" : "verifying", done: total - wanted.size, total });
  }
  for (const name of wanted.keys()) throw altered(file, `${name} is missing`);
}

function hashIn(view: Overlay, path: string): string | null {
  const file = view.resolve(path)?.file;
  return file === undefined ? null : hashOfFile(file);
}

/** A version of the pack that the store lacks, and the names that it and its parent have here. */
interface Arrival {
  packed: PackedVersion;
  name: string;
  parent: string | undefined;
}

interface Plan {
  arrivals: Arrival[];
  version: string;
}

/** Tells which versions are new, or refuses the pack. Without an `ancestry` the store does not exist yet. */
function planOf(file: string, contents: Contents, ancestry: Ancestry | undefined, prefix = ""): Plan {
  const refuse = (cause: string): never => {
    throw new GeocellError("refused", `${file}: ${cause}`);
  };
  const { edition = contents.edition, base } = ancestry?.store.settings ?? {};
  if (edition !== contents.edition) refuse(`it is of CDB ${contents.edition}, and the store of ${edition}`);
  const { compression = "none" } = ancestry?.store.settings ?? contents;
  const given = contents.compression ?? "none";
  if (compression !== given) refuse(`its heights have the compression ${given}, and the store's ${compression}`);
  // Two stores that took in the same sources under one name have the same version, though not from the same moment.
  const find = (mention: Mention, isSame: (view: Overlay) => boolean): StoredVersion | undefined =>
    ancestry?.find(identityOf(mention)) ??
    ancestry?.versions.find(
      (each) =>
        each.name === mention.name &&
        fingerprintOf(ancestry.viewOf(each)) === mention.fingerprint &&
        isSame(ancestry.viewOf(each)),
    );
  const [names, arrivals] = [new Map<string, string>(), new Array<Arrival>()];
  const taken = new Set(ancestry?.versions.map(({ name }) => name.toLowerCase()));
  for (const packed of contents.versions) {
    // Where a source lay, and when it was read, is no part of what a version shows.
    const files = packed.files.filter(([path]) => !path.startsWith(`${PROVENANCE}/`));
    const known = find(packed, (view) => files.every(([path, , hash]) => (hashIn(view, path) ?? "") === hash));
    const name = known?.name ?? checkName(prefix + packed.name, "version");
    names.set(packed.name, name);
    if (known) continue;
    if (!addNew(taken, name.toLowerCase()))
      refuse(`the store has a version ${name} with other content; --prefix gives the pack's versions other names`);
    const parent = packed.parent ? (names.get(packed.parent.name) ?? find(packed.parent, () => true)?.name) : undefined;
    if (packed.parent && parent === undefined)
      refuse(
        `${packed.name} is made from version ${packed.parent.name} of ${packed.parent.created}, which the store does not have; unpack that first, or pack with an earlier --since`,
      );
    if (!packed.parent && contents.hasBase !== (base !== undefined))
      refuse(
        contents.hasBase
          ? "it rests on a base, which no pack holds; first run: geocell init STORE --base CDB"
          : "it rests on no base, and the store does",
      );
    if (ancestry && !arrivals.some((each) => each.name === parent)) {
      const view = ancestry.viewOf(parent === undefined ? undefined : ancestry.named(parent));
      const [path] = files.find(([own, , , before]) => hashIn(view, own) !== before) ?? [];
      if (path !== undefined)
        refuse(`${packed.name} is made from another ${path} than ${parent ?? "the base"} has here`);
    }
    arrivals.push({ packed, name, parent });
  }
  return { arrivals, version: [...names.values()].at(-1) ?? "" };
}

/** Makes a version of the files that were put into `staging`. It folds as this store's chain needs, whatever the other's did. */
async function addVersion(
  store: Store,
  { packed, name, parent }: Arrival,
  staging: string,
  sequence: number,
): Promise<void> {
  const { edition, base } = store.settings;
  const above = parent === undefined ? undefined : store.folderOf(parent);
  const [chain, folder, writer] = [
    chainFrom(store, above ?? base),
    store.path("versions", name),
    new FolderWriter(staging),
  ];
  const own = packed.files.map(([path, size, hash]) => ({ path, size, sha256: size > 0 ? hash : sha256("") }));
  for (const { path, size } of own) if (size === 0) writer.write(path, Buffer.alloc(0));
  for (const [path, target = ""] of Object.entries(packed.links ?? {})) writer.link(join(staging, target), path);
  const barrier = chain.findIndex(({ root }) => store.nameOf(root) === undefined || store.isExternal(root));
  const count = layersToFold(chain, barrier < 0 ? chain.length : barrier, own.length, false);
  const beneath = chain.at(count)?.root;
  const metadata = packed.metadata.map(([path]) => [path, readFileSync(join(staging, path))] as const);
  const { created, message, marking, credits, merged, original = packed.name } = packed;
  const record = finishVersion(writer, {
    content: foldLayers(writer, own, chain, count),
    metadata: new Map([...fixedMetadata(edition), ...metadata]),
    geocells: new Overlay(chain.filter(({ root }) => !store.isExternal(root))).geocells(),
    versionXml: versionXml(edition, beneath && store.link(folder, beneath), message),
    hasBitmaps: true,
    record: {
      name,
      sequence,
      parent: above === undefined ? null : (readRecord(above)?.sequence ?? null),
      created,
      message,
      merged,
      original: original === name ? undefined : original,
      marking,
      credits,
    },
  });
  await syncTree(staging, record.files);
  await moveIntoPlace(staging, folder);
}

/** The journal hides all the new versions until the end, so they come together or not at all. */
async function addVersions(
  store: Store,
  file: string,
  contents: Contents,
  arrivals: readonly Arrival[],
  move: (() => Promise<void>) | undefined,
  options: UnpackOptions,
): Promise<void> {
  const [names, work, first] = [arrivals.map(({ name }) => name), store.path("work"), store.nextSequence()];
  const pending: Pending = {
    name: names[names.length - 1],
    earlier: names.slice(0, -1),
    channel: options.channel ?? MAIN,
    created: new Date().toISOString(),
  };
  const note = (isKept?: true): Promise<void> =>
    replaceFile(join(work, "pending.json"), formatJson({ ...pending, isKept }), work);
  await note();
  const [writer, wanted] = [
    new FolderWriter(join(work, "unpacked")),
    new Set(arrivals.map(({ packed }) => packed.name)),
  ];
  await readMembers(file, contents, options, (name, bytes) => {
    if (wanted.has(name.split("/")[0])) writer.write(name, bytes);
  });
  options.onProgress?.({ phase: "committing", done: 0, total: 1 });
  for (const [i, arrival] of arrivals.entries()) {
    await addVersion(store, arrival, join(writer.root, arrival.packed.name), first + i);
    options.signal?.throwIfAborted();
  }
  // A channel that names the last version commits them all, as the journal does where none is to move.
  await move?.().catch(async (error: unknown) => {
    if (error instanceof ChannelHeldError) await note(true);
    throw error;
  });
  await note(true);
}

/**
 * Adds the versions of a pack to a store, which is made if it is missing. Every hash is checked before anything is
 * written.
 *
 * By default versions keep their names, and the channel, `main`, moves only in a store without versions.
 *
 * @throws GeocellError `usage` for a bad channel or prefix; `input` for a file that is missing or is no pack; `damaged`
 * for a pack that is cut or altered; `unsupported` for one of another format; `refused` if it does not fit the store or
 * has a path that leads outside, or `path` is neither a store nor empty; `locked` if another writer keeps the store for
 * longer than `wait`, or a program holds the channel's files.
 */
export async function unpack(path: string, file: string, options: UnpackOptions = {}): Promise<UnpackReport> {
  const { channel = MAIN, prefix, dryRun = false } = options;
  checkName(channel, "channel");
  checkVacant(path);
  const contents = await readContents(file);
  const ancestryOf = (): Ancestry | undefined => (isStore(path) ? new Ancestry(Store.open(path)) : undefined);
  const reportOf = ({ arrivals, version }: Plan, ancestry: Ancestry | undefined): UnpackReport => ({
    version,
    added: arrivals.map(({ name }) => name),
    channel: options.switch || !ancestry?.versions.length ? channel : null,
    dryRun,
    marking: summaryOf(contents).marking,
    warnings: arrivals.flatMap(({ packed, name }) =>
      packed.isSeparate ? `${name} was on separate media, and is now on the store's own volume` : [],
    ),
  });
  await readMembers(file, contents, options);
  const foreseen = reportOf(planOf(file, contents, ancestryOf(), prefix), ancestryOf());
  if (dryRun) return foreseen;
  if (!isStore(path))
    await init(path, { edition: contents.edition, compression: contents.compression, wait: options.wait });
  return asWriter(path, options, async (store) => {
    const ancestry = new Ancestry(store);
    const plan = planOf(file, contents, ancestry, prefix);
    const report = reportOf(plan, ancestry);
    const move = (): Promise<void> => moveChannel(store, channel, store.folderOf(plan.version));
    if (plan.arrivals.length > 0)
      await addVersions(store, file, contents, plan.arrivals, report.channel === null ? undefined : move, options);
    else if (report.channel !== null) await move();
    return report;
  });
}
