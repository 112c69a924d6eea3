/** What a store generates from its features, and how generated content is known. */
import type { Box } from "../geometry/box.js";
import type { Wanted } from "./vectors/catalog.js";
import { type SourceName, sourceKey } from "./vectors/feature.js";
import type { Match } from "./vectors/match.js";

// prettier-ignore
export const MODEL_NAMES = [
  "house", "hall", "tower", "chimney", "water_tower", "mast", "tank", "silo", "lighthouse", "buoy", "beacon", "broadleaf",
  "conifer", "pylon", "pole", "turbine", "lamp", "bungalow", "ranch", "cottage", "lodge", "cabin", "villa", "townhouse",
  "duplex", "flats", "tenement", "shop", "office", "workshop", "depot",
] as const;
export type ModelName = (typeof MODEL_NAMES)[number];

/** The kinds of built-up area. */
export const DISTRICTS = ["suburb", "town", "centre", "industry"] as const;
export type District = (typeof DISTRICTS)[number];

/** All that a rule may name. */
export const RULE_MODELS = [...MODEL_NAMES, ...DISTRICTS, "footprint", "none"] as const;

export interface ModelRule {
  match?: Match;
  /** A point gets it, a line a row of it, and an area is planted with it. A `footprint` is built up, and a district's streets get houses. */
  model: (typeof RULE_MODELS)[number];
  /** Metres, where the source gives no height. */
  height?: number;
  /** For an area: how many to a hectare. */
  density?: number;
}

/** Without `boxes`, everywhere. Without `lod`, by each source's scale. */
export interface KindSettings {
  lod?: number;
  boxes?: Box[];
  /** For earthworks: whether they also shape terrain that was measured. */
  overMeasured?: boolean;
}

/** It holds for all later versions, until `generate` changes it. */
export interface Generation {
  kinds: Partial<Record<string, KindSettings>>;
  /** `egm96`, or a grid's path within `GEOID_FOLDER`. A path outside it is that of a grid which is not kept yet. */
  geoid?: string;
  rules?: ModelRule[];
  /** Earthworks were declined, and come again only if they are asked for by name. */
  noEarthworks?: true;
}

export const GENERATION_FILE = "ExtMetadata/generation.json";
export const GEOID_FOLDER = "ExtMetadata/geoid";

/** The source of generated features. The name of a VPF database has at most eight letters. */
export const GENERATED: SourceName = { database: "(Geocell)", library: "generated" };
export const GENERATED_KEY = sourceKey(GENERATED);

export function isGenerated(source: SourceName | undefined): boolean {
  return source?.database === GENERATED.database && source?.library === GENERATED.library;
}

/** What a generated feature has in the place of source attributes. */
export const GENERATED_ATTRIBUTES: Wanted[] = [
  { name: "name", description: "name", type: "Text" },
  { name: "generated_from", description: "The feature that it was generated for.", type: "Text" },
  { name: "generated_height", description: "Whether its height was given by that feature, or guessed.", type: "Text" },
  { name: "generated_note", description: "What of it is invented, and in no source.", type: "Text" },
];
