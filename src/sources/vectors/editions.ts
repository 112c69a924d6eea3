import { VECTOR_FORMATS } from "../../formats/table.js";
import type { Chunk } from "../../spill.js";
import { GeocellError } from "../../errors.js";
import { type Box, union } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { addTo, compareText, plural, sumOf } from "../../util.js";
import { type SourceDetails, type SourceRecord, sourceTitle } from "../../versions/sources.js";
import type { Notices } from "../notices.js";
import { coverOfLibrary, spacingOf, tightened } from "./cover.js";
import type { Found } from "./find.js";
import type { CoverageResult } from "./read-coverage.js";
import { type Selection, describeSelection } from "./selection.js";

/** One edition of a library, read and ready for its geocells. */
export interface LibraryEdition {
  found: Found;
  record: SourceRecord;
  details: SourceDetails;
  chunks: Map<string, Chunk[]>;
  results: CoverageResult[];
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

/** VPF says what it is. Other formats are what their columns show. */
export function productOf({ summary, coverages }: Found, classes: readonly { product?: string }[]): string | null {
  const names = new Set(classes.flatMap(({ product }) => product?.split(", ") ?? []));
  return names.size === 0 || coverages.some(({ format }) => format === VECTOR_FORMATS[0].name)
    ? summary.product
    : [...names].join(", ");
}

export async function assemble(
  found: Found,
  results: CoverageResult[],
  selection: Selection | undefined,
  keepsOverlaps: boolean,
): Promise<LibraryEdition> {
  const chunks = new Map<string, Chunk[]>();
  const digests = new Map<string, string[]>();
  for (const [cell, spilled] of results.flatMap(({ cells }) => [...cells])) {
    for (const chunk of spilled.chunks) addTo(chunks, cell, chunk);
    addTo(digests, cell, spilled.digest);
  }
  const combine = (parts: string[]): string => sha256(parts.join(), 32);
  const models = [...new Set(results.flatMap((result) => result.models))].sort();
  const record: SourceRecord = {
    ...found.name,
    ...found.summary,
    product: productOf(
      found,
      results.flatMap(({ classes }) => classes),
    ),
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
    selection: selection && describeSelection(selection),
    scale: found.scale,
    spacing: spacingOf(results.map(({ spacings }) => spacings)),
    ...(keepsOverlaps ? { keepsOverlaps } : {}),
  };
  const earth = results.flatMap((result) => result.earth);
  if (found.scale !== undefined)
    record.cover = await coverOfLibrary(earth, tightened(found.extent, record.bounds), selection);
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

/** A selection takes the place of all that its source gave before, which may not be what was meant. */
export function checkSelections(
  editions: readonly LibraryEdition[],
  stored: readonly SourceRecord[],
  warn: (message: string) => void,
): void {
  const selection = editions.at(0)?.record.selection;
  if (selection === undefined) return;
  if (editions.every(({ record }) => record.features === 0))
    throw new GeocellError("input", `no feature of the sources is selected by ${selection}`);
  for (const old of editions.flatMap((edition) => replacedBy(edition, stored)))
    if (old.selection !== selection)
      warn(
        `${sourceTitle(old)}: this selection replaces the ${plural(old.features, "feature")} that ${old.selection ?? "all of it"} gave; to keep both, select both at once`,
      );
}
