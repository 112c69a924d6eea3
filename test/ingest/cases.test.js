import { describe, expect, test } from "vitest";
import { encodeTable } from "../../dist/src/formats/vpf/write/table.js";
import { open } from "../../dist/src/index.js";
import { box, hole, measure, path } from "../support/shapes.js";
import { checkVectors, fresh, listFiles, python, run, testWith, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, filesOf, ingested, nameOf, totalsOf, town } from "../support/vpf.js";

const geocellsOf = (store) =>
  [...new Set(listFiles(`${store}/versions/v1/Tiles`).map((file) => file.slice(0, 8).replace("/", "")))].sort();
const find = (features, name) => features.find((feature) => nameOf(feature) === `lib/${name}`);

test("a library comes back feature by feature, with its attributes in both forms", async () => {
  const { features, report } = await ingested(databaseOf(town()));
  expect([report.read, report.stored, report.skipped, features.length]).toEqual([7, 7, 0, 7]);
  expect(find(features, "roadl/1")).toMatchObject({
    geometry: {
      type: "LineString",
      coordinates: [
        [10.25, 45.375],
        [10.75, 45.25],
        [11.75, 45.375],
      ],
    },
    properties: {
      ...{ FACC: "AP030", FSC: 11, LNAM: "High Street", WGP: 7.5, LTN: 4, component: { dataset: 201, cs1: 2, cs2: 3 } },
      source: {
        database: "db",
        library: "lib",
        coverage: "c1",
        class: "roadl",
        id: 1,
        attributes: { nam: "High Street", wd1: 75 },
      },
    },
  });
  expect(find(features, "roadl/2").properties.SJID).toBe(find(features, "roadl/1").properties.SJID);
  expect(find(features, "buildp/1").properties).toMatchObject({ HGT: 12, AO1: 45 });
  expect(Object.keys(find(features, "buildp/2").properties).sort()).toEqual([
    "CMIX",
    "CNAM",
    "FACC",
    "FSC",
    "LNAM",
    "RTAI",
    "component",
    "material",
    "source",
  ]);
  expect(find(features, "lakea/1").properties.source.attributes["notes.rat"]).toEqual([
    { id: 1, text: "Deep" },
    { id: 2, text: "Cold" },
  ]);
  expect(find(features, "lakea/1").geometry.coordinates.map((ring) => ring.length)).toEqual([5, 5]);
  expect(find(features, "lakea/2").properties).not.toHaveProperty("LNAM");
  expect(find(features, "namet/1")).toMatchObject({
    geometry: { coordinates: [10.125, 46.25] },
    properties: { LNAM: "The Downs" },
  });
  expect(find(features, "namet/1").properties.source.attributes.shape_line).toEqual([
    [10.125, 46.25],
    [10.375, 46.25],
  ]);
});

describe("the same features come from", () => {
  const essence = (features) =>
    features.map(({ geometry, properties: { FACC, LNAM, LENL } }) => [
      FACC,
      LNAM,
      LENL,
      geometry.type,
      measure(geometry).toFixed(5),
    ]);
  const atLevel = (level) =>
    town().map((each, i) => ({ name: `c${i}`, level: each.kind === "area" ? 3 : level, classes: [each] }));
  test.each([
    ["big-endian tables", databaseOf(town(), { tileSize: 1 }, { bigEndian: true })],
    ["double coordinates", databaseOf(town(), { coordinateType: "B" })],
    ["three dimensions without heights", databaseOf(town(), { coordinateType: "Z" })],
    ["many small tiles", databaseOf(town(), { tileSize: 0.125, coordinateType: "B" })],
    ["level 0", databaseOf(atLevel(0))],
    ["level 1", databaseOf(atLevel(1), { tileSize: 0.5 })],
    ["level 2", databaseOf(atLevel(2))],
  ])("%s", async (_, database) => {
    expect(essence((await ingested(database)).features)).toEqual(
      essence((await ingested(databaseOf(town()))).features),
    );
  });
});

test("the schema table has variable rows, and is read through fcz", async () => {
  const files = filesOf(databaseOf(town()));
  expect(files.has("db/lib/c0/fcz")).toBe(true);
  files.set("db/lib/c0/fcx", Buffer.from("the index of fca"));
  const { report } = await ingested(writeFiles(fresh(), files));
  expect([report.stored, report.warnings]).toEqual([7, []]);
});

