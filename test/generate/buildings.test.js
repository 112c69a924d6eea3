/** Buildings on footprints: how they stand, their roofs, and what covers them. */
import { expect, test } from "vitest";
import { exportCdb, generate, ingest, init } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { listOf, placed, tilesOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { fresh } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { at, plot } from "./metres.js";
import { area, generated, line, samplerOf } from "./support.js";

const MODELS = { only: "models" };
const NIGHT_MAP = "_S051_";
const mapped = (outline, tags) => feature("Polygon", [outline], { osm_id: "1", ...tags });
const heightsOf = (faces) => faces.flatMap(({ corners }) => corners.map(([, , z]) => z));
const spanOf = (faces) => [Math.min, Math.max].map((end) => Number(end(...heightsOf(faces)).toFixed(2)));
const roofOf = ({ faces }) => faces.filter(({ texture }) => /Roof_tiles|Sheeting|Pavement/.test(texture));

/** The generated buildings from west to east, each with the faces and the bytes of its model. */
async function buildingsIn(store) {
  const members = tilesOf(store, 300).flatMap((tile) => tile.members);
  const made = (await featuresOf(store)).filter(({ properties }) => properties.generated && properties.MODL);
  return made
    .sort((a, b) => a.geometry.coordinates[0] - b.geometry.coordinates[0])
    .map(({ properties }) => ({ ...properties, ...members.findLast(({ model }) => model === properties.MODL) }));
}

test("on a slope, walls reach the ground at the low end", async () => {
  const contours = [-4, -3, -2, -1, 0, 1, 2, 3, 4].map((n) =>
    line("CA010", [at(40 * n, -300), at(40 * n, 0), at(40 * n, 300)], { zv2: 200 + 10 * n }),
  );
  const { store } = await generated([...contours, area("AL015", plot(-30, 0, 30, 14), { hgt: 12 })], {
    only: ["terrain", "models"],
    lod: 3,
  });
  const [low, middle] = await Promise.all([at(-30, 7), at(0, 7)].map((place) => samplerOf(store)(...place)));
  const [{ faces }] = await buildingsIn(store);
  const [bottom, top] = spanOf(faces);
  expect(middle.elevation - low.elevation).toBeGreaterThan(4);
  expect(middle.elevation + bottom).toBeLessThan(low.elevation);
  expect(top).toBe(12);
});

test("what begins above the ground is open below, by metres or by storeys, and has an underside", async () => {
  const { store } = await generated(
    [
      mapped(plot(0, 0, 30, 6), { building: "bridge", height: "17", min_height: "11" }),
      mapped(plot(60, 0, 80, 14), { building: "yes", "building:levels": "6", "building:min_level": "3" }),
    ],
    MODELS,
  );
  const buildings = await buildingsIn(store);
  expect(buildings.map(({ faces }) => spanOf(faces))).toEqual([
    [11, 17],
    [9, 18],
  ]);
  expect(buildings[0].faces.map((face) => spanOf([face]))).toContainEqual([11, 11]);
  await expectValid(store);
});

test("parts stand in the place of their outline, unless they cover little of it", async () => {
  const { store } = await generated(
    [
      mapped(plot(0, 0, 50, 40), { building: "yes", height: "70", name: "Outline" }),
      mapped(plot(0, 0, 38, 40), { "building:part": "yes", height: "8", name: "Podium" }),
      mapped(plot(38, 0, 50, 40), { "building:part": "yes", height: "70", name: "Slab" }),
      mapped(plot(100, 0, 140, 20), { building: "yes", height: "14", name: "Nave" }),
      mapped(plot(134, 7, 140, 13), { "building:part": "yes", height: "40", name: "Steeple" }),
    ],
    MODELS,
  );
  const buildings = await buildingsIn(store);
  expect(buildings.map(({ LNAM, FACC, faces, material }) => [LNAM, FACC, spanOf(faces)[1], material.name])).toEqual([
    ["Podium", "AL015", 8, "BM_CONCRETE"],
    ["Slab", "AL015", 70, "BM_CONCRETE"],
    ["Nave", "AL015", 14, "BM_CONCRETE"],
    ["Steeple", "AL015", 40, "BM_CONCRETE"],
  ]);
  await expectValid(store);
});

const listAt = ([lon, lat], side) =>
  listOf([{ lon, lat, file: "a.flt" }], { "a.flt": openFlight(block(side, side, 12)) });

test.each([
  ["takes the place of the block round it", 40, 1],
  ["leaves the block round it if it is only a kiosk", 3, 2],
])("a model whose origin is in a courtyard %s", async (_, side, left) => {
  const rings = [plot(-20, -20, 20, 20), plot(-8, -8, 8, 8).reverse()];
  const features = [feature("Polygon", rings, { f_code: "AL015", hgt: 12 }), area("AL015", plot(200, 0, 210, 10))];
  const { store } = await generated(features, MODELS);
  expect(await buildingsIn(store)).toHaveLength(2);
  await placed(listAt(at(0, 0), side), { store });
  expect(await buildingsIn(store)).toHaveLength(left);
});

test("no building is generated in a model of the base", async () => {
  const { store: source } = await placed(listAt(at(0, 0), 60));
  const [base, store] = [fresh("base"), fresh()];
  await exportCdb(source, base, { jobs: 1 });
  await init(store, { base });
  const features = [area("AL015", plot(5, 5, 25, 25), { hgt: 20 }), area("AL015", plot(200, 0, 210, 10), { hgt: 7 })];
  await ingest(store, geoJsonOf(features), { jobs: 1 });
  await generate(store, { jobs: 1, ...MODELS });
  expect(await buildingsIn(store)).toMatchObject([{ HGT: 7 }]);
});

test("a roof has the source's shape and colour, and the given height is that of its top", async () => {
  const shapes = ["flat", "gabled", "hipped", "pyramidal", "skillion"];
  const tags = { building: "house", height: "10", "roof:height": "3", "roof:colour": "#204080" };
  const features = shapes.map((shape, i) => mapped(plot(40 * i, 0, 40 * i + 20, 10), { ...tags, "roof:shape": shape }));
  const { store } = await generated(features, MODELS);
  const buildings = await buildingsIn(store);
  const summitOf = (roof) => {
    const highest = roof.flatMap(({ corners }) => corners).filter(([, , z]) => z > 9.99);
    const extent = (axis) => Math.max(...highest.map((c) => c[axis])) - Math.min(...highest.map((c) => c[axis]));
    return [0, 1].map((axis) => Math.round(extent(axis)));
  };
  expect(buildings.map(roofOf).map((roof) => [roof.length, spanOf(roof), summitOf(roof)])).toEqual([
    [1, [10, 10], [20, 10]],
    [2, [7, 10], [20, 0]],
    [4, [7, 10], [10, 0]],
    [4, [7, 10], [0, 0]],
    [1, [7, 10], [20, 0]],
  ]);
  expect(new Set(buildings.flatMap(roofOf).map(({ colour }) => String(colour)))).toEqual(new Set(["32,64,128"]));
  expect(buildings.map(({ HGT }) => HGT)).toEqual(shapes.map(() => 10));
  await expectValid(store);
});

test("any roof on any outline reaches the given height", async () => {
  const outlines = {
    ell: [0, 0, 30, 0, 30, 8, 8, 8, 8, 30, 0, 30, 0, 0],
    wedge: [0, 0, 30, 0, 0, 14, 0, 0],
    horseshoe: [0, 0, 30, 0, 30, 24, 24, 24, 24, 6, 6, 6, 6, 24, 0, 24, 0, 0],
  };
  const shapes = ["gabled", "gambrel", "hipped", "mansard", "pyramidal", "skillion", "dome"];
  const cases = Object.keys(outlines).flatMap((outline) => shapes.map((shape) => [outline, shape]));
  const features = cases.map(([outline, shape], i) => {
    const numbers = outlines[outline];
    const corners = numbers.flatMap((x, n) => (n % 2 === 0 ? [at(50 * i + x, numbers[n + 1])] : []));
    return mapped(corners, { building: "house", height: "12", "roof:shape": shape });
  });
  const buildings = await buildingsIn((await generated(features, MODELS)).store);
  expect(buildings.map(({ faces }, i) => `${cases[i]} ${spanOf(faces)[1]}`)).toEqual(cases.map((each) => `${each} 12`));
});

test("buildings share textures with mipmaps and night maps, and point into their composite materials", async () => {
  const tags = { building: "house", height: "9", "building:material": "brick", "roof:shape": "gabled" };
  const { store } = await generated([mapped(plot(0, 0, 16, 9), tags), mapped(plot(30, 0, 44, 9), tags)], MODELS);
  const buildings = await buildingsIn(store);
  const textures = tilesOf(store, 301).flatMap(({ lod, members }) => members.map((each) => ({ ...each, lod })));
  const used = buildings.map((building) => building.textures.filter(Boolean).map((path) => path.split("/").at(-1)));
  expect(used[0]).toEqual(used[1]);
  expect(textures.map(({ name }) => name)).toEqual(expect.arrayContaining(used[0]));
  for (const kind of ["_S001_", NIGHT_MAP]) {
    const own = textures.filter(({ name }) => name.includes(kind) && name.endsWith("Brick_wall.rgb"));
    const widths = own.map(({ bytes }) => bytes.readUInt16BE(6));
    expect(widths.length, kind).toBeGreaterThan(3);
    expect(widths.slice(1)).toEqual(widths.slice(0, -1).map((width) => 2 * width));
  }

  const descriptors = tilesOf(store, 303).flatMap(({ members }) => members);
  for (const { MODL, bytes } of buildings) {
    const descriptor = descriptors.find(({ model }) => model === MODL).bytes.toString();
    const pointers = new Set(bytes.toString("latin1").match(/(?<=<Material>)\w+/g));
    expect(new Set(descriptor.match(/BM_[\w-]+/g))).toEqual(new Set(["BM_BRICK", "BM_GLASS", "BM_CLAY"]));
    expect(pointers).toEqual(new Set(descriptor.match(/(?<=<Composite_Material index=")\d+/g)));
  }
});
