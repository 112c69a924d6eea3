import { writeTiff } from "../formats/raster/tiff-writer.js";
import { metresPerDegree } from "../geometry/geodesy.js";
import { type Path, closed, wound } from "../geometry/path.js";
import { tileAt } from "../store/names/tile.js";
import { gridOf } from "../store/rasters/components.js";
import { bytesOf } from "../util.js";

/** Kilometres east and north of the island's summit. */
export type Spot = readonly [x: number, y: number];

const SUMMIT = { lon: -82.1875, lat: 41.8125 };
const [PER_LON, PER_LAT] = metresPerDegree(SUMMIT.lat).map((metres) => metres / 1000);
const [TERRAIN_LOD, SUMMIT_METRES, VALLEYS] = [3, 380, 7];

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

/** Smooth hills and hollows from -1 to 1, the same in every run. */
function swell(x: number, y: number): number {
  const [i, j] = [Math.floor(x), Math.floor(y)];
  const [u, v] = [x - i, y - j].map((share) => share * share * (3 - 2 * share));
  const at = (a: number, b: number): number =>
    Math.sin(Math.imul(Math.imul(a, 73_856_093) ^ Math.imul(b, 19_349_663), 83_492_791));
  return (at(i, j) * (1 - u) + at(i + 1, j) * u) * (1 - v) + (at(i, j + 1) * (1 - u) + at(i + 1, j + 1) * u) * v;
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

export function shoreline(): Path {
  return ringOf((angle) => spotAt(1, angle), 720);
}

/** The direction of the floor of a valley, at a share of the way down. */
export function valleyAt(valley: number, share: number): number {
  return (2 * Math.PI * valley) / VALLEYS + 0.12 * Math.sin(7 * share) + 0.02 * Math.sin(29 * share);
}

function heightAt(x: number, y: number): number {
  const angle = Math.atan2(y, x);
  const share = Math.hypot(x, y) / shoreAt(angle);
  if (share >= 1) return 0;
  const ridge = Math.abs(Math.sin((VALLEYS * (angle - valleyAt(0, share))) / 2));
  const cut = Math.min(3 * share, 1) * (0.3 * (ridge - 1) + 0.16 * ridge * roughness(2.5 * x, 2.5 * y));
  return SUMMIT_METRES * (1 - share) ** 2 * (1 + cut);
}

/** The island's heights as a GeoTIFF, with the lake at 0. */
export function terrain(): Buffer {
  const grid = gridOf(tileAt(SUMMIT.lat, SUMMIT.lon, TERRAIN_LOD), true);
  const heights = new Float32Array(grid.width * grid.height).map((_, at) => {
    const [lon, lat] = [grid.west + (at % grid.width) * grid.dx, grid.north - Math.floor(at / grid.width) * grid.dy];
    const [x, y] = [(lon - SUMMIT.lon) * PER_LON, (lat - SUMMIT.lat) * PER_LAT];
    return Math.hypot(x, y) < 3.5 ? heightAt(x, y) : 0;
  });
  const channels = [{ format: "float", bits: 32 }] as const;
  return writeTiff([
    {
      layout: { grid, isPosts: true, isEllipsoidal: true, channels, compression: 1, blocks: { rows: grid.height } },
      blocks: [bytesOf(heights)],
    },
  ]);
}
