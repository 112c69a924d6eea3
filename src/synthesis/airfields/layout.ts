/** Finds the airfields of a geocell: pavement that hangs together, and the runways in it. */
import { type Box, grown, meets, union } from "../../geometry/box.js";
import { LocalPlane } from "../../geometry/local.js";
import { type Polygon, canonicalRing, closed, withoutRepeats, wound } from "../../geometry/path.js";
import { STRIDE } from "../../geometry/solid/facets.js";
import { ribbon } from "../../geometry/solid/surfaces.js";
import { isBuried } from "../../store/vectors/buried.js";
import { numberIn } from "../../store/vectors/feature.js";
import { once } from "../../util.js";
import { groupsOf } from "../groups.js";
import { type Item, combined, compareItems, rulesFinder } from "../scene.js";
import type { Site } from "../site.js";
import { type PavementRule, boxesOnBorder, works } from "../works.js";
import { type Runway, runwaysOf } from "./runways.js";

export interface Surface extends Required<Omit<PavementRule, "match">> {
  item: Item;
  /** An area is one, and a line has one for each segment. */
  outlines: Polygon[];
}

export interface Airfield {
  surfaces: Surface[];
  /** From the longest. */
  runways: Runway[];
  box: Box;
  /** Its Y axis runs along the first runway. */
  plane: LocalPlane;
}

/** Degrees within which two pavements are of one airfield, and within which one on a border may go on beyond it. */
const TOGETHER = 0.002;

const rulesOf = once(() => rulesFinder(works().pavements));

function outlinesOf({ kind, shape }: Item, width: number): Polygon[] {
  if (kind === "area") return [shape.map(canonicalRing)];
  const line = withoutRepeats(shape[0]);
  return (line.length > 3 ? ribbon(line, width, undefined) : []).map(({ corners }) =>
    wound([closed(corners.filter((_, i) => i % STRIDE < 3))]),
  );
}

function surfacesAmong(items: readonly Item[]): Surface[] {
  return items.flatMap((item) => {
    const {
      use,
      width: usual = 0,
      isPaved = true,
      isOpen = true,
    } = combined(item.kind === "point" ? [] : rulesOf()(item));
    if (!use || isBuried(item.attributes, item.source.attributes)) return [];
    const width = (numberIn(item.attributes, "WGP") ?? 0) || usual;
    const outlines = outlinesOf(item, width);
    return outlines.length > 0 ? { item, use, width, isPaved, isOpen, outlines } : [];
  });
}

export function isOfAirport({ attributes }: Item): boolean {
  return String(attributes.FACC).startsWith("GB");
}

/** With what goes on beyond the geocell's border. */
export async function airportItemsIn(site: Site): Promise<Item[]> {
  const own = site.consult(isOfAirport);
  const boxes = boxesOnBorder(
    surfacesAmong(own).map(({ item }) => item.box),
    site.cell,
    TOGETHER,
  );
  return [...own, ...(await site.beyond(boxes)).filter(isOfAirport)].sort(compareItems);
}

export async function airfieldsIn(site: Site): Promise<Airfield[]> {
  const all = surfacesAmong(await site.once(airportItemsIn));
  const groups = groupsOf(all, (join) => {
    for (const [i, { item }] of all.entries())
      for (let j = 0; j < i; j++) if (meets(grown(item.box, TOGETHER), all[j].item.box)) join(i, j);
  });
  return groups.map((surfaces) => {
    const box = surfaces.map(({ item }) => item.box).reduce(union);
    const middle = new LocalPlane((box[0] + box[2]) / 2, (box[1] + box[3]) / 2);
    const runways = runwaysOf(
      surfaces.filter(({ use }) => use === "runway"),
      middle,
    );
    return { surfaces, runways, box, plane: runways.at(0)?.plane ?? middle };
  });
}
