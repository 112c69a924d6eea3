/** How a write changes a store's sources and settings. That is all that an operation says; the tiles follow from it. */
import type { Box } from "../geometry/box.js";
import type { Overlay } from "../overlay/overlay.js";
import type { Generation } from "../store/generation.js";
import type { Geocell } from "../store/names/geocell.js";
import type { Wanted } from "../store/vectors/catalog.js";
import type { GeneratedKind } from "../synthesis/kinds.js";
import type { ModelWork } from "../tiling/models/job.js";
import type { Chunk } from "../tiling/spill.js";
import type { FileEntry } from "../versions/records.js";
import type { SourceDetails, SourceRecord } from "../versions/sources.js";
import type { PlacedStratum } from "../versions/strata.js";

/** Where the content of a source that comes is. */
export type Content =
  /** In spill files, by the name of each geocell. */
  | { kind: "features"; chunks: ReadonlyMap<string, Chunk[]> }
  /** In the files of `writeShare`, by the name of each geocell, or `LIBRARY`. */
  | { kind: "models"; shares: ReadonlyMap<string, string>; work?: ModelWork }
  /** In files that are staged already. */
  | { kind: "strata"; strata: readonly PlacedStratum[]; files: readonly FileEntry[] }
  /** Features or strata in another version of the store. */
  | { kind: "taken"; view: Overlay; version: string };

/** A source that comes, and the stored ones whose place it takes. */
export interface Arrival {
  record: SourceRecord;
  details?: SourceDetails;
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
  removals?: readonly SourceRecord[];
  /** The source attributes that new features have. */
  attributes?: readonly Wanted[];
  /** Boxes whose features go. */
  erase?: readonly Box[];
  generation?: GenerationChange;
  /** How the models of some geocells are built from now on. */
  hierarchies?: readonly { cell: Geocell; work: ModelWork }[];
  /** The geocells that are to have alternate terrain, besides those that do. */
  constrain?: readonly Geocell[];
}

/** The sources that come, are replaced or are removed. */
export function involvedIn(change: Change): SourceRecord[] {
  return [...leavingOf(change), ...(change.arrivals ?? []).map(({ record }) => record)];
}

/** The stored sources that are replaced or removed. */
export function leavingOf({ arrivals = [], removals = [] }: Change): SourceRecord[] {
  return [...arrivals.flatMap(({ old }) => old), ...removals];
}
