import { dirname, resolve } from "node:path";
import type { OpenClass, OpenCoverage } from "../../formats/vector-reader.js";
import type { Polygon } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { FeatureSpill } from "../../tiling/feature-spill.js";
import type { Spilled } from "../../spill.js";
import type { SourceFeature } from "../../formats/features.js";
import { isNumber } from "../../formats/vpf/header.js";
import type { ClassKind } from "../../formats/vpf/schema.js";
import { type Box, boxOf } from "../../geometry/box.js";
import type { Task } from "../../jobs/task.js";
import { datasetFolder, datasetOf } from "../../store/names/datasets.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { definitionTypeOf } from "../../store/vectors/provenance.js";
import type { Json } from "../../util.js";
import type { CoverageDetails } from "../../versions/sources.js";
import type { LibraryModel } from "../models/catalogue.js";
import { type Notices, Tally } from "../notices.js";
import { countSpacing, isCover, newSpacings } from "./cover.js";
import { type Mapped, Mapper } from "./mapping/mapper.js";
import type { Mapping } from "./mapping/mapping.js";
import { fullMapping, nameOf, productsOf } from "./mapping/products.js";
import { ADJUSTMENTS, type CoverageRequest, type Remarks, filesOfCoverage, withCoverage } from "./open-coverage.js";
import { Placer } from "./place.js";

/** Reads one coverage into a spill file. It is a plain value, so any thread can run it. */
export interface CoverageJob extends CoverageRequest {
  source: SourceName;
  mapping: Mapping;
  /** The product that its library's header names, and the one that the user does. */
  header: string | null;
  product: string | undefined;
  /** The GTModels that the mapping names. */
  models: Record<string, LibraryModel>;
  spillFile: string;
}

/** What became of the rows of one feature table. `read` is always `stored` plus `skipped`. */
export interface ClassReport extends SourceName {
  coverage: string;
  class: string;
  kind: ClassKind;
  /** The product whose table was applied, such as `MGCP`. */
  product?: string;
  read: number;
  stored: number;
  skipped: number;
  /** With a selection: the rows that it left out, which are not counted as read. */
  unselected?: number;
  /** The skipped features by cause. */
  reasons: Partial<Record<"damaged" | "no geometry" | "no room", number>>;
  /** The stored features that the fallback took, by cause. */
  fallback: Partial<Record<"no code" | "no rule", number>>;
  /** Where the stored ones are, such as `201_RoadNetwork`. */
  datasets: string[];
}

export interface CoverageResult extends Remarks {
  classes: ClassReport[];
  cells: Map<string, Spilled>;
  bounds: Box | undefined;
  attributes: Wanted[];
  /** The keys of the GTModels that its features were given. */
  models: string[];
  details: CoverageDetails;
  /** The polygons of its earth cover, and the counts of `countSpacing`. */
  earth: Polygon[];
  spacings: number[];
}

function count<Key extends string>(counts: Partial<Record<Key, number>>, key: Key): void {
  counts[key] = (counts[key] ?? 0) + 1;
}

function isFallback({ fallback }: Mapped): boolean {
  return fallback !== undefined;
}

function isAbsolute({ attributes }: Mapped): boolean {
  return Boolean(attributes.AHGT);
}

/** The attribute names in use, each with the types of value that it has. */
class AttributeNames {
  private readonly wanted = {
    Numeric: new Map<string, Wanted>(),
    Text: new Map<string, Wanted>(),
    Boolean: new Map<string, Wanted>(),
  };

  addColumns({ columns }: OpenClass): void {
    for (const { name, type, count: size, description } of columns)
      this.add(name, isNumber(type) && size === 1 ? "Numeric" : "Text", description);
  }