test("double coordinates keep every digit", async () => {
  const at = [10.1234567890123, 45.9876543210987];
  const { features } = await ingested(
    databaseOf([classOf("p", "point", "AL015", [[{}, [path(at)]]])], { coordinateType: "B" }),
  );
  expect(features[0].geometry.coordinates).toEqual(at);
});

testWith("gdal")("heights are stored as absolute, are right at cuts, and come with a warning", async () => {
  const pipe = classOf("pipel", "line", "AQ113", [
    [{}, [path([10.5, 45.5, 100], [11.5, 45.5, 300], [11.75, 45.5, NaN], [11.875, 45.5, 0])]],
  ]);
  const slope = classOf("fielda", "area", "EA010", [
    [{}, [path([10.5, 45.5, 0], [10.5, 46.5, 10], [11.5, 46.5, 30], [11.5, 45.5, 20], [10.5, 45.5, 0])]],
  ]);
  const { store, features, report } = await ingested(databaseOf([pipe, slope], { coordinateType: "Z" }));
  expect(find(features, "pipel/1").geometry.coordinates.map(([, , z]) => z)).toEqual([100, 300, 100, 0]);
  expect(features.map(({ properties }) => properties.AHGT)).toEqual([true, true]);
  expect(report.warnings.join()).toMatch(/interpolated.*Mean Sea Level were stored unchanged/s);
  const script = `
import glob, json, sys
from osgeo import ogr
sources = [ogr.Open(f) for f in glob.glob(glob.escape(sys.argv[1]) + "/**/*T00[35]*.shp", recursive=True)]
shapes = [f.GetGeometryRef().Clone() for s in sources for f in s[0]]
print(json.dumps(sorted({p for g in shapes for p in (g.GetPoints() if g.GetDimension() == 1 else g.GetGeometryRef(0).GetPoints()) if p[0] == 11})))`;
  expect(python(script, store)).toEqual([
    [11, 45.5, 10],
    [11, 45.5, 200],
    [11, 46, 15],
    [11, 46.5, 20],
  ]);
});

test("text of every level is kept whole, and the name is cut between characters", async () => {
  const values = { l: "Zürich à côté", n: "Łódź Šibenik Ærø", nam: "東京都千代田区丸の内一丁目九番一号" };
  const columns = [
    { name: "l", type: "L", count: 20 },
    { name: "n", type: "N" },
    { name: "nam", type: "M" },
  ];
  const { features, report } = await ingested(
    databaseOf([classOf("p", "point", "AL020", [[values, [path([1, 1])]]], columns)]),
  );
  expect(features[0].properties.source.attributes).toMatchObject(values);
  expect(features[0].properties.LNAM).toBe("東京都千代田区丸の内");
  expect(report.warnings).toEqual(["lib/c0/p, 1 feature: LNAM was cut to 32 bytes; the source attribute nam is whole"]);
});

test("attributes of every type come back as they went in", async () => {
  const values = {
    r: 0.1 + 0.2,
    f: 5.4,
    big: 2147483647,
    none: null,
    code: "007",
    list: [1, 2, 3],
    day: "20211015",
    k: [1, 2, 3],
    long: "a  b ".repeat(400).trim(),
  };
  const types = { r: "R", f: "F", big: "I", none: "S", code: "T", list: "S", day: "D", k: "K", long: "T" };
  const columns = Object.entries(types).map(([name, type]) => ({ name, type, ...(name === "list" && { count: 3 }) }));
  const other = classOf("q", "point", "AL015", [[{ code: 7 }, [path([1, 1])]]]);
  const { features } = await ingested(
    databaseOf([classOf("p", "point", "AL015", [[values, [path([1, 1])]]], columns), other]),
  );
  expect(features.map(({ properties }) => properties.source.attributes)).toEqual([
    { id: 1, f_code: "AL015", ...values, end_id: 1 },
    { id: 1, f_code: "AL015", code: 7, end_id: 1 },
  ]);
});

