/** What an ingest asks of each kind of source: vectors, placement lists and rasters. */
import type { SourceFile } from "../../formats/source-file.js";
import type { Box } from "../../geometry/box.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import type { HierarchyReport } from "../../tiling/models/report.js";
import type { Catalogue } from "../../sources/models/catalogue.js";
import type { ModelOptions } from "../../sources/models/options.js";
import type { Origin, Origins } from "../../sources/origin.js";
import type { SourceName } from "../../store/vectors/feature.js";
import type { SourceSettings, Terms } from "../../versions/provenance.js";
import type { Notices } from "../../sources/notices.js";
import type { RasterOptions } from "../../sources/rasters/open.js";
import type { Workspace } from "../../sources/workspace.js";
import type { Arrival } from "../../update/change.js";
import type { Update } from "../../update/update.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Mapping } from "../../sources/vectors/mapping/mapping.js";
import type { VectorOptions } from "../../sources/vectors/open-coverage.js";
import type { ClassReport } from "../../sources/vectors/read-coverage.js";

export interface SourceOptions extends ModelOptions, RasterOptions, VectorOptions, Terms {
  /**
   * A mapping, or its file. Its rules come before the built-in ones. By default a new edition has the mapping and the
   * product of the old one; with false it has neither. An empty text does the same for `srs`, `encoding` and the terms.
   */
  mapping?: string | Mapping | false;
  /** What the vectors' columns mean, such as `mgcp`, in the place of what they seem to be. */
  product?: string;
  /** Keeps all of a library also where a finer one of its database covers the same ground. */
  keepOverlaps?: boolean;
  /** Generates every kind in the same version, as `generate` does. `lod` and `geoid` apply to that too. */
  generate?: boolean;
  /** Refuses a library that lacks a coverage or table that it lists, as one does that is still being copied. */
  requireComplete?: boolean;
}

export interface Context {
  options: SourceOptions;
  /** Undefined if none was given. */
  mapping: Mapping | undefined;
  /** The options that a new edition is not to have from the old one. */
  forgotten: ReadonlySet<string>;
  notices: Notices;
  origins: Origins;
}

export interface SourceKind {
  recognise(file: SourceFile): boolean | Promise<boolean>;
  /** Refuses options that do not suit. `own` of the ingest's `all` sources are of this kind. */
  check(options: SourceOptions, own: number, all: number): void;
  /** The modules of its jobs, which the threads load while the sources are opened. */
  modules: readonly string[];
  /** Opens headers, so that what must be refused is before the store is touched. */
  open(files: readonly SourceFile[], context: Context): Promise<OpenSources>;
}

/** One source among the files. */
export interface OpenSource {
  /** Unless the store has a namesake. */
  name: SourceName;
  origin: Origin;
  /** Those that were given, as they would be kept. */
  settings: SourceSettings;
}

export interface OpenSources {
  kind: "vectors" | "lists" | "rasters";
  /** Rasters are from the lowest. */
  sources: readonly OpenSource[];
  /** With `chosen`, it reads only those, under those names. */
  read(
    workspace: Workspace,
    catalogue: () => Promise<Catalogue>,
    chosen?: ReadonlyMap<OpenSource, SourceName>,
  ): Promise<ReadSources>;
}

export interface ReadSources {
  arrivals: readonly Arrival[];
  /** The source attributes of its features. */
  attributes: readonly Wanted[];
  /** What became of them. It may still refuse the outcome. */
  report(update: Update): SourceReport;
}

/** What became of one raster source. */
export interface RasterReport {
  source: string;
  component: string;
  lod: number;
  size: [width: number, height: number];
  bounds: Box;
  /** Those that it gave any value. */
  geocells: string[];
}

export interface SourceReport extends Partial<HierarchyReport> {
  /** In the order in which they were given. */
  sources: readonly SourceRecord[];
  classes?: ClassReport[];
  rasters?: RasterReport[];
}