  /** For what comes from beyond the feature table: text strings, components and related rows. */
  addValues({ attributes }: SourceFeature): void {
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

function read(
  { datum = "the source's vertical datum", ...coverage }: OpenCoverage,
  job: CoverageJob,
  notices: Notices,
  repair: Repair,
): Omit<CoverageResult, keyof Remarks> {
  const { source, coverage: entry } = job;
  const { database, library } = source;
  const spill = new FeatureSpill(job.spillFile);
  const placer = new Placer(spill, repair);
  const names = new AttributeNames();
  const models = new Set<string>();
  const [earth, spacings]: [CoverageResult["earth"], number[]] = [[], newSpacings()];

  const store = (featureClass: OpenClass): ClassReport => {
    const name = { ...source, coverage: entry.name, class: featureClass.name };
    const products = productsOf(featureClass.columns, job.header, job.product);
    const report: ClassReport = {
      ...name,
      kind: featureClass.kind,
      product: nameOf(products),
      read: 0,
      stored: 0,
      skipped: 0,
      reasons: {},
      fallback: {},
      datasets: [],
    };
    const tally = new Tally();
    const own = new Set<string>();
    const note = (what: string): void => void own.add(what);
    const mapper = new Mapper(fullMapping(job.mapping, products), name, note, job.models);
    const datasets = new Set<number>();
    const take = (feature: SourceFeature): void => {
      const { id, attributes, parts, adjustments } = feature;
      names.addValues(feature);
      for (let i = 0; i < parts.length; i++) {
        countSpacing(spacings, parts[i]);
        if (parts[i].kind === "area" && isCover(featureClass.name, attributes))
          earth.push(parts[i].shape.map((ring) => ring.slice()));
      }
      const origin = { database, library, coverage: entry.name, class: featureClass.name, id, attributes };
      const mapped = placer.place(feature, origin, mapper, note);
      report.read++;
      if (mapped.length > 0) report.stored++;
      else {
        report.skipped++;
        count(report.reasons, feature.isDamaged ? "damaged" : "no geometry");
      }
      const fallback = mapped.find(isFallback)?.fallback;
      if (fallback) count(report.fallback, fallback);
      for (let i = 0; i < mapped.length; i++) {
        const { component, model } = mapped[i];
        datasets.add(component.dataset);
        if (model) models.add(model.key);
      }
      if (adjustments.size > 0) for (const adjustment of adjustments) note(ADJUSTMENTS[adjustment]);
      if (mapped.some(isAbsolute))
        note(`heights above ${datum} were stored unchanged, and CDB reads them as above the ellipsoid`);
      if (own.size === 0) return;
      tally.add(own);
      own.clear();
    };
    for (const feature of featureClass.features) take(feature);
    tally.report(`${source.library}/${entry.name}/${featureClass.name}`, notices);
    if (job.selection) report.unselected = featureClass.rows - report.read;
    return { ...report, datasets: [...datasets].sort((a, b) => a - b).map((code) => datasetFolder(datasetOf(code))) };
  };

  const classes: ClassReport[] = [];
  const described: CoverageDetails["classes"] = {};
  for (const each of coverage.classes) {
    const boundsOf = ({ parts }: SourceFeature): Json =>
      parts.length > 0 ? [...boxOf(parts.flatMap(({ shape }) => shape))] : null;
    const rows = entry.isReference
      ? Array.from(each.features, (feature) => ({ attributes: feature.attributes, bounds: boundsOf(feature) }))
      : undefined;
    described[each.name] = { table: each.table, description: each.description, columns: each.columns, rows };
    if (rows) continue;
    names.addColumns(each);
    classes.push(store(each));
  }
  const { name, description, level, isReference } = entry;
  const details = {
    name,
    description,
    level,
    isReference,
    ...coverage.documentation,
    classes: described,
    valueDescriptions: coverage.valueDescriptions,
  };
  return {
    classes,
    cells: spill.close(),
    bounds: placer.bounds,
    attributes: names.all(),
    models: [...models],
    details,
    earth,
    spacings,
  };
}

async function readCoverage(job: CoverageJob): Promise<CoverageResult> {
  return withCoverage(job, (coverage, notices, repair) => read(coverage, job, notices, repair), dirname(job.spillFile));
}

export const READ_COVERAGE: Task<CoverageJob, CoverageResult> = {
  module: import.meta.url,
  run: readCoverage,
  heapOf: () => 0,
  resumption: {
    reads: ({ coverage }) => filesOfCoverage(coverage),
    sideFiles: ({ spillFile }) => [spillFile],
    identity: (job) => ({
      ...job,
      coverage: {
        ...job.coverage,
        location: {
          ...job.coverage.location,
          container: resolve(job.coverage.location.container.path),
          files: job.coverage.location.files?.map((file) => resolve(file)),
        },
      },
    }),
  },
  remote: {
    redirect: (job, moved) => ({ ...job, spillFile: moved(job.spillFile) }),
    settle: (result, { spillFile }) => {
      for (const { chunks } of result.cells.values()) for (const chunk of chunks) chunk.file = spillFile;
      return result;
    },
  },
};
