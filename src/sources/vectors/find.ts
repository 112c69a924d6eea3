import { existsSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { isAmongTiles, isTree, membersOf, openTree } from "../../formats/file-tree.js";
import { type Credits, creditsIn } from "../../formats/marking.js";
import { type SourceFile, openOnce } from "../../formats/source-file.js";
import { markedEncoding } from "../../formats/text.js";
import { type Format, RASTER_FORMATS, VECTOR_FORMATS, formatOf, membersWith } from "../../formats/table.js";
import { otherFormat, unknownFormat } from "../../formats/unknown.js";
import type { LibraryHeader, LocatedLibrary, VectorReader } from "../../formats/vector-reader.js";
import { noLibraryIn } from "../../formats/vpf/discover.js";
import { isCdb } from "../../overlay/chain.js";
import { someOf, uniqueNames } from "../../util.js";
import { highestMarking, joinedCredits, markingOf } from "../../versions/marking.js";
import type { SourceRecord } from "../../versions/sources.js";
import { isStore } from "../../versions/store.js";
import { Notices } from "../notices.js";
import type { FoundCoverage } from "./open-coverage.js";

/** A VPF library, or another source of vectors, that has been found and not yet read. */
export interface Found extends Pick<LocatedLibrary, "place" | "name" | "headers" | "scale" | "extent"> {
  /** The path that was given for it. */
  file: string;
  coverages: FoundCoverage[];
  summary: Pick<SourceRecord, "product" | "description" | "edition" | "marking" | "licence" | "attribution">;
}

export function summaryOf({ product, description, edition, markings }: LibraryHeader): Found["summary"] {
  return { product, description, edition, marking: markingOf(markings), ...joinedCredits(markings) };
}

function refuseTiles(source: string, libraries: readonly LocatedLibrary[]): void {
  const shapefiles = libraries
    .flatMap(({ coverages }) => coverages.map(({ location }) => location.path))
    .filter((path) => /\.shp$/i.test(path));
  if (shapefiles.some(isAmongTiles) || (shapefiles.length > 0 && (isCdb(source) || isStore(source))))
    throw new GeocellError(
      "input",
      `${source}: it holds a CDB, whose features are there at every LOD; build on it with init --base`,
    );
}

async function findAs(
  format: Format<VectorReader>,
  file: SourceFile,
  members: string[] | undefined,
  notices: Notices,
): Promise<Found[]> {
  const libraries = await (await format.load()).reader.find(file, members, notices);
  refuseTiles(file.path, libraries);
  return libraries.map(({ place, name, headers, coverages, scale, extent, ...header }) => ({
    file: file.path,
    scale,
    extent,
    place,
    name,
    headers,
    coverages: coverages.map((coverage) => ({ ...coverage, format: format.name })),
    summary: summaryOf(header),
  }));
}

/** The first line of a file that is named as licences are. */
async function licenceAmong(file: SourceFile, members: readonly string[]): Promise<Credits | undefined> {
  const path = members.find((each) => /(^|\/)(licen[cs]e|copying)(\.txt|\.md)?$/i.test(each));
  if (path === undefined) return undefined;
  const bytes = (await openOnce(file, openTree)).read(path).subarray(0, 1000);
  const text = new TextDecoder(markedEncoding(bytes)).decode(bytes);
  return creditsIn(/\p{L}.{0,199}/u.exec(text)?.[0], undefined).at(0);
}

/** A folder or a zip has VPF; or else a library for each chart, and one with the layers of all its other files. */
async function findInTree(file: SourceFile, notices: Notices): Promise<Found[]> {
  const [vpf, ...others] = VECTOR_FORMATS;
  const libraries = await findAs(vpf, file, undefined, notices);
  if (libraries.length > 0) return libraries;
  const all = await membersOf(file);
  for (const format of others) {
    const members = membersWith(format, all);
    if (members.length > 0) libraries.push(...(await findAs(format, file, members, notices)));
  }
  if (libraries.length === 0) throw otherFormat(file, all) ?? noLibraryIn(file.path);
  const charts = libraries.filter(({ name }) => name.database !== undefined);
  const loose = libraries.filter((each) => !charts.includes(each));
  // The pictures of a chart are no rasters.
  if (loose.length === 0) return charts;
  const rasters = RASTER_FORMATS.flatMap((format) => membersWith(format, all));
  if (rasters.length > 0)
    notices.warn(`${file.path}: ${someOf(rasters, 3)} left out, since rasters among vectors must be named as sources`);
  return [...charts, await asOneLibrary(loose, file, all)];
}

async function asOneLibrary(libraries: readonly Found[], file: SourceFile, all: readonly string[]): Promise<Found> {
  const coverages = libraries.flatMap((each) => each.coverages);
  const names = uniqueNames(coverages.map(({ name }) => name));
  const summaries = libraries.map((each) => each.summary);
  const credits = joinedCredits([...summaries, await licenceAmong(file, all)]);
  const summary = { ...summaries[0], marking: highestMarking(summaries.map(({ marking }) => marking)), ...credits };
  return { ...libraries[0], summary, coverages: coverages.map((coverage, i) => ({ ...coverage, name: names[i] })) };
}

async function findIn(file: SourceFile, notices: Notices): Promise<Found[]> {
  const format = existsSync(file.path) ? formatOf(VECTOR_FORMATS, file) : undefined;
  if (format) return findAs(format, file, undefined, notices);
  if (isTree(file)) return findInTree(file, notices);
  throw unknownFormat(file, VECTOR_FORMATS);
}

/**
 * Opens the headers of everything in the sources, so that what must be refused is before any work is done. With
 * `coverages`, libraries that have none of them are left out.
 */
export async function findAll(
  sources: readonly SourceFile[],
  notices: Notices,
  coverages?: readonly string[],
): Promise<Found[]> {
  const found: Found[] = [];
  for (const source of sources) found.push(...(await Notices.explaining(() => findIn(source, notices))));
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
