/** Vector files as they are found in the wild. */
import { readFileSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { writeShp } from "../../dist/src/formats/shapefile/shp.js";
import { exportFeatures, ingest } from "../../dist/src/index.js";
import { writeDbf } from "../support/dbf.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { measure, path } from "../support/shapes.js";
import { fresh, writeFiles } from "../support/tools.js";
import { ingested } from "../support/vpf.js";

const fileOf = (name, content) => join(writeFiles(fresh(), { [name]: content }), name);
const xsOf = ({ features }) => features.map(({ geometry }) => geometry.coordinates[0]);
const pointAt = (x) => JSON.stringify(feature("Point", [x, 45.5]));

function shapefile(...xs) {
  const { shp, shx } = writeShp(
    "point",
    xs.map((x) => [path([x, 45.5])]),
    false,
  );
  const dbf = writeDbf(
    [{ name: "n", type: "N", width: 4, decimals: 0 }],
    xs.map((_, n) => ({ n })),
  );
  return { "a.shp": shp, "a.shx": shx, "a.dbf": dbf };
}

test("an edited shapefile is read by its index, and one without a table is read with a warning", async () => {
  const files = shapefile(10.25, 10.5);
  // The first record has been written anew at the end.
  const moved = Buffer.from(files["a.shp"].subarray(100, 128));
  moved.writeDoubleLE(10.75, 12);
  const shp = Buffer.concat([files["a.shp"].fill(0xee, 100, 128), moved]);
  shp.writeInt32BE(shp.length / 2, 24);
  files["a.shx"].writeInt32BE(156 / 2, 100);
  const folder = writeFiles(fresh(), { ...files, "a.shp": shp });
  expect(xsOf(await ingested(join(folder, "a.shp")))).toEqual([10.75, 10.5]);
  rmSync(join(folder, "a.dbf"));
  const bare = await ingested(folder);
  expect([xsOf(bare), bare.report.warnings]).toEqual([
    [10.75, 10.5],
    expect.arrayContaining([expect.stringContaining("no .dbf")]),
  ]);
});

test.each([
  ["a.geojson", `${pointAt(10.25)}\n${pointAt(10.5)}\n`],
  ["a.geojsonl", `\ufeff${pointAt(10.25)}\r\n\r\n${pointAt(10.5)}`],
  ["a.geojsons", `\x1e${pointAt(10.25).replace(",", ",\n")}\n\x1e${pointAt(10.5)}\n`],
])("GeoJSON by lines: %s", async (name, text) => {
  expect(xsOf(await ingested(fileOf(name, text)))).toEqual([10.25, 10.5]);
});

test.each([
  ["a hair beyond the edge", [-180, 88, 180.00000000000017, 90.00000000000001], 720],
  ["nearly round the earth", [-179.5, -10, 179.5, 10], 7180],
  ["over longitude 180", [179.5, 0, -179.5, 1], 1],
])("a polygon that is %s has its area", async (_, [west, south, east, north], area) => {
  const ring = [
    [west, south],
    [east, south],
    [east, north],
    [west, north],
    [west, south],
  ];
  const { path: out } = await exportFeatures(geoJsonOf([feature("Polygon", [ring])]), fresh("out.geojson"), {
    jobs: 1,
  });
  expect(measure(JSON.parse(readFileSync(out)).features[0].geometry)).toBe(area);
});

test("a folder or a zip is one library with the layers of all its files", async () => {
  const files = { ...shapefile(10.25), "more/a.geojson": Buffer.from(pointAt(10.5)), "meta.json": Buffer.from("{}") };
  const folder = writeFiles(fresh(), files);
  expect(xsOf(await ingested(fileOf("all.zip", zipSync(files)))).sort()).toEqual([10.25, 10.5]);
  await exportFeatures(fileOf("b.geojson", pointAt(10.75)), join(folder, "b.gpkg"), { jobs: 1 });
  expect(xsOf(await ingested(folder)).sort()).toEqual([10.25, 10.5, 10.75]);
  const { warnings } = await ingest(fresh(), writeFiles(folder, { "photo.tif": "x" }), { jobs: 1 });
  expect(warnings).toContainEqual(expect.stringContaining("photo.tif left out"));
  const zipped = fileOf("b.zip", zipSync({ "in/b.gpkg": readFileSync(join(folder, "b.gpkg")) }));
  expect(xsOf(await ingested(zipped))).toEqual([10.75]);
  expect(readdirSync(dirname(zipped))).toEqual(["b.zip"]);
});

test.each([
  ["site.dxf", "0", /it is a CAD drawing.*ogr2ogr -f GPKG out.gpkg ".*site.dxf"$/],
  ["image.r0", "msid", /it is MrSID.*gdal_translate -of GTiff ".*image.r0" out.tif$/],
  [
    "data.zip",
    zipSync({ "old/roads.mdb": Buffer.from("x") }),
    /it holds a personal geodatabase.*"\/vsizip\/.*roads.mdb"$/,
  ],
])("%s is named for what it is, with the command that converts it", async (name, content, message) => {
  await expect(ingest(fresh(), fileOf(name, content))).rejects.toThrow(message);
});
