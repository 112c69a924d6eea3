import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { exportFeatures, ingest } from "../../dist/src/index.js";
import { sgi, tga } from "../support/media.js";
import { listOf } from "../support/models.js";
import { block, dof, group, lod, matrix, mesh, openFlight, point, reference, zone } from "../support/openflight.js";
import { rastersOf } from "../support/rasters.js";
import { heightsOf } from "../support/tiffs.js";
import { SHARED, fresh, run, seeded, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, sourceOf, town } from "../support/vpf.js";
import { MUTATIONS, SEED, mutated, subject, survives } from "./mutate.js";

const gdal = testWith("gdal");
const BOX = [10, 45, 12, 47];
const INDEXES = /(\.[a-z]ti|[/.](\w\wx|\wsi))$/;

/** The damage must be felt, or the test shows nothing. */
async function expectRefusals(...args) {
  expect(await survives(...args)).toBeGreaterThan(0);
}

test("VPF tables", async () => {
  const uses = [
    ["ingest", "."],
    ["inspect", "."],
    ["inspect", "{}"],
    ["validate", "."],
  ];
  const files = { test: (path) => !INDEXES.test(path) };
  await expectRefusals(sourceOf(databaseOf(town(), { tileSize: 1 })), uses, { files, count: 2 * MUTATIONS });
});

test("VPF indexes", async () => {
  const selection = { bbox: [10.1, 45.1, 10.8, 45.8], where: { f_code: ["AP030", "BH080"] } };
  await survives(
    sourceOf(databaseOf(town())),
    [
      ["export", ".", selection],
      ["validate", "."],
    ],
    { files: INDEXES },
  );
});

for (const [title, format, name] of [
  ["shapefiles and their tables", "ESRI Shapefile", "shapes"],
  ["GeoPackage", "GPKG", "town.gpkg"],
  ["file geodatabases", "OpenFileGDB", "town.gdb"],
  ["GML", "GML", "town.gml"],
  ["KML", "KML", "town.kml"],
]) {
  gdal(title, async () => {
    const [ours, out] = [fresh("town.gpkg"), fresh(name)];
    await exportFeatures(sourceOf(databaseOf(town())), ours, { jobs: 1 });
    expect(run("ogr2ogr", ["-f", format, out, ours]).status).toBe(0);
    await expectRefusals(dirname(out), [["ingest", name]]);
  });
}

for (const [format, name] of [
  ["FlatGeobuf", "one.fgb"],
  ["MapInfo File", "one.tab"],
  ["MapInfo File", "one.mif"],
]) {
  gdal(name, async () => {
    const ours = fresh("town.geojson");
    const out = fresh(name);
    await exportFeatures(sourceOf(databaseOf(town())), ours, { jobs: 1 });
    expect(run("ogr2ogr", ["-f", format, "-select", "f_code", out, ours]).status).toBe(0);
    await expectRefusals(dirname(out), [["ingest", name]]);
  });
}

for (const [driver, name, type] of [
  ["NITF", "a.ntf", "Byte"],
  ["HFA", "a.img", "Int16"],
  ["EHdr", "a.bil", "Int16"],
  ["USGSDEM", "a.dem", "Int16"],
  ["PNG", "a.png", "Byte"],
  ["JPEG", "a.jpg", "Byte"],
]) {
  gdal(name, async () => {
    const out = fresh(name);
    const heights = heightsOf("a.tif", [10.25, 45.25, 10.75, 45.75], 33, (x, y) => 100 * (x + y - 55));
    expect(run("gdal_translate", ["-of", driver, "-ot", type, heights, out]).status).toBe(0);
    await expectRefusals(dirname(out), [["ingest", name]]);
  });
}

for (const name of ["osm/boston.parquet", "osm/monaco.osm.pbf"]) {
  testWith("shared")(name, async () => {
    const folder = writeFiles(fresh(), { [basename(name)]: readFileSync(join(SHARED, "data", name)) });
    await expectRefusals(folder, [["export", basename(name)]]);
  });
}

function site() {
  const hall = openFlight(
    [
      zone("Hall", [
        lod({ size: 20 }, block(20, 10, 8)),
        lod({ size: 5 }, block(20, 10, 8, { texture: 0 })),
        group(
          [
            mesh(
              [
                [0, 0, 8],
                [1, 0, 8],
                [0, 1, 9],
                [1, 1, 9],
              ],
              [1, 0, 1, 2, 3],
            ),
          ],
          matrix([1, 2, 0]),
        ),
        dof("Door", [0, 0, 0], {}, block(1, 1, 2)),
        point("Attach_Point", [0, 0, 9]),
        reference("mast.flt", matrix([3, 3, 8])),
      ]),
    ],
    { textures: ["brick.rgb"] },
  );
  const rows = [
    { name: "hall", file: "hall.flt" },
    { name: "mast", file: "mast.flt", kind: "gt", lon: 10.4 },
    { name: "yard", file: "yard.flt", kind: "t2d", lon: 10.5 },
  ];
  const [mast, yard] = [openFlight(block(1, 1, 6)), openFlight(block(30, 30, 0).slice(4))];
  return dirname(listOf(rows, { "hall.flt": hall, "mast.flt": mast, "yard.flt": yard, "brick.rgb": sgi(8) }));
}

