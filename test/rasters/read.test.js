import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fromArrayBuffer } from "geotiff";
import { describe, expect, test } from "vitest";
import { constrain, exportTif, frameAt, frameNamed, ingest, init, open } from "../../dist/src/index.js";
import { zoneAt } from "../../dist/src/store/names/falconview.js";
import { at, bareCdb, xml } from "../support/cdb.js";
import { tiff } from "../support/media.js";
import { filesOf, listOf, placed } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { dem, rasterOf, rasterTiles, rastersOf, withGdal, worstIn } from "../support/rasters.js";
import { path } from "../support/shapes.js";
import { SHARED, fresh, geocell, listFiles, run, seeded, testWith, writeFiles } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";

const gdal = testWith("gdal");
const CELL = [10, 45, 11, 46];
const token = (lod) => `${lod < 0 ? "LC" : "L"}${String(Math.abs(lod)).padStart(2, "0")}_U0_R0`;

/** A CDB in which each tile of a component is flat, at `base` plus its LOD plus 10. */
function layered(cdb, component, finest, base) {
  for (let lod = -10; lod <= finest; lod++)
    cdb.set(at(component, `${token(lod)}.tif`), tiff(2 ** (10 + lod), ["float32"], { value: base + lod + 10 }));
  return cdb;
}

describe("a primary and a subordinate at different LODs (Volume 7 §6.8)", () => {
  test.each([
    ["p ≤ m and p ≤ n", -7, -5, -4, -7, -7],
    ["m < p < n", -6, -8, -4, -8, -6],
    ["m < n < p", -2, -8, -4, -8, -4],
    ["n < p < m", -6, -4, -8, -6, -8],
    ["n < m < p", -2, -4, -8, -4, -8],
    ["no subordinate", -2, -4, -11, -4, null],
  ])("%s", async (_, p, m, n, primary, subordinate) => {
    const reader = open(layered(layered(bareCdb(), "001/1/1", m, 100), "001/100/1", n, 20).write());
    const ground = 110 + primary - (subordinate === null ? 0 : 30 + subordinate);
    expect(await reader.sample({ lon: 10.4, lat: 45.6, lod: p })).toMatchObject({
      lod: primary,
      bathymetry: { lod: subordinate },
      ground,
    });
    const { bands, width } = await reader.window({ bbox: CELL, lod: p, layer: "ground" });
    expect([width, [...new Set(bands[0])]]).toEqual([2 ** (10 + p), [ground]]);
  });

  gdal("the coarser is interpolated to the finer's posts", async () => {
    const [terrain, depth] = rastersOf(
      dem([10, 45, 12, 47], 9, "8 * x + 4 * y"),
      dem(CELL, 257, "20 + 16 * sin(99 * x)"),
    );
    const { store } = await placed(terrain);
    await placed(depth, { store, component: "bathymetry" });
    const {
      lod,
      west,
      north,
      dx,
      dy,
      width,
      bands: [ground],
    } = await open(store).window({ bbox: CELL, layer: "ground" });
    const errors = ground.map(
      (value, i) =>
        value -
        8 * (west + (i % width) * dx) -
        4 * (north - Math.floor(i / width) * dy) +
        20 +
        16 * Math.sin(99 * (west + (i % width) * dx)),
    );
    expect([lod, errors.every((error) => Math.abs(error) < 1e-4)]).toEqual([-2, true]);
  });

  test("defaults come from Defaults.xml, or else are built in", async () => {
    const entry = ([name, value]) =>
      `<Default_Value><Name>Default_${name}</Name><Description/><Type>float</Type><Value>${value}</Value><R_W_Type>R</R_W_Type></Default_Value>`;
    const withDefaults = (values) =>
      open(
        bareCdb()
          .set(
            "Metadata/Defaults.xml",
            xml("Default_Value_Table", Object.entries(values).map(entry).join(""), 'version="1.2"', "Defaults"),
          )
          .write(),
      );
    const place = { lon: 0, lat: 0, tide: 100 };
    expect(await open(bareCdb().write()).sample(place)).toMatchObject({
      elevation: 0,
      lod: null,
      depth: 0,
      waterSurface: null,
      tide: { value: 2.5, lod: null },
      imagery: { value: [128, 128, 128] },
    });
    expect(
      await withDefaults({ "Elevation-1": 7, Bathymetry: 30, Tide: 1, VSTI_Y_Red: 1, VSTI_Y_Mono: 0.2 }).sample(place),
    ).toMatchObject({ elevation: 7, ground: -23, waterSurface: 8, depth: 31, imagery: { value: [255, 51, 51] } });
    expect(await withDefaults({ Bathymetry: 30 }).sample(place)).toMatchObject({ elevation: 0, depth: 32.5 });
    await expect(withDefaults({ Tide: "high" }).sample(place)).rejects.toThrow('Default_Tide is "high"');
  });

  test("a subordinate without its primary is read with a warning", async () => {
    const warnings = [];
    await open(layered(bareCdb(), "001/100/1", -10, 5).write()).sample({
      lon: 10.5,
      lat: 45.5,
      onWarning: (message) => warnings.push(message),
    });
    expect(warnings).toEqual([expect.stringContaining("without terrain")]);
  });

  test("whole numbers are scaled above LOD 0", async () => {
    const cdb = bareCdb().set(at("001/1/1", "L02_U0_R0.tif"), tiff(1024, ["int16"], { value: 401 }));
    expect((await open(cdb.write()).sample({ lon: 10.1, lat: 45.1 })).elevation).toBe(100.25);
  });
});

