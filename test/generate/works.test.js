/** Earthworks, airfields, bridges and sea marks. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ConflictError, exportCdb, generate, ingest, merge, open, switchVersion } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { heightsOf } from "../support/tiffs.js";
import { fresh, listFiles, testWith } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { area, generated, line, point, samplerOf } from "./support.js";

/** Metres in a degree, at the latitude of `at`. */
const [EAST, NORTH] = [78_158, 111_142];
/** A place that is so many metres east and north of the middle of a geocell. */
const at = (x, y) => [10.5 + x / EAST, 45.5 + y / NORTH];
const metresOf = ([lon, lat]) => [(lon - 10.5) * EAST, (lat - 45.5) * NORTH];
const path = (...numbers) => numbers.flatMap((x, i) => (i % 2 === 0 ? [at(x, numbers[i + 1])] : []));

/** It rises to the north by 15%. */
const HILLSIDE = [-3, -2, -1, 0, 1, 2, 3].map((n) =>
  line("CA010", path(-4000, 1000 * n, 4000, 1000 * n), { zv2: 500 + 150 * n }),
);
const WORKS = { only: "terrain,earthworks,airfields,bridges,marks", lod: -2 };

function groundOf(store) {
  const sample = samplerOf(store);
  return async (x, y) => (await sample(...at(x, y))).elevation;
}

/** The steepest that the ground is over one metre, at some places. */
async function steepest(ground, places) {
  const slopes = [];
  for (const [x, y] of places) {
    const z = await ground(x, y);
    slopes.push(Math.hypot((await ground(x + 1, y)) - z, (await ground(x, y + 1)) - z));
  }
  return Math.max(...slopes);
}

const madeIn = async (store, where) =>
  (await featuresOf(store, { where })).filter(({ properties }) => properties.generated);
async function filesOf(store, pattern) {
  const { path: cdb } = await exportCdb(store, fresh());
  return listFiles(cdb).flatMap((name) => (pattern.test(name) ? join(cdb, name) : []));
}

const runwayWith = (more) => area("GB055", path(-700, -20, 700, -20, 700, 20, -700, 20, -700, -20), more);
const ON_RUNWAY = [-699, -311, 0, 57, 698].flatMap((x) => [-19, -7, 0, 18].map((y) => [x, y]));

test("a paved runway on a hillside is level, and has paint and lights that name it", async () => {
  const { store } = await generated([...HILLSIDE, runwayWith({ rst: 7 })], WORKS);
  const ground = groundOf(store);
  expect(await steepest(ground, ON_RUNWAY)).toBeLessThan(0.03);
  expect(await steepest(ground, [[0, 400]])).toBeGreaterThan(0.1);
  const lights = await madeIn(store, { FACC: "GB010" });
  const ofType = (type) => lights.filter(({ properties }) => properties.LTYP === type);
  for (const type of [382, 400, 393, 303, 314, 317]) expect(ofType(type).length, String(type)).toBeGreaterThan(1);
  for (const { geometry, properties } of ofType(400)) {
    const [x] = metresOf(geometry.coordinates);
    expect(Math.abs(x)).toBeCloseTo(700, -1);
    // A threshold light faces those who land over it.
    expect([properties.RWID, Math.round(properties.AO1)]).toEqual(x < 0 ? ["09", 270] : ["27", 90]);
    expect(properties.APID).toMatch(/^X\w{5}$/);
    expect(properties.source.attributes.generated_note).toBe("APID and RWID made up");
  }
  expect(Math.max(...ofType(303).map(({ geometry }) => metresOf(geometry.coordinates)[0]))).toBeGreaterThan(1100);
  expect((await filesOf(store, /_D310_/)).length).toBeGreaterThan(0);
  await expectValid(store);
});

