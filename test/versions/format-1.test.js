/** The fixture was written by the first release. Beside the store it has what that release read from it. */
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { ingest, listVersions, open, remove, squash, switchVersion, validate, verify } from "../../dist/src/index.js";
import { all } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { ROOT, fresh, geocell, snapshot, writeFiles } from "../support/tools.js";
import { databaseOf, expectValid, sourceOf, town } from "../support/vpf.js";

function released() {
  const folder = fresh();
  for (const [path, bytes] of Object.entries(unzipSync(readFileSync(join(ROOT, "test/fixtures/format-1.zip")))))
    if (path.endsWith("/")) mkdirSync(join(folder, path), { recursive: true });
    else writeFiles(folder, { [path]: bytes });
  return { store: join(folder, "world"), ...JSON.parse(readFileSync(join(folder, "as-read.json"))) };
}

const featuresAt = async (store, at) =>
  JSON.parse(JSON.stringify(await all(open(store, { at }).query({ describe: true }))));
const sorted = (features) => features.toSorted(({ properties: a }, { properties: b }) => a.LNAM.localeCompare(b.LNAM));

test("a store of format 1 opens whole, with its history, and reading does not change it", async () => {
  const { store, versions, features } = released();
  const before = snapshot(store);
  expect(versions.map(({ name }) => name)).toEqual(["v1", "v2", "depot"]);
  expect(listVersions(store)).toMatchObject(versions);
  for (const { name } of versions) {
    expect(sorted(await featuresAt(store, name))).toMatchObject(sorted(features[name]));
    await expectValid(store, { at: name });
  }
  expect((await verify(store)).problems).toEqual([]);
  expect((await open(store).route({ from: [10.25, 45.875], to: [11.75, 45.375] })).properties.legs).toMatchObject([
    { name: "Low Lane" },
    { name: "Main Street" },
  ]);
  expect(snapshot(store)).toEqual(before);
});

test("it takes commits on top, and its own versions stay as they were", async () => {
  const { store, features } = released();
  const before = snapshot(join(store, "versions"));
  const names = async (at) => sorted(await featuresAt(store, at)).map(({ properties }) => properties.LNAM);
  const list = listOf([{ name: "Tower", file: "a.flt" }], { "a.flt": openFlight(block(9, 9, 30)) });
  expect(await ingest(store, list, { jobs: 1 })).toMatchObject({ version: "v5", parent: "v2" });
  const edition = await ingest(store, sourceOf(databaseOf([town()[2]], { name: "town" })), { jobs: 1 });
  expect([edition.sources[0].status, await names("v5"), await names()]).toEqual([
    "replaced",
    ["Großer See", "Low Lane", "Main Street", "Tower"],
    ["Hall", "Shed", "Tower"],
  ]);
  await expectValid(store);
  await switchVersion(store, "depot");
  await remove(store, { source: "depot", jobs: 1 });
  await squash(store);
  expect(sorted(await featuresAt(store))).toMatchObject(sorted(features.v2));
  await expectValid(store);
  expect(snapshot(join(store, "versions"))).toMatchObject(before);
  expect((await verify(store)).problems).toEqual([]);
});

test("a store of a newer format is refused by name, and left alone", async () => {
  const store = writeFiles(released().store, { "geocell.json": '{"format": 2}' });
  const before = snapshot(store);
  const cause = "the store has format 2, and this release reads up to 1; upgrade Geocell";
  expect(() => open(store)).toThrow(cause);
  await expect(validate(store)).rejects.toThrow(cause);
  for (const args of [
    ["info", store],
    ["ingest", store, sourceOf(databaseOf(town()))],
    ["switch", store, "v1"],
    ["serve", store, "--port", "0"],
    ["export", store, fresh("a.csv")],
  ])
    expect(geocell(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
  expect(snapshot(store)).toEqual(before);
});
