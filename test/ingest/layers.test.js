import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { exportCdb, ingest, init, open, validate } from "../../dist/src/index.js";
import { at, bareCdb } from "../support/cdb.js";
import { convertTiles } from "../support/geopackage.js";
import { all, feature, geoJsonOf } from "../support/geojson.js";
import { areaOf, box, hole, measure, wiggle } from "../support/shapes.js";
import { SHARED, fresh, listFiles, python, run, seeded, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, expectValid, featuresOf, ingested, town } from "../support/vpf.js";

const gdal = testWith("gdal");

function converted(source, name, ...options) {
  const file = fresh(name);
  const { status, stderr } = run("ogr2ogr", [file, source, ...options]);
  expect(status, stderr).toBe(0);
  return file;
}

const square = (x, y, side) => [
  [x, y],
  [x + side, y],
  [x + side, y + side],
  [x, y + side],
  [x, y],
];
const attributesOf = ({ properties }) => properties.source.attributes;

test("GeoJSON keeps every kind of value and geometry, and the mapping applies", async () => {
  const values = {
    Name: "Mill",
    Open: true,
    empty: "",
    padded: "a ",
    tags: { a: [1] },
    none: null,
    ratio: 1e-7,
    code: "007",
  };
  const source = geoJsonOf([
    { ...feature("Point", [1.5, 2.5, 30], values), id: "way/1" },
    feature("MultiPolygon", [[square(1, 2, 0.5).reverse(), square(1.1, 2.1, 0.25)], [square(3, 2, 0.25).slice(0, 4)]], {
      kind: "forest",
      NAME: "A",
      code: 7,
    }),
    {
      type: "Feature",
      geometry: {
        type: "GeometryCollection",
        geometries: [
          {
            type: "LineString",
            coordinates: [
              [1, 1],
              [1, 1],
            ],
          },
          {
            type: "MultiPoint",
            coordinates: [
              [1, 1],
              [2, 1],
            ],
          },
        ],
      },
    },
    feature("Polygon", [
      [
        [5, 5],
        [5.5, 5.5],
        [5.5, 5],
        [5, 5.5],
        [5, 5],
      ],
    ]),
    feature(null),
  ]);
  const { features, report } = await ingested(source, {
    mapping: { rules: [{ match: { where: { kind: "forest" } }, facc: "EC015" }] },
  });
  expect(attributesOf(features[0])).toEqual({
    id: "way/1",
    ...Object.fromEntries(Object.entries(values).map(([name, value]) => [name.toLowerCase(), value])),
  });
  expect(attributesOf(features[1])).toEqual({ kind: "forest", name_2: "A", code: 7 });
  expect(features.map(({ geometry, properties }) => [properties.FACC, measure(geometry)])).toEqual([
    ["ZD019", 1],
    ["EC015", 0.25],
    ["ZD019", 2],
    ["ZD019", 0.125],
  ]);
  expect([features[0].geometry.coordinates, features[0].properties.LNAM]).toEqual([[1.5, 2.5, 30], "Mill"]);
  expect(report.classes).toMatchObject([
    {
      library: "things.geojson",
      class: "things",
      read: 5,
      stored: 4,
      reasons: { "no geometry": 1 },
      fallback: { "no code": 3 },
    },
  ]);
  expect(report.warnings.join()).toMatch(/heights above.*line without length.*repaired/);
});

test("a bad feature is named, or left out on request", async () => {
  const source = geoJsonOf([feature("Point", [1, 1]), feature("Point", ["1", 1]), feature("Point", [1, 91])]);
  await expect(ingest(fresh(), source)).rejects.toThrow(
    /things.geojson, feature 2: \["1",1\] is not a longitude and a latitude.*--skip-damaged/,
  );
  expect((await ingested(source, { skipDamaged: true })).report).toMatchObject({ stored: 1, skipped: 2 });
  await expect(ingest(fresh(), geoJsonOf([feature("Point", [5e5, 5e6])]))).rejects.toThrow("--srs EPSG:32632");
});

