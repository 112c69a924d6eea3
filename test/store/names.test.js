import fc from "fast-check";
import { expect, test } from "vitest";
import { libraryPath, locate, locateName } from "../../dist/src/index.js";
import { DATASETS, allows } from "../../dist/src/store/names/datasets.js";
import { geocellAt, geocellName, geocellWidth, parseGeocell } from "../../dist/src/store/names/geocell.js";
import { LIBRARY_LAYOUTS } from "../../dist/src/store/names/library-file.js";
import { vertexLimit } from "../../dist/src/store/names/tile.js";

test.each([
  [{ lat: -5.2, lon: 45.2, lod: 2, dataset: 1 }, "S06/E045/001_Elevation/L02/U3/S06E045_D001_S001_T001_L02_U3_R0.tif"],
  [
    { lat: -5.2, lon: 45.2, lod: -6, dataset: "elevation" },
    "S06/E045/001_Elevation/LC/U0/S06E045_D001_S001_T001_LC06_U0_R0.tif",
  ],
  [
    { lat: 62.3, lon: -160.4, lod: 7, dataset: 100 },
    "N62/W162/100_GSFeature/L07/U38/N62W162_D100_S001_T001_L07_U38_R102.shp",
  ],
  [
    { lat: 62.3, lon: -160.4, lod: 7, dataset: 300 },
    "N62/W162/300_GSModelGeometry/L07/U38/N62W162_D300_S001_T001_L07_U38_R102.zip",
  ],
  [
    { lat: 62.3, lon: -160.4, lod: 7, dataset: 310 },
    "N62/W162/310_T2DModelGeometry/L07/U38/N62W162_D310_S001_T001_L07_U38_R102.flt",
  ],
  [{ lat: 36, lon: -88, lod: 0, dataset: 401 }, "N36/W088/401_Navigation/L00/U0/N36W088_D401_S001_T001_L00_U0_R0.shp"],
  [{ lat: 0, lon: 0, lod: 0, dataset: 201 }, "N00/E000/201_RoadNetwork/L00/U0/N00E000_D201_S002_T003_L00_U0_R0.shp"],
  [
    { lat: 0, lon: 0, lod: 0, dataset: 201, cs2: 11 },
    "N00/E000/201_RoadNetwork/L00/U0/N00E000_D201_S001_T011_L00_U0_R0.dbf",
  ],
])("locates %j", (position, path) => {
  expect(locate(position).path).toBe(`Tiles/${path}`);
});

const EDGES = `0 0 N00E000 1 0 0; -0.001 -0.001 S01W001 1 7 7; 49.999 19.5 N49E019 1 7 4; 50 19.5 N50E018 2 0 6;
  69.999 19.5 N69E018 2 7 6; 70 19.5 N70E018 3 0 4; 75 19.5 N75E016 4 0 7; 80 19.5 N80E018 6 0 2;
  88.999 19.5 N88E018 6 7 2; 89 19.5 N89E012 12 0 5; -50 19.5 S50E019 1 0 4; -50.001 19.5 S51E018 2 7 6;
  -70 19.5 S70E018 2 0 6; -70.001 19.5 S71E018 3 7 4; -75 19.5 S75E018 3 0 4; -75.001 19.5 S76E016 4 7 7;
  -80 19.5 S80E016 4 0 7; -80.001 19.5 S81E018 6 7 2; -89 19.5 S89E018 6 0 2; -89.001 19.5 S90E012 12 7 5;
  -90 19.5 S90E012 12 0 5; 10 180 N10W180 1 0 0; 10 -180 N10W180 1 0 0; 10 179.999 N10E179 1 0 7;
  89.5 179.9 N89E168 12 4 7; 89.5 -0.1 N89W012 12 4 7; 90 0 N89E000 12 7 0; -1e-20 -1e-20 S01W001 1 7 7`;

test.each(EDGES.split(";").map((row) => row.trim().split(" ")))(
  "%s, %s is in %s",
  (lat, lon, geocell, width, uref, rref) => {
    const found = locate({ lat: Number(lat), lon: Number(lon), lod: 3, dataset: 1 });
    expect(found).toMatchObject({ geocell, uref: Number(uref), rref: Number(rref) });
    expect((found.bounds[2] - found.bounds[0]) * 8).toBe(Number(width));
  },
);

const BUILDING = "GTModel/500_GTModelGeometry/A_Culture/L_Misc_Feature/015_Building";
const castle = { cs1: 1, cs2: 1, facc: "AL015", fsc: 4, model: "Castle" };

