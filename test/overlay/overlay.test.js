import { readFileSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeShp } from "../../dist/src/formats/shapefile/shp.js";
import { exportCdb, ingest, init, locate, open, remove } from "../../dist/src/index.js";
import { ExtendedWriter } from "../../dist/src/store/vectors/extended.js";
import { writeDbf } from "../support/dbf.js";
import { path } from "../support/shapes.js";
import { SHARED, checkVectors, fresh, listFiles, python, snapshot, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, sourceOf, town } from "../support/vpf.js";

const HERE = { lat: 45.1, lon: 10.1, dataset: 1 };
const tile = (lod) => locate({ ...HERE, lod }).path;
const version = (link, more = "") => `<Version><PreviousIncrementalRootDirectory name="${link}"/>${more}</Version>`;
const contentAt = (cdb, lod) => {
  const found = open(cdb).findTile({ ...HERE, lod });
  return found && readFileSync(found.file, "utf8");
};

/** Versions side by side, from `{ name: { path: content } }`. */
function versions(layout) {
  const root = fresh();
  for (const [name, files] of Object.entries(layout)) writeFiles(join(root, name), files);
  return realpathSync(root);
}

test("the newest file wins, zero bytes delete, and a missing tile falls back to a coarser one", () => {
  const root = versions({
    a: { [tile(-1)]: "a-1", [tile(0)]: "a0", [tile(1)]: "a1", [tile(2)]: "a2" },
    b: { "Metadata/Version.xml": version("../a"), [tile(0)]: "b0", [tile(2)]: "" },
    c: { "Metadata/Version.xml": version("../b", '<Extension name="X" version="1"/>'), [tile(0)]: "extension" },
    d: { "Metadata/Version.xml": version("../c") },
  });
  expect([-2, -1, 0, 1, 2, 9].map((lod) => contentAt(join(root, "d"), lod))).toEqual([
    undefined,
    "a-1",
    "b0",
    "a1",
    "a1",
    "a1",
  ]);
  expect(open(join(root, "d")).info()).toMatchObject({
    datasets: [{ minLod: -1, maxLod: 1, files: 3 }],
    chain: [{}, { extension: "X" }, {}, {}],
  });
});

test("Configuration.xml is the whole answer, and its first entry wins", () => {
  const entry = (folder, more = "") => `<Version><Folder path="${folder}"/>${more}</Version>`;
  const list =
    entry("..\\x", '<Extension name="X" version="1"/>') +
    entry("../b", '<Specification version="1.3"/>') +
    entry("../a");
  const root = versions({
    a: { [tile(0)]: "a0", [tile(1)]: "a1" },
    b: { "Metadata/Version.xml": version("../nowhere"), [tile(0)]: "b0" },
    x: { [tile(0)]: "extension" },
    boot: { "Metadata/Configuration.xml": `<Configuration>${list}</Configuration>`, [tile(0)]: "not listed" },
  });
  expect([0, 1].map((lod) => contentAt(join(root, "boot"), lod))).toEqual(["b0", "a1"]);
  expect(
    open(join(root, "boot"))
      .info()
      .chain.map(({ edition }) => edition),
  ).toEqual(["3.0", "1.3", "3.0"]);
});