describe("what GDAL writes in a projection comes back in its place", () => {
  const SYSTEMS = [
    [4326, 9, 45],
    [4269, -100, 40],
    [32632, 9, 45],
    [32760, 178, -18],
    [3857, 9, 45],
    [2229, -118, 34],
    [2263, -74, 40.7],
    [3035, 9, 50],
    [5070, -100, 40],
    [2154, 3, 46],
    [3031, 20, -80],
    [3413, -40, 75],
    [25833, 15, 52],
    [32661, 30, 85],
    [3347, -90, 60],
    [3577, 135, -25],
    [2193, 174, -41],
    [26930, -87, 33],
    [3448, -77, 18],
    [27700, -1, 52, 5],
    [2056, 8, 47, 5],
    [28992, 5, 52, 5],
    [31467, 9, 50, 5],
    [26714, -99, 31, 20],
    [4267, -99, 31, 20],
    [4230, 9, 45, 20],
  ];
  for (const [code, x, y, metres = 0.05] of SYSTEMS) {
    gdal(`EPSG:${code}`, async () => {
      const source = geoJsonOf([feature("Point", [x + 0.25, y + 0.25])]);
      const files = ["it.shp", "it.gpkg", "it.geojson"].map((name) =>
        converted(source, name, "-t_srs", `EPSG:${code}`),
      );
      const store = fresh();
      await ingest(store, files, { jobs: 1 });
      const found = await all(open(store).query({ near: [x + 0.25, y + 0.25], count: 9 }));
      expect(
        found.map(({ properties }) => [properties.source.library, Math.max(properties.distance, metres)]).sort(),
      ).toEqual(files.map((file) => [basename(file), metres]).sort());
    });
  }

  gdal("an unknown datum is refused, and a missing system is asked for", async () => {
    const source = geoJsonOf([feature("Point", [9, 45])]);
    await expect(ingest(fresh(), converted(source, "it.shp", "-a_srs", "EPSG:4241"))).rejects.toThrow(
      "to WGS 84 is not known",
    );
    const [degrees, metres] = [4326, 32632].map((code) => converted(source, "it.shp", "-t_srs", `EPSG:${code}`));
    for (const file of [degrees, metres]) rmSync(file.replace(/shp$/, "prj"));
    expect((await ingested(degrees)).report.warnings).toEqual([expect.stringContaining("names no coordinate system")]);
    await expect(ingest(fresh(), metres)).rejects.toThrow("are not longitudes and latitudes");
    expect(
      (await ingested(metres, { srs: "EPSG:32632" })).features[0].geometry.coordinates.map((value) => value.toFixed(7)),
    ).toEqual(["9.0000000", "45.0000000"]);
  });
});

gdal("a shapefile's text is read in its code page", async () => {
  const named = (name, encoding) =>
    converted(
      geoJsonOf([feature("Point", [1, 1], { name, day: "2026-02-03" })]),
      "it.shp",
      "-lco",
      `ENCODING=${encoding}`,
    );
  for (const [name, encoding] of [
    ["Köln €", "UTF-8"],
    ["Köln €", "CP1252"],
    ["Москва", "CP1251"],
    ["Москва", "LDID/38"],
    ["Köln", "CP850"],
    ["Łódź", "ISO-8859-2"],
    ["東京表", "CP932"],
    ["Köln", "LDID/87"],
  ])
    expect(attributesOf((await ingested(named(name, encoding))).features[0]), encoding).toEqual({
      name,
      day: "2026-02-03",
    });
  const bare = named("Москва", "CP1251");
  rmSync(bare.replace(/shp$/, "cpg"));
  expect((await ingested(bare)).report.warnings).toEqual([expect.stringMatching(/names no code page.*--encoding/)]);
  expect((await ingested(bare, { encoding: "windows-1251" })).features[0].properties.LNAM).toBe("Москва");
});

test("rings that run the wrong way are nested by where they lie, in a zip or a folder and in any letter case", async () => {
  const rows = [{ shape: [box(1.25, 1.25, 1.5, 1.5), hole(1, 1, 1.75, 1.75)], n: 1 }];
  const files = [...bareCdb().set("sub/Woods", { kind: "area", rows }).encode()]
    .filter(([name]) => name.startsWith("sub"))
    .map(([name, bytes]) => [name.toUpperCase(), bytes]);
  const zip = fresh("woods.zip");
  writeFileSync(zip, zipSync(Object.fromEntries(files)));
  for (const source of [zip, writeFiles(fresh("folder"), files)]) {
    const [{ geometry, properties }] = (await ingested(source)).features;
    expect([properties.source.class, geometry.coordinates.map(areaOf)]).toEqual(["WOODS", [0.75 ** 2, -(0.25 ** 2)]]);
  }
  await expect(ingest(fresh(), (await ingested(databaseOf(town()))).store)).rejects.toThrow("it holds a CDB");
});

