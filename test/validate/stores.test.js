import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { exportCdb, ingest, init, remove, validate } from "../../dist/src/index.js";
import {
  BARK,
  COARSEST,
  TREES,
  WHOLE,
  at,
  bareCdb,
  descriptor,
  linesOf,
  materials,
  reportAfter,
  soundCdb,
  versionXml,
} from "../support/cdb.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { flt, sgi, tiff } from "../support/media.js";
import { box, path } from "../support/shapes.js";
import { CLI, ROOT, SHARED, fresh, listFiles, run, seeded, snapshot, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, expectValid, ingested, sourceOf, town } from "../support/vpf.js";
import { older } from "./cdb-cases.js";

const TERRAIN = at("001/1/1", "LC09_U0_R0.tif");
const zipOf = (dataset, selectors, ending, content) => [
  at(`${dataset}/1/1`, `${COARSEST}.zip`),
  { members: { [`N45E010_D${dataset}_${selectors}_${COARSEST}_${ending}`]: content } },
];
const SAND = materials(["BM_SAND", 100]);

// prettier-ignore
test.each([
  ["edition 1.2", [["Metadata/Version.xml", versionXml(undefined, "1.2")]]],
  ["southern geocells at the edges of zones", ["S50E001", "S70E002", "S75E003", "S80E004", "S89E006", "S90E012"].map((cell) => [at("001/1/1", `${COARSEST}.tif`, cell), tiff(1, ["int16"])])],
  ["deflated archives", [[at("301/1/1", `${COARSEST}.zip`), { ...zipOf(301, "S001_T001", "Tile.rgb", sgi(8))[1], level: 9 }]]],
  ["an archive of zero bytes", [[at("300/1/1", "L01_U0_R0.zip"), ""]]],
  ["library files in the folders that they share", [
    [BARK.replace("D511", "D504").replace("rgb", "tif"), tiff(1, ["uint8"])],
    [`${dirname(BARK)}/D505_S001_T001_Bark.xml`, SAND],
    [`${TREES.replace("500_GTModel", "506_GTModelInterior")}/D508_S001_T001_EC030_000_oak.xml`, descriptor("EC030")],
    ["GTModel/507_GTModelInteriorTexture/B/A/Bark/D509_S001_T001_L00_Bark.tif", tiff(1, ["uint8"])],
    [`${TREES.replace("500", "510")}/L01/D510_S001_T001_L01_EC030_000_oak.flt`, flt()],
  ]],
  ["a texture with lower case in its name", [["GTModel/501_GTModelTexture/B/R/Brick/D511_S001_T001_L00_Brick.rgb", sgi(1)]]],
  ["labels with underscores", [["GTModel/500_GTModelGeometry/A_Culture/L_Misc_Feature/015_Building/D500_S001_T001_AL015_000_shed.flt", flt()]]],
  ["ExtMetadata in the root", [["ExtMetadata/notes.txt", "text"]]],
  ["a tile's own metadata", [[TERRAIN.replace(".tif", "_mtd.xml"), "<metadata/>"]]],
  ["the selectors of Tables 5-8, 5-17, 5-37 and 5-38", [
    zipOf(311, "S001_T001", "Tile.xml", SAND), zipOf(301, "S002_T012", "Tile.rgb", sgi(1)), zipOf(306, "S005_T002", "Tile.rgb", sgi(1)),
    [at("312/1/1", `${COARSEST}.xml`), SAND], [at("006/1/2", `${COARSEST}.xml`), SAND],
    [at("005/3/1", `${COARSEST}.tif`), tiff(1, ["uint8"])], [at("005/4/1", `${COARSEST}.tif`), tiff(1, ["float32"], { value: 0.5 })],
  ]],
  ["a client's name of 32 characters", [[`Metadata/Lights_${"V".repeat(32)}.xml`, soundCdb().get("Metadata/Lights_Visual.xml")]]],
  ["empty shapefile parts beside a class file", ["shp", "shx", "dbt"].map((extension) => [at("100/1/2", `${WHOLE}.${extension}`), ""])],
])("valid, although OGC's suite or a literal reading rejects it: %s", async (_, files) => {
  expect(linesOf(await reportAfter((cdb) => files.forEach(([name, content]) => cdb.set(name, content))))).toEqual([]);
});

test("Version.xml alone is a valid CDB, and other things in the root only warn", async () => {
  const root = writeFiles(fresh(), { "Metadata/Version.xml": versionXml() });
  await expectValid(root);
  expect(await validate(writeFiles(root, { "README.txt": "text" }))).toMatchObject({ passed: true, warnings: 1 });
});

test("a junk .shp alone is both a broken set and a broken file", async () => {
  const { summary } = await reportAfter((cdb) => cdb.set(at("202/2/3", `${COARSEST}.shp`), "junk"));
  expect(summary.map(({ rule }) => rule)).toEqual(["file-set", "shapefile"]);
});

