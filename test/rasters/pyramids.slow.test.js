/** Terrain at its real size. */
import { join } from "node:path";
import { describe, expect } from "vitest";
import { ingest, open, remove } from "../../dist/src/index.js";
import { listOf, placed } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { dem, rasterOf, rasterTiles, rastersOf, withGdal, worstIn } from "../support/rasters.js";
import { box, path } from "../support/shapes.js";
import { fresh, listFiles } from "../support/tools.js";
import { classOf, databaseOf, expectValid, sourceOf } from "../support/vpf.js";
import { CELL, CULTURE, HILLS, SADDLE, TERRAIN, gdal, hashesOf, names, pyramid, written } from "./support.js";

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
      dem([10.3, 45.55, 10.4, 45.7], [251, 376], "7", { name: "small.tif" }),
      dem([10.3, 45.55, 10.4, 45.7], [21, 31], "9", { name: "coarse.tif" }),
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
