/** A light that shows only in a sector is aimed at the middle of it. CDB's types of light have no width of their own. */
import { LocalPlane } from "../../geometry/local.js";
import { fitted } from "../../store/vectors/attributes.js";
import { featureKey } from "../../store/vectors/feature.js";
import { withAttributes } from "../amend.js";
import { lightsIn } from "../models/choice.js";
import { type Item, compareItems, textOf } from "../scene.js";
import { type Site, idOf } from "../site.js";
import { works } from "../works.js";

/** Metres within which a sector's corner is at its light. */
const AT_LIGHT = 60;

/** Charts give the bearings of a sector's limits from the sea. Undefined for a light that shows all round. */
function aimOf(item: Item): number | undefined {
  const { sectorLimits } = works().marks;
  const texts = sectorLimits.map((names) => names.map((name) => textOf(item, [name]) ?? "").join(" "));
  const limits = texts.map((text) => text.match(/\d+(\.\d+)?/g)?.map(Number)).find((each) => each?.length === 2);
  const width = limits ? (limits[1] - limits[0] + 360) % 360 : 0;
  return limits && width > 0 ? fitted("AO1", (limits[0] + width / 2 + 180) % 360) : undefined;
}

function lightOf({ shape: [ring] }: Item, lights: readonly Item[]): Item | undefined {
  return lights.find(({ box: [lon, lat] }) => {
    const plane = new LocalPlane(lon, lat);
    return ring.some((_, at) => at % 3 === 0 && Math.hypot(...plane.toMetres(ring[at], ring[at + 1])) < AT_LIGHT);
  });
}

/** S-57 has a light for each sector, which is turned. DNC has one light and an area for each, which gets a light. */
export function aimLights(site: Site): void {
  const lights = [...site.once(lightsIn).values()]
    .flat()
    .filter(({ attributes }) => String(attributes.FACC).startsWith("BC"));
  for (const light of lights) {
    const AO1 = light.attributes.AO1 ? undefined : aimOf(light);
    const earlier = site.amendments.get(light);
    if (AO1 !== undefined && site.has("marks", light.box[0], light.box[1]))
      site.amendments.set(light, (feature) => withAttributes(earlier?.(feature) ?? feature, { AO1 }));
  }
  for (const sector of site
    .consult(({ kind, attributes }) => kind === "area" && attributes.FACC === "BC060")
    .sort(compareItems)) {
    const AO1 = aimOf(sector);
    const light = lightOf(sector, lights);
    const LTYP = works().marks.sectorLights[/\b[RGYW]\b/.exec(textOf(sector, ["col"]) ?? "")?.[0] ?? ""];
    if (AO1 === undefined || !light || LTYP === undefined) continue;
    const [lon, lat, z] = light.shape[0];
    const id = idOf(featureKey(light.source), AO1, LTYP);
    const attributes = { FACC: "BC040", FSC: 0, RTAI: light.attributes.RTAI, LTYP, AO1 };
    if (site.wants("marks", lon, lat) && !site.lamps.some((lamp) => lamp.id === id))
      site.lamps.push({ kind: "marks", item: sector, id, lon, lat, z, isAtAirport: false, attributes });
  }
}
