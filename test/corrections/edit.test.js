import { cpSync, mkdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import * as library from "../../dist/src/index.js";
import { area, hill, line, point, square } from "../generate/support.js";
import { at, changeFile, changedExport, edited, through } from "../support/editing.js";
import { geoJsonOf } from "../support/geojson.js";
import { fresh, geocell, python, run, testWith } from "../support/tools.js";
import { databaseOf, featuresOf, sourceOf, town } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, changesIn, expectSound, found, having, named, statusesOf, townOf } from "./support.js";

const { edit, exportFeatures, listCorrections, open, remove, revertCorrections } = library;
const LAYER = "town_point";
const heighten =
  (hgt) =>
  ({ update }) =>
    update(LAYER, named("mast"), { hgt });

test("an untouched file commits nothing, and what lay outside its selection is not touched", async () => {
  const store = await storeOf(townOf(), sourceOf(databaseOf(town())));
  expect(await edited(store, () => undefined)).toMatchObject({ version: null, changed: 0, added: 0, deleted: 0 });
  const report = await edited(store, ({ remove }) => remove("town", "1"), { bbox: [10.499, 45.499, 10.501, 45.501] });
  expect(report).toMatchObject({ version: "v3", deleted: 1 });
  expect(changesIn(store, "v2", "v3")).toEqual(["removed mast"]);
});

test("changes, additions and deletions are exactly what diff shows, and taking them back gives the tiles as they were", async () => {
  const store = await storeOf([townOf(), { generate: true, lod: -3 }]);
  const report = await edited(store, ({ update, insert, remove, copy }) => {
    update(LAYER, named("mast"), { hgt: 77 });
    update("town_line", named("lane"), { geom: through([10.6, 45.49], [10.61, 45.3]) });
    update("town_line", named("road"), { cdb_RTAI: 99 });
    remove("town_area", named("hangar"));
    insert(LAYER, { f_code: "AF010", geom: at(12.5, 45.5) });
    copy(LAYER, named("mast"), { nam: "second", hgt: 50, geom: at(10.3, 45.3) });
  });
  expect(report).toMatchObject({ changed: 3, added: 2, deleted: 1, warnings: [] });
  expect(changesIn(store, "v1", "v2")).toEqual([
    "added AF010",
    "added second",
    "changed lane LENL geometry",
    "changed mast HGT source.hgt",
    "changed road RTAI",
    "removed hangar",
  ]);
  expect(await found(store, "mast")).toMatchObject([{ HGT: 77, source: { library: "town.geojson", id: 1 } }]);
  expect(await found(store, "second")).toMatchObject([{ HGT: 50, source: { library: "town.geojson" } }]);
  const models = (await featuresOf(store, { where: { FACC: "AT080" } })).filter(
    ({ properties }) => properties.generated,
  );
  expect(models.map(({ properties }) => Math.round(properties.HGT)).sort()).toEqual([50, 77]);
  await expectSound(store);

  expect((await revertCorrections(store, "all", ONE)).reverted).toHaveLength(6);
  expect(contentOf(store)).toEqual(contentOf(store, { at: "v1" }));
  expect(open(store).info().sources).toEqual(open(store, { at: "v1" }).info().sources);
});

test("a feature has one correction, which goes when it says nothing", async () => {
  const store = await storeOf(townOf());
  await edited(store, heighten(77));
  await edited(store, ({ update }) => update(LAYER, named("mast"), { cdb_HGT: 80, geom: at(11.5, 45.5) }));
  expect(listCorrections(store)).toMatchObject([
    { values: { hgt: { from: 30, to: 77 }, cdb_HGT: { to: 80 } }, isRedrawn: true },
  ]);
  expect(await found(store, "mast")).toMatchObject([{ HGT: 80, geometry: at(11.5, 45.5) }]);
  // The source's own column gives HGT again.
  await edited(store, ({ update }) => update(LAYER, named("mast"), { hgt: 30, geom: at(10.5, 45.5) }));
  expect(listCorrections(store)).toEqual([]);
  expect(contentOf(store)).toEqual(contentOf(store, { at: "v1" }));
});

