import { readAsset } from "../../assets.js";
import { GeocellError } from "../../errors.js";
import { readIfPresent } from "../../files.js";
import { parseJson } from "../../formats/text.js";
import type { Kind } from "../../geometry/path.js";
import { once } from "../../util.js";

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

export const builtInMapping = once(() => JSON.parse(readAsset("#metadata/vpf-mapping.json")) as Required<Mapping>);

/** The built-in mapping, behind the user's if there is one. */
export async function loadMapping(own: string | Mapping | undefined): Promise<Required<Mapping>> {
  const base = builtInMapping();
  if (own === undefined) return base;
  const { checkMapping } = await import("./mapping-schema.js");
  const bytes = typeof own === "string" ? readIfPresent(own) : undefined;
  if (typeof own === "string" && !bytes) throw new GeocellError("input", `${own}: no such mapping file`);
  const {
    rules = [],
    attributes = [],
    fallback,
  } = typeof own === "string" && bytes ? checkMapping(parseJson(bytes, own), own) : checkMapping(own, "the mapping");
  return {
    rules: [...rules, ...base.rules],
    attributes: [...attributes, ...base.attributes],
    fallback: fallback ?? base.fallback,
  };
}
