/** What the kinds have made on a site, as plain values that a file can hold. */
import type { Airport } from "../../store/navigation.js";
import type { Amendment, Attributes, VectorFeature } from "../../store/vectors/feature.js";
import { FURNISHED_KINDS } from "../../synthesis/kinds.js";
import type { Item } from "../../synthesis/scene.js";
import type { FurnishedKind, Site } from "../../synthesis/site.js";
import { sumOf } from "../../util.js";
import { type Share, needsOf } from "../models/model.js";
import type { Placed } from "../placed.js";
import { type Copies, type Counts, countsOf, featureOfLamp, featuresOfEarthworks } from "./features.js";
import type { ShareMaker } from "./models.js";

export type CountsByKind = Partial<Record<FurnishedKind, Counts>>;

/** What a feature becomes: its one path, the attributes that change, and what it keeps of how it was. */
export interface Amended extends Omit<Amendment, "added"> {
  path: number[];
  attributes: Attributes;
  added?: string[];
}

/** All but its features. */
export interface Extras extends Pick<Share, "models" | "textures"> {
  airports: Airport[];
  /** By the digest of each item. */
  amended: Partial<Record<string, Amended>>;
  warnings: string[];
}

export interface Harvest extends Pick<Extras, "models" | "textures"> {
  features: Placed[];
  counts: CountsByKind;
}

function countsIn(site: Site, kind: FurnishedKind, features: readonly Placed[]): Counts {
  const counts = countsOf(features);
  const structures = site.structures.filter((each) => each.kind === kind);
  counts[kind === "models" ? "buildings" : "others"] += structures.length;
  counts.others += site.pavings.filter((each) => each.kind === kind).length;
  counts.guessed += sumOf(structures, (each) => Number(each.isGuessed));
  return counts;
}

export function harvestOf(site: Site, copies: Copies, maker: ShareMaker): Harvest {
  let features: Placed[] = [];
  const counts: CountsByKind = {};
  for (const kind of FURNISHED_KINDS) {
    const own = [
      ...site.copies.filter((each) => each.kind === kind).map(copies.featureOf),
      ...site.lamps.filter((each) => each.kind === kind).map(featureOfLamp),
      ...featuresOfEarthworks(site.earthworks.filter((each) => each.kind === kind)),
    ];
    const ofKind = countsIn(site, kind, own);
    if (Object.values(ofKind).some(Boolean)) counts[kind] = ofKind;
    features = features.concat(own);
  }
  const models = [...site.structures.map(maker.ofStructure), ...site.pavings.map(maker.ofPaving)];
  return { features, counts, models, textures: needsOf(models, maker.textures).textures };
}

export function amendedOf(item: Item, amend: (feature: VectorFeature) => VectorFeature): Amended {
  const { shape, attributes, amendment = {} } = amend({ shape: item.shape, attributes: item.attributes });
  const changed = Object.keys(amendment.was ?? {}).map((symbol) => [symbol, attributes[symbol]] as const);
  const added = amendment.added && [...amendment.added];
  return { ...amendment, added, path: [...shape[0]], attributes: Object.fromEntries(changed) };
}

export function withAmended(feature: VectorFeature, { path, attributes, added, ...rest }: Amended): VectorFeature {
  return {
    ...feature,
    shape: [Float64Array.from(path)],
    attributes: { ...feature.attributes, ...attributes },
    amendment: { ...rest, added: added && new Set(added) },
  };
}