test("a changed code moves a feature to its dataset, with its light, its height and its direction", async () => {
  const features = [
    point("AL015", [10.1, 45.1], { nam: "tower", hgt: 20, bfc: 1 }),
    point("CA030", [10.2, 45.2], { nam: "top", zv2: 300 }),
    line(
      "AP030",
      [
        [10.1, 45.3],
        [10.2, 45.3],
      ],
      { nam: "way" },
    ),
  ];
  const changes = [{ f_code: "BC050" }, { zv2: 350 }, { f_code: "BH140" }];
  const store = await storeOf(geoJsonOf(features));
  await edited(store, ({ update }) => {
    update("things_point", named("tower"), changes[0]);
    update("things_point", named("top"), changes[1]);
    update("things_line", named("way"), { cdb_FACC: "BH140" });
  });
  const corrected = features.map((each, i) => ({ ...each, properties: { ...each.properties, ...changes[i] } }));
  expect(contentOf(store)).toEqual(contentOf(await storeOf(geoJsonOf(corrected))));
  await edited(store, ({ update }) => update("things_point", named("tower"), { geom: at(10.11, 45.1, 0) }));
  corrected[0].geometry = at(10.11, 45.1);
  expect(contentOf(store)).toEqual(contentOf(await storeOf(geoJsonOf(corrected))));
});

test("a new road that ends on another makes a junction, which goes with it", async () => {
  const store = await storeOf(townOf());
  const way = () => open(store).route({ from: [10.4, 45.49], to: [10.5, 45.6] });
  await edited(store, ({ insert }) =>
    insert("town_line", { f_code: "AP030", geom: through([10.5, 45.491], [10.5, 45.6]) }),
  );
  expect((await way()).properties.length).toBeCloseTo(19_930, -2);
  expect(changesIn(store, "v1", "v2")).toEqual(["added AP030"]);
  // The road that it meets keeps the junction through a change of its own.
  await edited(store, ({ update }) => update("town_line", named("road"), { wid: 900 }));
  expect((await way()).properties.length).toBeCloseTo(19_930, -2);
  await expectSound(store);
  await revertCorrections(store, "applied", ONE);
  expect(contentOf(store)).toEqual(contentOf(store, { at: "v1" }));
});

test.each([
  [{ cdb_CNAM: "x" }, /feature 1: cdb_CNAM cannot be changed, since Geocell works it out/],
  [{ cdb_dataset: 101 }, /cdb_dataset cannot be changed/],
  [{ library: "other" }, /library cannot be changed/],
  [{ cdb_HGT: -4 }, /cdb_HGT is -4, and must be a number from 0 to 9999.99/],
  [{ cdb_HGT: null }, /cdb_HGT cannot be changed, since the mapping gives it/],
  [{ cdb_material: "BM_CHEESE" }, /BM_CHEESE is no base material/],
  [{ cdb_FACC: "mast" }, /a feature code such as AL015/],
  [{ geom: null }, /it has no geometry/],
  [{ geom: at(700_000, 45) }, /not a longitude and a latitude/],
])("%j is refused by name", async (values, message) => {
  const store = await storeOf(townOf());
  await expect(edited(store, ({ update }) => update(LAYER, named("mast"), values))).rejects.toThrow(message);
  expect(open(store).version).toBe("v1");
});

test("a file that is no export of this store, or has lost its numbers, is refused", async () => {
  const store = await storeOf(townOf());
  const plain = (await exportFeatures(townOf(), fresh("plain.gpkg"))).path;
  await expect(edit(store, plain)).rejects.toThrow(/no record of an export from a store/);
  await expect(edit(store, townOf())).rejects.toThrow(/not a GeoPackage/);
  await expect(edited(store, ({ run }) => run(`ALTER TABLE file.${LAYER} DROP geocell_row`))).rejects.toThrow(
    /geocell_row is gone/,
  );
  const spoil = ({ run }) =>
    run("UPDATE file.gpkg_metadata SET metadata = replace(metadata, 'EXPORT\">', 'EXPORT\">AAAA')");
  await expect(edited(store, spoil)).rejects.toThrow(/its record of what was exported cannot be read/);
  await expect(edited(store, ({ insert }) => insert(LAYER, { geom: at(10, 45) }))).rejects.toThrow(
    /a new row needs its code in f_code/,
  );
  const other = await storeOf(townOf({ mast: having({ hgt: 1 }) }));
  await expect(edit(other, await changedExport(store, heighten(77)))).rejects.toThrow(
    /version v1, which this store does not have/,
  );
});