test("pavement points into the table of materials of each of its tiles, also in a cut, and those go with it", async () => {
  const { store } = await generated([runwayWith({ rst: 7 })], { only: "airfields" });
  const { path: cut } = await exportCdb(store, fresh(), { bbox: [...at(-100, -100), ...at(100, 100)] });
  const all = [...(await filesOf(store, /_D310_/)), ...listFiles(cut).map((name) => join(cut, name))];
  const paved = all.filter((file) => file.includes("_D310_") && readFileSync(file).includes("Airfield_"));
  expect(paved.filter((file) => file.startsWith(cut)).length).toBeGreaterThan(0);
  for (const file of paved) {
    const [, index] = /<CDB:Zone name="Airfield_\w+"><Material>(\d+)</.exec(readFileSync(file, "latin1"));
    const table = file.replace("310_T2DModelGeometry", "312_T2DModelCMT").replace(/_D310_(.*)flt$/, "_D312_$1xml");
    expect(readFileSync(table, "utf8")).toMatch(new RegExp(`index="${index}">\\s*<Name>BM_ASPHALT`));
  }
  await generate(store, { none: true, jobs: 1 });
  expect(await filesOf(store, /_D31[02]_/)).toEqual([]);
});

testWith("gdal")("GDAL finds a given airport and its runways in the Navigation dataset", async () => {
  const { store } = await generated([runwayWith({ icao: "LIXY", ref: "08/26" })], { only: "airfields" });
  const rowsOf = async (pattern) => {
    const [file] = await filesOf(store, pattern);
    const text = execFileSync("ogr2ogr", ["-f", "GeoJSON", "/vsistdout/", file]);
    return JSON.parse(text).features.map(({ properties }) => properties);
  };
  expect(await rowsOf(/_D401_S001_.*\.shp$/)).toMatchObject([{ Ident: "LIXY" }]);
  const runways = await rowsOf(/_D401_S036_.*\.shp$/);
  expect(runways.map(({ AirpoIden, Ident, TrueBearin }) => [AirpoIden, Ident, Math.round(TrueBearin)]).sort()).toEqual([
    ["LIXY", "08", 90],
    ["LIXY", "26", 270],
  ]);
  expect((await filesOf(store, /D400_S036_/)).length).toBeGreaterThan(1);
  const lights = await madeIn(store, { LTYP: 400 });
  expect(new Set(lights.map(({ properties }) => `${properties.APID} ${properties.RWID}`))).toEqual(
    new Set(["LIXY 08", "LIXY 26"]),
  );
  await generate(store, { none: true, jobs: 1 });
  expect(await filesOf(store, /D40[01]_/)).toEqual([]);
});

test("a grass strip is level, and has neither paint nor lights", async () => {
  const { store } = await generated([...HILLSIDE, runwayWith({ surface: "grass" })], WORKS);
  expect(await steepest(groundOf(store), ON_RUNWAY)).toBeLessThan(0.03);
  expect(await madeIn(store, { FACC: "GB010" })).toEqual([]);
  expect(await filesOf(store, /_D310_/)).toEqual([]);
});

const ROADS = [
  line("AP030", path(-300, 0, 0, 0), { wid: 8 }),
  line("AP030", path(0, 0, 300, 40), { wid: 8 }),
  line("AP030", path(0, 0, 0, -200), { wid: 8 }),
];

test("roads are level across, and meet without a step", async () => {
  const { store } = await generated([...HILLSIDE, ...ROADS], WORKS);
  const ground = groundOf(store);
  for (const x of [-280, -133, -20])
    expect(Math.abs((await ground(x, 4)) - (await ground(x, -4))) / 8).toBeLessThan(0.05);
  expect((await ground(-133, 30)) - (await ground(-133, -30))).toBeGreaterThan(7);
  const through = Array.from({ length: 33 }, (_, n) => [0, 3 - n]);
  expect(await steepest(ground, through)).toBeLessThan(0.3);
  await expectValid(store);
});

test("two carriageways on a hillside come to one height, so that each is level", async () => {
  const lanes = [0, 9].map((y) => line("AP030", path(-300 - y, y, 300 + y, y), { wid: 8 }));
  const ground = groundOf((await generated([...HILLSIDE, ...lanes], WORKS)).store);
  for (const y of [0, 9])
    expect(Math.abs((await ground(20, y + 4)) - (await ground(20, y - 4))) / 8).toBeLessThan(0.05);
});

