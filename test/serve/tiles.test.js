import { join } from "node:path";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { ingest } from "../../dist/src/index.js";
import { Overview } from "../../dist/src/serve/work/overview.js";
import { themeOf } from "../../dist/src/serve/work/themes.js";
import { listOf, placed } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { rasterOf } from "../support/rasters.js";
import { json, layersAt, served, tileAt } from "../support/serve.js";
import { areaOf, box, path } from "../support/shapes.js";
import { SHARED, fresh, run, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, ingested, town } from "../support/vpf.js";

const ofType = (features, type) => features.filter(({ geometry }) => geometry.type.endsWith(type));

async function pixelAt(url, set, lon, lat, zoom) {
  const { path: address, across, down } = tileAt(lon, lat, zoom);
  const { data, channels, width } = decode(await (await fetch(`${url}/tiles/${set}/${address}.png`)).arrayBuffer());
  const at = (Math.floor(down * width) * width + Math.floor(across * width)) * channels;
  return [...data.subarray(at, at + channels)];
}

test("the longest code that fits gives the theme, and a road's priority its class", () => {
  const cases = [
    ["area", "BH080"],
    ["area", "BH095"],
    ["line", "BH140"],
    ["line", "AP030"],
    ["line", "AP030", 11],
    ["line", "AP030", 14],
    ["line", "AP050", 14],
    ["area", "XX999"],
    ["point"],
  ];
  expect(cases.map(([kind, FACC, FSC]) => themeOf(kind, { FACC, FSC }).id).join(" ")).toBe(
    "lakes wetland streams streets roads highways tracks sites points",
  );
});

test("a lake that geocells cut keeps its area and its island, and its shore shows no cut", async () => {
  const { lakes } = await layersAt(await served((await ingested(databaseOf(town()))).store), 11, 46, 4);
  const own = lakes.filter(({ properties }) => properties.name === "Großer See");
  const area = ofType(own, "Polygon")
    .flatMap(({ geometry }) => geometry.coordinates)
    .reduce((sum, ring) => sum + areaOf(ring), 0);
  expect(Math.abs(area)).toBeCloseTo(1 - 1 / 64, 1);
  expect(
    ofType(own, "Polygon")
      .map(({ geometry }) => geometry.coordinates.length)
      .sort(),
  ).toEqual([1, 1, 1, 2]);
  const shore = ofType(own, "LineString").flatMap(({ geometry }) => geometry.coordinates);
  expect([shore.length > 8, shore.filter(([x, y]) => Math.hypot(x - 11, y - 46) < 0.3)]).toEqual([true, []]);
});

test("a tile inside an area is filled, and one beside all data is empty", async () => {
  const url = await served((await ingested(databaseOf(town()))).store);
  expect(ofType((await layersAt(url, 11.2, 46.2, 17)).lakes, "Polygon").length).toBe(1);
  expect([(await layersAt(url, 10.7, 45.7, 17)).lakes, await layersAt(url, -50, 0, 9)]).toEqual([undefined, {}]);
});

test("a click on a coarse, merged line gives the source's own row at that place, its tile and its version", async () => {
  const zigzag = (i) =>
    path(...Array.from({ length: 9 }, (_, n) => [10 + (i * 8 + n) / 32768, 45.5 + (n % 2) / 65536]));
  const roads = classOf(
    "roadl",
    "line",
    "AP030",
    Array.from({ length: 2500 }, (_, i) => [{ rtt: 13, post: i }, [zigzag(i)]]),
    [{ name: "rtt", type: "S", description: "Route type", values: { 13: "Primary Route" } }],
  );
  const url = await served((await ingested(databaseOf([roads]))).store);
  const { roads: drawn } = await layersAt(url, 10.3, 45.5, 7);
  const { tile, row } = drawn[0].properties;
  const details = await json(`${url}/map/feature?tile=${tile}&row=${row}&at=${10 + 15052 / 32768},45.5`);
  expect([drawn.length, tile]).toEqual([1, "N45E010_D201_S002_T003_LC01_U0_R0"]);
  expect(details).toMatchObject({
    version: "v1",
    origin: "db/lib/c0/roadl 1882",
    tile: expect.stringMatching(/L02_U2_R1.shp$/),
  });
  expect(details.source).toContainEqual({ name: "rtt", value: "13", title: "Route type", meaning: "Primary Route" });
  expect(details.cdb).toContainEqual({ name: "FACC", value: "AP030", title: "Feature code", meaning: "Road" });
  const { grid } = await layersAt(url, 10.3, 45.6, 12, { set: "grid", query: "?dataset=RoadNetwork" });
  // A quarter of a degree has 1,024 roads.
  expect(grid[0].properties).toMatchObject({ lod: 2, fullness: Math.round((100 * 1024 * 9) / 16384) });
});