describe("a feature that the store has changed too", () => {
  const prepared = async (change) => {
    const store = await storeOf(townOf());
    const file = await changedExport(store, (tools) => {
      heighten(77)(tools);
      tools.remove("town_area", named("hangar"));
    });
    await change(store);
    return { store, file };
  };

  test("is a conflict, with both values and its place", async () => {
    const { store, file } = await prepared((own) => edited(own, heighten(50)));
    const error = await edit(store, file, ONE).catch((each) => each);
    expect(error).toBeInstanceOf(library.ConflictError);
    expect(error.message).toMatch(/town.geojson\/town\/town\/1 at 10.5, 45.5: hgt is 50 here, and 77 in the file/);
    const { stdout, status } = geocell("edit", store, file, "--geojson");
    expect([status, JSON.parse(stdout).features]).toMatchObject([
      1,
      [{ geometry: at(10.5, 45.5), properties: { before: 30, ours: 50, theirs: 77 } }],
    ]);
    for (const [prefer, HGT] of [
      ["ours", 50],
      ["theirs", 77],
    ]) {
      expect((await edit(store, file, { ...ONE, prefer, channel: prefer })).conflicts).toHaveLength(1);
      expect(await found(store, "mast", { channel: prefer })).toMatchObject([{ HGT }]);
      expect(await found(store, "hangar", { channel: prefer })).toEqual([]);
    }
  });

  test("is one in any of its values, and in a new edition with other numbers", async () => {
    const { store, file } = await prepared((own) =>
      add(own, townOf({ mast: having({ exs: 28 }) }, { isReversed: true })),
    );
    await expect(edit(store, file, ONE)).rejects.toThrow(/exs set to 28 here, and hgt set to 77 in the file/);
    await edit(store, file, { ...ONE, prefer: "theirs" });
    expect(changesIn(store, "v2", "v3")).toEqual(["changed mast HGT source.hgt", "removed hangar"]);
  });

  test("is none if the change is the file's own, so a file can be committed again as the work goes on", async () => {
    const { store, file } = await prepared(() => undefined);
    changeFile(file, ({ insert }) => insert(LAYER, { f_code: "AF010", geom: at(10.7, 45.7) }));
    await edit(store, file, ONE);
    expect((await edit(store, file, ONE)).version).toBeNull();
    await edit(
      store,
      changeFile(file, ({ update }) => update(LAYER, named("mast"), { nam: "pole" })),
      ONE,
    );
    expect(changesIn(store, "v2", "v3")).toEqual(["changed pole LNAM source.nam"]);
  });

  test("is none after a squash that took the exported version away", async () => {
    const { store, file } = await prepared(async (own) => {
      await add(own, geoJsonOf([point("AL015", [3, 3])]));
      await library.squash(own);
      await library.removeVersions(own, ["v1", "v2"]);
    });
    expect(await edit(store, file, ONE)).toMatchObject({ changed: 1, deleted: 1 });
  });
});

test("remove --where takes whole features, with --source and --bbox, and says when none matches", async () => {
  const store = await storeOf(townOf(), geoJsonOf([point("AL015", [10.51, 45.6], { nam: "house" })], "other.geojson"));
  const where = { nam: "house" };
  expect(await remove(store, { ...ONE, where, source: "town.geojson", bbox: [10.5102, 45, 11, 46] })).toMatchObject({
    features: 1,
  });
  expect((await found(store, "house")).map(({ geometry }) => geometry.coordinates[0])).toEqual([10.51, 10.51]);
  await remove(store, { ...ONE, where: { LNAM: "road" }, bbox: [11.1, 45, 11.3, 46] });
  expect(await found(store, "road")).toEqual([]);
  const { stdout, stderr } = geocell("remove", store, "--where", "nam=castle");
  expect([stdout, stderr]).toEqual([
    "Nothing to commit: no feature matches.\n",
    "warning: no feature matches --where nam=castle\n",
  ]);
  await expectSound(store);
});

test("a deleted generated model stays away, and no other value of one can be changed", async () => {
  const map = (hgt) =>
    geoJsonOf([point("AL015", [10.5, 45.5], { hgt }), area("EC030", square(10.6, 45.6, 10.603, 45.603))]);
  const store = await storeOf([map(6), { generate: true, lod: -5 }]);
  const count = async () => (await featuresOf(store)).filter(({ properties }) => properties.generated).length;
  const before = await count();
  await expect(
    edited(store, ({ update }) => update("house", "1", { cdb_AO1: 9 }), { generated: true }),
  ).rejects.toThrow(/cdb_AO1 cannot be changed, since it is generated/);
  await edited(store, ({ remove }) => remove("broadleaf", "fid = 2"), { generated: true });
  await remove(store, { ...ONE, where: { MODL: "geocell_house" } });
  expect(await count()).toBe(before - 2);
  await add(store, map(9));
  await library.generate(store, { ...ONE, none: true });
  await library.generate(store, { ...ONE, lod: -5 });
  expect(await count()).toBe(before - 2);
  await expectSound(store);
  await revertCorrections(store, "all", { ...ONE, source: "generated" });
  expect(await count()).toBe(before);
});

