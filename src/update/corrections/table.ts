/** What corrections need of a source, whether it has vectors or places models. */
import type { Box } from "../../geometry/box.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import type { Correction, Facts } from "../../versions/corrections.js";
import type { CellChange } from "../change.js";
import type { Row, RowClass, Scope } from "./row.js";

/** A row with what the store has made of it. */
export interface StoredRow<Content> extends Row {
  content: Content;
}

/** A row that was one thing and is to be another. A row that is not there has no content. */
export interface Exchange<Content> {
  old: Content | undefined;
  now: Content | undefined;
}

/** The rows of one source, in a version or in an edition that is being read. Contents are plain values. */
export interface Table<Content> {
  /** At least those that meet the scope's boxes, whole. */
  rowsIn(scope: Scope): Promise<StoredRow<Content>[]>;
  /** Undefined if nothing is left of it. */
  rowOf(content: Content): StoredRow<Content> | undefined;
  /** The components that a row most likely is in. */
  componentsOf(row: RowClass & Facts): number[] | undefined;
  /** Whether a simulator would see no difference between two sets of values. */
  looksAlike(row: Row, before: Facts): boolean;
  /** The places where a line that a correction draws may meet other rows, and whether a row has any of some. */
  verticesOf(correction: Correction): string[];
  meets(content: Content, vertices: ReadonlySet<string>): boolean;
  /** The content itself, if the boxes take nothing from it. */
  cut(content: Content, boxes: readonly Box[]): Promise<Content>;
  /** What applied corrections make of the originals, and what they add, by the key of each row that is to be shown. */
  corrected(corrections: readonly Correction[], originals: ReadonlyMap<string, Content>): Promise<Map<string, Content>>;
  /** The names of the geocells that have any of it. */
  placesOf(content: Content): string[];
  attributesOf(correction: Correction): Wanted[];
  /** Notes what the jobs must do, by the name of each geocell or `LIBRARY`. `stem` begins the names of files for them. */
  hand(exchanges: readonly Exchange<Content>[], at: (place: string) => CellChange, stem: string): Promise<void>;
}
