import { readFileSync } from "node:fs";
import { join } from "node:path";
import { encode as encodePng } from "fast-png";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readRecords } from "../../dist/src/formats/openflight/records.js";
import { fltBytes, writeFlt } from "../../dist/src/formats/openflight/tree-writer.js";
import { readFlt, readTop } from "../../dist/src/formats/openflight/tree-reader.js";
import { decodeImage } from "../../dist/src/formats/raster/decode.js";
import { resized } from "../../dist/src/formats/raster/image.js";
import { writeSgi } from "../../dist/src/formats/raster/sgi.js";
import { inspect } from "../../dist/src/index.js";
import { assembleModel, withFirstComposite } from "../../dist/src/store/models/writer.js";
import { seenByOsg } from "../support/models.js";
import {
  block,
  dof,
  face,
  group,
  lod,
  matrix,
  mesh,
  node,
  openFlight,
  pylon,
  record,
  reference,
  text,
  zone,
} from "../support/openflight.js";
import { SHARED, fresh, geocell, listFiles, python, seeded, testWith, writeFiles } from "../support/tools.js";

const fileOf = (bytes, others = {}, name = "model.flt") =>
  join(writeFiles(fresh(), { [name]: bytes, ...others }), name);
const inspected = (nodes, options, others) => inspect(fileOf(openFlight(nodes, options), others));
const TRIANGLE = [
  [0, 0, 0],
  [1, 0, 0],
  [0, 1, 0],
];
const SQUARES = [
  [0, 0, 0],
  [0, 0, 1],
  [1, 0, 0],
  [1, 0, 1],
  [2, 0, 0],
  [2, 0, 1],
];
const instance = (opcode, number, ...rest) =>
  node(opcode, 8, rest[0], (bytes) => bytes.writeInt16BE(number, 6), rest[1]);
const CDB = join(SHARED, "data", "cdb");

test("a file is written back as it was read, with records that are not known", () => {
  const unknown = (opcode) => record(opcode, 24, (bytes) => bytes.fill(opcode & 255, 4));
  const extension = [record(21, 24), unknown(2), record(10, 4), unknown(901), record(11, 4), record(22, 24)];
  const long = [record(31, 65532, (bytes) => bytes.fill(65, 4)), record(23, 104, (bytes) => bytes.fill(66, 4))];
  const nodes = [
    unknown(902),
    group(
      [face(TRIANGLE, { subfaces: [face(TRIANGLE.toReversed())] }), mesh(SQUARES, [1, 0, 1, 2, 3])],
      text(33, "a long name"),
      unknown(903),
      extension,
      long,
    ),
    lod({ size: 3 }, [instance(61, 1), reference("other.flt")]),
  ];
  const bytes = openFlight(nodes, { palettes: [unknown(900)], textures: ["a.rgb"] });
  const flt = readFlt(bytes, "it");
  expect(writeFlt(flt).equals(bytes)).toBe(true);
  expect(fltBytes(flt)).toBe(bytes.length);
});

/** Whether only its top was read. If so, that gives the same CDB model as the whole tree does. */
function expectTopToSuffice(given) {
  const bytes = writeFlt(readFlt(given, "it"));
  const top = readTop(bytes, "it");
  if (!top) return false;
  const bounds = { min: [0, 0, 0], max: [1, 2, 3] };
  const [light, whole] = [top, readFlt(bytes, "it")].map((flt) =>
    withFirstComposite(assembleModel("hall", [{ flt, bounds, size: 1 }])),
  );
  expect(Buffer.compare(writeFlt(light), writeFlt(whole))).toBe(0);
  return true;
}