gdal("the tide covers and bares the shore, and never the land that has no bathymetry", async () => {
  const [terrain, depth, tide] = rastersOf(
    dem(CELL, 9, "where(x == 10.5, 51, 50)"),
    dem([10, 45, 10.5, 46], 5, "where(x < 10.2, 10, where(x < 10.4, 1, -1))"),
    dem(CELL, 3, "2"),
  );
  const { store } = await placed(terrain);
  await placed(depth, { store, component: "bathymetry", lod: -7 });
  await placed(tide, { store, component: "tide" });
  const seen = (lon) =>
    Promise.all(
      [-100, 0, 50, 100].map((stage) =>
        open(store)
          .sample({ lon, lat: 45.5, tide: stage })
          .then((each) => `${each.ground} ${each.waterSurface} ${each.depth}`),
      ),
    );
  expect(await seen(10.125)).toEqual(["40 48 8", "40 50 10", "40 51 11", "40 52 12"]);
  expect(await seen(10.25)).toEqual(["49 null 0", "49 50 1", "49 51 2", "49 52 3"]);
  expect(await seen(10.5)).toEqual(["51 null 0", "51 null 0", "51 null 0", "51 52 1"]);
  expect(new Set(await seen(10.75))).toEqual(new Set(["50 null 0"]));
  expect(geocell("sample", store, "--lat", "45.5", "--lon", "10.125", "--tide", "-100").stdout).toMatch(
    /water surface +48 m .*\ndepth +8 m/,
  );
  expect(geocell("sample", store, "--lat", "45.5", "--lon", "10.125", "--tide", "101").status).toBe(2);
});

