import { describe, expect, test } from "vitest";
import { ingest, open, remove } from "../../dist/src/index.js";
import { TANK, soundCdb } from "../support/cdb.js";
import { sgi } from "../support/media.js";
import { filesOf, listOf, placed } from "../support/models.js";
import { block, contentOf, openFlight, pylon } from "../support/openflight.js";
import { path } from "../support/shapes.js";
import { fresh, geocell } from "../support/tools.js";
import { classOf, databaseOf, expectValid, featuresOf, sourceOf } from "../support/vpf.js";

const tree = (strips) => openFlight(block(8, 8, 16, { strips, texture: 0 }), { textures: ["bark.rgb"] });
const FILES = { "far.flt": tree(1), "near.flt": tree(16), "bark.rgb": sgi(4), "room.flt": openFlight(block(4, 4, 3)) };
const OAK = ["far.flt", "near.flt"].map((file) => ({ kind: "gt", facc: "EC030", fsc: 12, name: "Oak", file }));
const TREES = "GTModel/500_GTModelGeometry/E_Vegetation/C_Woodland/030_Trees";
const unplaced = (rows) => rows.map((row) => ({ ...row, lon: undefined, lat: undefined }));

describe("GTModels", () => {
  test("an entry has its LODs, textures, descriptor and interior, however often it is placed", async () => {
    const rows = [
      OAK[0],
      { ...OAK[1], interior: "room.flt" },
      { ...OAK[0], lon: 10.4, heading: 45 },
      { ...OAK[0], lon: 11.5, name: "oak", file: undefined, scale: 2 },
    ];
    const { store } = await placed(listOf(rows, FILES));
    const files = filesOf(store, "GTModel");
    const interior = TREES.replace("500_GTModel", "506_GTModelInterior");
    expect([...files.keys()]).toEqual([
      `${TREES}/D500_S001_T001_EC030_012_Oak.flt`,
      `${TREES}/D503_S001_T001_EC030_012_Oak.xml`,
      ...["L04", "L06"].map((lod) => `${TREES}/${lod}/D510_S001_T001_${lod}_EC030_012_Oak.flt`),
      ...["L00", "L01", "L02"].map((lod) => `GTModel/501_GTModelTexture/B/A/bark/D511_S001_T001_${lod}_bark.rgb`),
      `${interior}/D508_S001_T001_EC030_012_Oak.xml`,
      `${interior}/L06/D506_S001_T001_L06_EC030_012_Oak.flt`,
    ]);
    const [entry, , coarse] = [...files].map(([name, bytes]) => name.endsWith(".flt") && contentOf(bytes));
    expect([entry.faces, entry.sizes.map(Math.round), entry.references[1]]).toEqual([
      [],
      [7, 2],
      "./L06/D510_S001_T001_L06_EC030_012_Oak.flt",
    ]);
    expect(coarse.textures).toEqual(["../../../../../501_GTModelTexture/B/A/bark/D511_S001_T001_L02_bark.rgb"]);
    const features = (await featuresOf(store)).map(({ properties }) => properties);
    expect(features.map(({ HGT, AO1 }) => `${HGT} ${AO1}`).sort()).toEqual(["16 0", "16 45", "32 0"]);
    for (const each of features)
      expect(each).toMatchObject({
        MODL: "Oak",
        MLOD: 6,
        BBH: 16,
        component: { dataset: 101, cs1: 2 },
        model: { path: [...files.keys()][0], version: "v1" },
      });
  });

  test("a later list places what the library has, which then cannot go", async () => {
    const { store } = await placed(listOf(unplaced(OAK), FILES, "trees.csv"));
    await placed(listOf([{ ...OAK[0], file: undefined }], {}, "wood.csv"), { store });
    expect((await featuresOf(store))[0].properties).toMatchObject({
      BBH: 16,
      BSR: 16.971,
      MLOD: 6,
      model: { version: "v1" },
    });
    await expect(remove(store, { source: "trees.csv" })).rejects.toThrow(
      "wood.csv places the model ec030_012_oak, which would be gone",
    );
    for (const source of ["wood.csv", "trees.csv"]) await remove(store, { source });
    await expectValid(store);
    expect(["GTModel", "Tiles", "ExtMetadata/models"].flatMap((folder) => [...filesOf(store, folder).keys()])).toEqual(
      [],
    );
  });

  test("a base's model is placed, and never replaced", async () => {
    const store = fresh("world");
    geocell("init", store, "--base", soundCdb().write());
    const oak = { kind: "gt", facc: "EC030", name: "OAK", lon: 20 };
    await ingest(store, listOf([oak]));
    expect((await featuresOf(store, { bbox: [19, 45, 21, 46] }))[0].properties).toMatchObject({
      MODL: "oak",
      model: { version: null },
    });
    await expect(ingest(store, listOf([{ ...oak, file: "far.flt" }], FILES))).rejects.toThrow(
      "the base already has the model OAK",
    );
  });

  test("a mapping rule gives VPF points a model, scaled to their height", async () => {
    const trees = classOf("treep", "point", "EC030", [
      [{ hgt: 8 }, [path([10.25, 45.25])]],
      [{ hgt: 0 }, [path([10.5, 45.25])]],
    ]);
    const [source, mapping] = [
      sourceOf(databaseOf([trees])),
      { rules: [{ match: { facc: "EC030" }, fsc: 12, model: "oak" }] },
    ];
    await expect(ingest(fresh(), source, { mapping })).rejects.toThrow(
      /gives c0\/treep the model oak, and the library has none for EC030, subcode 12/,
    );
    const { store, report } = await placed([source, listOf(unplaced(OAK), FILES)], { mapping });
    expect(report.warnings).toEqual([]);
    const features = await featuresOf(store);
    expect(
      features.map(({ properties: { MODL, HGT, SCALz, component, model } }) => [
        MODL,
        HGT,
        SCALz,
        component.dataset,
        model.version,
      ]),
    ).toEqual([
      ["Oak", 8, 0.5, 101, "v1"],
      ["Oak", 16, 1, 101, "v1"],
    ]);
    await expect(remove(store, { source: "placements.csv" })).rejects.toThrow("db/lib places the model");
  });
});

