/** Corrections to single features. They are kept apart from their source, so that they outlive its editions. */
import { formatJson } from "../formats/text.js";
import type { Overlay } from "../overlay/overlay.js";
import { GENERATED } from "../store/generation.js";
import { type SourceName, sourceKey } from "../store/vectors/feature.js";
import { type Json, compareText } from "../util.js";
import { type Check, isCount, isText, listOf, objectWith, orAbsent, readObject } from "./shape.js";
import { type SourceRecord, isBox, sourceStem } from "./sources.js";

export const CORRECTIONS = "ExtMetadata/corrections";

/** Stands for the features of a base that no source of Geocell's gave. */
export const BASE: SourceName = { database: GENERATED.database, library: "base" };
export const BASE_KEY = sourceKey(BASE);
/** The source of the features that were added to the layers of a base. */
export const ADDED: SourceName = { database: GENERATED.database, library: "added" };

/** A source's own values, and CDB attributes under names such as `cdb_HGT`. */
export type Values = Record<string, Json>;

/** What a feature is, apart from its number. */
export interface Facts {
  values: Values;
  /** As GeoJSON. */
  geometry: Json;
}

export const DORMANT = ["needless", "lost", "clashing"] as const;

export interface Correction {
  /** Eight hexadecimal digits. It stays the same in every edition. */
  id: string;
  coverage: string;
  class: string;
  /** The id of the feature that it belongs to in the store's edition, if there is one. */
  row?: number;
  /** The feature as its source gave it. A feature that was added has none. */
  was?: Facts;
  /** The values that differ from those. */
  set?: Values;
  geometry?: Json;
  isDeleted?: true;
  /** Why it is not applied to the store's edition. */
  status?: (typeof DORMANT)[number];
  /** The boxes that were removed after it was made. */
  gaps?: SourceRecord["gaps"];
  /** For a placement list: the model with its files, where the list itself does not have them. */
  model?: Json;
}

export interface Corrections {
  source: SourceName;
  corrections: Correction[];
  /** For the base, which has no record: the boxes that were removed from it. */
  gaps?: SourceRecord["gaps"];
}

const isAnyObject = objectWith({});
const isCorrection = objectWith({
  id: isText,
  coverage: isText,
  class: isText,
  row: orAbsent(isCount),
  was: orAbsent(objectWith({ values: isAnyObject, geometry: isAnyObject })),
  set: orAbsent(isAnyObject),
  geometry: orAbsent(isAnyObject),
  status: orAbsent((value) => DORMANT.some((each) => each === value)),
  gaps: orAbsent(listOf(isBox)),
});

const FIELDS: Record<keyof Corrections, Check> = {
  source: objectWith({ database: orAbsent(isText), library: isText }),
  corrections: listOf(isCorrection),
  gaps: orAbsent(listOf(isBox)),
};

/** The corrections of a source, and the features that they take the place of. */
export function correctionPaths(source: SourceName): { list: string; originals: string } {
  const stem = `${CORRECTIONS}/${sourceStem(source)}`;
  return { list: `${stem}.json`, originals: `${stem}.originals.jsonl.gz` };
}

export function readCorrections(view: Overlay, { database, library }: SourceName): Corrections {
  const file = view.resolve(correctionPaths({ database, library }).list)?.file;
  if (file === undefined) return { source: { database, library }, corrections: [] };
  return readObject(file, FIELDS) as Corrections;
}

export function readAllCorrections(view: Overlay): Corrections[] {
  const files = [...view.files(CORRECTIONS, (path) => path.endsWith(".json")).values()];
  const all = files.map(({ file }) => readObject(file, FIELDS) as Corrections);
  return all.sort((a, b) => compareText(sourceKey(a.source), sourceKey(b.source)));
}

/** With its keys in one order, so that equal corrections are equal as text. */
export function tidied(correction: Correction): Correction {
  const { id, coverage, row, was, set, geometry, isDeleted, status, gaps, model } = correction;
  return {
    id,
    coverage,
    class: correction.class,
    row,
    was: was && { values: was.values, geometry: was.geometry },
    set: set && Object.keys(set).length > 0 ? set : undefined,
    geometry,
    isDeleted,
    status,
    gaps: gaps?.length ? gaps : undefined,
    model,
  };
}

/** Undefined if there is nothing to keep. */
export function formatCorrections({ source, corrections, gaps = [] }: Corrections): Buffer | undefined {
  if (corrections.length + gaps.length === 0) return undefined;
  const { database, library } = source;
  const head = formatJson({ source: { database, library }, gaps: gaps.length > 0 ? gaps : undefined }).toString();
  const lines = corrections.map((each) => `\n    ${JSON.stringify(tidied(each))}`);
  return Buffer.from(`${head.trimEnd().slice(0, -1).trimEnd()},\n  "corrections": [${lines.join()}\n  ]\n}\n`);
}

export function isApplied({ status }: Correction): boolean {
  return status === undefined;
}
