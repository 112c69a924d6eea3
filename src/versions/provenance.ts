/** Where a source came from, and how it was read. It names the user's files, so no export has it. */
import type { Overlay } from "../overlay/overlay.js";
import type { Where } from "../store/vectors/filter.js";
import type { SourceName } from "../store/vectors/feature.js";
import { type Check, isText, objectWith, orAbsent, orNull, readObject } from "./shape.js";
import { type SourceRecord, sourceStem } from "./sources.js";

export const PROVENANCE = "ExtMetadata/provenance";

/** What a user says of a source's terms. */
export interface Terms {
  /** Such as `SECRET // NOFORN`. It never lowers the source's own. */
  marking?: string;
  licence?: string;
  attribution?: string;
}

/** The options of `ingest` that decide what a source gives. */
export interface SourceSettings extends Terms {
  mapping?: object;
  product?: string;
  srs?: string;
  encoding?: string;
  bbox?: NonNullable<SourceRecord["bounds"]>;
  coverages?: readonly string[];
  where?: Where;
  keepOverlaps?: boolean;
  skipDamaged?: boolean;
  maxLod?: number;
  generateLods?: boolean;
  component?: string;
  lod?: number;
  geoid?: string;
  bands?: readonly number[];
  stretch?: readonly [low: number, high: number];
  quality?: number;
}

export interface Provenance {
  /** Absolute, as it was given. */
  path: string;
  /** Of its one file, or else of the names and hashes of all. */
  sha256: string;
  /** When the newest of its files was changed. */
  date: string;
  ingested: string;
  options: SourceSettings;
  /** For vectors: the product that its header names, and the GTModels that its mapping was given. */
  header?: string | null;
  models?: object;
}

const FIELDS: Record<keyof Provenance, Check> = {
  path: isText,
  sha256: isText,
  date: isText,
  ingested: isText,
  options: objectWith({ mapping: orAbsent(objectWith({})) }),
  header: orAbsent(orNull(isText)),
  models: orAbsent(objectWith({})),
};

export function provenancePath(source: SourceName): string {
  return `${PROVENANCE}/${sourceStem(source)}.json`;
}

/** Undefined for a source that an earlier release ingested, and for one in an export. */
export function readProvenance(view: Overlay, source: SourceName): Provenance | undefined {
  const file = view.resolve(provenancePath(source))?.file;
  return file === undefined ? undefined : (readObject(file, FIELDS) as Provenance);
}