gdal("a GeoPackage gives each table with its keys, wide numbers and measures, and is left as it was", async () => {
  const file = converted(
    geoJsonOf([
      feature(
        "LineString",
        [
          [1, 1, 5],
          [2, 1, 6],
        ],
        { f_code: "AP030", flag: true },
      ),
    ]),
    "it's #1.gpkg",
    "-nln",
    'ro"ads',
    "-dim",
    "XYZM",
  );
  const sql = [
    'ALTER TABLE "ro""ads" ADD COLUMN wide INTEGER DEFAULT 9007199254740993',
    `ALTER TABLE "ro""ads" ADD COLUMN raw BLOB DEFAULT x'01ff'`,
    "CREATE TABLE notes (a)",
    "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('notes', 'attributes')",
  ];
  python(
    "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); [d.execute(s) for s in sys.argv[2:]]; d.commit(); print(0)",
    file,
    ...sql,
  );
  run("ogr2ogr", ["-update", file, geoJsonOf([feature("Point", [3, 3])]), "-nln", "spots"]);
  const before = readFileSync(file);
  const { features, report } = await ingested(file, { coverages: ['RO"ADS'] });
  expect(features).toMatchObject([
    {
      geometry: {
        coordinates: [
          [1, 1, 5],
          [2, 1, 6],
        ],
      },
      properties: {
        source: { class: 'ro"ads', id: 1, attributes: { flag: true, wide: "9007199254740993", raw: "01ff" } },
      },
    },
  ]);
  expect(report.warnings[0]).toContain("not tables of features: notes");
  expect([listFiles(join(file, "..")), readFileSync(file).equals(before)]).toEqual([[basename(file)], true]);
  writeFileSync(file, before.subarray(0, 9000));
  await expect(ingest(fresh(), file)).rejects.toThrow("cannot be read as a GeoPackage");
});

testWith("shared", "gdal")("CDB tiles that are GeoPackages read as their shapefiles do", async () => {
  for (const name of ["CombineTilesets", "HydrographyNetwork", "GSModelsWithGSModelTexture"]) {
    const original = join(SHARED, "data", "cdb", name);
    const copy = writeFiles(
      fresh(),
      listFiles(original).map((file) => [file, readFileSync(join(original, file))]),
    );
    convertTiles(copy);
    const facts = async (cdb) =>
      (await featuresOf(cdb)).map(({ geometry, properties }) => [
        geometry,
        { ...properties, CNAM: undefined, model: properties.model?.path },
      ]);
    expect(listFiles(copy).filter((file) => file.endsWith(".shp"))).toEqual([]);
    expect(await facts(copy)).toEqual(await facts(original));
    expect(open(copy).info().extent).toEqual(open(original).info().extent);
  }
});

gdal("their extended attributes are read, routes run over them, and they are not rebuilt", async () => {
  const source = geoJsonOf([
    feature(
      "LineString",
      [
        [10.25, 45.25],
        [10.75, 45.25],
      ],
      { f_code: "AP030", note: "longer than sixteen bytes, by far" },
    ),
  ]);
  const { path: cdb } = await exportCdb((await ingested(source)).store, fresh());
  convertTiles(cdb);
  expect(listFiles(cdb)).toContain(at("201/2/3", "LC10_U0_R0.gpkg"));
  expect((await featuresOf(cdb))[0].properties.source.attributes.note).toBe("longer than sixteen bytes, by far");
  expect((await open(cdb).route({ from: [10, 45], to: [11, 45] })).properties.length).toBeCloseTo(39_252, -1);
  const store = fresh();
  rmSync(join(cdb, "ExtMetadata"), { recursive: true });
  await init(store, { base: cdb });
  await expect(ingest(store, source)).rejects.toThrow("GeoPackage tiles cannot be rebuilt");
});

gdal("our own tiles, converted, are valid and give the same whole features; a fault in one is found", async () => {
  const random = seeded(1);
  const rivers = Array.from({ length: 20 }, (_, i) => [
    { nam: `r${i}` },
    [wiggle([10.1, 45.1 + i / 25], [11.3, 45.1 + i / 25], 1500, random, 0.001)],
  ]);
  const { store, features } = await ingested(databaseOf([...town(), classOf("riverl", "line", "BH140", rivers)]));
  const cdb = convertTiles((await exportCdb(store, fresh())).path);
  rmSync(join(cdb, "ExtMetadata"), { recursive: true });
  await expectValid(cdb);
  const facts = (list) => list.map(({ geometry, properties }) => [geometry, properties.source, properties.LNAM]);
  expect(facts(await featuresOf(cdb))).toEqual(facts(features));

  const tile = join(
    cdb,
    listFiles(cdb).find((file) => /D201_S002_T003.*gpkg/.test(file)),
  );
  const spoil =
    "import sys; from osgeo import ogr; d = ogr.Open(sys.argv[1], 1); d.ExecuteSQL('UPDATE ' + d.GetLayer().GetName() + ' SET RTAI = 500'); print(0)";
  python(spoil, tile);
  expect((await validate(cdb)).findings).toMatchObject([{ message: expect.stringContaining("RTAI") }]);
});
