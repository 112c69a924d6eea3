import { expect, test } from "vitest";
import { areaOf } from "../support/shapes.js";
import { databaseOf, featuresOf, ingested, nameOf, town } from "../support/vpf.js";

const { store } = await ingested(databaseOf(town()));
const names = async (options, from = store) =>
  (await featuresOf(from, options)).map((feature) => nameOf(feature).slice(4)).join(" ");

test.each([
  ["a box inside an area", { bbox: [11.1, 46.1, 11.2, 46.2] }, "lakea/1"],
  ["a box inside its hole", { bbox: [10.65, 45.65, 10.7, 45.7] }, ""],
  ["a box within a line's bounds, but off the line", { bbox: [11.6, 45.26, 11.7, 45.27] }, ""],
  ["a box that a segment passes through", { bbox: [11.2, 45.2, 11.3, 45.4] }, "roadl/1"],
  ["a box of no size on a point", { bbox: [10.375, 45.25, 10.375, 45.25] }, "buildp/1"],
  ["a dataset", { datasets: ["RoadNetwork"] }, "roadl/1 roadl/2"],
  ["a CDB attribute", { where: { HGT: "12.0" } }, "buildp/1"],
  ["source attributes", { where: { NAM: ["Shed", "Low Lane"], f_code: "AL015" } }, "buildp/2"],
  ["the coarsest LOD", { lod: -10 }, "buildp/1 buildp/2 namet/1"],
])("%s", async (_, options, expected) => {
  expect(await names(options)).toBe(expected);
});

test("a feature that geocells have cut comes back whole, wound as GeoJSON wants", async () => {
  const [{ geometry }] = await featuresOf(store, { bbox: [11.1, 46.1, 11.2, 46.2] });
  expect(geometry.coordinates.map(areaOf)).toEqual([1, -(0.125 ** 2)]);
});

test("a box may cross longitude 180", async () => {
  const pacific = await ingested(databaseOf(town(179, -17)));
  expect(await names({ bbox: [179.9, -17, -179.9, -16.55] }, pacific.store)).toBe("roadl/1");
});

test.each([[[0, 2, 1, 1]], [[0, 0, 181, 1]], [[0, 0, NaN, 1]]])("%j is no box", async (bbox) => {
  await expect(names({ bbox })).rejects.toMatchObject({ code: "usage" });
});