describe("constraints", () => {
  /** At LOD -4 there are 64 posts to a degree. Terrain is 0 everywhere. */
  const place = (i, j, z) => [10 + i / 64, 45 + j / 64, z];
  const [EAST, NORTH] = [78_158 / 64, 111_142 / 64];
  function constrained({ points = [], lines = [], areas = [] }) {
    const cdb = layered(bareCdb(), "001/1/1", -4, 0);
    cdb.set(at("001/1/1", "LC04_U0_R0.tif"), tiff(64, ["float32"]));
    for (const [cs2, kind, rows] of [
      [1, "point", points],
      [3, "line", lines],
      [5, "area", areas],
    ]) {
      const own = rows.map(([vertices, attributes]) => ({
        shape: [path(...vertices.map((vertex) => place(...vertex)))],
        FACC: "CA099",
        FSC: 0,
        RTAI: 0,
        AHGT: true,
        LPN: 0,
        ...attributes,
      }));
      for (let lod = -10; own.length > 0 && lod <= -4; lod++)
        cdb.set(at(`102/3/${cs2}`, token(lod)), { kind, hasZ: true, rows: lod === -4 ? own : [] });
    }
    return cdb.write();
  }
  const heights = (cdb, places, options = {}) =>
    Promise.all(
      places.map(([i, j]) =>
        open(cdb)
          .sample({ lon: 10 + i / 64, lat: 45 + j / 64, ...options })
          .then(({ elevation }) => Number(elevation.toFixed(1)) + 0),
      ),
    );
  const TRIANGLE = [
    [20, 30, 0],
    [20, 40, 0],
    [30, 30, 100],
    [20, 30, 0],
  ];

  test("on the uniform grid a post moves by the share of its cell that is covered", async () => {
    const cdb = constrained({
      points: [[[[5, 32, 100]], { BBW: 2 * NORTH, BBL: EAST / 2, AO1: 90 }]],
      lines: [
        [
          [
            [10, 32, 0],
            [14, 32, 400],
          ],
          { WGP: NORTH / 4 },
        ],
      ],
      areas: [[TRIANGLE, {}]],
    });
    expect(
      await heights(cdb, [
        [5, 32],
        [5, 33],
        [5, 31],
        [6, 32],
      ]),
    ).toEqual([50, 25, 25, 0]);
    expect(
      await heights(cdb, [
        [11, 32],
        [13, 32],
        [14, 32],
        [13, 33],
        [12.5, 32],
      ]),
    ).toEqual([25, 75, 50, 0, 62.5]);
    expect(
      await heights(cdb, [
        [24, 32],
        [24, 30],
        [25, 35],
        [28, 38],
      ]),
    ).toEqual([40, 20, 25, 0]);
    expect(await heights(cdb, [[24, 32]], { constraints: false })).toEqual([0]);
    expect(await heights(cdb, [[24, 32]], { lod: -5 }), "they have not appeared at that LOD").toEqual([5]);
    const { bands } = await open(cdb).window({ bbox: CELL });
    expect([bands[0][31 * 64 + 24], bands[0][33 * 64 + 24]]).toEqual([40, 20]);
  });

  test("they apply in order of LPN, whatever their kind and their order in the files", async () => {
    for (const [LPN, height] of [
      [3, 40],
      [7, 999],
    ]) {
      const cdb = constrained({
        points: [[[[24, 32, 999]], { BBW: 3 * EAST, BBL: 3 * NORTH, LPN }]],
        areas: [[TRIANGLE, { LPN: 5 }]],
      });
      for (const alternate of [false, true]) expect(await heights(cdb, [[24, 32]], { alternate })).toEqual([height]);
    }
  });

  const RIDGE = [
    [10.4, 20.6, 100],
    [13.6, 20.2, 180],
    [12.6, 17.1, 50],
  ];
  const along = (a, b) => [0.1, 0.35, 0.5, 0.9].map((t) => a.map((start, k) => start + (b[k] - start) * t));
  const ON_CONSTRAINTS = [
    [5.25, 32.75, 77],
    ...RIDGE,
    ...along(RIDGE[0], RIDGE[1]),
    ...along(RIDGE[1], RIDGE[2]),
    [24.3, 32.6, 43],
    [25.5, 34.5, 55],
  ];
  const ALL = { points: [[[ON_CONSTRAINTS[0]], {}]], lines: [[RIDGE, { WGP: 1 }]], areas: [[TRIANGLE, {}]] };

  test("on the non-uniform grid the mesh goes through them", async () => {
    expect(await heights(constrained(ALL), ON_CONSTRAINTS, { alternate: true })).toEqual(
      ON_CONSTRAINTS.map(([, , z]) => Number(z.toFixed(1))),
    );
  });

  for (const edition of ["1.1", "1.2"]) {
    gdal(`that grid is written for ${edition}, read back, and kept true`, async () => {
      const store = fresh("world");
      await init(store, { base: constrained(ALL), edition });
      expect(geocell("constrain", store).stdout).toContain("Committed v1");
      await expectValid(store);
      const stored = await heights(store, ON_CONSTRAINTS, { alternate: true, constraints: false });
      for (const [i, [, , z]] of ON_CONSTRAINTS.entries())
        expect(Math.abs(stored[i] - z)).toBeLessThan(edition === "1.1" ? 1 : 0.1);
      const { file } = rasterTiles(store, "D001_S001_T003").at(-1);
      const read = await fromArrayBuffer(new Uint8Array(readFileSync(file)).buffer);
      const channels = [];
      for (let n = 0; n < (await read.getImageCount()); n++)
        channels.push(...(await (await read.getImage(n)).readRasters()));
      const range = edition === "1.1" ? 256 : 65536;
      expect(channels.map((values) => values[31 * 64 + 5])).toEqual([77, 0, 0.75 * range, 0.25 * range]);
      if (edition === "1.2")
        expect(
          withGdal("print(json.dumps(gdal.Open('GTIFF_DIR:3:' + given).ReadAsArray()[:, 31, 5].tolist()))", file),
        ).toEqual([49152, 16384]);
      expect(worstIn(rasterTiles(store, "D002_S001_T002").slice(0, 1), ["180"])).toBe(0);
      expect((await constrain(store)).version).toBeNull();

      await placed(rasterOf(dem(CELL, 129, "9")), { store });
      expect(
        await heights(
          store,
          [
            [50, 50],
            [5.25, 32.75],
          ],
          { alternate: true, constraints: false },
        ),
      ).toEqual([9, 77]);
    });
  }

  gdal("another producer's offsets stay where an update does not reach", async () => {
    const cdb = layered(bareCdb(), "001/1/1", -8, 0);
    for (const lod of [-10, -9, -8])
      cdb.set(
        at("001/1/3", `${token(lod)}.tif`),
        tiff(2 ** (10 + lod), ["float32", "uint8", "uint8", "uint8"], { value: 1 }),
      );
    const store = fresh("world");
    await init(store, { base: cdb.write() });
    for (const height of [8, 9])
      await placed(rasterOf(dem([10.7, 45.7, 10.8, 45.8], 3, String(height))), { store, lod: -8 });
    expect(
      await heights(
        store,
        [
          [16 + 1 / 16, 16 + 1 / 16],
          [48, 48],
        ],
        { alternate: true },
      ),
    ).toEqual([1, 9]);
  });

  gdal("query --heights gives absolute and relative heights against the terrain", async () => {
    const { store } = await placed([
      rasterOf(dem(CELL, 9, "100 * (x - 10)")),
      listOf([{ lon: 10.25, name: "sign", file: "a.flt", z: 3, scale: 2 }], { "a.flt": openFlight(block(1, 1, 5)) }),
    ]);
    const { features } = JSON.parse(geocell("query", store, "--bbox", CELL.join(), "--heights").stdout);
    expect(features[0].properties.heights).toEqual({ ground: 25, absolute: 28, relative: 3, height: 13, top: 38 });
    const cdb = layered(bareCdb(), "001/1/1", -10, 70);
    cdb.set(at("100/1/1", "L00_U0_R0"), {
      kind: "point",
      hasZ: true,
      rows: [{ shape: [path([10.5, 45.5, 72])], AHGT: true, MODL: "m", BSR: 4, BBH: 6, HGT: 6 }],
    });
    cdb.set(at("100/1/3", "L00_U0_R0"), {
      kind: "line",
      hasZ: true,
      rows: [{ shape: [path([10.5, 45.5, 72], [10.6, 45.5, 60])], AHGT: true, HGT: 2 }],
    });
    const found = [];
    for await (const { properties } of open(cdb.write()).query({ heights: true })) found.push(properties.heights);
    expect(found).toEqual([
      { ground: 70, absolute: 72, relative: 2, height: 8, top: 78 },
      { ground: [70, 70], absolute: [72, 60], relative: [2, -10], height: [2, 2], top: [72, 72] },
    ]);
  });
});

