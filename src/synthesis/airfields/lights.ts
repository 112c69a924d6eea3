/** The lights of paved runways and taxiways. */
import type { LocalPlane } from "../../geometry/local.js";
import { positionsOf } from "../../geometry/solid/surfaces.js";
import { byLength, works } from "../works.js";
import type { Airfield, Surface } from "./layout.js";
import { isUsable, regionOf } from "./paint.js";
import { type Threshold, thresholdsOf } from "./runways.js";

export interface Light {
  lon: number;
  lat: number;
  type: number;
  /** Where it shines to. */
  heading: number;
  /** Absent for a taxiway's. */
  threshold?: Threshold;
  /** It is as high as its threshold, on a mast if need be. */
  isOnApproach?: boolean;
}

/** Metres from the pavement's edge to its lights, and to the first of a PAPI. */
const BESIDE = 1.5;
const PAPI_BESIDE = 15;
/** Metres between the five lights of a bar on the approach, and from the threshold to the wide bar. */
const BAR_PITCH = 1;
const CROSSBAR = 300;

/** Places at most `pitch` apart from one value to another, both included. */
function evenly(from: number, to: number, pitch: number): number[] {
  const count = Math.max(Math.ceil(Math.abs(to - from) / pitch), 1);
  return Array.from({ length: count + 1 }, (_, i) => from + ((to - from) * i) / count);
}

/** Each threshold has the edge lights of one side. All but those of the runway's end shine toward who lands there. */
function lightsOf(threshold: Threshold): Light[] {
  const { plane, runway } = threshold;
  const { lights, pitches, aimingPoints, approaches } = works().runways;
  const edge = runway.width / 2 + BESIDE;
  const at = (type: number, x: number, y: number): Light => {
    const [lon, lat] = plane.toDegrees(x, y);
    return { lon, lat, type, heading: (plane.heading + 180) % 360, threshold };
  };
  const across = evenly(-edge, edge, pitches.threshold);
  const aim = Math.min(byLength(aimingPoints, runway.length), runway.length / 3);
  const approach = byLength(approaches, runway.length);
  const bars = (approach > 0 ? evenly(pitches.approach, approach, pitches.approach) : []).flatMap((metres) => {
    const row =
      metres === CROSSBAR ? evenly(-15, 15, 1.5 * BAR_PITCH) : evenly(-2 * BAR_PITCH, 2 * BAR_PITCH, BAR_PITCH);
    return row.map((x) => ({ ...at(lights.approach, x, -metres), isOnApproach: true }));
  });
  return [
    ...evenly(0, runway.length, pitches.edge)
      .slice(1, -1)
      .map((y) => at(lights.edge, -edge, y)),
    ...across.map((x) => at(lights.threshold, x, -BESIDE)),
    ...evenly(-edge, edge, 2 * pitches.threshold).map((x) => at(lights.end, x, runway.length + BESIDE / 2)),
    ...lights.papi.map((type, i) => at(type, -runway.width / 2 - PAPI_BESIDE - i * pitches.papi, aim)),
    ...bars,
  ];
}

/** Beside its outline, at even steps. */
function placesRound({ item, outlines, width }: Surface, plane: LocalPlane): [lon: number, lat: number][] {
  const pitch = works().runways.pitches.taxiway;
  const isLine = item.kind === "line";
  const offsets = isLine ? [width / 2 + BESIDE, -width / 2 - BESIDE] : [BESIDE];
  return (isLine ? item.shape : outlines[0]).flatMap((path) => {
    const points = positionsOf(plane.pathInMetres(path));
    const places: [number, number][] = [];
    for (let i = 1, next = pitch / 2; i < points.length; i++) {
      const [x, y] = points[i - 1];
      const dx = points[i][0] - x;
      const dy = points[i][1] - y;
      const length = Math.hypot(dx, dy);
      for (; next < length; next += pitch)
        for (const left of offsets)
          places.push(plane.toDegrees(x + (next * dx - left * dy) / length, y + (next * dy + left * dx) / length));
      next -= length;
    }
    return places;
  });
}

/** A runway's stand on no other runway, and a taxiway's on no pavement. */
export function lightsOn({ surfaces, runways, plane }: Airfield): Light[] {
  const { lights } = works().runways;
  const pavement = regionOf(surfaces);
  const thresholds = runways.filter(isUsable).flatMap(thresholdsOf);
  const taxiways =
    thresholds.length > 0 ? surfaces.filter((surface) => surface.use === "taxiway" && isUsable(surface)) : [];
  const isOnPavement = ({ lon, lat }: Light): boolean => pavement.reaches("point", [Float64Array.of(lon, lat, 0)]);
  const isAcrossAnother = (light: Light): boolean =>
    runways.some((other) => {
      const [x, y] = other.plane.toMetres(light.lon, light.lat);
      return other !== light.threshold?.runway && Math.abs(x) < other.width / 2 && Math.abs(y) < other.length / 2;
    });
  const blue = taxiways
    .flatMap((surface) => placesRound(surface, plane))
    .map(([lon, lat]): Light => ({ lon, lat, type: lights.taxiway, heading: 0 }));
  return [
    ...thresholds.flatMap(lightsOf).filter((light) => !isAcrossAnother(light)),
    ...blue.filter((light) => !isOnPavement(light)),
  ];
}
