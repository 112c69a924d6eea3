/** The panel for a click in the 3D view. A tile has only bare values, so the store is asked for the rest. */
import type { Details, Picked } from "../protocol.js";
import { ask } from "./client.js";
import { placeOf } from "./globe-camera.js";
import { detailsOf } from "./globe-features.js";
import type { Intersection } from "./three.js";

/** What tells a feature from others of its origin, such as a buoy from its light; and what tells one that has no origin. */
const TELLING = { withOrigin: ["dataset", "FACC"], without: ["dataset", "FACC", "LNAM", "MODL", "AO1"] };

function queryFor({ origin, cdb }: Details): Record<string, string> {
  const names = origin === null ? TELLING.without : TELLING.withOrigin;
  const telling = cdb.filter(({ name }) => names.includes(name));
  return { ...Object.fromEntries(telling.map(({ name, value }) => [name, value])), ...(origin ? { origin } : {}) };
}

/** Only the tile knows which of a model's representations it shows, and why. */
function withNotes(feature: Details, drawn: Details): Details {
  const notes = drawn.cdb.filter(({ name }) => name === "lod" || name === "reason");
  const table = feature.model ? "model" : "cdb";
  return { ...feature, [table]: [...(feature[table] ?? []), ...notes] };
}

export async function askForDetails(
  hit: Intersection,
  root: string,
  version: string | null,
): Promise<Details | undefined> {
  const drawn = detailsOf(hit, version);
  const { lat, lon } = placeOf(hit.point);
  const at = `${lon.toFixed(7)},${lat.toFixed(7)}`;
  const picked = await ask<Picked>("feature", `${root}/map/picked`, { at, ...(drawn && queryFor(drawn)) });
  if (!picked) return drawn;
  const { isWater, place } = picked;
  const feature = picked.feature && drawn ? withNotes(picked.feature, drawn) : drawn;
  if (feature) return isWater ? { ...feature, place } : feature;
  return {
    title: isWater ? "Water" : "Ground",
    tile: "",
    version,
    origin: null,
    cdb: [],
    source: [],
    place,
    geometry: { type: "Point", coordinates: [lon, lat] },
  };
}
