/** What is generated may change the features that it is made for. Each keeps what it was. */
import type { Path } from "../geometry/path.js";
import { vertexKey } from "../store/vectors/amendment.js";
import type { Amendment, Attributes, VectorFeature } from "../store/vectors/feature.js";

/** A point that a generated model stands for. */
export function represented(feature: VectorFeature): VectorFeature {
  return { ...feature, amendment: { isRepresented: true } };
}

export function withAttributes(feature: VectorFeature, changed: Attributes): VectorFeature {
  const was: Amendment["was"] = {};
  for (const symbol of Object.keys(changed)) was[symbol] = feature.attributes[symbol] ?? null;
  return { ...feature, attributes: { ...feature.attributes, ...changed }, amendment: { ...feature.amendment, was } };
}

/** A line with more vertices, whose numbers are `added`. */
export function withVertices(feature: VectorFeature, path: Path, added: readonly number[]): VectorFeature {
  const keys = new Set(added.map((vertex) => vertexKey(path, 3 * vertex)));
  return { ...feature, shape: [path], amendment: { ...feature.amendment, added: keys.size > 0 ? keys : undefined } };
}

/** A light whose lamp is at another height. */
export function raised(light: VectorFeature, z: number): VectorFeature {
  const [lon, lat, was] = light.shape[0];
  return z === was
    ? light
    : { ...light, shape: [Float64Array.of(lon, lat, z)], amendment: { ...light.amendment, z: was } };
}
