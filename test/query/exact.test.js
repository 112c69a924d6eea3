import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import geodesic from "geographiclib-geodesic";
import { describe, expect, test } from "vitest";
import { exportBitmap, open, remove } from "../../dist/src/index.js";
import { all, feature, geoJsonOf, wrap } from "../support/geojson.js";
import { withGdal } from "../support/rasters.js";
import { blob, lengthOf, measure, positions, wiggle } from "../support/shapes.js";
import { SHARED, fresh, geocell, listFiles, seeded, testWith } from "../support/tools.js";
import { databaseOf, ingested, town } from "../support/vpf.js";

/** Points, lines and polygons with holes within a degree of a place, dense enough to be cut below LOD 0. */
function scatter([x, y], random) {
  const spot = () => [x + (random() - 0.5) * 1.6, y + (random() - 0.5) * 1.6];
  return Array.from({ length: 450 }, (_, n) => {
    const [from, size] = [spot(), 0.15 * random() ** 2 + 0.002];
    const properties = { n, third: n % 5, f_code: ["AL015", "AP030", "EC030"][n % 3] };
    if (n % 3 === 0) return feature("Point", from, properties);
    if (n % 3 === 1)
      return feature(
        "LineString",
        positions(wiggle(from, [from[0] + size, from[1] - size / 2], 500, random, 0.02)),
        properties,
      );
    return feature(
      "Polygon",
      [positions(blob(...from, size, 450, random)).reverse(), positions(blob(...from, size / 3, 12, random))],
      properties,
    );
  });
}

const pathsOf = ({ type, coordinates }) =>
  type === "Point" ? [[coordinates]] : type === "LineString" ? [coordinates] : coordinates;
const segmentsOf = (paths) => paths.flatMap((path) => path.slice(1).map((to, i) => [path[i], to]));
const side = (a, b, c) => Math.sign((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]));
const isIn = ([x, y], segments) =>
  segments.filter(([a, b]) => a[1] > y !== b[1] > y && x < a[0] + ((y - a[1]) * (b[0] - a[0])) / (b[1] - a[1])).length %
    2 ===
  1;

function intersects({ geometry, segments }, rings) {
  const borders = segmentsOf(rings);
  return (
    isIn(pathsOf(geometry)[0][0], borders) ||
    (geometry.type === "Polygon" && isIn(rings[0][0], segments)) ||
    borders.some(([c, d]) =>
      segments.some(([a, b]) => side(a, b, c) !== side(a, b, d) && side(c, d, a) !== side(c, d, b)),
    )
  );
}

const metres = ([x, y], [lon, lat]) => geodesic.Geodesic.WGS84.Inverse(y, x, lat, lon).s12;

/** Roughly to every vertex, and then exactly to 21 places on each segment that comes near enough to matter. */
function distancesTo(place, features) {
  const rough = ([x, y]) =>
    111_300 * Math.hypot((x - place[0]) * Math.cos((((y + place[1]) / 2) * Math.PI) / 180), y - place[1]);
  const nearest = features.map(({ geometry, segments }) =>
    geometry.type === "Polygon" && isIn(place, segments) ? 0 : Math.min(...pathsOf(geometry).flat().map(rough)),
  );
  const limit = nearest.toSorted((a, b) => a - b)[6] * 1.05 + 2000;
  return features
    .flatMap(({ geometry, segments, properties: { n } }, i) => {
      if (nearest[i] > limit) return [];
      const near = segments.filter(
        ([a, b]) => Math.min(rough(a), rough(b)) < nearest[i] * 1.05 + Math.abs(rough(a) - rough(b)) + 1500,
      );
      const along = near.flatMap(([a, b]) =>
        Array.from({ length: 21 }, (_, k) => a.map((start, axis) => start + ((b[axis] - start) * k) / 20)),
      );
      return [
        [
          n,
          nearest[i] === 0
            ? 0
            : (geometry.type === "Point" ? [geometry.coordinates] : along).reduce(
                (least, each) => Math.min(least, metres(place, each)),
                Infinity,
              ),
        ],
      ];
    })
    .sort((a, b) => a[1] - b[1]);
}

const numbers = (features) =>
  features.map(({ properties }) => properties.source?.attributes.n ?? properties.n).sort((a, b) => a - b);

