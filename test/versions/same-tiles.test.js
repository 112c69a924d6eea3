/** Single ways to one state. `same-tiles.slow.test.js` tries random ones. */
import { readFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { exportCdb, generate, init, merge, open, pack, remove, switchVersion, unpack } from "../../dist/src/index.js";
import { openView } from "../../dist/src/versions/view.js";
import { area, hill, line, point, square } from "../generate/support.js";
import { geoJsonOf } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { heightsOf, photoOf } from "../support/tiffs.js";
import { SHARED, fresh, listFiles, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { add, contentOf, storeOf } from "./support.js";

const CELL = [10, 45, 11, 46];
const heightAt = async (store, lon, lat, options) => (await open(store, options).sample({ lon, lat })).elevation;
const on = (channel, source) => [source, { channel }];
const without = (source, channel) => (store) => remove(store, { source, channel, jobs: 1 });
const branch = (store) => switchVersion(store, open(store).info().version, { channel: "o" });
const merging = (version, options) => (store) => merge(store, version, { jobs: 1, ...options });
const generating = (options) => (store) => generate(store, { jobs: 1, ...options });
const caseOf = (name) => (file) => join(SHARED, "cases", "versions", name, file);
const shared = testWith("shared");

shared("a raster that a merge removes, or that loses a merge, does not come back", async () => {
  const file = caseOf("merge-keeps-removed-raster");
  const parted = [file("p.geojson"), file("e1/r.tif"), branch, file("e2/r.tif"), without("r.tif", "o")];
  expect(contentOf(await storeOf(...parted, merging("o", { prefer: "theirs" })))).toEqual(
    contentOf(await storeOf(file("p.geojson"))),
  );
  const other = await storeOf(...parted, file("k.tif"), merging("main", { channel: "o", prefer: "ours" }));
  expect(contentOf(other, { channel: "o" })).toEqual(contentOf(await storeOf(file("p.geojson"), file("k.tif"))));

  const own = caseOf("merge-loser-returns");
  const editions = [own("e1/r.tif"), branch, own("e2/r.tif"), on("o", own("e3/r.tif"))];
  const store = await storeOf(...editions, merging("o", { prefer: "ours" }), own("top.tif"), without("top.tif"));
  expect(await heightAt(store, 10.3, 45.3)).toBe(200);
});

shared("the rim of a raster is the same in every order, and leaves no ghost", async () => {
  const [near, far, first] = ["u.tif", "far.tif", "p.geojson"].map(caseOf("merge-raster-rim"));
  const expected = contentOf(await storeOf(first, near, far));
  expect(contentOf(await storeOf(first, far, near))).toEqual(expected);
  expect(contentOf(await storeOf(first, branch, near, on("o", far), merging("o")))).toEqual(expected);

  const [hills, patch] = ["hill.geojson", "u.tif"].map(caseOf("real-rim"));
  const terrain = (channel) => generating({ only: "terrain", lod: -2, channel });
  const real = contentOf(await storeOf(hills, terrain(), patch));
  expect(contentOf(await storeOf(hills, patch, terrain()))).toEqual(real);
  expect(contentOf(await storeOf(hills, branch, patch, terrain("o"), merging("o")))).toEqual(real);

  const [gone, left] = ["t.tif", "f.tif"].map(caseOf("removed-raster-ghost"));
  expect(contentOf(await storeOf(gone, left, without("t.tif")))).toEqual(contentOf(await storeOf(left)));
});

test("a merge joins the kinds that each side generated", async () => {
  const soundings = [0, 1, 2].map((i) => point("BE020", [10.2 + i / 10, 45.2], { hdp: 10 + 5 * i }));
  const sea = geoJsonOf([area("BA040", square(10.1, 45.1, 10.5, 45.3)), ...soundings]);
  const [terrain, depths] = ["terrain", "bathymetry"].map((only) => ({ only, lod: -3 }));
  const store = await storeOf(sea, branch, generating(terrain), generating({ ...depths, channel: "o" }), merging("o"));
  expect((await open(store).sample({ lon: 10.3, lat: 45.2 })).bathymetry.value).toBeCloseTo(15, 0);
  expect(contentOf(store)).toEqual(contentOf(await storeOf(sea, generating(depths))));
});

test("a geoid grid is kept, and travels in packs and merges", async () => {
  const geoid = heightsOf("geoid.tif", [9, 44, 12, 47], 4, () => 40);
  const [hills, more] = [10.5, 10.2].map((lon) => geoJsonOf(hill([lon, 45.5]), `${lon}.geojson`));
  const settings = { only: "terrain", lod: -3, geoid };
  const expected = contentOf(await storeOf(hills, more, generating(settings)));
  const store = await storeOf(hills, branch, generating({ ...settings, channel: "o" }));
  renameSync(geoid, `${geoid}.old`);
  await merge(store, "o", { jobs: 1 });
  const elsewhere = fresh();
  await unpack(elsewhere, (await pack(store, fresh("all.zip"))).path);
  for (const each of [store, elsewhere]) {
    await add(each, more);
    expect(contentOf(each)).toEqual(expected);
  }
  expect(await heightAt(elsewhere, 10.6, 45.5)).toBeCloseTo(140, -1);
});

test("a removed box leaves the ground as it was, until its source comes again", async () => {
  const lake = area("BH080", square(10.52, 45.48, 10.56, 45.52));
  const map = geoJsonOf([...hill([10.5, 45.5]), lake, point("AL015", [10.51, 45.5])], "map.geojson");
  const store = await storeOf(map, generating({ lod: -2 }));
  const before = contentOf(store);
  const heights = (content) =>
    Object.entries(content)
      .filter(([path]) => /_D00[12]_/.test(path))
      .sort();
  for (const bbox of [
    [10.505, 45.45, 10.55, 45.7],
    [10, 45, 11, 46],
  ]) {
    await remove(store, { bbox, jobs: 1 });
    expect(heights(contentOf(store))).toEqual(heights(before));
  }
  expect(Object.keys(contentOf(store)).filter((path) => path.endsWith(".shp"))).toEqual([]);
  const { path } = await exportCdb(store, fresh("cdb"));
  expect(listFiles(join(path, "ExtMetadata")).filter((file) => /^(ground|rasters|tallies)/.test(file))).toEqual([]);
  await add(store, map);
  expect(contentOf(store)).toEqual(before);
  await expectValid(store);
});

test("a tile that one source fills is kept as a link, and goes into a pack once", async () => {
  const store = await storeOf(heightsOf("cell.tif", CELL, 257, (x, y) => x * y));
  const inodes = (folder) =>
    [...openView(store, {}).view.files(folder, (path) => /(_D001_.*|\d)\.tif$/.test(path) && !/_D00[23]_/.test(path))]
      .map(([, { file }]) => statSync(file).ino)
      .sort();
  expect(inodes("ExtMetadata/rasters")).toEqual(inodes("Tiles"));
  const { path } = await pack(store, fresh("all.zip"));
  expect(Object.keys(unzipSync(readFileSync(path))).filter((name) => /ExtMetadata.*\.tif$/.test(name))).toEqual([]);
  const other = fresh();
  await unpack(other, path);
  await add(
    other,
    heightsOf("patch.tif", [10.2, 45.2, 10.3, 45.3], 9, () => 1),
  );
  await without("patch.tif")(other);
  expect(contentOf(other)).toEqual(contentOf(store));
});

test("many small photographs leave no seam in a coarse pixel", async () => {
  const corners = Array.from({ length: 36 }, (_, n) => [10 + (n % 6) / 6, 45 + Math.floor(n / 6) / 6]);
  const photos = corners.map(([x, y], n) => photoOf(`${n}.tif`, [x, y, x + 1 / 6, y + 1 / 6], 20, () => [250, 10, 10]));
  const reader = open(await storeOf([photos]));
  for (const lod of [-3, -6, -10]) {
    const { bands } = await reader.window({ bbox: [10.05, 45.05, 10.95, 45.95], layer: "imagery", lod });
    expect(Math.min(...bands[0]), `LOD ${lod}`).toBeGreaterThanOrEqual(248);
  }
});

test("a new edition replaces all of the old one, and says if it covers less", async () => {
  const [whole, part] = [CELL, [10, 45, 10.5, 45.5]].map((box) => heightsOf("dem.tif", box, 9, () => 70));
  const store = await storeOf(whole);
  expect((await add(store, part)).warnings).toEqual([expect.stringContaining("covers less than the edition")]);
  expect(contentOf(store)).toEqual(contentOf(await storeOf(part)));
});

test("a raster of the base cannot be removed", async () => {
  const first = await storeOf(heightsOf("dem.tif", CELL, 9, () => 70));
  for (const base of [(await exportCdb(first, fresh("base"))).path, join(first, "versions", "v1")]) {
    const store = fresh();
    await init(store, { base });
    await expect(without("dem.tif")(store)).rejects.toThrow("dem.tif is part of the base");
  }
});

test("lists, features and woods that come one by one give the tiles of one ingest", async () => {
  const files = { "a.flt": openFlight(block(9, 9, 12)) };
  const rows = Array.from({ length: 1100 }, (_, n) => ({ name: `h${n}`, file: "a.flt", lon: 10.3 + n / 1e4 }));
  const road = line("AP030", [
    [10.1, 45.105],
    [10.2, 45.105],
  ]);
  const sources = [
    geoJsonOf([area("EC030", square(10.1, 45.1, 10.16, 45.11)), point("EC030", [10.7, 45.7])], "woods.geojson"),
    listOf(rows, files, "city.csv"),
    listOf([{ name: "hut", file: "a.flt", lon: 10.12, lat: 45.102 }], files, "hut.csv"),
    geoJsonOf([road], "road.geojson"),
    // Its layer is named as the features of lists are.
    geoJsonOf([point("AL015", [10.8, 45.8])], "models.geojson"),
  ];
  const models = generating({ only: "models" });
  const store = await storeOf(sources[0], models, ...sources.slice(1));
  expect(contentOf(store)).toEqual(contentOf(await storeOf([sources], models)));
  expect(listFiles(join(store, "versions", "v4", "ExtMetadata")).filter((file) => file.includes("share-"))).toEqual([]);
  for (const source of ["hut.csv", "road.geojson", "models.geojson"]) await without(source)(store);
  await remove(store, { bbox: [10.3, 45, 10.305, 46], jobs: 1 });
  const cut = (each) => remove(each, { bbox: [10.3, 45, 10.305, 46], jobs: 1 });
  expect(contentOf(store)).toEqual(contentOf(await storeOf([sources.slice(0, 2)], cut, models)));
  await expectValid(store);
});
