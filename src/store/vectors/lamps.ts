/** A light's point is its lamp, so its Z is the lamp's height (Volume 7 §6.3.2). */
import { readAsset } from "../../assets.js";
import { once } from "../../util.js";
import type { Attributes, VectorFeature } from "./feature.js";
import { valueOf } from "./match.js";

interface Lamps {
  /** The source attributes that may hold the height. */
  given: string[];
  /** Metres, by feature code. */
  guessed: Partial<Record<string, number>>;
}

const lamps = once(() => JSON.parse(readAsset("#metadata/lamps.json")) as Lamps);

/** The Z of a light whose source gives none. Undefined for what is no light, or lies on the ground as a runway's does. */
export function usualLampHeight({ FACC, LTYP }: Attributes): number | undefined {
  return LTYP === undefined ? undefined : lamps().guessed[String(FACC)];
}

/** Whether a feature is a light that has no height, or only the usual one. */
export function isLampGuessed({
  attributes,
  shape,
  source,
}: Pick<VectorFeature, "attributes" | "shape" | "source">): boolean {
  if (attributes.LTYP === undefined || attributes.AHGT === true || !source) return false;
  const z = shape[0][2];
  if (z === 0) return true;
  const row = source.attributes ?? {};
  return z === usualLampHeight(attributes) && !lamps().given.some((name) => Number(valueOf(row, name)) === z);
}
