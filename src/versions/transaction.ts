import { existsSync, mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder } from "../files.js";
import { formatJson } from "../formats/text.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { withRetired } from "../overlay/retired.js";
import { isInside, isSamePath, realPathOf } from "../paths.js";
import { type Edition, versionXml } from "../store/metadata.js";
import type { Compression } from "../store/rasters/compression.js";
import { type Geocell, geocellFolder, geocellName } from "../store/names/geocell.js";
import type { Definition } from "../store/vectors/catalog.js";
import { ChannelHeldError, hasChannel, moveChannel } from "./channels.js";
import { FolderWriter, moveIntoPlace, replaceFile, syncFolder, syncTree } from "./disk.js";
import { finishVersion, metadataFor } from "./finish.js";
import { apartError } from "./flat/move.js";
import { foldLayers, layersToFold } from "./fold.js";
import { checkVacant, ensureStore } from "./init.js";
import { type LockOptions, asWriter } from "./lock.js";
import { highestMarking, joinedCredits } from "./marking.js";
import type { FileEntry } from "./records.js";
import { mendedBase } from "./repairs.js";
import { LOCAL_SCRATCH, STAGING, setAside } from "./scratch.js";
import { type SourceRecord, readSources } from "./sources.js";
import { Stage } from "./stage.js";
import { MAIN, type Pending, type Pointer, Store, checkName, isStore } from "./store.js";
import { bytesOnDisk } from "./strata.js";
import { withTemporaryFolder } from "./temporary.js";
import { chainFrom } from "./view.js";

export interface WriteOptions extends LockOptions {
  /** The new version's name; `v1`, `v2` and so on by default. */
  as?: string;
  message?: string;
  /** The channel to build on and to move; `main` by default. A new one starts from where `main` is. */
  channel?: string;
  /** A folder on another volume to keep the version in. */
  location?: string;
  /** Does the work and reports it, but writes nothing to the store. */
  dryRun?: boolean;
}

export interface CommitReport {
  /** The new version; null when there was nothing to commit, and in a dry run. */
  version: string | null;
  parent: string | null;
  channel: string;
  dryRun: boolean;
  /** What differs from the parent. */
  files: { written: number; deleted: number; bytes: number };
  /** The earlier versions whose files the new one took in, to keep its chain short. */
  folded: string[];
}

export interface Commit {
  /** The message, unless the caller gave one. */
  summary: string;
  /** The sources that the version holds, if they are not its parent's. */
  sources?: readonly SourceRecord[];
  definitions?: readonly Definition[];
  /** Take in this many layers, and commit even without changes. */
  fold?: number;
  /** The version that it merges. That is worth a commit even without changes. */
  merged?: string;
}

/** One version in the making. Nothing of it can be seen until `commit` has moved the channel. */
export class Transaction {
  /** What it is made from. That is its parent, and after `layFirst` the files of that too. */
  view: Overlay;
  readonly edition: Edition;
  readonly compression: Compression | undefined;
  /** Where content goes; undefined in a dry run. */
  readonly staging: string | undefined;
  readonly stage: Stage;
  /** For temporary files. It is on the volume of the new version, whose content must not reach another. */
  readonly scratch: string;
  private readonly channel: string;
  readonly location: string | undefined;
  private readonly name: string;
  private readonly sequence: number;
  private readonly created = new Date().toISOString();
  /** The name of the version that it is made from. */
  readonly parent: string | undefined;
  private readonly parentChain: readonly Layer[];
  private first: { root: string; files: readonly FileEntry[] } | undefined;
  /** Gives the failure of an early flush, which a second flush of the same file would not report again. */
  private flushing: Promise<unknown> | undefined;

  constructor(
    /** Undefined in a dry run on a store that does not exist yet. */
    readonly store: Store | undefined,
    private readonly options: WriteOptions,
    /** The scratch folder of a dry run, or of the write that this one resumes. */
    given?: string,
  ) {
    this.channel = checkName(options.channel ?? MAIN, "channel");
    const head = store?.head(hasChannel(store, this.channel) ? this.channel : MAIN);
    this.parentChain = store ? chainFrom(store, head) : [];
    this.view = new Overlay(this.parentChain);
    this.edition = store?.settings.edition ?? "1.1";
    this.compression = store?.settings.compression;
    this.parent = store?.nameOf(head);
    this.location = options.location === undefined ? undefined : this.checkLocation(options.location);
    if (this.location !== undefined && store?.flatState(this.channel)) throw apartError(this.channel, this.location);
    this.sequence = store?.nextSequence() ?? 1;
    this.name = this.chooseName();
    const place = this.location ?? store?.path("work") ?? "";
    if (given !== undefined && !options.dryRun && !isSamePath(dirname(given), place))
      throw new GeocellError(
        "refused",
        `the interrupted ingest was building in ${dirname(given)}; give the same --location, or leave out --resume`,
      );
    this.scratch =
      given ??
      join(place, this.location === undefined ? LOCAL_SCRATCH : `.${this.name}.${Date.parse(this.created)}.partial`);
    this.staging = options.dryRun ? undefined : join(this.scratch, STAGING);
    this.stage = new Stage(this.staging, (path) => this.view.resolve(path));
  }

