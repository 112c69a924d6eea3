import { dirname, join, parse } from "node:path";
import { isFolder, listFolder } from "../../files.js";
import type { Adjustment, SourceFeature } from "../../formats/features.js";
import type { LayerLocation } from "../../formats/layers/open.js";
import { Coverage } from "../../formats/vpf/coverage.js";
import { crsOf } from "../../formats/vpf/crs.js";
import type { LibraryLocation } from "../../formats/vpf/discover.js";
import {
  type Documentation,
  type ValueDescriptions,
  readDocumentation,
  readValueDescriptions,
} from "../../formats/vpf/documentation.js";
import type { Column } from "../../formats/vpf/header.js";
import { type CoverageEntry, Library, textOf } from "../../formats/vpf/library.js";
import type { ClassKind } from "../../formats/vpf/schema.js";
import { IndexFilter } from "../../formats/vpf/index-filter.js";
import { type Repair, withRepair } from "../../geometry/repair.js";
import { Notices } from "../notices.js";
import { type Selection, Selector } from "./selection.js";

/** A coverage of a VPF library, or a layer of another source. */
export interface FoundCoverage extends CoverageEntry {
  location: LibraryLocation | LayerLocation;
}

export interface VectorOptions extends Selection {
  /** Leaves out damaged rows and tables and reports them, instead of stopping. */
  skipDamaged?: boolean;
  /** The code page of a shapefile, or of a list that is not Unicode. */
  encoding?: string;
  /** Such as `EPSG:32632`, in the place of what a shapefile, GeoJSON or GeoPackage source says. */
  srs?: string;
}

/** What it takes to read one coverage, as a plain value. */
export interface CoverageRequest extends Pick<VectorOptions, "skipDamaged" | "encoding" | "srs"> {
  coverage: FoundCoverage;
  selection?: Selection;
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
  /** What its heights are above. */
  datum: string;
  documentation: Documentation;
  valueDescriptions: ValueDescriptions;
  repair: Repair;
}

export const ADJUSTMENTS: Record<Adjustment, string> = {
  repaired: "a boundary crossed itself and was repaired",
  "heights filled": "missing heights were interpolated from their neighbours",
  wrapped: "a step of more than 270° in longitude was taken as a crossing of longitude 180",
  collapsed: "a line without length, or a ring without area, was left out",
};

const ANY_DATUM = "the source's vertical datum";

async function openVpf(
  library: Library,
  entry: CoverageEntry,
  given: Selector | undefined,
  repair: Repair,
): Promise<OpenCoverage> {
  const [coverage, selector] = [new Coverage(library, entry.name), entry.isReference ? undefined : given];
  const crs = await crsOf(library.reference, library.folder.describe("grt"));
  const indexFilter = selector && new IndexFilter(library, coverage.folder, selector.indexQuery(!crs.toWgs84));
  const narratives: (string | undefined)[] = [];
  const classes = coverage.classes.map((each): OpenClass => {
    const [table, features] = [coverage.tableOf(each), coverage.features(each, crs, repair, indexFilter)];
    narratives.push(table?.header.narrative, ...(table?.columns.map(({ narrative }) => narrative) ?? []));
    return {
      name: each.name,
      kind: each.kind,
      table: each.table,
      description: table?.header.description ?? "",
      columns: (table?.columns ?? []).map(({ name, type, count, description }) => ({ name, type, count, description })),
      rows: table?.rowCount ?? 0,
      features: selector?.filter(features) ?? features,
    };
  });
  return {
    classes,
    datum: textOf(library.reference.vert_datum_name) ?? ANY_DATUM,
    documentation: readDocumentation(coverage.folder, narratives),
    valueDescriptions: readValueDescriptions(coverage.folder),
    repair,
  };
}

/** Reads a layer once, however often it must be opened. */
async function layerOpener(
  location: LayerLocation,
  { encoding, srs }: CoverageRequest,
  selector: Selector | undefined,
  notices: Notices,
): Promise<(repair: Repair) => OpenCoverage> {
  const [{ readLayer }, { attributeNames, crsOfLayer, featuresOfLayer, figuresOfLayer }] = await Promise.all([
    import("../../formats/layers/open.js"),
    import("../../formats/layers/features.js"),
  ]);
  const layer = await readLayer(location, encoding, notices.warn);
  const crs = await crsOfLayer(layer, srs, notices);
  const kinds = new Set(figuresOfLayer(layer).map(({ kind }) => kind));
  const columns = attributeNames(layer).map((name, i): OpenClass["columns"][number] => ({
    name,
    description: name,
    ...(layer.columns[i].isNumeric ? { type: "R", count: 1 } : { type: "T", count: "*" }),
  }));
  const own = {
    name: location.name,
    kind: kinds.size > 1 ? "complex" : ([...kinds].at(0) ?? "point"),
    table: "",
    description: layer.description,
    columns,
    rows: layer.rows.length,
  } as const;
  return (repair) => {
    const features = featuresOfLayer(layer, crs, repair, notices);
    return {
      classes: [{ ...own, features: selector?.filter(features) ?? features }],
      datum: ANY_DATUM,
      documentation: { narratives: {}, quality: [] },
      valueDescriptions: {},
      repair,
    };
  };
}

/** What reading had to say. */
export interface Remarks {
  warnings: string[];
  absences: string[];
  damaged: string[];
}

/** `use` may be run a second time, from its start, when a polygon turns out to need repair. */
export async function withCoverage<T extends object>(
  request: CoverageRequest,
  use: (coverage: OpenCoverage, notices: Notices) => T,
): Promise<T & Remarks> {
  const { coverage, selection, skipDamaged = false } = request;
  const [{ location }, notices, selector] = [coverage, new Notices(skipDamaged), selection && new Selector(selection)];
  const result = await Notices.explaining(async () => {
    if (!("format" in location))
      return Library.open(location, notices, (library) =>
        withRepair(async (repair) => use(await openVpf(library, coverage, selector, repair), notices)),
      );
    const open = await layerOpener(location, request, selector, notices);
    return withRepair((repair) => use(open(repair), notices));
  });
  return { ...result, warnings: [...notices.warnings], absences: [...notices.absences], damaged: [...notices.damaged] };
}

/** Faces take the longest to read, and points the least. */
export function weightOfCoverage({ coverage }: CoverageRequest): number {
  return coverage.isReference ? -1 : (coverage.level ?? 3);
}

/** The files and folders that a coverage is read from. */
export function filesOfCoverage({ location }: FoundCoverage): string[] {
  const { container, path } = location;
  if (!isFolder(container)) return [container];
  const own = join(container, path);
  if (!("format" in location)) return [own];
  const stem = parse(own).name.toLowerCase();
  return listFolder(dirname(own)).flatMap(({ name }) =>
    parse(name).name.toLowerCase() === stem ? join(dirname(own), name) : [],
  );
}
