import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compact, exportCdb, ingest, init, remove, switchVersion, validate } from "../../dist/src/index.js";
import { at, bareCdb } from "../support/cdb.js";
import { sgi } from "../support/media.js";
import { csvOf, drawingsOf, filesOf, listOf, placed, tilesOf, whereabouts } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { path } from "../support/shapes.js";
import { SHARED, fresh, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, expectValid, featuresOf, sourceOf, town } from "../support/vpf.js";

const FILES = {
  "hut.flt": openFlight(block(10, 6, 4, { texture: 0 }), { textures: ["log.rgb"] }),
  "log.rgb": sgi(4),
  "fine.flt": openFlight(block(10, 6, 4, { strips: 4 })),
};
const hut = (name, lon = 10.3, more = {}) => ({ name, lon, file: "hut.flt", ...more });

test("a new edition of a list replaces the old, in the files that differ, and a query follows the chain", async () => {
  const list = listOf([hut("a"), hut("b", 10.8), hut("c", 11.5)], FILES);
  const { store } = await placed(list);
  expect((await ingest(store, list)).version).toBeNull();
  writeFileSync(list, csvOf([hut("a"), hut("b", 10.8, { file: "fine.flt" })]));
  const { report } = await placed(list, { store });
  expect(report.sources).toMatchObject([{ library: "placements.csv", status: "replaced" }]);
  const versions = async () =>
    (await featuresOf(store, { lod: 5 }))
      .map(({ properties }) => `${properties.MODL} ${properties.model.version}`)
      .sort();
  expect(await versions()).toEqual(["a v1", "b v2"]);
  expect(filesOf(store)).toEqual(filesOf((await placed(list)).store));
  await switchVersion(store, "v1");
  expect(await versions()).toEqual(["a v1", "b v1", "c v1"]);
});

test("lists give the same tiles in any order, on any number of threads, and removing one leaves no trace", async () => {
  const lists = [0, 1].map((n) =>
    listOf(
      Array.from({ length: 9 }, (_, i) => hut(`h${i}`, 10.3 + (i % 2) + (2 * i + n) * 1e-5)),
      FILES,
      `${n}.csv`,
    ),
  );
  const [a, b] = [fresh("a"), fresh("b")];
  for (const list of lists) await placed(list, { store: a, maxTileBytes: 5000 });
  await placed(lists.toReversed(), { store: b, maxTileBytes: 5000, jobs: 2 });
  expect(filesOf(a)).toEqual(filesOf(b));
  await remove(a, { source: "0.csv" });
  const { store } = await placed(lists[1], { maxTileBytes: 5000 });
  for (const folder of ["Tiles", "ExtMetadata/models"]) expect(filesOf(a, folder)).toEqual(filesOf(store, folder));
});

test("a list of the same name replaces one with which it has a model in common, and stands beside any other", async () => {
  const { store } = await placed(listOf([hut("a"), hut("b")], FILES));
  await placed(listOf([hut("a"), hut("c")], FILES), { store });
  const { report } = await placed(listOf([hut("d")], FILES), { store });
  expect(whereabouts(store)).toEqual(["a@4", "c@4", "d@4"]);
  expect(report.warnings).toEqual([expect.stringContaining("kept beside that one, as site/placements.csv")]);
});

test("a model that two lists have is the later one's, until that goes", async () => {
  const { store } = await placed(listOf([hut("a")], FILES));
  const { report } = await placed(listOf([hut("a", 10.3, { size: 60 })], FILES, "fix.csv"), { store });
  expect([whereabouts(store), report.warnings]).toEqual([
    ["a@0"],
    ["fix.csv takes the place of placements.csv for the model a"],
  ]);
  await remove(store, { source: "fix.csv" });
  expect(whereabouts(store)).toEqual(["a@4"]);
});

