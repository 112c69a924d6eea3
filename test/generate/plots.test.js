/** A plot is made again when anything that it follows from changes, and only then. */
import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateRawSync } from "node:zlib";
import { expect, test } from "vitest";
import { generate, ingest, remove } from "../../dist/src/index.js";
import { packFeatures, unpackFeatures } from "../../dist/src/tiling/generated/packed.js";
import { openView } from "../../dist/src/versions/view.js";
import { geoJsonOf } from "../support/geojson.js";
import { block, openFlight } from "../support/openflight.js";
import { heightsOf } from "../support/tiffs.js";
import { fresh, writeFiles } from "../support/tools.js";
import { area, hill, line, point, square } from "./support.js";

const OPTIONS = { jobs: 1, lod: -4, generate: true };
const along = (lat, ...lons) => lons.map((lon) => [lon, lat]);

/** A hill on a geocell's border, with a bridge across that, and a runway, a town, a wood and a footprint beside it. */
const MAP = [
  ...hill([10.98, 45.5]),
  line("AP030", along(45.53, 10.97, 10.998)),
  line("AQ040", along(45.53, 10.998, 11.002)),
  line("AP030", along(45.53, 11.002, 11.01)),
  area("GB055", square(10.95, 45.47, 10.958, 45.4703)),
  area("AL020", square(10.975, 45.529, 10.98, 45.531)),
  area("EC030", square(10.93, 45.5, 10.935, 45.505)),
  area("AL015", square(10.96, 45.51, 10.9604, 45.5103)),
];

function contentOf(store) {
  const { view } = openView(store, {});
  const files = ["Tiles", "Navigation"].flatMap((folder) => [...view.files(folder)]);
  return Object.fromEntries(files.map(([path, { file }]) => [path, hash("sha1", readFileSync(file))]));
}

const indexOf = (store) => openView(store, {}).view.resolve("ExtMetadata/tallies/N45E010.outcomes.json").file;

/** The names of the plots that a write makes again. A plot that is spared keeps a mark that is put on it here. */
async function madeBy(store, source) {
  const before = JSON.parse(readFileSync(indexOf(store), "utf8"));
  for (const outcome of Object.values(before)) outcome.isMarked = true;
  writeFileSync(indexOf(store), JSON.stringify(before));
  await ingest(store, source, { jobs: 1 });
  const after = Object.entries(JSON.parse(readFileSync(indexOf(store), "utf8")));
  return [...new Set(after.flatMap(([name, { isMarked }]) => (isMarked ? [] : name.split(" ")[0])))].sort();
}

function listWith(lon, lat) {
  const folder = writeFiles(fresh(), [
    ["deck.flt", openFlight(block(200, 200, 8))],
    ["decks.csv", `lon,lat,file,facc\n${lon},${lat},deck.flt,AQ040\n`],
  ]);
  return join(folder, "decks.csv");
}

const more = (feature) => () => geoJsonOf([feature], "more.geojson");

test.each([
  ["a house in the open", more(point("AL015", [10.9, 45.45])), []],
  ["a house in the town", more(point("AL015", [10.977, 45.5302])), ["towns"]],
  ["a road through the wood", more(line("AP030", along(45.502, 10.925, 10.94))), ["ways", "woods"]],
  [
    "a road under the bridge, beyond the border",
    more(
      line(
        "AP030",
        [45.52, 45.54].map((lat) => [11.001, lat]),
      ),
    ),
    ["ways"],
  ],
  ["a model for the bridge", () => listWith(10.999, 45.53), ["ways"]],
  [
    "measured terrain",
    () => heightsOf("dem.tif", [10.94, 45.46, 10.99, 45.52], 9, () => 300),
    ["airfields", "buildings", "ways"],
  ],
])("%s makes only its plots again, and gives the tiles of a fresh store", async (_, sourceOf, plots) => {
  const map = geoJsonOf(MAP);
  const source = sourceOf();
  const store = fresh();
  await ingest(store, map, OPTIONS);
  expect(await madeBy(store, source)).toEqual(plots);
  const other = fresh();
  await ingest(other, [map, source], { jobs: 1 });
  await generate(other, { jobs: 1, lod: OPTIONS.lod });
  expect(contentOf(store)).toEqual(contentOf(other));
});

test("a closed road that begins at another vertex gets its deck and its houses anew", async () => {
  const loop = square(10.5, 45.5, 10.504, 45.503);
  const editionOf = (first) => {
    const road = [...loop.slice(first, -1), ...loop.slice(0, first + 1)];
    const bridge = road.map(([lon, lat]) => [lon, lat + 0.02]);
    return geoJsonOf(
      [area("AL020", square(10.49, 45.49, 10.51, 45.51)), line("AP030", road), line("AQ040", bridge)],
      "map.geojson",
    );
  };
  const [store, other] = [fresh(), fresh()];
  for (const first of [0, 1]) await ingest(store, editionOf(first), OPTIONS);
  await ingest(other, editionOf(1), OPTIONS);
  expect(contentOf(store)).toEqual(contentOf(other));
});

test("features that differ only in their material do not come back with the same attributes", () => {
  const features = ["BM_CONCRETE", "BM_METAL-STEEL", "BM_CONCRETE"].map((material, id) => ({
    component: 1,
    material,
    shape: [Float64Array.of(10, 45 + id, 0)],
    attributes: { FACC: "AM070" },
    source: { library: "generated", coverage: "models", class: "tank", id },
    stamp: id,
  }));
  const back = [];
  unpackFeatures(packFeatures(features), 1, back);
  expect(back).toEqual(features);
  expect(new Set(back.map(({ attributes }) => attributes)).size).toBe(2);
});

test("MaxCulture keeps a wide model of the next tile where one that it reaches over is removed", async () => {
  const folder = writeFiles(fresh(), [
    ["hall.flt", openFlight(block(2000, 2000, 8))],
    ["hall.csv", "lon,lat,file,facc\n10.495,45.3,hall.flt,AL015\n"],
  ]);
  const ground = [heightsOf("dem.tif", [10, 45, 11, 46], 9, () => 300), join(folder, "hall.csv")];
  const [store, other] = [fresh(), fresh()];
  for (const each of [store, other]) await ingest(each, ground, { jobs: 1 });
  await ingest(store, geoJsonOf([point("AT080", [10.505, 45.3], { hgt: 90 })], "mast.geojson"), { jobs: 1 });
  expect(contentOf(store)).not.toEqual(contentOf(other));
  await remove(store, { source: "mast.geojson", jobs: 1 });
  expect(contentOf(store)).toEqual(contentOf(other));
});

test("a plot's file that has changed is refused by its name", async () => {
  const store = fresh();
  await ingest(store, geoJsonOf(MAP), OPTIONS);
  const outcomes = JSON.parse(readFileSync(indexOf(store), "utf8"));
  const { file } = openView(store, {}).view.resolve(`ExtMetadata/tallies/N45E010.plots/${outcomes.ways.extras}.bin`);
  writeFileSync(file, "other bytes");
  const write = ingest(store, geoJsonOf([point("AL015", [10.9, 45.45])], "more.geojson"), { jobs: 1 });
  await expect(write).rejects.toMatchObject({ code: "damaged", message: expect.stringContaining(file) });
});

test("packed features that lead nowhere are refused", () => {
  const numbers = Buffer.from(Float64Array.of(7, 0, 0, 0, 1, 1, -6).buffer);
  const packed = deflateRawSync(Buffer.concat([numbers, Buffer.from("[{}]")]));
  expect(() => unpackFeatures(packed, 0, [])).toThrow("a feature has no path");
});
