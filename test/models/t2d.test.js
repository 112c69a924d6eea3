import { describe, expect, test } from "vitest";
import { compact, ingest, remove } from "../../dist/src/index.js";
import { sgi } from "../support/media.js";
import { drawingsOf, listOf, placed, seenByOsg, tilesOf, unpacked, whereabouts } from "../support/models.js";
import { areaOfFace, face, openFlight } from "../support/openflight.js";
import { fresh, python, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";

/** Metres in a degree at latitude 45.3. */
const [EAST, NORTH] = [78_434, 111_138];
const ROAD = [
  [10.3, 45.3],
  [10.305, 45.3],
  [10.305, 45.302],
];
const LENGTH = 0.005 * EAST + 0.002 * NORTH;
/** Models that overlap share a zone, so they are told apart by their layers. */
const LAYERS = { road: 1, stripe: 2, track: 2, yard: 1 };
const metresOf = (tiles, lod, name) =>
  tiles
    .filter((tile) => tile.lod === lod)
    .flatMap(({ faces }) => faces)
    .filter((each) => each.layer === LAYERS[name])
    .reduce((sum, each) => sum + areaOfFace(each) * EAST * NORTH, 0);

test("the stripes on the road come out shallower, with the same content", async () => {
  const { store } = await placed(
    drawingsOf([
      ["LineString", ROAD, { name: "road", width: 13 }],
      ["LineString", ROAD, { name: "stripe", width: 0.06, layer: 2, color: "#FFFFFF" }],
    ]),
  );
  const before = tilesOf(store, 310);
  expect([...new Set(before.map(({ lod }) => lod))]).toEqual(Array.from({ length: 21 }, (_, i) => i - 10));
  for (let lod = -10; lod <= 10; lod++) {
    expect(metresOf(before, lod, "road") / (13 * LENGTH)).toBeCloseTo(lod < 3 ? 0 : 1, 3);
    expect(metresOf(before, lod, "stripe") / (0.06 * LENGTH)).toBeCloseTo(lod < 10 ? 0 : 1, 3);
  }
  await compact(store);
  await expectValid(store);
  const after = tilesOf(store, 310);
  expect(after.map(({ lod }) => lod)).toEqual(Array.from({ length: 11 }, (_, i) => i - 10));
  for (const zone of ["road", "stripe"])
    expect(metresOf(after, 0, zone) / metresOf(before, 10, zone)).toBeCloseTo(1, 8);
  const { faces, zones, projection } = after.at(-1);
  expect([zones, projection]).toEqual([["T2DModel", "road"], 5]);
  expect([...new Set(faces.map(({ zone, layer, size, colour }) => `${zone} ${layer} ${size} ${colour}`))]).toEqual([
    "road 1 13 128,128,128",
    "road 2 0.06 255,255,255",
  ]);
});

testWith("gdal")("lines and polygons cover what GEOS says that they do", async () => {
  const bends = [
    [0, 0],
    [300, 0],
    [420, 200],
    [100, 30],
    [98, 34],
    [0, 400],
  ];
  const rings = [
    [
      [0, 0],
      [500, 0],
      [500, 500],
      [250, 100],
      [0, 500],
      [0, 0],
    ],
    [
      [20, 20],
      [20, 60],
      [90, 60],
      [90, 20],
      [20, 20],
    ],
  ];
  const degrees = (line) => line.map(([x, y]) => [10.999 + x / EAST, 45.3 + y / NORTH]);
  const { store } = await placed(
    drawingsOf([
      ["LineString", degrees(bends), { name: "track", width: 6, layer: 2 }],
      ["Polygon", rings.map(degrees), { name: "yard" }],
    ]),
  );
  const tiles = tilesOf(store, 310).filter(({ lod }) => lod === 4);
  const drawn = (name) =>
    tiles.flatMap(({ faces, west, south }) =>
      faces
        .filter((each) => each.layer === LAYERS[name])
        .map(({ corners }) => corners.map(([x, y]) => [(west + x - 10.999) * EAST, (south + y - 45.3) * NORTH])),
    );
  const script = `import sys, json
from shapely.geometry import LineString, Polygon
from shapely.ops import unary_union
bends, rings, track, yard = json.loads(sys.argv[1])
wanted = [LineString(bends).buffer(3, cap_style=2), Polygon(rings[0], rings[1:])]
print(json.dumps([unary_union([Polygon(f).buffer(0) for f in faces]).symmetric_difference(w).area / w.area for faces, w in zip([track, yard], wanted)]))`;
  const [track, yard] = python(script, JSON.stringify([bends, rings, drawn("track"), drawn("yard")]));
  expect(track).toBeLessThan(0.005);
  expect(yard).toBeLessThan(1e-9);
});

describe("from OpenFlight", () => {
  const slab = (strips, look) =>
    openFlight(
      Array.from({ length: strips }, (_, i) =>
        face(
          [
            [0, i],
            [1, i],
            [1, i + 1],
            [0, i + 1],
          ].map(([u, v]) => [u * 40 - 20, (v * 400) / strips - 200, 0, u, v / strips]),
          look,
        ),
      ),
      { textures: look ? ["tar.rgb"] : [] },
    );
  const files = { "coarse.flt": slab(1, { texture: 0 }), "fine.flt": slab(8, { texture: 0 }), "tar.rgb": sgi(64) };
  const rows = (...sizes) =>
    sizes.map((size, i) => ({ kind: "t2d", name: "runway", file: i ? "fine.flt" : "coarse.flt", size, heading: 90 }));

  testWith("osgconv")("a finer representation takes over where Table A-9 says, turned and textured", async () => {
    const { store } = await placed(listOf(rows(40, 0.5), files));
    const tiles = tilesOf(store, 310).filter(({ faces }) => faces.length > 0);
    expect(tiles.map(({ lod, faces }) => [lod, faces.length])).toEqual([
      [1, 1],
      [2, 1],
      [3, 1],
      [4, 1],
      [5, 8],
    ]);
    const xs = tiles[0].faces[0].corners.map(([x]) => Math.round((x - 0.3) * EAST));
    expect(xs.toSorted((a, b) => a - b)).toEqual([-200, -200, 200, 200]);
    expect(whereabouts(store, 301)).toHaveLength(7);
    expect(seenByOsg(unpacked(store)(/D310.*L05/)[0])).toMatchObject({
      faces: 16,
      images: [expect.stringMatching(/_tar\.rgb$/)],
    });
    await compact(store);
    expect(tilesOf(store, 310).at(-1)).toMatchObject({ lod: 0, sizes: [40, 0.5] });
  });

  test("of two that belong at one LOD the finer is kept, with a warning", async () => {
    const { store, report } = await placed(listOf(rows(12, 3), files));
    expect(tilesOf(store, 310).at(-1)).toMatchObject({ lod: 3, faces: { length: 8 } });
    expect(report.warnings).toEqual([expect.stringMatching(/runway at .*coarse.flt was left out/)]);
  });

  test("a tile of another store goes in from its corner", async () => {
    const first = tilesOf((await placed(listOf(rows(40), { "coarse.flt": slab(1) }))).store, 310).at(-1);
    const { store } = await placed(
      listOf([{ kind: "t2d", name: "copy", file: "tile.flt", lon: first.west, lat: first.south, size: 40 }], {
        "tile.flt": first.bytes,
      }),
    );
    const rounded = ({ faces }) => faces[0].corners.flat().map((value) => value.toFixed(12));
    expect(rounded(tilesOf(store, 310).at(-1))).toEqual(rounded(first));
  });
});

test("a line that overflows is simplified, and is whole in the tiles below", async () => {
  const line = Array.from({ length: 400 }, (_, i) => [10.05 + i * 0.002, 45.3 + Math.sin(i / 40) * 1e-4]);
  const { store, report } = await placed(drawingsOf([["LineString", line, { name: "road", width: 60 }]]), {
    maxTileBytes: 50_000,
  });
  const tiles = tilesOf(store, 310);
  expect(report.models[0].representations).toMatchObject([{ nominalLod: 0, lod: 1, reasons: ["simplified"] }]);
  expect(tiles.find(({ lod }) => lod === 0).faces.length).toBeLessThan(100);
  expect(metresOf(tiles, 0, "road") / metresOf(tiles, 1, "road")).toBeCloseTo(1, 1);
  await expect(
    ingest(fresh(), drawingsOf([["LineString", line, { width: 60 }]]), { maxTileBytes: 50_000, onOverflow: "abort" }),
  ).rejects.toThrow(/N45E010_D310_S001_T001_L00_U0_R0/);
});

test("a line across longitude 180 is in both geocells, under one name", async () => {
  const { store, report } = await placed(
    drawingsOf([
      [
        "LineString",
        [
          [179.999, 45.3],
          [-179.999, 45.3],
        ],
        { name: "date line", width: 60 },
      ],
    ]),
  );
  expect(
    tilesOf(store, 310)
      .filter(({ lod }) => lod === 0)
      .map(({ west, zones }) => [west, zones[1]]),
  ).toEqual([
    [179, "date_line"],
    [-180, "date_line"],
  ]);
  expect(metresOf(tilesOf(store, 310), 0, "road") / (60 * 0.002 * EAST)).toBeCloseTo(1, 3);
  expect(report.models).toHaveLength(1);
});

test("remove --bbox cuts it", async () => {
  const { store } = await placed(drawingsOf([["LineString", ROAD.slice(0, 2), { name: "road", width: 13 }]]));
  await remove(store, { bbox: [10.301, 45, 10.302, 46] });
  await expectValid(store);
  expect(metresOf(tilesOf(store, 310), 3, "road") / (13 * 0.004 * EAST)).toBeCloseTo(1, 3);
  expect((await remove(store, { bbox: [10, 45, 11, 46] })).removed).toEqual(["ground.geojson"]);
  expect(tilesOf(store, 310)).toEqual([]);
});

test.each([
  [["LineString", ROAD, {}], /feature 1: a line needs a width/],
  [
    [
      "LineString",
      [
        [500000, 5e6],
        [1, 2],
      ],
      { width: 3 },
    ],
    /feature 1: \[500000,5000000\] is not a longitude and a latitude/,
  ],
  [["Polygon", [ROAD], {}], /feature 1: a ring is not closed/],
  [["GeometryCollection", undefined, {}], /feature 1: its geometry is of the type "GeometryCollection"/],
])("%j is refused", async (feature, message) => {
  await expect(ingest(fresh(), drawingsOf([feature]))).rejects.toThrow(message);
});

test("a line without a kind is a road in a file of its own, and a 2D model among models", async () => {
  const plain = ["LineString", ROAD, { kind: undefined, name: "Lane", width: 3 }];
  expect((await ingest(fresh(), drawingsOf([plain]))).classes[0].datasets).toEqual(["201_RoadNetwork"]);
  const { models } = await ingest(fresh(), drawingsOf([["LineString", ROAD, { width: 3 }], plain]));
  expect(models.map(({ kind }) => kind)).toEqual(["t2d", "t2d"]);
});

test("models that overlap are the layers of one zone, and every zone has its codes", async () => {
  const line = (y, properties) => [
    "LineString",
    [
      [10.3, y],
      [10.301, y],
    ],
    properties,
  ];
  const { store } = await placed(
    drawingsOf([
      line(45.3, { name: "stripe", facc: "AP030", fsc: 1, width: 1, layer: 5, color: "#ff0000" }),
      line(45.3, { name: "runway", facc: "GB055", width: 40, layer: 1, color: "#000000" }),
      line(45.301, { name: "track", facc: "AP010", width: 3, color: "#010000" }),
    ]),
    { maxLod: 0 },
  );
  const { faces, bytes } = tilesOf(store, 310).at(-1);
  expect(new Set(faces.map(({ zone, layer, colour }) => `${zone} ${layer} ${colour[0]}`))).toEqual(
    new Set(["runway 1 0", "runway 5 255", "track 1 1"]),
  );
  expect(
    [...bytes.toString("latin1").matchAll(/name="(\w+)"><Attribute name="FACC" value="(\w+)"/g)].map((match) =>
      match.slice(1).join(),
    ),
  ).toEqual(["runway,GB055", "track,AP010"]);
});
