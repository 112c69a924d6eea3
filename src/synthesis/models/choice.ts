/** Which feature gets what model, and how large that is. */
import { metresPerDegree } from "../../geometry/geodesy.js";
import { MODEL_NAMES, type ModelName, type ModelRule } from "../../store/generation.js";
import { fitted } from "../../store/vectors/attributes.js";
import { isBuried } from "../../store/vectors/buried.js";
import { featureKey, numberIn, sourceKey } from "../../store/vectors/feature.js";
import { isLampGuessed } from "../../store/vectors/lamps.js";
import { groupBy } from "../../util.js";
import { type Item, compareItems, rulesFinder, table } from "../scene.js";
import type { Copy, Site } from "../site.js";
import { stockModel } from "./library.js";

/** A feature, and the rule that holds for it. */
export interface Ruled {
  item: Item;
  rule: ModelRule;
}

/** With the model of the library that it gets. */
export interface Chosen extends Ruled {
  name: ModelName;
}

export function ruledIn(site: Site): Ruled[] {
  const rulesOf = rulesFinder([...(site.settings.rules ?? []), ...table().models]);
  const ruled = site.items.flatMap((item) => {
    const isShown = item.attributes.MODL === undefined && !isBuried(item.attributes, item.source.attributes);
    const rule = isShown ? rulesOf(item).at(0) : undefined;
    return rule && rule.model !== "none" ? { item, rule } : [];
  });
  for (const { item } of ruled) site.consulted.add(item);
  return ruled.sort((a, b) => compareItems(a.item, b.item));
}

export function chosenIn(site: Site): Chosen[] {
  return site.once(ruledIn).flatMap(({ item, rule }) => {
    const name = MODEL_NAMES.find((each) => each === rule.model);
    return name ? { item, rule, name } : [];
  });
}

/** The source's height, width and length where it gives them. Without a height, a structure reaches up to its `lamp`. */
export function sized({ name, item, rule }: Chosen, lamp?: number): Pick<Copy, "scale" | "isGuessed"> {
  const { attributes, kind } = item;
  const { reach, isInProportion } = stockModel(name);
  const [height = lamp, width, length] = ["HGT", "BBW", "BBL"].map(
    (symbol) => (numberIn(attributes, symbol) ?? 0) || undefined,
  );
  const up = (height ?? rule.height ?? reach[2]) / reach[2];
  const isSized = kind === "point" && (width ?? length) !== undefined;
  const [across, along] = [width, length].map((metres, axis) => metres && metres / (2 * reach[axis]));
  const usual = isInProportion ? up : 1;
  // What is round and has one side given has both.
  const other = isInProportion ? (across ?? along) : 1;
  return {
    scale: isSized ? [across ?? other ?? 1, along ?? other ?? 1, up] : [usual, usual, up],
    isGuessed: height === undefined,
  };
}

export function topOf({ name, scale }: Pick<Copy, "name" | "scale">): number {
  return fitted("HGT", stockModel(name).reach[2] * fitted("SCALz", scale[2]));
}

/** Equal for a structure and what it bears. One row of a source gave both, unless its product has an object for each. */
export function placeOfRow({ source, box }: Item): string {
  const isApart = source.attributes?.[table().ownObjects] !== undefined;
  return `${isApart ? sourceKey(source) : featureKey(source)} ${box[0]} ${box[1]}`;
}

/** By `placeOfRow`. */
export function lightsIn(site: Site): Map<string, Item[]> {
  const lights = site.consult(({ kind, attributes }) => kind === "point" && attributes.LTYP !== undefined);
  return groupBy(lights.sort(compareItems), placeOfRow);
}

/** The height of a structure's first light, if the source gives it. */
export function givenLampOf(light: Item | undefined): number | undefined {
  const z = light && light.attributes.AHGT !== true && !isLampGuessed(light) ? light.shape[0][2] : 0;
  return z > 0 ? z : undefined;
}

/** Metres within which two things are in one place. */
const SAME_PLACE = 3;

/** Whether a model that was handed over stands on a place. */
export function isModelledAt({ given, taken }: Site, lon: number, lat: number): boolean {
  if (given.length === 0 || !taken.nearest(lon, lat)) return false;
  const [perX, perY] = metresPerDegree(lat);
  return given.some(
    (each) => Math.hypot((each.lon - lon) * perX, (each.lat - lat) * perY) <= Math.max(0.7 * each.radius, SAME_PLACE),
  );
}
