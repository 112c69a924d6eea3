import { hash } from "node:crypto";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { ingest, init, listVersions, open, remove } from "../../dist/src/index.js";
import { filesOf, listOf, placed } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { dem, errorsIn, rasterOf, rasterTiles, rastersOf, withGdal, worstIn } from "../support/rasters.js";
import { box, path } from "../support/shapes.js";
import { fresh, geocell, listFiles, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, expectValid, sourceOf } from "../support/vpf.js";

const gdal = testWith("gdal");
const [TERRAIN, IMAGERY, CULTURE] = ["D001_S001_T001", "D004_S001_T001", "D003_S001_T001"];
/** Bilinear, so that it comes back exactly; and one that is not. */
const SADDLE = "500 + 90 * (x - 10) - 70 * (y - 45) + 30 * (x - 10) * (y - 45)";
const HILLS = "1000 + 300 * sin(3 * x) * cos(4 * y)";
const CELL = [10, 45, 11, 46];
const hashesOf = (store) => [...filesOf(store)].map(([file, bytes]) => `${file} ${hash("sha1", bytes)}`);
const names = (tiles) => tiles.map(({ name }) => name);
const pyramid = (cell, finest) => Array.from({ length: finest + 11 }, (_, i) => `${cell} ${i - 10} U0_R0`);
const written = (store, version) =>
  listFiles(join(store, "versions", version, "Tiles")).map((file) =>
    /(\w{7})_(D\d{3}).*_(LC?\d\d_U\d+_R\d+)/.exec(file.replace(/.*\//, "")).slice(1).join(" "),
  );

/** How far MinMaxElevation is from Volume 1's algorithm, worked out from the finest terrain in each place. */
function extremesError(store, cell) {
  const script = `
def grid(file):
    dataset = gdal.Open(file); t = dataset.GetGeoTransform()
    return dataset.ReadAsArray(), t[0], t[3], t[1], -t[5]
terrain = [(each["lod"], *grid(each["file"])) for each in given["terrain"]]
def posts(lod, xs, ys):
    out = np.full((len(ys), len(xs)), np.nan)
    for own, values, west, north, dx, dy in terrain:
        i, j = (xs - west) / dx - 0.5, (north - ys) / dy - 0.5
        a, b = (i > -1e-6) & (i < len(values) - 0.5), (j > -0.5) & (j < len(values) - 1 + 1e-6)
        if own == lod and a.any() and b.any(): out[np.ix_(b, a)] = values[np.ix_(np.rint(j[b]).astype(int), np.rint(i[a]).astype(int))]
    return out
worst = 0
for pick, files in ((np.fmin, given["least"]), (np.fmax, given["most"])):
    for each in files:
        values, west, north, dx, dy = grid(each["file"]); span = 2 ** (given["finest"] - each["lod"]); n = len(values)
        p = posts(given["finest"], west + np.arange(n * span + 1) * dx / span, north - np.arange(n * span + 1) * dy / span)
        cells = pick(pick(p[:-1, :-1], p[1:, :-1]), pick(p[:-1, 1:], p[1:, 1:]))
        wanted = pick.reduce(pick.reduce(cells.reshape(n, span, n, span), 3), 1)
        worst = max(worst, float(np.abs(wanted - values).max()))
print(json.dumps(worst))`;
  const terrain = rasterTiles(store, TERRAIN);
  const [least, most] = ["T001", "T002"].map((cs2) =>
    rasterTiles(store, `D002_S001_${cs2}`).filter((tile) => tile.cell === cell),
  );
  expect(least.length).toBeGreaterThan(0);
  return withGdal(script, { terrain, least, most, finest: terrain.findLast((tile) => tile.cell === cell).lod });
}

describe("an analytic surface comes back right at every post of every LOD", () => {
  for (const [cell, bounds, size] of [
    ["N45E010", CELL, 1201],
    ["N62W162", [-162, 62, -160, 63], [2401, 1201]],
    ["S34W071", [-71, -34, -70, -33], 1201],
    ["S51E018", [18, -51, 20, -50], 1201],
  ]) {
    gdal(`in ${cell}, whose overhang of half a pixel makes no other geocell`, async () => {
      const { store, report } = await placed(rasterOf(dem(bounds, size, HILLS)));
      const tiles = rasterTiles(store, TERRAIN);
      expect(names(tiles)).toEqual([
        ...pyramid(cell, 0),
        ...["U0_R0", "U0_R1", "U1_R0", "U1_R1"].map((place) => `${cell} 1 ${place}`),
      ]);
      expect(worstIn(tiles, [HILLS])).toBeLessThan(0.002);
      expect(report).toMatchObject({
        warnings: [],
        geocells: 1,
        rasters: [{ component: "terrain", lod: 1, geocells: [cell] }],
      });
      const origins = withGdal(
        "print(json.dumps([[float(each[-1, 0]) for each in places(gdal.Open(file))] for file in given]))",
        tiles.slice(0, 12).map(({ file }) => file),
      );
      expect(origins, "posts are south-west corners").toEqual(origins.map(() => bounds.slice(0, 2)));
      expect(names(rasterTiles(store, "D002_S001_T002"))).toEqual(pyramid(cell, 0));
      expect(extremesError(store, cell)).toBe(0);
    });
  }

  gdal("from cells that end on the geocell's border, and from sources that come one after another", async () => {
    const store = fresh("world");
    const corners = [
      [11, 46],
      [10, 45],
      [11, 45],
      [10, 46],
    ];
    for (const file of rastersOf(...corners.map(([x, y]) => dem([x, y, x + 1, y + 1], 100, SADDLE, { posts: false }))))
      await placed(file, { store });
    expect(worstIn(rasterTiles(store, TERRAIN), [SADDLE])).toBeLessThan(1e-4);
    for (const cell of ["N45E010", "N45E011", "N46E010", "N46E011"]) expect(extremesError(store, cell)).toBe(0);
    // Along a line over the corner of four geocells there is no step.
    const reader = open(store);
    for (let t = -0.02; t < 0.02; t += 0.0017)
      expect((await reader.sample({ lon: 11 + t, lat: 46 + t })).elevation).toBeCloseTo(
        500 + 20 * (1 + t) + 30 * (1 + t) ** 2,
        3,
      );
  });

  gdal("across longitude 180, a zone's edge and a pole, and on any number of threads", async () => {
    const plane = "x % 360 + 2 * y";
    const files = rastersOf(
      dem([179, 49, 182, 51], [301, 201], plane),
      dem([-12, 89, 0, 90], 33, plane),
      dem([20, 20, 21, 21], 1100, plane),
    );
    const [{ store }, other] = [await placed(files), await placed(files, { jobs: 2 })];
    const tiles = rasterTiles(store, TERRAIN);
    expect([...new Set(tiles.map(({ cell }) => cell))].sort()).toEqual([
      "N20E020",
      "N49E179",
      "N49W179",
      "N49W180",
      "N50E178",
      "N50W180",
      "N89W012",
    ]);
    expect(worstIn(tiles, [plane], "(x < 178) | (x >= 179)")).toBeLessThan(1e-3);
    expect(hashesOf(other.store)).toEqual(hashesOf(store));
    expect((await open(store).sample({ lat: 90, lon: -6 })).elevation).toBeCloseTo(354 + 2 * (90 - 1 / 32), 3);
    expect((await open(store).sample({ lat: 49.999, lon: 179.999 })).elevation).toBeCloseTo(279.997, 3);
  });

  const SYSTEMS = [
    ["EPSG:32632", [6e5, 5e6], 0.01],
    ["EPSG:3857", [1.2e6, 5.7e6], 0.01],
    ["EPSG:2229", [6.4e6, 1.8e6], 0.01],
    ["EPSG:3035", [4.3e6, 2.5e6], 0.01],
    ["EPSG:5070", [-1e6, 2e6], 0.01],
    ["EPSG:3031", [4e5, 9e5], 0.03],
    ["EPSG:32760", [8.15e5, 8.1e6], 0.01],
    ["EPSG:27700", [4e5, 3e5], 0.1],
    ["EPSG:2056", [2.6e6, 1.2e6], 0.1],
    ["EPSG:26714", [6e5, 3.4e6], 0.3],
    ["+proj=lcc +lat_1=44 +lat_2=48 +lat_0=46 +lon_0=3 +datum=WGS84", [1e4, 2e4], 0.01],
  ];
  for (const [srs, [x, y], tolerance] of SYSTEMS) {
    gdal(`from ${srs}`, async () => {
      // It rises a metre in about a hundred, so a hundredth of a metre is a metre on the ground.
      const formula = "5000 * sin((x + y) * pi / 15)";
      const { store, report } = await placed(
        rasterOf({ box: [x, y, x + 2e4, y + 2e4], size: [60, 60], srs, bands: [formula], nodata: -9999 }),
        { lod: -1 },
      );
      const tiles = rasterTiles(store, TERRAIN).filter(({ lod }) => lod === -1);
      const counts = withGdal(
        "print(json.dumps(sum(int((gdal.Open(file).ReadAsArray() != 0).sum()) for file in given)))",
        tiles.map(({ file }) => file),
      );
      expect(counts).toBeGreaterThan(300);
      expect(worstIn(tiles, [formula], "dataset.ReadAsArray() != 0")).toBeLessThan(tolerance);
      expect(report.warnings[0]).toContain("it was warped from");
    });
  }
});

describe("updates", () => {
  const PATCH = [10.26, 45.26, 10.27, 45.27];
  const inPatch = "(x >= 10.26) & (x <= 10.27) & (y >= 45.26) & (y <= 45.27)";
  const outside = "(x < 10.2598) | (x > 10.2702) | (y < 45.2598) | (y > 45.2702)";

  gdal("a finer patch is filled from beneath without a seam, and a void keeps what was there", async () => {
    const [coarse, fine] = rastersOf(
      dem([10, 45, 12, 47], 201, SADDLE),
      dem(PATCH, 301, `where(x > 10.265, -1, ${SADDLE} + 10)`, { nodata: -1, name: "fine.tif" }),
    );
    const { store } = await placed(coarse);
    await placed(fine, { store });
    const tiles = rasterTiles(store, TERRAIN).filter(({ cell }) => cell === "N45E010");
    expect(names(tiles).slice(10)).toEqual(
      ["0 U0_R0", "1 U0_R0", "2 U1_R1", "3 U2_R2", "4 U4_R4", "5 U8_R8"].map((place) => `N45E010 ${place}`),
    );
    expect(worstIn(tiles, [SADDLE], `${outside} | (x > 10.2651)`)).toBeLessThan(1e-4);
    expect(worstIn(tiles, [`${SADDLE} + 10`], `${inPatch} & (x < 10.265)`)).toBeLessThan(1e-4);
    expect(names(rasterTiles(store, "D002_S001_T002")).filter((name) => / [01] /.test(name))).toEqual([
      "N45E010 0 U0_R0",
      "N45E010 1 U0_R0",
    ]);
    const [top] = rasterTiles(store, "D002_S001_T002").slice(-1);
    expect(
      worstIn([top], [`${SADDLE} + 10`], `(x > 10.2605) & (x < 10.2645) & (y > 45.2605) & (y < 45.2695)`),
    ).toBeLessThan(0.05);
    const together = rasterTiles((await placed([fine, coarse])).store, TERRAIN).filter(
      ({ cell }) => cell === "N45E010",
    );
    expect(
      worstIn(together, [`${SADDLE} + 10`], `${inPatch} & (x < 10.265)`),
      "the finer source lies on top",
    ).toBeLessThan(1e-4);
    expect(worstIn(together, [SADDLE], outside)).toBeLessThan(1e-4);
  });

  gdal("only the touched tiles, their ancestors and the finer tiles that would hide it are written", async () => {
    const [base, small, coarse] = rastersOf(
      dem(CELL, 2500, HILLS),
      dem([10.3, 45.55, 10.4, 45.7], [251, 376], "7"),
      dem([10.3, 45.55, 10.4, 45.7], [21, 31], "9"),
    );
    const { store } = await placed(base);
    await placed(small, { store });
    const terrainIn = (version) =>
      written(store, version)
        .filter((name) => name.includes("D001"))
        .map((name) => name.slice(13));
    // Below LOD -3 no post is in the patch.
    const expected = ["L00_U0_R0", "L01_U1_R0", "L02_U2_R1", ...[1, 2, 3, 4, 5, 6, 7].map((n) => `LC0${n}_U0_R0`)];
    expect(terrainIn("v2")).toEqual(expected);
    expect(extremesError(store, "N45E010")).toBe(0);
    expect((await placed(coarse, { store })).report.rasters[0].lod).toBe(-2);
    expect(terrainIn("v3")).toEqual(expected);
    expect((await open(store).sample({ lon: 10.35, lat: 45.6 })).elevation).toBe(9);
    expect(
      worstIn(rasterTiles(store, TERRAIN), [HILLS], "(x < 10.29) | (x > 10.41) | (y < 45.54) | (y > 45.71)"),
    ).toBeLessThan(0.002);
    expect(extremesError(store, "N45E010")).toBe(0);
    expect((await ingest(store, coarse)).version).toBeNull();
    expect((await open(store, { at: "v1" }).sample({ lon: 10.35, lat: 45.6 })).elevation).toBeGreaterThan(700);
    await expect(remove(store, { source: "source.tif" })).rejects.toThrow("is a raster");
  });

  gdal("a dry run counts the same files, and leaves nothing", async () => {
    const [store, file] = [fresh("world"), rasterOf(dem(CELL, 50, HILLS))];
    const dry = await ingest(store, file, { dryRun: true });
    expect(listFiles(join(store, ".."))).toEqual([]);
    expect(dry.files).toEqual((await ingest(store, file)).files);
  });

  gdal("MaxCulture follows the features and models, whichever comes first", async () => {
    const things = sourceOf(
      databaseOf([
        classOf("towerp", "point", "AL240", [[{ hgt: 90 }, [path([10.25 + 1 / 4096, 45.25 + 1 / 4096])]]]),
        classOf("treesa", "area", "EC030", [[{ hgt: 15 }, [box(10.5, 45.5, 10.75, 45.625)]]]),
        classOf("walll", "line", "AL260", [
          [{ hgt: 3 }, [path([10.125, 45.875 + 1 / 4096], [10.25, 45.875 + 1 / 4096])]],
        ]),
      ]),
    );
    const hall = listOf([{ lon: 11.0001, lat: 45.1, name: "hall", file: "hall.flt", z: 2, size: 0.5 }], {
      "hall.flt": openFlight(block(200, 10, 38)),
    });
    const ground = rasterOf(dem([10, 45, 12, 46], 9, "0"));
    const [a, b] = [fresh("a"), fresh("b")];
    for (const source of [ground, things]) await placed(source, { store: a });
    const dry = await ingest(a, hall, { dryRun: true });
    expect((await placed(hall, { store: a })).report.files).toEqual(dry.files);
    for (const source of [[things, hall], ground]) await placed(source, { store: b });
    expect(hashesOf(b)).toEqual(hashesOf(a));
    const counts = (store) =>
      withGdal(
        "print(json.dumps([{str(int(v)): int(n) for v, n in zip(*np.unique(gdal.Open(file).ReadAsArray(), return_counts=True)) if v} for file in given]))",
        rasterTiles(store, CULTURE)
          .filter(({ lod }) => lod === -10 || lod >= 0)
          .map(({ file }) => file),
      );
    expect(counts(a)).toEqual([{ 90: 1 }, { 40: 1 }, { 3: 128, 15: 256 * 128, 40: 2, 90: 1 }, { 40: 2 }, { 40: 3 }]);
    await remove(a, { source: "placements.csv" });
    await expectValid(a);
    expect(counts(a)).toEqual([{ 90: 1 }, {}, { 3: 128, 15: 256 * 128, 90: 1 }, {}]);
  });
});

describe("heights are never converted silently", () => {
  const flat = (more) => dem(CELL, 121, "100", { type: "Int16", ...more });
  const at = async (store) => (await open(store).sample({ lon: 10.5, lat: 45.25 })).elevation;

  gdal("a source on the geoid gets a warning, and --geoid converts it", async () => {
    const geoid = { box: [0, -90, 360, 90], size: [361, 181], posts: true, bands: ["x / 10 + y / 100"] };
    const [dted, compound, silent, ellipsoid, tif, gtx, small] = rastersOf(
      flat({
        name: "n45.dt0",
        driver: "DTED",
        srs: "EPSG:4326",
        then: 'memory.SetMetadataItem("DTED_SecurityCode_DSI", "R")',
      }),
      flat({ srs: "EPSG:4326+5773" }),
      flat({ srs: "EPSG:4326" }),
      flat(),
      geoid,
      { ...geoid, name: "geoid.gtx", driver: "GTX" },
      { ...geoid, box: [0, 0, 10.5, 50] },
    );
    for (const [file, said] of [
      [dted, "above mean sea level"],
      [compound, "above the geoid of EPSG:5773"],
      [silent, "does not say what its heights are above"],
    ]) {
      const { store, report } = await placed(file);
      expect([await at(store), report.warnings]).toEqual([
        100,
        [expect.stringMatching(new RegExp(`${said}.*--geoid`))],
      ]);
    }
    for (const grid of [tif, gtx]) {
      const store = fresh("world");
      expect(geocell("ingest", store, dted, "--geoid", grid)).toMatchObject({ status: 0, stderr: "" });
      expect(await at(store)).toBeCloseTo(100 + 1.05 + 0.4525, 4);
      expect(open(store).marking.classification).toBe("RESTRICTED");
    }
    await expect(ingest(fresh(), ellipsoid, { geoid: tif })).rejects.toThrow("above the ellipsoid already");
    await expect(ingest(fresh(), dted, { geoid: small })).rejects.toThrow("does not cover all of");
  });

  gdal("feet become metres, with a warning", async () => {
    for (const file of rastersOf(flat({ then: 'band.SetUnitType("ft")' }), flat({ srs: "EPSG:4326+6360" }))) {
      const { store, report } = await placed(file);
      expect([(await at(store)).toFixed(2), report.warnings[0]]).toEqual([
        "30.48",
        expect.stringContaining("converted to metres"),
      ]);
    }
  });
});

describe("imagery", () => {
  const COLOURS = ["(x - 10) * 250", "(y - 45) * 250", "200"];
  const photo = (bounds, size, more = {}) => ({
    box: bounds,
    size: [size, size],
    type: "Byte",
    bands: COLOURS,
    ...more,
  });

  gdal("GDAL opens every JP2, down to 1 by 1, in its place and with its colours", async () => {
    const { store } = await placed(
      rasterOf(
        photo(CELL, 1024, {
          name: "in.jp2",
          driver: "JP2OpenJPEG",
          options: ["REVERSIBLE=YES", "QUALITY=100", "BLOCKXSIZE=256", "BLOCKYSIZE=256"],
        }),
      ),
    );
    const tiles = rasterTiles(store, IMAGERY);
    expect(names(tiles)).toEqual(pyramid("N45E010", 0));
    const errors = errorsIn(tiles, COLOURS);
    expect(errors.at(-1)).toBeLessThanOrEqual(0.5);
    expect(Math.max(...errors)).toBeLessThanOrEqual(1);
  });

  gdal("stored coarser it is averaged, and grey stays one band", async () => {
    const stripes = "where(np.floor((x - 10) * 1024) % 2, 200, 100)";
    const { store } = await placed(rasterOf(photo(CELL, 1024, { bands: [stripes] })), { lod: -2 });
    expect(worstIn(rasterTiles(store, IMAGERY), ["150"])).toBe(0);
    expect(withGdal("print(gdal.Open(given).RasterCount)", rasterTiles(store, IMAGERY)[8].file)).toBe(1);
  });

  gdal("a month is filled from its quarter and year, and a date finds each in turn", async () => {
    const plain = (bounds, value) => photo(bounds, 16, { bands: [value, "0", "0"].map(String) });
    const [year, quarter, month, night] = rastersOf(
      plain([10, 45, 13, 46], 10),
      plain([10, 45, 12, 46], 30),
      plain([10, 45, 10.5, 46], 70),
      plain([10, 45, 10.5, 46], 255),
    );
    const { store } = await placed(year);
    for (const [file, component] of [
      [quarter, "Q3"],
      [month, "July"],
      [night, "light-map"],
    ])
      await placed(file, { store, component });
    const seen = async (lon, date) =>
      open(store)
        .sample({ lon, lat: 45.5, date })
        .then(({ imagery }) => `${imagery.component} ${imagery.value[0]}`);
    const cases = [
      [10.2, "2026-07-14"],
      [10.8, "2026-07"],
      [11.5, "2026-07-01"],
      [12.5, "2026-07-31"],
      [13.5, "2026-07-31"],
      [10.2, "2026-09-30"],
      [10.2, "2026-10-01"],
      [10.2, undefined],
    ];
    expect(await Promise.all(cases.map((each) => seen(...each)))).toEqual([
      "july 70",
      "july 30",
      "q3 30",
      "imagery 10",
      "imagery 128",
      "q3 30",
      "imagery 10",
      "imagery 10",
    ]);
    expect((await open(store).sample({ lon: 10.2, lat: 45.5 })).lightMap.value).toEqual([255, 0, 0]);
    expect((await open(store).sample({ lon: 10.8, lat: 45.5 })).lightMap.value).toEqual([0, 0, 0]);
    await expect(seen(10, "2026-02-30")).rejects.toMatchObject({ code: "usage" });
  });
});

gdal("what cannot be taken is refused with its cause, and nothing is committed", async () => {
  const small = (more) => dem(CELL, 9, "5", more);
  const cases = [
    [small(), { component: "bathymetry" }, /bathymetry is subordinate to terrain, and N45E010 has none/],
    [small(), { component: "tide" }, /tide is subordinate to terrain/],
    [small({ type: "Byte" }), { component: "lightmap" }, /lightmap is subordinate to imagery/],
    [small(), { component: "autumn" }, /autumn is not a component/],
    [small(), { component: "july" }, /one band of float32, and imagery has one or three of 8 bits/],
    [
      small({ bands: ["1", "2", "3"], type: "Byte" }),
      { component: "terrain" },
      /3 bands of uint8, and heights have one band/,
    ],
    [small({ srs: "" }), {}, /names no coordinate system/],
    [small({ options: ["PROFILE=BASELINE"] }), {}, /does not say where it lies/],
    [small({ box: [5e5, 5e6, 6e5, 6e6] }), {}, /not on the earth/],
    [small({ srs: "EPSG:4241" }), {}, /the shift from the datum of EPSG:4241 to WGS 84 is not known/],
    [small({ bands: ["where(x > 10.5, -32768, 5)"] }), {}, /must stand for no data/],
    [small(), { lod: 12 }, /would fill some \d+ tiles/],
  ];
  const store = fresh("world");
  await placed(rasterOf(dem([20, 20, 21, 21], 3, HILLS)), { store });
  for (const [i, file] of rastersOf(...cases.map(([spec]) => spec)).entries())
    await expect(ingest(store, file, cases[i][1])).rejects.toThrow(cases[i][2]);
  expect(listVersions(store)).toHaveLength(1);
});

gdal("imagery has ORIGIN and SECURITY, and an update does not lower the class of a tile", async () => {
  const photo = (box) => rasterOf({ box, size: [8, 8], type: "Byte", bands: ["y", "50", "7"] });
  const sectionsOf = (store) =>
    withGdal(
      `import xml.etree.ElementTree as tree
boxes = [gdal.Open(file).GetMetadata("xml:BOX_0")[0] for file in given]
print(json.dumps([[len(tree.fromstring(box).find("ORIGIN")), tree.fromstring(box).findtext("SECURITY/classificationlevel")] for box in boxes]))`,
      rasterTiles(store, "D004").map(({ file }) => file),
    );
  const [first, store] = [fresh(), fresh()];
  await ingest(first, photo([10, 45, 11, 46]), { jobs: 1 });
  expect(sectionsOf(first)).toEqual(Array(4).fill([9, "U"]));
  const secret = [...filesOf(first)].map(([path, bytes]) => [
    path,
    Buffer.from(bytes.toString("latin1").replace("level>U<", "level>S<"), "latin1"),
  ]);
  await init(store, { base: writeFiles(fresh(), secret) });
  await ingest(store, photo([10, 45, 10.5, 45.5]), { jobs: 1, lod: -7 });
  expect([
    listFiles(join(store, "versions")).filter((file) => file.endsWith(".jp2")).length,
    sectionsOf(store),
  ]).toEqual([4, Array(4).fill([9, "S"])]);
});
