import type { Kind } from "../../geometry/path.js";

type OneOrMore<T> = T | T[];
export type SourceValue = string | number | null;

/** Every key that is given must hold. */
export interface Match {
  /** Feature codes, or their starts followed by `*`. */
  facc?: OneOrMore<string>;
  kind?: OneOrMore<Kind>;
  library?: OneOrMore<string>;
  coverage?: OneOrMore<string>;
  class?: OneOrMore<string>;
  /** The component that CDB's feature dictionary recommends for the code. */
  recommended?: OneOrMore<string>;
  where?: Record<string, OneOrMore<SourceValue>>;
}

export interface MappingRule {
  match?: Match;
  dataset?: number;
  cs1?: number;
  /** The code for features that have none. */
  facc?: string;
  fsc?: number;
  material?: string;
  /** The name of a GTModel that the library has under the feature's code and subcode. */
  model?: string;
  /** CDB attributes for features whose source gives none. */
  set?: Partial<Record<string, string | number>>;
}

export interface AttributeRule {
  match?: Match;
  to: string;
  from: OneOrMore<string>;
  scale?: number;
  unknown?: SourceValue[];
}

/** How source features become CDB features; `schemas/mapping.schema.json` is its JSON Schema. */
export interface Mapping {
  rules?: MappingRule[];
  attributes?: AttributeRule[];
  fallback?: { dataset: number; cs1: number; facc: string };
}

export function listOf<T>(value: OneOrMore<T>): T[] {
  return Array.isArray(value) ? value : [value];
}
