import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import * as geocell from "../../dist/src/index.js";
import { point } from "../generate/support.js";
import { BARK, TREES, WHOLE, at, bareCdb, descriptor, hall, materials, soundCdb, versionXml } from "../support/cdb.js";
import { geoJsonOf } from "../support/geojson.js";
import { flt, sgi, tiff } from "../support/media.js";
import { filesOf } from "../support/models.js";
import { contentOf as modelIn, dome, openFlight, zone, BOX } from "../support/openflight.js";
import { box, measure, path } from "../support/shapes.js";
import { SHARED, fresh, geocell as command, listFiles, seeded, testWith } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";
import { contentOf, expectAsExported } from "../versions/support.js";
import { ONE, disown, exported, findingsIn, repaired, storeOn } from "./support.js";

const WOOD = { FACC: "EC015", FSC: 0, CMIX: 0, LPN: 0 };
const ROAD = { FACC: "AP030", FSC: 0, CMIX: 0, LENL: 100, RTAI: 50 };
const TREE = { FACC: "EC030", FSC: 0, CMIX: 0, RTAI: 50 };
const tilesWritten = (store, version = "v1") =>
  listFiles(join(store, "versions", version)).filter((name) => /^(Tiles|GTModel)/.test(name));

/** The sample without its rasters, which are only headers. */
function vectorCdb() {
  const cdb = soundCdb();
  for (const name of [...cdb.keys()].filter((each) => /_D00\d_/.test(each))) cdb.delete(name);
  return cdb;
}

/** A lost index in one geocell, and a gap and a lost index in another. */
function threeFaults() {
  const cdb = bareCdb();
  cdb.pyramid("100/2/5", "area", [{ ...WOOD, shape: box(10.5, 45.5, 10.75, 45.75) }]);
  cdb.pyramid("100/3/1", "point", [{ ...TREE, shape: path([11.5, 45.5]) }], "N45E011");
  cdb.pyramid("101/2/1", "point", [{ ...TREE, shape: path([11.5, 45.5]) }], "N45E011");
  cdb.delete(at("101/2/1", "LC03_U0_R0", "N45E011"));
  cdb.encode().delete(at("100/2/5", `${WHOLE}.shx`));
  cdb.delete(at("100/3/1", `${WHOLE}.shx`, "N45E011"));
  return cdb.write();
}

test("only the faulty tiles are written, and a box, a dataset or a rule narrows that", async () => {
  const base = threeFaults();
  const stems = async (options) => {
    const { store, report } = await repaired(base, options);
    expect(report.left).toBe(0);
    return [...new Set(tilesWritten(store).map((name) => /(N45E\d+_D\d+)/.exec(name)[1]))];
  };
  expect(await stems({})).toEqual(["N45E010_D100", "N45E011_D100", "N45E011_D101"]);
  expect(await stems({ bbox: [10.1, 45.1, 10.2, 45.2] })).toEqual(["N45E010_D100"]);
  expect(await stems({ datasets: ["GTFeature"] })).toEqual(["N45E011_D101"]);
  expect(await stems({ rules: ["file-set"] })).toEqual(["N45E010_D100", "N45E011_D100"]);
  await expect(geocell.repair(await storeOn(base), { rules: ["gap"] })).rejects.toThrow("there is no rule gap");
});

test("the command lists what is left with its reason, and fails only with --strict; a dry run commits nothing", async () => {
  const base = threeFaults();
  writeFileSync(join(base, at("100/2/5", `${WHOLE}.dbf`)), "no table");
  const store = await storeOn(base);
  expect(command("validate", store).stdout).toMatch(/geocell repair would mend 3 of 4 findings.\n$/);
  const dry = command("repair", store, "--dry-run");
  expect([dry.status, geocell.listVersions(store)]).toEqual([0, []]);
  expect(dry.stdout).toMatch(
    /dbf: 1 left\n {2}Tiles.*T005_L00_U0_R0.dbf: .*\n {2}Why: .*Would mend 3 findings; 1 left/s,
  );
  expect(command("repair", store, "--strict").status).toBe(1);
  expect(await findingsIn(store)).toEqual([expect.stringMatching(/^dbf /)]);
});