test("a complex feature has its components' geometry and its own identity, also when nested", async () => {
  const [lakes, roads, buildings] = town();
  const parts = [
    { class: "lakea", id: 2 },
    { class: "buildp", id: 1 },
    { class: "buildp", id: 2 },
  ];
  const resort = classOf("resortc", "complex", "AK120", [[{ nam: "Resort", components: parts }]]);
  const region = classOf("regionc", "complex", "FA001", [
    [
      {
        components: [
          { class: "resortc", id: 1 },
          { class: "roadl", id: 2 },
        ],
      },
    ],
  ]);
  const small = {
    ...lakes,
    features: [{ ...lakes.features[1], shapes: [[box(10, 45, 10.0625, 45.0625)]] }, lakes.features[1]],
  };
  const { features, report } = await ingested(databaseOf([[small, roads, buildings, resort, region]], { tileSize: 1 }));
  const typesOf = (name) =>
    features
      .filter((feature) => nameOf(feature) === name)
      .map(({ geometry }) => geometry.type)
      .sort();
  expect(typesOf("lib/resortc/1")).toEqual(["MultiPoint", "Polygon"]);
  expect(typesOf("lib/regionc/1")).toEqual(["LineString", "MultiPoint", "Polygon"]);
  expect(find(features, "resortc/1").properties).toMatchObject({
    FACC: "AK120",
    LNAM: "Resort",
    source: { attributes: { components: parts } },
  });
  expect([report.read, report.stored]).toEqual([8, 8]);
});

test("a line follows from_to, and is one feature although a network parts it where another line meets it", async () => {
  const east = [
    [10.25, 45.5],
    [10.5, 45.5],
    [10.75, 45.625],
  ];
  const roads = classOf("roadl", "line", "AP030", [
    [{}, [path(...east)]],
    [{}, [path([10.5, 45.5], [10.5, 45.75])]],
  ]);
  const trails = classOf("traill", "line", "AP050", [[{}, [path(...east.toReversed())]]]);
  const { features, store } = await ingested(databaseOf([[roads, trails]]));
  expect(find(features, "roadl/1").geometry.coordinates).toEqual(east);
  expect(find(features, "traill/1").geometry.coordinates).toEqual(east.toReversed());

  expect(
    open(store)
      .info()
      .datasets.find(({ code }) => code === 201).shapes,
  ).toBe(5);
});

test("an area over several faces, with a dangling edge and an island, is one polygon", async () => {
  const shell = path([1, 1], [1, 1.5], [1, 1.75], [1.75, 1.75], [1.75, 1.5], [1.75, 1], [1, 1]);
  const lines = classOf("fencel", "line", "AL070", [
    [{}, [path([1, 1.5], [1.75, 1.5])]],
    [{}, [path([1, 1], [1.125, 1.0625])]],
  ]);
  const { features } = await ingested(
    databaseOf([[classOf("wooda", "area", "EC030", [[{}, [shell, hole(1.25, 1.125, 1.5, 1.25)]]]), lines]]),
  );
  const { geometry } = find(features, "wooda/1");
  expect([geometry.type, geometry.coordinates.length, measure(geometry)]).toEqual([
    "Polygon",
    2,
    0.75 * 0.75 - 0.25 * 0.125,
  ]);
});