describe("real tiles", () => {
  const CDB = join(SHARED, "data", "cdb", "ElevationMoreLODPositiveImagery");
  const located = (file, places) =>
    run("gdallocationinfo", ["-valonly", "-wgs84", file], {
      input: places.map((each) => `${each.join(" ")}\n`).join(""),
    })
      .stdout.trim()
      .split("\n")
      .map(Number);

  testWith("shared", "gdal")("samples agree with gdallocationinfo, in every tile", async () => {
    const [reader, random] = [open(CDB), seeded(1)];
    const files = listFiles(CDB).filter((file) => /\.(tif|jp2)$/.test(file));
    expect(files).toHaveLength(23);
    for (const file of files) {
      const [, coarse, level, u, r] = /_L(C?)(\d\d)_U(\d+)_R(\d+)/.exec(file);
      const lod = coarse ? -level : Number(level);
      const [side, step] = [2 ** -Math.max(lod, 0), 2 ** -(10 + lod)];
      // GDAL gives the nearest post, so terrain is compared at posts.
      const offset = () => (file.endsWith("tif") ? Math.floor((random() * side) / step) * step : random() * side);
      const places = Array.from({ length: 40 }, () => [-118 + r * side + offset(), 32 + u * side + offset()]);
      const samples = await Promise.all(places.map(([lon, lat]) => reader.sample({ lon, lat, lod })));
      const ours = samples.flatMap((sample) => (file.endsWith("tif") ? sample.elevation : sample.imagery.value));
      expect(ours.map(Math.fround), file).toEqual(located(join(CDB, file), places).map(Math.fround));
    }
  });

  testWith("shared", "gdal")("an update on top of them changes nothing outside it", async () => {
    const store = fresh("world");
    await init(store, { base: CDB });
    await ingest(store, rasterOf(dem([-117.2, 32.7, -117.1, 32.8], 201, "321")));
    const [before, after] = await Promise.all(
      [CDB, store].map((each) => open(each).window({ bbox: [-118, 32, -117, 33], lod: -1 })),
    );
    const changed = [...after.bands[0]].filter((value, i) => value !== before.bands[0][i]);
    expect([changed.length, new Set(changed)]).toEqual([51 * 51, new Set([321])]);
  });

  testWith("shared")("the cache keeps to its budget, and decodes again from what it holds compressed", async () => {
    const reader = open(CDB, { cacheBytes: 6_000_000 });
    const colours = [];
    for (const lat of [32.7, 32.7, 32.2, 32.7, 32.2])
      colours.push(
        (await reader.window({ bbox: [-117.2, lat, -117.2, lat], layer: "imagery" })).bands.map(([value]) => value),
      );
    const { decodedBytes, compressedBytes, ...counts } = reader.cacheStatistics();
    expect([decodedBytes, compressedBytes, counts]).toEqual([
      3 << 20,
      910_231 + 193_926,
      { budget: 6_000_000, hits: 1, reads: 2, decodes: 2, derivations: 0 },
    ]);
    expect(colours.slice(3)).toEqual(colours.slice(1, 3));
  });
});

