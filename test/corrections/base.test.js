/** Corrections to the features of another producer's CDB. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as library from "../../dist/src/index.js";
import { at as tileAt, soundCdb } from "../support/cdb.js";
import { at, changedExport, edited, rebuilt, through } from "../support/editing.js";
import { path } from "../support/shapes.js";
import { SHARED, fresh, snapshot, testWith } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";
import { contentOf, storeOf } from "../versions/support.js";
import { ONE, changesIn, expectSound, found, named, statusesOf, townOf } from "./support.js";

const { merge, remove, revertCorrections, switchVersion, validate } = library;
const [BUILDINGS, LIGHTS, ROADS] = ["GSFeature_1_1", "GSFeature_5_1", "RoadNetwork_2_3"];

async function storeOn(base) {
  const store = fresh();
  await library.init(store, { base, edition: "1.2" });
  return store;
}

/** Its light is at two LODs, and so is its road, which the finer one cuts in two. */
function baseOf() {
  const base = soundCdb();
  base.set(tileAt("100/5/1", "LC03_U0_R0"), { kind: "point", rows: [base.row("100/5/1")] });
  for (const lod of ["LC02", "LC01"])
    base.set(tileAt("100/5/1", `${lod}_U0_R0`), { kind: "point", rows: [base.row("100/5/1")] });
  return base.write();
}

const shown = async (store, FACC, lod, channel) =>
  (await featuresOf(store, { where: { FACC }, lod, channel, bbox: [10, 45, 10.99, 46] })).map(
    ({ geometry, properties }) => [geometry.coordinates, properties.RTAI],
  );

test("a feature is changed, moved or deleted at every LOD, and the base is never written to", async () => {
  const base = baseOf();
  const [store, before] = [await storeOn(base), snapshot(base)];
  const report = await edited(store, ({ update, remove: drop, insert }) => {
    update(LIGHTS, "1", { RTAI: 90, geom: at(10.2, 45.3) });
    update(BUILDINGS, "1", { AO1: 77 });
    drop("GSFeature_2_5", "1");
    insert(BUILDINGS, { FACC: "AF010", HGT: 40, geom: at(10.9, 45.9) });
  });
  expect(report).toMatchObject({ changed: 2, added: 1, deleted: 1, warnings: [] });
  for (const lod of [-3, -1, 0]) expect(await shown(store, "AL110", lod)).toEqual([[[10.2, 45.3], 90]]);
  expect((await featuresOf(store, { where: { MODL: "hall" } }))[0].properties).toMatchObject({ AO1: 77, SSR: 1 });
  expect((await featuresOf(store, { where: { FACC: "AF010" } }))[0].properties).toMatchObject({ HGT: 40 });
  expect(await shown(store, "EC015")).toEqual([]);
  await edited(store, ({ update }) => update(LIGHTS, "1", { RTAI: 91 }));
  expect(statusesOf(store)).toEqual(["added applied", "changed applied", "changed applied", "removed applied"]);
  await expectSound(store);

  await revertCorrections(store, "all", ONE);
  const factsOf = async (cdb) =>
    (await featuresOf(cdb)).map(({ geometry, properties: { FACC, HGT, RTAI } }) => [geometry, FACC, HGT, RTAI]);
  expect(await factsOf(store)).toEqual(await factsOf(base));
  expect([library.open(store).info().sources, snapshot(base)]).toEqual([[], before]);
});

test("a piece of a line goes from the coarser copy of the whole line too", async () => {
  const base = soundCdb();
  base.row("201/2/3").shape = path([10.25, 45.25], [10.4, 45.26], [10.5, 45.25], [11, 45.25]);
  base.row("201/2/3", "L01_U0_R0").shape = path([10.25, 45.25], [10.3, 45.26], [10.4, 45.26], [10.5, 45.25]);
  const store = await storeOn(base.write());
  await remove(store, { ...ONE, where: { FACC: "AP030" }, bbox: [10.3, 45, 10.4, 46] });
  const left = [
    [
      [
        [10.5, 45.25],
        [11, 45.25],
      ],
      50,
    ],
  ];
  expect([await shown(store, "AP030", 0), await shown(store, "AP030", 1)]).toEqual([left, left]);
  await edited(store, ({ update }) =>
    update(ROADS, "SJID = '2'", { geom: through([10.5, 45.25], [10.7, 45.3], [11, 45.25]) }),
  );
  expect((await shown(store, "AP030", 1))[0][0]).toHaveLength(3);
  await expectSound(store);
});

test.each([
  [BUILDINGS, { MODL: "other" }, /MODL cannot be changed/],
  [BUILDINGS, { FACC: "AL100" }, /the file of its model is named after it/],
  [LIGHTS, { geom: at(11.5, 45.5) }, /stays in its geocell/],
  [LIGHTS, { LTYP: null }, /LTYP cannot be changed, since CDB needs it/],
])("%s: %j is refused", async (layer, values, message) => {
  await expect(edited(await storeOn(baseOf()), ({ update }) => update(layer, "1", values))).rejects.toThrow(message);
});