describe.each([
  ["longitude 180 and the edge of a zone", [180, 50]],
  ["the equator and Greenwich", [0, 0]],
  ["the far south", [-60, -89]],
])("queries at %s agree with a scan of the source", async (_, centre) => {
  const random = seeded(centre[1] + 100);
  const source = scatter(centre, random);
  const { store } = await ingested(geoJsonOf(source));
  const reader = open(store);
  for (const each of source) each.segments = segmentsOf(pathsOf(each.geometry));
  const spot = () => centre.map((middle) => middle + (random() - 0.5) * 1.4);
  const expectSame = (found, expected) => {
    expect(numbers(found)).toEqual(numbers(expected));
    for (const { geometry, properties } of found)
      expect(measure(geometry) / measure(source[properties.source.attributes.n].geometry)).toBeCloseTo(1, 7);
    return found.length;
  };

  test("boxes, with filters", async () => {
    expect(listFiles(store).some((file) => file.includes("_L01_"))).toBe(true);
    let total = expectSame(await all(reader.query()), source);
    for (let round = 0; round < 25; round++) {
      const [[west, south], size] = [spot(), 0.25 * random() ** 2];
      const [east, north] = [west + 2 * size, south + size];
      const [options, passes] = [
        [{}, () => true],
        [{ where: { third: [1, 2] } }, ({ third }) => third === 1 || third === 2],
        [{ where: { FACC: "A*" } }, ({ f_code }) => f_code !== "EC030"],
        [{ datasets: ["RoadNetwork"] }, ({ f_code }) => f_code === "AP030"],
      ][round % 4];
      const ring = [
        [west, south],
        [east, south],
        [east, north],
        [west, north],
        [west, south],
      ];
      total += expectSame(
        await all(reader.query({ bbox: [wrap(west), south, wrap(east), north], ...options })),
        source.filter((each) => passes(each.properties) && intersects(each, [ring])),
      );
    }
    expect(total).toBeGreaterThan(source.length + 50);
  });

  test("polygons with holes", async () => {
    let total = 0;
    for (let round = 0; round < 12; round++) {
      const [middle, size] = [spot(), 0.05 + 0.25 * random()];
      const rings = [positions(blob(...middle, size, 9, random, 1)), positions(blob(...middle, size / 3, 5, random))];
      const coordinates = round % 2 === 0 ? rings : rings.map((ring) => ring.map(([x, y]) => [wrap(x), y]));
      total += expectSame(
        await all(reader.query({ polygon: { type: "Polygon", coordinates } })),
        source.filter((each) => intersects(each, rings)),
      );
    }
    expect(total).toBeGreaterThan(50);
  });

  test("the nearest", async () => {
    for (let round = 0; round < 6; round++) {
      const [place, where] = [spot(), round % 2 === 0 ? undefined : { third: 3 }];
      const found = await all(reader.query({ near: [wrap(place[0]), place[1]], count: 5, where }));
      const expected = distancesTo(
        place,
        source.filter(({ properties }) => !where || properties.third === 3),
      );
      expect(found).toHaveLength(5);
      for (const [i, { properties }] of found.entries()) {
        const [, own] = expected.find(([n]) => n === properties.source.attributes.n);
        // The scan's places are some metres apart, so it finds a little more than the least.
        for (const distance of [own, expected[i][1]])
          expect(distance - properties.distance).toSatisfy(
            (more) => more > -1e-3 && more < Math.min(5, 0.01 + 2e4 / distance),
          );
      }
      expectSame(
        found,
        found.map(({ properties }) => source[properties.source.attributes.n]),
      );
    }
  });

  test("only the tiles that the area leaves are opened, and a deletion is honoured with bitmaps or without", async () => {
    const [x, y] = [wrap(centre[0] + 0.3), centre[1] + 0.3];
    const opened = async (options) => {
      const tiles = [];
      await all(reader.query({ ...options, onTile: (name) => tiles.push(name) }));
      return tiles;
    };
    const whole = await opened({});
    expect(whole).toHaveLength(new Set(whole).size);
    expect(await opened({ bbox: [x, y, x + 0.001, y + 0.001], datasets: [201], where: { n: -1 } })).toHaveLength(1);
    expect(await opened({ bbox: [20, 20, 30, 30] })).toEqual([]);
    expect((await opened({ near: [x, y], where: { FACC: "AL015" } })).length).toBeLessThan(whole.length / 2);

    const gone = [wrap(centre[0]) === 180 ? -180 : centre[0], centre[1], wrap(centre[0] + 6), centre[1] + 1];
    await remove(store, { bbox: gone });
    const left = await all(open(store).query());
    expect([
      await all(open(store).query({ bbox: gone })),
      left.length < source.length,
      (await all(open(store, { at: "v1" }).query())).length,
    ]).toEqual([[], true, source.length]);
    const [first, second] = ["v1", "v2"].map((name) => join(store, "versions", name, "ExtMetadata", "bitmaps.bin"));
    rmSync(second);
    writeFileSync(
      first,
      readFileSync(first).map((byte, i, { length }) => (i > length - 200 ? ~byte : byte)),
    );
    const warnings = [];
    expect(await all(open(store).query({ onWarning: (message) => warnings.push(message) }))).toEqual(left);
    expect(warnings).toEqual([expect.stringContaining("checksum is wrong; the folders were listed instead")]);
  });
});

const { store } = await ingested(databaseOf(town()));

