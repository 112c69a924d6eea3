import { truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { build, generate, init, pack, recipe, remove, repair, unpack, validate } from "../../dist/src/index.js";
import { geoJsonOf } from "../support/geojson.js";
import { filesOf } from "../support/models.js";
import { heightsOf } from "../support/tiffs.js";
import { fresh } from "../support/tools.js";
import { add, contentOf } from "../versions/support.js";
import { area, generated, hill, point, samplerOf, square } from "./support.js";

const ONE = { jobs: 1 };
const WATER = { ...ONE, only: "bathymetry", lod: -1 };
const CHART = [
  area("BA040", square(10.1, 45.1, 10.4, 45.9)),
  ...[45.2, 45.5, 45.8].map((lat) => point("BE020", [10.25, lat], { hdp: 12 })),
];

const namesOf = (store, component) =>
  [...filesOf(store, "Tiles").keys()].flatMap((path) => path.match(`${component}_(L.*)\\.tif`)?.[1] ?? []).sort();
const finestOf = (store, component) => namesOf(store, component)[0].split("_")[0];
const expectSound = async (store) => expect((await validate(store, { ...ONE, strict: true })).findings).toEqual([]);

test("ground at sea level has only coarse tiles, also once its hills have gone", async () => {
  const { store } = await generated(CHART, WATER);
  const flat = contentOf(store);
  const lods = () => ["D001_S001_T001", "D002_S001_T002", "D001_S100_T001"].map((each) => finestOf(store, each));
  expect(lods()).toEqual(["LC03", "LC03", "LC01"]);
  expect(await samplerOf(store)(10.25, 45.5)).toMatchObject({
    elevation: 0,
    depth: expect.closeTo(12, 1),
    generated: ["terrain", "bathymetry"],
  });
  await add(store, geoJsonOf(hill([10.7, 45.5]), "hill.geojson"));
  expect(lods()).toEqual(["LC01", "LC01", "LC01"]);
  await remove(store, { ...ONE, source: "hill.geojson" });
  expect(contentOf(store)).toEqual(flat);
  expect((await samplerOf(store)(10.7, 45.5)).elevation).toBe(0);
  await expectSound(store);
});

test("a map with hills has no fine terrain for its open sea, unless a geoid shapes that", async () => {
  const features = [area("BA040", square(10.3, 45.15, 10.55, 45.35)), ...hill([10.7, 45.25])];
  const { store } = await generated(features, { only: "terrain", lod: 2 });
  const finest = () => namesOf(store, "D001_S001_T001").filter((name) => /^L02_U1/.test(name));
  expect(finest()).toEqual(["L02_U1_R2", "L02_U1_R3"]);
  expect((await samplerOf(store)(10.4, 45.27)).elevation).toBe(0);
  await generate(store, { ...ONE, only: "terrain", geoid: "egm96" });
  expect(finest()).toContain("L02_U1_R1");
}, 60_000);

test("a store that chooses LZW has the same heights in far smaller tiles, and so have its pack and its recipe", async () => {
  const sources = [geoJsonOf(CHART), heightsOf("dem.tif", [10.5, 45.4, 10.6, 45.5], 21, () => 30)];
  const [plain, packed, copy, built] = [fresh(), fresh(), fresh(), fresh()];
  await init(packed, { compression: "lzw" });
  for (const store of [plain, packed]) {
    await add(store, sources);
    await generate(store, WATER);
  }
  const sizes = filesOf(plain, "Tiles");
  const large = [...filesOf(packed, "Tiles")].filter(([path]) => /_D00[12]_.*_LC0[1-3]_/.test(path));
  expect(large.length).toBeGreaterThan(8);
  for (const [path, bytes] of large) expect(bytes.length, path).toBeLessThan(sizes.get(path).length / 3);
  for (const lon of [10.25, 10.55])
    expect(await samplerOf(packed)(lon, 45.45)).toEqual(await samplerOf(plain)(lon, 45.45));
  await expectSound(packed);

  const { path } = await pack(packed, fresh("all.zip"));
  await expect(unpack(plain, path)).rejects.toThrow("its heights have the compression lzw, and the store's none");
  await unpack(copy, path);
  await build(built, recipe(packed), ONE);
  expect(recipe(copy).compression).toBe("lzw");
  expect(contentOf(built)).toEqual(contentOf(packed));
  await expect(build(plain, recipe(packed), ONE)).rejects.toThrow("it has the compression none, and the recipe lzw");
  await expect(init(fresh(), { compression: "zip" })).rejects.toThrow("the compression must be none or lzw");
});

test("repair makes a broken MinMaxElevation tile again as a store with LZW had it", async () => {
  const store = fresh();
  await init(store, { compression: "lzw" });
  await add(
    store,
    heightsOf("dem.tif", [10.5, 45.4, 10.6, 45.5], 21, () => 30),
  );
  const sound = contentOf(store);
  const path = [...filesOf(store, "Tiles").keys()].find((each) => each.includes("D002_S001_T001_LC03"));
  truncateSync(join(store, "versions", "v1", path), 100);
  await repair(store, ONE);
  expect(contentOf(store)).toEqual(sound);
});