test("corrections and removed boxes of two branches are merged, and are in the recipe", async () => {
  const store = await storeOn(baseOf());
  await library.ingest(store, townOf(), ONE);
  await switchVersion(store, "v1", { channel: "qa" });
  await edited(store, ({ update }) => update(LIGHTS, "1", { RTAI: 90 }));
  const file = await changedExport(store, ({ update }) => update(LIGHTS, "1", { RTAI: 10 }), { channel: "qa" });
  await expect(library.edit(store, file, ONE)).rejects.toThrow(/RTAI is 90 here, and 10 in the file/);
  await edited(store, ({ update }) => update(LIGHTS, "1", { geom: at(10.2, 45.3) }), { channel: "qa" });
  await remove(store, { ...ONE, channel: "qa", bbox: [10.6, 45.6, 10.8, 45.8] });
  expect(await merge(store, "qa", ONE)).toMatchObject({ conflicts: [], warnings: [] });
  expect(await shown(store, "AL110")).toEqual([[[10.2, 45.3], 90]]);
  expect(await shown(store, "EC015")).toEqual(await shown(store, "EC015", undefined, "qa"));
  expect(library.recipe(store).base.removed).toEqual([[10.6, 45.6, 10.8, 45.8]]);
  await expectSound(store);
  await edited(store, ({ remove: drop }) => drop(LIGHTS, "1"), { channel: "qa" });
  await expect(merge(store, "qa", ONE)).rejects.toThrow(/RTAI set to 90 here, and deleted there/);
  await merge(store, "qa", { ...ONE, prefer: "theirs" });
  expect(await shown(store, "AL110")).toEqual([]);
});

test("a base that Geocell made has sources, which are corrected, cut and brought back like any", async () => {
  const { path: base } = await library.exportCdb(await storeOf(townOf()), fresh("base"));
  const store = await storeOn(base);
  const pristine = library.recipe(store);
  await edited(store, ({ update }) => update("town_point", named("mast"), { hgt: 77 }));
  await remove(store, { ...ONE, bbox: [10.55, 45.3, 10.65, 45.45] });
  expect(await found(store, "mast")).toMatchObject([{ HGT: 77 }]);
  expect(library.recipe(store)).toMatchObject({
    sources: [],
    base: { sources: { "town.geojson": { removed: [[10.55, 45.3, 10.65, 45.45]] } } },
  });
  expect(contentOf(await rebuilt(store))).toEqual(contentOf(store));
  await library.build(store, pristine, ONE);
  expect(changesIn(store, "v1", "v3")).toEqual(["changed mast HGT source.hgt"]);
  expect(await found(store, "mast")).toMatchObject([{ HGT: 30 }]);
});

test("a source whose mapping the store does not hold is not mapped in another way", async () => {
  const mapping = { rules: [{ match: { facc: "AT080" }, fsc: 1 }] };
  const store = await storeOn((await library.exportCdb(await storeOf([townOf(), { mapping }]), fresh("base"))).path);
  await expect(edited(store, ({ update }) => update("town_point", named("mast"), { hgt: 77 }))).rejects.toThrow(
    /does not hold the mapping/,
  );
  expect(await edited(store, ({ remove: drop }) => drop("town_point", named("mast")))).toMatchObject({ deleted: 1 });
});

testWith("shared")(
  "one feature of each layer of real CDBs is changed and one deleted, and nothing else differs",
  async () => {
    const folder = join(SHARED, "data", "cdb");
    let layers = 0;
    for (const name of readdirSync(folder).filter((each) => !each.includes("."))) {
      const base = join(folder, name);
      if (
        !library
          .open(base)
          .info()
          .datasets.some(({ shapes }) => shapes > 1)
      )
        continue;
      const store = await storeOn(base);
      await library.ingest(store, townOf(), ONE);
      const rulesOf = async () => new Set((await validate(store, ONE)).findings.map(({ rule }) => rule));
      const before = await rulesOf();
      const report = await edited(store, (file) => {
        for (const layer of file
          .layers()
          .filter((each) => !each.startsWith("town") && file.select(each, "fid").length > 1)) {
          file.update(layer, "fid = 1", { RTAI: 3 });
          file.remove(layer, "fid = 2");
          layers++;
        }
      });
      expect(report.warnings, name).toEqual([]);
      const changes = library.diff(store, "v1", "v2", { features: true }).features;
      expect(changes.map(({ change, differences = [] }) => change + differences).sort(), name).toEqual([
        ...Array(report.changed).fill("changedRTAI"),
        ...Array(report.deleted).fill("removed"),
      ]);
      expect(
        [...(await rulesOf())].filter((rule) => !before.has(rule)),
        name,
      ).toEqual([]);
      expect(contentOf(await rebuilt(store)), name).toEqual(contentOf(store));
    }
    expect(layers).toBeGreaterThan(1);
  },
);
