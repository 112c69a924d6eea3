import { readFileSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, onTestFinished, test } from "vitest";
import { exportFeatures, ingest, validate } from "../../dist/src/index.js";
import { soundCdb } from "../support/cdb.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { blob, measure, path, positions, wiggle } from "../support/shapes.js";
import { fresh, geocell, listFiles, python, seeded, testWith } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, ingested, sourceOf, totalsOf, town } from "../support/vpf.js";
import { READ, expectTotals, plainFolder } from "./support.js";

const sample = databaseOf(town(179, -17), { coordinateType: "Y" }, { securityClass: "C", releasability: "NOFORN" });

testWith("gdal")("GeoJSON and CSV have a layer for each class, cut at longitude 180, and the marking", async () => {
  for (const format of ["geojson", "csv"]) {
    const [folder, file] = [fresh("layers"), fresh(`all.${format}`)];
    for (const args of [[folder, "--format", format], [file]])
      expect(geocell("export", sourceOf(sample), ...args).stdout).toContain("7 features in 4 layers");
    const files = readdirSync(folder).filter((each) => each.endsWith(format));
    expect(files).toEqual(["buildp", "lakea", "namet", "roadl"].map((layer) => `${layer}.${format}`));
    for (const each of [files.map((own) => join(folder, own)), [file]])
      expectTotals(python(READ, ...each).totals, totalsOf(sample));
    expect(readFileSync(file, "utf8")).toMatch(/CONFIDENTIAL.*NOFORN/);
    expect(readFileSync(file, "utf8")).not.toMatch(/[^-]180\.\d/);
  }
});

test("a large export that can be aborted is written by a thread, to the same bytes", async () => {
  const places = Array.from({ length: 200_000 }, (_, i) => [10 + i / 200_000, 45.5 + (i % 2) / 1000]);
  const source = geoJsonOf([feature("LineString", places, { f_code: "AP030" })]);
  const threads = [];
  const count = (thread) => threads.push(thread);
  process.on("worker", count);
  onTestFinished(() => process.off("worker", count));
  const exported = async (signal) => {
    const { path } = await exportFeatures(source, fresh("out"), { format: "vpf", jobs: 1, signal });
    return [
      readFileSync(
        join(
          path,
          listFiles(path).find((file) => file.endsWith("/edg")),
        ),
      ),
      threads.length,
    ];
  };
  const [[direct, before], [threaded, after]] = [await exported(), await exported(new AbortController().signal)];
  expect([before, after, Buffer.compare(direct, threaded)]).toEqual([0, 1, 0]);
});

test("coded values stand beside their descriptions, from a store as from its source", async () => {
  const source = sourceOf(databaseOf(town()));
  for (const from of [source, (await ingested(source)).store]) {
    const file = fresh("roads.geojson");
    await exportFeatures(from, file, { where: { rtt: 13 }, bbox: [11.5, 45, 12, 46] });
    const [{ geometry, properties }, ...others] = JSON.parse(readFileSync(file)).features;
    expect([others, geometry.coordinates.length]).toEqual([[], 3]);
    expect(JSON.stringify(properties)).toContain('"rtt":13,"rtt_desc":"Primary Route"');
    expect(properties).toMatchObject({
      layer: "roadl",
      nam: "High Street",
      library: "lib",
      ...(from === source ? {} : { cdb_FACC: "AP030", cdb_LTN: 4 }),
    });
  }
});

const NASTY = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=x", "'); DROP TABLE x;--", 'a "b",\nc', "007", "Москва 東京"];
const nasty = geoJsonOf(
  NASTY.map((text, i) =>
    feature("Point", [1 + i / 10, 1], { 'na"me; --': text, fid: -i, geom: i % 2 === 0 ? i : "x" }),
  ),
  'gpkg_a"b.geojson',
);

test("text stays text in a spreadsheet", async () => {
  const file = fresh("out.csv");
  const { warnings } = await exportFeatures(nasty, file);
  const rows = parse(readFileSync(file), { bom: true, columns: true });
  expect(rows.map((row) => row['na"me; --'])).toEqual(NASTY.map((text, i) => (i < 5 ? `'${text}` : text)));
  expect([rows[2].fid, warnings]).toEqual(["-2", [expect.stringContaining("apostrophe was put before 5 texts")]]);
});

testWith("gdal")("text stays text in SQL, and no column is lost to another's name", async () => {
  const file = fresh("it's.gpkg");
  await exportFeatures(nasty, file);
  const rows = python(
    "import json, sys; from osgeo import ogr; s = ogr.Open(sys.argv[1]); print(json.dumps([f.items() for f in s.GetLayer()]))",
    file,
  );
  expect(rows).toMatchObject(
    NASTY.map((text, i) => ({ 'na"me; --': text, fid_2: 0 - i, geom_2: i % 2 === 0 ? String(i) : "x" })),
  );
});