test("a model is a dot from afar, and from near its footprint, turned to its heading", async () => {
  const { store } = await placed(
    listOf([{ file: "hall.flt", name: "hall", heading: 90, size: 200 }], { "hall.flt": openFlight(block(20, 60, 10)) }),
  );
  const url = await served(store);
  expect(Object.keys(await layersAt(url, 10.3, 45.3, 9))).toEqual(["coverage", "buildings"]);
  const near = await layersAt(url, 10.3, 45.3, 14);
  const [ring] = ofType(near.models, "Polygon")[0].geometry.coordinates;
  const span = (axis) => Math.max(...ring.map((each) => each[axis])) - Math.min(...ring.map((each) => each[axis]));
  expect([near.buildings, span(0) * 78_440, span(1) * 111_140]).toEqual([
    undefined,
    expect.closeTo(60, 0),
    expect.closeTo(20, 0),
  ]);
});

test("above the geocell, a continent shows its coverage until a tile can afford its content", async () => {
  const cells = (side) =>
    Array.from({ length: side * side }, (_, n) => ({ south: Math.floor(n / side), west: n % side }));
  expect([3, 12, 40].map((side) => new Overview(cells(side)).contentZoom)).toEqual([0, 6, 6]);
  const { store } = await ingested(databaseOf([classOf("wooda", "area", "EC030", [[{}, [box(0.5, 0.5, 9.5, 9.5)]]])]));
  const url = await served(store);
  const [far, near] = [await layersAt(url, 3, 3, 2), await layersAt(url, 3, 3, 6)];
  expect([Object.keys(far), far.coverage.length, near.woods.length]).toEqual([["coverage"], 10, 36]);
});

test("the map opens on the data, across longitude 180 too", async () => {
  const points = classOf(
    "towerp",
    "point",
    "AL240",
    [179.5, -179.75].map((lon) => [{}, [path([lon, -17.25])]]),
  );
  expect((await json(`${await served((await ingested(databaseOf([points]))).store)}/map/summary`)).extent).toEqual([
    179.5, -17.25, 180.25, -17.25,
  ]);
});

testWith("gdal")("GDAL reads a vector tile, with its features in their places", async () => {
  const url = await served((await ingested(databaseOf(town()))).store);
  const { tiles, vector_layers } = await json(`${url}/tiles/vectors.json`);
  const { z, x, y, path: address } = tileAt(10.375, 45.25, 12);
  const bytes = await (await fetch(tiles[0].replace("{z}/{x}/{y}", address))).arrayBuffer();
  const file = join(writeFiles(fresh(), { [`${z}-${x}-${y}.pbf`]: Buffer.from(bytes) }), `${z}-${x}-${y}.pbf`);
  const { stdout, stderr } = run("ogr2ogr", ["-f", "GeoJSON", "-t_srs", "EPSG:4326", "/vsistdout/", file, "buildings"]);
  expect(stderr).toBe("");
  const [hall] = JSON.parse(stdout).features;
  expect([hall.properties.name, hall.geometry.coordinates.flat()]).toEqual([
    "Hall",
    [expect.closeTo(10.375, 4), expect.closeTo(45.25, 4)],
  ]);
  expect(vector_layers.map(({ id }) => id)).toContain("buildings");
});

testWith("gdal")("imagery is in its place in a wide geocell, and terrain is lit from the north-west", async () => {
  const store = fresh();
  const area = { box: [10, 60, 11, 61], size: [256, 256] };
  const photo = rasterOf({ ...area, type: "Byte", bands: ["(x - 10) * 250", "(y - 60) * 250", "99"] });
  await ingest(store, [photo, rasterOf({ ...area, bands: ["9000 - 20000 * np.hypot(x - 10.5, y - 60.5)"] })], {
    jobs: 1,
  });
  const url = await served(store);
  for (const zoom of [7, 11, 19]) {
    const pixel = await pixelAt(url, "imagery", 10.3, 60.8, zoom);
    expect(pixel).toEqual([75, 200, 99, 255].map((value) => expect.closeTo(value, -0.8)));
    const [lit, shaded] = [
      await pixelAt(url, "terrain", 10.4, 60.6, zoom),
      await pixelAt(url, "terrain", 10.6, 60.4, zoom),
    ];
    expect([lit[0], lit[1] > 20, shaded[0], shaded[1] > 20]).toEqual([255, true, 40, true]);
  }
  expect([(await pixelAt(url, "imagery", 9.9, 60.8, 4))[3], (await pixelAt(url, "terrain", 5, 5, 9))[1]]).toEqual([
    0, 0,
  ]);
});

testWith("shared")("San Diego's findings lie on the tiles that they name", async () => {
  const { features } = await json(`${await served(join(SHARED, "data", "cdb", "CombineTilesets"))}/map/findings`);
  const placeOf = (rule) => features.find(({ properties }) => properties.title === rule);
  expect([placeOf("lod-gap").properties.bounds, placeOf("version-missing").geometry]).toEqual([
    [-118, 32, -117, 33],
    null,
  ]);
});
