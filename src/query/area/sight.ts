import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { grownByMetres } from "../../geometry/geodesy.js";
import type { Ray } from "../../geometry/solid/box-tree.js";
import { checkLod } from "../../store/names/tile.js";
import { eachOnce } from "../../util.js";
import type { Marking } from "../../versions/marking.js";
import { Terrain } from "../rasters/terrain.js";
import { type ContentOptions, loadContents } from "./contents.js";
import { type Hit, type Place, checkPlace } from "./hit.js";
import { nearLongitude, placeOn, pointOn, rayBetween } from "./line.js";
import type { Holdings } from "./loading.js";

export interface SightOptions extends ContentOptions {
  /** Longitude, latitude, and metres above the ground, or above the water where there is some. */
  from: readonly [lon: number, lat: number, above: number];
  to: readonly [lon: number, lat: number, above: number];
}

export interface Sight {
  clear: boolean;
  /** The ends, with their heights above the ellipsoid. */
  from: Place;
  to: Place;
  /** The metres between them. */
  distance: number;
  /** What blocks the way; null if it is clear. */
  hit: Hit | null;
  /** The highest security marking in the version's chain. */
  marking: Marking | null;
}

/** A line is loaded in legs of so many metres, each as a row of small boxes. */
const LEG = 5000;
const BOX = 50;
/** Metres: nothing in a store is higher. */
const CEILING = 20_000;
/** The metres by which an end that lies on the ground is lifted, so that this ground does not hide it. */
const LIFT = 0.01;
const EARTH: Box = [-180, -90, 180, 90];

function boxesAlong(ray: Ray): Box[] {
  const count = Math.max(Math.ceil(ray.limit / BOX), 1);
  return Array.from({ length: count }, (_, i) => {
    const [lon, lat] = placeOn(ray, (ray.limit * i) / count);
    const end = placeOn(ray, (ray.limit * (i + 1)) / count);
    const other = nearLongitude(end[0], lon);
    return grownByMetres([Math.min(lon, other), Math.min(lat, end[1]), Math.max(lon, other), Math.max(lat, end[1])], 1);
  });
}

/** A leg that is too much for memory is taken in halves. */
async function hitAlong(
  holdings: Holdings,
  options: ContentOptions,
  ray: Ray,
  [start, end]: readonly [number, number],
): Promise<Hit | null> {
  const leg = { origin: pointOn(ray, start), direction: ray.direction, limit: end - start };
  try {
    const hit = (await loadContents(holdings, boxesAlong(leg), EARTH, options)).hitOf(leg);
    return hit && { ...hit, distance: start + hit.distance };
  } catch (error) {
    if (!(error instanceof GeocellError && error.code === "refused") || leg.limit < BOX) throw error;
  }
  const middle = (start + end) / 2;
  return (await hitAlong(holdings, options, ray, [start, middle])) ?? hitAlong(holdings, options, ray, [middle, end]);
}

export async function sightIn(holdings: Holdings, given: SightOptions): Promise<Omit<Sight, "marking">> {
  checkPlace("from", given.from);
  checkPlace("to", given.to);
  if (given.lod !== undefined) checkLod(given.lod);
  const options = { ...given, onWarning: eachOnce(given.onWarning) };
  const terrain = new Terrain(holdings.rasters, options);
  const placeOf = async ([lon, lat, above]: Place): Promise<Place> => {
    const floor = await terrain.heightAt(lat, lon === 180 ? -180 : lon, given.lod);
    return [lon, lat, floor + (above === 0 ? LIFT : above)];
  };
  const from = await placeOf(given.from);
  const to = await placeOf(given.to);
  const ray = rayBetween(from, to);
  let hit: Hit | null = null;
  let start = 0;
  do {
    // A ray comes down by no more than its length.
    const clearance = placeOn(ray, start)[2] - CEILING;
    const end = Math.min(start + Math.max(LEG, clearance), ray.limit);
    if (clearance < LEG) hit = await hitAlong(holdings, options, ray, [start, end]);
    start = end;
  } while (!hit && start < ray.limit);
  return { clear: !hit, from, to, distance: ray.limit, hit };
}