test("a steep road is level across in a hairpin, at a narrow fork and at its end", async () => {
  const hairpin = path(0, -80, 0, 0, 3, 7, 10, 10, 17, 7, 20, 0, 20, -80);
  const fork = [path(200, -80, 200, 0), path(200, 0, 190, 80), path(200, 0, 222, 80)];
  const roads = [hairpin, ...fork];
  const ground = groundOf(
    (await generated([...HILLSIDE, ...roads.map((each) => line("AP030", each, { wid: 8 }))], WORKS)).store,
  );
  for (const road of roads.map((each) => each.map(metresOf)))
    for (const [i, [x, y]] of road.slice(0, -1).entries()) {
      const east = road[i + 1][0] - x;
      const north = road[i + 1][1] - y;
      const share = 3.5 / Math.hypot(east, north);
      for (const part of [0.02, 0.1, 0.25, 0.5, 0.9, 0.99]) {
        const side = (sign) => ground(x + part * east + sign * share * north, y + part * north - sign * share * east);
        expect(Math.abs((await side(1)) - (await side(-1))) / 7, String([x, y, part])).toBeLessThan(0.05);
      }
    }
});

test("measured terrain is shaped only when that is asked for, which the store remembers, and comes back", async () => {
  const store = fresh();
  const heights = heightsOf("dem.tif", [10.4, 45.4, 10.6, 45.6], 21, (_, lat) => 2000 + 0.15 * (lat - 45.5) * NORTH);
  await ingest(store, [heights, geoJsonOf([...ROADS, point("AL015", at(50, 50))], "roads.geojson")], { jobs: 1 });
  const tiltAt = async (y) => {
    const ground = groundOf(store);
    return ((await ground(-133, y + 4)) - (await ground(-133, y - 4))) / 8;
  };
  const measured = await tiltAt(0);
  expect(measured).toBeCloseTo(0.15, 2);
  await generate(store, { lod: -4, jobs: 1 });
  expect(await tiltAt(0)).toBe(measured);
  await generate(store, { only: "earthworks", earthworks: true, jobs: 1 });
  expect(Math.abs(await tiltAt(0))).toBeLessThan(0.05);
  expect((await open(store).info()).generated).toContainEqual({ kind: "earthworks", overMeasured: true });
  await ingest(store, geoJsonOf([line("AP030", path(-300, 90, 0, 90), { wid: 8 })], "lane.geojson"), { jobs: 1 });
  expect(Math.abs(await tiltAt(90))).toBeLessThan(0.05);
  await generate(store, { earthworks: false, lod: -4, jobs: 1 });
  expect(await tiltAt(0)).toBe(measured);
  const kinds = async () => (await open(store).info()).generated.map(({ kind }) => kind);
  await generate(store, { jobs: 1 });
  expect(await kinds()).not.toContain("earthworks");
  await generate(store, { only: "models,earthworks", jobs: 1 });
  await generate(store, { jobs: 1 });
  expect(await kinds()).toContain("earthworks");
});

test("earthworks that one side refuses and the other makes are a conflict", async () => {
  const terrain = { only: "terrain", lod: -4, jobs: 1 };
  const { store } = await generated([...HILLSIDE, ...ROADS], terrain);
  await switchVersion(store, "v2", { channel: "side" });
  await generate(store, { ...terrain, earthworks: false });
  await generate(store, { only: "earthworks", channel: "side", jobs: 1 });
  await expect(merge(store, "side", { jobs: 1 })).rejects.toBeInstanceOf(ConflictError);
  await merge(store, "side", { prefer: "theirs", jobs: 1 });
  expect((await open(store).info()).generated.map(({ kind }) => kind)).toContain("earthworks");
});

const way = (id, positions, tags) => feature("LineString", positions, { osm_id: id, highway: "primary", ...tags });
const lineOf = async (store, id) =>
  (await featuresOf(store, { heights: true })).find(({ properties }) => properties.source?.attributes.osm_id === id);