test("a road that leaves its tile is cut, and both sides share a junction; one that both tiles have whole is not doubled", async () => {
  const cdb = bareCdb();
  const whole = { ...ROAD, SJID: "1", EJID: "2", shape: path([10.75, 45.25], [11.25, 45.75]) };
  const other = { ...ROAD, LENL: 7, SJID: "3", EJID: "4", shape: path([10.5, 45.5], [10.5, 46.5]) };
  cdb.pyramid("201/2/3", "line", [whole, other]);
  cdb.pyramid("201/2/3", "line", [whole], "N45E011");
  const { store } = await repaired(disown(cdb.write()));
  expect(await findingsIn(store)).toEqual([]);
  const lengths = (await featuresOf(store)).map(({ geometry }) => measure(geometry));
  expect(lengths.reduce((a, b) => a + b)).toBeCloseTo(Math.hypot(0.5, 0.5) + 1, 9);
  const route = await geocell.open(store).route({ network: "road", from: [10.75, 45.25], to: [11.25, 45.75] });
  expect(route).not.toBeNull();
});

test("a feature that moves to another geocell keeps its material and its model", async () => {
  const cdb = vectorCdb();
  cdb.row("100/1/1").shape = path([11.125, 45.125]);
  cdb.set(at("200/1/1", `${WHOLE}.xml`, "N45E011"), materials(["BM_SAND", 100]));
  const { store } = await repaired(disown(cdb.write()));
  expect(await findingsIn(store)).toEqual([]);
  const [{ properties }] = await featuresOf(store, { where: { FACC: "AL015" } });
  expect(properties).toMatchObject({ AO1: 90, material: { primary: { BM_ASPHALT: 60, BM_SAND: 40 } } });
  expect(properties.model.member).toMatch(/^N45E011_D300/);
});

test("a bow tie becomes its two halves, and stays one feature", async () => {
  const cdb = bareCdb();
  const shape = path([10, 45], [10, 46], [11, 45], [11, 46], [10, 45]);
  cdb.pyramid("100/2/5", "area", [{ ...WOOD, shape }]);
  const { store } = await repaired(disown(cdb.write()));
  const areas = (await featuresOf(store)).map(({ geometry }) => measure(geometry));
  expect([await findingsIn(store), areas.reduce((a, b) => a + b)]).toEqual([[], 0.5]);
});

test("a new tile shows, beside its finer one, what a coarser tile has shown there", async () => {
  const cdb = bareCdb();
  const trees = [10.1, 10.4, 10.9].map((x) => ({ ...TREE, shape: path([x, 45.1]) }));
  cdb.pyramid("101/2/1", "point", trees);
  cdb.set(at("101/2/1", "L02_U0_R0"), { kind: "point", rows: [trees[0], { ...TREE, shape: path([10.2, 45.2]) }] });
  const base = disown(cdb.write());
  const placesIn = async (place) => (await featuresOf(place)).map(({ geometry }) => geometry.coordinates[0]).sort();
  const { store } = await repaired(base);
  expect([await placesIn(store), await placesIn(base)]).toEqual(Array(2).fill([10.1, 10.2, 10.4, 10.9]));
});

test("points that lie too deep on each other are left, and none is lost", async () => {
  const cdb = bareCdb();
  cdb.pyramid("101/2/1", "point", Array(17_000).fill({ ...TREE, shape: path([10.3, 45.3]) }));
  const { store, report } = await repaired(disown(cdb.write()));
  expect(report.findings).toMatchObject([
    { rule: "vertex-limit", reason: expect.stringContaining("on top of each other") },
  ]);
  expect(await featuresOf(store)).toHaveLength(17_000);
});

test("a coarser LOD of a model has fewer faces, and its textures still lead to their files", async () => {
  const cdb = vectorCdb();
  const fine = openFlight([zone("hall", dome(10, 10, 12, { texture: 0 }), BOX)], { textures: ["C:\\maps\\Bark.rgb"] });
  cdb.delete(at("300/1/1", `${WHOLE}.zip`));
  cdb.delete(at("305/1/1", `${WHOLE}.zip`));
  cdb.set(at("300/1/1", "L02_U0_R0.zip"), { members: { [hall(300, "flt", "L02_U0_R0")]: fine } });
  const { store } = await repaired(disown(cdb.write()));
  expect(await findingsIn(store)).toEqual([]);
  const coarse = modelIn(Buffer.from(unzipSync(filesOf(store).get(at("300/1/1", `${WHOLE}.zip`)))[hall(300, "flt")]));
  expect(coarse.faces.length).toBeLessThan(modelIn(fine).faces.length / 2);
  expect(coarse.textures).toEqual([`../../../../../../${BARK}`]);
});

