/** How a source was read, where it came from, and under which terms. */
import { createHash } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import * as library from "../../dist/src/index.js";
import { point } from "../generate/support.js";
import { edited } from "../support/editing.js";
import { geoJsonOf } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { heightsOf, photoOf } from "../support/tiffs.js";
import { fresh, geocell, listFiles, python, testWith, writeFiles } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, expectSound, found, having, townOf } from "./support.js";

const { open } = library;
const TERMS = { marking: "CONFIDENTIAL // NOFORN", licence: "CC-BY-4.0", attribution: "© Côte <Survey>" };
const CREDITS = { licence: TERMS.licence, attribution: TERMS.attribution };
const MARKED = { marking: { classification: "CONFIDENTIAL", releasability: ["NOFORN"] }, ...CREDITS };
const MODEL = { "a.flt": openFlight(block(9, 9, 20)) };

test("a new edition is read with the mapping and the system of the old one, until others are given", async () => {
  const mapping = {
    rules: [{ match: { where: { sort: "mast" } }, facc: "AT080" }],
    attributes: [{ to: "HGT", from: "feet", scale: 0.3048 }],
  };
  const edition = (feet, x = 500_000) =>
    geoJsonOf([
      point(undefined, [500_000, 5_000_000], { sort: "mast", feet }),
      point(undefined, [x + 9000, 5_000_000]),
    ]);
  const store = await storeOf([edition(100), { mapping, srs: "EPSG:32632", bbox: [8.9, 45, 9.05, 46] }]);
  const masts = async () =>
    (await featuresOf(store)).map(({ geometry, properties }) => [
      properties.FACC,
      properties.HGT,
      Math.round(geometry.coordinates[0]),
    ]);
  const { stdout } = geocell("ingest", store, edition(200));
  expect(stdout).toContain("things.geojson was read with the mapping, coordinate system of its earlier edition.");
  const [mast, other] = await masts();
  expect([mast, other[2]]).toEqual([["AT080", 60.96, 9], 9]);
  await edited(store, ({ update }) => update("things", "feet = 200", { feet: 300 }));
  expect((await masts())[0]).toEqual(["AT080", 91.44, 9]);
  await expectSound(store);
  expect(JSON.parse(geocell("ingest", store, edition(200), "--no-mapping", "--json").stdout).sources[0].kept).toEqual([
    "srs",
  ]);
  expect((await masts())[0]).toEqual([other[0], undefined, 9]);
  expect(geocell("ingest", store, edition(200), "--no-srs").stderr).toMatch(/not longitudes and latitudes/);
});

test("a list keeps its encoding", async () => {
  const edition = (lon) => {
    const file = listOf([], MODEL);
    writeFileSync(
      file,
      Buffer.concat([
        Buffer.from(`lon,lat,file,facc,name\n${lon},45.3,a.flt,AL015,`),
        Buffer.from([0xc4, 0xee, 0xec, 10]),
      ]),
    );
    return file;
  };
  const store = await storeOf([edition(10.3), { encoding: "windows-1251" }]);
  const report = await add(store, edition(10.3), { attribution: "Survey" });
  expect([report.sources[0].kept, report.warnings]).toEqual([["encoding"], []]);
  expect(await found(store, "Дом")).toHaveLength(1);
});

test.each([
  ["vectors", (n) => townOf({ mast: having({ hgt: n }) })],
  ["a list", (n) => listOf([{ file: "a.flt" }, { file: "a.flt", lon: 10 + n / 10 }], MODEL)],
  ["imagery", (n) => photoOf("photo.tif", [10, 45, 11, 46], 8, () => [n, 0, 0])],
])("%s: terms are shown with the date and the hash, and outlive the edition", async (kind, edition) => {
  const file = edition(1);
  const store = await storeOf([file, TERMS]);
  const [source] = open(store).info().sources;
  expect(source).toMatchObject({ ...MARKED, path: file });
  expect(Date.parse(source.date)).toBeGreaterThanOrEqual(Math.floor(statSync(file).mtimeMs) - 1);
  expect(source.sha256 === createHash("sha256").update(readFileSync(file)).digest("hex")).toBe(kind !== "a list");
  expect(geocell("info", store).stdout).toMatch(
    new RegExp(`NOFORN +${source.date.slice(0, 10)} +${source.sha256.slice(0, 12)}\\n[^]*CC-BY-4.0 +© Côte`),
  );
  expect((await add(store, edition(1))).version).toBeNull();
  expect((await add(store, edition(2))).sources[0].kept).toEqual(["marking", "licence", "attribution"]);
  expect(open(store).info()).toMatchObject({ marking: MARKED.marking, sources: [MARKED] });
  await expectSound(store);
  await add(store, edition(2), { licence: "" });
  expect(open(store).info().sources[0].licence).toBeUndefined();
});

