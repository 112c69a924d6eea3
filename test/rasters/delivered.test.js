/** Rasters as they are delivered: in trees and zips, and with files beside them. GDAL writes them all. */
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect } from "vitest";
import { openRaster } from "../../dist/src/formats/raster/open.js";
import { ingest, open } from "../../dist/src/index.js";
import { dem, rasterOf, rastersOf, withGdal } from "../support/rasters.js";
import { fresh, writeFiles } from "../support/tools.js";
import { CELL, gdal } from "./support.js";

const filesBeside = (file) =>
  Object.fromEntries(readdirSync(dirname(file)).map((name) => [name, readFileSync(join(dirname(file), name))]));
const heightAt = async (store, lon, lat) => (await open(store).sample({ lon, lat })).elevation;

async function stored(source, options) {
  const store = fresh();
  return { store, report: await ingest(store, source, { jobs: 1, lod: -5, ...options }) };
}

gdal("SRTM, ASCII grids and the files beside a TIFF give the place, values and gaps that GDAL finds", async () => {
  const holed = { box: CELL, size: [20, 10], bands: ["where(x < 10.2, -9999, 100 * x + y)"] };
  const files = rastersOf(
    dem(CELL, 1201, "where(x < 10.2, -32768, 100 * x - 20 * y - 200)", {
      type: "Int16",
      srs: "EPSG:4326",
      driver: "SRTMHGT",
      name: "N45E010.hgt",
    }),
    { ...holed, nodata: -9999, driver: "AAIGrid", name: "a.asc" },
    { ...holed, nodata: -9999, options: ["PROFILE=BASELINE"] },
    { ...holed, skew: 0.1, options: ["PROFILE=BASELINE", "TFW=YES"], name: "world.tif" },
    {
      ...holed,
      then: "memory.CreateMaskBand(gdal.GMF_PER_DATASET); memory.GetRasterBand(1).GetMaskBand().WriteArray(255 * (y > 45.5))",
    },
  );
  writeFileSync(`${files[3]}.aux.xml`, "<PAMDataset/>");
  const script = `
def facts(file):
    dataset = gdal.Open(file); band = dataset.GetRasterBand(1); kept = band.ReadAsArray()[band.GetMaskBand().ReadAsArray() > 0]
    return [*dataset.GetGeoTransform(), kept.size, float(kept.astype(float).mean())]
print(json.dumps([facts(file) for file in given]))`;
  for (const [i, expected] of withGdal(script, files).entries()) {
    const { width, height, georeference, read } = await openRaster(files[i]);
    const kept = (await read({ left: 0, top: 0, width, height }))[0].filter((value) => !Number.isNaN(value));
    expect(
      [...georeference.transform, kept.length, kept.reduce((sum, value) => sum + value, 0) / kept.length],
      files[i],
    ).toEqual(expected.map((value) => expect.closeTo(value, 6)));
  }
});

gdal("a grid in a zip takes its system from the .prj beside it", async () => {
  const grid = rasterOf({
    box: [6e5, 5e6, 6.4e5, 5.04e6],
    size: [8, 8],
    srs: "EPSG:25832",
    bands: ["700"],
    driver: "AAIGrid",
    name: "a.asc",
  });
  const { store } = await stored(join(writeFiles(fresh(), { "a.zip": zipSync(filesBeside(grid)) }), "a.zip"));
  expect(await heightAt(store, 10.5, 45.3)).toBe(700);
});

gdal("tiles of one name are sources of their own, in a tree and one by one", async () => {
  const cells = [10, 11].map((west) =>
    dem([west, 45, west + 1, 46], 121, `${west}`, { type: "Int16", srs: "EPSG:4326", driver: "DTED", name: "n45.dt0" }),
  );
  const tree = writeFiles(
    fresh(),
    rastersOf(...cells).map((file, i) => [`dted/e01${i}/n45.dt0`, readFileSync(file)]),
  );
  const { store, report } = await stored(tree);
  expect([await heightAt(store, 10.5, 45.5), await heightAt(store, 11.5, 45.5)]).toEqual([10, 11]);
  expect(report.sources).toMatchObject([{ library: "n45.dt0" }, { database: "e011", library: "n45.dt0" }]);
  expect((await ingest(store, join(tree, "dted/e011/n45.dt0"), { jobs: 1, lod: -5 })).sources).toMatchObject([
    { database: "e011", status: "unchanged" },
  ]);
});

gdal("--geoid egm96 needs no file, and the warning suggests it", async () => {
  const sea = rasterOf(dem([-1, -1, 1, 1], 3, "0", { srs: "EPSG:4326" }));
  expect((await stored(sea)).report.warnings).toEqual([expect.stringContaining("--geoid egm96")]);
  // NGA's own value for this place.
  expect(await heightAt((await stored(sea, { geoid: "egm96" })).store, 0, 0)).toBeCloseTo(17.16, 2);
});

gdal("a JPEG 2000 file may have a second end marker", async () => {
  const file = rasterOf({ box: CELL, size: [8, 8], type: "Byte", bands: ["90"], driver: "JP2OpenJPEG", name: "a.jp2" });
  const bytes = Buffer.concat([readFileSync(file), Buffer.of(0xff, 0xd9)]);
  // After the last box, and inside it.
  for (const length of [bytes.readUInt32BE(bytes.indexOf("jp2c") - 4), 0]) {
    bytes.writeUInt32BE(length, bytes.indexOf("jp2c") - 4);
    writeFileSync(file, bytes);
    expect((await (await openRaster(file)).read({ left: 0, top: 0, width: 1, height: 1 }))[0][0]).toBe(90);
  }
});

gdal("a fourth band that is no mask is not alpha, however it is tagged", async () => {
  const photo = (fourth) => ({
    box: CELL,
    size: [32, 32],
    type: "Byte",
    bands: ["30", "60", "110", fourth],
    options: ["ALPHA=YES"],
  });
  const colours = [];
  for (const file of rastersOf(photo("20 + 50 * (x - 10)"), photo("255 * (x > 10.7)")))
    colours.push((await open((await stored(file)).store).sample({ lon: 10.25, lat: 45.5 })).imagery.value);
  expect(colours).toEqual([
    [30, 60, 110],
    [128, 128, 128],
  ]);
});