test("a model that two features spell differently gets one name, and the other feature follows", async () => {
  const cdb = vectorCdb();
  const { rows } = cdb.get(at("101/2/1", WHOLE));
  rows.push({ ...rows[0], MODL: "OAK" });
  rows[0].MODL = "Oak";
  const { store } = await repaired(disown(cdb.write()));
  expect(await findingsIn(store)).toEqual([]);
  const names = listFiles(join(await exported(store), TREES)).filter((name) => name.startsWith("D50"));
  expect(names).toEqual(["D500_S001_T001_EC030_000_Oak.flt", "D503_S001_T001_EC030_000_Oak.xml"]);
});

test("of an archive that deflating does not help, the largest models appear one LOD later", async () => {
  const cdb = vectorCdb();
  const random = seeded(1);
  const noisy = (bytes) => {
    for (
      let i = bytes.indexOf(Buffer.of(0, 31, 234, 96));
      i >= 0;
      i = bytes.indexOf(Buffer.of(0, 31, 234, 96), i + 60_000)
    )
      for (let k = 4; k < 60_000; k += 4) bytes.writeUInt32BE(random() * 2 ** 32, i + k);
    return bytes;
  };
  const heavy = noisy(flt({ padding: 60 }));
  const { members } = cdb.get(at("300/1/1", `${WHOLE}.zip`));
  for (let i = 0; i < 10; i++) {
    members[hall(300, "flt").replace("hall", `shed${i}`)] = heavy;
    cdb.get(at("100/1/2", `${WHOLE}.dbf`)).rows.push({ ...cdb.row("100/1/2"), CNAM: `shed${i}`, MODL: `shed${i}` });
    cdb.get(at("100/1/1", WHOLE)).rows.push({ RTAI: 50, CNAM: `shed${i}`, shape: path([10.05 + i / 11, 45.7]) });
  }
  const { store, report } = await repaired(disown(cdb.write()));
  expect(new Set(report.findings.map(({ rule }) => rule))).toEqual(new Set(["model-size"]));
  const halls = await featuresOf(store, { where: { FACC: "AL015" } });
  expect(halls.map(({ properties }) => properties.MLOD).sort()).toEqual([...Array(9).fill(0), 1, 1]);
});

test("another producer's MinMaxElevation stays if it holds the terrain, and not if it is stale", async () => {
  const cdb = bareCdb();
  for (let lod = 10; lod >= 7; lod--) {
    const put = (component, value) =>
      cdb.set(
        at(component, `LC${String(lod).padStart(2, "0")}_U0_R0.tif`),
        tiff(2 ** (10 - lod), ["int16"], { value }),
      );
    put("001/1/1", 100);
    put("002/1/1", 90);
    put("002/1/2", lod === 7 ? 50 : 110);
  }
  const { store } = await repaired(cdb.write(), { datasets: ["MinMaxElevation"] });
  expect(tilesWritten(store)).toEqual([at("002/1/2", "LC07_U0_R0.tif")]);
});

test("what a newer version has mended is no finding, and neither an export nor a flat channel has any other", async () => {
  const cdb = vectorCdb();
  const coverage =
    "<Textures><Texture name='Bark'><Kind>1</Kind><Index>1</Index><Mipmap>0 0</Mipmap><Resolution>1</Resolution><Coverage><U>1.17549e-038 1</U><V>0 1</V></Coverage></Texture></Textures>";
  const old = descriptor("EC030")
    .replace(/ xmlns=".*?"/, "")
    .replace("</Model", `${coverage}</Model`);
  cdb.set(`${TREES}/D503_S001_T001_EC030_000_oak.xml`, old).delete("Metadata/Version.xml");
  cdb.encode().move(at("100/2/5", `${WHOLE}.shp`), at("100/2/5", "L00_U0_R00.shp"));
  cdb.move(BARK, BARK.replace("/B/A/", "/b/a/"));
  const { store } = await repaired(disown(cdb.write()));
  await geocell.squash(store);
  await geocell.switchVersion(store, geocell.open(store).version, { flat: true, channel: "flat" });
  await expectAsExported(store, "flat");
  for (const place of [store, await exported(store), join(store, "channels", "flat")])
    expect(await findingsIn(place)).toEqual([]);
});

