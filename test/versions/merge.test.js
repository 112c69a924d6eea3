import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import {
  compact,
  generate,
  init,
  listVersions,
  merge,
  open,
  remove,
  removeVersions,
  squash,
  switchVersion,
} from "../../dist/src/index.js";
import { area, square } from "../generate/support.js";
import { soundCdb } from "../support/cdb.js";
import { geoJsonOf } from "../support/geojson.js";
import { drawingsOf, listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { dem, rastersOf } from "../support/rasters.js";
import { box } from "../support/shapes.js";
import { fresh, snapshot, testWith } from "../support/tools.js";
import { classOf, databaseOf, expectValid, featuresOf, sourceOf, town } from "../support/vpf.js";
import { add, contentOf, houses, storeOf } from "./support.js";

const without = (options) => (store, more) => remove(store, { jobs: 1, ...options, ...more });
const take = (store, step, more) => (typeof step === "function" ? step(store, more) : add(store, step, more));
const merged = (store, options) => merge(store, "other", { jobs: 1, ...options });

/** A store whose channels `main` and `other` have parted. */
async function parted(common, ours, theirs) {
  const store = await storeOf(...common);
  await switchVersion(store, open(store).version, { channel: "other" });
  for (const step of ours) await take(store, step);
  for (const step of theirs) await take(store, step, { channel: "other" });
  return store;
}

async function expectAsIngested(common, ours, theirs) {
  const store = await parted(common, ours, theirs);
  const report = await merged(store);
  expect(contentOf(store)).toEqual(contentOf(await storeOf(...common, ...ours, ...theirs)));
  await expectValid(store);
  return { store, report };
}

test("a merge gives the tiles of ingesting both, shows in the list, and is not made twice", async () => {
  const { store, report } = await expectAsIngested(
    [
      houses("gone", [[10.5, 45.5]]),
      houses("new", [[10.125, 45.5]]),
      houses("cut", [
        [10.25, 45.25],
        [13.75, 45.875],
      ]),
    ],
    [sourceOf(databaseOf(town(10.25, 45.25), { name: "ours" }))],
    [
      sourceOf(databaseOf(town(), { name: "theirs" })),
      houses("new", [
        [10.375, 45.5],
        [12.5, 45.5],
      ]),
      without({ source: "gone" }),
      without({ bbox: [13.74, 45.87, 13.76, 45.88] }),
    ],
  );
  expect(report.sources.map(({ source, status }) => `${status} ${source}`)).toEqual([
    "replaced db/cut",
    "removed db/gone",
    "replaced db/new",
    "added db/theirs",
  ]);
  expect(listVersions(store).at(-1)).toMatchObject({ parent: "v4", merged: "v8", message: "Merge v8" });
  expect((await merged(store)).version).toBeNull();
  await remove(store, { source: "theirs", jobs: 1 });
  await add(store, houses("late", [[10.5, 45.125]]), { channel: "other" });
  expect((await merged(store)).sources).toEqual([{ source: "db/late", status: "added" }]);
});

test("so it does with models, and with a library that a finer one hides", async () => {
  const files = { "hut.flt": openFlight(block(20, 10, 8)) };
  const list = (name, lon) =>
    listOf(
      [
        { name, lon, file: "hut.flt" },
        { name: `${name}_tree`, lon: lon + 0.01, file: "hut.flt", kind: "gt" },
      ],
      files,
      `${name}.csv`,
    );
  const chart = (name, ...sides) =>
    sourceOf(databaseOf([classOf("ecrarea", "area", "BA040", [[{}, [box(...sides)]]])], { name, product: "DNC" }));
  const yard = drawingsOf([["Polygon", [square(10.4, 45.4, 10.401, 45.401)], { name: "yard" }]]);
  await expectAsIngested(
    [list("old", 10.1), chart("a0100010", 10.25, 45.25, 10.5, 45.5)],
    [list("ours", 10.2), without({ source: "a0100010" })],
    [
      list("theirs", 10.3),
      yard,
      without({ source: "old.csv" }),
      chart("coa01a", 10, 45, 11, 46),
      (store, more) => compact(store, { jobs: 1, ...more }),
    ],
  );
});

test("what one side generates, the merge generates for both", async () => {
  const wood = (name, west) => geoJsonOf([area("EC030", square(west, 45.1, west + 0.004, 45.104))], name);
  const generating = (store, more) => generate(store, { only: ["materials", "models"], lod: -2, jobs: 1, ...more });
  await expectAsIngested([wood("a.geojson", 10.1)], [wood("b.geojson", 10.2)], [generating]);
});

test("where both moved one feature, nothing is committed unless a side is preferred", async () => {
  const store = await parted(
    [houses("a", [[0.5, 0.5]])],
    [houses("a", [[0.25, 0.5]])],
    [houses("a", [[0.75, 0.5]]), houses("b", [[0.125, 0.5]])],
  );
  const before = snapshot(store);
  await expect(merged(store)).rejects.toMatchObject({
    code: "refused",
    conflicts: [{ message: "db/a/c0/p/1 at 0.25, 0.5: its geometry is one here, and another there" }],
  });
  expect(snapshot(store)).toEqual(before);
  for (const [prefer, lon] of [
    ["ours", 0.25],
    ["theirs", 0.75],
  ]) {
    await switchVersion(store, "v2");
    await merged(store, { prefer });
    expect((await featuresOf(store)).map(({ geometry }) => geometry.coordinates[0]).sort()).toEqual([0.125, lon]);
  }
});

test("a merge keeps content on its volume, and needs the version where the two parted", async () => {
  const volume = fresh("volume");
  mkdirSync(volume);
  const [a, b, c] = ["a", "b", "c"].map((name, i) => houses(name, [[i + 0.5, 0.5]]));
  const secret = await parted([a], [b], [(store, more) => add(store, c, { ...more, location: volume })]);
  await expect(merged(secret)).rejects.toThrow(`add --location ${volume}`);
  expect((await merged(secret, { location: volume })).version).toBe("v4");

  const store = await parted([a], [b, (own) => squash(own)], [c, (own, more) => squash(own, more)]);
  await removeVersions(store, ["v1", "v2", "v4"]);
  await expect(merged(store)).rejects.toThrow(/parted was removed/);
});

testWith("gdal")(
  "rasters of different ground merge as if both were ingested, and those of the same ground conflict",
  async () => {
    const [all, west, east, over, far] = rastersOf(
      ...[
        ["all", [10, 45, 11, 46], 129, "100 + 10 * x"],
        ["west", [10.125, 45.25, 10.375, 45.5], 33, "300"],
        ["east", [10.625, 45.25, 10.875, 45.5], 65, "500 + y"],
        ["over", [10.25, 45.375, 10.5, 45.625], 33, "700"],
        ["far", [12, 45, 13, 46], 65, "5"],
      ].map(([name, ...spec]) => ({ ...dem(...spec), name: `${name}.tif` })),
    );
    const [store, both] = [await parted([all], [west], [east, far]), await storeOf(all, west, east, far)];
    await merged(store);
    expect(contentOf(store)).toEqual(contentOf(both));

    const rivals = await parted([all], [west], [over]);
    await expect(merged(rivals)).rejects.toThrow(
      "west.tif, added here, and over.tif, added there, are terrain of the same ground",
    );
    for (const [prefer, shared] of [
      ["ours", 300],
      ["theirs", 700],
    ]) {
      await switchVersion(rivals, "v2");
      await merged(rivals, { prefer });
      const heights = [
        [10.2, 45.3],
        [10.3, 45.45],
        [10.45, 45.6],
      ].map(([lon, lat]) => open(rivals).sample({ lon, lat }));
      expect((await Promise.all(heights)).map(({ elevation }) => elevation)).toEqual([300, shared, 700]);
    }
    await remove(store, { source: "west.tif", jobs: 1 });
    expect(contentOf(store)).toEqual(contentOf(await storeOf(all, east, far)));
  },
);

test("an area that the other branch removed from a base is removed here too", async () => {
  const store = fresh();
  await init(store, { base: soundCdb().write(), edition: "1.2" });
  await add(store, houses("common", [[12.5, 45.5]]));
  await switchVersion(store, "v1", { channel: "other" });
  await add(store, houses("theirs", [[10.875, 45.875]]), { channel: "other" });
  expect((await merged(store)).warnings).toEqual([]);
  await without({ bbox: [10, 45, 10.5, 45.5] })(store, { channel: "other" });
  expect((await merged(store)).warnings).toEqual([]);
  expect(contentOf(store)).toEqual(contentOf(store, { channel: "other" }));
});
