/** Buoys and beacons, the sectors of lights, and piers and breakwaters. */
import { numberIn } from "../../store/vectors/feature.js";
import { isLampGuessed } from "../../store/vectors/lamps.js";
import { getOrAdd } from "../../util.js";
import { raised, represented } from "../amend.js";
import { chosenIn, givenLampOf, isModelledAt, lightsIn, placeOfRow } from "../models/choice.js";
import type { Site } from "../site.js";
import { type Design, dimensionsOf } from "../solids/design.js";
import { buildHarbours } from "./harbours.js";
import { markOf } from "./look.js";
import { aimLights } from "./sectors.js";
import { markDesign } from "./shape.js";

export async function furnish(site: Site): Promise<void> {
  const designs = new Map<string, Design>();
  for (const chosen of site.once(chosenIn)) {
    const { item, rule } = chosen;
    const [lon, lat] = item.box;
    const look = markOf(site, chosen);
    if (!look || !site.wants("marks", lon, lat) || isModelledAt(site, lon, lat)) continue;
    const lights = site.once(lightsIn).get(placeOfRow(item)) ?? [];
    const given = (numberIn(item.attributes, "HGT") ?? 0) || givenLampOf(lights.at(0));
    const height = given ?? rule.height;
    const design = getOrAdd(designs, JSON.stringify([look, height]), () => markDesign(look, height));
    const isLight = item.attributes.LTYP !== undefined;
    site.structures.push({
      kind: "marks",
      item,
      facc: isLight ? "BC010" : undefined,
      lon,
      lat,
      design,
      isGuessed: given === undefined,
    });
    const top = Math.round(100 * dimensionsOf(design).reach[2]) / 100;
    for (const light of lights.filter(isLampGuessed)) site.amendments.set(light, (feature) => raised(feature, top));
    if (!isLight) site.amendments.set(item, represented);
  }
  aimLights(site);
  await buildHarbours(site);
}
