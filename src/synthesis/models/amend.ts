/** What generated models change in the features that they are made for. */
import type { Item } from "../scene.js";
import { vertexKey } from "../../store/vectors/amendment.js";
import type { Amendment, VectorFeature } from "../../store/vectors/feature.js";
import { sumOf } from "../../util.js";
import { fitted } from "../../store/vectors/attributes.js";
import type { Copy, Furnisher, Strung } from "./furnish.js";
import { stockModel } from "./library.js";

export function topOf({ name, scale }: Pick<Copy, "name" | "scale">): number {
  return fitted("HGT", stockModel(name).reach[2] * fitted("SCALz", scale[2]));
}

function raised(light: VectorFeature, z: number): VectorFeature {
  const [lon, lat, was] = light.shape[0];
  return z === was ? light : { ...light, shape: [Float64Array.of(lon, lat, z)], amendment: { z: was } };
}

/** Volume 7 §6.2: a pylon stands on a vertex, and the line tells its height and its width to a client without models. */
function strung(line: VectorFeature, { path, added, pylons }: Strung): VectorFeature {
  const mean = (value: (pylon: Copy) => number): number => sumOf(pylons, value) / pylons.length;
  const implied = {
    HGT: mean(topOf),
    WGP: mean(({ name, scale }) => 2 * stockModel(name).reach[0] * scale[0]),
  };
  const attributes = { ...line.attributes };
  const was: Amendment["was"] = {};
  for (const [symbol, value] of Object.entries(implied)) {
    if (attributes[symbol] || value === 0) continue;
    was[symbol] = attributes[symbol] ?? null;
    attributes[symbol] = fitted(symbol, value);
  }
  const keys = new Set(added.map((vertex) => vertexKey(path, 3 * vertex)));
  return { ...line, shape: [path], attributes, amendment: { was, added: keys.size > 0 ? keys : undefined } };
}

/** A feature as it is in the tiles beside its models. */
export function amended(feature: VectorFeature, item: Item, { represented, lamps, lines }: Furnisher): VectorFeature {
  const lamp = lamps.get(item);
  if (lamp) return raised(feature, topOf(lamp));
  const line = lines.get(item);
  if (line) return strung(feature, line);
  return represented.has(item) ? { ...feature, amendment: { isRepresented: true } } : feature;
}
