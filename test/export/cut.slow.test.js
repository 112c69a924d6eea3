import { readFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { beforeAll, expect, test } from "vitest";
import { exportCdb, generate, ingest, open, repair } from "../../dist/src/index.js";
import { area, hill, line, point, square } from "../generate/support.js";
import { ONE, colours, disown, exported, findingsIn, hills, soundStore, storeOn } from "../repair/support.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { drawingsOf, listOf, tilesOf } from "../support/models.js";
import { areaOfFace, block, openFlight } from "../support/openflight.js";
import { rasterTiles, worstIn } from "../support/rasters.js";
import { measure } from "../support/shapes.js";
import { heightsOf, photoOf } from "../support/tiffs.js";
import { checkVectors, fresh, geocell, listFiles, python, snapshot, testWith } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";

const BOX = [10.21, 45.21, 10.59, 45.52];
/** A triangle with a hole. */
const RINGS = [
  [
    [10.1, 45.1],
    [11.2, 45.15],
    [10.25, 45.7],
    [10.1, 45.1],
  ],
  square(10.4, 45.205, 10.5, 45.3),
];
const polygon = { type: "Polygon", coordinates: RINGS };

let store;
beforeAll(async () => void (store = await soundStore()), 120_000);

/** Two worlds that are the same in the areas and a little beyond them, and differ in all else. */
async function worldOf(n) {
  const isNear = (x, y) => x < 10.7 && y < 45.62;
  const world = fresh();
  const far = [10.8 + n / 20, 45.8];
  const rows = [
    { name: "near", file: "a.flt", lon: 10.3, lat: 45.3 },
    { name: `far${n}`, file: "a.flt", lon: far[0], lat: far[1] },
    { name: `typical${n}`, file: "a.flt", lon: far[0], lat: 45.9, kind: "gt" },
  ];
  const map = [
    line(
      "AP030",
      [
        [10.3, 45.4],
        [10.65, 45.4],
        [10.9, 45.4],
      ],
      { wid: 900 },
    ),
    area("EC030", square(10.8, 45.7, 10.802 + n / 1000, 45.702)),
    point("AL240", far, { hgt: 100 + n }),
    point("AL240", [10.25, 45.25], { hgt: 50 }),
  ];
  const sources = [
    heightsOf("hills.tif", [10, 45, 11, 46], 257, (x, y) => (isNear(x, y) ? hills(x, y) : 2000 * n + 100)),
    photoOf("photo.tif", [10, 45, 11, 46], 256, (x, y) => (isNear(x, y) ? colours(x, y) : [255 * n, 0, 9])),
    geoJsonOf(map),
    listOf(rows, { "a.flt": openFlight(block(30, 30, 20)) }),
  ];
  await ingest(world, sources, ONE);
  await generate(world, { ...ONE, only: "materials,models", lod: -2 });
  return world;
}

test("an exact cut has the same bytes whatever lies outside it", async () => {
  const worlds = [await worldOf(0), await worldOf(1)];
  const triangle = {
    type: "Polygon",
    coordinates: [
      [
        [10.2, 45.2],
        [10.6, 45.22],
        [10.22, 45.55],
        [10.2, 45.2],
      ],
    ],
  };
  const cutsOf = async (from, options) => {
    const all = [];
    for (const world of from) all.push(snapshot(await exported(world, options)));
    for (const files of all)
      for (const name in files) if (/Global_|version.json|files.json/.test(name)) delete files[name];
    return Object.keys({ ...all[0], ...all[1] }).filter((name) => all[0][name] !== all[1][name]);
  };
  const foreign = [disown(await exported(worlds[0])), disown(await exported(worlds[1]))];
  for (const options of [{ bbox: BOX }, { polygon: triangle }]) {
    expect((await cutsOf(worlds, options)).length).toBeGreaterThan(20);
    for (const from of [worlds, foreign]) expect(await cutsOf(from, { ...options, exact: true })).toEqual([]);
  }
});

testWith("gdal")(
  "inside values are unchanged, outside ones are the defaults, and the cut needs no repair",
  async () => {
    const cut = await exported(store, { bbox: BOX, exact: true });
    expect(await findingsIn(cut)).toEqual([]);
    expect((await repair(await storeOn(cut), ONE)).version).toBeNull();
    const inside = "(x >= 10.21) & (x <= 10.59) & (y >= 45.21) & (y <= 45.52)";
    const terrain = rasterTiles(cut, "D001_S001_T001");
    expect(worstIn(terrain, ["0 * x"], `~(${inside})`)).toBe(0);
    expect(worstIn(terrain, ["300 + 200 * sin(9 * x) * cos(7 * y)"], inside)).toBeLessThan(1e-3);
    expect(worstIn(rasterTiles(cut, "D004_S001_T001").slice(-1), ["128 + 0 * x"], `~(${inside})`)).toBe(0);
    const at = { lon: 10.4, lat: 45.4 };
    const [was, is] = await Promise.all([store, cut].map((each) => open(each).sample(at)));
    expect(is).toEqual({ ...was, generated: [] });
  },
);

test("no model, texture or record from outside is left, whoever made the CDB", async () => {
  for (const from of [store, disown(await exported(store))]) {
    const cut = await exported(from, { bbox: BOX, exact: true });
    const members = (name) => (name.endsWith(".zip") ? Object.keys(unzipSync(readFileSync(join(cut, name)))) : []);
    const names = listFiles(cut)
      .flatMap((name) => [name, ...members(name)])
      .join("\n");
    expect(names).not.toMatch(/Secret|Hidden|camouflage|netting|ExtMetadata\/(?!origins|version.json|files.json)/);
    for (const wanted of ["D300.*Hall", "D303.*Hall", "D301.*brick", "D510.*Dome", "D511.*copper"])
      expect(names).toMatch(new RegExp(wanted));
    expect(await findingsIn(cut)).toEqual([]);
    const apron = tilesOf(cut, 310).at(-1).lod;
    const faces = tilesOf(cut, 310)
      .filter(({ lod }) => lod === apron)
      .flatMap((tile) => tile.faces);
    expect(faces.reduce((sum, face) => sum + areaOfFace(face), 0)).toBeCloseTo(0.38 * 0.02, 7);
  }
});

const EXPECTED = `import sys, json, collections
from shapely.geometry import shape
area, totals = shape(json.loads(sys.argv[2])), collections.Counter()
for each in json.load(open(sys.argv[1]))["features"]:
    part = shape(each["geometry"]).intersection(area)
    kind = {"Point": "point", "LineString": "line", "Polygon": "area"}[each["geometry"]["type"].replace("Multi", "")]
    totals[each["properties"]["FACC"] + " " + kind] += part.area if kind == "area" else part.length if kind == "line" else not part.is_empty
print(json.dumps(totals))`;

testWith("shared", "gdal")("a polygon with a hole keeps what Shapely finds in it", async () => {
  const totals = python(EXPECTED, geoJsonOf(await featuresOf(store)), JSON.stringify(polygon));
  const out = fresh();
  const file = geoJsonOf([feature("Polygon", RINGS)]);
  expect(geocell("export", store, out, "--format", "cdb", "--polygon", file).status).toBe(0);
  for (const cut of [out, await exported(disown(await exported(store)), { polygon, exact: true })]) {
    checkVectors(cut, totals);
    expect(await findingsIn(cut)).toEqual([]);
  }
});

test("a polygon across longitude 180 cuts both sides, and its hole too", async () => {
  const world = fresh();
  const roads = [
    [179.2, 180],
    [-180, -179.2],
  ].map((ends) =>
    line(
      "AP030",
      ends.map((x) => [x, 10.5]),
    ),
  );
  const apron = drawingsOf([["Polygon", [square(179.3, 10.4, 179.9, 10.6)], { name: "apron" }]]);
  const ground = [
    [179, 10, 180, 11],
    [-180, 10, -179, 11],
  ].map((box, i) => heightsOf(`${i}.tif`, box, 33, () => 70));
  await ingest(world, [geoJsonOf([...roads, ...hill([179.15, 10.15])]), apron, ...ground], ONE);
  const across = {
    type: "Polygon",
    coordinates: [square(179.5, 10.25, -179.5, 10.75), square(179.6, 10.45, 179.8, 10.55)],
  };
  const { path } = await exportCdb(world, fresh(), { ...ONE, polygon: across, exact: true });
  expect(await findingsIn(path)).toEqual([]);
  const lengths = (await featuresOf(path)).map(({ geometry }) => measure(geometry));
  expect(lengths.reduce((a, b) => a + b)).toBeCloseTo(0.8, 9);
  const heightAt = async (lon) => (await open(path).sample({ lon, lat: 10.5 })).elevation;
  expect(await Promise.all([179.3, 179.55, 179.7, 179.9, -179.7, -179.3].map(heightAt))).toEqual([0, 70, 0, 70, 70, 0]);
  const finest = tilesOf(path, 310).filter(({ lod }, _, all) => lod === all.at(-1).lod);
  expect(finest.flatMap(({ faces }) => faces).reduce((sum, face) => sum + areaOfFace(face), 0)).toBeCloseTo(0.06, 7);
});
