import { readFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { OverflowError, compact, ingest, inspect, listVersions } from "../../dist/src/index.js";
import { filesOf, listOf, placed, seenByOsg, tilesOf, unpacked, whereabouts } from "../support/models.js";
import {
  block,
  contentOf,
  dof,
  dome,
  face,
  group,
  lod,
  matrix,
  mesh,
  node,
  openFlight,
  record,
  zone,
} from "../support/openflight.js";
import { SHARED, checkVectors, fresh, geocell, listFiles, run, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, expectValid, featuresOf, sourceOf, town } from "../support/vpf.js";

const FACTORY = Object.fromEntries(
  [1, 12, 60].map((strips) => [`f${strips}.flt`, openFlight(block(200, 200, 10, { strips }))]),
);
const FACTORY_ROWS = Object.keys(FACTORY).map((file) => ({ name: "factory", file }));
const HUT = { "hut.flt": openFlight(block(10, 6, 4)) };
const lodsOf = ({ models }) =>
  Object.fromEntries(
    models.map(({ name, representations }) => [
      name,
      representations.map(({ lod, reasons }) => [lod, ...reasons].map(String).join(" ")),
    ]),
  );

describe("insertion", () => {
  test("Volume 7's factory gets its three sizes, and goes where Table 3-1 says", async () => {
    const { store, report } = await placed(listOf(FACTORY_ROWS.toReversed(), FACTORY));
    const [{ representations }] = report.models;
    expect(representations.map(({ size }) => Number(size.toFixed(2)))).toEqual([62.52, 18.05, 8.07]);
    expect(whereabouts(store)).toEqual(["factory@0", "factory@2", "factory@3"]);
    expect(whereabouts(store, 303)).toEqual(whereabouts(store));
    expect(tilesOf(store, 300).map(({ members: [member] }) => [member.faces.length, member.zones])).toEqual(
      [5, 60, 300].map((faces) => [faces, ["factory"]]),
    );
    expect(tilesOf(store, 100).map(({ lod: level }) => level)).toEqual(Array.from({ length: 14 }, (_, i) => i - 10));
    const seen = [];
    for (const level of [-1, 0, 1, 2, 3, 9])
      seen.push((await featuresOf(store, { lod: level })).map(({ properties }) => properties.MLOD));
    expect(seen).toEqual([[], [0], [0], [2], [3], [3]]);
  });

  test("a given size comes before an LOD node's, and that before the formula's", async () => {
    const files = { ...HUT, "sized.flt": openFlight([lod({ size: 30 }, block(10, 6, 4))]) };
    const rows = [
      { name: "given", file: "sized.flt", size: 100 },
      { name: "node", file: "sized.flt" },
      { name: "doubled", file: "sized.flt", scale: 2 },
      { name: "plain", file: "hut.flt" },
    ];
    const { report } = await placed(listOf(rows, files));
    expect(
      report.models.map(
        ({ name, representations: [each] }) => `${name} ${each.size.toFixed(1)} ${each.sizeFrom} ${each.lod}`,
      ),
    ).toEqual(["doubled 60.0 LOD node 0", "given 100.0 given 0", "node 30.0 LOD node 1", "plain 4.1 formula 4"]);
  });

  test("a feature says how large its model is, how it stands, and what else the list said", async () => {
    const files = { "mast.flt": openFlight([group(block(10, 6, 24), matrix([1, 0, -4]))]) };
    const { store } = await placed(
      listOf(
        [{ name: "Mât d'Été", file: "mast.flt", fsc: 4, heading: -90, scale: 2, z: 3.5, rtai: 77, owner: "=city" }],
        files,
      ),
    );
    const [{ geometry, properties }] = await featuresOf(store);
    expect(geometry.coordinates).toEqual([10.3, 45.3, 3.5]);
    expect(properties).toMatchObject({
      FSC: 4,
      AO1: 270,
      RTAI: 77,
      SCALz: 2,
      BBW: 12,
      BBL: 6,
      BBH: 20,
      BSR: 21.095,
      HGT: 43.5,
      LNAM: "Mât d'Été",
    });
    expect(properties.MODL).toMatch(/^Mat_d_Ete_[0-9a-f]{8}$/);
    expect(properties.source.attributes).toEqual({ name: "Mât d'Été", owner: "=city" });
  });

  test("its box and sphere hold the blades of a turbine however they turn", async () => {
    const blade = group(block(80, 0.2, 0.2), matrix([0, 3, 80]));
    const turbine = [
      ...block(4, 4, 80),
      dof("Yaw", [0, 0, 80], { 248: [-180, 180] }, [dof("Roll", [0, 3, 80], { 216: [-180, 180] }, [blade])]),
    ];
    const { store } = await placed(listOf([{ name: "turbine", file: "t.flt" }], { "t.flt": openFlight(turbine) }));
    const [{ properties }] = await featuresOf(store);
    expect([properties.BBH, properties.BBL].map(Math.round)).toEqual([120, 86]);
  });

  test("the vertex budget moves a heavy model down, and generated ones fill the LODs above", async () => {
    const list = listOf([{ name: "hill", file: "hill.flt", size: 60 }], { "hill.flt": openFlight(dome(100, 30, 30)) });
    expect(lodsOf((await placed(list)).report)).toEqual({ hill: ["2 vertex budget"] });
    const { store, report } = await placed(list, { generateLods: true });
    expect(
      report.models[0].representations.map(({ isGenerated, lod: at, vertices }) => [
        isGenerated,
        at,
        vertices <= 128 * 4 ** at,
      ]),
    ).toEqual([
      [true, 0, true],
      [true, 1, true],
      [false, 2, true],
    ]);
    const heights = tilesOf(store, 300)[0].members[0].faces.flatMap(({ corners }) => corners.map(([, , z]) => z));
    expect(Math.max(...heights)).toBeGreaterThan(28);
  });

  test("a model stays as coarse as protrusion and the last LOD demand", async () => {
    const files = { ...FACTORY, "wall.flt": openFlight(block(3000, 1, 1)) };
    expect(lodsOf((await placed(listOf([{ name: "wall", file: "wall.flt", size: 0.1 }], files))).report)).toEqual({
      wall: ["5 protrusion"],
    });
    expect(lodsOf((await placed(listOf(FACTORY_ROWS, files), { maxLod: 2 })).report)).toEqual({
      factory: ["0", "1 max LOD", "2 max LOD"],
    });
  });

  test("namesakes at other places get names of their own", async () => {
    const { store } = await placed(
      listOf(
        [10.3, 10.30001]
          .flatMap((lon) => [{ lon, name: "hut", file: "hut.flt" }])
          .concat({ lon: 10.30002, name: "HUT", file: "hut.flt" }),
        HUT,
      ),
    );
    expect(new Set(whereabouts(store).map((name) => name.toLowerCase())).size).toBe(3);
  });

  test.each([
    [-0.0001, -0.0001],
    [180, 62.3],
    [19.5, 89.5],
  ])("a model at %f, %f is found from its feature", async (lon, lat) => {
    const { store } = await placed(listOf([{ lon, lat, name: "hut", file: "hut.flt" }], HUT));
    const [
      {
        properties: { model },
      },
    ] = await featuresOf(store);
    expect(contentOf(Buffer.from(unzipSync(readFileSync(model.file))[model.member])).faces).toHaveLength(5);
  });

  testWith("shared", "gdal")("models share their feature tiles with VPF points, whichever comes first", async () => {
    const [list, vpf] = [listOf(FACTORY_ROWS, FACTORY), sourceOf(databaseOf(town()))];
    const stores = [];
    for (const steps of [[list, vpf], [vpf, list], [[vpf, list]]]) {
      stores.push(fresh("world"));
      for (const sources of steps) await placed(sources, { store: stores.at(-1) });
    }
    for (const store of stores.slice(1)) expect(filesOf(store)).toEqual(filesOf(stores[0]));
    const points = await featuresOf(stores[0], { where: { FACC: "AL015" }, bbox: [10, 45, 11, 46] });
    expect(points.map(({ properties }) => [properties.LNAM, properties.component])).toEqual(
      ["Hall", "factory"].map((name) => [name, { dataset: 100, cs1: 1, cs2: 1 }]),
    );
    checkVectors(join(stores[0], "channels", "main"));
  });

  test("an interior follows its shell from the first that has one", async () => {
    const rows = FACTORY_ROWS.map((row, i) => ({ ...row, interior: i === 1 ? "hut.flt" : undefined }));
    const { store } = await placed(listOf(rows, { ...FACTORY, ...HUT }));
    expect([305, 307].map((dataset) => whereabouts(store, dataset))).toEqual([
      ["factory@2", "factory@3"],
      ["factory@2", "factory@3"],
    ]);
    expect(tilesOf(store, 300).map(({ members }) => members[0].zones)).toEqual([
      ["factory"],
      ["factory", "Interior"],
      ["factory", "Interior"],
    ]);
    expect(tilesOf(store, 305)[0].members[0].zones).toEqual(["Interior"]);
    await compact(store);
    await expectValid(store);
    expect(tilesOf(store, 305).map(({ lod: at, members }) => [at, members[0].faces.length])).toEqual([[0, 5]]);
  });
});

describe("overflow", () => {
  const huts = (count, step, more = () => ({})) =>
    Array.from({ length: count }, (_, i) => ({
      name: `hut${i}`,
      file: "hut.flt",
      lon: 10.01 + i * step,
      size: 100 - i,
      ...more(i),
    }));

  test("a tile is as large as its file, to the byte", async () => {
    const list = listOf(huts(4, 0.3), HUT);
    const [{ bytes }] = tilesOf((await placed(list)).store, 300);
    expect(whereabouts((await placed(list, { maxTileBytes: bytes.length })).store)).toEqual([
      "hut0@0",
      "hut1@0",
      "hut2@0",
      "hut3@0",
    ]);
    const { report } = await placed(list, { maxTileBytes: bytes.length - 1 });
    expect(lodsOf(report)).toEqual({ hut0: ["0"], hut1: ["0"], hut2: ["0"], hut3: ["1 migrated"] });
  });

  test("the least significant migrate again and again, and importance settles ties", async () => {
    const { store } = await placed(
      listOf(
        huts(6, 1e-7, (i) => ({ size: 100, rtai: 10 * i })),
        HUT,
      ),
      { maxTileBytes: 3500 },
    );
    expect(whereabouts(store)).toEqual(["hut4@0", "hut5@0", "hut2@1", "hut3@1", "hut0@2", "hut1@2"]);
  });

  test("models are simplified in order of Diff before any migrates, and keep their full form one LOD down", async () => {
    const list = listOf(
      huts(3, 0.3, () => ({ file: "hill.flt" })),
      { "hill.flt": openFlight(dome(100, 30, 10)) },
    );
    const [{ bytes }] = tilesOf((await placed(list)).store, 300);
    const { store, report } = await placed(list, { maxTileBytes: bytes.length - 20_000 });
    expect(lodsOf(report)).toEqual({ hut0: ["0"], hut1: ["1 simplified"], hut2: ["1 simplified"] });
    expect(tilesOf(store, 300).map(({ members }) => members.map(({ faces }) => faces.length))).toEqual([
      [200, 99, 99],
      [200],
      [200],
    ]);
  });

  test("at the last LOD they are removed, and the command names every one", async () => {
    const store = fresh("world");
    const { stderr, stdout, status } = geocell(
      "ingest",
      store,
      listOf(huts(40, 1e-7), HUT),
      "--max-tile-bytes",
      "3500",
      "--max-lod",
      "1",
    );
    expect(status).toBe(0);
    expect([...stderr.matchAll(/warning: (hut\d+) at .*removed/g)].map((match) => match[1]).sort()).toEqual(
      huts(40, 0)
        .slice(4)
        .map(({ name }) => name)
        .sort(),
    );
    expect(stdout).toMatch(/hut2 +gs +hut.flt +98 m, given +8 +0 +1 +migrated\n/);
    expect(stdout).toMatch(/total +40 +4 +36/);
    expect(await featuresOf(store)).toHaveLength(4);
    await expectValid(store);
    // They were kept, so more room brings them back.
    await compact(store, { maxTileBytes: 100_000 });
    expect(await featuresOf(store)).toHaveLength(40);
  });

  test("abort names every tile that is too full, and commits nothing", async () => {
    const { store } = await placed(listOf(huts(1, 0), HUT, "first.csv"));
    const list = listOf(
      [
        ...huts(3, 0.01, () => ({ lat: 45.5 })),
        ...huts(3, 0.001, () => ({ size: 20 })),
        ...huts(3, 0.01, () => ({ lat: 46.5 })),
      ].map((row, i) => ({ ...row, name: `n${i}` })),
      HUT,
    );
    const error = await ingest(store, list, { maxTileBytes: 3500, onOverflow: "abort" }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(OverflowError);
    expect(error.overflows.map(({ tile, models }) => [tile, models.length])).toEqual([
      ["N45E010_D300_S001_T001_L00_U0_R0", 4],
      ["N45E010_D300_S001_T001_L02_U1_R0", 3],
      ["N46E010_D300_S001_T001_L00_U0_R0", 3],
    ]);
    const { status, stderr } = geocell("ingest", store, list, "--max-tile-bytes", "3500", "--on-overflow", "abort");
    expect([status, stderr.match(/_D300_/g).length]).toEqual([1, 3]);
    expect(listVersions(store)).toHaveLength(1);
    expect((await ingest(store, list, { onOverflow: "abort" })).version).toBe("v2");
  });

  test("a dry run reports what the ingest then does, and writes nothing", async () => {
    const [store, list] = [fresh("world"), listOf(huts(6, 0.1), HUT)];
    const dry = await ingest(store, list, { maxTileBytes: 3500, dryRun: true });
    expect(listFiles(join(store, ".."))).toEqual([]);
    const { report } = await placed(list, { store, maxTileBytes: 3500 });
    expect([dry.models, dry.lods, dry.files]).toEqual([report.models, report.lods, report.files]);
    expect(report.lods[0]).toMatchObject({
      dataset: "300_GSModelGeometry",
      lod: 0,
      tiles: 1,
      models: 2,
      fullness: tilesOf(store, 300)[0].bytes.length / 3500,
    });
  });

  testWith("osgconv")("a representation too large for one file takes several, in a tile of its own", async () => {
    const strip = mesh(
      Array.from({ length: 900 }, (_, i) => [(i >> 1) / 10, 0, i % 2]),
      [1, ...Array(900).keys()],
    );
    const states = node(96, 32, [group(dome(20, 5, 9)), group(dome(20, 9, 9))], (bytes) =>
      [1, 1, 3].forEach((value, i) => bytes.writeInt32BE(value, 20 + 4 * i)),
    );
    const files = {
      ...HUT,
      "big.flt": openFlight([
        zone("Big", [group(dome(100, 30, 20), matrix([0, 0, 2])), strip, states], matrix([5, 0, 0])),
      ]),
    };
    const list = listOf(
      [
        { name: "big", file: "big.flt", size: 900 },
        { name: "hut", file: "hut.flt", size: 300 },
      ],
      files,
    );
    const { store } = await placed(list, { maxTileBytes: 30_000 });
    const { members } = tilesOf(store, 300).at(-1);
    expect(members.length).toBeGreaterThan(5);
    expect(members.map(({ name, model, bytes }) => [name.slice(18, 22), model, bytes.length <= 30_000])).toEqual(
      members.map((_, i) => [`T${String(i + 1).padStart(3, "0")}`, "big", true]),
    );
    expect(String(tilesOf(store, 303).at(-1).members[0].bytes)).toContain(`numFiles="${members.length}"`);
    const [given, stored] = [join(list, "..", "big.flt"), unpacked(store)(new RegExp(members[0].name))[0]].map(
      seenByOsg,
    );
    expect([stored.faces, stored.min, stored.max]).toEqual([given.faces, given.min, given.max]);
  });
});

describe("compaction", () => {
  const files = {
    "hall.flt": openFlight(block(30, 30, 10)),
    "fine.flt": openFlight(block(30, 30, 10, { strips: 9 })),
    "sign.flt": openFlight(block(1, 0.1, 1)),
  };
  const rows = [
    { name: "hall", file: "hall.flt" },
    { name: "hall", file: "fine.flt" },
    { name: "sign", file: "sign.flt", lon: 10.3003 },
  ];
  const contents = (store) =>
    tilesOf(store, 300)
      .flatMap(({ members }) =>
        members.flatMap(({ model, faces }) => faces.map(({ corners }) => `${model} ${corners}`)),
      )
      .sort();

  test("the road sign beside the building comes out shallower, with the same content", async () => {
    const { store, report } = await placed(listOf(rows, files));
    expect(whereabouts(store)).toEqual(["hall@3", "hall@4", "sign@7"]);
    const before = contents(store);
    const { stdout } = geocell("compact", store);
    expect(stdout).toMatch(/sign .* 7 +0 +compacted\n[^]*Committed v2/);
    await expectValid(store);
    expect(whereabouts(store)).toEqual(["hall@0", "sign@0"]);
    expect(contents(store)).toEqual(before);
    expect(tilesOf(store, 300)[0].members.map(({ sizes }) => sizes)).toEqual(
      report.models.map(({ representations }) => representations.map(({ size }) => size)),
    );
    expect([100, 303].map((dataset) => tilesOf(store, dataset).at(-1).lod)).toEqual([0, 0]);
    expect(tilesOf(store, 300, { at: "v1" })).toHaveLength(3);
    expect(filesOf((await placed(listOf(rows, files), { compact: true })).store)).toEqual(filesOf(store));
    expect((await compact(store)).version).toBeNull();
  });

  test("a geocell stays compact until it is told otherwise", async () => {
    const list = listOf(rows, files);
    const { store } = await placed(list, { compact: true });
    await placed(listOf([{ name: "hut", file: "hut.flt" }], HUT, "more.csv"), { store });
    expect(whereabouts(store)).toEqual(["hall@0", "hut@0", "sign@0"]);
    geocell("ingest", store, list, "--no-compact");
    expect(whereabouts(store)).toEqual(["hall@3", "hall@4", "hut@4", "sign@7"]);
  });

  test("a finer form that stops short of its coarser one takes a copy of it along", async () => {
    const far = [
      { name: "hall", file: "hall.flt", size: 60 },
      { name: "hall", file: "fine.flt", size: 1 },
      { name: "other", file: "fine.flt", size: 70 },
    ];
    const { store } = await placed(listOf(far, files), { compact: true, maxTileBytes: 12_000 });
    expect(tilesOf(store, 300).map(({ lod: at, members }) => [at, members.map(({ sizes }) => sizes)])).toEqual([
      [0, [[], []]],
      [1, [[60, 1]]],
    ]);
  });

  test("representations keep their own colours in one file", async () => {
    const coloured = (red, strips) =>
      openFlight(block(30, 30, 10, { strips, colour: 127 }), {
        palettes: [record(32, 4228, (bytes) => bytes.set([255, 0, 0, red], 132))],
      });
    const { store } = await placed(
      listOf(rows.slice(0, 2), { "hall.flt": coloured(10, 1), "fine.flt": coloured(250, 2) }),
      { compact: true },
    );
    const [{ bytes, faces }] = tilesOf(store, 300)[0].members;
    expect([bytes[324 + 135], faces.at(-1).colour]).toEqual([10, [250, 0, 0]]);
  });
});

describe("real models", () => {
  const CDB = join(SHARED, "data", "cdb");
  function realFiles() {
    const all = listFiles(CDB);
    const members = all
      .filter((path) => path.endsWith(".zip"))
      .flatMap((path) => Object.entries(unzipSync(readFileSync(join(CDB, path)))));
    const folder = writeFiles(fresh(), members);
    return [...all.map((path) => join(CDB, path)), ...members.map(([name]) => join(folder, name))].filter((path) =>
      path.endsWith(".flt"),
    );
  }

  for (const [kind, options, pattern] of [
    ["gs", {}, "_D300_"],
    ["gs", { compact: true }, "_D300_"],
    ["gt", {}, "D500_"],
  ]) {
    testWith("shared", "osgconv")(
      `go in as ${kind}${options.compact ? ", compacted," : ""} and come out with equal faces, bounds and textures`,
      async () => {
        const files = realFiles();
        expect(files).toHaveLength(4);
        const { store, report } = await placed(
          listOf(files.map((file, i) => ({ name: `real${i}`, file, kind, lon: -117.16 + i / 50, lat: 32.7 }))),
          options,
        );
        const find = unpacked(store);
        for (const [i, file] of files.entries()) {
          const given = seenByOsg(file);
          const parts = find(new RegExp(`${pattern}.*real${i}\\.flt$`)).map(seenByOsg);
          const extreme = (pick, key) => [0, 1, 2].map((axis) => pick(...parts.map((part) => part[key][axis])));
          expect([
            parts.reduce((sum, { faces }) => sum + faces, 0),
            extreme(Math.min, "min"),
            extreme(Math.max, "max"),
          ]).toEqual([given.faces, given.min, given.max]);
          expect(parts.map(({ log }) => log).join()).not.toMatch(/Can't find/i);
        }
        expect(seenByOsg(find(new RegExp(`${pattern}.*real0\\.flt$`)).at(-1)).images).toHaveLength(3);
        expect(report.warnings.map((warning) => /the texture \S*?([^/]+) is missing/.exec(warning).at(1))).toEqual([
          "tree.rgb",
          "D501_S001_T001_W09_palm_.rgb",
        ]);
      },
    );
  }

  for (const edition of ["1.1", "1.2"]) {
    testWith("shared", "xmllint")(
      `get descriptors of edition ${edition} that OGC's schema takes, with the modeler's materials`,
      async () => {
        const store = fresh("world");
        geocell("init", store, "--edition", edition);
        const [bridge] = realFiles();
        const rows = [
          { name: "a", file: bridge },
          { name: "b", file: bridge, kind: "gt" },
          { name: "c", file: bridge, dis: "1.1.225.1.1.3.0" },
        ];
        await placed(listOf(rows), { store, maxTileBytes: 200_000 });
        const descriptors = unpacked(store)(/D[356]03_.*xml$/);
        expect(descriptors.length).toBeGreaterThan(3);
        for (const file of descriptors) expect(readFileSync(file, "utf8")).toContain("<Composite_Material ");
        const schema = listFiles(join(SHARED, "data", "ogc")).find(
          (path) => path.includes(edition) && path.endsWith("Model_Metadata.xsd"),
        );
        const { status, stderr } = run("xmllint", [
          "--noout",
          "--schema",
          join(SHARED, "data", "ogc", schema),
          ...descriptors,
        ]);
        expect(status, stderr).toBe(0);
      },
    );
  }

  test("a stored model can be inspected, with its tile", async () => {
    const { store } = await placed(
      listOf([{ name: "flat", file: "f.flt" }], {
        "f.flt": openFlight([
          face([
            [-4, -4, 0],
            [5, -4, 0],
            [-4, 5, 0],
          ]),
        ]),
      }),
    );
    expect(await inspect(unpacked(store)(/flat\.flt$/)[0])).toMatchObject({
      type: "tile",
      location: { dataset: 300 },
      model: { zones: ["\\flat"], faces: 1 },
    });
  });
});
