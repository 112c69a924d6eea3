import { type Box, boxOf, covers, intersection, meets, union } from "../geometry/box.js";
import { type Cutout, boxCutout } from "../geometry/cutout.js";
import type { Kind, Shape } from "../geometry/path.js";
import type { Repair } from "../geometry/repair.js";
import { clip } from "../geometry/split.js";
import { isValid } from "../geometry/validity.js";
import { madeSound } from "../lod/vector/cut.js";
import { type GivenTile, withoutDeadEnds } from "../lod/vector/piece.js";
import { type VectorFeature, roundedOut } from "../store/vectors/feature.js";

/** Cuts away what is inside or outside some boxes. */
export interface Erasure {
  boxes: readonly Box[];
  side: "inside" | "outside";
  /** The keys of the sources that it cuts; by default all. */
  sources?: readonly string[];
  /** A recipe states it: it is noted even if it takes nothing, and the corrections know of it already. */
  isStated?: boolean;
  /** What is kept of the boxes when `outside` goes. It is no plain value, so the job must run on this thread. */
  cutout?: Cutout;
  /** What is left does not tell how far its feature went outside. */
  hidesExtents?: boolean;
}

/** Those that cut a source. */
export function erasuresOf(key: string, all: readonly Erasure[] = []): Erasure[] {
  return all.filter(({ sources }) => sources?.includes(key) ?? true);
}

/** A remainder keeps another producer's junction ids only at the ends that it still has. */
export function remainder(feature: VectorFeature, shape: Shape): VectorFeature {
  const [[whole], [path]] = [feature.shape, shape];
  const attributes = { ...feature.attributes };
  if (path[0] !== whole[0] || path[1] !== whole[1]) delete attributes.SJID;
  if (path.at(-3) !== whole.at(-3) || path.at(-2) !== whole.at(-2)) delete attributes.EJID;
  return {
    ...feature,
    shape,
    attributes,
    extent: feature.extent ?? (feature.source && roundedOut(boxOf(feature.shape))),
  };
}

/** An extent that goes by longitude 180 becomes that of the boxes. */
function withExtentIn(feature: VectorFeature, boxes: readonly Box[]): VectorFeature {
  const { extent } = feature;
  const all = roundedOut(boxes.reduce(union));
  if (!extent || (extent[0] <= extent[2] && covers(all, extent))) return feature;
  return { ...feature, extent: extent[0] <= extent[2] ? intersection(extent, all) : all };
}

/** What is left of a feature; the feature itself if that is all of it. */
export function erase(kind: Kind, feature: VectorFeature, erasure: Erasure, repair: Repair): VectorFeature[] {
  const { boxes, side, cutout, hidesExtents } = erasure;
  const shapes =
    side === "inside"
      ? boxes.reduce((left, box) => left.flatMap((shape) => clip(kind, shape, box).outside), [feature.shape])
      : (cutout ?? boxCutout(boxes)).inside(kind, feature.shape);
  const left = shapes.includes(feature.shape)
    ? [feature]
    : shapes
        .flatMap((shape) => (kind !== "area" || isValid(shape) ? [shape] : repair([shape])))
        .map((shape) => remainder(feature, shape));
  return hidesExtents ? left.map((each) => withExtentIn(each, boxes)) : left;
}

/** What is left of another producer's tiles. One that is emptied goes, unless it leads to finer ones. */
export function eraseGiven(
  kind: Kind,
  given: readonly GivenTile[],
  erasure: Erasure,
  repair: Repair,
  onRepair: () => void,
): GivenTile[] {
  const leftOf = (feature: VectorFeature): VectorFeature[] => {
    const box = boxOf(feature.shape);
    if (!erasure.boxes.some((each) => meets(each, box))) return erasure.side === "inside" ? [feature] : [];
    return madeSound(kind, feature.shape, repair, onRepair).flatMap((shape) =>
      erase(kind, shape === feature.shape ? feature : { ...feature, shape }, erasure, repair),
    );
  };
  const erased = given.map((each) => {
    const features = each.features.flatMap(leftOf);
    const isSame = features.length === each.features.length && features.every((one, i) => one === each.features[i]);
    return isSame ? each : { ...each, features, isCurrent: false };
  });
  return withoutDeadEnds(erased);
}