test("the merged view is judged: an older version fills a gap, and a deletion makes one", async () => {
  const coarse = at("001/1/1", `${COARSEST}.tif`);
  const base = () =>
    bareCdb()
      .set(coarse, tiff(1, ["float32"]))
      .set(TERRAIN, "hidden junk");
  expect(linesOf(await reportAfter((cdb) => cdb.delete(coarse) && older(base())(cdb)))).toEqual([]);
  expect(linesOf(await reportAfter((cdb) => older(base())(cdb.set(coarse, ""))))).toEqual([
    `lod-gap ${TERRAIN}: LOD -10 is missing above it`,
  ]);
});

test("a run goes on past what it cannot read, and changes nothing", async () => {
  const cdb = soundCdb().set(at("004/1/1", `${COARSEST}.jp2`, "N45E011"), "junk");
  cdb.delete(TERRAIN);
  const root = cdb.write();
  symlinkSync(join(root, TERRAIN), join(root, TERRAIN));
  const before = snapshot(root);
  expect((await validate(root)).summary.map(({ rule }) => rule)).toEqual(["unreadable", "jpeg2000"]);
  expect(snapshot(root)).toEqual(before);
});

test("damage to any file gives findings in plain words, never a failed run", async () => {
  const random = seeded(4);
  const sound = [...soundCdb().encode()].map(([name, content]) => [name, Buffer.from(content)]);
  const root = fresh();
  const messages = [];
  for (let round = 0; round < 60; round++) {
    const files = sound.map(([name, bytes]) => {
      const copy = Buffer.from(bytes);
      if (random() < 0.6 || name.startsWith("Metadata")) return [name, copy];
      for (let i = 0; i < 2; i++) copy[Math.floor(random() * copy.length)] = random() < 0.5 ? 255 : random() * 256;
      return [name, random() < 0.2 ? copy.subarray(0, Math.ceil(random() * copy.length)) : copy];
    });
    messages.push(...linesOf(await validate(writeFiles(root, files), { jobs: 1 })));
  }
  expect(messages.length).toBeGreaterThan(1000);
  expect(
    messages.filter((line) =>
      /^unreadable|Cannot read|out of range|is not a function|outside (of )?(the|buffer) bounds|Invalid (array|typed)/.test(
        line,
      ),
    ),
  ).toEqual([]);
});

test("thousands of folders and archives need only a few open files", () => {
  const cdb = bareCdb();
  for (let row = 0; row < 1500; row++) {
    const tile = `L11_U${row}_R0`;
    cdb.set(at("301/1/1", `${tile}.zip`), { members: { [`N45E010_D301_S001_T001_${tile}_Tile.rgb`]: sgi(1) } });
  }
  const command = [process.execPath, CLI, "validate", cdb.write()];
  const { stdout, stderr } =
    process.platform === "win32"
      ? run(command[0], command.slice(1))
      : run("sh", ["-c", 'ulimit -n 128; exec "$@"', "sh", ...command]);
  expect(stdout + stderr).toBe("Passed: 0 errors, 0 warnings in 1,502 files.\n");
});

test.each(["1.1", "1.2"])("a store of edition %s stays valid through updates, removal and export", async (edition) => {
  const store = fresh();
  await init(store, { edition });
  await expectValid(store);
  await ingest(store, sourceOf(databaseOf(town())));
  await ingest(store, sourceOf(databaseOf(town(10.125, 45.0625), { name: "other" })));
  await remove(store, { bbox: [10.4, 45.2, 11.2, 45.7] });
  for (const version of ["v1", "v2", "v3"]) await expectValid(store, { at: version });
  await expectValid(join(store, "versions", "v3"));
  const flat = fresh();
  await exportCdb(store, flat, { bbox: [10.2, 45.2, 10.9, 46.4] });
  await expectValid(flat);
});

test("every code of the dictionary, as a point, a line and an area, is stored validly", async () => {
  const { labels } = JSON.parse(readFileSync(join(ROOT, "metadata/feature-codes.json")));
  const codes = Object.keys(labels).filter((code) => code.length === 5);
  const shapes = {
    point: (x) => path([x, 45.1]),
    line: (x) => path([x, 45.2], [x, 45.3]),
    area: (x) => box(x, 45.4, x + 0.0005, 45.5),
  };
  const raised = (shape, code) => shape.map((value, i) => (code === "CA099" && i % 3 === 2 ? 250 : value));
  const classes = Object.entries(shapes).map(([kind, shapeAt]) =>
    classOf(
      kind,
      kind,
      "ZD019",
      codes.map((code, i) => [{ f_code: code }, [raised(shapeAt(10.01 + i * 0.001), code)]]),
    ),
  );
  expect((await ingested(databaseOf(classes, { coordinateType: "Z" }))).report.stored).toBe(codes.length * 3);
});