test("a bridge spans a valley that is still there, and its line follows the deck", async () => {
  const store = fresh();
  const depthAt = (lon) => Math.max(60 - 0.3 * Math.abs(metresOf([lon, 0])[0]), 0);
  const heights = heightsOf("dem.tif", [10.49, 45.49, 10.51, 45.51], 41, (lon) => 300 - depthAt(lon));
  const ways = [
    way("1", path(-400, 0, -250, 0)),
    way("2", path(-250, 0, 250, 0), { bridge: "yes", layer: "1" }),
    way("3", path(250, 0, 400, 0)),
  ];
  await ingest(store, [heights, geoJsonOf(ways, "ways.geojson")], { jobs: 1 });
  await generate(store, { only: "bridges,earthworks", earthworks: true, jobs: 1 });
  expect(await groundOf(store)(0, 0)).toBeLessThan(250);
  const { geometry, properties } = await lineOf(store, "2");
  expect(properties.AHGT).toBe(true);
  for (const [, , z] of geometry.coordinates) expect(Math.abs(z - 300)).toBeLessThan(1.5);
  const decks = (await madeIn(store, { FACC: "AQ040" })).map(({ properties: own }) => own);
  expect(decks.reduce((sum, { BBW }) => sum + BBW, 0)).toBeGreaterThan(499);
  expect(Math.max(...decks.map(({ HGT }) => HGT))).toBeGreaterThan(50);
  await expectValid(store);
  await generate(store, { none: true, jobs: 1 });
  expect((await lineOf(store, "2")).properties.AHGT).not.toBe(true);
});

test("an overpass clears the road under it, its road rises to meet it, and a tunnel has two mouths", async () => {
  const ways = [
    way("1", path(-300, 0, -15, 0)),
    way("2", path(-15, 0, 15, 0), { bridge: "yes", layer: "1" }),
    way("3", path(15, 0, 300, 0)),
    way("4", path(0, -300, 0, 300)),
    way("5", path(0, 300, 0, 500), { tunnel: "yes", layer: "-1" }),
    way("6", path(0, 500, 0, 600)),
  ];
  const level = [0, 1, 2, 3].map((n) => point("CA030", at(n % 2 ? 3000 : -3000, n < 2 ? 3000 : -3000), { zv2: 100 }));
  const store = fresh();
  await ingest(store, [geoJsonOf(ways, "ways.geojson"), geoJsonOf(level, "spots.geojson")], { jobs: 1 });
  await generate(store, { ...WORKS, jobs: 1 });
  const ground = groundOf(store);
  const deck = (await lineOf(store, "2")).geometry.coordinates.map(([, , z]) => z);
  expect(Math.min(...deck) - (await ground(0, 0))).toBeGreaterThan(5);
  expect(await ground(-16, 0)).toBeCloseTo(deck[0], 0);
  expect(await ground(-280, 0)).toBeCloseTo(await ground(0, 0), 0);
  const mouths = await madeIn(store, { FACC: "AQ095" });
  expect(mouths.map(({ geometry }) => Math.round(metresOf(geometry.coordinates)[1])).sort()).toEqual([300, 500]);
  await expectValid(store);
});

test("buoys differ by shape and topmark, and a pier stands out of the water", async () => {
  const { store } = await generated(
    [
      area("BA040", path(-900, -900, 900, -900, 900, 900, -900, 900, -900, -900)),
      point("BC020", at(0, 0), { ssc: 7, ccc: 5 }),
      point("BC020", at(100, 0), { ssc: 16, ccc: 12 }),
      point("BC020", at(200, 0), { ssc: 16, ccc: 12, tmc: 3 }),
      line("BB190", path(0, 300, 120, 300, 120, 340)),
      line("BB230", path(0, 200, 0, 400)),
    ],
    { only: "models,marks" },
  );
  const buoys = (await madeIn(store, { FACC: "BC020" })).sort(
    (a, b) => a.geometry.coordinates[0] - b.geometry.coordinates[0],
  );
  const [can, spar, topped] = buoys.map(({ properties }) => properties);
  expect(buoys).toHaveLength(3);
  expect(can.BBW).toBeGreaterThan(2 * spar.BBW);
  expect(topped.BBW).toBeGreaterThan(spar.BBW);
  for (const FACC of ["BB190", "BB230"])
    expect((await madeIn(store, { FACC })).map(({ properties }) => properties.HGT)).toEqual([2]);
  await expectValid(store);
});

test("a pier's coarser forms keep its thin arm, and so its origin in the middle", async () => {
  const outline = path(0, 0, 47, -9, 48, -6, 25, -2, 26, 3, 14, 6, 13, 3, 7, 4, 8, 7, 5, 7, 4.6, 4, 1, 5, 0, 0);
  await expectValid((await generated([area("BB190", outline)], { only: "marks" })).store);
});
