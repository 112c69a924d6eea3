import { readAsset } from "../../assets.js";
import { GeocellError } from "../../errors.js";
import { readIfPresent } from "../../files.js";
import { parseJson } from "../../formats/text.js";
import { once } from "../../util.js";
import type { Mapping } from "./mapping.js";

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