test.each([
  [{ dataset: 500, ...castle }, `${BUILDING}/D500_S001_T001_AL015_004_Castle.flt`],
  [{ dataset: 510, ...castle, lod: 3 }, `${BUILDING}/L03/D510_S001_T001_L03_AL015_004_Castle.flt`],
  [{ dataset: 510, ...castle, lod: -3, model: "AT_T_" }, `${BUILDING}/LC03/D510_S001_T001_LC03_AL015_004_AT_T_.flt`],
  [
    { dataset: 511, cs1: 1, cs2: 1, lod: 10, texture: "Brick" },
    "GTModel/501_GTModelTexture/B/R/Brick/D511_S001_T001_L10_Brick.rgb",
  ],
  [{ dataset: 505, cs1: 1, cs2: 1, texture: "house" }, "GTModel/501_GTModelTexture/H/O/house/D505_S001_T001_house.xml"],
  [
    { dataset: 600, cs1: 1, cs2: 1, dis: "1_1_225_1_1_8_0" },
    "MModel/600_MModelGeometry/1_Platform/1_Land/225_United_States/1_Tank/1_1_225_1_1_8_0/D600_S001_T001_1_1_225_1_1_8_0.flt",
  ],
  [
    { dataset: 601, cs1: 5, cs2: 1, size: 10, texture: "M1A2_SEP" },
    "MModel/601_MModelTexture/M/1/M1A2_SEP/D601_S005_T001_W10_M1A2_SEP.rgb",
  ],
  [{ dataset: 400, cs1: 1, cs2: 2 }, "Navigation/400_NavData/D400_S001_T002.dbf"],
])("names the library file %j, and reads the name back", (file, path) => {
  expect(libraryPath(file)).toBe(path);
  expect(locateName(path)).toMatchObject({ ...file, path });
});

test("a member's name leads to its archive", () => {
  const member = "N62W162_D300_S001_T001_L07_U38_R102_AL015_116_AcmeFactory.flt";
  const path = "Tiles/N62/W162/300_GSModelGeometry/L07/U38/N62W162_D300_S001_T001_L07_U38_R102.zip";
  expect(locateName(member)).toMatchObject({ path, member });
});

test("there are 46,440 geocells, and each name reads back", () => {
  const names = new Set();
  for (let south = -90; south < 90; south++) {
    for (let west = -180; west < 180; west += geocellWidth(south))
      names.add(geocellName(parseGeocell(geocellName(geocellAt(south, west)))));
  }
  expect(names.size).toBe(46440);
});

test("every position is within the bounds of its tile, at every LOD", () => {
  const degrees = (limit) => fc.double({ min: -limit, max: limit, maxExcluded: true, noNaN: true });
  const property = fc.property(degrees(90), degrees(180), fc.integer({ min: -10, max: 23 }), (lat, lon, lod) => {
    const found = locate({ lat, lon, lod, dataset: 4 });
    const [west, south, east, north] = found.bounds;
    expect(west <= lon && lon < east && south <= lat && lat < north).toBe(true);
    expect(locateName(found.path)).toEqual(found);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("every component of every dataset goes to a name and back", () => {
  let count = 0;
  for (const { code, selectors } of DATASETS) {
    for (let cs1 = 1; cs1 <= 101; cs1++) {
      for (let cs2 = 1; cs2 <= 20; cs2++) {
        if (!allows(selectors, cs1, cs2)) continue;
        expect(locateName(locate({ lat: 1, lon: 2, lod: 1, dataset: code, cs1, cs2 }).path)).toMatchObject({
          dataset: code,
          cs1,
          cs2,
        });
        count++;
      }
    }
  }
  for (const [dataset, { key, level }] of LIBRARY_LAYOUTS) {
    const parts = {
      model: castle,
      texture: { texture: "ab" },
      dis: { dis: "1_1_225_1_0_0_0" },
      lod: { lod: -2 },
      size: { size: 0 },
    };
    const file = { dataset, cs1: 1, cs2: dataset === 400 ? 101 : 1, ...parts[key], ...parts[level] };
    expect(locateName(libraryPath(file))).toMatchObject(file);
  }
  expect([DATASETS.length, LIBRARY_LAYOUTS.size, count]).toEqual([28, 20, 293]);
});

test.each([
  ["S00E000_D001_S001_T001_L00_U0_R0.tif", "no geocell S00E000"],
  ["S70E003_D001_S001_T001_L00_U0_R0.tif", "no geocell S70E003"],
  ["N00E180_D001_S001_T001_L00_U0_R0.tif", "no geocell"],
  ["N00E000_D001_S001_T001_LC99_U0_R7.tif", "LC99 is not a LOD"],
  ["N00E000_D001_S001_T001_LC00_U0_R0.tif", "LC00 is not a LOD"],
  ["N00E000_D001_S001_T001_L02_U01_R001.tif", "leading zeros"],
  ["N00E000_D001_S001_T001_L02_U4_R0.tif", "end at 3"],
  ["N00E000_D001_S001_T001_L00_U0_R0.exe", "end in .tif"],
  ["N00E000_D201_S001_T003_L00_U0_R0.shp", "no component CS1 1, CS2 3"],
  ["N00E000_D999_S001_T001_L00_U0_R0.tif", "not a tiled dataset"],
  ["D511_S001_T001_L10_C-130.rgb", "two letters or digits"],
  ["D500_S001_T001_AL015_4_Castle.flt", "should be D500_S001_T001_AL015_004_Castle.flt"],
])("refuses %s", (name, cause) => {
  expect(() => locateName(name)).toThrow(cause);
});

test("a model's name cannot lead to another folder", () => {
  expect(() => libraryPath({ dataset: 500, ...castle, model: "../../x" })).toThrow("suit a file name");
});

test("vertex limits", () => {
  expect([-10, -7, -6, -2, 0, 23].map(vertexLimit)).toEqual([1, 1, 4, 1024, 16384, 16384]);
});
