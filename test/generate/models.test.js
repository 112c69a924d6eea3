/** Houses, pylons and trees from features. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportFeatures, generate, ingest, inspect, open, remove } from "../../dist/src/index.js";
import { all, geoJsonOf } from "../support/geojson.js";
import { block, openFlight } from "../support/openflight.js";
import { fresh, listFiles, testWith, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { area, generated, line, point, ring, square } from "./support.js";

const MODELS = { only: "models" };
const madeIn = async (store) => (await featuresOf(store)).filter(({ properties }) => properties.generated);
const madeFor = (made, id) =>
  made.filter(({ properties }) => properties.source.attributes.generated_from?.endsWith(`/${id}`));

const TOWN = [
  point("AL015", [10.1, 45.1], { hgt: 12, wid: 18, len: 28, aoo: 45 }),
  point("AL015", [10.102, 45.1002]),
  area("AL015", square(10.104, 45.1, 10.1041, 45.1002), { hgt: 7 }),
  area("AL015", ring([10.11, 45.1], 0.0005)),
  point("AM070", [10.12, 45.1], { loc: 4 }),
  line("AP030", [
    [10.1, 45.1],
    [10.103, 45.1],
  ]),
  line("AT030", [
    [10.1, 45.11],
    [10.11, 45.11],
    [10.11, 45.112],
  ]),
  line(
    "AT005",
    [
      [10.1, 45.12],
      [10.11, 45.12],
    ],
    { loc: 4 },
  ),
];

test("points get models by size and heading, footprints are built up, and guesses say so", async () => {
  const { store, report } = await generated(TOWN, MODELS);
  const made = await madeIn(store);
  const [sized, byRoad, gabled, round] = [1, 2, 3, 4].map((id) => madeFor(made, id)[0].properties);
  expect(sized).toMatchObject({
    MODL: "geocell_house",
    HGT: 12,
    AO1: 45,
    SCALz: 2,
    SCALy: 2,
    source: { attributes: { generated_height: "given" } },
  });
  expect(byRoad).toMatchObject({ AO1: 90, source: { attributes: { generated_height: "guessed" } } });
  expect([gabled, round]).toMatchObject([
    { HGT: 7, component: { dataset: 100 } },
    { HGT: 8, source: { attributes: { generated_height: "guessed" } } },
  ]);
  expect(made.every(({ properties }) => properties.model.file)).toBe(true);
  expect([madeFor(made, 5), madeFor(made, 8)]).toEqual([[], []]);
  expect(report.generated).toMatchObject([{ kind: "models", buildings: 2, others: 6 }]);
  await expectValid(store);

  const wires = (await all(open(store).wires())).map(({ properties }) => properties);
  expect(wires.filter(({ role }) => role === "pylon").map(({ AO1 }) => Math.round(AO1))).toEqual([90, 90, 45, 0]);
  expect(wires.filter(({ role }) => role === "wire")).toHaveLength(3 * 6);
});

test("what is generated is no source's: it changes only a power line's size, and is neither counted nor exported", async () => {
  const store = fresh();
  await ingest(store, geoJsonOf(TOWN), { jobs: 1 });
  const [before, out] = [await featuresOf(store), fresh("out.geojson")];
  await generate(store, { jobs: 1, ...MODELS });
  const strung = ({ properties, ...rest }) => ({
    ...rest,
    properties: { ...properties, CNAM: expect.any(String), HGT: 32.02, WGP: 15.267 },
  });
  expect((await featuresOf(store)).filter(({ properties }) => !properties.generated)).toEqual(
    before.map((each) => (each.properties.FACC === "AT030" ? strung(each) : each)),
  );
  expect(open(store).info()).toMatchObject({ sources: [{ features: TOWN.length }], generated: [{ kind: "models" }] });
  await exportFeatures(store, out, { jobs: 1 });
  expect(JSON.parse(readFileSync(out)).features).toHaveLength(TOWN.length);
});

test("woods get trees at the stated density, none on a road, water or a building", async () => {
  const wood = square(10.1, 45.1, 10.12, 45.11);
  const features = [
    area("EC030", wood),
    line(
      "AP030",
      [
        [10.1, 45.105],
        [10.12, 45.105],
      ],
      { wid: 40 },
    ),
    area("BH080", square(10.102, 45.101, 10.105, 45.103)),
    area("AL015", square(10.11, 45.107, 10.111, 45.108)),
  ];
  const mapping = { generate: [{ match: { facc: "EC030" }, model: "conifer", density: 20, height: 30 }] };
  for (const [options, density, name] of [
    [{}, 2, "broadleaf"],
    [{ mapping }, 20, "conifer"],
  ]) {
    const trees = (await madeIn((await generated(features, { ...MODELS, ...options })).store)).filter(
      ({ properties }) => properties.source.class === name,
    );
    // The wood has 175 hectares, of which 9% are taken.
    expect(trees.length / (160 * density)).toSatisfy((share) => share > 0.92 && share < 1.05);
    const within = ([west, south, east, north]) =>
      trees.filter(
        ({
          geometry: {
            coordinates: [x, y],
          },
        }) => x > west && x < east && y > south && y < north,
      );
    const boxes = [
      [10, 45.10482, 11, 45.10518],
      [10.102, 45.101, 10.105, 45.103],
      [10.11, 45.107, 10.111, 45.108],
    ];
    expect([boxes.flatMap(within), within([10.1, 45.1, 10.12, 45.11]).length]).toEqual([[], trees.length]);
  }
});

test("a model that is handed over takes the place of a generated one, for as long as it is there", async () => {
  const { store } = await generated(TOWN, MODELS);
  const before = await madeIn(store);
  const list = "lon,lat,file,facc,name\n10.1,45.1,a.flt,AL015,A\n10.11,45.1,a.flt,AL015,B\n";
  await ingest(store, join(writeFiles(fresh(), { "a.flt": openFlight(block(9, 9, 9)), "own.csv": list }), "own.csv"), {
    jobs: 1,
  });
  const made = await madeIn(store);
  expect([made.length, madeFor(made, 1), madeFor(made, 4)]).toEqual([before.length - 2, [], []]);
  await expectValid(store);
  await remove(store, { jobs: 1, source: "own.csv" });
  const plain = (features) => features.map(({ geometry, properties }) => [geometry, properties.MODL]);
  expect(plain(await madeIn(store))).toEqual(plain(before));
});

testWith("osgconv")(
  "osgconv reads every model, the pylon has Volume 7's attach points, and the turbine its joints",
  async () => {
    const { store } = await generated(TOWN, MODELS);
    const folder = join(store, "versions/v2/GTModel");
    const files = listFiles(folder)
      .filter((path) => /D510_.*flt$/.test(path))
      .map((path) => join(folder, path));
    expect(files).toHaveLength(45);
    const out = fresh("all.obj");
    execFileSync("osgconv", [...files, out], { stdio: "pipe" });
    let faces = 0;
    for (const file of files) faces += (await inspect(file)).faces;
    expect(readFileSync(out, "utf8").match(/^f /gm).length).toBeGreaterThanOrEqual(faces);
    const [pylon, turbine] = await Promise.all(
      ["_pylon", "_turbine"].map((name) => inspect(files.find((file) => file.includes(name)))),
    );
    expect(pylon.attachPoints.map(({ path, up }) => [path, up[2]])).toEqual(
      [1, 2, 3].flatMap((arm) => [1, 2].map((side) => [`\\Pylon\\Arm[${arm}]\\Insulator[${side}]\\Attach_Point`, -1])),
    );
    expect(turbine.articulations.map(({ name, freedoms }) => [name, Object.keys(freedoms)])).toEqual([
      ["Turbine", ["yaw"]],
      ["Rotor", ["roll"]],
    ]);
  },
);