test("a given marking never lowers the source's own, and is in the tiles of imagery", async () => {
  const store = fresh();
  const report = await add(store, townOf({}, { members: { marking: "SECRET" } }), { marking: "U // FOUO" });
  expect([report.sources[0].marking, report.warnings]).toEqual([
    { classification: "SECRET", releasability: ["FOUO"] },
    [expect.stringMatching(/never lowers/)],
  ]);
  await add(
    store,
    photoOf("photo.tif", [10, 45, 11, 46], 8, () => [9, 9, 9]),
    { marking: "secret" },
  );
  const tile = Object.keys(contentOf(store)).find((path) => path.endsWith(".jp2"));
  expect(readFileSync(join(store, "versions/v2", tile), "latin1")).toContain("<classificationlevel>S<");
});

test("credits are found in GeoJSON, and in a licence file beside layers", async () => {
  const file = townOf({}, { members: { license: "ODbL-1.0", attribution: "© Mappers" } });
  expect(open(await storeOf(file)).info().sources).toMatchObject([{ licence: "ODbL-1.0", attribution: "© Mappers" }]);
  const folder = writeFiles(dirname(townOf()), { "LICENSE.txt": "\ufeff\r\n  Open Licence 2.0\r\nYou may…" });
  expect(open(await storeOf(folder)).info().sources).toMatchObject([{ licence: "Open Licence 2.0" }]);
});

test("every export carries the terms, and none names the user's files", async () => {
  const source = townOf();
  const store = await storeOf([[source, heightsOf("hill.tif", [10.4, 45.4, 10.6, 45.6], 9, () => 5)], TERMS]);
  const line = "© Côte <Survey>. Licence: CC-BY-4.0";
  const exports = [
    ...["a.gpkg", "a.geojson"].map((name) => () => library.exportFeatures(store, fresh(name))),
    () => library.exportFeatures(store, fresh("vpf"), { format: "vpf" }),
    () => library.exportTif(store, fresh("a.tif"), { bbox: [10.45, 45.45, 10.55, 45.55] }),
  ];
  for (const run of exports) expect(open(await storeOf((await run()).path)).info().sources).toMatchObject([MARKED]);
  expect(readFileSync((await library.exportFeatures(store, fresh("a.csv"))).path, "utf8")).toContain(`"${line}"\r\n`);

  const tiles = (await library.export3dTiles(store, fresh("tiles"), { ...ONE, lod: -3 })).path;
  expect(JSON.parse(readFileSync(join(tiles, "tileset.json"))).asset.extras.credits).toBe(line);
  expect(
    readFileSync(
      join(
        tiles,
        listFiles(tiles).find((path) => path.endsWith(".glb")),
      ),
      "utf8",
    ),
  ).toContain(`"copyright":"${line}"`);

  const packed = await library.pack(store, fresh("all.zip"));
  const other = fresh();
  await library.unpack(other, packed.path);
  const cdb = (await library.exportCdb(other, fresh("cdb"))).path;
  expect([packed.credits, open(cdb).info().sources]).toMatchObject([CREDITS, [MARKED, MARKED]]);
  expect(readFileSync(join(cdb, "Metadata/Global_Metadata.xml"), "utf8")).toMatch(/CC-BY-4.0[^]*Côte &lt;Survey&gt;/);
  expect(listFiles(cdb).filter((path) => readFileSync(join(cdb, path)).includes("geocell tést"))).toEqual([]);

  const server = await library.serve(store, { port: 0 });
  try {
    const tileJson = await (await fetch(new URL("tiles/vectors.json", server.url))).json();
    expect(tileJson.attribution).toBe("© Côte &#60;Survey&#62;. Licence: CC-BY-4.0");
  } finally {
    await server.close();
  }
});

testWith("gdal")("GDAL's copyright of a GeoTIFF is its attribution", async () => {
  const file = heightsOf("hill.tif", [10, 45, 11, 46], 9, () => 5);
  python(
    "import sys\nfrom osgeo import gdal\nfile = gdal.Open(sys.argv[1], 1)\nfile.SetMetadataItem('TIFFTAG_COPYRIGHT', 'DLR 2014')\nfile = None\nprint(0)",
    file,
  );
  expect(open(await storeOf(file)).info().sources).toMatchObject([{ attribution: "DLR 2014" }]);
});