  /** How many of the newest layers this version may take in: the store's own, and those on its own volume. */
  get foldable(): number {
    const chain = this.parentChain;
    const barrier = chain.findIndex((layer) => this.store?.nameOf(layer.root) === undefined || this.isElsewhere(layer));
    return barrier < 0 ? chain.length : barrier;
  }

  /** Writes the journal that lets the next writer take back whatever follows. */
  async begin(): Promise<void> {
    if (!this.store) return;
    await this.writeJournal(this.store);
    mkdirSync(this.scratch, { recursive: true });
  }

  /** The layers beneath whose content may go into this version. */
  get ownChain(): Layer[] {
    return this.view.chain.filter((layer) => !this.isElsewhere(layer));
  }

  /** The versions of the store's base, under what repairs have mended in it. */
  get baseChain(): Layer[] {
    return mendedBase(this.view.chain, this.isOwn);
  }

  /** Whether a layer of the view is the store's, and not its base's. */
  readonly isOwn = ({ root }: Layer): boolean => root === this.first?.root || this.store?.nameOf(root) !== undefined;

  /** For a write in two steps: the second sees the files of the first, in a folder of its scratch, as a version. */
  layFirst(root: string, files: readonly FileEntry[]): void {
    this.first = { root, files };
    this.view = new Overlay(withRetired([{ root, edition: this.edition }, ...this.parentChain]));
  }

  /** The folder of the content, for jobs that must read what others have staged. In a dry run it is a temporary one. */
  draft(): string {
    const folder = join(this.scratch, STAGING);
    mkdirSync(folder, { recursive: true });
    return folder;
  }

  /** Starts to flush what is staged, so that the disk works while the threads do. */
  flushSoFar(): void {
    if (this.staging !== undefined) this.flushing = syncTree(this.staging).catch((error: unknown) => error);
  }

  mayRebuild(cell: Geocell): boolean {
    return this.holderOf(cell) === undefined;
  }

  /** Rebuilding a geocell copies its content into the new version, which must not carry it off its own volume. */
  checkMayRebuild(cell: Geocell): void {
    const holder = this.holderOf(cell);
    if (!holder) return;
    const cause = `${geocellName(cell)} has content in ${holder.root}, which this would copy to another volume`;
    throw new GeocellError(
      "refused",
      `${cause}; add --location ${dirname(holder.root)}, or switch to a version beneath it first`,
    );
  }

  /** Content that is taken from other versions must not leave its volume either. */
  checkMayTake(layers: readonly Layer[]): void {
    const root = layers.find((layer) => this.isElsewhere(layer))?.root;
    if (root !== undefined)
      throw new GeocellError(
        "refused",
        `this would copy content of ${root} to another volume; add --location ${dirname(root)}`,
      );
  }

  /** Commits the stage's files and the given ones, which jobs have staged. Without any, it commits nothing. */
  async commit(staged: readonly FileEntry[], details: Commit): Promise<CommitReport> {
    const { store, view, staging, channel, options, first, parentChain: chain } = this;
    // A later step may have written over an earlier one's file.
    const later = new Map([...this.stage.files, ...staged].map((entry) => [entry.path, entry]));
    const earlier = first?.files.filter(({ path }) => !later.has(path)) ?? [];
    const own = [...earlier, ...later.values()];
    const deleted = own.filter(({ size }) => size === 0).length;
    const files = { written: own.length - deleted, deleted, bytes: bytesOnDisk(own) };
    const report: CommitReport = {
      version: null,
      parent: this.parent ?? null,
      channel,
      dryRun: staging === undefined,
      files,
      folded: [],
    };
    if (own.length === 0 && !details.fold && details.merged === undefined) return report;
    const count = details.fold ?? layersToFold(chain, this.foldable, own.length, this.location !== undefined);
    report.folded = chain.slice(0, count).map(({ root }) => store?.nameOf(root) ?? root);
    if (!store || staging === undefined) return report;

    const folder = this.location === undefined ? store.path("versions", this.name) : join(this.location, this.name);
    const beneath = chain.at(count)?.root;
    const beneathName = store.nameOf(beneath);
    const link =
      beneath === undefined
        ? undefined
        : store.link(folder, beneathName === undefined ? beneath : store.version(beneathName).folder);
    const failure = await this.flushing;
    if (failure instanceof Error) throw failure;
    const writer = new FolderWriter(staging);
    for (const { path } of earlier) writer.link(join(first?.root ?? "", path), path);
    const message = options.message ?? details.summary;
    const ownLayers = view.layers.filter((layer) => !this.isElsewhere(layer));
    // Before a fold, which takes away the deletions that hide nothing beneath it.
    const metadata = metadataFor(this.edition, view, ownLayers, details.definitions ?? [], staging);
    const sources = details.sources ?? readSources(view);
    const record = finishVersion(writer, {
      content: foldLayers(writer, own, chain, count),
      metadata,
      sibling: this.foldable > 0 ? chain[0].root : undefined,
      geocells: new Overlay(ownLayers).geocells(),
      versionXml: versionXml(this.edition, link, message),
      hasBitmaps: true,
      record: {
        name: this.name,
        sequence: this.sequence,
        parent: this.parent === undefined ? null : store.version(this.parent).sequence,
        created: this.created,
        message,
        merged: details.merged,
        marking: highestMarking(sources.map(({ marking }) => marking)),
        credits: joinedCredits(sources),
      },
    });
    await syncTree(staging, record.files);
    options.signal?.throwIfAborted();
    await moveIntoPlace(staging, folder);
    if (this.location !== undefined) {
      // The message and the credits stay with the version, since they may say what the version holds.
      const pointer: Pointer = {
        ...record,
        message: "",
        credits: undefined,
        folder,
        beneath: beneathName,
        owner: store.identity(),
      };
      mkdirSync(store.path("external"), { recursive: true });
      await replaceFile(store.pointerPath(this.name), formatJson(pointer), store.path("work"));
      await syncFolder(store.root);
    }
    await this.activate(store, folder);
    return { ...report, version: this.name };
  }

