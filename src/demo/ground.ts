import { metresPerDegree } from "../geometry/geodesy.js";
import { type Path, closed, wound } from "../geometry/path.js";
import { swell } from "../synthesis/noise.js";

/** Kilometres east and north of the island's summit. */
export type Spot = readonly [x: number, y: number];

const SUMMIT = { lon: -82.1875, lat: 41.8125 };
const [PER_LON, PER_LAT] = metresPerDegree(SUMMIT.lat).map((metres) => metres / 1000);
export const SUMMIT_METRES = 380;
const VALLEYS = 7;

export function degreesAt([x, y]: Spot): [lon: number, lat: number] {
  return [SUMMIT.lon + x / PER_LON, SUMMIT.lat + y / PER_LAT];
}

export function pathOf(spots: readonly Spot[]): Path {
  return Float64Array.from(spots.flatMap((spot) => [...degreesAt(spot), 0]));
}

/** The values of a curve at even steps from 0 to 1. */
export function along<T>(steps: number, curve: (share: number) => T): T[] {
  return Array.from({ length: steps + 1 }, (_, i) => curve(i / steps));
}

function roughness(x: number, y: number): number {
  return swell(x, y) + swell(2 * x + 5, 2 * y) / 2 + swell(4 * x, 4 * y + 3) / 4 + swell(8 * x + 1, 8 * y) / 8;
}

function shoreAt(angle: number): number {
  return 2.5 + 0.45 * Math.cos(2 * angle - 0.4) + 0.22 * roughness(2.5 * Math.cos(angle), 2.5 * Math.sin(angle));
}

/** A share of the way from the summit to the shore, in a direction counter-clockwise from east. */
export function spotAt(share: number, angle: number): Spot {
  return [share * shoreAt(angle) * Math.cos(angle), share * shoreAt(angle) * Math.sin(angle)];
}

function ringOf(curve: (angle: number) => Spot, steps = 240): Path {
  return wound([closed(pathOf(along(steps, (share) => curve(2 * Math.PI * share)).slice(1)))])[0];
}

export function patchAt([x, y]: Spot, width: number, height: number): Path {
  return ringOf((angle) => {
    const [east, north] = [Math.cos(angle), Math.sin(angle)];
    const reach = 1 + 0.2 * roughness(1.5 * east + 3 * x, 1.5 * north + 3 * y);
    return [x + reach * width * east, y + reach * height * north];
  });
}

/** With a `share` over 1, a line off the shore. */
export function shoreline(share = 1): Path {
  return ringOf((angle) => spotAt(share, angle), 720);
}

/** The direction of the floor of a valley, at a share of the way down. */
export function valleyAt(valley: number, share: number): number {
  return (2 * Math.PI * valley) / VALLEYS + 0.12 * Math.sin(7 * share) + 0.02 * Math.sin(29 * share);
}

function heightAt(share: number, angle: number): number {
  const [x, y] = spotAt(share, angle);
  const ridge = Math.abs(Math.sin((VALLEYS * (angle - valleyAt(0, share))) / 2));
  const cut = Math.min(3 * share, 1) * (0.3 * (ridge - 1) + 0.16 * ridge * roughness(2.5 * x, 2.5 * y));
  return SUMMIT_METRES * (1 - share) ** 2 * (1 + cut);
}

/** Where the ground falls to a height in each direction from the summit. */
export function contour(height: number): Path {
  return ringOf((angle) => {
    let [above, below] = [0, 1];
    while (below - above > 1e-4) {
      const middle = (above + below) / 2;
      if (heightAt(middle, angle) > height) above = middle;
      else below = middle;
    }
    return spotAt(above, angle);
  }, 360);
}
