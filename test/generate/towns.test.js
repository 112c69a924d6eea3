/** Invented houses in built-up areas. */
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { readRecords } from "../../dist/src/formats/openflight/records.js";
import { ingest } from "../../dist/src/index.js";
import { geoJsonOf } from "../support/geojson.js";
import { filesOf, unpacked } from "../support/models.js";
import { fresh, geocell, run, testWith } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { at, metresOf, plot } from "./metres.js";
import { area, generated, line, point } from "./support.js";

const TOWNS = { only: ["models", "towns"] };
const NIGHT_MAP = "_S051_";
const SIDE = 600;
const SQUARE_KILOMETRES = (SIDE / 1000) ** 2;
const STREETS = [60, 180, 300, 420, 540];
const STREET_WIDTH = 8;
const LAKE = [195, 195, 285, 260];
const HALL = [320, 305, 380, 335];
const RAILWAY = 436;

const street = (from, to, more) => line("AP030", [at(...from), at(...to)], { wid: STREET_WIDTH, ...more });
const builtUp = (more) => area("AL020", plot(0, 0, SIDE, SIDE), more);
const GRID = STREETS.flatMap((n) => [street([0, n], [SIDE, n]), street([n, 0], [n, SIDE])]);
const TOWN = [
  builtUp(),
  ...GRID,
  line("AN010", [at(0, RAILWAY), at(SIDE, RAILWAY)]),
  area("BH080", plot(...LAKE)),
  area("AL015", plot(...HALL), { hgt: 9 }),
];

const cornersOf = ([west, south, east, north]) => [
  [west, south],
  [east, south],
  [east, north],
  [west, north],
];

/** What was invented, with its place and the corners of its box in metres. */
async function inventedIn(store) {
  const all = await featuresOf(store);
  const invented = all.filter(({ properties }) => properties.source?.attributes?.generated_note === "invented");
  return invented.map(({ geometry, properties }) => {
    const { AO1, BBW, BBL, SCALx, SCALy } = properties;
    const [x, y] = metresOf(geometry.coordinates);
    const ahead = [Math.sin((AO1 * Math.PI) / 180), Math.cos((AO1 * Math.PI) / 180)];
    const corners = cornersOf([-0.5, -0.5, 0.5, 0.5])
      .map(([a, b]) => [a * BBW * SCALx, b * BBL * SCALy])
      .map(([a, b]) => [x + a * ahead[1] + b * ahead[0], y - a * ahead[0] + b * ahead[1]]);
    return { ...properties, x, y, ahead, corners };
  });
}

const housesIn = async (store) => (await inventedIn(store)).filter(({ FACC }) => FACC === "AL015");
const housesOf = async (features, more) => housesIn((await generated(features, { ...TOWNS, ...more })).store);
const keyOf = ({ x, y, MODL, AO1, SCALx }) => String([x.toFixed(1), y.toFixed(1), MODL, AO1, SCALx]);

/** Whether a side of one convex ring has all of another beyond it. Both run counter-clockwise. */
const hasBeyond = (ring, other) =>
  ring.some(([x, y], i) => {
    const [nextX, nextY] = ring[(i + 1) % ring.length];
    return other.every((corner) => (nextX - x) * (corner[1] - y) < (nextY - y) * (corner[0] - x));
  });
const overlap = (a, b) => !hasBeyond(a, b) && !hasBeyond(b, a);
const onEachOther = (houses) =>
  houses.filter((house) => houses.some((other) => other !== house && overlap(house.corners, other.corners))).map(keyOf);