test("a moving model goes by its DIS code, with its LODs in one file, and may stand somewhere", async () => {
  const rows = ["far.flt", "near.flt"].map((file) => ({
    facc: undefined,
    dis: "1.1.225.1.1.8",
    name: "M1A2 SEP",
    file,
  }));
  const { store } = await placed(listOf(rows, FILES));
  const files = filesOf(store, "MModel");
  expect([...files.keys()]).toEqual([
    TANK,
    TANK.replace("D600", "D603").replace(".flt", ".xml"),
    ...[0, 1, 2].map((size) => `MModel/601_MModelTexture/B/A/bark/D601_S001_T001_W0${size}_bark.rgb`),
  ]);
  expect(contentOf(files.get(TANK))).toMatchObject({
    zones: ["M1A2_SEP"],
    sizes: { length: 2 },
    faces: { length: 85 },
  });
  expect((await featuresOf(store))[0].properties).toMatchObject({
    MMDC: "1_1_225_1_1_8_0",
    HGT: 16,
    component: { dataset: 101, cs1: 3 },
    model: { path: TANK },
  });
});

describe("wires", () => {
  /** East for about 490 m over a geocell's border, and then north. */
  const CORNERS = [
    [10.99609375, 45.25],
    [11.00390625, 45.25],
    [11.00390625, 45.25390625],
  ];
  const line = sourceOf(databaseOf([classOf("powerl", "line", "AT030", [[{}, [path(...CORNERS)]]])]));
  async function rigged(store, bbox = [10, 45, 12, 46]) {
    const [features, warnings] = [[], []];
    for await (const feature of open(store).wires({ bbox, onWarning: (message) => warnings.push(message) }))
      features.push(feature);
    const [pylons, wires] = ["pylon", "wire"].map((role) =>
      features.filter(({ properties }) => properties.role === role),
    );
    const local = ([x, y, z], [x0, y0]) =>
      [(x - x0) * 78_503, (y - y0) * 111_137, z].map((value) => Number(value.toFixed(2)) + 0);
    return {
      pylons,
      warnings,
      ends: (span) =>
        wires
          .slice((span * wires.length) / 2, ((span + 1) * wires.length) / 2)
          .map(({ geometry }) => geometry.coordinates.map((end, i) => local(end, CORNERS[span + i]))),
    };
  }

  test("without a model there are two, WGP apart and HGT high, and a pylon bisects its bend", async () => {
    const { store } = await placed(line, { mapping: { rules: [{ set: { WGP: 4, HGT: 9 } }] } });
    const { pylons, ends, warnings } = await rigged(store);
    expect(pylons.map(({ geometry, properties }) => [geometry.coordinates, Math.round(properties.AO1)])).toEqual([
      [CORNERS[0], 90],
      [CORNERS[1], 45],
      [CORNERS[2], 0],
    ]);
    expect(ends(0)).toEqual([
      [
        [0, 2, 9],
        [-1.41, 1.41, 9],
      ],
      [
        [0, -2, 9],
        [1.41, -1.41, 9],
      ],
    ]);
    expect(warnings).toEqual([]);
    expect(
      (await rigged(store, [10.997, 45.2, 10.998, 45.3])).pylons.map(({ properties }) => Math.round(properties.AO1)),
    ).toEqual([90, 45]);
    expect(JSON.parse(geocell("query", store, "--bbox", "10,45,12,46", "--wires").stdout).features).toHaveLength(7);
  });

  test("with one they join its attach points, and a pylon placed on a vertex has its own heading and points", async () => {
    const files = { "pylon.flt": pylon(), "wide.flt": pylon([21, 26, 31], 7) };
    const rows = [
      { kind: "gt", facc: "AT030", name: "pylon", file: "pylon.flt", lon: undefined, lat: undefined },
      { facc: "AT040", name: "wide", file: "wide.flt", lon: CORNERS[2][0], lat: CORNERS[2][1], heading: 180 },
    ];
    const { store } = await placed([line, listOf(rows, files)], {
      mapping: { rules: [{ match: { facc: "AT030" }, model: "pylon" }] },
    });
    const { pylons, ends } = await rigged(store);
    expect(pylons.map(({ properties: { MODL, wires, AO1, HGT } }) => [MODL, wires, Math.round(AO1), HGT])).toEqual([
      ["pylon", 6, 90, 32],
      ["pylon", 6, 45, 32],
      ["wide", 6, 180, 32],
    ]);
    expect(ends(1)).toEqual(
      [29, 24, 19].flatMap((z) => [
        [
          [-3.54, 3.54, z],
          [-7, 0, z + 1],
        ],
        [
          [3.54, -3.54, z],
          [7, 0, z + 1],
        ],
      ]),
    );
  });

  test("another producer's figure points are its pylons", async () => {
    const { pylons } = await rigged(soundCdb().write(), [10, 45, 11, 46]);
    expect(pylons.map(({ properties: { MODL, component, wires } }) => [MODL, component.cs2, wires])).toEqual([
      ["first", 7, 3],
      ["second", 7, 3],
    ]);
  });
});

test("a GTFeature's MLOD names the finest representation at or above its tile", async () => {
  const { store } = await placed(
    listOf(
      OAK.map((row, i) => ({ ...row, size: [17, 1][i] })),
      FILES,
    ),
  );
  const lods = [];
  for (const lod of [0, 2, 5, 6, 9]) lods.push((await featuresOf(store, { lod }))[0]?.properties.MLOD);
  expect(lods).toEqual([undefined, 2, 2, 6, 6]);
});