testWith("gdal")("polygons and lines that overlap anyhow become one level 3 coverage", async () => {
  for (let seed = 0; seed < 4; seed++) {
    const random = seeded(seed);
    // On a coarse grid, edges run along each other and through vertices.
    const snap = (ring) =>
      seed % 2 === 0 ? ring : ring.map((position) => position.map((value) => Math.round(value * 40) / 40));
    const features = Array.from({ length: 80 }, (_, i) =>
      i % 2 === 0
        ? feature("Polygon", [snap(positions(blob(random(), random(), 0.3, 8, random, 0.3))).reverse()], {
            f_code: "EC030",
          })
        : feature(
            "LineString",
            snap(positions(wiggle([random(), random()], [random() + 1, random()], 6, random, 0.3))),
            { f_code: "AP030" },
          ),
    );
    const out = join(plainFolder(), "db");
    await exportFeatures(geoJsonOf(features, "x.json"), out, { format: "vpf" });
    expect((await validate(out)).findings).toEqual([]);
    const sum = (parity) =>
      features.reduce((total, { geometry }, i) => total + (i % 2 === parity ? measure(geometry) : 0), 0);
    expectTotals(python(READ, `gltp:/vrf${join(out, "x_json")}`).totals, {
      "EC030 area": sum(0),
      "AP030 line": sum(1),
    });
  }
});

test("VPF that was exported gives the same features again, with notes, text and complex features", async () => {
  const parts = [
    classOf("pierp", "point", "BB190", [[{ nam: "Ž" }, [path([10.5, 45.5, 3])]]], [{ name: "nam", type: "M" }]),
    classOf("portc", "complex", "BB005", [[{ components: [{ class: "pierp", id: 1 }] }]]),
  ];
  const first = await ingested(databaseOf([...town(), parts], { coordinateType: "Z", tileSize: 1 }));
  const out = fresh("db");
  await exportFeatures(first.store, out, { format: "vpf" });
  const facts = ({ geometry, properties: { source, FACC, LNAM } }) => [
    source.class,
    source.id,
    FACC,
    LNAM,
    measure(geometry).toFixed(6),
    Object.entries(source.attributes)
      .filter(([key]) => !key.endsWith("_id"))
      .sort(),
  ];
  const store = fresh();
  await ingest(store, out);
  expect((await featuresOf(store)).map(facts)).toEqual(first.features.map(facts));
  expect((await featuresOf(store, { describe: true, where: { rtt: 13 } }))[0].properties.source.descriptions).toEqual({
    rtt: "Primary Route",
  });
});

test("another producer's features get a layer for each component", async () => {
  const { layers } = await exportFeatures(soundCdb().write(), fresh("out.gpkg"), { datasets: ["RoadNetwork"] });
  expect(layers.map(({ name }) => name)).toContain("RoadNetwork_2_3");
});

test("an export that is refused or fails leaves nothing, and replaces nothing", async () => {
  const [source, file] = [sourceOf(databaseOf(town())), fresh("out.csv")];
  await expect(exportFeatures(source, file, { where: { nam: "nothing" } })).rejects.toThrow(
    "no feature that is selected",
  );
  await expect(exportFeatures(source, file, { at: "v1" })).rejects.toMatchObject({ code: "usage" });
  await expect(exportFeatures(source, `${file}.txt`)).rejects.toThrow("give a format");
  expect(readdirSync(join(file, ".."))).toEqual([]);
  await exportFeatures(source, file);
  await expect(exportFeatures(source, file)).rejects.toThrow("it exists");
  rmSync(file);
  await expect(exportFeatures(source, file)).rejects.toThrow("out.csvt: it exists");
});

test("in text of variable length, N/A and a dash are text: they survive VPF, and are no name", async () => {
  const names = ["N/A", "-", "--", "Hall"];
  const source = geoJsonOf(names.map((nam, i) => feature("Point", [10.5, 45.125 + i / 8], { f_code: "AL015", nam })));
  const out = fresh("db");
  await exportFeatures((await ingested(source)).store, out, { format: "vpf" });
  expect(
    (await ingested(out)).features.map(({ properties }) => [properties.source.attributes.nam, properties.LNAM]),
  ).toEqual(names.map((nam) => [nam, nam === "Hall" ? nam : undefined]));
});

const SQLITE = `
import json, sqlite3, sys
def check(path):
    db = sqlite3.connect(path)
    one = lambda sql: db.execute(sql).fetchone()[0]
    return [one("pragma integrity_check"), one("select rtreecheck('rtree_things_geom')"), one("select count(*) from rtree_things_geom"),
            one("select group_concat(name || ' ' || type) from pragma_table_info('things') where name in ('cdb_AO1', 'cdb_FSC')")]
print(json.dumps([check(path) for path in sys.argv[1:]]))`;

testWith("gdal")("SQLite finds the file and its R-tree sound, wherever the features lie", async () => {
  const counts = [1, 2, 50, 51, 52, 103, 999, 1000, 1001, 2601, 2602, 7000];
  const files = [];
  for (const [seed, count] of counts.entries()) {
    const random = seeded(seed);
    // Near zero and far from it, a box that is rounded to single precision errs in different ways.
    const [origin, spread] = [[0, -97.7, 1e-9, 60][seed % 4], [20, 1e-6, 0][seed % 3]];
    const place = () => [origin + (random() - 0.5) * spread, origin / 2 + (random() - 0.5) * spread];
    const source = geoJsonOf(Array.from({ length: count }, () => feature("Point", place())));
    files.push((await exportFeatures(source, fresh("out.gpkg"), { jobs: 1 })).path);
  }
  expect(python(SQLITE, ...files)).toEqual(counts.map((count) => ["ok", "ok", count, null]));
});

testWith("gdal")("a CDB attribute has its own type, even when every value is whole", async () => {
  const { store } = await ingested(geoJsonOf([feature("Point", [10.5, 45.5], { f_code: "AL015", aoo: 90 })]));
  const { path: file } = await exportFeatures(store, fresh("out.gpkg"));
  expect(python(SQLITE, file)[0][3].split(",").sort()).toEqual(["cdb_AO1 REAL", "cdb_FSC INTEGER"]);
});