gdal("a missing overview is made from finer tiles", async () => {
  const { store } = await placed(
    rastersOf(dem(CELL, 1100, "sin(9 * x) * y"), {
      box: CELL,
      size: [64, 64],
      type: "Byte",
      bands: ["(x - 10) * 255"],
    }),
  );
  const trimmed = writeFiles(fresh("cdb"), filesOf(store));
  for (const file of listFiles(trimmed))
    if (/_(L00|LC0[1-35-9]|LC10)_/.test(file) || /D001.*LC04/.test(file)) rmSync(join(trimmed, file));
  const reader = open(trimmed);
  expect(await reader.window({ bbox: CELL, lod: -3 })).toEqual(await open(store).window({ bbox: CELL, lod: -3 }));
  expect(reader.cacheStatistics().derivations).toBe(4);
  expect((await reader.sample({ lon: 10.2, lat: 45.2, lod: -9 })).imagery).toMatchObject({
    lod: -9,
    value: [64, 64, 64],
  });
});

gdal("export writes a mosaic that GDAL finds in its place, across geocells, zones and versions", async () => {
  const [plane, colours] = ["3 * x - 2 * y", ["(x - 9) * 50", "(y - 48) * 50", "9"]];
  const { store } = await placed(
    rastersOf(dem([10, 49, 14, 50], 500, plane), {
      box: [10, 49, 14, 52],
      size: [300, 300],
      type: "Byte",
      bands: colours,
    }),
  );
  await placed(rasterOf(dem([10, 50, 14, 52], 100, plane)), { store });
  const [heights, imagery, bbox] = [fresh("dem.tif"), fresh("photo.tif"), [10.3, 49.2, 12.6, 50.7]];
  expect(geocell("export", store, heights, "--format", "tif", "--bbox", bbox.join()).stdout).toContain(
    "1179 by 769 of elevation at LOD -1",
  );
  expect(worstIn([heights], [plane])).toBeLessThan(1e-4);
  const { width } = await exportTif(store, imagery, { bbox, layer: "imagery", lod: -2 });
  expect(worstIn([imagery], colours)).toBeLessThan(1.5);
  const [west, dx] = withGdal("print(json.dumps(gdal.Open(given).GetGeoTransform()))", imagery);
  expect([west <= 10.3, west + dx > 10.3, west + width * dx >= 12.6]).toEqual([true, true, true]);
  await expect(exportTif(store, imagery, { bbox })).rejects.toThrow("it exists");
  await expect(exportTif(store, fresh("none.tif"), { bbox: [0, 0, 1, 1] })).rejects.toThrow(
    "it has no terrain or imagery",
  );
  await expect(open(store).window({ bbox, lod: 9 })).rejects.toThrow("read a coarser LOD");
});

