import { readFileSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { openRaster } from "../../dist/src/formats/raster/open.js";
import { ingest, inspect } from "../../dist/src/index.js";
import { samplerOf } from "../generate/support.js";
import { fileOf, kmlOf, placemark } from "../support/published.js";
import { withGdal } from "../support/rasters.js";
import { fresh, listFiles, testWith, writeFiles } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";

const WRITE = `
name, driver, kind, bands, options = given
memory = gdal.GetDriverByName("MEM").Create("", 1100, 90, bands, gdal.GetDataTypeByName(kind))
memory.SetGeoTransform([10.1, 1 / 3600, 0, 45.5, 0, -1 / 3600])
memory.SetProjection("EPSG:4326")
x, y = places(memory)
for n in range(bands): memory.GetRasterBand(n + 1).WriteArray(120 + 100 * sin(90 * x + n) * cos(200 * y))
gdal.GetDriverByName(driver).CreateCopy(name, memory, options=options)
written = gdal.Open(name)
print(json.dumps([written.GetGeoTransform(), written.ReadAsArray().ravel().tolist()]))`;

const FORMATS = [
  ["scene.ntf", "NITF", "Byte", 3, ["ICORDS=G", "FSCLAS=C"]],
  ["packed.ntf", "NITF", "Byte", 3, ["ICORDS=G", "FSCLAS=C", "IC=C8", "QUALITY=100", "JPEG2000_DRIVER=JP2OpenJPEG"]],
  ["hills.img", "HFA", "Float32", 1, ["COMPRESSED=YES"]],
  ["hills.bil", "EHdr", "Int16", 1, []],
  ["hills.bsq", "ENVI", "Float64", 1, []],
  ["hills.dem", "USGSDEM", "Int16", 1, []],
  ["photo.png", "PNG", "Byte", 3, ["WORLDFILE=YES"]],
  ["photo.jpg", "JPEG", "Byte", 1, ["WORLDFILE=YES"]],
];

for (const [name, driver, ...rest] of FORMATS) {
  testWith("gdal")(`${name} has GDAL's pixels, is taken from a zip, and is refused if it is cut`, async () => {
    const file = fresh(name);
    const folder = dirname(file);
    const [transform, values] = withGdal(WRITE, [file, driver, ...rest]);
    const { width, height, georeference, read } = await openRaster(file);
    const own = (await read({ left: 0, top: 0, width, height })).flatMap((plane) => [...plane]);
    expect(own.length).toBe(values.length);
    expect(own.findIndex((value, i) => value !== Math.fround(values[i]))).toBe(-1);
    expect(georeference.transform).toEqual(transform.map((value) => expect.closeTo(value, 9)));

    const store = fresh();
    const zip = fileOf(
      "all.zip",
      zipSync(Object.fromEntries(listFiles(folder).map((path) => [path, readFileSync(join(folder, path))]))),
    );
    await ingest(store, zip);
    await expectValid(store);
    expect((await inspect(folder)).rasters).toMatchObject([
      { name, size: [1100, 90], content: name.startsWith("hills") ? "heights" : "imagery" },
    ]);
    if (driver === "NITF") expect((await inspect(file)).rasters[0].marking.classification).toBe("CONFIDENTIAL");

    truncateSync(file, Math.floor(statSync(file).size * 0.6));
    await expect(ingest(store, file)).rejects.toMatchObject({
      name: "GeocellError",
      message: expect.stringContaining(name),
    });
    expect(listFiles(join(store, "versions")).filter((path) => !path.startsWith("v1/"))).toEqual([]);
  });
}

const GRID = {
  "a.bil": Buffer.from(new Int16Array(16).fill(321).buffer),
  "a.hdr": "BYTEORDER I\nNROWS 4\nNCOLS 4\nNBITS 16\nULXMAP 10.25\nULYMAP 45.75\nXDIM 0.125\nYDIM 0.125\n",
};

test("a folder of rasters leaves out its previews and names its footprints", async () => {
  const store = fresh();
  const folder = writeFiles(fresh(), { ...GRID, "preview.png": "", "outline.kml": kmlOf(placemark("a", "10.5,45.5")) });
  const { warnings } = await ingest(store, folder, { jobs: 1 });
  expect(warnings.join()).toMatch(/outline.kml left out.*taken to be in WGS 84 degrees/);
  expect((await samplerOf(store)(10.4, 45.6)).ground).toBeCloseTo(321, 1);
});

test("a raster is found by a path that is not in its shortest form", async () => {
  expect((await inspect(`${writeFiles(fresh(), GRID)}/./a.bil`)).rasters).toMatchObject([{ size: [4, 4] }]);
});
