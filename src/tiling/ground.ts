/** A removed box leaves the ground, so the features that shape it are kept whole beside the tiles. */
import type { Repair } from "../geometry/repair.js";
import { type Component, componentOfKey } from "../store/names/datasets.js";
import { kindOf } from "../store/vectors/components.js";
import { sourceKey } from "../store/vectors/feature.js";
import { RELIEF } from "../synthesis/kinds.js";
import { roleOf } from "../synthesis/scene.js";
import { groupBy } from "../util.js";
import { rowKey } from "./aside.js";
import { type Erasure, erase } from "./erase.js";
import type { Placed } from "./placed.js";

export function mayShapeGround(component: Component): boolean {
  return RELIEF.datasets.includes(component.dataset) && RELIEF.wants(component);
}

export function shapesGround(feature: Placed): boolean {
  return mayShapeGround(componentOfKey(feature.component)) && roleOf(feature) !== undefined;
}

/** All parts of those among some features that lose anything to an erasure, and are not `kept` from an earlier one. */
export function groundLostTo(
  erasure: Erasure,
  features: readonly Placed[],
  kept: readonly Placed[],
  repair: Repair,
): Placed[] {
  const keyOf = (feature: Placed): string => rowKey(feature.component, feature);
  const isKept = new Set(kept.map(keyOf));
  return [...groupBy(features.filter(shapesGround), keyOf)].flatMap(([key, parts]) => {
    const kind = kindOf(componentOfKey(parts[0].component)) ?? "point";
    return !isKept.has(key) && parts.some((part) => erase(kind, part, erasure, repair)[0] !== part) ? parts : [];
  });
}

/** Water alone shapes no ground, so it goes with the last feature that its source shows. `shown` are such sources' keys. */
export function withoutLoneWater(ground: readonly Placed[], shown: readonly string[]): Placed[] {
  const keyOf = ({ source }: Placed): string => (source ? sourceKey(source) : "");
  const heights = ground.filter((feature) => roleOf(feature) === "height" || roleOf(feature) === "depth");
  const staying = new Set([...shown, ...heights.map(keyOf)]);
  return ground.filter((feature) => staying.has(keyOf(feature)));
}