describe("a link is followed from a Version.xml with", () => {
  const plain = version("../é &amp; a");
  const utf16 = (text) => Buffer.from(text, "utf16le");
  test.each([
    ["no namespace", () => plain],
    [
      "a prefix",
      () =>
        '<c:Version xmlns:c="http://opengis.net/cdb/1.3/Version"><c:PreviousIncrementalRootDirectory name="../&#233; &#x26; a"/></c:Version>',
    ],
    ["another letter case", () => '<version><previousIncrementalRootDirectory NAME="../é &amp; a"/></version>'],
    ["backslashes", () => version("..\\é &amp; a\\")],
    ["an absolute path", (root) => version(join(root, "é &amp; a"))],
    ["a byte-order mark and CRLF", () => `\ufeff<?xml version="1.0" encoding="utf-8"?>\r\n<!-- x -->\r\n${plain}\r\n`],
    ["UTF-16", () => utf16(`\ufeff<?xml version="1.0" encoding="UTF-16"?>${plain}`)],
    ["big-endian UTF-16 without a mark", () => utf16(plain).swap16()],
    ["Latin-1", () => Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${plain}`, "latin1")],
  ])("%s", (_, xmlOf) => {
    const root = versions({ "é & a": { [tile(0)]: "a" } });
    expect(contentAt(writeFiles(join(root, "b"), { "Metadata/Version.xml": xmlOf(root) }), 0)).toBe("a");
  });

  test("a blank name, which is no link", () => {
    expect(open(join(versions({ a: { "Metadata/Version.xml": version("") } }), "a")).info().chain).toHaveLength(1);
  });
});

test("the files that people edit are found and read in any letter case", async () => {
  const value = "<DEFAULT_VALUE><NAME>default_elevation-1</NAME><VALUE> 7.5 </VALUE></DEFAULT_VALUE>";
  const root = versions({
    a: { [tile(0)]: "a", "Metadata/defaults.XML": `<DEFAULT_VALUE_TABLE>${value}</DEFAULT_VALUE_TABLE>` },
    b: { "METADATA/version.xml": version("../a"), [tile(1)]: "b" },
    c: { "Metadata/configuration.xml": '<configuration><version><folder Path="../a"/></version></configuration>' },
  });
  for (const name of ["b", "c"]) {
    expect(contentAt(join(root, name), 0)).toBe("a");
    expect((await open(join(root, name)).sample({ lon: -100, lat: -50 })).elevation).toBe(7.5);
  }
});

test.each(["Defaults.xml", "defaults.XML"])("an empty %s gives the built-in defaults", async (name) => {
  const root = writeFiles(fresh(), { [`Metadata/${name}`]: "", [tile(0)]: "a" });
  expect((await open(root).sample({ lon: -100, lat: -50 })).elevation).toBe(0);
});

test("a version whose Metadata is a file has the built-in defaults", async () => {
  const root = writeFiles(fresh(), { Metadata: "x", [tile(0)]: "a" });
  expect((await open(root).sample({ lon: -100, lat: -50 })).elevation).toBe(0);
});

test("a cycle and a missing version are named, with the chain that led there", () => {
  const link = (to) => ({ "Metadata/Version.xml": version(`../${to}`) });
  const root = versions({ a: link("b"), b: link("c"), c: link("b"), d: link("e"), e: link("gone") });
  const trail = (...names) => names.map((name) => join(root, name)).join(" -> ");
  expect(() => open(join(root, "a"))).toThrow(`circle; mend the last link (${trail("a", "b", "c", "b")})`);
  expect(() => open(join(root, "d"))).toThrow(
    `gone is missing; if it is on another volume, mount that; if it was moved, correct the link, in a Geocell store with geocell relink (${trail("d", "e", "gone")})`,
  );
});

test.each([
  ["<Version>\n<Comment></Version>", "Version.xml, line 2: not well-formed"],
  ['<!DOCTYPE v [<!ENTITY a "b">]><Version/>', "defines XML entities"],
  ["<Version><PreviousIncrementalRootDirectory>../a</PreviousIncrementalRootDirectory></Version>", "as name="],
  ["<Other/>", "root element is Other"],
  [`<Version>${"<a>".repeat(99)}${"</a>".repeat(99)}</Version>`, "cannot be read as XML"],
])("a broken Version.xml is refused %#", (xml, cause) => {
  expect(() => open(writeFiles(fresh(), { "Metadata/Version.xml": xml }))).toThrow(cause);
});

test("a version that goes while it is being read is not passed over", () => {
  const root = versions({ a: { [tile(0)]: "old" }, b: { "Metadata/Version.xml": version("../a"), [tile(0)]: "new" } });
  const reader = open(join(root, "b"));
  rmSync(join(root, "b"), { recursive: true });
  expect(() => reader.findTile({ ...HERE, lod: 0 })).toThrow("removed or unmounted");
});

describe("another producer's vectors", () => {
  const field = (name, type, width, decimals = 0) => ({ name, type, width, decimals });
  const at = (lod, cs2, lat = 45.1, lon = 10.1) => locate({ lat, lon, lod, dataset: 100, cs1: 1, cs2 }).path;
  function points(lod, places) {
    const { shp, shx } = writeShp(
      "point",
      places.map((place) => [path(place)]),
      true,
    );
    const extended = new ExtendedWriter();
    const rows = places.map((_, i) => ({
      CNAM: "house",
      WEIGHT: 1.25 + i,
      CEAI: extended.add([{ group: "CDB", code: 5, value: "CYUL" }]),
      VEAI: extended.add([{ group: "ABC", code: 1, value: "x" }]),
    }));
    const instance = writeDbf(
      [field("CEAI", "N", 6), field("CNAM", "C", 32), field("VEAI", "N", 6), field("WEIGHT", "N", 8, 2)],
      rows,
    );
    const classes = writeDbf(
      [field("CMIX", "N", 6), field("CNAM", "C", 32), field("FACC", "C", 5), field("MLOD", "N", 3)],
      [{ CNAM: "house", FACC: "AL015", CMIX: 11, MLOD: 0 }],
    );
    const stem = at(lod, 1).slice(0, -3);
    return {
      [`${stem}shp`]: shp,
      [`${stem}shx`]: shx,
      [`${stem}dbf`]: instance.fill(0, 12, 32),
      [at(lod, 2)]: classes,
      [at(lod, 16)]: extended.bytes(),
    };
  }
  const foreign = () =>
    writeFiles(fresh(), {
      ...points(0, [
        [10.125, 45.125, 3],
        [10.75, 45.75, 0],
      ]),
      ...points(1, [
        [10.125, 45.125, 3],
        [10.25, 45.25, 0],
      ]),
    });
  const theirs = (features) =>
    features
      .filter(({ properties }) => !properties.source)
      .map((feature) => ({ ...feature, properties: { ...feature.properties, material: null } }))
      .sort((a, b) => a.geometry.coordinates[0] - b.geometry.coordinates[0]);

  test("a parent stands in for a missing child, and extended attributes are resolved", async () => {
    const features = theirs(await featuresOf(foreign()));
    expect(features.map(({ geometry }) => geometry.coordinates)).toEqual([
      [10.125, 45.125, 3],
      [10.25, 45.25],
      [10.75, 45.75],
    ]);
    expect(features[0].properties).toMatchObject({
      FACC: "AL015",
      WEIGHT: 1.25,
      APID: "CYUL",
      extended: [{ group: "ABC", code: 1, value: "x" }],
    });
  });

  test("an export keeps that, and an empty tile with nothing below it hides nothing", async () => {
    const { shp, shx } = writeShp("point", [], false);
    const stem = at(1, 1, 45.75, 10.75).slice(0, -3);
    const cdb = writeFiles(foreign(), { [`${stem}shp`]: shp, [`${stem}shx`]: shx, [`${stem}dbf`]: writeDbf([], []) });
    const { path: flat } = await exportCdb(cdb, fresh());
    expect([(await featuresOf(flat)).length, open(flat).info().datasets[0].shapes]).toEqual([3, 3]);
  });

  test("are kept whole when a store on top of them ingests into their tiles, and the base is not touched", async () => {
    const [base, store] = [foreign(), fresh()];
    const before = snapshot(base);
    await init(store, { base });
    expect(await featuresOf(store)).toEqual(await featuresOf(base));
    const { warnings } = await ingest(store, sourceOf(databaseOf(town())), { jobs: 1 });
    expect(warnings).toEqual([]);
    for (const lod of [0, 1])
      expect(theirs(await featuresOf(store, { lod }))).toEqual(theirs(await featuresOf(base, { lod })));
    const features = await featuresOf(store);
    expect([features.length, theirs(features)]).toEqual([10, theirs(await featuresOf(base))]);
    // Their model is stored at LOD 0, and their material index is in no table.
    expect(theirs(await featuresOf(store, { lod: -1 }))).toEqual([]);
    expect(features.filter(({ properties }) => properties.source && properties.CMIX === 11)).toEqual([]);
    await remove(store, { source: "lib", jobs: 1 });
    expect([theirs(await featuresOf(store)), snapshot(base)]).toEqual([theirs(features), before]);
  });

  test("are left as they are by an ingest into other components", async () => {
    const store = fresh();
    await init(store, { base: foreign() });
    await ingest(store, sourceOf(databaseOf([town()[1]])), { jobs: 1 });
    expect(listFiles(join(store, "versions", "v1")).filter((file) => file.includes("GSFeature"))).toEqual([]);
  });
});

test("a base must leave room in the chain, and cannot hold the store", async () => {
  const root = versions(
    Object.fromEntries(
      [0, 1, 2, 3, 4, 5, 6].map((i) => [i, { "Metadata/Version.xml": version(i ? `../${i - 1}` : "") }]),
    ),
  );
  await expect(init(fresh(), { base: join(root, "6") })).rejects.toThrow("leave no room");
  await expect(init(join(root, "0", "store"), { base: join(root, "5") })).rejects.toThrow("cannot lie inside its base");
  await expect(init(join(root, "0"))).rejects.toThrow("it is a plain CDB");
  const store = fresh();
  await init(store, { base: join(root, "5") });
  for (const x of [1, 3]) await ingest(store, sourceOf(databaseOf(town(x), { name: `l${x}` })), { jobs: 1 });
  expect([open(join(store, "channels", "main")).info().chain.length, (await featuresOf(store)).length]).toEqual([
    8, 14,
  ]);
});

const GDAL_ROWS = `
import glob, json, os, sys
from osgeo import ogr
files = [f for f in glob.glob(glob.escape(sys.argv[1]) + "/Tiles/**/*.shp", recursive=True) if os.path.getsize(f)]
sources = [ogr.Open(f) for f in files]
print(json.dumps(sorted([f["CNAM"], *f.GetGeometryRef().GetEnvelope()] for s in sources for f in s[0])))`;

for (const [name, datasets] of Object.entries({
  CombineTilesets: [1, 4, 101, 201],
  ElevationMoreLODPositiveImagery: [1, 4],
  GSModelsWithGSModelTexture: [100, 300, 301],
  HydrographyNetwork: [204],
})) {
  testWith("shared", "gdal")(`${name}: info, query and export agree with GDAL and with the files`, async () => {
    const cdb = join(SHARED, "data", "cdb", name);
    expect(open(cdb).info()).toMatchObject({ edition: "3.0", datasets: datasets.map((code) => ({ code })) });
    const features = await featuresOf(cdb);
    const rows = features.map(({ geometry, properties }) => {
      const vertices = [geometry.coordinates].flat(geometry.type === "Polygon" ? 2 : geometry.type === "Point" ? 0 : 1);
      return [
        properties.CNAM,
        ...[0, 1].flatMap((axis) =>
          [Math.min, Math.max].map((pick) => pick(...vertices.map((vertex) => vertex[axis]))),
        ),
      ];
    });
    expect(rows.map(String).sort()).toEqual(python(GDAL_ROWS, cdb).map(String).sort());
    expect(features.every(({ properties }) => /^[A-Z]{2}\d{3}$/.test(properties.FACC))).toBe(true);
    const { path: flat } = await exportCdb(cdb, fresh());
    const content = (root) =>
      Object.entries(snapshot(root)).filter(([file, bytes]) => bytes !== "" && !file.includes("Metadata/"));
    expect(content(flat)).toEqual(content(cdb));
  });
}

testWith("shared", "gdal")("roads ingested over San Diego's join its own, which keep their attributes", async () => {
  const [base, store] = [join(SHARED, "data", "cdb", "CombineTilesets"), fresh()];
  await init(store, { base });
  await ingest(
    store,
    sourceOf(databaseOf([classOf("roadl", "line", "AP030", [[{}, [path([-117.5, 32.5], [-117.25, 32.75])]]])])),
    { jobs: 1 },
  );
  // The base has no table of materials, so with the store's its indices resolve to the default.
  const theirs = async (cdb) =>
    (await featuresOf(cdb))
      .filter(({ properties }) => !properties.source)
      .map(({ geometry, properties }) => [geometry, Object.entries({ ...properties, material: null }).sort()])
      .map(JSON.stringify)
      .sort();
  expect(await theirs(store)).toEqual(await theirs(base));
  checkVectors(join(store, "channels", "main"));
});
