import { existsSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import type { SourceFile } from "../../formats/source-file.js";
import { VECTOR_FORMATS, unknownFormat, vectorFormatsOf } from "../../formats/table.js";
import type { LibraryHeader, LocatedLibrary } from "../../formats/vector-reader.js";
import { noLibraryIn } from "../../formats/vpf/discover.js";
import { isCdb } from "../../overlay/chain.js";
import { highestMarking, markingOf } from "../../versions/marking.js";
import type { SourceRecord } from "../../versions/sources.js";
import { isStore } from "../../versions/store.js";
import { Notices } from "../notices.js";
import type { FoundCoverage } from "./open-coverage.js";

/** A VPF library, or another source of vectors, that has been found and not yet read. */
export interface Found extends Pick<LocatedLibrary, "place" | "name" | "headers"> {
  coverages: FoundCoverage[];
  summary: Pick<SourceRecord, "product" | "description" | "edition" | "marking">;
}

export function summaryOf({ product, description, edition, markings }: LibraryHeader): Found["summary"] {
  const marking = highestMarking(
    markings.map(({ securityClass, releasability }) => markingOf(securityClass, releasability)),
  );
  return { product, description, edition, marking };
}

function refuseTiles(source: string, libraries: readonly LocatedLibrary[]): void {
  const shapefiles = libraries
    .flatMap(({ coverages }) => coverages.map(({ location }) => location.path))
    .filter((path) => /\.shp$/i.test(path));
  if (
    shapefiles.some((path) => /(^|\/)Tiles\/[NS]\d\d\/[EW]\d{3}\//.test(path)) ||
    (shapefiles.length > 0 && (isCdb(source) || isStore(source)))
  )
    throw new GeocellError(
      "input",
      `${source}: it holds a CDB, whose features are there at every LOD; build on it with init --base`,
    );
}

async function findIn(file: SourceFile, notices: Notices): Promise<Found[]> {
  if (!existsSync(file.path)) throw new GeocellError("input", `${file.path}: no such file or folder`);
  const formats = vectorFormatsOf(file);
  if (formats.length === 0) throw unknownFormat(file, VECTOR_FORMATS);
  for (const format of formats) {
    const libraries = await (await format.load()).reader.find(file, notices);
    if (libraries.length === 0) continue;
    refuseTiles(file.path, libraries);
    return libraries.map(({ place, name, headers, coverages, ...header }) => ({
      place,
      name,
      headers,
      coverages: coverages.map((coverage) => ({ ...coverage, format: format.name })),
      summary: summaryOf(header),
    }));
  }
  throw noLibraryIn(file.path);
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