test("a model gets the same bytes in a CDB when only its top is read", () => {
  const corners = fc.nat(3).map((z) => TRIANGLE.map(([x, y]) => [x, y, z]));
  const { nodes } = fc.letrec((tie) => ({
    nodes: fc.array(tie("node"), { maxLength: 3 }),
    node: fc.oneof(
      { maxDepth: 3 },
      { weight: 4, arbitrary: corners.map((own) => face(own)) },
      { weight: 3, arbitrary: tie("nodes").map((own) => group(own)) },
      { weight: 3, arbitrary: tie("nodes").map((own) => zone("Own", own, matrix([1, 2, 3]))) },
      corners.map((own) => face(own, { subfaces: [face(TRIANGLE)] })),
      tie("nodes").map((own) => lod({ size: 3 }, own)),
      fc.constantFrom(
        mesh(SQUARES, [1, 0, 1, 2, 3]),
        record(902, 24),
        group([], [record(21, 24), record(10, 4), record(22, 24), record(21, 24), record(11, 4), record(22, 24)]),
        group([], [record(31, 65532), record(23, 104)]),
      ),
    ),
  }));
  const samples = fc.sample(nodes, { seed: 1, numRuns: 300 });
  const light = samples.filter((own) => expectTopToSuffice(openFlight(own, { textures: ["a.rgb"] })));
  expect(light.length).toBeGreaterThan(100);
  expect(light.length).toBeLessThan(280);
});

test("a file that is cut short, or whose vertices have a wrong length, is left to be read whole", () => {
  const bytes = openFlight([group(block(1, 1, 1))]);
  const withLength = (length) => Buffer.from(bytes).fill(length, 328, 332);
  const damaged = [withLength(0), withLength(255), ...Array.from(bytes.keys(), (length) => bytes.subarray(0, length))];
  expect(damaged.filter((each) => readTop(each, "it")?.nodes.length > 0)).toEqual([]);
  expect(readTop(bytes, "it").nodes).toHaveLength(1);
});

testWith("shared", "osgconv")("real files keep every record, and OpenSceneGraph sees the same in them", () => {
  const files = listFiles(CDB).filter((path) => path.endsWith(".flt"));
  expect(files).toHaveLength(3);
  for (const path of files) {
    const given = readFileSync(join(CDB, path));
    const written = writeFlt(readFlt(given, path));
    const content = (bytes) =>
      readRecords(bytes, path).filter((each) => ![10, 11, 67, 68, 69, 70, 71, 72].includes(each.readUInt16BE(0)));
    expect(Buffer.concat(content(written)).equals(Buffer.concat(content(given)))).toBe(true);
    expectTopToSuffice(given);
    const [a, b] = [given, written].map((bytes) => seenByOsg(fileOf(bytes)));
    expect([b.faces, b.min, b.max]).toEqual([a.faces, a.min, a.max]);
  }
});

