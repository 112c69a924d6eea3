import { expect, test } from "vitest";
import { decodeCodestream, encodeCodestream } from "../../dist/src/formats/raster/jp2-codec.js";
import { seeded } from "../support/tools.js";

const SIDE = 256;

function imageOf(noise) {
  const random = seeded(1);
  const pixels = Uint8Array.from(
    { length: SIDE * SIDE * 3 },
    (_, i) => 128 + 60 * Math.sin((i % (3 * SIDE)) / 90 + (i % 3)) * Math.cos(i / 20_000) + noise * (random() - 0.5),
  );
  return { width: SIDE, height: SIDE, channels: 3, pixels };
}

/** The exponent of the coarsest band's step (ISO 15444-1 A.6.4). */
const exponentIn = (stream) => stream[stream.indexOf("ff5c", 0, "hex") + 5] >> 3;

async function errorOf({ pixels }, stream) {
  const decoded = await decodeCodestream(stream, pixels.length, "it");
  return Math.sqrt(pixels.reduce((sum, value, i) => sum + (value - decoded[i]) ** 2, 0) / pixels.length);
}

test("a busy image is spared the bit planes that it has no room for, and a smooth one keeps them", async () => {
  const busy = imageOf(30);
  const smooth = imageOf(0);
  const exact = await encodeCodestream(busy);
  const finest = exponentIn(await encodeCodestream(busy, 100));

  const coarse = await encodeCodestream(busy, 80);
  expect(exponentIn(coarse)).toBe(finest - 2);
  expect(coarse.length / (busy.pixels.length / 12)).toBeCloseTo(1, 1);
  expect(await errorOf(busy, coarse)).toBeLessThan(7.5);

  const fine = await encodeCodestream(smooth, 80);
  expect(exponentIn(fine)).toBe(finest);
  expect(await errorOf(smooth, fine)).toBeLessThan(0.8);

  expect((await encodeCodestream(busy)).equals(exact)).toBe(true);
  expect((await encodeCodestream(busy, 80)).equals(coarse)).toBe(true);
});
