import { readAsset } from "../../../assets.js";
import { GeocellError } from "../../../errors.js";
import { readIfPresent } from "../../../files.js";
import { parseJson } from "../../../formats/text.js";
import { once } from "../../../util.js";
import type { FullMapping, Mapping } from "./mapping.js";

export const builtInMapping = once(() => JSON.parse(readAsset("#metadata/vpf-mapping.json")) as FullMapping);

/** A user's mapping, checked. */
export async function loadMapping(own: string | Mapping | undefined): Promise<Mapping> {
  if (own === undefined) return {};
  const { checkMapping } = await import("./schema.js");
  if (typeof own !== "string") return checkMapping(own, "the mapping");
  const bytes = readIfPresent(own);
  if (!bytes) throw new GeocellError("input", `${own}: no such mapping file`);
  return checkMapping(parseJson(bytes, own), own);
}