describe("forms that the writer does not make", () => {
  const table = (name, columns, rows) =>
    encodeTable(`db/lib/c0/${name}`, {
      description: name,
      columns: Object.entries(columns).map(([n, type]) => ({
        name: n,
        type,
        ...(n === "coordinates" && { count: "*" }),
      })),
      rows,
    });
  const schema = (...rows) =>
    table("fcs", { feature_class: "T", table1: "T", table1_key: "T", table2: "T", table2_key: "T" }, rows);
  const patched = async (database, ...tables) =>
    ingested(writeFiles(fresh(), new Map([...filesOf(database), ...tables.flat()])));
  const point = classOf("p", "point", "AL015", [
    [{}, [path([10.5, 45.5])]],
    [{}, [path([11.5, 45.5])]],
  ]);
  const places = ({ features }) => features.map(({ geometry }) => geometry.coordinates);

  test("a triplet with a tile and an external id, and no local id", async () => {
    const rows = [
      ["AL015", [0, 2, 1]],
      ["AL015", [0, 1, 1]],
    ];
    expect(
      places(await patched(databaseOf([point], { tileSize: 1 }), table("p.pft", { f_code: "T", end_id: "K" }, rows))),
    ).toEqual([
      [11.5, 45.5],
      [10.5, 45.5],
    ]);
  });

  test("primitives that name their feature", async () => {
    const nodes = table("end", { "p.pft_id": "I", coordinate: "C" }, [
      [1, path([1, 2])],
      [1, path([3, 4])],
    ]);
    const result = await patched(
      databaseOf([point]),
      nodes,
      table("p.pft", { f_code: "T" }, [["AL015"]]),
      schema(["p", "end", "p.pft_id", "p.pft", "id"]),
    );
    expect(places(result)).toEqual([
      [
        [1, 2],
        [3, 4],
      ],
    ]);
  });

  test("a feature table that the schema leaves out", async () => {
    expect(places(await patched(databaseOf([point]), schema()))).toHaveLength(2);
  });

  test("a face whose boundary crosses itself is repaired, with a warning", async () => {
    const edges = table("edg", { right_face: "I", left_face: "I", coordinates: "C" }, [
      [2, 1, path([1, 1], [1, 1.75], [1.75, 1.25], [1.75, 1.5], [1, 1])],
    ]);
    const { features, report } = await patched(
      databaseOf([classOf("a", "area", "EC030", [[{}, [box(1, 1, 2, 2)]]])]),
      edges,
    );
    expect([features[0].geometry.type, report.warnings]).toEqual([
      "MultiPolygon",
      ["lib/c0/a, 1 feature: a boundary crossed itself and was repaired"],
    ]);
  });

  test("an area whose edges jump over longitude 180", async () => {
    const edges = table("edg", { right_face: "I", left_face: "I", coordinates: "C" }, [
      [2, 1, box(179.5, 1, -179.5, 1.5)],
    ]);
    const { features, store } = await patched(
      databaseOf([classOf("a", "area", "EC030", [[{}, [box(1, 1, 2, 2)]]])]),
      edges,
    );
    expect([measure(features[0].geometry), geocellsOf(store)]).toEqual([0.5, ["N01E179", "N01W180"]]);
  });
});

for (const [title, x, y, cells] of [
  ["the equator and Greenwich", -1, -1, ["N00E000", "N00W001", "S01E000", "S01W001"]],
  ["the edge of a northern zone", 18, 49, ["N49E018", "N49E019", "N50E018"]],
  ["the edge of a southern zone", 18, -51, ["S50E018", "S50E019", "S51E018"]],
  ["the Arctic", 11, 88, ["N88E006", "N88E012", "N89E000", "N89E012"]],
  ["the Antarctic", -13, -90, ["S89W012", "S89W018", "S90W012", "S90W024"]],
  ["longitude 180", 179, -17, ["S16E179", "S16W180", "S17E179", "S17W180"]],
]) {
  testWith("shared", "gdal")(`a library across ${title}`, async () => {
    const database = databaseOf(town(x, y), { tileSize: 1 });
    const { store, cdb, features } = await ingested(database);
    expect([geocellsOf(store), features.length]).toEqual([cells, 7]);
    checkVectors(cdb, totalsOf(database));
  });
}

testWith("shared", "gdal")(
  "a cap that reaches the pole, a point on each pole, and a line that jumps over 180",
  async () => {
    const poles = classOf("p", "point", "ZB035", [
      [{}, [path([0, 90])]],
      [{}, [path([180, -90])]],
    ]);
    const cable = classOf("l", "line", "AT005", [[{}, [path([179.5, 10.25], [-179.5, 10.75])]]]);
    const { cdb, features } = await ingested(
      databaseOf([classOf("icea", "area", "BJ100", [[{}, [box(-180, -90, 180, -89.5)]]]), poles, cable]),
    );
    checkVectors(cdb, { "BJ100 area": 180, "ZB035 point": 2, "AT005 line": Math.hypot(1, 0.5) });
    expect(find(features, "l/1").geometry.coordinates).toEqual([
      [
        [-180, 10.5],
        [-179.5, 10.75],
      ],
      [
        [179.5, 10.25],
        [180, 10.5],
      ],
    ]);
  },
);