test("a removed box cuts what was corrected before it, and not what is added after it, until the source comes again", async () => {
  const source = geoJsonOf([...hill([10.5, 45.5]), point("AL015", [10.3, 45.3], { nam: "farm" })]);
  const store = await storeOf([source, { generate: true, lod: -3 }]);
  const bbox = [10.45, 45.35, 10.55, 45.45];
  await edited(store, ({ update }) => {
    update("things_point", named("farm"), { geom: at(10.5, 45.44) });
    update("things_line", "zv2 = 100", { zv2: 90 });
  });
  const height = async () => (await open(store).sample({ lon: 10.5, lat: 45.405 })).ground;
  const before = await height();
  await remove(store, { ...ONE, bbox });
  expect([await found(store, "farm"), await height()]).toEqual([[], before]);
  const file = await changedExport(store, ({ update, insert }) => {
    insert("things", { f_code: "AL015", nam: "hut", geom: at(10.5, 45.43) });
    update("things", "zv2 = 120", { zv2: 125 });
  });
  await edit(store, file, ONE);
  expect(await found(store, "hut")).toHaveLength(1);
  await expectSound(store);
  expect((await add(store, source)).corrections).toMatchObject([{ applied: 4 }]);
  expect(await found(store, "farm")).toMatchObject([{ geometry: at(10.5, 45.44) }]);
  await expectSound(store);
});

test("corrections travel in packs, and are in no export", async () => {
  const store = await storeOf(townOf());
  await edited(store, ({ remove }) => remove("town_area", "1"));
  const other = fresh();
  await library.unpack(other, (await library.pack(store, fresh("all.zip"))).path);
  expect((await add(other, townOf({}, { isReversed: true }))).corrections).toMatchObject([{ applied: 1 }]);
  await revertCorrections(other, listCorrections(other)[0].id, ONE);
  expect(await found(other, "hangar")).toHaveLength(1);
  await expect(revertCorrections(other, "0badcafe", ONE)).rejects.toThrow(/there is no correction 0badcafe/);
  const { path } = await library.exportCdb(store, fresh("cdb"));
  expect(listCorrections(path)).toEqual([]);
  expect((await remove(store, { ...ONE, source: "town.geojson" })).warnings).toEqual([
    expect.stringMatching(/had 1 correction/),
  ]);
  expect(statusesOf(store)).toEqual([]);
});

test("a correction of what is on separate media stays there", async () => {
  const location = fresh("volume");
  mkdirSync(location);
  const store = await storeOf([townOf(), { location }]);
  await expect(edited(store, heighten(77))).rejects.toThrow(/--location/);
  await expect(edited(store, ({ insert }) => insert(LAYER, { f_code: "AF010", geom: at(20, 20) }))).rejects.toThrow(
    /--location/,
  );
  await edited(store, heighten(77), { location });
  expect(() => library.recipe(store)).toThrow(/--include-separate/);
  expect(library.recipe(store, { includeSeparate: true }).corrections).toHaveLength(1);
});

test("a dry run counts, and an export that is ingested has no row numbers", async () => {
  const store = await storeOf(townOf());
  const file = await changedExport(store, heighten(77));
  expect(await edit(store, file, { ...ONE, dryRun: true })).toMatchObject({ version: null, changed: 1 });
  expect(Object.keys((await found(await storeOf(file), "mast"))[0].source.attributes)).not.toContain("geocell_row");
});

testWith("gdal")("GDAL keeps the record when it edits the file, and when it copies one layer of it", async () => {
  const store = await storeOf(townOf());
  const { path } = await exportFeatures(store, fresh("fix.gpkg"));
  const [whole, part] = [fresh("whole.gpkg"), fresh("part.gpkg")];
  cpSync(path, whole);
  python(
    `import sys
from osgeo import ogr
file = ogr.Open(sys.argv[1], 1)
layer = file.GetLayer("${LAYER}")
layer.CreateField(ogr.FieldDefn("Owner", ogr.OFTString))
mast = layer.GetFeature(1)
mast["hgt"], mast["Owner"] = 77, "Radio Côte"
layer.SetFeature(mast)
print(0)`,
    whole,
  );
  expect(
    run("ogr2ogr", [part, whole, LAYER, "-unsetFid", "-nlt", "MULTIPOINTZ", "-where", "nam = 'mast'"]).stderr,
  ).toBe("");
  await edit(store, part, ONE);
  expect(changesIn(store, "v1", "v2")).toEqual([
    "changed mast HGT source.hgt source.owner",
    "removed house",
    "removed house",
  ]);
});
