/** How the ground looks. */
import { type Grid, type Planes, valuesAt } from "../../geometry/sampling.js";
import { Ground } from "../ground.js";
import { swell } from "../noise.js";
import type { Field, Scene } from "../scene.js";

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
    return pixels && blended(pixels, colours, mottlingOn(grid), width);
  });
}