describe("coordinate systems", () => {
  const origin = (x, y) => ({ data_type: "MAP", units: "M", false_origin_x: x, false_origin_y: y });
  const utm = {
    ...origin(500000, 0),
    projection_name: "Transverse Mercator",
    projection_code: "TC",
    parameter1: 9,
    parameter2: 0.9996,
    parameter3: 0,
  };
  const lambert = {
    ...origin(0, 0),
    projection_name: "Lambert",
    projection_code: "LE",
    parameter1: -96,
    parameter2: 33,
    parameter3: 45,
    parameter4: 23,
  };
  const datum = (geo_datum_name, geo_datum_code) => ({ geo_datum_name, geo_datum_code });
  const withPoint = (reference, at) =>
    databaseOf([classOf("p", "point", "AL015", [[{}, [path(at)]]])], { reference, coordinateType: "B" });

  for (const [title, reference, at, source, ...operation] of [
    ["UTM", utm, [400000, 5500000], "EPSG:32632"],
    [
      "UTM on European 1950",
      { ...utm, ...datum("European 1950", "EUR") },
      [400000, 5500000],
      "+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121",
    ],
    ["Lambert", lambert, [300000, 1500000], "+proj=lcc +lon_0=-96 +lat_1=33 +lat_2=45 +lat_0=23 +datum=WGS84"],
    [
      "North American 1927",
      datum("NAD 27", "NAS"),
      [-97.5, 31.25],
      "EPSG:4267",
      "-ct",
      "urn:ogc:def:coordinateOperation:EPSG::1173",
    ],
    [
      "Tokyo, by name alone",
      datum("Tokyo", null),
      [139.75, 35.5],
      "EPSG:4301",
      "-ct",
      "urn:ogc:def:coordinateOperation:EPSG::1230",
    ],
    ["WGS 72", datum("WGS 72", "WGC"), [10, 50], "EPSG:4322", "-ct", "urn:ogc:def:coordinateOperation:EPSG::1237"],
    [
      "Ordnance Survey 1936",
      datum("OSGB 1936", "OGB"),
      [-1, 52],
      "EPSG:4277",
      "-ct",
      "urn:ogc:def:coordinateOperation:EPSG::1195",
    ],
  ]) {
    testWith("gdal")(`${title} is transformed as PROJ does it`, async () => {
      const { features, report } = await ingested(withPoint(reference, at));
      const { stdout } = run("gdaltransform", ["-s_srs", source, "-t_srs", "EPSG:4326", ...operation], {
        input: at.join(" "),
      });
      for (const axis of [0, 1])
        expect(features[0].geometry.coordinates[axis]).toBeCloseTo(Number(stdout.split(" ")[axis]), 7);
      expect(report.warnings[0]).toContain("transformed to WGS 84");
    });
  }

  test("a projected area over four tiles has no seams", async () => {
    const wood = classOf("a", "area", "EC030", [[{}, [box(405000, 5505000, 415000, 5515000)]]]);
    const { features } = await ingested(databaseOf([wood], { reference: utm, coordinateType: "B", tileSize: 10000 }));
    expect([features[0].geometry.type, features[0].geometry.coordinates[0].length]).toEqual(["Polygon", 9]);
  });

  test.each([
    [datum("Adindan", "ADI"), "its datum is Adindan (code ADI)"],
    [datum("Tokyo", "WGE"), "its datum is Tokyo (code WGE)"],
    [datum(null, null), "its datum is not named"],
    [{ ...utm, projection_name: "Polyconic", projection_code: "PH" }, "its projection is Polyconic"],
    [{ ...utm, parameter2: null }, "without parameter2"],
    [{ ...utm, units: "FT" }, "with the unit FT"],
    [{ projection_name: "UTM zone 14" }, "its projection is UTM zone 14"],
    [{ data_type: "DIG" }, "data type DIG"],
  ])("%j is refused by name", async (reference, cause) => {
    await expect(ingested(withPoint(reference, [10, 45]))).rejects.toMatchObject({
      code: "unsupported",
      message: expect.stringContaining(cause),
    });
  });

  test("metres that claim to be degrees are not taken for them", async () => {
    await expect(ingested(withPoint({}, [400000, 5500000]))).rejects.toThrow(
      "p.pft, row 1: 400000, 5500000 is not a longitude",
    );
  });
});