test("the nearest feature may be on the far side of the earth", async () => {
  const [{ properties }] = await all(open(store).query({ near: [-170, -45], where: { FACC: "AL015" } }));
  expect([properties.LNAM, properties.distance]).toEqual([
    "Shed",
    Number(metres([-170, -45], [11.25, 46.75]).toFixed(3)),
  ]);
});

test("a tile that is lost is named, not passed over", async () => {
  const { store: own } = await ingested(databaseOf(town()));
  for (const file of listFiles(own)) if (/D201.*\.shp$/.test(file)) rmSync(join(own, file));
  await expect(all(open(own).query())).rejects.toThrow(/D201.*its version lists it, and it is not there/);
});

test("a feature has its class attributes, its height and its material", async () => {
  const [{ properties }] = await all(open(store).query({ where: { LNAM: "Hall" }, heights: true }));
  expect(properties).toMatchObject({
    FACC: "AL015",
    AO1: 45,
    heights: { height: 12 },
    material: { primary: { BM_CONCRETE: 100 } },
  });
});

test("the command takes a polygon's file and a place in the west", () => {
  const names = (...args) =>
    JSON.parse(geocell("query", store, ...args).stdout).features.map(({ properties }) => properties.LNAM);
  expect(
    names(
      "--polygon",
      geoJsonOf([
        feature("Polygon", [
          [
            [10.3, 45.2],
            [10.4, 45.2],
            [10.4, 45.3],
          ],
        ]),
      ]),
    ),
  ).toEqual(["Hall"]);
  expect(names("--near", "-1.5,45.3", "-k", "2", "--where", "FACC=AL*")).toEqual(["Hall", "Shed"]);
  expect(geocell("query", store, "--polygon", geoJsonOf([feature("Point", [1, 1])])).stderr).toContain(
    "give polygons only",
  );
  for (const args of [
    [],
    ["--near", "1"],
    ["--near", "1,91"],
    ["--near", "1,1", "-k", "0"],
    ["--bbox", "0,0,1,1", "--count", "2"],
  ])
    expect(geocell("query", store, ...args).status).toBe(2);
});

test("info draws where the content is", () => {
  const { bounds, rows } = open(store).info().coverage;
  const at = (lon, lat) =>
    rows[Math.floor(((47 - lat) / 2) * rows.length)][Math.floor(((lon - 10) / 2) * rows[0].length)];
  expect([bounds, at(11.2, 46.2), at(11.9, 46.9), at(10.05, 45.05)]).toEqual([[10, 45, 12, 47], "#", ".", "."]);
  expect(geocell("info", store).stdout).toMatch(/coverage of 10,45,12,47\n[·▀▄█\n]*██/);
});

testWith("gdal")("the binary feature map is what GDAL burns, in its place, also across longitude 180", async () => {
  for (const x of [10, 179]) {
    const source = scatter([x + 1, 20], seeded(x)).slice(0, 60);
    const [{ store: own }, file] = [await ingested(geoJsonOf(source)), fresh("map.png")];
    const report = await exportBitmap(own, file, { bbox: [x + 0.31, 19.41, wrap(x + 1.69), 20.59], resolution: 500 });
    const script = `
from osgeo import ogr
ours = gdal.Open(given["file"]); theirs = gdal.GetDriverByName("MEM").Create("", ours.RasterXSize, ours.RasterYSize)
theirs.SetGeoTransform(ours.GetGeoTransform()); source = ogr.Open(given["source"])
gdal.RasterizeLayer(theirs, [1], source.GetLayer(), burn_values=[1], options=["ALL_TOUCHED=TRUE"])
a, b = ours.ReadAsArray() > 0, theirs.ReadAsArray() > 0
print(json.dumps([int(a.sum()), int((a != b).sum()), ours.GetSpatialRef().GetAuthorityCode(None), ours.GetGeoTransform()[0]]))`;
    const [pixels, differing, code, west] = withGdal(script, { file, source: geoJsonOf(source) });
    expect([pixels, pixels > 1000, code]).toEqual([report.pixels, true, "4326"]);
    expect(west).toBeCloseTo(x + 0.31, 9);
    expect(differing / pixels).toBeLessThan(0.01);
    await expect(exportBitmap(own, fresh("big.png"), { resolution: 1 })).rejects.toThrow("give a coarser --resolution");
  }
});

testWith("shared")("another producer's store is searched through bitmaps made in memory", async () => {
  const reader = open(join(SHARED, "data", "cdb", "CombineTilesets"));
  const roads = await all(reader.query({ datasets: [201] }));
  const [nearest] = await all(reader.query({ near: roads[3].geometry.coordinates[0].slice(0, 2) }));
  expect([roads.length > 5, nearest.properties.distance, lengthOf(nearest.geometry.coordinates) > 0]).toEqual([
    true,
    0,
    true,
  ]);
});
