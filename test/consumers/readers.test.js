/** What other programs make of a store. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  diff,
  exportCdb,
  exportFeatures,
  generate,
  ingest,
  init,
  merge,
  open,
  remove,
  switchVersion,
  validate,
} from "../../dist/src/index.js";
import { area, generated, line, point, square } from "../generate/support.js";
import { Consumer, recordsOf } from "../support/consumer.js";
import { all, geoJsonOf } from "../support/geojson.js";
import { drawingsOf, listOf, placed, tilesOf } from "../support/models.js";
import { block, dome, lod, openFlight } from "../support/openflight.js";
import { SHARED, fresh, listFiles, run, seeded, testWith, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { add, contentOf } from "../versions/support.js";

const MODELS = { only: ["models"] };
const DICTIONARY = "Metadata/Feature_Data_Dictionary.xml";

async function consumerOf(store) {
  const { path } = await switchVersion(store, open(store).version, { channel: "sim", flat: true });
  return new Consumer(path);
}

const sourcesIn = async (store) => (await featuresOf(store)).filter(({ properties }) => !properties.generated);
const oakList = (facc = "EC030") =>
  listOf([{ file: "oak.flt", facc, name: "oak", kind: "gt" }], { "oak.flt": openFlight(block(4, 4, 9)) });

testWith("shared", "xmllint")(
  "wherever there are GTModels there is a valid dictionary, without OGC's prose",
  async () => {
    for (const edition of ["1.1", "1.2"]) {
      const store = fresh();
      await init(store, { edition });
      await add(store, geoJsonOf([point("AL015", [10.1, 45.1])]));
      await add(store, oakList());
      await add(store, geoJsonOf([point("AL015", [11.1, 45.1])], "more.geojson"));
      const { path } = await exportCdb(store, fresh("flat"));
      const roots = [...["versions/v2", "versions/v3", "channels/main"].map((each) => join(store, each)), path];
      const schema = join(SHARED, "data", "ogc", edition, "Feature_Data_Dictionary.xsd");
      for (const root of roots)
        expect(run("xmllint", ["--noout", "--schema", schema, join(root, DICTIONARY)]).status).toBe(0);
      expect(readFileSync(join(path, DICTIONARY), "utf8")).not.toMatch(/<Concept_Definition>/);
      const theirs = writeFiles(fresh(), {
        [DICTIONARY]: readFileSync(join(SHARED, "data", "ogc", "1.2", "Feature_Data_Dictionary.xml")),
        "Tiles/N00/E000/N00E000_D001_S001_T001_L00_U0_R0.tif": "",
      });
      expect(new Consumer(path).labels).toEqual(new Consumer(theirs).labels);

      await remove(store, { source: "placements.csv", jobs: 1 });
      for (const each of ["versions/v1", "versions/v4", "channels/main"])
        expect(listFiles(join(store, each))).not.toContain(DICTIONARY);
    }
  },
);

test("a base's labels name the folders of new GTModels, and its dictionary gains only the codes that it lacks", async () => {
  const subcode = `<Subcode code="000"><Label>Wald</Label><Concept_Definition>Viele Bäume.</Concept_Definition><Recommended_Dataset_Component>GSFeature Point</Recommended_Dataset_Component><Origin>eigen</Origin></Subcode>`;
  const given = `<Feature_Data_Dictionary xmlns="http://www.opengis.net/cdb/1.1/Feature_Data_Dictionary" version="1.1"><Category code="E"><Label>Pflanzen</Label><Subcategory code="C"><Label>Gehoelz</Label><Feature_Type code="030"><Label>Wald</Label>${subcode}</Feature_Type></Subcategory></Category></Feature_Data_Dictionary>`;
  const version = `<Version xmlns="http://www.opengis.net/cdb/1.1/Version"><Specification version="1.1"/></Version>`;
  const store = fresh();
  await init(store, { base: writeFiles(fresh("base"), { [DICTIONARY]: given, "Metadata/Version.xml": version }) });
  await placed(oakList(), { store });
  const first = await consumerOf(store);
  expect(readFileSync(join(first.root, DICTIONARY), "utf8")).toBe(given);
  expect(listFiles(join(first.root, "GTModel"))[0]).toMatch(/E_Pflanzen\/C_Gehoelz\/030_Wald\//);

  await placed(geoJsonOf([point("AL015", [10.1, 45.1]), point("EC005", [10.2, 45.1])]), { store });
  await generate(store, { jobs: 1, ...MODELS });
  const consumer = await consumerOf(store);
  const models = consumer
    .finest(({ dataset }) => dataset === 101)
    .map((each) => consumer.load(consumer.modelPath(each)));
  expect(models.map(({ missing }) => missing)).toEqual([[], [], []]);
  expect(readFileSync(join(consumer.root, DICTIONARY), "utf8")).toContain("Viele Bäume.");
  await expectValid(consumer.root);
});

test("without a dictionary, a base's own folders give the labels", async () => {
  const { store: first } = await placed(oakList());
  const { path } = await exportCdb(first, fresh("export"));
  const renamed = listFiles(path)
    .filter((each) => /^(Tiles|GTModel)\//.test(each))
    .map((each) => [each.replace("030_Trees", "030_Forest"), readFileSync(join(path, each))]);
  const store = fresh();
  await init(store, { base: writeFiles(fresh("base"), renamed) });
  await add(store, geoJsonOf([point("AL015", [11.1, 45.1])]));
  const consumer = await consumerOf(store);
  const [oak] = consumer.finest(({ dataset }) => dataset === 101);
  expect(consumer.load(consumer.modelPath(oak))).toMatchObject({ faces: 5, missing: [] });
  expect((await validate(consumer.root, { jobs: 1, datasets: [500, 510] })).errors).toBe(0);
});

test("sibling LOD nodes show exactly one representation at each distance, in every kind of model", async () => {
  const steps = Array.from({ length: 9 }, (_, i) => lod({ size: 40 / 2 ** i }, block(10 + i, 10, 10)));
  const files = {
    "far.flt": openFlight(block(20, 20, 10)),
    "near.flt": openFlight(dome(30, 14, 6)),
    "nine.flt": openFlight(steps),
  };
  const both = (more) => ["far.flt", "near.flt"].map((file) => ({ file, ...more }));
  const rows = [
    ...both({ name: "hall" }),
    ...both({ name: "shed", kind: "gt" }),
    ...both({ name: "tank", kind: "moving", dis: "1.1.225.1.1.3.0", lon: "", lat: "", facc: "" }),
    { file: "nine.flt", name: "nine", kind: "gt" },
  ];
  const lane = drawingsOf([
    [
      "LineString",
      [
        [10.3, 45.3],
        [10.301, 45.3],
      ],
      { name: "lane", width: 5 },
    ],
  ]);
  const { store } = await placed([listOf(rows, files), lane], { compact: true });
  const { root } = await consumerOf(store);
  const models = [
    ...listFiles(root).flatMap((path) => (path.endsWith(".flt") ? [[path, readFileSync(join(root, path))]] : [])),
    ...tilesOf(store, 300).flatMap(({ members }) => members.map(({ name, bytes }) => [name, bytes])),
  ];
  const kinds = new Set();
  for (const [path, bytes] of models) {
    const { lods } = recordsOf(bytes);
    for (const parent of new Set(lods.map((each) => each.parent))) {
      const siblings = lods.filter((each) => each.parent === parent);
      const shown = (metres) =>
        siblings.filter(({ near, far }) => near <= metres && metres < far).map(({ size }) => size);
      const sizes = [0, ...siblings.map(({ near }) => near).reverse(), 1e7].map(shown);
      expect(
        sizes.map(({ length }) => length),
        path,
      ).toEqual(sizes.map(() => 1));
      expect(sizes.flat()).toEqual(sizes.flat().sort((a, b) => a - b));
      expect([sizes[0][0] > 0, new Set(siblings.map(({ centre }) => String(centre))).size]).toEqual([true, 1]);
      kinds.add(/D(\d{3})_S/.exec(path)[1]);
    }
  }
  expect([...kinds].sort()).toEqual(["300", "310", "500", "510", "600"]);
});

test("a GSModel's point is in the tile of its own LOD, however many taller things stand there", async () => {
  const masts = Array.from({ length: 20 }, (_, i) => point("AT080", [10.1 + i / 100, 45.1], { hgt: 9000 }));
  const list = listOf([{ file: "hill.flt", name: "hill", size: 2000 }], {
    "hill.flt": openFlight(block(900, 900, 50)),
  });
  const { store } = await placed([geoJsonOf(masts), list]);
  expect((await consumerOf(store)).gsMisses()).toMatchObject({ models: 1, everywhere: 0 });
});

test("generated buildings are in the archive of their finest feature tile, unless compaction is turned off", async () => {
  const footprints = [0.0001, 0.0004, 0.002].map((side, i) =>
    area("AL015", square(10.1 + i / 10, 45.1, 10.1 + i / 10 + side, 45.1 + side)),
  );
  const { store } = await generated(footprints, MODELS);
  expect((await consumerOf(store)).gsMisses()).toEqual({ models: 3, everywhere: 0, inFinest: 0 });
  await add(store, oakList(), { compact: false });
  expect(tilesOf(store, 300)).toHaveLength(3);
});

const MAP = [
  point("AL015", [10.1, 45.1], { nam: "Große Halle", hgt: 12, notes: "" }),
  point("AT080", [10.9, 45.9], { col: "Oc R Lt" }),
  point("EC005", [10.3, 45.1]),
  point("AL030", [10.4, 45.1]),
  point("AT040", [10.52, 45.11], { hgt: 50 }),
  point("BC020", [10.6, 45.1], { col: "Fl G", eol: 0 }),
  point("BC040", [10.7, 45.1], { col: "Fl R", eol: 17 }),
  point("BC050", [10.8, 45.1]),
  line("AT030", [
    [10.49, 45.11],
    [10.52, 45.11],
    [10.52, 45.12],
  ]),
  line(
    "AT060",
    [
      [10.995, 45.2],
      [11.005, 45.2],
    ],
    { hgt: 7 },
  ),
];

test("another client sees one feature for each thing, and Geocell still has each row as it came", async () => {
  const store = fresh();
  await add(store, geoJsonOf(MAP));
  const plain = contentOf(store);
  const before = await sourcesIn(store);
  const exported = async () =>
    readFileSync((await exportFeatures(store, fresh("out.geojson"), { jobs: 1 })).path, "utf8");
  const rowsOf = (text) => JSON.parse(text).features;
  const rows = rowsOf(await exported());
  await generate(store, { jobs: 1, ...MODELS });
  await expectValid(store);

  const consumer = await consumerOf(store);
  const things = consumer.features(({ cs2 }) => cs2 === 1).filter(({ LTYP }) => LTYP === undefined);
  expect(new Set(things.filter(({ MODL }) => !MODL).map(({ FACC }) => FACC))).toEqual(new Set(["AL030"]));
  const finest = consumer.finest(({ dataset }) => dataset === 101);
  expect(finest.map(({ MODL }) => MODL.slice(8)).sort()).toEqual([
    "beacon",
    "broadleaf",
    "buoy",
    "house",
    "lighthouse",
    "mast",
  ]);
  expect(finest.find(({ MODL }) => MODL === "geocell_house")).toMatchObject({ LNAM: "Große Halle", HGT: 12 });

  const isThing = ({ geometry, properties }) => geometry.type === "Point" && properties.LTYP === undefined;
  rmSync(join(consumer.root, "ExtMetadata"), { recursive: true });
  for (const each of [store, consumer.root])
    expect((await sourcesIn(each)).filter(isThing)).toEqual(before.filter(isThing));
  expect(await featuresOf(store, { datasets: [100], bbox: [10.05, 45.05, 10.15, 45.15] })).toEqual([before[0]]);
  expect(rowsOf(await exported())).toEqual(rows);
  expect(diff(store, "v1", "v2", { features: true }).features).toEqual([]);
  await generate(store, { jobs: 1, none: true });
  expect(contentOf(store)).toEqual(plain);
});

test("a lamp is at the top of what bears it, and a structure reaches up to a lamp whose height is given", async () => {
  const { store } = await generated(MAP, MODELS);
  const consumer = await consumerOf(store);
  const models = consumer.finest(({ dataset }) => dataset === 101);
  const lamps = consumer
    .finest(({ dataset, cs1 }) => dataset === 100 && cs1 === 5)
    .map(({ shape: [[x, , z]] }) => {
      const { MODL, HGT } = models.find(({ shape }) => shape[0][0] === x);
      return [MODL.slice(8), z, HGT];
    });
  expect(lamps.sort()).toEqual([
    ["beacon", 17, 17],
    ["buoy", 4, 4],
    ["lighthouse", 24, 24],
    ["mast", 60, 60],
  ]);
});

test("pylons are figure points on the vertices of their line, which has their height", async () => {
  const { store } = await generated(MAP, MODELS);
  const consumer = await consumerOf(store);
  const lines = consumer.finest(({ dataset, cs2 }) => dataset === 203 && cs2 === 3);
  const pylons = consumer.finest(({ dataset, cs2 }) => dataset === 203 && cs2 === 7);
  for (const { shape, HGT, WGP } of lines) {
    const vertices = shape.filter(([x]) => x !== 11);
    const own = vertices.map((vertex) => pylons.find((each) => String(each.shape[0]) === String(vertex)));
    expect(own.map((each) => [each?.MODT, consumer.load(consumer.modelPath(each)).missing])).toEqual(
      own.map(() => ["T", []]),
    );
    expect(HGT).toBeCloseTo(own.reduce((sum, each) => sum + each.HGT, 0) / own.length, 1);
    expect(WGP).toBeGreaterThan(1);
  }
  expect([
    lines.length,
    pylons
      .filter(({ FACC }) => FACC === "AT040")
      .map(({ HGT }) => Math.round(HGT))
      .sort(),
  ]).toEqual([3, [...Array(10).fill(32), 50]]);
  const wires = await all(open(store).wires({ bbox: [10.4, 45, 10.6, 45.2] }));
  expect(wires.filter(({ properties }) => properties.role === "wire")).toHaveLength(10 * 6);
});

test("what generated models changed is undone by a merge into a branch without them, and by a removal", async () => {
  const random = seeded(5);
  const long = Array.from({ length: 9000 }, (_, i) => [10.1 + i * 1e-4, 45.3 + 1e-4 * random() + (i % 500 ? 0 : 0.01)]);
  const houses = Array.from({ length: 300 }, () => point("AL015", [10 + random(), 45 + random()]));
  const source = geoJsonOf([...MAP, ...houses, line("AT060", long)]);
  const other = geoJsonOf([point("AL015", [10.2, 45.2])], "other.geojson");
  const box = [10.5, 45.05, 10.65, 45.4];

  const plain = fresh();
  await ingest(plain, [other, source], { jobs: 1 });
  const whole = contentOf(plain);
  await remove(plain, { bbox: box, jobs: 1 });

  const store = fresh();
  await add(store, other);
  await generate(store, { jobs: 1, ...MODELS });
  await add(store, source, { channel: "branch" });
  await expectValid(store, { channel: "branch" });
  await generate(store, { jobs: 1, none: true });
  await merge(store, "branch", { jobs: 1 });
  expect(contentOf(store)).toEqual(whole);
  await remove(store, { bbox: box, channel: "branch", jobs: 1 });
  await generate(store, { channel: "branch", jobs: 1, none: true });
  expect(contentOf(store, { channel: "branch" })).toEqual(contentOf(plain));
});
