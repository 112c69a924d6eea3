/** How a source is read: by the options that are given, and else as its earlier edition was. */
import { markingsIn } from "../../formats/marking.js";
import type { Origin } from "../../sources/origin.js";
import type { Workspace } from "../../sources/workspace.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { describeMarking, highestMarking, markingOf } from "../../versions/marking.js";
import { type Provenance, type SourceSettings, readProvenance } from "../../versions/provenance.js";
import { type SourceRecord, sourceTitle } from "../../versions/sources.js";
import type { Context } from "./source-kind.js";

const TERMS = ["marking", "licence", "attribution"] as const;

/** What a new edition has from the old one. A selection is not among them. */
export const CARRIED = ["mapping", "product", "srs", "encoding", ...TERMS] as const;

/** The options that matter to each kind of source. */
export const SETTINGS = {
  vectors: [
    "mapping",
    "product",
    "srs",
    "encoding",
    "bbox",
    "coverages",
    "where",
    "keepOverlaps",
    "skipDamaged",
    "maxLod",
    ...TERMS,
  ],
  lists: ["encoding", "generateLods", "skipDamaged", ...TERMS],
  rasters: ["component", "lod", "geoid", "bands", "stretch", "quality", ...TERMS],
} satisfies Record<string, (keyof SourceSettings)[]>;

function isGiven(value: unknown): boolean {
  const isEmpty = typeof value === "object" && value !== null && Object.keys(value).length === 0;
  return value !== undefined && value !== false && !isEmpty;
}

/** In one order, and without those that say nothing, so that equal settings are equal as text. */
export function settingsAmong(options: SourceSettings, names: readonly (keyof SourceSettings)[]): SourceSettings {
  return Object.fromEntries(names.flatMap((name) => (isGiven(options[name]) ? [[name, options[name]]] : [])));
}

export interface Reading {
  settings: SourceSettings;
  /** The names of those that are the earlier edition's. */
  kept?: string[];
}

/** `given` are the settings that were given, and `old` the names that the source's earlier edition may have. */
export function readingOf(
  given: SourceSettings,
  names: readonly (keyof SourceSettings)[],
  old: readonly SourceName[],
  { transaction }: Workspace,
  { forgotten }: Context,
): Reading {
  const earlier = old.map((name) => readProvenance(transaction.view, name)).find(Boolean)?.options ?? {};
  const kept = CARRIED.filter(
    (name) => names.includes(name) && !forgotten.has(name) && given[name] === undefined && earlier[name] !== undefined,
  );
  const settings = settingsAmong({ ...given, ...settingsAmong(earlier, kept) }, names);
  return { settings, kept: kept.length > 0 ? kept : undefined };
}

type Terms = Pick<SourceRecord, "marking" | "licence" | "attribution">;

/** A source's own terms with those that a user gave. */
export function termsOf(
  source: SourceName,
  own: Terms,
  settings: SourceSettings,
  warn: (message: string) => void,
): Terms {
  const { licence = own.licence, attribution = own.attribution } = settings;
  const given = markingOf(markingsIn(settings.marking));
  const marking = highestMarking([own.marking, given]);
  if (given && marking?.classification !== given.classification)
    warn(`${sourceTitle(source)} is marked ${describeMarking(own.marking)} itself, which a given marking never lowers`);
  return { marking, licence, attribution };
}

export function provenanceOf(origin: Origin, { settings }: Reading): Provenance {
  return { ...origin, ingested: new Date().toISOString(), options: settings };
}
