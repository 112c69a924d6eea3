import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { diff, exportCdb, ingest, listVersions, open, remove, switchVersion } from "../../dist/src/index.js";
import { blob, box, measure, path, wiggle } from "../support/shapes.js";
import { checkVectors, fresh, listFiles, seeded, snapshot, testWith } from "../support/tools.js";
import {
  classOf,
  databaseOf,
  expectValid,
  featuresOf,
  ingested,
  nameOf,
  sourceOf,
  totalsOf,
  town,
} from "../support/vpf.js";

const add = (store, database, options) => ingest(store, sourceOf(database), { jobs: 1, ...options });
const tilesIn = (store, version) => listFiles(join(store, "versions", version, "Tiles"));
const flatTiles = async (store) => snapshot(join((await exportCdb(store, fresh())).path, "Tiles"));

/** Enough to split tiles, with lines and areas across the cuts and a closed line that starts on one. */
function dense(name, seed) {
  const random = seeded(seed);
  const ends = () => [10.05 + random() * 1.2, 45.05 + random() * 0.9];
  const rivers = Array.from({ length: 30 }, (_, i) => [
    { nam: `River ${i}` },
    [wiggle(ends(), ends(), 900, random, 0.001)],
  ]);
  const loop = [{}, [path([10.5, 45.25], [10.625, 45.75], [10.25, 45.375], [10.5, 45.25])]];
  const woods = [[{}, [blob(10.6, 45.5, 0.48, 24000, random, 0.01)]]];
  const lines = [...rivers, loop].map((river, i) => classOf(`river${i}`, "line", "BH140", [river]));
  return databaseOf([{ name: "hydro", level: 0, classes: lines }, classOf("wooda", "area", "EC030", woods)], {
    name,
    coordinateType: "B",
  });
}

test("A then B gives the tiles of A and B together, byte for byte, and removing B gives those of A", async () => {
  const [a, b] = [dense("a", 1), dense("b", 2)].map(sourceOf);
  const [stepwise, together] = [fresh(), fresh()];
  await ingest(stepwise, a, { jobs: 1 });
  await ingest(stepwise, b, { jobs: 1 });
  await ingest(together, [b, a], { jobs: 2 });
  expect(
    open(together)
      .info()
      .datasets.map(({ maxLod }) => maxLod),
  ).toContain(2);
  const [one, other] = [await flatTiles(stepwise), await flatTiles(together)];
  expect(Object.keys({ ...one, ...other }).filter((file) => one[file] !== other[file])).toEqual([]);
  await remove(stepwise, { source: "B", jobs: 1 });
  expect(diff(stepwise, "v1", "v3").files).toEqual({ added: [], removed: [], changed: [] });
});

test("the same edition again commits nothing, in whatever form it comes", async () => {
  const source = sourceOf(databaseOf(town()));
  const { store } = await ingested(source);
  const before = snapshot(store);
  expect(await ingest(store, join(source, "lib", "lht"), { jobs: 1 })).toMatchObject({
    version: null,
    geocells: 0,
    sources: [{ status: "unchanged" }],
  });
  expect(snapshot(store)).toEqual(before);
});

test("a library without its database replaces the one that the store has", async () => {
  const { store } = await ingested(databaseOf(town()));
  const source = sourceOf(databaseOf(town(20)));
  for (const table of ["dht", "lat"]) rmSync(join(source, table));
  expect((await ingest(store, source, { jobs: 1 })).sources).toMatchObject([{ database: "db", status: "replaced" }]);
  expect(open(store).info().extent).toEqual([20.125, 45.125, 21.75, 46.75]);
});

function secondEdition() {
  const [lakes, roads, buildings] = town();
  buildings.features[0].attributes.nam = "Town Hall";
  roads.features.push({
    attributes: { f_code: "AP030", nam: "New Road" },
    shapes: [[path([10.5, 45.75], [10.75, 45.875])]],
  });
  return databaseOf([lakes, roads, buildings], {}, { edition: "2" });
}

