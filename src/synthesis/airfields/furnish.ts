/** Pavement, paint and lights, and the airports and runways that those name. */
import { type Box, grown, meets } from "../../geometry/box.js";
import { areaVector, clipFacets } from "../../geometry/solid/facets.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { geocellBounds } from "../../store/names/geocell.js";
import type { Airport } from "../../store/navigation.js";
import { fitted } from "../../store/vectors/attributes.js";
import { groupBy, sumOf } from "../../util.js";
import { gradedLand } from "../earthworks/grading.js";
import { type Item, textOf } from "../scene.js";
import { type Land, type Site, idOf } from "../site.js";
import { paletteOf } from "../solids/design.js";
import { plotOfAirfields } from "../ways/plots.js";
import { works } from "../works.js";
import { type Airfield, airfieldsIn, airportItemsIn } from "./layout.js";
import { lightsOn } from "./lights.js";
import { paintOf, pavementOf } from "./paint.js";
import { thresholdsOf } from "./runways.js";

/** Degrees within which a point or an area is the airport of an airfield. */
const NEAR = 0.005;
/** With so many lights of its own, an airfield gets none. */
const MAPPED_LIGHTS = 10;
/** Metres from the ground to a lamp. */
const LAMP = 0.35;
/** Paint is due where a 2D model may be off by less than this many metres. */
const PAINT_SIZE = 3;

type Identity = Pick<Airport, "ident" | "isMadeUp" | "name">;

/** An ident that is made up follows from the place alone, and begins as no ICAO indicator does. */
function identityOf({ surfaces, box, plane }: Airfield, items: readonly Item[]): Identity {
  const airports = items.filter(
    (item) => /^GB0(05|06|35)$/.test(String(item.attributes.FACC)) && meets(grown(item.box, NEAR), box),
  );
  const named = [...surfaces.map(({ item }) => item), ...airports];
  const idents = named.map((item) => String(item.attributes.APID ?? textOf(item, works().runways.idents) ?? "").trim());
  const given = idents.find((ident) => /^\w{3,6}$/.test(ident) && !/^UNK/i.test(ident));
  const madeUp = `X${(idOf(plane.lon.toFixed(2), plane.lat.toFixed(2)) % 36 ** 5).toString(36).toUpperCase().padStart(5, "0")}`;
  const name = airports.map(({ attributes }) => String(attributes.LNAM ?? "")).find((each) => each !== "") ?? "";
  return { ident: given ?? madeUp, isMadeUp: given === undefined, name };
}

function pave(site: Site, airfield: Airfield, { ident }: Identity): void {
  const bounds = geocellBounds(site.cell);
  const pavement = clipFacets(pavementOf(airfield), bounds).inside;
  if (pavement.length === 0) return;
  const [lon, lat] = pavement[0].corners.map((degrees, i) => Math.min(degrees, bounds[2 + (i % 2)] - 1e-9));
  if (!site.wants("airfields", lon, lat)) return;
  const paint = clipFacets(paintOf(airfield), bounds).inside;
  const palettes = paletteOf(["Pavement"]);
  const [perX, perY] = metresPerDegree(lat);
  const size = Math.sqrt(sumOf(pavement, ({ corners }) => areaVector(corners)[2]) * perX * perY);
  const painted =
    paint.length > 0 && size > 4 * PAINT_SIZE ? [{ facets: [...pavement, ...paint], palettes, size: PAINT_SIZE }] : [];
  const { item } = airfield.runways.at(0) ?? airfield.surfaces[0];
  site.pavings.push({
    kind: "airfields",
    item,
    lon,
    lat,
    name: `Airfield_${ident}`,
    representations: [{ facets: pavement, palettes, size }, ...painted],
  });
}

async function light(site: Site, airfield: Airfield, { ident, isMadeUp }: Identity, land: Land): Promise<void> {
  const lights = lightsOn(airfield).filter(({ lon, lat }) => site.wants("airfields", lon, lat));
  const places = lights.map(({ lon, lat, threshold }) =>
    Float64Array.of(lon, lat, 0, threshold?.plane.lon ?? lon, threshold?.plane.lat ?? lat, 0),
  );
  for (const [
    i,
    {
      z: [ground, level],
    },
  ] of (await land.probe(places)).entries()) {
    const { lon, lat, type, heading, threshold, isOnApproach } = lights[i];
    const invented = [...(isMadeUp ? ["APID"] : []), ...(threshold && !threshold.runway.isNumbered ? ["RWID"] : [])];
    site.lamps.push({
      kind: "airfields",
      item: threshold?.runway.item ?? airfield.runways[0].item,
      note: invented.length > 0 ? `${invented.join(" and ")} made up` : undefined,
      id: idOf(lon, lat, type),
      lon,
      lat,
      z: Math.round(100 * (LAMP + (isOnApproach ? Math.max(level - ground, 0) : 0))) / 100,
      isAtAirport: true,
      attributes: {
        FACC: "GB010",
        FSC: 0,
        RTAI: threshold ? 90 : 70,
        LTYP: type,
        AO1: fitted("AO1", heading),
        APID: ident,
        ...(threshold && { RWID: threshold.number }),
      },
    });
  }
}

async function airportOf(identity: Identity, airfields: readonly Airfield[], land: Land): Promise<Airport[]> {
  const runways = airfields.flatMap((airfield) => airfield.runways.filter(({ isOpen }) => isOpen));
  if (runways.length === 0) return [];
  const thresholds = runways.flatMap(thresholdsOf);
  const planes = [runways[0].plane, ...thresholds.map(({ plane }) => plane)];
  const [{ z }] = await land.probe([Float64Array.from(planes.flatMap(({ lon, lat }) => [lon, lat, 0]))]);
  const [place, ...ends] = planes.map(({ lon, lat }, i): Vector => [lon, lat, Math.round(100 * z[i]) / 100]);
  const own = thresholds.map(({ runway: { length, width, isNumbered }, number, plane }, i) => {
    return {
      ident: number,
      isMadeUp: !isNumbered,
      threshold: ends[i],
      stopEnd: ends[i ^ 1],
      bearing: plane.heading,
      length,
      width,
    };
  });
  return [{ ...identity, place, runways: own }];
}

async function buildAirfields(site: Site): Promise<void> {
  const items = await site.once(airportItemsIn);
  const land = await site.once(gradedLand);
  const airfields = (await site.once(airfieldsIn)).filter(({ box }) =>
    meets(grown(box, NEAR), geocellBounds(site.cell)),
  );
  const identities = new Map(airfields.map((airfield) => [airfield, identityOf(airfield, items)]));
  for (const [airfield, identity] of identities) {
    const isOn = (box: Box): boolean => meets(box, airfield.box);
    const mapped = items.filter(({ attributes, box }) => attributes.LTYP !== undefined && isOn(box));
    if (!site.paved.some(isOn)) pave(site, airfield, identity);
    if (mapped.length < MAPPED_LIGHTS) await light(site, airfield, identity, land);
  }
  const wanted = airfields.filter(({ plane }) => site.has("airfields", plane.lon, plane.lat));
  for (const own of groupBy(wanted, (airfield) => identities.get(airfield)?.ident).values())
    site.airports.push(...(await airportOf(identities.get(own[0]) as Identity, own, land)));
}

export function furnish(site: Site): void {
  site.plotOf(plotOfAirfields).steps.push(buildAirfields);
}