describe("a built-up area with a grid of streets", () => {
  let store;
  let houses;
  beforeAll(async () => {
    ({ store } = await generated(TOWN, TOWNS));
    houses = await housesIn(store);
  }, 60_000);

  test("has at least 300 invented buildings to the square kilometre, of several models, and some trees", async () => {
    expect(houses.length / SQUARE_KILOMETRES).toBeGreaterThanOrEqual(300);
    expect(new Set(houses.map(({ component }) => component.dataset))).toEqual(new Set([101]));
    expect(new Set(houses.map(({ MODL }) => MODL)).size).toBeGreaterThanOrEqual(5);
    const trees = (await inventedIn(store)).filter(({ FACC }) => FACC.startsWith("E"));
    expect(trees.length).toBeGreaterThan(houses.length / 10);
    await expectValid(store);
  });

  test("has houses that face a street", () => {
    const facesStreet = ({ x, y, ahead }) =>
      [x, y].some((own, axis) =>
        STREETS.some((n) => Math.abs(n - own) < 25 && ahead[axis] * Math.sign(n - own) > 0.99),
      );
    expect(houses.filter((house) => !facesStreet(house)).map(keyOf)).toEqual([]);
  });

  test("has none on a road, a railway, water, a mapped building or another, or outside it", () => {
    const half = STREET_WIDTH / 2;
    const roads = STREETS.flatMap((n) => [
      [0, n - half, SIDE, n + half],
      [n - half, 0, n + half, SIDE],
    ]);
    const obstacles = [...roads, [0, RAILWAY - 2, SIDE, RAILWAY + 2], LAKE, HALL].map(cornersOf);
    expect(houses.filter(({ corners }) => obstacles.some((each) => overlap(corners, each))).map(keyOf)).toEqual([]);
    expect(onEachOther(houses)).toEqual([]);
    expect(houses.flatMap(({ corners }) => corners.flat()).filter((n) => n < 0 || n > SIDE)).toEqual([]);
  });

  test("gives each house the material of its walls", () => {
    const materialsOf = (model) => houses.flatMap(({ MODL, material }) => (MODL === model ? material.name : []));
    expect(new Set(materialsOf("geocell_bungalow"))).toEqual(new Set(["BM_BRICK"]));
    expect(new Set(materialsOf("geocell_cottage"))).toEqual(new Set(["BM_CEMENT"]));
  });

  testWith("osgconv")("has night maps and light maps as layers of faces that the day does not show", () => {
    const [file] = unpacked(store)(/^D510_.*geocell_cottage\.flt$/);
    const out = fresh("house.osg");
    expect(run("osgconv", [file, out]).status).toBe(0);
    const text = readFileSync(out, "utf8");
    const layers = [...text.matchAll(/textureUnit ([12]) \{[^}]*?_(S\d{3})_/g)].map(([, unit, kind]) => unit + kind);
    expect(layers).toEqual(["1S051", "2S053"]);
    const mappings = [...text.matchAll(/TexCoordArray [12] [^{]*\{([^}]*)/g)].map(([, values]) => values);
    expect(mappings).toHaveLength(2);
    expect(text.match(/TexCoordArray 0 [^{]*\{[^}]*/g).filter((base) => base.endsWith(mappings[0]))).toHaveLength(2);

    const records = readRecords(readFileSync(file), file);
    const hidden = records.flatMap((record) => (record.readUInt16BE(0) === 4 ? record[12].toString(2) : []));
    expect(hidden.filter((flags) => flags !== "0")).toEqual(["1100000", "10000000"]);
  });

  test("has models with textures, mipmaps, night maps and composite materials", () => {
    const files = [...filesOf(store, "GTModel")];
    const named = (pattern) => files.filter(([path]) => pattern.test(path)).map(([, bytes]) => bytes);
    for (const kind of ["_S001_", NIGHT_MAP]) {
      const mipmaps = named(new RegExp(`D511${kind}.*Brick_wall\\.rgb$`));
      const widths = mipmaps.map((bytes) => bytes.readUInt16BE(6)).sort((a, b) => a - b);
      expect(widths.length, kind).toBeGreaterThan(3);
      expect(widths.slice(1)).toEqual(widths.slice(0, -1).map((width) => 2 * width));
    }
    for (const model of new Set(houses.map(({ MODL }) => MODL))) {
      const descriptor = String(named(new RegExp(`D503_.*_${model}\\.xml$`)));
      const geometry = named(new RegExp(`D510_.*_${model}\\.flt$`))
        .map((bytes) => bytes.toString("latin1"))
        .join("");
      expect(descriptor).toContain("BM_GLASS");
      expect(geometry).toContain("D511_");
      expect(new Set(geometry.match(/(?<=<Material>)\w+/g))).toEqual(
        new Set(descriptor.match(/(?<=<Composite_Material index=")\d+/g)),
      );
    }
  });

  test("has fewer houses where a mapping says so", async () => {
    const mapping = { generate: [{ match: { facc: "AL020" }, model: "suburb", density: 2 }] };
    const share = (await housesOf(TOWN, { mapping })).length / houses.length;
    expect(share).toSatisfy((value) => value > 0.15 && value < 0.45);
  });
});

test("houses keep clear of each other and of streets that meet at a sharp angle", async () => {
  const ends = [100, 200, 300, 400].map((y) => [SIDE, y]);
  const houses = await housesOf([builtUp(), ...ends.map((end) => street([0, 100], end))]);
  const roads = ends.map(([x, y]) => [
    [0, 96],
    [x, y - 4],
    [x, y + 4],
    [0, 104],
  ]);
  expect(houses.length).toBeGreaterThan(80);
  expect(onEachOther(houses)).toEqual([]);
  expect(houses.filter(({ corners }) => roads.some((road) => overlap(corners, road))).map(keyOf)).toEqual([]);
});

test("a mapping can ask for more houses, and for another kind", async () => {
  const housesAt = (model, density) =>
    housesOf([builtUp(), ...GRID], { mapping: { generate: [{ match: { facc: "AL020" }, model, density }] } });
  const [usual, dense] = [await housesAt("industry"), await housesAt("industry", 4)];
  expect(new Set(usual.map(({ MODL }) => MODL))).toContain("geocell_depot");
  expect(dense.length).toBeGreaterThan(usual.length);
  expect(onEachOther(dense)).toEqual([]);
});

test("no houses are invented where buildings are mapped one by one, and a main street still has lamps", async () => {
  const buildings = STREETS.flatMap((x) => STREETS.map((y) => point("AL015", at(x + 30, y + 20))));
  const { store } = await generated([builtUp(), ...GRID, street([0, 20], [SIDE, 20], { ltn: 4 }), ...buildings], TOWNS);
  expect(await housesIn(store)).toEqual([]);
  expect((await inventedIn(store)).filter(({ MODL }) => MODL === "geocell_lamp").length).toBeGreaterThan(10);
});

test("one edit moves only the houses near it", async () => {
  const { store } = await generated(TOWN, TOWNS);
  const before = await housesIn(store);
  await ingest(store, geoJsonOf([area("AL015", plot(100, 66, 140, 90))], "new.geojson"), { jobs: 1 });
  const after = await housesIn(store);
  const missingFrom = (houses, others) => houses.filter((house) => !others.map(keyOf).includes(keyOf(house)));
  const changed = [...missingFrom(before, after), ...missingFrom(after, before)];
  expect(changed.length).toBeGreaterThan(0);
  expect(changed.filter(({ x, y }) => Math.hypot(x - 120, y - 78) > 60).map(keyOf)).toEqual([]);
});

test("generate --none --only towns leaves them out, and keeps the mapped buildings", async () => {
  const { store } = await generated(TOWN, TOWNS);
  expect(geocell("generate", store, "--none", "--only", "towns", "--jobs", "1").status).toBe(0);
  const made = (await featuresOf(store)).filter(({ properties }) => properties.generated);
  expect(made).toMatchObject([{ properties: { HGT: 9, component: { dataset: 100 } } }]);
  await expectValid(store);
});