test("a new edition writes only what differs, a shapefile's three files together, and deletes what went", async () => {
  const { store } = await ingested(databaseOf(town()));
  await add(store, databaseOf(town(10.0625), { name: "other" }));
  const others = await featuresOf(store, { where: { FACC: ["BH080", "ZD040"] } });
  const report = await add(store, secondEdition());
  expect(report).toMatchObject({ version: "v3", parent: "v2", geocells: 2, sources: [{ status: "replaced" }] });
  const written = tilesIn(store, "v3");
  expect(new Set(written.map((file) => file.split("/").slice(0, 3).join("/")))).toEqual(
    new Set(["N45/E010/100_GSFeature", "N45/E010/201_RoadNetwork", "N46/E010/102_GeoPolitical"]),
  );
  const parts = written.filter((file) => /T00[135]_/.test(file));
  expect(parts.length).toBe(new Set(parts.map((file) => file.slice(0, -4))).size * 3);
  expect(report.files.deleted).toBe(
    written.filter((file) => readFileSync(join(store, "versions/v3/Tiles", file)).length === 0).length,
  );
  expect(report.files.deleted).toBeGreaterThan(0);
  expect(await featuresOf(store, { where: { FACC: ["BH080", "ZD040"] } })).toEqual(
    others.filter((feature) => nameOf(feature) !== "lib/namet/1"),
  );

  const changes = diff(store, "v2", "v3", { features: true }).features.map(({ change, feature, differences }) => [
    change,
    nameOf(feature),
    differences,
  ]);
  expect(changes).toEqual([
    ["added", "lib/roadl/3", undefined],
    ["changed", "lib/buildp/1", ["LNAM", "source.nam"]],
    ["removed", "lib/namet/1", undefined],
  ]);
});

testWith("shared", "gdal")(
  "check-vectors passes after a second edition has replaced the first, and after switching back",
  async () => {
    const [first, second] = [dense("lib", 1), secondEdition()];
    const { store, cdb } = await ingested(first);
    await add(store, second);
    checkVectors(cdb, totalsOf(second));
    await expectValid(store);
    await switchVersion(store, "v1");
    checkVectors(cdb, totalsOf(first));
  },
);

test("removing an area cuts features at its border, and ingesting again undoes it", async () => {
  const database = databaseOf(town());
  const { store } = await ingested(database);
  const bbox = [10.25, 45.125, 11.25, 45.625];
  await remove(store, { bbox, jobs: 1 });
  expect(await featuresOf(store, { bbox })).toEqual([]);
  const lake = (await featuresOf(store)).find((feature) => nameOf(feature) === "lib/lakea/1");
  expect(measure(lake.geometry)).toBe(1 - 0.125 ** 2 - 0.75 * 0.125);
  expect(
    diff(store, "v1", "v2", { features: true }).features.map(({ change, feature }) => `${change} ${nameOf(feature)}`),
  ).toEqual(["changed lib/lakea/1", "changed lib/roadl/1", "changed lib/roadl/2", "removed lib/buildp/1"]);
  expect((await remove(store, { bbox, jobs: 1 })).version).toBe(null);
  await add(store, database);
  expect(diff(store, "v1", "v3").files).toEqual({ added: [], removed: [], changed: [] });
});

test("a source of which nothing is left goes, with its marking", async () => {
  const { store } = await ingested(databaseOf(town()));
  expect(await remove(store, { bbox: [170, -90, 20, 90], jobs: 1 })).toMatchObject({ removed: ["db/lib"] });
  expect(open(store).info()).toMatchObject({ sources: [], datasets: [], extent: null, geocells: 0 });
  await expect(remove(store, { source: "lib" })).rejects.toThrow("no source is named lib");
});

test("a dry run reports what a real one does, and writes nothing", async () => {
  const [store, database] = [fresh(), databaseOf(town())];
  const dry = await add(store, database, { dryRun: true });
  expect(() => open(store)).toThrow("no such folder");
  expect(dry).toEqual({ ...(await add(store, database)), version: null, dryRun: true });
  const before = snapshot(store);
  expect((await remove(store, { source: "lib", dryRun: true, jobs: 1 })).files.deleted).toBe(dry.files.written);
  expect(snapshot(store)).toEqual(before);
});

test("without ExtMetadata every feature is still read, and the store takes a commit", async () => {
  const { store, features } = await ingested(databaseOf(town()));
  rmSync(join(store, "versions", "v1", "ExtMetadata"), { recursive: true });
  expect(await featuresOf(store)).toEqual(features);
  await add(store, databaseOf([classOf("a", "area", "EC030", [[{}, [box(10, 45, 10.5, 45.5)]]])], { name: "other" }));
  expect([(await featuresOf(store)).length, listVersions(store).map(({ name }) => name)]).toEqual([8, ["v1", "v2"]]);
});
