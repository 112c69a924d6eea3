import { cpSync, readFileSync, rmSync, truncateSync, writeFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { exportFeatures, ingest, inspect, open } from "../../dist/src/index.js";
import { samplerOf, square } from "../generate/support.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { fileOf, osmOf } from "../support/published.js";
import { SHARED, fresh, listFiles, python, run, snapshot, testWith, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf, ingested } from "../support/vpf.js";

const ENC = join(SHARED, "data/enc/US4MD81M");
const ROADS = Array.from({ length: 200 }, (_, i) =>
  feature(
    "LineString",
    [
      [10.25 + i / 1024, 45.125],
      [10.5 + i / 1024, 45.375],
    ],
    { name: `Straße ${i}`, wid: 2.5 + i },
  ),
);

/** The name of each one's main file, and the options with which GDAL writes it. */
const FORMATS = {
  FlatGeobuf: ["roads.fgb", "-lco", "SPATIAL_INDEX=NO"],
  OpenFileGDB: ["roads.gdb"],
  GML: ["roads.gml"],
  "MapInfo File": ["roads.mif", "-lco", "ENCODING=ISO-8859-1"],
  GPX: ["roads.gpx", "-dsco", "GPX_USE_EXTENSIONS=YES"],
  LIBKML: ["roads.kmz"],
  KML: ["roads.kml"],
};

function writtenAs(driver, [name, ...options] = FORMATS[driver]) {
  const folder = writeFiles(fresh("delivery"), { "readme.txt": "" });
  const made = run("ogr2ogr", ["-f", driver, ...options, join(folder, name), geoJsonOf(ROADS, "roads.geojson")]);
  expect(made.status, made.stderr).toBe(0);
  return { folder, file: join(folder, name) };
}

function zipOf(folder) {
  return fileOf(
    "all.zip",
    zipSync(Object.fromEntries(listFiles(folder).map((path) => [path, readFileSync(join(folder, path))]))),
  );
}

async function exported(source) {
  const file = fresh("out.geojson");
  await exportFeatures(source, file, { jobs: 1 });
  return JSON.parse(readFileSync(file)).features;
}

async function linesOf(source) {
  const lines = (await exported(source)).filter(({ geometry }) => geometry.type.endsWith("LineString"));
  return lines.map(({ geometry, properties }) => [
    geometry.coordinates.flat(2).map((degrees) => Number(degrees.toFixed(5))),
    properties.name,
    properties.wid ?? properties.ogr_wid,
  ]);
}

const WRITTEN = ROADS.map(({ geometry, properties }) => [
  geometry.coordinates.flat().map((degrees) => expect.closeTo(degrees, 4)),
  properties.name,
  properties.wid,
]);

for (const driver of Object.keys(FORMATS)) {
  testWith("gdal")(`${driver} is read as GDAL wrote it, also in a folder and a zip`, async () => {
    const { folder, file } = writtenAs(driver);
    for (const source of [file, folder, zipOf(folder)]) expect(await linesOf(source)).toEqual(WRITTEN);
    const { report } = await ingested(file, { jobs: 2 });
    expect(report.stored).toBe((await inspect(file)).libraries[0].features);
  });

  testWith("gdal")(`${driver} that is cut short is refused, and the store stays as it is`, async () => {
    const { store } = await ingested(geoJsonOf(ROADS.slice(0, 1)));
    const before = snapshot(join(store, "versions"));
    for (const share of [0.03, 0.5, 0.9]) {
      const { folder, file } = writtenAs(driver);
      const paths = listFiles(folder).map((path) => join(folder, path));
      const own = paths.find((path) => /a00000009.gdbtable$/.test(path)) ?? file;
      truncateSync(own, Math.floor(statSync(own).size * share));
      await expect(ingest(store, file, { jobs: 1 })).rejects.toMatchObject({
        name: "GeocellError",
        message: expect.stringContaining(basename(file)),
      });
    }
    expect(snapshot(join(store, "versions"))).toEqual(before);
  });
}

testWith("gdal")("a MapInfo table is read, and one that names a file beside it is not followed", async () => {
  const { folder, file } = writtenAs("MapInfo File", ["roads.tab", "-lco", "ENCODING=ISO-8859-1"]);
  expect(await linesOf(file)).toEqual(WRITTEN);
  const view = `!Table\n!Version 100\nOpen Table "roads" Hide\nOpen Table "roads" Hide\nCreate View v As\nSelect name From roads, roads\nWhere roads.wid=roads.wid\n`;
  writeFileSync(join(folder, "view.tab"), view);
  await expect(ingest(fresh(), join(folder, "view.tab"))).rejects.toThrow(/view.tab: it cannot be read as MapInfo/);
});

test("text without a character set is read as Windows wrote it, or as is given", async () => {
  const mif = 'Version 300\nCharset "Neutral"\nDelimiter ","\nColumns 1\n  name Char(20)\nData\nPoint 10.5 45.5\n';
  const file = join(writeFiles(fresh(), { "a.mif": mif, "a.mid": Buffer.from('"Gr\xfcn"\n', "latin1") }), "a.mif");
  const { features, report } = await ingested(file);
  expect(features[0].properties.LNAM).toBe("Grün");
  expect(report.warnings.join()).toMatch(/not UTF-8, and was read as windows-1252/);
  expect((await ingested(file, { encoding: "windows-1251" })).features[0].properties.LNAM).toBe("Grьn");
});

test("a file cannot pass for a format that refers to other files", async () => {
  const other = geoJsonOf(ROADS);
  const text = `<OGRVRTDataSource><OGRVRTLayer name="things"><SrcDataSource>${other}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>`;
  await expect(ingest(fresh(), fileOf("roads.gml", text))).rejects.toThrow(/roads.gml: it cannot be read as GML/);
});

test("OpenStreetMap is read whatever the order of its ids, and refused if it is cut", async () => {
  const text = osmOf([[square(10.1, 45.1, 10.1002, 45.1002), { building: "house", name: "Čertův mlýn", ele: "312" }]]);
  const lines = text.split("\n");
  const unordered = [lines[0], lines[1], lines[3], lines[2], ...lines.slice(4)].join("\n");
  const { features } = await ingested(fileOf("a.osm", unordered));
  expect(features).toMatchObject([
    { properties: { FACC: "AL015", FSC: 16, source: { attributes: { name: "Čertův mlýn", ele: "312" } } } },
  ]);
  await expect(ingest(fresh(), fileOf("a.osm", text.slice(0, -20)), { jobs: 1 })).rejects.toThrow(
    /a.osm: it cannot be read to its end/,
  );
});

test("the extensions of track points are attributes", async () => {
  const points = [1, 2].map(
    (n) => `<trkpt lon="10.${n}" lat="45.5"><extensions><depth>${n}.5</depth></extensions></trkpt>`,
  );
  const track = `<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>${points.join("")}</trkseg></trk></gpx>`;
  const depths = (await exported(fileOf("boat.gpx", track))).flatMap(({ properties }) => properties.depth ?? []);
  expect(depths).toEqual([1.5, 2.5]);
});

const COUNTS = `import sys, json
from osgeo import gdal
source, counts = gdal.OpenEx(sys.argv[1]), {}
while True:
    row, layer = source.GetNextFeature()
    if not row: break
    shape, name = row.GetGeometryRef(), layer.GetName()
    if shape: counts[name] = counts.get(name, 0) + (shape.GetGeometryCount() if name == "SOUNDG" else 1)
print(json.dumps(counts))`;

const flat = (each) => ({ ...each, properties: { ...each.properties.source.attributes, ...each.properties } });
const countsIn = ({ classes }) => Object.fromEntries(classes.map((each) => [each.class, each.stored]));

testWith("shared", "gdal")(
  "a chart has GDAL's objects with DNC's codes, depths that agree with it, and lights",
  async () => {
    const store = fresh();
    const report = await ingest(store, ENC, { generate: true, lod: 3 });
    expect(countsIn(report)).toEqual(python(COUNTS, join(ENC, "US4MD81M.000")));
    expect((await open(store).info()).sources[0]).toMatchObject({
      database: "ENC",
      library: "US4MD81M",
      edition: "31.3",
    });
    expect(report.classes.filter(({ fallback }) => Object.keys(fallback).length > 0)).toEqual([]);
    await expectValid(store);

    const features = (await featuresOf(store)).map(flat);
    const soundings = features.filter(({ properties }) => properties.FACC === "BE020");
    expect(soundings).toHaveLength(3326);
    const sample = samplerOf(store);
    const errors = [];
    for (const { geometry, properties } of soundings.filter((_, i) => i % 20 === 0))
      errors.push(Math.abs((await sample(...geometry.coordinates)).depth - properties.depth));
    expect(errors.sort((a, b) => a - b)[Math.floor(0.95 * errors.length)]).toBeLessThan(0.3);
    expect((await sample(-76.42, 38.85)).material.name).toBe("BM_WATER-OCEAN");
    const lights = features.filter(({ properties }) => properties.objl === 75).map(({ properties }) => properties);
    expect(lights).toHaveLength(151);
    for (const [colour, types] of [
      ["3", [78, 83]],
      ["4", [77, 82]],
    ])
      expect(
        [
          ...new Set(
            lights.filter((each) => each.colour?.includes(colour) && each.FACC !== "GA065").map(({ LTYP }) => LTYP),
          ),
        ].sort(),
      ).toEqual(types);
  },
);

function chartWith(change) {
  const root = fresh("ENC_ROOT");
  cpSync(ENC, join(root, "US4MD81M"), { recursive: true });
  change((extension) => join(root, "US4MD81M", `US4MD81M.${extension}`), root);
  return root;
}

testWith("shared")("a gap in a chart's updates, or a file that is cut, is refused by name", async () => {
  const half = (file) => truncateSync(file, statSync(file).size >> 1);
  const cases = [
    [(fileOf) => rmSync(fileOf("002")), /US4MD81M.002 is missing/],
    [(fileOf) => rmSync(fileOf("000")), /US4MD81M.001: it is an update/],
    [(fileOf) => half(fileOf("000")), /US4MD81M.000/],
    [(fileOf) => truncateSync(fileOf("000"), 301e6), /US4MD81M.000: .* more than the 300 MB/],
    [(fileOf) => half(fileOf("003")), /US4MD81M.00[03]/],
    [(fileOf) => cpSync(fileOf("001"), fileOf("002")), /US4MD81M.00[023]/],
    [(_, root) => writeFileSync(join(root, "CATALOG.031"), "US4MD81M\\US4MD81M.004"), /US4MD81M.004 is missing/],
  ];
  for (const [change, message] of cases)
    await expect(ingest(fresh(), chartWith(change), { jobs: 1 })).rejects.toThrow(message);
});

testWith("shared")("a finer cell lies over a coarser one", async () => {
  const root = chartWith((fileOf, folder) => {
    const bytes = readFileSync(fileOf("000"));
    const scale = Buffer.from(Uint32Array.of(80_000).buffer);
    bytes.writeUInt32LE(200_000, bytes.indexOf(scale));
    writeFiles(folder, { "US3MD81M/US3MD81M.000": bytes, "US3MD81M/PICTURE.TIF": "" });
  });
  const { features, report } = await ingested(zipOf(root), { jobs: 2 });
  expect(report.sources.map(({ library }) => library)).toEqual(["US3MD81M", "US4MD81M"]);
  const soundings = features.filter(({ properties }) => properties.FACC === "BE020");
  expect(new Set(soundings.map(({ properties }) => properties.source.library))).toEqual(new Set(["US4MD81M"]));
});

testWith("shared", "gdal")("Monaco is a town by the sea", async () => {
  const store = fresh();
  const pbf = join(SHARED, "data/osm/monaco.osm.pbf");
  const report = await ingest(store, [pbf, join(SHARED, "data/osm/N43E007.hgt.zip")], { generate: true });
  expect(countsIn(report)).toEqual(python(COUNTS, pbf));
  const sample = samplerOf(store);
  const isSea = async (lon, lat) => JSON.stringify(await sample(lon, lat)).includes("BM_WATER-OCEAN");
  expect([
    await isSea(7.44, 43.73),
    await isSea(7.426, 43.735),
    await isSea(7.415, 43.74),
    await isSea(7.4275, 43.7395),
  ]).toEqual([true, true, false, false]);
  await expectValid(store);
  const cut = fileOf("cut.osm.pbf", readFileSync(pbf).subarray(0, 300_000));
  await expect(ingest(store, cut)).rejects.toThrow(/cut.osm.pbf: it cannot be read to its end/);
});

testWith("shared")("Overture's buildings get their heights, and a file that is cut is refused", async () => {
  const file = join(SHARED, "data/osm/boston.parquet");
  const { features } = await ingested(file);
  expect(features.map(({ properties }) => properties.FACC)).toEqual(["AL015", "AL015", "AL015"]);
  expect(features.map(flat).find(({ properties }) => properties.class === "outbuilding").properties).toMatchObject({
    HGT: 4.7,
    roof_color: "green",
  });
  const cut = fileOf("cut.parquet", readFileSync(file).subarray(0, 9000));
  await expect(ingest(fresh(), cut)).rejects.toThrow(/cut.parquet: it cannot be read as GeoParquet/);
});
