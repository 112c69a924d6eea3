import { join } from "node:path";
import { expect, test } from "vitest";
import { ingest, open } from "../../dist/src/index.js";
import { area, point, samplerOf, square } from "../generate/support.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { SHARED, fresh, testWith } from "../support/tools.js";
import { ingested } from "../support/vpf.js";

const CASES = join(SHARED, "cases/sources");

testWith("shared")("a file's own definition of its system outranks its code", async () => {
  const file = join(CASES, "changed-epsg/p.gpkg");
  const { features, report } = await ingested(file);
  expect(features[0].geometry.coordinates).toEqual([expect.closeTo(9.3, 4), expect.closeTo(53.7, 4)]);
  expect(report.warnings.join()).toMatch(/its own definition of EPSG:8395 differs/);
  expect((await ingested(file, { srs: "EPSG:8395" })).report.warnings.join()).toMatch(
    /far outside the area of EPSG:8395/,
  );
});

test("a place far outside its zone gets a warning", async () => {
  const warningsAt = async (x) =>
    (await ingested(geoJsonOf([point("AL015", [x, 5e6])]), { srs: "EPSG:32632" })).report.warnings.join();
  expect(await warningsAt(2.5e6)).toMatch(/far outside the area of EPSG:32632/);
  expect(await warningsAt(8e5)).not.toMatch(/far outside/);
});

testWith("shared")("contours as gdal_contour writes them give terrain", async () => {
  const store = fresh();
  await ingest(store, join(CASES, "contours-no-code"), { generate: true, lod: 2, jobs: 1 });
  const [west, south, east, north] = (await open(store).info()).sources[0].bounds;
  const { ground } = await samplerOf(store)((west + east) / 2, (south + north) / 2);
  expect(ground).toBeGreaterThan(395);
  expect(ground).toBeLessThan(545);
});

test("a line with a height among other columns is no contour", async () => {
  const codeWith = async (properties) => {
    const positions = [
      [10.1, 45.1],
      [10.2, 45.2],
    ];
    return (await ingested(geoJsonOf([feature("LineString", positions, properties)]))).features[0].properties.FACC;
  };
  expect([await codeWith({ ID: 1, elev: 20 }), await codeWith({ elev: 20, owner: "x" })]).toEqual(["CA010", "ZD019"]);
});

test("level lines with only an ID are contours, and sloping ones are not", async () => {
  const codeWith = async (z) => {
    const positions = [
      [10.1, 45.1, 20],
      [10.2, 45.2, z],
    ];
    return (await ingested(geoJsonOf([feature("LineString", positions, { ID: 0 })]))).features[0].properties.FACC;
  };
  expect([await codeWith(20), await codeWith(21)]).toEqual(["CA010", "ZD019"]);
});

test("a polygon just beyond a pole is moved onto it", async () => {
  const { features, report } = await ingested(geoJsonOf([area("BJ080", square(10, 89.5, 11, 90.0002))]));
  expect(Math.max(...features[0].geometry.coordinates[0].map(([, lat]) => lat))).toBe(90);
  expect(report.warnings.join()).toMatch(/beyond a pole/);
});

test("a space that does not break matches one that does, either way", async () => {
  for (const [rule, value] of [
    ["a\u00a0b", "a b"],
    ["a b", "a\u00a0b"],
    ["7\u00a0", 7],
  ]) {
    const mapping = { rules: [{ match: { where: { sort: rule } }, facc: "AT080" }] };
    const { features } = await ingested(geoJsonOf([feature("Point", [10.5, 45.5], { sort: value })]), { mapping });
    expect(features[0].properties.FACC).toBe("AT080");
  }
});
