import { createHash } from "node:crypto";
import type { Chunk } from "../build/spill.js";
import { GeocellError } from "../errors.js";
import { crsOf } from "../formats/vpf/crs.js";
import { type LibraryLocation, findLibraries } from "../formats/vpf/discover.js";
import { readDocumentation } from "../formats/vpf/documentation.js";
import { type CoverageEntry, Library, textOf } from "../formats/vpf/library.js";
import type { Row } from "../formats/vpf/table.js";
import { type Box, union } from "../geometry/box.js";
import { type SourceName, sourceKey } from "../store/feature.js";
import { addTo, compareText, sumOf } from "../util.js";
import { highestMarking, markingOf } from "../versions/marking.js";
import { type SourceDetails, type SourceRecord, sourceTitle } from "../versions/sources.js";
import type { Notices } from "./notices.js";
import type { CoverageResult } from "./read-coverage.js";

/** A library that has been found, and not yet read. */
export interface Found {
  location: LibraryLocation;
  /** Where it is, for messages. */
  place: string;
  name: SourceName;
  coverages: CoverageEntry[];
  summary: Pick<SourceRecord, "product" | "description" | "edition" | "marking">;
  headers: object;
}

/** One edition of a library, read and ready for its geocells. */
export interface LibraryEdition {
  found: Found;
  record: SourceRecord;
  details: SourceDetails;
  chunks: Map<string, Chunk[]>;
  results: CoverageResult[];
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
    location,
    place: folder.describe(),
    name: { database: library.databaseName, library: library.name },
    coverages: library.coverages(),
    summary: summaryOf(library),
    headers: {
      database: databaseFolder && { header: databaseHeader, ...readDocumentation(databaseFolder) },
      library: { header, geographicReference: reference, ...readDocumentation(folder) },
    },
  };
}

/** Opens the headers of every library in the sources, so that one that must be refused is before any work is done. */
export async function findAll(sources: readonly string[], notices: Notices): Promise<Found[]> {
  const found: Found[] = [];
  for (const source of sources) {
    for (const location of await findLibraries(source, notices)) {
      found.push(await Library.open(location, notices, (library) => describe(library, location, notices)));
    }
  }
  return found;
}

/** A library that comes without its database is the one of that name that the store, or this ingest, already has. */
export function resolveName({ name, place }: Found, known: readonly SourceName[]): SourceName {
  if (name.database !== undefined) return name;
  const namesakes = known.filter(
    (each) => each.database !== undefined && each.library.toLowerCase() === name.library.toLowerCase(),
  );
  const titles = [...new Set(namesakes.map(sourceTitle))];
  if (titles.length <= 1) return { database: namesakes.at(0)?.database, library: name.library };
  throw new GeocellError(
    "refused",
    `${place}: it could be a new edition of ${titles.join(" or ")}; give it with its database's dht table`,
  );
}

/** The stored sources that an edition replaces: its own earlier one, also if that came without its database. */
export function replacedBy({ record }: LibraryEdition, stored: readonly SourceRecord[]): SourceRecord[] {
  return stored.filter((each) => [sourceKey(record), sourceKey({ library: record.library })].includes(sourceKey(each)));
}

export function assemble(found: Found, results: CoverageResult[]): LibraryEdition {
  const chunks = new Map<string, Chunk[]>();
  const digests = new Map<string, string[]>();
  for (const [cell, spilled] of results.flatMap(({ cells }) => [...cells])) {
    for (const chunk of spilled.chunks) addTo(chunks, cell, chunk);
    addTo(digests, cell, spilled.digest);
  }
  const combine = (parts: string[]): string => createHash("sha256").update(parts.join()).digest("hex").slice(0, 32);
  const models = [...new Set(results.flatMap((result) => result.models))].sort();
  const record: SourceRecord = {
    ...found.name,
    ...found.summary,
    features: sumOf(
      results.flatMap(({ classes }) => classes),
      ({ stored }) => stored,
    ),
    bounds:
      results.reduce<Box | undefined>((all, { bounds }) => (bounds ? union(all, bounds) : all), undefined) ?? null,
    geocells: Object.fromEntries(
      [...digests].sort(([a], [b]) => compareText(a, b)).map(([cell, parts]) => [cell, combine(parts)]),
    ),
    ...(models.length > 0 ? { models } : {}),
  };
  const coverages = Object.fromEntries(found.coverages.map(({ name }, i) => [name, results[i].details]));
  return { found, record, details: { ...found.headers, coverages }, chunks, results };
}

/** A library that is given twice is taken once. Two different editions of one library cannot both be right. */
export function withoutRepeats(editions: readonly LibraryEdition[], notices: Notices): LibraryEdition[] {
  return editions.filter((edition) => {
    const first = editions.find(({ record }) => sourceKey(record) === sourceKey(edition.record)) ?? edition;
    if (first === edition) return true;
    const places = `${first.found.place} and ${edition.found.place}`;
    if (JSON.stringify(first.record.geocells) !== JSON.stringify(edition.record.geocells)) {
      throw new GeocellError(
        "refused",
        `${places} are different editions of ${sourceTitle(edition.record)}; ingest one, and then the other`,
      );
    }
    notices.warn(`${places} are the same library, which was taken once`);
    return false;
  });
}
