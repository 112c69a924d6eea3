import { statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import { crsOf } from "../../formats/vpf/crs.js";
import { type LibraryLocation, NoLibraryError, findLibraries } from "../../formats/vpf/discover.js";
import { readDocumentation } from "../../formats/vpf/documentation.js";
import { Library, textOf } from "../../formats/vpf/library.js";
import type { Row } from "../../formats/vpf/table.js";
import { isCdb } from "../../overlay/chain.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { highestMarking, markingOf } from "../../versions/marking.js";
import type { SourceRecord } from "../../versions/sources.js";
import { isStore } from "../../versions/store.js";
import type { Notices } from "../notices.js";
import type { FoundCoverage } from "./open-coverage.js";

/** A VPF library, or another source of vectors, that has been found and not yet read. */
export interface Found {
  /** Where it is, for messages. */
  place: string;
  name: SourceName;
  coverages: FoundCoverage[];
  summary: Pick<SourceRecord, "product" | "description" | "edition" | "marking">;
  headers: object;
}

export function summaryOf({ header, databaseHeader }: Library): Found["summary"] {
  const marking = (row: Row | undefined): SourceRecord["marking"] =>
    markingOf(textOf(row?.security_class), textOf(row?.releasability));
  return {
    product: textOf(header.product_type) ?? null,
    description: textOf(header.description) ?? null,
    edition: textOf(databaseHeader?.edition_number) ?? textOf(header.source_edition) ?? null,
    marking: highestMarking([marking(header), marking(databaseHeader)]),
  };
}

async function describe(library: Library, location: LibraryLocation, notices: Notices): Promise<Found> {
  const { header, databaseHeader, databaseFolder, reference, folder } = library;
  const crs = await crsOf(reference, folder.describe("grt"));
  if (crs.description) notices.warn(`${library.name}: coordinates were transformed to WGS 84 from ${crs.description}`);
  return {
    place: folder.describe(),
    name: { database: library.databaseName, library: library.name },
    coverages: library.coverages().map((entry) => ({ ...entry, location })),
    summary: summaryOf(library),
    headers: {
      database: databaseFolder && { header: databaseHeader, ...readDocumentation(databaseFolder) },
      library: { header, geographicReference: reference, ...readDocumentation(folder) },
    },
  };
}

/** Undefined for a folder or zip without shapefiles. */
async function layersIn(source: string, notices: Notices): Promise<Found | undefined> {
  const layers = await (await import("../../formats/layers/open.js")).findLayers(source, notices.warn);
  if (layers.length === 0) return undefined;
  if (layers.some(({ path }) => /(^|\/)Tiles\/[NS]\d\d\/[EW]\d{3}\//.test(path)) || isCdb(source) || isStore(source))
    throw new GeocellError(
      "input",
      `${source}: it holds a CDB, whose features are there at every LOD; build on it with init --base`,
    );
  return {
    place: source,
    name: { library: basename(resolve(source)) },
    coverages: layers.map((location) => ({
      name: location.name,
      description: null,
      level: null,
      isReference: false,
      location,
    })),
    summary: { product: layers[0].format, description: null, edition: null, marking: null },
    headers: {},
  };
}

async function findIn(source: string, notices: Notices): Promise<Found[]> {
  const isLayers =
    /\.(shp|gpkg|(geo)?json)$/i.test(source) && !statSync(source, { throwIfNoEntry: false })?.isDirectory();
  const found: Found[] = [];
  try {
    for (const location of isLayers ? [] : await findLibraries(source, notices))
      found.push(await Library.open(location, notices, (library) => describe(library, location, notices)));
  } catch (error) {
    const layers = error instanceof NoLibraryError ? await layersIn(source, notices) : undefined;
    if (!layers) throw error;
    return [layers];
  }
  return isLayers ? [(await layersIn(source, notices)) ?? []].flat() : found;
}

/**
 * Opens the headers of everything in the sources, so that what must be refused is before any work is done. With
 * `coverages`, libraries that have none of them are left out.
 */
export async function findAll(
  sources: readonly string[],
  notices: Notices,
  coverages?: readonly string[],
): Promise<Found[]> {
  const found: Found[] = [];
  for (const source of sources) found.push(...(await findIn(source, notices)));
  if (!coverages) return found;
  const names = new Set(
    found.flatMap((each) => each.coverages).flatMap(({ name, isReference }) => (isReference ? [] : name.toLowerCase())),
  );
  const unknown = coverages.find((name) => !names.has(name.toLowerCase()));
  if (unknown !== undefined)
    throw new GeocellError("input", `no source has the coverage ${unknown}; they have ${[...names].join(", ")}`);
  return found
    .map((each) => ({
      ...each,
      coverages: each.coverages.filter(
        ({ name, isReference }) => isReference || coverages.some((own) => own.toLowerCase() === name.toLowerCase()),
      ),
    }))
    .filter((each) => each.coverages.some(({ isReference }) => !isReference));
}