  private async writeJournal(store: Store, isKept?: boolean): Promise<void> {
    const { name, channel, created, location, scratch } = this;
    const external =
      location === undefined ? undefined : { folder: join(location, name), staging: scratch, owner: store.identity() };
    const pending: Pending = { name, channel, created, external, isKept };
    await replaceFile(store.path("work", "pending.json"), formatJson(pending), store.path("work"));
  }

  /** A version that is whole is kept, even if its channel is in use. */
  private async activate(store: Store, folder: string): Promise<void> {
    const { name, channel } = this;
    try {
      await moveChannel(store, channel, folder);
    } catch (error) {
      if (!(error instanceof ChannelHeldError)) throw error;
      await this.writeJournal(store, true);
      const command = `geocell switch ${store.root} ${name}${channel === MAIN ? "" : ` --channel ${channel}`}`;
      throw new ChannelHeldError(store.path("channels", channel), error.cause, [
        `version ${name} is committed and kept, but `,
        `when it is free, run: ${command}`,
      ]);
    }
  }

  private holderOf(cell: Geocell): Layer | undefined {
    return this.view.layers.find((layer) => this.isElsewhere(layer) && isFolder(join(layer.root, geocellFolder(cell))));
  }

  /** Whether a layer is a version on a separate volume that is not the new version's. */
  private isElsewhere({ root }: Layer): boolean {
    const { store, location } = this;
    return !!store?.isExternal(root) && (location === undefined || !isSamePath(dirname(root), location));
  }

  private checkLocation(given: string): string {
    // A folder that is not there is most likely a volume that is not mounted, so it is not made.
    if (!isFolder(given))
      throw new GeocellError("input", `${given}: no such folder; mount the volume, or make the folder`);
    const location = realPathOf(given);
    const holder = [this.store?.root, ...this.view.chain.map(({ root }) => root)].find(
      (root) => root !== undefined && isInside(root, location),
    );
    if (holder !== undefined)
      throw new GeocellError("refused", `${given}: a separate location cannot lie inside ${holder}`);
    return location;
  }

  private chooseName(): string {
    const taken = new Set(this.store?.versionNames().map((name) => name.toLowerCase()));
    const isFree = (name: string): boolean =>
      !taken.has(name.toLowerCase()) && !(this.location && existsSync(join(this.location, name)));
    const { as } = this.options;
    if (as !== undefined && !isFree(checkName(as, "version"))) {
      throw new GeocellError(
        "refused",
        `there is already a version ${as}, and versions never change; choose another name`,
      );
    }
    let number = this.sequence;
    while (!isFree(`v${number}`)) number++;
    return as ?? `v${number}`;
  }
}

/** Runs `work` in a transaction on a store. With `create`, a store that is missing is made. */
export async function transact<T>(
  path: string,
  options: WriteOptions,
  create: boolean,
  work: (transaction: Transaction) => Promise<T>,
  resumes = false,
): Promise<T> {
  if (options.as !== undefined) checkName(options.as, "version");
  checkName(options.channel ?? MAIN, "channel");
  if (options.dryRun) {
    if (create && !isStore(path)) checkVacant(path);
    const store = create && !isStore(path) ? undefined : Store.open(path);
    // What is meant for a separate volume must not reach another, even for a moment.
    const { location } = new Transaction(store, options);
    return withTemporaryFolder(location ?? tmpdir(), ".geocell-dry-run", (scratch) =>
      work(new Transaction(store, options, scratch)),
    );
  }
  if (create) await ensureStore(path, options);
  const step = async (store: Store, earlier?: string): Promise<T> => {
    const transaction = new Transaction(store, options, earlier);
    await transaction.begin();
    if (earlier !== undefined) setAside(earlier);
    return work(transaction);
  };
  return asWriter(path, options, step, resumes);
}
