import type { Box } from "../../geometry/box.js";
import type { Repair } from "../../geometry/repair.js";
import type { Crs } from "../features.js";
import type { Reporter } from "../source-file.js";
import type { LibraryHeader, LocatedLibrary, OpenClass, OpenCoverage, VectorReader } from "../vector-reader.js";
import { Coverage } from "./coverage.js";
import { crsOf } from "./crs.js";
import { type LibraryLocation, searchLibraries } from "./discover.js";
import { readDocumentation, readValueDescriptions } from "./documentation.js";
import { creditsInLine } from "../marking.js";
import { IndexFilter, type IndexQuery } from "./index-filter.js";
import { Library, textOf } from "./library.js";
import { scaleOf } from "./scale.js";
import type { Row } from "./table.js";

export function headerOf({ header, databaseHeader }: Library): LibraryHeader {
  return {
    product: textOf(header.product_type) ?? null,
    description: textOf(header.description) ?? null,
    edition: textOf(databaseHeader?.edition_number) ?? textOf(header.source_edition) ?? null,
    markings: [header, databaseHeader].map((row) => ({
      securityClass: textOf(row?.security_class),
      releasability: textOf(row?.releasability),
      ...creditsInLine(textOf(row?.originator)).at(0),
    })),
  };
}

function extentIn(listing: Row | undefined): Box | undefined {
  const [west, south, east, north] = ["xmin", "ymin", "xmax", "ymax"].map((name) => Number(listing?.[name] ?? NaN));
  const isSound = west >= -180 && east <= 360 && west !== east && south >= -90 && south < north && north <= 90;
  return isSound ? [west, south, east < west ? east + 360 : east, north] : undefined;
}

async function describe(location: LibraryLocation, reporter: Reporter): Promise<LocatedLibrary> {
  const library = await Library.open(location, reporter);
  const { header, databaseHeader, databaseFolder, reference, folder } = library;
  const crs = await crsOf(reference, folder.describe("grt"));
  if (crs.description) reporter.warn(`${library.name}: coordinates were transformed to WGS 84 from ${crs.description}`);
  return {
    place: folder.describe(),
    name: { database: library.databaseName, library: library.name },
    coverages: library.coverages().map((entry) => ({ ...entry, location })),
    ...headerOf(library),
    scale: scaleOf(library.name, header),
    extent: crs.isProjected ? undefined : extentIn(library.listing),
    headers: {
      database: databaseFolder && { header: databaseHeader, ...readDocumentation(databaseFolder) },
      library: { header, geographicReference: reference, ...readDocumentation(folder) },
    },
  };
}

function openCoverage(library: Library, name: string, crs: Crs, repair: Repair, query?: IndexQuery): OpenCoverage {
  const coverage = new Coverage(library, name);
  const indexFilter = query && new IndexFilter(library, coverage.folder, query);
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
      features,
    };
  });
  return {
    classes,
    datum: textOf(library.reference.vert_datum_name),
    documentation: readDocumentation(coverage.folder, narratives),
    valueDescriptions: readValueDescriptions(coverage.folder),
  };
}

export const reader: VectorReader = {
  async find(file, _, reporter) {
    const found: LocatedLibrary[] = [];
    for (const location of await searchLibraries(file, reporter)) found.push(await describe(location, reporter));
    return found;
  },

  async open({ name, location }, { indexQuery }, reporter) {
    const library = await Library.open(location, reporter);
    const crs = await crsOf(library.reference, library.folder.describe("grt"));
    return (repair) => openCoverage(library, name, crs, repair, indexQuery?.(!crs.toWgs84));
  },
};
