import type { ClassSpec, FeatureSpec } from "../formats/vpf/write/spec.js";
import type { Kind } from "../geometry/path.js";

export const NAME = { name: "nam", type: "T", description: "Name" } as const;

/** A class whose features have one code. */
export function classOf(
  name: string,
  kind: Kind,
  code: string,
  description: string,
  features: FeatureSpec[],
  ...columns: ClassSpec["columns"]
): ClassSpec {
  const coded = features.map((each) => ({ ...each, attributes: { f_code: code, ...each.attributes } }));
  return {
    name,
    kind,
    description,
    columns: [{ name: "f_code", type: "T", count: 5, values: { [code]: description } }, ...columns],
    features: coded,
  };
}
