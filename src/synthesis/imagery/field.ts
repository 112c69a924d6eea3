/** How the ground looks. */
import { METRES_PER_DEGREE, RADIANS } from "../../geometry/geodesy.js";
import { type Grid, type Planes, valuesAt } from "../../geometry/sampling.js";
import { Ground } from "../ground.js";
import { chanceAt, swell } from "../noise.js";
import type { Field, Pattern, Scene } from "../scene.js";

/** Degrees across the largest and the smallest blotches, and how far they change a colour. */
const MOTTLING = { sizes: [0.02, 0.006, 0.002], depth: 0.05, every: 8 };

/** Factors near 1 that depend on the place alone. */
function mottlingOn({ west, north, dx, dy, width }: Grid): Float32Array {
  const { sizes, depth, every } = MOTTLING;
  const side = Math.ceil(width / every) + 1;
  const visible = sizes.filter((size) => size > 1.5 * every * dy);
  const values = new Float32Array(side * side).map((_, at) => {
    const lon = west + (at % side) * every * dx;
    const lat = north - Math.floor(at / side) * every * dy;
    return visible.reduce((sum, size) => sum + depth * swell(lon / size, lat / size), 1);
  });
  const places = Float64Array.from({ length: width }, (_, i) => i / every);
  return valuesAt({ values, width: side, height: side, extrapolates: false, needsNearest: false }, places, places);
}

/** Each neighbourhood of so many parcels across lies in a direction of its own. */
const PARCELS_TOGETHER = 8;
const SALT = { direction: 11, shade: 12, hue: 13 };

/** Gives the factors of red, green and blue at a place in metres. */
function shadeOf({ size, depth, hasParcels }: Pattern, x: number, y: number, out: Float32Array): void {
  if (!hasParcels) return void out.fill(1 + depth * swell(x / size, y / size));
  const turn =
    Math.PI *
    chanceAt(Math.floor(x / size / PARCELS_TOGETHER), Math.floor(y / size / PARCELS_TOGETHER), SALT.direction);
  const i = Math.floor((x * Math.cos(turn) + y * Math.sin(turn)) / size);
  const j = Math.floor((y * Math.cos(turn) - x * Math.sin(turn)) / (0.6 * size));
  const shade = 1 + depth * (2 * chanceAt(i, j, SALT.shade) - 1);
  const hue = depth * (chanceAt(i, j, SALT.hue) - 0.5);
  out[0] = shade + hue;
  out[1] = shade;
  out[2] = shade + hue / 2;
}

/** Gives woods their crowns, fields their parcels and towns their roofs, where a pixel is small enough to show them. */
function addPatterns(
  planes: Planes,
  samples: Uint8Array,
  patterns: readonly (Pattern | undefined)[],
  grid: Grid,
): void {
  const { west, north, dx, dy, width } = grid;
  const visible = patterns.map((each) => (each && each.size > 0.7 * dy * METRES_PER_DEGREE ? each : undefined));
  const factors = new Float32Array(3);
  for (let row = 0, at = 0; row < width; row++) {
    const lat = north - row * dy;
    // One scale for each band of geocells keeps the patterns upright.
    const perX = METRES_PER_DEGREE * Math.cos((Math.floor(lat) + 0.5) * RADIANS);
    for (let column = 0; column < width; column++, at++) {
      const pattern = visible[samples[4 * row * width + 2 * column]];
      if (!pattern) continue;
      shadeOf(pattern, (west + column * dx) * perX, lat * METRES_PER_DEGREE, factors);
      for (let channel = 0; channel < 3; channel++)
        planes[channel][at] = Math.min(planes[channel][at] * factors[channel], 255);
    }
  }
}

/** The colours of a square of pixels, from four samples of paint each. `colours` has red, green, blue and `isMottled` for each paint. */
function blended(samples: Uint8Array, colours: Float32Array, shades: Float32Array, side: number): Planes {
  const [red, green, blue] = [0, 1, 2].map(() => new Float32Array(side * side));
  for (let row = 0, at = 0; row < side; row++) {
    for (let first = 4 * at, end = at + side; at < end; at++, first += 2) {
      const below = first + 2 * side;
      const own = samples[first];
      // Most pixels are of one paint, and one sample tells.
      const differing = own === samples[first + 1] && own === samples[below] && own === samples[below + 1] ? 1 : 4;
      let count = 0,
        r = 0,
        g = 0,
        b = 0;
      for (let k = 0; k < differing; k++) {
        const paint = 4 * samples[(k < 2 ? first : below) + (k & 1)];
        if (paint === 0) continue;
        const shade = colours[paint + 3] ? shades[at] : 1;
        r += colours[paint] * shade;
        g += colours[paint + 1] * shade;
        b += colours[paint + 2] * shade;
        count++;
      }
      red[at] = r > 255 * count ? 255 : r / count;
      green[at] = g > 255 * count ? 255 : g / count;
      blue[at] = b > 255 * count ? 255 : b / count;
    }
  }
  return [red, green, blue];
}

/** Each pixel is the mean of four, so that edges and narrow roads are smooth. */
export function fieldOf(scene: Scene): Field {
  const ground = new Ground(scene);
  const colours = Float32Array.from(ground.paints.flatMap(({ colour, isMottled }) => [...colour, Number(isMottled)]));
  const patterns = ground.paints.map(({ pattern }) => pattern);
  return ground.field((grid) => {
    const { west, north, dx, dy, width } = grid;
    const fine = {
      west: west - dx / 4,
      north: north + dy / 4,
      dx: dx / 2,
      dy: dy / 2,
      width: 2 * width,
      height: 2 * width,
    };
    const pixels = ground.draw(fine, 0.2);
    const planes = pixels && blended(pixels, colours, mottlingOn(grid), width);
    if (planes) addPatterns(planes, pixels, patterns, grid);
    return planes;
  });
}