describe("inspect", () => {
  test("gives the paths of Volume 7's pylon, and where its wires attach", async () => {
    const file = fileOf(pylon());
    const model = await inspect(file);
    const insulators = [1, 2, 3].flatMap((arm) => [1, 2].map((side) => `\\Pylon\\Arm[${arm}]\\Insulator[${side}]`));
    expect(model.zones).toEqual([
      "\\Pylon",
      ...[1, 2, 3].flatMap((arm) => [`\\Pylon\\Arm[${arm}]`, ...insulators.slice(2 * arm - 2, 2 * arm)]),
    ]);
    expect(model.attachPoints.map(({ path, position }) => [path, position])).toEqual(
      insulators.map((path, i) => [`${path}\\Attach_Point`, [i % 2 ? 5 : -5, 0, 19 + 5 * (i >> 1)]]),
    );
    expect(model.attachPoints[0]).toMatchObject({ forward: [0, 1, 0], up: [0, 0, -1] });
    expect(model).toMatchObject({ type: "model", faces: 50, hasInterior: false, bounds: { max: [5.1, 1, 32] } });
    expect(geocell("inspect", file).stdout).toContain("\\Pylon\\Arm[3]\\Insulator[2]\\Attach_Point  at 5, 0, 29");
  });

  test("gives the articulations of Volume 7's wind turbine, and sees an interior", async () => {
    const rotor = zone("Rotor", [
      dof("Roll", [0, 3, 80], { 216: [-180, 180] }, [group(block(1, 1, 40), matrix([0, 3, 80]))]),
    ]);
    const model = await inspected([
      zone("Wind", [
        ...block(4, 4, 80),
        zone("Interior", []),
        zone("Turbine", [dof("Yaw", [0, 0, 80], { 248: [-180, 180] }, [rotor])]),
      ]),
    ]);
    expect(model.articulations).toEqual([
      { zone: "\\Wind\\Turbine", name: "Yaw", origin: [0, 0, 80], freedoms: { yaw: [-180, 180] } },
      { zone: "\\Wind\\Turbine\\Rotor", name: "Roll", origin: [0, 3, 80], freedoms: { roll: [-180, 180] } },
    ]);
    expect(model.hasInterior).toBe(true);
  });

  const [coarse, fine] = [block(200, 200, 10), block(200, 200, 10, { strips: 12 })];
  test.each([
    [
      "exchange LODs",
      [lod({ size: 70 }, coarse), lod({ size: 9 }, fine)],
      [
        [70, 5],
        [9, 60],
      ],
    ],
    [
      "an additive LOD",
      [...coarse, lod({ size: 2 }, fine)],
      [
        [62.5, 5],
        [2, 65],
      ],
    ],
    [
      "an additive LOD in an exchange LOD",
      [lod({ size: 70 }, coarse), lod({ size: 9 }, [...fine, lod({ size: 1 }, coarse)])],
      [
        [70, 5],
        [9, 60],
        [1, 65],
      ],
    ],
    [
      "LODs by distance",
      [lod({ near: 0, far: 500 }, fine), lod({ near: 500, far: 9000 }, coarse)],
      [
        [62.5, 5],
        [18, 60],
      ],
    ],
  ])("takes significant sizes from %s", async (_, nodes, expected) => {
    const { significantSizes } = await inspected([group(nodes)]);
    expect(significantSizes.map(({ size, faces }) => [Number(size.toFixed(1)), faces])).toEqual(expected);
  });

  testWith("osgconv")("follows meshes, matrices, instances, references and units as OpenSceneGraph does", async () => {
    const turned = matrix([10, 0, 0], [0, 1, 0, -1, 0, 0, 0, 0, 1]);
    const strips = mesh(SQUARES, [1, 0, 1, 2, 3], [2, 2, 3, 5, 4]);
    const nodes = [
      instance(62, 7, [group([face(TRIANGLE)])]),
      group([
        group([instance(61, 7)], matrix([0, -30, 0])),
        group([strips], turned),
        group([reference("part.flt")], matrix([0, 0, 5])),
      ]),
    ];
    const file = fileOf(openFlight(nodes, { units: 4 }), {
      "part.flt": openFlight(
        [
          group([
            face([
              [-9, 0, 0],
              [0, 0, 0],
              [0, 0, 7],
            ]),
          ]),
        ],
        { units: 4 },
      ),
    });
    const [{ faces, bounds }, seen] = [await inspect(file), seenByOsg(file)];
    const rounded = (corner) => corner.map((value) => Number(value.toFixed(3)) + 0);
    expect([faces, rounded(bounds.min), rounded(bounds.max)]).toEqual([seen.faces, seen.min, seen.max]);
    expect(seen.min[1]).toBe(-9.144);
  });
});

