import { expect, test } from "vitest";
import { ingest } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { heightsOf } from "../support/tiffs.js";
import { fresh } from "../support/tools.js";
import { area, generated, line, ring, samplerOf, square } from "./support.js";

const heightsAt = async (store, places) => {
  const sample = samplerOf(store);
  return Promise.all(places.map(async (place) => (await sample(...place)).elevation));
};
const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const spread = (values) => Math.max(...values) - Math.min(...values);
const cone = (heights) => heights.map((zv2, i) => line("CA010", ring([10.5, 45.5], 0.05 - 0.005 * i), { zv2 }));
const ONLY = { only: "terrain", lod: 0 };

test("a lake has one level in all its geocells", async () => {
  const contours = range(21, (i) =>
    line(
      "CA010",
      range(5, (j) => [10.6 + i / 25, 45.48 + j / 100]),
      { zv2: 200 + 2 * i },
    ),
  );
  const shore = [...range(36, (i) => [10.65 + i / 50, 45.495]), ...range(36, (i) => [11.35 - i / 50, 45.505])];
  const { store } = await generated([...contours, area("BH080", [...shore, shore[0]])], ONLY);
  const levels = await heightsAt(
    store,
    [10.7, 10.999, 11.001, 11.3].map((lon) => [lon, 45.5]),
  );
  expect(new Set(levels).size).toBe(1);
  expect(levels[0]).toBeCloseTo(219, -1);
});

test("the sea round an island of cliffs is at 0", async () => {
  const coast = ring([10.5, 45.5], 0.053);
  const sea = feature("Polygon", [square(10.4, 45.4, 10.6, 45.6), coast.toReversed()], { f_code: "BA040" });
  const { store } = await generated([...cone([320, 340, 360, 380]), sea], ONLY);
  expect(await heightsAt(store, [[10.42, 45.5]])).toEqual([0]);
});

test("a river is level from bank to bank, and does not rise over a spur", async () => {
  // The valley falls to the south, but for a bump in its middle.
  const floor = (y) => 100 + 500 * (y - 45.4) + 12 * Math.exp(-(((y - 45.45) / 0.005) ** 2));
  const sides = [-3, -2, -1, 1, 2, 3].map((n) =>
    line(
      "CA020",
      range(101, (j) => [10.5 + 0.004 * n, 45.4 + j / 1000, floor(45.4 + j / 1000) + (n > 0 ? 14 : 8) * Math.abs(n)]),
    ),
  );
  const { store } = await generated([...sides, area("BH140", square(10.497, 45.4, 10.503, 45.5))], { ...ONLY, lod: 1 });
  for (const lat of [45.42, 45.45, 45.48])
    expect(
      spread(
        await heightsAt(
          store,
          range(7, (i) => [10.4971 + 0.00096 * i, lat]),
        ),
      ),
    ).toBeLessThan(0.3);
  const along = await heightsAt(
    store,
    range(99, (j) => [10.5, 45.401 + j / 1000]),
  );
  expect(Math.min(...along.slice(1).map((z, i) => z - along[i]))).toBeGreaterThan(-0.01);
  expect(spread(along)).toBeGreaterThan(35);
});

test.each([
  [[100, 120, 140, 160, 1800, 200, 220, 240], 1800],
  [[100, 1200, 140, 160, 180, 200, 220, 240], 1200],
  [[100, 120, 140, 160, 180, 200, 220, 2400], 2400],
  [[300, 320, 340, 36, 380, 400, 420, 440], 36],
])("of the contours %j, the one at %d is named and left out", async (heights, wrong) => {
  const { store, report } = await generated(cone(heights), ONLY);
  const named = report.warnings.filter((warning) => warning.includes("left out of the terrain"));
  expect(named).toEqual([expect.stringMatching(`contour .*/${heights.indexOf(wrong) + 1} .* the height ${wrong},`)]);
  const found = await heightsAt(
    store,
    range(50, (i) => [10.5 + i / 1000, 45.5]),
  );
  expect(Math.min(...found)).toBeGreaterThan(heights[0] - 1);
  expect(Math.max(...found)).toBeLessThan(heights[0] + 200);
});

test("a constraint holds all over its inside, and a point has the extent that a mapping gives it", async () => {
  const store = fresh();
  const strip = square(10.6, 0.6, 10.627, 0.606).map(([x, y]) => [x, y, 110]);
  const point = feature("Point", [10.7003, 0.7004, 500], { f_code: "CA099", l: 300, w: 200 });
  const attributes = [
    { to: "BBL", from: "l" },
    { to: "BBW", from: "w" },
  ];
  await ingest(
    store,
    heightsOf("flat.tif", [10.5, 0.5, 10.8, 0.8], 301, () => 100),
    { jobs: 1 },
  );
  await ingest(store, geoJsonOf([area("CA099", strip), point]), { jobs: 1, mapping: { attributes } });
  const diagonals = range(7, (i) => 0.35 + i / 20).flatMap((share) =>
    [share, 1 - share].map((up) => [10.6 + 0.027 * share, 0.6 + 0.006 * up]),
  );
  for (const height of await heightsAt(store, diagonals)) expect(height).toBeCloseTo(110, 3);
  expect(await heightsAt(store, [[10.7003, 0.7004]])).toEqual([500]);
});
