/** A version in the making, as its derivations fill it. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Pool } from "../jobs/pool.js";
import { Overlay } from "../overlay/overlay.js";
import type { Workspace } from "../sources/workspace.js";
import type { Generation } from "../store/generation.js";
import type { Geocell } from "../store/names/geocell.js";
import type { Catalog, Definition, Wanted } from "../store/vectors/catalog.js";
import { type SourceName, sourceKey } from "../store/vectors/feature.js";
import type { GeneratedKind } from "../synthesis/kinds.js";
import type { Sketches } from "../tiling/generated/sketch.js";
import type { GeocellJob, GeocellResult } from "../tiling/geocell-job.js";
import type { ModelReport } from "../tiling/models/report.js";
import { DraftView } from "../tiling/rasters/draft.js";
import { compareText, getOrAdd, joined } from "../util.js";
import { readGeneration } from "../versions/generation.js";
import type { Marking } from "../versions/marking.js";
import type { FileEntry } from "../versions/records.js";
import type { SourceRecord } from "../versions/sources.js";
import { Stage } from "../versions/stage.js";
import type { Place, Stratum } from "../versions/strata.js";
import { TALLIES } from "../versions/standalone.js";
import type { CommitReport, Transaction } from "../versions/transaction.js";
import { type CellChange, type Change, leavingOf } from "./change.js";

/** What must happen in one geocell. */
export type GeocellChange = Pick<
  GeocellJob,
  | "cell"
  | "add"
  | "drop"
  | "erase"
  | "models"
  | "overlaps"
  | "furnishing"
  | "take"
  | "replaced"
  | "isOutdated"
  | "corrections"
  | "base"
  | "sketch"
>;

export type Rebuilt = GeocellResult & { cell: Geocell };

export interface IngestedSource extends SourceName {
  status: "added" | "replaced" | "unchanged";
  marking: Marking | null;
  /** The options that it was read with because its earlier edition was, such as `mapping`. */
  kept?: string[];
}

/** What became of a source's corrections in a new edition. Those that are not applied are kept. */
export interface CorrectionCounts {
  source: string;
  applied: number;
  /** The edition has what they say. */
  needless: number;
  /** The edition does not have their feature. */
  lost: number;
  /** The edition changed the same thing in another way. */
  clashing: number;
}

/** The names of the geocells that a source's corrections have to do with. */
export interface CorrectedCells {
  /** Before the change or after it. */
  reached: ReadonlySet<string>;
  /** After it. */
  kept: ReadonlySet<string>;
  /** Where a removed box took anything from an original. */
  cut: ReadonlySet<string>;
  hasAny: boolean;
}

/** One kind of raster whose strata change. */
export interface Restacking {
  /** The ids of its sources, from the lowest. There is no `before` if its tiles are of another revision. */
  before: readonly string[] | undefined;
  after: readonly string[];
  /** Where they change, by `placeName`. */
  places: Map<string, Place>;
}

export class Update implements Workspace {
  readonly transaction: Transaction;
  readonly pool: Pool;
  readonly stored: readonly SourceRecord[];
  /** The version that it is made from. */
  readonly view: Overlay;
  readonly baseView: Overlay;
  /** Writes to the draft, also in a dry run, since later jobs read it. */
  readonly stage: Stage;
  readonly catalog: Catalog;
  /** The attributes that are new. */
  readonly definitions: Definition[] = [];
  readonly warnings = new Set<string>();
  readonly generationBefore: Generation;
  /** What the new version has. */
  generation: Generation;
  sources: readonly SourceRecord[];

  /** What the derivations have done, for later ones and for reports. */
  readonly cellChanges = new Map<string, CellChange>();
  /** By the key of each source whose corrections change. */
  readonly corrected = new Map<string, CorrectedCells>();
  readonly correctionCounts: CorrectionCounts[] = [];
  /** The source attributes that new features have. */
  readonly attributes: Wanted[];
  /** The places of the generated models that are deleted. */
  absent: [lon: number, lat: number][] = [];
  readonly outdated = new Set<string>();
  geocellChanges: readonly GeocellChange[] = [];
  /** The sources before a removed box is noted in their records, which is as the geocells' jobs see them. */
  sourcesAsPlanned: readonly SourceRecord[] = [];
  sketches: Sketches = {};
  rebuilt: readonly Rebuilt[] = [];
  readonly statuses = new Map<SourceRecord, IngestedSource>();
  library: ModelReport[] = [];
  readonly restackings = new Map<string, Restacking>();
  /** Those whose tiles were made ahead of the others, each with its geocells. */
  readonly blended = new Map<Restacking, Geocell[]>();
  readonly generatedStrata: { kind: GeneratedKind; cell: Geocell; stratum: Stratum }[] = [];
  private readonly staged: (readonly FileEntry[])[] = [];

  constructor(
    { transaction, pool, stored }: Workspace,
    readonly change: Change,
  ) {
    this.transaction = transaction;
    this.pool = pool;
    this.stored = stored;
    this.view = transaction.view;
    this.baseView = new Overlay(transaction.baseChain);
    this.attributes = [...(change.attributes ?? [])];
    this.stage = new Stage(transaction.draft(), (path) => this.view.resolve(path));
    this.catalog = this.view.catalog();
    this.generationBefore = readGeneration(this.view);
    this.generation = change.generation?.settings ?? this.generationBefore;
    const leaving = new Set(leavingOf(change));
    const coming = (change.arrivals ?? []).map(({ record }) => record);
    const restated = new Map(change.restated?.map(({ record }) => [sourceKey(record), record]));
    const staying = stored.filter((each) => !leaving.has(each)).map((each) => restated.get(sourceKey(each)) ?? each);
    const sources = [...staying, ...coming];
    this.sources = sources.sort((a, b) => compareText(sourceKey(a), sourceKey(b)));
  }

  readonly warn = (message: string): void => {
    this.warnings.add(message);
  };

  /** What corrections change in a geocell, by its name, or in `LIBRARY`. */
  at(place: string): CellChange {
    return getOrAdd(this.cellChanges, place, () => ({}));
  }

  /** All that is staged so far. */
  get files(): FileEntry[] {
    return joined([this.transaction.stage.files, this.stage.files, ...this.staged]);
  }

  /** Takes in what a job has staged. */
  add({ files, warnings = [] }: { files: readonly FileEntry[]; warnings?: readonly string[] }): void {
    this.staged.push(files);
    warnings.forEach(this.warn);
  }

  /** Takes the files of a job out of the draft, so that it can run again. */
  takeBack({ files }: { files: readonly FileEntry[] }): void {
    this.staged.splice(this.staged.indexOf(files), 1);
    for (const { path } of files) rmSync(join(this.transaction.draft(), path), { force: true });
  }

  /** What is staged so far, on the versions whose content may go into this one. */
  draftView(): Overlay {
    return new DraftView(this.transaction.draft(), this.transaction.ownChain, this.catalog.definitions);
  }

  /** `merged` is the identity of the version that it merges. */
  async commit(summary: string, merged?: string): Promise<CommitReport> {
    const { transaction, pool, sources, definitions } = this;
    pool.announce("committing");
    await pool.rest();
    const { files } = this;
    // Tallies only spare work, so they alone are worth no version.
    const isIdle = merged === undefined && files.every(({ path }) => path.startsWith(TALLIES));
    return transaction.commit(isIdle ? [] : files, { summary, sources, definitions, merged });
  }
}