describe("FalconView (Volume 7 §6.10)", () => {
  const ZONES = [..."12345678"];

  test("Table A-6", () => {
    const tens = [3696640, 3025920, 2457600, 1991680, 1633280, 1372160, 1100800, 824320];
    for (const [resolution, factor] of [
      [10, 1],
      [5, 2],
      [1, 10],
    ]) {
      expect(ZONES.map((zone) => zoneAt(zone, resolution).eastWest)).toEqual(tens.map((constant) => constant * factor));
      expect(zoneAt("A", resolution).northSouth).toBe(1000960 * factor);
    }
  });

  test("Table A-7", () => {
    const table = [
      [232, 2407, 0, 32.0409207],
      [117, 1970, 31.9028133, 48.0613811],
      [59, 1600, 47.9232737, 56.0716113],
      // The table prints 58 rows here, but its own extent is 59 high, as zone 3 is.
      [59, 1297, 55.9335038, 64.0818414],
      [30, 1064, 63.943734, 68.0869565],
      [30, 894, 67.9488491, 72.0920716],
      [30, 717, 71.9539642, 76.0971867],
      [30, 537, 75.9590793, 80.1023018],
    ];
    const rowOf = ({ rows, columns, south, north }, sign) => [
      rows,
      columns,
      ...[south, north].map((lat) => Number((sign * lat).toFixed(7)) + 0).sort((a, b) => a - b),
    ];
    expect(ZONES.map((zone) => rowOf(zoneAt(zone, 10), 1))).toEqual(table);
    expect([..."ABCDEFGH"].map((zone) => rowOf(zoneAt(zone, 10), -1))).toEqual(table);
  });

  test("001FV303.GN2, both ways and from its CDB tile", () => {
    const located = (...args) => JSON.parse(geocell("locate", "--falconview", "--json", ...args).stdout);
    const frame = {
      name: "001FV303.GN2",
      path: "rpf/cgnc/2/001FV303.GN2",
      zone: "2",
      frame: 57633,
      row: 29,
      column: 503,
    };
    for (const args of [
      ["--lat", "36", "--lon", "-88"],
      ["rpf\\cgnc\\2\\001fv303.gn2"],
      ["N36W088_D004_S001_T001_L04_U0_R0.jp2"],
    ])
      expect(located(...args)).toMatchObject(frame);
    expect(geocell("locate", "--falconview", "--lat", "85", "--lon", "0")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("zone 9"),
    });
  });

  test("every position is in the frame that its name stands for", () => {
    const random = seeded(2);
    for (let round = 0; round < 500; round++) {
      const [lat, lon, resolution] = [random() * 160 - 80, random() * 360 - 180, [0.2, 1, 5, 10, 100][round % 5]];
      const {
        bounds: [west, south, east, north],
      } = frameNamed(frameAt({ lat, lon }, { resolution }).name, { resolution });
      expect(west <= lon && lon < east && south <= lat && lat < north).toBe(true);
    }
  });
});
