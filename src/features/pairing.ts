/** Tells which feature of one edition is which of the next. */
import Flatbush from "flatbush";
import { type Box, boxOf } from "../geometry/box.js";
import { leastDistance } from "../geometry/distance.js";
import { groupBy } from "../util.js";
import type { Feature, Position } from "./geojson.js";
import { attributesOf, geometryText, signatureOf, stableIdOf } from "./facts.js";

export type Pair = readonly [before: Feature | undefined, after: Feature | undefined];

/** How far a feature may have moved, in metres, by how much of it is as before. */
const REACH = { anything: 10, mostAttributes: 100, allAttributes: 250, name: 5000 };
/** The features near a place, or of one name, that are looked at. */
const CANDIDATES = 8;

export function pathsOf({ geometry }: Feature): Position[][] {
  if (geometry.type === "Point") return [[geometry.coordinates]];
  if (geometry.type === "MultiPoint") return geometry.coordinates.map((position) => [position]);
  if (geometry.type === "LineString") return [geometry.coordinates];
  return geometry.type === "MultiPolygon" ? geometry.coordinates.flat() : (geometry.coordinates as Position[][]);
}

function boxOfFeature(feature: Feature): Box {
  return boxOf(pathsOf(feature).map((path) => Float64Array.from(path.flatMap(([x, y]) => [x, y, 0]))));
}

interface Described {
  feature: Feature;
  box: Box;
  attributes: Map<string, string>;
}

/** From 0 for the same, upward; undefined if they are too unlike to be one feature. */
function unlikeness(a: Described, b: Described, keepsRows: boolean): number | undefined {
  const names = [...new Set([...a.attributes.keys(), ...b.attributes.keys()])];
  const own = names.some((name) => name.startsWith("source."))
    ? names.filter((name) => name.startsWith("source."))
    : names;
  const share = own.filter((name) => a.attributes.get(name) === b.attributes.get(name)).length / own.length;
  const apart = Math.max(...[0, 2].map((at) => leastDistance([a.box[at], a.box[at + 1]], b.box[at], b.box[at + 1])));
  const size = Math.max(...[a, b].map(({ box }) => leastDistance([box[0], box[1]], box[2], box[3])));
  const isNamesake = a.attributes.has("LNAM") && a.attributes.get("LNAM") === b.attributes.get("LNAM");
  const isSameRow = keepsRows && a.feature.properties.source?.id === b.feature.properties.source?.id;
  const reach = Math.max(
    share === 1 ? REACH.allAttributes : share >= 0.75 ? REACH.mostAttributes : REACH.anything,
    isNamesake ? REACH.name : 0,
    size * (share === 1 || isNamesake ? 1 : 0.25),
  );
  const cost = 1 - share + Math.min(apart / reach, 1) - (isSameRow ? 0.01 : 0);
  return apart <= reach || (isSameRow && (share === 1 || isNamesake)) ? cost : undefined;
}

class Pairing {
  readonly pairs: [Feature, Feature][] = [];

  constructor(
    public before: Feature[],
    public after: Feature[],
  ) {}

  /** Pairs those with equal keys, in their order. With `isUnique`, a key that one side has twice says nothing. */
  byKey(keyOf: (feature: Feature) => string | undefined, isUnique: boolean): void {
    if (this.before.length === 0 || this.after.length === 0) return;
    const [olds, news] = [this.before, this.after].map((features) => groupBy(features, keyOf));
    this.take(
      [...olds].flatMap(([key, own]) => {
        const others = key === undefined ? [] : (news.get(key) ?? []);
        const count = isUnique && own.length * others.length > 1 ? 0 : others.length;
        return own.slice(0, count).map((feature, i): [Feature, Feature] => [feature, others[i]]);
      }),
    );
  }

  /** The likest first. Two that have stable ids of their own are never one. */
  byLikeness(keepsRows: boolean): void {
    if (this.before.length === 0 || this.after.length === 0) return;
    const [olds, news] = [this.before, this.after].map((features) =>
      features.map((feature): Described => ({
        feature,
        box: boxOfFeature(feature),
        attributes: attributesOf(feature),
      })),
    );
    const index = new Flatbush(news.length);
    for (const { box } of news) index.add(box[0], box[1], box[0], box[1]);
    index.finish();
    const [byName, byRow] = [
      groupBy(news, ({ feature }) => feature.properties.LNAM),
      groupBy(news, ({ feature }) => feature.properties.source?.id),
    ];
    const candidates = olds.flatMap((old) => {
      const [{ LNAM, source }, id] = [old.feature.properties, stableIdOf(old.feature)];
      const others = [byName.get(LNAM), byRow.get(source?.id)].flatMap((alike = []) =>
        alike.length <= CANDIDATES ? alike : [],
      );
      return [
        ...new Set([...index.neighbors(old.box[0], old.box[1], CANDIDATES).map((i) => news[i]), ...others]),
      ].flatMap((other) => {
        const isAnother = id !== undefined && (stableIdOf(other.feature) ?? id) !== id;
        const cost =
          isAnother || kindOf(old.feature) !== kindOf(other.feature) ? undefined : unlikeness(old, other, keepsRows);
        return cost === undefined ? [] : { cost, pair: [old.feature, other.feature] as [Feature, Feature] };
      });
    });
    this.take(candidates.sort((a, b) => a.cost - b.cost).map(({ pair }) => pair));
  }

  /** Takes each pair whose features are both still free. */
  private take(pairs: readonly [Feature, Feature][]): void {
    const taken = new Set<Feature>();
    for (const pair of pairs) {
      if (pair.some((feature) => taken.has(feature))) continue;
      taken.add(pair[0]).add(pair[1]);
      this.pairs.push(pair);
    }
    [this.before, this.after] = [this.before, this.after].map((features) =>
      features.filter((each) => !taken.has(each)),
    );
  }
}

function kindOf({ geometry }: Feature): string {
  return geometry.type.replace("Multi", "");
}

/** Pairs the features of one class: by a stable id, else by content, else by likeness. The others stay alone. */
export function pairFeatures(before: Feature[], after: Feature[], byLikeness = true): Pair[] {
  const pairing = new Pairing(before, after);
  // A row may be several features, such as a buoy and its light.
  pairing.byKey((feature) => stableIdOf(feature)?.concat(JSON.stringify(feature.properties.component)), true);
  pairing.byKey(signatureOf, false);
  const keepsRows = pairing.pairs.every(([a, b]) => a.properties.source?.id === b.properties.source?.id);
  pairing.byKey(geometryText, true);
  if (byLikeness) pairing.byLikeness(keepsRows && before.every(({ properties }) => properties.source));
  return [
    ...pairing.pairs,
    ...pairing.before.map((each): Pair => [each, undefined]),
    ...pairing.after.map((each): Pair => [undefined, each]),
  ];
}
