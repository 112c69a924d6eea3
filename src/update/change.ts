/** How a write changes a store's sources and settings. That is all that an operation says; the tiles follow from it. */
import type { Box } from "../geometry/box.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Generation } from "../store/generation.js";
import type { Geocell } from "../store/names/geocell.js";
import type { Wanted } from "../store/vectors/catalog.js";
import type { GeneratedKind } from "../synthesis/kinds.js";
import type { Erasure } from "../tiling/erase.js";
import type { GeocellJob } from "../tiling/geocell-job.js";
import type { ModelWork } from "../tiling/models/job.js";
import type { Chunk } from "../spill.js";
import type { Corrections } from "../versions/corrections.js";
import type { Provenance } from "../versions/provenance.js";
import type { FileEntry } from "../versions/records.js";
import type { SourceDetails, SourceRecord } from "../versions/sources.js";
import type { PlacedStratum } from "../versions/strata.js";

/** Where the content of a source that comes is. */
export type Content =
  /** In spill files, by the name of each geocell. */
  | { kind: "features"; chunks: ReadonlyMap<string, Chunk[]> }
  /** In the files of `writeShare`, by the name of each geocell, or `LIBRARY`; perhaps `from` another version. */
  | { kind: "models"; shares: ReadonlyMap<string, string>; work?: ModelWork; from?: Overlay }
  /** In files that are staged already. */
  | { kind: "strata"; strata: readonly PlacedStratum[]; files: readonly FileEntry[] }
  /** Features or strata in another version of the store. */
  | { kind: "taken"; view: Overlay; version: string };

/** A source that comes, and the stored ones whose place it takes. */
export interface Arrival {
  record: SourceRecord;
  details?: SourceDetails;
  provenance?: Provenance;
  /** The names of the options that it has from its earlier edition. */
  kept?: string[];
  /** A recipe names its file, so the store must too, even if it has the same content from another. */
  isNamed?: boolean;
  old: readonly SourceRecord[];
  content: Content;
}

export interface GenerationChange {
  settings: Generation;
  /** The kinds that a user has just named, and where. They are reported on even if they stay as they are. */
  asked: readonly GeneratedKind[];
  bbox?: Box;
  /** The version that keeps the geoid grid of the settings, if the store's does not. */
  geoidFrom?: Overlay;
}

export interface Change {
  /** From the lowest. They lie over the sources that the store has, but for those in `above`. */
  arrivals?: readonly Arrival[];
  above?: readonly SourceRecord[];
  /** All rasters from the lowest, if their order is to be another than that. */
  order?: readonly SourceRecord[];
  removals?: readonly SourceRecord[];
  /** The source attributes that new features have. */
  attributes?: readonly Wanted[];
  /** Boxes whose features go, also those of the sources that come. */
  erase?: readonly Erasure[];
  /** All the corrections that some sources are to have. */
  corrections?: readonly Corrections[];
  /** Stored sources whose terms change. */
  restated?: readonly { record: SourceRecord; provenance?: Provenance }[];
  generation?: GenerationChange;
  /** How the models of some geocells are built from now on. */
  hierarchies?: readonly { cell: Geocell; work: ModelWork }[];
  /** The geocells that are to have alternate terrain, besides those that do. */
  constrain?: readonly Geocell[];
  /** And those that are to have it no longer. */
  release?: readonly Geocell[];
}

/** What corrections have the job of a geocell do, or that of the library. */
export type CellChange = Pick<GeocellJob, "corrections" | "base" | "models">;

/** The other version that a source comes from, if it does. */
export function takenFrom({ content }: Arrival): Overlay | undefined {
  return content.kind === "taken" ? content.view : content.kind === "models" ? content.from : undefined;
}

/** The sources that come, are replaced or are removed. */
export function involvedIn(change: Change): SourceRecord[] {
  return [...leavingOf(change), ...(change.arrivals ?? []).map(({ record }) => record)];
}

/** The stored sources that are replaced or removed. */
export function leavingOf({ arrivals = [], removals = [] }: Change): SourceRecord[] {
  return [...arrivals.flatMap(({ old }) => old), ...removals];
}
