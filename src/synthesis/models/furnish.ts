/** Buildings, points, rows and woods, in that order, so that each keeps clear of those before. */
import { ROADS } from "../../store/vectors/components.js";
import { numberIn } from "../../store/vectors/feature.js";
import { isLampGuessed } from "../../store/vectors/lamps.js";
import { raised, represented } from "../amend.js";
import { type Footprint, buildOn, isPart } from "../buildings/footprints.js";
import { markOf } from "../marks/look.js";
import { Nearby } from "../near.js";
import { compareItems } from "../scene.js";
import { type Site, clearingOf } from "../site.js";
import { type Chosen, chosenIn, givenLampOf, lightsIn, placeOfRow, ruledIn, topOf } from "./choice.js";
import { Placer } from "./rows.js";
import { plantWoods } from "./woods.js";

function footprintsIn(site: Site): Footprint[] {
  const ruled = site.once(ruledIn).filter(({ item, rule }) => rule.model === "footprint" && item.kind === "area");
  const known = new Set(ruled.map(({ item }) => item));
  const parts = site.consult((item) => !known.has(item) && isPart(item)).sort(compareItems);
  return [
    ...ruled.map(({ item, rule }) => ({ item, height: rule.height })),
    ...parts.map((item) => ({ item, height: undefined })),
  ];
}

/** A light stays a feature beside the model that bears it. Any other point is the model from now on. */
function stand(site: Site, placer: Placer, roads: Nearby, chosen: Chosen): void {
  const { item } = chosen;
  const [lon, lat] = item.shape[0];
  const lights = site.once(lightsIn);
  const heading = numberIn(item.attributes, "AO1") ?? roads.nearest(lon, lat)?.heading ?? 0;
  const light = lights.size > 0 ? lights.get(placeOfRow(item))?.at(0) : undefined;
  const copy = placer.put(chosen, [lon, lat], heading, givenLampOf(light));
  if (!copy) return;
  if (light && isLampGuessed(light)) site.amendments.set(light, (feature) => raised(feature, topOf(copy)));
  if (item.attributes.LTYP === undefined) site.amendments.set(item, represented);
}

export function furnish(site: Site): void {
  const footprints = footprintsIn(site);
  for (const { item } of footprints) site.clearings.push(clearingOf({ ...item, kind: "area" }, 0));
  buildOn(site, footprints);

  const roads = new Nearby();
  for (const { shape } of site.consult(({ kind, dataset }) => kind === "line" && dataset === ROADS))
    roads.add(shape[0]);
  const stock = site.once(chosenIn);
  const placer = new Placer(site);
  for (const each of stock) if (each.item.kind === "point" && !markOf(site, each)) stand(site, placer, roads, each);
  for (const each of stock) if (each.item.kind === "line") placer.row(each);
  plantWoods(
    site,
    stock.filter(({ item }) => item.kind === "area"),
  );
}
