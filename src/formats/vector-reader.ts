/** What a format of vectors gives. Its terms are VPF's: to the others, a file is a library and a layer a coverage. */
import type { Box } from "../geometry/box.js";
import type { Repair } from "../geometry/repair.js";
import type { GivenMarking } from "./marking.js";
import type { SourceFeature } from "./features.js";
import type { Scratch } from "./scratch.js";
import type { Reporter, SourceFile } from "./source-file.js";
import type { Documentation, ValueDescriptions } from "./vpf/documentation.js";
import type { Column } from "./vpf/header.js";
import type { IndexQuery } from "./vpf/index-filter.js";
import type { CoverageEntry } from "./vpf/library.js";
import type { ClassKind } from "./vpf/schema.js";

/** Where a coverage is, as a plain value that another thread can open. */
export interface CoverageLocation {
  /** A file, a folder or a zip. */
  container: SourceFile;
  /** A path or a table in it. */
  path: string;
  /** For a file with several layers that is not the container: which of them. */
  layer?: string;
  /** All the files that it is read from, if that cannot be told from its path. They may lie in a zip. */
  files?: string[];
}

export interface LocatedCoverage extends CoverageEntry {
  location: CoverageLocation;
}

export interface LibraryHeader {
  product: string | null;
  description: string | null;
  edition: string | null;
  markings: GivenMarking[];
}

/** A library that has been found and not yet read. */
export interface LocatedLibrary extends LibraryHeader {
  /** Where it is, for messages. */
  place: string;
  name: { database?: string; library: string };
  coverages: LocatedCoverage[];
  /** The denominator of its map scale, and the box that it covers, if it says. */
  scale?: number;
  extent?: Box;
  /** What is kept with the version. */
  headers: object;
}

export interface OpenClass {
  name: string;
  kind: ClassKind;
  table: string;
  description: string;
  columns: Pick<Column, "name" | "type" | "count" | "description">[];
  /** How many it has, selected or not. */
  rows: number;
  features: Iterable<SourceFeature>;
}

export interface OpenCoverage {
  classes: OpenClass[];
  /** What its heights are above, if it says. */
  datum?: string;
  /** What its coordinates were, if not degrees on WGS 84. */
  coordinates?: string;
  documentation: Documentation;
  valueDescriptions: ValueDescriptions;
}

export interface ReadingOptions {
  encoding?: string;
  srs?: string;
  /** It lasts for as long as the features are read. */
  scratch: Scratch;
  /** What may be passed over unread. A box says nothing about coordinates that must be transformed. */
  indexQuery?: (isInDegrees: boolean) => IndexQuery;
}

export interface VectorReader {
  /** The libraries in a source, by their headers. In a folder or a zip, `members` are the files of this format. */
  find(
    file: SourceFile,
    members: readonly string[] | undefined,
    reporter: Reporter,
  ): LocatedLibrary[] | Promise<LocatedLibrary[]>;
  /** What it gives may be called a second time, when a polygon turns out to need repair. */
  open(
    coverage: LocatedCoverage,
    options: ReadingOptions,
    reporter: Reporter,
  ): Promise<(repair: Repair) => OpenCoverage>;
}
