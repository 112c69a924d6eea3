/** Bands, deep imagery, loss and GMLJP2. GDAL writes the sources and reads the tiles. */
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { openRaster } from "../../dist/src/formats/raster/open.js";
import { ingest, open } from "../../dist/src/index.js";
import { rasterTiles, rastersOf, withGdal, worstIn } from "../support/rasters.js";
import { fresh, listFiles } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { CELL, IMAGERY, gdal } from "./support.js";

const image = (bands, more) => ({ box: CELL, size: [32, 32], type: "Byte", bands, ...more });
const colourAt = async (store, lon = 10.5) => (await open(store).sample({ lon, lat: 45.5 })).imagery.value;
const JP2 = { driver: "JP2OpenJPEG", name: "a.jp2", options: ["REVERSIBLE=YES", "QUALITY=100"] };

async function stored(source, options) {
  const store = fresh();
  return { store, ...(await ingest(store, source, { jobs: 1, ...options })) };
}

gdal("bands go by their labels, near infrared is no mask, and --bands overrides", async () => {
  const label = (call, ...names) => `for n, name in enumerate([${names}]): memory.GetRasterBand(n + 1).${call}(name)`;
  const roles = (...names) => label("SetColorInterpretation", ...names.map((name) => `gdal.GCI_${name}Band`));
  const files = rastersOf(
    image(["110", "60", "30"], { then: roles("Blue", "Green", "Red") }),
    image(["110", "60", "30", "20"], {
      then: label("SetDescription", '"B2 (blue)"', '"Green"', '"red"', '"near infrared"'),
    }),
    image(["110", "60", "30"], { ...JP2, then: roles("Blue", "Green", "Red") }),
    image(["30", "60", "110", "20"], { ...JP2, then: roles("Red", "Green", "Blue", "Alpha") }),
    image(["30", "60", "110", "255 * (x > 10.25)"], { then: roles("Red", "Green", "Blue", "Alpha") }),
  );
  for (const file of files) expect(await colourAt((await stored(file)).store), file).toEqual([30, 60, 110]);
  const at = async (bands) => colourAt((await stored(files[4], { bands })).store, 10.1);
  expect([await at([3, 2, 1]), await at([2])]).toEqual([
    [110, 60, 30],
    [60, 60, 60],
  ]);
  expect(await at([3, 2, 1, 4])).toEqual(await at(undefined));
  expect(await at(undefined)).not.toEqual([30, 60, 110]);
  await expect(at([5])).rejects.toThrow("names band 5, and it has only 4");
});

gdal("imagery of 16 bits is stretched alike for all files, and later files can match", async () => {
  const deep = (west, formula) =>
    image(Array(3).fill(formula), { type: "UInt16", box: [west, 45, west + 1, 46], name: `${west}.tif` });
  const files = rastersOf(deep(10, "where(x < 10.5, 1000, 2000)"), deep(11, "where(x < 11.5, 2000, 6000)"));
  const { store, warnings } = await stored(files);
  const reds = [];
  for (const lon of [10.2, 10.8, 11.2, 11.8]) reds.push((await colourAt(store, lon))[0]);
  expect(reds).toEqual([0, 51, 51, 255]);
  expect(warnings).toEqual([expect.stringContaining("--stretch 1000,6000")]);
  expect(await colourAt((await stored(files[0], { stretch: [1000, 6000] })).store, 10.8)).toEqual([51, 51, 51]);
});

gdal("with --quality tiles are small, and no update changes the pixels that it does not touch", async () => {
  const bands = [0, 1, 2].map((c) => `128 + 60 * sin(90 * x + ${c}) * cos(70 * y) + 12 * sin(99991 * x * y)`);
  const patch = (n) => image(["9", "9", "9"], { box: [10 + n / 8, 45, 10.125 + n / 8, 45.125], name: `${n}.tif` });
  const [photo, ...patches] = rastersOf(
    image(bands, { size: [256, 224], box: [10, 45, 11, 45.875] }),
    patch(0),
    patch(1),
  );
  const finest = (store) => rasterTiles(store, IMAGERY).at(-1).file;
  const [exact, { store }] = [await stored(photo), await stored(photo, { quality: 80 })];
  expect(statSync(finest(store)).size).toBeLessThan(statSync(finest(exact.store)).size / 3);
  expect(worstIn([finest(store)], bands, "y < 45.8")).toBeLessThan(40);
  expect((await ingest(store, photo, { jobs: 1, quality: 80 })).version).toBeNull();

  const files = [finest(store)];
  for (const each of patches) await ingest(store, each, { jobs: 1, quality: 80 });
  const script =
    "a, b = [gdal.Open(each).ReadAsArray().astype(int) for each in given]; print(json.dumps([int(abs(a - b)[:, 32:200].max()), int(b[0, -1, 40])]))";
  const [change, patched] = withGdal(script, [...files, finest(store)]);
  expect(change).toBeLessThanOrEqual(1);
  expect(patched).toBe(9);
  await expectValid(store);
  await expect(stored(photo, { quality: 0 })).rejects.toThrow("from 1 to 100");
});

gdal("lossy pieces that share a tile are each kept at their own size, and GDAL reads the tile", async () => {
  const bands = [0, 1, 2].map((c) => `128 + 60 * sin(90 * x + ${c}) * cos(70 * y) + 12 * sin(99991 * x * y)`);
  const pieces = [0, 1].map((n) =>
    image(bands, { size: [160, 160], box: [10 + 0.3125 * n, 45, 10.3125 + 0.3125 * n, 45.3125], name: `${n}.tif` }),
  );
  const { store } = await stored(rastersOf(...pieces), { quality: 80 });
  const { file } = rasterTiles(store, IMAGERY).at(-1);
  expect(worstIn([file], bands, "(x < 10.6) & (y < 45.3)")).toBeLessThan(40);
  const kept = listFiles(store).filter((path) => /rasters.*-1_0_0\.jp2$/.test(path));
  expect(kept).toHaveLength(2);
  // A twelfth of each block of 256 pixels square that a piece lies in.
  for (const path of kept) expect(statSync(join(store, path)).size).toBeLessThan(2.2 * ((3 * 256 ** 2) / 12));
});

gdal("GMLJP2 places an image where GDAL does, in either order of axes", async () => {
  const gml = { ...JP2, options: ["GeoJP2=NO", "GMLJP2=YES"] };
  const files = rastersOf(
    image(["9"], { ...gml, size: [32, 16] }),
    image(["9"], { ...gml, srs: "EPSG:32632", box: [6e5, 5e6, 6.4e5, 5.02e6] }),
    image(["9"], { ...gml, srs: "EPSG:3035", box: [43e5, 25e5, 43.4e5, 25.2e5] }),
  );
  for (const file of files) rmSync(`${file}.aux.xml`, { force: true });
  const expected = withGdal("print(json.dumps([gdal.Open(each).GetGeoTransform() for each in given]))", files);
  for (const [i, file] of files.entries()) {
    const { transform, srs } = (await openRaster(file)).georeference;
    expect(transform).toEqual(expected[i].map((value) => expect.closeTo(value, 6)));
    expect(srs).toMatch(/EPSG.*(4326|32632|3035)/);
  }
});
