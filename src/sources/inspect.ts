import { existsSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { GeocellError, isDamage } from "../errors.js";
import { readIfPresent } from "../files.js";
import { folderTree } from "../formats/file-tree.js";
import { rastersIn } from "../formats/raster/find.js";
import { type DbfField, DbfTable } from "../formats/shapefile/dbf.js";
import { readShp } from "../formats/shapefile/shp.js";
import { headOf } from "../formats/source-file.js";
import { VECTOR_FORMATS, formatOf } from "../formats/table.js";
import { Coverage } from "../formats/vpf/coverage.js";
import { crsOf } from "../formats/vpf/crs.js";
import { isEntryFile, searchLibraries } from "../formats/vpf/discover.js";
import { Folder, plainName } from "../formats/vpf/folder.js";
import type { Column } from "../formats/vpf/header.js";
import { type CoverageEntry, Library, textOf } from "../formats/vpf/library.js";
import { headerOf } from "../formats/vpf/reader.js";
import type { ClassKind } from "../formats/vpf/schema.js";
import type { Row } from "../formats/vpf/table.js";
import type { Box } from "../geometry/box.js";
import { type Kind, vertexCount } from "../geometry/path.js";
import { type TileLocation, locateName } from "../store/names/locate.js";
import { splitTileName } from "../store/names/tile-file.js";
import { sumOf } from "../util.js";
import type { Marking } from "../versions/marking.js";
import type { PackSummary } from "../versions/packs/contents.js";
import type { ModelSummary } from "./models/inspect.js";
import { Notices } from "./notices.js";
import type { RasterSummary } from "./rasters/inspect.js";
import { productOf } from "./vectors/editions.js";
import { type Found, findAll, summaryOf } from "./vectors/find.js";
import { nameOf, productsOf } from "./vectors/mapping/products.js";
import { withCoverage } from "./vectors/open-coverage.js";

export interface ClassSummary {
  name: string;
  kind: ClassKind;
  /** The product whose table ingest would apply, such as `MGCP`. */
  product?: string;
  table: string;
  description: string;
  rows: number;
}

export interface LibrarySummary {
  name: string;
  database: string | null;
  product: string | null;
  description: string | null;
  edition: string | null;
  marking: Marking | null;
  /** The coordinate system, or why ingest would refuse it. */
  coordinates: string;
  tiles: number;
  /** The rows of all feature tables outside the reference and quality coverages. */
  features: number;
  coverages: (CoverageEntry & { classes: ClassSummary[] })[];
}

export type Inspection = { warnings: string[] } & (
  | ({ type: "model" } & ModelSummary)
  | ({ type: "pack" } & PackSummary)
  | { type: "rasters"; rasters: RasterSummary[] }
  | { type: "vpf" | "layers"; libraries: LibrarySummary[] }
  | {
      type: "table";
      description: string;
      byteOrder: "little" | "big";
      columns: Column[];
      rowCount: number;
      rows: Row[];
    }
  | {
      type: "tile";
      location: TileLocation;
      bytes: number;
      shapes?: ShapeSummary;
      model?: ModelSummary;
      fields?: DbfField[];
      rowCount?: number;
      rows?: object[];
    }
);

interface ShapeSummary {
  kind: Kind | null;
  count: number;
  vertices: number;
  hasZ: boolean;
  bounds: Box;
}

const WGS_84 = "degrees on WGS 84";

async function summarise(library: Library): Promise<LibrarySummary> {
  const coordinates = await crsOf(library.reference, "grt").then(
    ({ description }) => description ?? WGS_84,
    (error: unknown) => {
      if (error instanceof GeocellError) return error.message;
      throw error;
    },
  );
  const coverages = library.coverages().map((entry) => {
    const coverage = new Coverage(library, entry.name);
    const classes = coverage.classes.map((each) => {
      const table = coverage.tableOf(each);
      return {
        name: each.name,
        kind: each.kind,
        product: nameOf(productsOf(table?.columns ?? [], headerOf(library).product)),
        table: each.table,
        description: textOf(table?.header.description) ?? "",
        rows: table?.rowCount ?? 0,
      };
    });
    return { ...entry, classes };
  });
  const features = sumOf(
    coverages.flatMap(({ isReference, classes }) => (isReference ? [] : classes)),
    ({ rows }) => rows,
  );
  const { name, databaseName } = library;
  return {
    name,
    database: databaseName ?? null,
    ...summaryOf(headerOf(library)),
    coordinates,
    tiles: library.tiles().size,
    features,
    coverages,
  };
}

/** All formats but VPF must be read to be described. */
async function summariseLayers(found: Found, notices: Notices): Promise<LibrarySummary> {
  const coverages: LibrarySummary["coverages"] = [];
  const systems = new Set<string>();
  for (const coverage of found.coverages) {
    const { name, description, level, isReference } = coverage;
    const read = await withCoverage({ coverage, skipDamaged: true }, ({ classes, coordinates }) => {
      systems.add(coordinates ?? WGS_84);
      return {
        classes: classes.map(({ name, kind, table, description, rows, columns }) => ({
          ...{ name, kind, table, description, rows },
          product: nameOf(productsOf(columns, null)),
        })),
      };
    }).catch((error: unknown) => {
      if (!(error instanceof GeocellError)) throw error;
      return { classes: [], warnings: [error.message], absences: [], damaged: [] };
    });
    notices.takeIn(read);
    coverages.push({ name, description, level, isReference, classes: read.classes });
  }
  const classes = coverages.flatMap((each) => each.classes);
  return {
    name: found.name.library,
    database: found.name.database ?? null,
    ...found.summary,
    product: productOf(found, classes),
    coordinates: [...systems].join("; "),
    tiles: 0,
    features: sumOf(classes, ({ rows }) => rows),
    coverages,
  };
}

type TileInspection = Extract<Inspection, { type: "tile" }>;

function inspectTile(file: string, limit: number): TileInspection {
  const report: TileInspection = {
    type: "tile",
    location: locateName(file) as TileLocation,
    bytes: statSync(file).size,
    warnings: [],
  };
  const stem = /^(.*\.)(shp|shx|dbf)$/.exec(file)?.[1];
  const [shp, dbf] = ["shp", "dbf"].map((extension) =>
    stem === undefined ? undefined : readIfPresent(stem + extension),
  );
  if (shp?.length) {
    const { kind = null, records, hasZ, bounds } = readShp(shp, `${stem ?? ""}shp`);
    report.shapes = { kind, count: records.length, vertices: sumOf(records, vertexCount), hasZ, bounds };
  }
  if (!dbf?.length) return report;
  const table = new DbfTable(dbf, `${stem ?? ""}dbf`);
  return { ...report, fields: table.fields, rowCount: table.rowCount, rows: table.rows().slice(0, limit) };
}

function inspectTable(file: string, limit: number, notices: Notices): Inspection {
  try {
    const table = new Folder(folderTree(dirname(file)), "", notices).table(plainName(basename(file)));
    const rows = [...Array(Math.min(limit, table.rowCount)).keys()]
      .filter((row) => table.isReadable(row))
      .map((row) => table.row(row));
    const { description, littleEndian, columns } = table.header;
    return {
      type: "table",
      description,
      byteOrder: littleEndian ? "little" : "big",
      columns,
      rowCount: table.rowCount,
      rows,
      warnings: [],
    };
  } catch (error) {
    if (!isDamage(error)) throw error;
    throw new GeocellError(
      "input",
      `${error.message}; inspect takes a source of vectors, a VPF table, a model, or a CDB tile`,
    );
  }
}

/**
 * Describes a source of vectors or rasters, a VPF table, a model, a CDB tile or a pack. Damage within a source of
 * vectors is reported among the warnings.
 *
 * By default it gives the first 10 rows of a table or tile.
 *
 * @throws GeocellError `usage` for a bad `rows`; `input` for a missing source, or one of no known format; `damaged` for
 * a tile, model, raster or pack that cannot be read; `unsupported`; `refused` for a pack with a path that leads outside
 * it.
 */
export async function inspect(source: string, { rows = 10 }: { rows?: number } = {}): Promise<Inspection> {
  if (!Number.isInteger(rows) || rows < 0)
    throw new GeocellError("usage", "the number of rows must be a whole number, 0 or more");
  const notices = new Notices(true);
  if (!existsSync(source)) throw new GeocellError("input", `${source}: no such file or folder`);
  const isFile = statSync(source).isFile();
  const tile = isFile && typeof splitTileName(basename(source)) !== "string" ? inspectTile(source, rows) : undefined;
  if (isFile && /\.(flt|gltf|glb)$/i.test(source)) {
    const { inspectModel } = await import("./models/inspect.js");
    const warnings: string[] = [];
    const reading = inspectModel(source, (message) => warnings.push(message));
    if (!tile) return { type: "model", ...(await reading), warnings };
    // A tile's name says something even when its content does not.
    const model = await reading.catch((error: unknown) => {
      if (!(error instanceof GeocellError)) throw error;
      warnings.push(error.message);
      return undefined;
    });
    return { ...tile, model, warnings };
  }
  if (tile) return tile;
  if (isFile && /^PK[^]{28}geocell-pack\./.test(headOf({ path: source }))) {
    const packs = await import("../versions/packs/contents.js");
    return { type: "pack", ...packs.summaryOf(await packs.readContents(source)), warnings: [] };
  }
  const file = { path: source };
  if ((await rastersIn(file)).length > 0)
    return { type: "rasters", ...(await (await import("./rasters/inspect.js")).inspectRasters(file)) };
  let report: Inspection;
  const hasLayers = isFile && formatOf(VECTOR_FORMATS.slice(1), file) !== undefined;
  if (isFile && !hasLayers && !isEntryFile(source)) report = inspectTable(source, rows, notices);
  else {
    const locations = hasLayers ? [] : await searchLibraries(file, notices);
    const libraries: LibrarySummary[] = [];
    for (const location of locations) libraries.push(await summarise(await Library.open(location, notices)));
    for (const found of locations.length > 0 ? [] : await findAll([file], notices))
      libraries.push(await summariseLayers(found, notices));
    report = { type: locations.length > 0 ? "vpf" : "layers", libraries, warnings: [] };
  }
  return { ...report, warnings: [...notices.warnings, ...notices.absences, ...notices.damaged] };
}
