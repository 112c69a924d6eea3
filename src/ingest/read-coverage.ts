import type { Task } from "../build/pool.js";
import { SpillWriter, type Spilled } from "../build/spill.js";
import { Coverage, type VpfFeature } from "../formats/vpf/coverage.js";
import { crsOf } from "../formats/vpf/crs.js";
import type { LibraryLocation } from "../formats/vpf/discover.js";
import { readDocumentation, readValueDescriptions } from "../formats/vpf/documentation.js";
import { isNumber } from "../formats/vpf/header.js";
import { type CoverageEntry, Library, textOf } from "../formats/vpf/library.js";
import type { ClassKind, FeatureClass } from "../formats/vpf/schema.js";
import type { Adjustment } from "../formats/vpf/shapes.js";
import type { Table } from "../formats/vpf/table.js";
import { type Box, boxOf } from "../geometry/box.js";
import { type Repair, withRepair } from "../geometry/repair.js";
import type { Wanted } from "../store/catalog.js";
import { datasetFolder, datasetOf } from "../store/datasets.js";
import type { SourceName } from "../store/feature.js";
import { definitionTypeOf } from "../store/provenance.js";
import { type Json, plural } from "../util.js";
import type { CoverageDetails } from "../versions/sources.js";
import { Mapper } from "./mapper.js";
import type { Mapping } from "./mapping.js";
import type { LibraryModel } from "./models/catalogue.js";
import { Notices } from "./notices.js";
import { Placer } from "./place.js";

/** Reads one coverage into a spill file. It is a plain value, so any thread can run it. */
export interface CoverageJob {
  location: LibraryLocation;
  source: SourceName;
  coverage: CoverageEntry;
  mapping: Required<Mapping>;
  /** The GTModels that the mapping names. */
  models: Record<string, LibraryModel>;
  skipDamaged: boolean;
  spillFile: string;
}

/** What became of the rows of one feature table. `read` is always `stored` plus `skipped`. */
export interface ClassReport extends SourceName {
  coverage: string;
  class: string;
  kind: ClassKind;
  read: number;
  stored: number;
  skipped: number;
  /** The skipped features by cause. */
  reasons: Partial<Record<"damaged" | "no geometry" | "no room", number>>;
  /** The stored features that the fallback took, by cause. */
  fallback: Partial<Record<"no code" | "no rule", number>>;
  /** Where the stored ones are, such as `201_RoadNetwork`. */
  datasets: string[];
}

export interface CoverageResult {
  classes: ClassReport[];
  cells: Map<string, Spilled>;
  bounds: Box | undefined;
  attributes: Wanted[];
  /** The keys of the GTModels that its features were given. */
  models: string[];
  details: CoverageDetails;
  warnings: string[];
  absences: string[];
  damaged: string[];
}

const ADJUSTMENTS: Record<Adjustment, string> = {
  repaired: "a boundary crossed itself and was repaired",
  "heights filled": "missing heights were interpolated from their neighbours",
  wrapped: "a step of more than 270° in longitude was taken as a crossing of longitude 180",
};

function count<Key extends string>(counts: Partial<Record<Key, number>>, key: Key): void {
  counts[key] = (counts[key] ?? 0) + 1;
}

/** The attribute names in use, each with the types of value that it has. */
class AttributeNames {
  private readonly wanted = {
    Numeric: new Map<string, Wanted>(),
    Text: new Map<string, Wanted>(),
    Boolean: new Map<string, Wanted>(),
  };

  addColumns({ columns }: Table): void {
    for (const { name, type, count: size, description } of columns)
      this.add(name, isNumber(type) && size === 1 ? "Numeric" : "Text", description);
  }

  /** For what comes from beyond the feature table: text strings, components and related rows. */
  addValues({ attributes }: VpfFeature): void {
    for (const name in attributes) {
      if (attributes[name] !== null || !this.wanted.Numeric.has(name))
        this.add(name, definitionTypeOf(attributes[name]), name);
    }
  }

  all(): Wanted[] {
    return Object.values(this.wanted).flatMap((byName) => [...byName.values()]);
  }

  private add(name: string, type: Wanted["type"], description: string): void {
    if (!this.wanted[type].has(name)) this.wanted[type].set(name, { name, type, description });
  }
}

function describeTable(
  featureClass: FeatureClass,
  table: Table | undefined,
): NonNullable<CoverageDetails["classes"][string]> {
  const columns = (table?.columns ?? []).map(({ name, type, count: size, description }) => ({
    name,
    type,
    count: size,
    description,
  }));
  return { table: featureClass.table, description: table?.header.description ?? "", columns };
}

