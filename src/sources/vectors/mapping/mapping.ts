import type { Row } from "../../../formats/vpf/table.js";
import type { Match, OneOrMore, SourceValue } from "../../../store/vectors/match.js";
import type { ModelRule } from "../../../store/generation.js";

export interface MappingRule {
  match?: Match;
  dataset?: number;
  cs1?: number;
  /** The code for features that have none. */
  facc?: string;
  /** The code of a second feature in the same place, such as the light of a lighthouse. */
  also?: string;
  fsc?: number;
  material?: string;
  /** The name of a GTModel that the library has under the feature's code and subcode. */
  model?: string;
  /** The line is drawn against its traffic, and is turned round. */
  reverse?: boolean;
  /** CDB attributes for features whose source gives none. */
  set?: Partial<Record<string, string | number>>;
}

export interface AttributeRule {
  match?: Match;
  /** A CDB attribute; or, for a feature without heights, its `elevation` above sea level or its `Z` above the ground. */
  to: string;
  from: OneOrMore<string>;
  scale?: number;
  unknown?: SourceValue[];
}

/** How source features become CDB features; `schemas/mapping.schema.json` is its JSON Schema. */
export interface Mapping {
  rules?: MappingRule[];
  attributes?: AttributeRule[];
  /** Which feature gets what generated model, before the built-in table. */
  generate?: ModelRule[];
  fallback?: { dataset: number; cs1: number; facc: string };
}

/** A user's mapping, the products' tables and the built-in one, as one. */
export interface FullMapping extends Required<Omit<Mapping, "generate">> {
  /** Gives a source's row under the names that the rules use. */
  view?: (row: Row) => Row;
  /** The values that stand for none in any attribute. */
  unknown?: SourceValue[];
  crosswalk?: { from: OneOrMore<string>; to: string; where?: Match["where"] }[];
}
