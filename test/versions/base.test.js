/** A write on another producer's store leaves the meaning of its content alone. */
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { exportCdb, ingest, init, open, remove, squash, switchVersion, validate } from "../../dist/src/index.js";
import { COARSEST, WHOLE, at, bareCdb, descriptor, hall, linesOf, soundCdb, xml } from "../support/cdb.js";
import { intercept } from "../support/faults.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { flt } from "../support/media.js";
import { listOf, tilesOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { path } from "../support/shapes.js";
import { fresh, seeded, snapshot, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";

const LODS = Array.from({ length: 13 }, (_, i) => i - 10);
const pointsAt = (places, name = "new.geojson") =>
  geoJsonOf(
    places.map((place, n) => feature("Point", place, { f_code: "AL015", owner: `o${n}` })),
    name,
  );

async function storeOn(base) {
  const store = fresh("world");
  await init(store, { base: typeof base === "string" ? base : base.write(), edition: "1.2" });
  return store;
}

/** What a client sees of the other producer's features at each LOD. */
async function foreignByLod(cdb) {
  const seen = [];
  for (const lod of LODS) {
    const features = (await featuresOf(cdb, { lod })).filter(({ properties }) => !properties.source);
    const facts = features.map(({ geometry, properties }) => {
      const known = Object.entries({
        ...properties,
        CNAM: undefined,
        material: properties.CMIX && properties.material,
        model: properties.model?.member,
      }).sort();
      return JSON.stringify([geometry, known.filter(([, value]) => value !== undefined)]);
    });
    seen.push(facts.sort());
  }
  return seen;
}

test("a base's coarse tiles keep what only they have, and removing what was added gives the base again", async () => {
  const base = soundCdb();
  const far = { FACC: "AL015", FSC: 0, CMIX: 0, RTAI: 50, LNAM: "far", NVT: 8, shape: path([10.875, 45.875]) };
  base.set(at("100/1/1", "LC03_U0_R0"), { kind: "point", rows: [far] });
  const root = base.write();
  const [store, expected] = [await storeOn(root), await foreignByLod(root)];
  expect([expected[7].join().includes("far"), expected[10].join().includes("far")]).toEqual([true, false]);
  const road = feature(
    "LineString",
    [
      [10.25, 45.5],
      [10.75, 45.625],
    ],
    { f_code: "AP030" },
  );
  await ingest(store, [pointsAt([[10.5, 45.5]]), geoJsonOf([road], "road.geojson")], { jobs: 1 });
  expect(await foreignByLod(store)).toEqual(expected);
  expect((await featuresOf(store)).filter(({ properties }) => properties.source)).toHaveLength(2);
  await expectValid(store);
  for (const source of ["new.geojson", "road.geojson"]) await remove(store, { source, jobs: 1 });
  expect(await foreignByLod(store)).toEqual(expected);
});

test.each([1, 2, 3, 4, 5, 6, 7, 8])("vector tiles that are full from the start, seed %i", async (seed) => {
  const random = seeded(seed);
  const somewhere = () => [10 + random(), 45 + random()];
  const base = bareCdb();
  for (let lod = -10, finest = -8 + (seed % 5); lod <= finest; lod++) {
    const count = Math.max(1, 4 ** (lod + 7)) + [0, 0, -1, 2][Math.floor(random() * 4)];
    const rows = Array.from({ length: count }, () => ({ FACC: "AL015", FSC: 0, CMIX: 0, shape: path(somewhere()) }));
    base.set(at("100/1/1", `LC${String(-lod).padStart(2, "0")}_U0_R0`), { kind: "point", rows });
  }
  const root = base.write();
  const [store, places] = [await storeOn(root), Array.from({ length: 1 + Math.floor(random() * 40) }, somewhere)];
  await ingest(store, pointsAt(places), { jobs: 1 });
  expect(await foreignByLod(store)).toEqual(await foreignByLod(root));
  expect((await featuresOf(store)).filter(({ properties }) => properties.source)).toHaveLength(places.length);
  const rulesOf = async (cdb) => new Set((await validate(cdb, { jobs: 1 })).findings.map(({ rule }) => rule));
  expect([...(await rulesOf(root))]).toEqual(expect.arrayContaining([...(await rulesOf(store))]));
});

test.each([1, 2, 3, 4, 5, 6, 7, 8])("model tiles that are full from the start, seed %i", async (seed) => {
  const random = seeded(seed);
  const [base, full] = [soundCdb(), [WHOLE, ...(seed % 2 ? ["L01_U0_R0"] : []), ...(seed % 3 ? [] : ["LC01_U0_R0"])]];
  for (const tile of full) {
    base.set(at("300/1/1", `${tile}.zip`), { members: { [hall(300, "flt", tile)]: flt({ padding: 1 }) } });
    base.set(at("303/1/1", `${tile}.zip`), { members: { [hall(303, "xml", tile)]: descriptor("AL015") } });
  }
  const root = base.write();
  const rows = Array.from({ length: 1 + Math.floor(random() * 6) }, (_, n) => ({
    name: `shed${n}`,
    file: "shed.flt",
    size: [40, 80, 150][Math.floor(random() * 3)],
    lon: 10.1 + random() * 0.3,
    lat: 45.1 + random() * 0.3,
  }));
  const store = await storeOn(root);
  const options = { jobs: 1, maxTileBytes: 30_000, compact: seed > 4 };
  await ingest(store, listOf(rows, { "shed.flt": openFlight(block(9, 9, 9)) }), options);
  const [fulls, others] = [true, false].map((isFull) =>
    tilesOf(store, 300).filter((tile) => full.some((name) => tile.path.includes(name)) === isFull),
  );
  expect(fulls.map(({ bytes }) => bytes.toString("base64"))).toEqual(
    tilesOf(root, 300).map(({ bytes }) => bytes.toString("base64")),
  );
  expect(others.flatMap(({ members }) => members.map(({ model }) => model)).sort()).toEqual(
    rows.map(({ name }) => name),
  );
  for (const { bytes } of others) expect(bytes.length).toBeLessThanOrEqual(30_000);
});

describe("versions that use one code for different things", () => {
  const level =
    "<Level><Instance>Not Supported</Instance><Class>Not Supported</Class><Extended>Preferred</Extended></Level>";
  const named = (name) => `<Name>${name}</Name><Description>${name}</Description>`;
  const light = (type, code, within = "") =>
    `<Light type="${type}" code="${code}"><Description>x</Description>${within}</Light>`;
  const DEFAULTS = xml(
    "Default_Value_Table",
    "<Default_Value><Dataset>001_Elevation</Dataset><Name>Default_Elevation-1</Name><Description>x</Description><Type>float</Type><Value>500</Value><R_W_Type>R</R_W_Type></Default_Value>",
    'version="1.2"',
    "Defaults",
  );

  function version(cell, symbol, unit, multiplier, lamp, previous) {
    const cdb = bareCdb(previous);
    const value = "<Value><Type>Numeric</Type><Format>Integer</Format><Unit>1</Unit><Scaler>1</Scaler></Value>";
    const content = `<Attributes><Attribute code="1" symbol="${symbol}">${named(symbol)}${level}${value}</Attribute></Attributes>
      <Units><Unit code="1" symbol="${unit}">${named(unit)}</Unit></Units>
      <Scalers><Scaler code="1" symbol="x${multiplier}">${named("times")}<Multiplier>${multiplier}</Multiplier></Scaler></Scalers>`;
    cdb.set("Metadata/Geomatics_Attributes.xml", xml("Vector_Attributes", content, 'version="1.2"'));
    cdb.set("Metadata/Lights.xml", xml("Lights", light("Light", 0, light(lamp, 600)), 'version="1.2"'));
    const [common, shape] = [{ FSC: 0, CMIX: 0, RTAI: 50 }, path([Number(cell.slice(4)) + 0.25, 45.25])];
    cdb.set(at("100/1/1", COARSEST, cell), { kind: "point", rows: [{ ...common, FACC: "AL015", GEAI: 1, shape }] });
    cdb.set(at("100/1/16", `${COARSEST}.dbf`, cell), { rows: [{ LNK: 0, GRP: "", EAC: 1, EAV: "12" }] });
    cdb.set(at("100/5/1", COARSEST, cell), { kind: "point", rows: [{ ...common, FACC: "AL110", LTYP: 600, shape }] });
    return cdb;
  }

  const older = () => version("N45E010", "RANGE", "m", 1000, "Beacon").set("Metadata/Defaults.xml", DEFAULTS).write();
  const chain = () => version("N45E011", "MASS", "g", 10, "Flare", older()).write();
  const metadata = (root, name) => readFileSync(join(root, "Metadata", name), "utf8").replace(/>\s+</g, "><");

  /** What the one version at `root` says of the base's features in a geocell, by its own files. */
  async function meaningIn(cdb, root, west) {
    const features = (await featuresOf(cdb, { bbox: [west, 45, west + 0.3, 45.3] })).map(
      ({ properties }) => properties,
    );
    const [{ code, value }] = features.find(({ extended }) => extended).extended;
    const text = metadata(root, "Geomatics_Attributes.xml");
    const [, symbol, format, unit, scaler] = text.match(
      `<Attribute code="${code}" symbol="(\\w+)".*?<Format>(\\w+).*?<Unit>(\\d+)</Unit><Scaler>(\\d+)`,
    );
    return [
      `${symbol} ${value} ${format}`,
      text.match(`<Unit code="${unit}" symbol="(\\w+)"`)[1],
      text.match(`<Scaler code="${scaler}".*?<Multiplier>(\\d+)`)[1],
      metadata(root, "Lights.xml").match(`type="(\\w+)" code="${features.find(({ LTYP }) => LTYP).LTYP}"`)[1],
    ];
  }
  const [RANGE, MASS] = [
    ["RANGE 12 Integer", "m", "1000", "Beacon"],
    ["MASS 12 Integer", "g", "10", "Flare"],
  ];

  test("keep their meanings through an ingest, a squash and an export", async () => {
    const store = await storeOn(chain());
    const lamp = (x) => feature("Point", [x, 45.875], { f_code: "AL110" });
    const rule = { match: { facc: "AL110" }, dataset: 100, cs1: 5, set: { LTYP: 0 } };
    const mapping = join(writeFiles(fresh(), { "map.json": JSON.stringify({ rules: [rule] }) }), "map.json");
    for (const x of [10.75, 11.75])
      await ingest(store, [pointsAt([[x, 45.75]], `p${x * 4}.geojson`), geoJsonOf([lamp(x)], `l${x * 4}.geojson`)], {
        jobs: 1,
        mapping,
      });
    await expectValid(store);
    const { version: name } = await squash(store);
    const { path: flat } = await exportCdb(store, fresh());
    const squashed = join(store, "versions", name);
    expect([await meaningIn(store, squashed, 10), await meaningIn(store, squashed, 11)]).toEqual([RANGE, MASS]);
    expect([await meaningIn(flat, flat, 10), await meaningIn(flat, flat, 11)]).toEqual([RANGE, MASS]);
    expect((await featuresOf(flat)).flatMap(({ properties }) => properties.source?.attributes.owner ?? [])).toEqual([
      "o0",
      "o0",
    ]);
    await expectValid(flat);
  });

  test("keep them when the chain itself is exported", async () => {
    const { path: flat } = await exportCdb(chain(), fresh());
    expect([await meaningIn(flat, flat, 10), await meaningIn(flat, flat, 11)]).toEqual([RANGE, MASS]);
    expect(linesOf(await validate(flat))).toEqual([]);
  });

  test("give a channel their defaults and all their lights, and a switch is still one rename", async () => {
    const store = await storeOn(chain());
    const channel = join(store, "channels", "main");
    expect([readFileSync(join(channel, "Metadata", "Defaults.xml"), "utf8"), metadata(channel, "Lights.xml")]).toEqual([
      DEFAULTS,
      expect.stringMatching(/Flare.*Beacon/),
    ]);
    for (const x of [1, 2]) await ingest(store, pointsAt([[x, 1]], `p${x}.geojson`), { jobs: 1 });
    const [before, touched] = [snapshot(channel), []];
    const stop = intercept(
      (call, ...paths) => call !== "fsync" && touched.push(...paths.filter((each) => String(each).startsWith(channel))),
    );
    await switchVersion(store, "v1").finally(stop);
    expect([touched, Object.keys(snapshot(channel))]).toEqual([
      [join(channel, "Metadata", "Version.xml")],
      Object.keys(before),
    ]);
    await switchVersion(store, "v2", { channel: "second" });
    expect(readdirSync(join(store, "channels", "second", "Metadata"))).toEqual(readdirSync(join(channel, "Metadata")));
    expect((await open(channel).sample({ lon: 10.5, lat: 45.5 })).elevation).toBe(500);
  });
});

test("each version and export has global metadata, and a base's own is kept", async () => {
  const terms = "<terms>Licensed to one site</terms>";
  const store = await storeOn(soundCdb().set("Metadata/Global_Metadata.xml", terms));
  await ingest(store, pointsAt([[12.5, 45.5]]), { jobs: 1, message: "Roads & <rails>" });
  const { path: flat } = await exportCdb(store, fresh());
  const read = (root, name) => readFileSync(join(root, "Metadata", name), "utf8");
  expect(read(join(store, "versions", "v1"), "Global_Metadata.xml")).toMatch(
    /title>v1<.*Roads &amp; &lt;rails&gt;.*13 46/s,
  );
  expect([
    read(flat, "Global_Metadata.xml").includes("((10 45,13 45,13 46"),
    read(flat, "Global_Metadata_Base.xml"),
  ]).toEqual([true, terms]);
  expect(read(flat, "Version.xml")).toContain("DCAT");
});
