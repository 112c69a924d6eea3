import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bufferSource } from "../../dist/src/formats/byte-source.js";
import { encodeInBlocks, indexOf, withBlocksOf } from "../../dist/src/formats/raster/jp2-stream.js";
import { openJp2, patchJp2, writeJp2 } from "../../dist/src/formats/raster/jp2.js";
import { withGdal } from "../support/rasters.js";
import { fresh, seeded, testWith } from "../support/tools.js";

const SIDE = 256;
const BLOCK = 64;
const STEP = 1 / SIDE;
const GRID = { west: 10 + STEP / 2, north: 46 - STEP / 2, dx: STEP, dy: STEP, width: SIDE, height: SIDE };
const WHOLE = { left: 0, top: 0, width: SIDE, height: SIDE };
const WINDOW = { left: 64, top: 128, width: 128, height: 64 };

function imageOf({ width, height }, channels, valueOf) {
  return { width, height, channels, pixels: Uint8Array.from({ length: width * height * channels }, valueOf) };
}

function noise(size, seed, channels = 3) {
  const random = seeded(seed);
  return imageOf(size, channels, () => 256 * random());
}

function pasted(image, patch, { left, top }) {
  const pixels = image.pixels.slice();
  const run = patch.width * patch.channels;
  for (let row = 0; row < patch.height; row++)
    pixels.set(patch.pixels.subarray(row * run, (row + 1) * run), ((top + row) * SIDE + left) * image.channels);
  return { ...image, pixels };
}

function written(image) {
  return writeJp2(image, GRID, Buffer.from("<note/>"), undefined, BLOCK);
}

async function pixelsIn(bytes) {
  const planes = await (await openJp2(bufferSource(bytes, "tile.jp2"))).read(WHOLE);
  return Buffer.from(
    imageOf(WHOLE, planes.length, (_, i) => planes[i % planes.length][Math.floor(i / planes.length)]).pixels,
  );
}

test.each([
  ["two blocks", WINDOW, 3],
  ["the last block, in grey", { left: 192, top: 192, width: 64, height: 64 }, 1],
  ["every block", WHOLE, 3],
])("a file with other pixels in %s has the bytes of a fresh one", async (_, window, channels) => {
  const before = noise(WHOLE, 1, channels);
  const patch = noise(window, 2, channels);
  const after = pasted(before, patch, window);
  const patched = await patchJp2(await written(before), patch, window, "tile.jp2");
  expect(patched.equals(await written(after))).toBe(true);
  expect((await pixelsIn(patched)).equals(after.pixels)).toBe(true);
});

test("a file grows and shrinks with its blocks, also where they are all alike", async () => {
  const sea = imageOf(WHOLE, 3, (_, i) => [61, 106, 134][i % 3]);
  const plain = await written(sea);
  const island = noise(WINDOW, 3);
  const grown = await patchJp2(plain, island, WINDOW, "tile.jp2");
  expect(grown.length).toBeGreaterThan(plain.length + island.pixels.length / 2);
  expect((await pixelsIn(grown)).equals(pasted(sea, island, WINDOW).pixels)).toBe(true);
  const water = imageOf(WINDOW, 3, (_, i) => sea.pixels[i]);
  expect((await patchJp2(grown, water, WINDOW, "tile.jp2")).equals(plain)).toBe(true);
});

test("only the blocks of the window change in a codestream", async () => {
  const partsOf = (stream) =>
    [...indexOf(bufferSource(stream, "stream"), 0, stream.length).parts].map(([number, [[at, length]]]) => ({
      number,
      bytes: stream.subarray(at, at + length),
    }));
  const stream = await encodeInBlocks(noise(WHOLE, 4), BLOCK);
  const before = partsOf(stream);
  const after = partsOf(await withBlocksOf(stream, noise(WINDOW, 5), WINDOW, "stream"));
  expect(after.map(({ number }) => number)).toEqual([...Array(16).keys()]);
  expect(after.filter(({ bytes }, i) => !bytes.equals(before[i].bytes)).map(({ number }) => number)).toEqual([9, 10]);
});

testWith("gdal")("GDAL reads the pixels and the place of a patched file", async () => {
  const before = noise(WHOLE, 6);
  const patch = noise(WINDOW, 7);
  const file = fresh("tile.jp2");
  writeFileSync(file, await patchJp2(await written(before), patch, WINDOW, file));
  const script = `
dataset = gdal.Open(given)
dataset.ReadAsArray().transpose(1, 2, 0).tofile(given + ".raw")
print(json.dumps(dataset.GetGeoTransform()))`;
  expect(withGdal(script, file)).toEqual([10, STEP, 0, 46, 0, -STEP]);
  expect(readFileSync(`${file}.raw`).equals(pasted(before, patch, WINDOW).pixels)).toBe(true);
});