test("a terrain constraint keeps its code, and is refused without heights", async () => {
  const at = (z) =>
    databaseOf([classOf("limitl", "line", "CA099", [[{}, [path([10.1, 45.1, z], [10.2, 45.1, z])]]])], {
      coordinateType: "Z",
    });
  const { features } = await ingested(at(250));
  expect(features.map(({ properties: { FACC, component } }) => [FACC, component.cs1])).toEqual([["CA099", 3]]);
  await expect(ingested(at(0))).rejects.toThrow("c0/limitl to dataset 102, CS1 3, which needs AHGT");
});

testWith("gdal")("rasters that GDAL writes are judged by what it was asked for", async () => {
  const seed = join(writeFiles(fresh(), { "seed.tif": tiff(2, ["uint8"]) }), "seed.tif");
  const judge = async (component, extension, options) => {
    const root = bareCdb().write();
    const file = join(root, at(component, `LC04_U0_R0.${extension}`));
    mkdirSync(dirname(file), { recursive: true });
    expect(run("gdal_translate", ["-outsize", "64", "64", ...options.split(" "), seed, file]).status).toBe(0);
    return (await validate(root)).findings
      .filter(({ rule }) => !["lod-gap", "stray-file"].includes(rule))
      .map(({ message }) => message)
      .join();
  };
  for (const [options, message] of [
    ["-ot Float32", ""],
    ["-ot Int16 -co COMPRESS=LZW -co TILED=YES", ""],
    ["-ot UInt16", expect.stringContaining("it has uint16")],
    ["-ot Float32 -co COMPRESS=DEFLATE", "it uses compression 8"],
    ["-ot Int16 -co COMPRESS=LZW -co PREDICTOR=2", "it uses a predictor"],
    ["-ot Float32 -co ENDIANNESS=BIG", "it is big-endian"],
    ["-ot Float32 -co BIGTIFF=YES", "it is a BigTIFF, not TIFF 6.0"],
  ]) {
    expect(await judge("001/1/1", "tif", options)).toEqual(message);
  }
  expect(await judge("004/1/1", "jp2", "-of JP2OpenJPEG -b 1 -b 1 -b 1")).toBe("");
  expect(await judge("004/1/1", "jp2", "-of JP2OpenJPEG -b 1 -b 1 -b 1 -b 1 -co ALPHA=YES")).toBe(
    "it has an alpha channel",
  );
  expect(await judge("004/1/1", "jp2", "-of JP2OpenJPEG -co CODEC=J2K")).toBe("it is not a JP2 file");
});

testWith("shared")("OGC's own metadata passes, but for the three samples that are wrong", async () => {
  const folder = join(SHARED, "data/ogc/1.2");
  const cdb = bareCdb();
  const names = listFiles(folder).filter((name) => name.endsWith(".xml") && !/^(Version|Configuration)/.test(name));
  for (const name of names)
    cdb.set(
      name.startsWith("CMT") ? at("200/1/1", `${WHOLE}.xml`) : `Metadata/${name}`,
      readFileSync(join(folder, name)),
    );
  expect(linesOf(await validate(cdb.write()))).toEqual([
    expect.stringMatching(/^metadata-schema Metadata\/Lights_FLIR.xml: .*Start tag expected/),
    expect.stringMatching(/^light-type Metadata\/Lights_Client.xml: .*Landing" is not/),
    expect.stringMatching(/^material-base .*"BM_000"/),
  ]);
});

// Each of these findings was checked against the files themselves.
for (const [name, expected] of Object.entries({
  "cdb/CombineTilesets":
    "version-missing 1, lod-gap 1, texture-missing 2, stray-file 1, attributes-metadata 1, attribute-advised 3, material-missing 3, model-reference 1",
  "cdb/ElevationMoreLODPositiveImagery": "version-missing 1, stray-file 5",
  "cdb/GSModelsWithGSModelTexture":
    "version-missing 1, lod-gap 1, texture-missing 2, attributes-metadata 1, deprecated 1, attribute-place 1, material-missing 1, model-zone 1",
  "cdb/HydrographyNetwork":
    "version-missing 1, lod-gap 1, attributes-metadata 1, attribute-advised 2, material-missing 1",
  "vpf/coa17d.zip": "vpf-absent 1",
  "vpf/vm2alv2": "vpf-index 2, vpf-key 3, vpf-absent 1, vpf-row-id 7, vpf-ring-twice 2, vpf-value 3",
})) {
  testWith("shared")(`${name} has its known faults, and no others`, async () => {
    const { summary, kind, files } = await validate(join(SHARED, "data", name));
    expect(summary.map(({ rule, count }) => `${rule} ${count}`).join(", ")).toBe(expected);
    if (kind === "cdb") expect(files).toBe(listFiles(join(SHARED, "data", name)).length);
  });
}

test("a road that ends a hair from a tile's border is no cut, and needs no connection", async () => {
  const store = fresh();
  const road = feature(
    "LineString",
    [
      [10 + 1e-11, 45.5],
      [10.2, 45.6],
    ],
    { f_code: "AP030" },
  );
  await ingest(store, geoJsonOf([road]), { jobs: 1 });
  await expectValid(store);
});