test("an area's models are removed or exported with their features and textures", async () => {
  const { store } = await placed(
    listOf(
      [hut("a", 10.2, { size: 60 }), hut("b", 10.8, { size: 60 }), hut("c", 11.5), hut("t", 10.21, { kind: "gt" })],
      FILES,
    ),
  );
  const out = fresh("out");
  await exportCdb(store, out, { bbox: [10.5, 45, 12, 46] });
  await expectValid(out);
  expect(whereabouts(out)).toEqual(["b@0", "c@4"]);
  await remove(store, { bbox: [10, 45, 10.5, 46] });
  await expectValid(store);
  expect(filesOf(store)).toEqual(filesOf(out));

  const next = fresh("next");
  await init(next, { base: out });
  await compact(next);
  await expectValid(next);
  expect(whereabouts(next)).toEqual(["b@0", "c@0"]);
});

/** A CDB whose models no list is known for. */
async function foreign(lists) {
  const { store } = await placed(lists);
  const next = fresh("world");
  await init(next, {
    base: writeFiles(fresh("base"), [...filesOf(store), ...filesOf(store, "Metadata", { at: "v1" })]),
  });
  return next;
}

test("another producer's members stay in their archives, take their room, and keep their names", async () => {
  const store = await foreign(listOf([hut("a"), hut("b")], FILES, "theirs.csv"));
  const before = filesOf(store);
  await placed(listOf([hut("a", 10.301), hut("z", 10.302, { size: 3.5 })], FILES), { store, maxTileBytes: 8500 });
  expect(whereabouts(store)).toEqual(["a@4", expect.stringMatching(/^a_[0-9a-f]{8}@4$/), "b@4", "z@5"]);
  await remove(store, { source: "placements.csv" });
  expect(filesOf(store)).toEqual(before);
  expect((await compact(store)).warnings).toEqual([expect.stringContaining("came from no placement list")]);
});

test("another producer's T2DModels are not hidden", async () => {
  const road = () =>
    drawingsOf([
      [
        "LineString",
        [
          [10.1, 45.1],
          [10.2, 45.1],
        ],
        { width: 9 },
      ],
    ]);
  await expect(ingest(await foreign(road()), road())).rejects.toThrow(/another producer's T2DModels/);
});

test("another producer's features go on pointing at each of their model's LODs", async () => {
  const cdb = bareCdb();
  for (const [tile, MLOD] of [
    ["L00_U0_R0", 0],
    ["L01_U0_R0", 0],
    ["L02_U1_R1", 2],
  ])
    cdb.set(at("100/1/1", tile), {
      kind: "point",
      rows: [{ shape: [path([10.3, 45.3])], FACC: "AL015", FSC: 0, MODL: "hall", MLOD }],
    });
  const store = fresh("world");
  await init(store, { base: cdb.write() });
  await ingest(store, sourceOf(databaseOf(town())));
  const seen = [];
  for (const lod of [-1, 0, 1, 2])
    seen.push((await featuresOf(store, { lod, where: { MODL: "hall" } })).map(({ properties }) => properties.MLOD));
  expect(seen).toEqual([[], [0], [0], [2]]);
});

testWith("shared")("models go on top of real San Diego tiles, and add no finding to theirs", async () => {
  const store = fresh("world");
  await init(store, { base: join(SHARED, "data", "cdb", "GSModelsWithGSModelTexture") });
  const rules = async () => new Set((await validate(store)).findings.map(({ rule }) => rule));
  const [
    before,
    [
      {
        members: [theirs],
      },
    ],
  ] = [await rules(), tilesOf(store, 300)];
  expect((await featuresOf(store))[0].properties.model).toMatchObject({ member: theirs.name, version: null });
  await ingest(store, listOf([hut("mine", -117.2, { lat: 32.7, size: 60 })], FILES));
  const [{ members }] = tilesOf(store, 300);
  expect([members.map(({ model }) => model), members[0].bytes.equals(theirs.bytes)]).toEqual([
    ["Building_-6926_6132", "mine"],
    true,
  ]);
  expect([...(await rules())].filter((rule) => !before.has(rule))).toEqual([]);
});