test("OpenFlight", async () => {
  await expectRefusals(
    site(),
    [
      ["inspect", "{}"],
      ["ingest", "placements.csv"],
    ],
    { files: /\.flt$/ },
  );
});

gdal("SGI images, plain and run-length encoded", async () => {
  const folder = site();
  await survives(folder, [["ingest", "placements.csv"]], { files: /\.rgb$/, count: MUTATIONS / 2 });
  const [packed] = rastersOf({ box: BOX, size: [8, 8], type: "Byte", bands: ["x * 20", "y", "7"], driver: "SGI" });
  cpSync(packed, join(folder, "brick.rgb"));
  await survives(folder, [["ingest", "placements.csv"]], { files: /\.rgb$/, count: MUTATIONS / 2 });
});

gdal("BMP, TGA and TIFF textures", async () => {
  const folder = site();
  const picture = { box: BOX, size: [8, 8], type: "Byte", bands: ["x * 20", "y", "7"] };
  const images = rastersOf({ ...picture, driver: "BMP" }, picture).map((file) => readFileSync(file));
  for (const image of [...images, tga(8, 8, (x, y) => [x >> 2, y, 7], { isPacked: true })]) {
    writeFileSync(join(folder, "brick.rgb"), image);
    await survives(folder, [["ingest", "placements.csv"]], { files: /\.rgb$/ });
  }
});

const HILL = { box: [10, 45, 11, 46], size: [32, 32], bands: ["x * y"] };
const PHOTO = { ...HILL, type: "Byte", bands: ["x * 20", "y * 5", "7"] };
const TILED = ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"];

for (const [title, specs] of Object.entries({
  DTED: [{ ...HILL, size: [121, 121], posts: true, type: "Int16", driver: "DTED", name: "n45.dt0" }],
  "ASCII grids, with the files beside them": [
    { ...HILL, size: [8, 8], nodata: -9999, driver: "AAIGrid", name: "hill.asc" },
  ],
  TIFF: [
    { ...HILL, nodata: -9999, options: ["COMPRESS=LZW", "PREDICTOR=3", ...TILED] },
    { ...HILL, type: "Int16", options: ["COMPRESS=DEFLATE", "BIGTIFF=YES", "ENDIANNESS=BIG"] },
    { ...PHOTO, options: ["COMPRESS=JPEG", "PHOTOMETRIC=YCBCR"] },
    { ...PHOTO, srs: "EPSG:32632", box: [6e5, 5e6, 6.3e5, 5.03e6], size: [8, 8], options: ["COMPRESS=PACKBITS"] },
  ],
  JP2: [{ ...PHOTO, driver: "JP2OpenJPEG", name: "photo.jp2", options: ["GMLJP2=NO"] }],
})) {
  gdal(title, async () => {
    const folder = fresh();
    mkdirSync(folder);
    const files = rastersOf(...specs);
    if (files[0].endsWith(".asc")) return expectRefusals(dirname(files[0]), [["ingest", "hill.asc"]]);
    for (const [n, file] of files.entries()) cpSync(file, join(folder, `${n}${file.slice(-4)}`));
    await expectRefusals(folder, [["ingest", "{}"]]);
  });
}

gdal("the tiles and the records of a store", async () => {
  const store = fresh("world");
  await ingest(store, [sourceOf(databaseOf(town())), ...rastersOf(HILL, PHOTO), join(site(), "placements.csv")]);
  const uses = [
    ["info", "."],
    ["query", ".", { bbox: BOX, describe: true, heights: true }],
    ["route", ".", { from: [10.25, 45.875], to: [11.75, 45.375] }],
    ["sample", ".", { lon: 10.5, lat: 45.5 }],
    ["validate", "."],
  ];
  await expectRefusals(store, [...uses, ["inspect", "{}"]], { files: /Tiles.*N45E010/ });
  const source = [
    sourceOf(databaseOf(town(10.01))),
    listOf([{ name: "shed", file: "a.flt" }], { "a.flt": openFlight(block(3, 3, 3)) }),
  ];
  const history = [
    ["list", "."],
    ["verify", "."],
    ["update", ".", { source }],
  ];
  await expectRefusals(store, [...uses, ...history], { files: /ExtMetadata|geocell\.json|(Version|Attributes)\.xml/ });
});

test("tile names", async () => {
  const names = [
    ["locate", "Tiles/S06/E045/001_Elevation/L02/U3/S06E045_D001_S001_T001_L02_U3_R0.tif"],
    ["locate", "N62W162_D300_S001_T001_L07_U38_R102_AL015_116_AcmeFactory.flt"],
    ["locate", "D511_S001_T001_L10_Brick.rgb"],
    ["locate", "D600_S001_T001_1_1_225_1_1_3_0.flt"],
    ["frame", "001FV303.GN2"],
  ];
  const [attempt, random] = [subject(), seeded(SEED)];
  let refusals = 0;
  for (const [action, name] of names) {
    expect(await attempt({ action, source: name }), name).not.toHaveProperty("refusal");
    for (let n = 0; n < 10 * MUTATIONS; n++) {
      const source = mutated(Buffer.from(name), random)[0].toString("latin1");
      const { fault, refusal } = await attempt({ action, source });
      expect(fault, source).toBeUndefined();
      if (refusal) refusals++;
    }
  }
  expect(refusals).toBeGreaterThan(0);
});