describe("a broken model gets one message", () => {
  const nested = (depth) => (depth === 0 ? [face(TRIANGLE)] : [group(nested(depth - 1))]);
  const bomb = Array.from({ length: 30 }, (_, i) =>
    instance(62, i, i === 0 ? [face(TRIANGLE)] : [instance(61, i - 1), instance(61, i - 1)]),
  );
  const old = openFlight([]);
  old.writeInt32BE(1420, 12);
  test.each([
    ["cut short", openFlight(block(1, 1, 1)).subarray(0, -4), /cut short/],
    ["too deep", openFlight(nested(300)), /levels deep/],
    ["an instance of itself", openFlight([instance(62, 1, [instance(61, 1)]), instance(61, 1)]), /refer to themselves/],
    ["instances without end", openFlight([...bomb, instance(61, 29)]), /more than 2000000 nodes/],
    ["a reference to itself", openFlight([reference("model.flt")]), /refer to themselves/],
    ["a reference that climbs out", openFlight([reference("../../../../etc/hostname")]), /not in its folder/],
    ["an index beyond its mesh", openFlight([mesh(SQUARES, [1, 0, 1, 6])]), /does not have/],
    ["an old revision", old, /revision 1420/],
  ])("%s", async (_, bytes, message) => {
    await expect(inspect(fileOf(bytes))).rejects.toMatchObject({
      name: "GeocellError",
      message: expect.stringMatching(message),
    });
  });

  test("whatever byte is changed", async () => {
    const random = seeded(5);
    const sound = openFlight([
      zone(
        "a",
        [lod({ size: 2 }, [mesh(SQUARES, [1, 0, 1, 2, 3])]), dof("d", [0, 0, 0], {}, [face(TRIANGLE)])],
        matrix([1, 2, 3]),
      ),
    ]);
    const outcomes = new Set();
    for (let round = 0; round < 1500; round++) {
      const bytes = Buffer.from(sound);
      for (let n = 0; n < 4; n++)
        bytes[320 + Math.floor(random() * (bytes.length - 320))] = random() < 0.5 ? random() * 128 : 255;
      outcomes.add(
        await inspect(fileOf(bytes)).then(
          () => "read",
          (error) => (error.name === "GeocellError" ? "refused" : error.stack),
        ),
      );
    }
    expect([...outcomes].sort()).toEqual(["read", "refused"]);
  });
});

describe("images", () => {
  const PIXELS =
    "import sys, json, hashlib\nfrom osgeo import gdal\nd = gdal.Open(sys.argv[1])\nprint(json.dumps(list(d.ReadRaster(buf_pixel_space=d.RasterCount, buf_band_space=1, buf_line_space=d.RasterCount * d.RasterXSize))))";

  testWith("shared", "gdal")("real SGI images are read as GDAL reads them, and it reads what is written", () => {
    for (const path of listFiles(CDB).filter((each) => /_W05_(tree|coronado_bridgeside)\.rgb$/.test(each))) {
      const image = decodeImage(readFileSync(join(CDB, path)), path);
      expect([...image.pixels]).toEqual(python(PIXELS, join(CDB, path)));
      expect(python(PIXELS, fileOf(writeSgi(image), {}, "out.rgb"))).toEqual([...image.pixels]);
    }
    expect.assertions(8);
  });

  test.each([
    [{ channels: 1, depth: 16, data: Uint16Array.of(0, 0x8080) }, [0, 128]],
    [
      {
        channels: 1,
        depth: 8,
        data: Uint8Array.of(1, 0),
        palette: [
          [1, 2, 3],
          [4, 5, 6],
        ],
      },
      [4, 5, 6, 1, 2, 3],
    ],
    [{ channels: 1, depth: 1, data: Uint8Array.of(0x40) }, [0, 255]],
  ])("a PNG of any depth becomes eight bits: %#", (png, expected) => {
    expect([...decodeImage(Buffer.from(encodePng({ width: 2, height: 1, ...png })), "it").pixels]).toEqual(expected);
  });

  test("a mipmap is the mean of its pixels, and clear ones do not tint it", () => {
    const image = { width: 2, height: 1, channels: 4, pixels: Uint8Array.of(200, 0, 0, 255, 0, 0, 200, 0) };
    expect([...resized(image, 1, 1).pixels]).toEqual([200, 0, 0, 128]);
    expect([...resized({ width: 3, height: 1, channels: 1, pixels: Uint8Array.of(0, 90, 30) }, 2, 1).pixels]).toEqual([
      30, 50,
    ]);
  });
});

test("inspect refuses a path that is not there by its name", async () => {
  await expect(inspect("no-such.flt")).rejects.toMatchObject({
    code: "input",
    message: "no-such.flt: no such file or folder",
  });
});