test("metadata that is no XML is set aside, and a base's link that cannot be read is refused", async () => {
  const cdb = vectorCdb().set("Metadata/Geomatics_Attributes.xml", "<Vector").set("Metadata/Version.xml", "junk");
  const { store } = await repaired(cdb.set(BARK, sgi(1)).write());
  expect(await findingsIn(store)).toEqual([]);
  const linked = bareCdb().set("Metadata/Version.xml", versionXml("../old").slice(0, -3)).write();
  await expect(storeOn(linked)).rejects.toThrow("not well-formed");
});

test("a repair goes with later writes, packs, merges and recipes", async () => {
  const base = threeFaults();
  const source = geoJsonOf([point("EC030", [11.6, 45.6]), point("AL015", [10.2, 45.2])]);
  const { store } = await repaired(base);
  await geocell.ingest(store, source, ONE);
  expect(await findingsIn(store)).toEqual([]);
  const document = geocell.recipe(store);
  expect(document.base.repairs).toEqual([{}]);
  const built = fresh();
  await geocell.build(built, document, ONE);
  expect(contentOf(built)).toEqual(contentOf(store));
  expect((await geocell.build(built, document, ONE)).version).toBeNull();
  await expect(geocell.build(built, { ...document, base: { path: base } })).rejects.toThrow(
    "a repair that the recipe lacks",
  );

  const other = await storeOn(base);
  await geocell.unpack(other, (await geocell.pack(store, fresh("all.zip"))).path, { switch: true });
  expect([contentOf(other), await findingsIn(other)]).toEqual([contentOf(store), []]);

  const forked = await storeOn(base);
  await geocell.ingest(forked, geoJsonOf([point("AL015", [30, 30])], "far.geojson"), ONE);
  await geocell.repair(forked, { ...ONE, channel: "qa" });
  await geocell.merge(forked, "qa", ONE);
  expect(await findingsIn(forked)).toEqual([]);
  await geocell.remove(forked, { ...ONE, where: { FACC: "EC015" } });
  await geocell.revertCorrections(forked, "all", ONE);
  expect([await findingsIn(forked), (await featuresOf(forked)).length]).toEqual([[], 4]);
});

test("a store's own tiles are mended too", async () => {
  const store = fresh();
  await geocell.ingest(store, geoJsonOf([point("AL015", [10.2, 45.2])]), ONE);
  const index = join(
    store,
    "versions",
    "v1",
    tilesWritten(store).find((name) => name.endsWith(".shx")),
  );
  const bytes = readFileSync(index);
  rmSync(index);
  expect(await geocell.repair(store, ONE)).toMatchObject({ version: "v2", mended: 1 });
  expect(readFileSync(index.replace("v1", "v2"))).toEqual(bytes);
});

testWith("shared")("the extracts of San Diego are left with one error, a texture that they lack", async () => {
  const errors = [];
  for (const name of [
    "CombineTilesets",
    "ElevationMoreLODPositiveImagery",
    "GSModelsWithGSModelTexture",
    "HydrographyNetwork",
  ]) {
    const base = join(SHARED, "data", "cdb", name);
    const { store } = await repaired(base);
    const { findings } = await geocell.validate(store, ONE);
    errors.push(...findings.filter(({ severity }) => severity === "error").map(({ message }) => message));
    expect((await geocell.validate(await exported(store), ONE)).summary).toEqual(
      (await geocell.validate(store, ONE)).summary,
    );
    expect((await featuresOf(store)).length).toBe((await featuresOf(base)).length);
  }
  expect(errors).toEqual([expect.stringMatching(/palm_\.rgb$/)]);
});