async function read(
  library: Library,
  job: CoverageJob,
  notices: Notices,
  repair: Repair,
): Promise<Omit<CoverageResult, "warnings" | "absences" | "damaged">> {
  const { source, coverage: entry } = job;
  const coverage = new Coverage(library, entry.name);
  const crs = await crsOf(library.reference, library.folder.describe("grt"));
  const spill = new SpillWriter(job.spillFile);
  const placer = new Placer(spill, repair);
  const names = new AttributeNames();
  const models = new Set<string>();
  const datum = textOf(library.reference.vert_datum_name) ?? "the source's vertical datum";

  const store = (featureClass: FeatureClass, features: Iterable<VpfFeature>): ClassReport => {
    const name = { ...source, coverage: entry.name, class: featureClass.name };
    const report: ClassReport = {
      ...name,
      kind: featureClass.kind,
      read: 0,
      stored: 0,
      skipped: 0,
      reasons: {},
      fallback: {},
      datasets: [],
    };
    const notes: Record<string, number> = {};
    const own = new Set<string>();
    const note = (what: string): void => void own.add(what);
    const mapper = new Mapper(job.mapping, name, note, job.models);
    const datasets = new Set<number>();
    for (const feature of features) {
      names.addValues(feature);
      const { id, attributes } = feature;
      const origin = {
        database: source.database,
        library: source.library,
        coverage: entry.name,
        class: featureClass.name,
        id,
        attributes,
      };
      const mapped = placer.place(feature, origin, mapper, note);
      report.read++;
      report[mapped.length > 0 ? "stored" : "skipped"]++;
      if (mapped.length === 0) count(report.reasons, feature.isDamaged ? "damaged" : "no geometry");
      const fallback = mapped.find((each) => each.fallback)?.fallback;
      if (fallback) count(report.fallback, fallback);
      for (const { component, model } of mapped) {
        datasets.add(component.dataset);
        if (model) models.add(model.key);
      }
      for (const adjustment of feature.adjustments) note(ADJUSTMENTS[adjustment]);
      if (feature.parts.some((part) => part.hasHeights))
        note(`heights above ${datum} were stored unchanged, and CDB reads them as above the ellipsoid`);
      for (const what of own) count(notes, what);
      own.clear();
    }
    for (const [what, times] of Object.entries(notes))
      notices.warn(`${source.library}/${entry.name}/${featureClass.name}, ${plural(times, "feature")}: ${what}`);
    return { ...report, datasets: [...datasets].sort((a, b) => a - b).map((code) => datasetFolder(datasetOf(code))) };
  };

  const classes: ClassReport[] = [];
  const described: CoverageDetails["classes"] = {};
  const narratives: (string | undefined)[] = [];
  for (const featureClass of coverage.classes) {
    const table = coverage.tableOf(featureClass);
    const description = (described[featureClass.name] = describeTable(featureClass, table));
    const features = coverage.features(featureClass, crs, repair);
    narratives.push(table?.header.narrative, ...(table?.columns.map(({ narrative }) => narrative) ?? []));
    if (entry.isReference) {
      const boundsOf = ({ parts }: VpfFeature): Json =>
        parts.length > 0 ? [...boxOf(parts.flatMap(({ shape }) => shape))] : null;
      description.rows = Array.from(features, (feature) => ({
        attributes: feature.attributes,
        bounds: boundsOf(feature),
      }));
    } else {
      if (table) names.addColumns(table);
      classes.push(store(featureClass, features));
    }
  }
  const details = {
    ...entry,
    ...readDocumentation(coverage.folder, narratives),
    classes: described,
    valueDescriptions: readValueDescriptions(coverage.folder),
  };
  return {
    classes,
    cells: spill.close(),
    bounds: placer.bounds,
    attributes: names.all(),
    models: [...models],
    details,
  };
}

export async function readCoverage(job: CoverageJob): Promise<CoverageResult> {
  const notices = new Notices(job.skipDamaged);
  const result = await Notices.explaining(() =>
    Library.open(job.location, notices, (library) => withRepair((repair) => read(library, job, notices, repair))),
  );
  return { ...result, warnings: [...notices.warnings], absences: [...notices.absences], damaged: [...notices.damaged] };
}

export const READ_COVERAGE: Task<CoverageJob, CoverageResult> = { module: import.meta.url, run: readCoverage };
