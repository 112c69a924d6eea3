import { expect, test } from "vitest";
import { generate } from "../../dist/src/index.js";
import { geoJsonOf } from "../support/geojson.js";
import { contentOf, storeOf } from "../versions/support.js";
import { area, generated, line, point, samplerOf, square } from "./support.js";

const ONLY = { only: "terrain", lod: 1 };
/** Posts cannot show less than the land falls from one to the next, which is 0.5 m here. */
const SLACK = 0.6;
const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const between = ([ax, ay], [bx, by], count) =>
  range(count + 1, (i) => [ax + ((bx - ax) * i) / count, ay + ((by - ay) * i) / count]);
const stream = (positions) => line("BH140", positions);

/** Land that rises by 10 m for each hundredth of a degree east of `west`. */
const slope = (west, first, count) =>
  range(count, (i) =>
    line("CA010", between([west + i / 100, 45.46], [west + i / 100, 45.54], 4), { zv2: first + 10 * i }),
  );

/** It runs west, but each bend turns back up the slope. */
const meander = (east, west, lat) =>
  range(201, (i) => [
    east + ((west - east) * i) / 200 + 0.002 * Math.sin((i * Math.PI) / 10),
    lat + 0.006 * Math.sin((i * Math.PI) / 20),
  ]);

async function heightsAlong(store, positions) {
  const sample = samplerOf(store);
  const heights = [];
  for (const place of positions) heights.push((await sample(...place)).elevation);
  return heights;
}

/** The most by which any height lies above an earlier one. */
const riseOf = (heights) => Math.max(...heights.map((z, i) => z - Math.min(...heights.slice(0, i + 1))));

test("a network falls to its outlet, whichever way its lines were drawn, and the contours stay", async () => {
  const main = meander(10.575, 10.505, 45.5);
  // One tributary shares a vertex and comes from lower land. The other ends beside the line.
  const hooked = [...between([10.552, 45.53], [10.532, 45.52], 20), ...between([10.532, 45.52], main[100], 20)];
  const loose = between([10.56, 45.47], [main[130][0] + 5e-5, main[130][1] - 2e-4], 40);
  const lines = [main.slice(0, 81), main.slice(80).toReversed(), hooked.toReversed(), loose];
  const spot = point("CA030", [10.515, 45.52], { zv2: 118 });
  const { store } = await generated([...slope(10.5, 100, 9), spot, ...lines.map(stream)], ONLY);
  for (const course of [main, [...hooked, ...main.slice(100)], [...loose, ...main.slice(130)]]) {
    const heights = await heightsAlong(store, course);
    expect(riseOf(heights)).toBeLessThan(SLACK);
    expect(heights[0] - heights.at(-1)).toBeGreaterThan(40);
  }
  const [onContour, atSpot] = await heightsAlong(store, [[10.57, 45.52], spot.geometry.coordinates]);
  expect(onContour).toBeCloseTo(170, 0);
  expect(atSpot).toBeCloseTo(118, 0);
});

test("a stream falls through lakes whose shores would put them out of order, into a river and the sea", async () => {
  const upper = between([10.575, 45.49], [10.495, 45.49], 160);
  const tributary = [
    ...between([10.538, 45.505], [10.531, 45.51], 20),
    ...between([10.531, 45.51], [10.537, 45.52], 20),
  ];
  const { store } = await generated(
    [
      ...slope(10.51, 10, 8),
      point("CA030", [10.556, 45.493], { zv2: 48 }),
      area("BA040", square(10.48, 45.46, 10.5, 45.54)),
      area("BH080", square(10.555, 45.488, 10.558, 45.492)),
      area("BH080", square(10.551, 45.488, 10.553, 45.492)),
      area("BH140", square(10.5, 45.52, 10.58, 45.523)),
      stream(upper.toReversed()),
      stream(tributary),
    ],
    ONLY,
  );
  const heights = await heightsAlong(store, upper);
  expect(riseOf(heights)).toBeLessThan(SLACK);
  expect(heights.at(-1)).toBe(0);
  expect(riseOf(await heightsAlong(store, tributary))).toBeLessThan(SLACK);
});

test("a stream crosses the border of a geocell without a step", async () => {
  const course = meander(11.033, 10.963, 45.5);
  const { store } = await generated([...slope(10.955, 100, 9), stream(course.toReversed())], ONLY);
  const heights = await heightsAlong(store, course);
  expect(riseOf(heights)).toBeLessThan(SLACK);
  const falls = heights.flatMap((z, i) => (Math.abs(course[i][0] - 11) < 0.001 ? z - heights[i + 1] : []));
  expect(falls.length).toBeGreaterThan(1);
  expect(Math.max(...falls)).toBeLessThan(1.5);
});

test("streams whose heads meet on a divide fall to both sides, and a canal is left on the land", async () => {
  const ridge = range(9, (i) =>
    line("CA010", between([10.5 + i / 100, 45.46], [10.5 + i / 100, 45.54], 4), { zv2: 140 - 10 * Math.abs(i - 4) }),
  );
  const sides = [10.502, 10.575].map((lon) => between([10.54, 45.49], [lon, 45.49], 40));
  const canal = between([10.505, 45.52], [10.575, 45.52], 2);
  const { store } = await generated([...ridge, ...sides.map(stream), line("BH020", canal)], ONLY);
  for (const side of sides) {
    const heights = await heightsAlong(store, side);
    expect(riseOf(heights)).toBeLessThan(SLACK);
    expect(heights[0] - heights.at(-1)).toBeGreaterThan(30);
  }
  expect(riseOf(await heightsAlong(store, canal))).toBeGreaterThan(30);
});

test("a stream that comes later gives the tiles that it would have given from the start", async () => {
  const land = geoJsonOf(slope(10.955, 100, 9), "land.geojson");
  const water = geoJsonOf([stream(meander(11.033, 10.963, 45.5))], "water.geojson");
  const making = (store) => generate(store, { only: "terrain", lod: -1, jobs: 1 });
  const before = contentOf(await storeOf(land, making));
  const later = contentOf(await storeOf(land, making, water));
  expect(later).toEqual(contentOf(await storeOf(water, land, making)));
  const finest = Object.keys(before).filter((path) => path.includes("_D001_S001_T001_LC01_"));
  expect(finest.map((path) => later[path] === before[path])).toEqual([false, false]);
});
