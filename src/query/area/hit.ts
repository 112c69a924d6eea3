import { GeocellError } from "../../errors.js";
import type { Feature } from "../../features/geojson.js";
import type { Material } from "../../store/vectors/materials.js";

/** Degrees, and metres above the ellipsoid. */
export type Place = readonly [lon: number, lat: number, height: number];

/** Where a straight line first meets something. */
export interface Hit {
  kind: "terrain" | "water" | "model";
  place: Place;
  /** Metres from the start of the line. */
  distance: number;
  /** A unit vector, on the side that the line comes from. */
  normal: readonly [east: number, north: number, up: number];
  /** Of a model: its face's, or else its feature's. Of terrain and water: the raster material. Null where there is none. */
  material: Material | null;
  /** A model's point, as `query` gives it; or the polygon of the T2DModel that lies uppermost on the terrain or water. */
  feature: Feature | null;
}

/** Metres up or down: beyond the orbits of satellites. */
const FARTHEST = 1e8;

export function checkPlace(name: string, place: Place): void {
  const given: unknown = place;
  const isPlace =
    Array.isArray(given) &&
    given.length === 3 &&
    given.every((value) => typeof value === "number") &&
    Math.abs(place[0]) <= 180 &&
    Math.abs(place[1]) <= 90 &&
    Math.abs(place[2]) <= FARTHEST;
  if (isPlace) return;
  throw new GeocellError(
    "usage",
    `${name} ${String(given)} is not a place; give a longitude from -180 to 180, a latitude from -90 to 90, and a height in metres of up to 100,000 km`,
  );
}
