import { join } from "node:path";
import { expect, test } from "vitest";
import {
  conflictFeatures,
  merge,
  open,
  recipe,
  remove,
  revertCorrections,
  switchVersion,
} from "../../dist/src/index.js";
import { point } from "../generate/support.js";
import { at, edited } from "../support/editing.js";
import { SHARED, testWith } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, changesIn, expectSound, found, having, named, statusesOf, townOf } from "./support.js";

const QA = { channel: "qa" };

/** Each side is the changes of its edition, or a function of the store and the options. */
async function branched(ours, theirs, first = townOf()) {
  const store = await storeOf(first);
  await switchVersion(store, "v1", QA);
  for (const [side, options] of [
    [ours, {}],
    [theirs, QA],
  ])
    await (typeof side === "function"
      ? side(store, options)
      : add(store, townOf(side, { isReversed: options === QA }), options));
  return store;
}

const editing = (values) => (store, options) =>
  edited(store, ({ update }) => update("town_point", named("mast"), values), options);

test("two editions are merged by feature and by value, as our edition with their changes as corrections", async () => {
  const stack = point("AF010", [10.7, 45.7]);
  const store = await branched(
    { mast: having({ hgt: 77 }), lane: null, stack, silo: point("AM020", [10.8, 45.8]) },
    {
      mast: { geometry: at(10.5001, 45.5), properties: { exs: 28 } },
      hangar: null,
      lane: null,
      stack,
      barn: point("AL015", [12.5, 45.5]),
    },
  );
  const report = await merge(store, "qa", ONE);
  expect(report).toMatchObject({
    conflicts: [],
    features: [{ source: "town.geojson", changed: 1, added: 1, deleted: 1 }],
  });
  expect(changesIn(store, "v2", "v4")).toEqual(["added barn", "changed mast geometry source.exs", "removed hangar"]);
  expect(await found(store, "mast")).toMatchObject([{ HGT: 77 }]);
  expect(recipe(store).sources).toEqual(recipe(store, { at: "v2" }).sources);
  await expectSound(store);
  // The other way round gives the same features.
  await merge(store, "v2", { ...ONE, ...QA });
  expect(changesIn(store, "v4", "v5")).toEqual([]);
});

test.each([
  [
    "one value",
    { mast: having({ hgt: 77 }) },
    { mast: having({ hgt: 50, exs: 28 }) },
    /hgt is 77 here, and 50 there/,
    [77],
    [50],
  ],
  [
    "one value of two corrections",
    editing({ hgt: 77 }),
    editing({ hgt: 50 }),
    /hgt is 77 here, and 50 there/,
    [77],
    [50],
  ],
  [
    "a geometry",
    editing({ geom: at(10.6, 45.6) }),
    editing({ geom: at(10.7, 45.7) }),
    /its geometry is one here/,
    [30],
    [30],
  ],
  [
    "a change against their deletion",
    editing({ hgt: 77 }),
    { mast: null },
    /hgt set to 77 here, and deleted there/,
    [77],
    [],
  ],
  [
    "a change against our deletion",
    { mast: null },
    editing({ hgt: 50 }),
    /deleted here, and hgt set to 50 there/,
    [],
    [50],
  ],
  [
    "a change in their box",
    editing({ hgt: 77 }),
    (store, options) => remove(store, { ...ONE, ...options, bbox: [10.499, 45.499, 10.501, 45.501] }),
    /deleted there/,
    [77],
    [],
  ],
])("%s is a conflict", async (_, ours, theirs, message, ...heights) => {
  const store = await branched(ours, theirs);
  const error = await merge(store, "qa", ONE).catch((each) => each);
  expect(error.message).toMatch(message);
  expect(conflictFeatures(error.conflicts)).toMatchObject([
    { geometry: { type: "Point" }, properties: { kind: "feature", source: "town.geojson" } },
  ]);
  for (const [i, prefer] of ["ours", "theirs"].entries()) {
    await merge(store, "qa", { ...ONE, prefer, channel: prefer });
    expect((await found(store, "mast", { channel: prefer })).map(({ HGT }) => HGT)).toEqual(heights[i]);
    await expectSound(store, { channel: prefer });
  }
});

test("corrections that only they made come with the source, and so does taking them back", async () => {
  const store = await branched(() => undefined, editing({ hgt: 77, geom: at(12.5, 45.5) }));
  await merge(store, "qa", ONE);
  expect([contentOf(store), statusesOf(store)]).toEqual([contentOf(store, QA), ["changed applied"]]);
  await revertCorrections(store, "all", { ...ONE, ...QA });
  await merge(store, "qa", ONE);
  expect([contentOf(store), statusesOf(store)]).toEqual([contentOf(store, { at: "v1" }), []]);
});

test("their box stays a box, their dormant corrections come along, and their terms are ours too", async () => {
  const store = await branched(editing({ hgt: 77 }), async (own) => {
    await edited(own, ({ update }) => update("town_area", "1", { hgt: 20 }), QA);
    await add(own, townOf({ hangar: null }), { ...QA, marking: "SECRET", licence: "CC0-1.0" });
    await remove(own, { ...ONE, ...QA, bbox: [10.55, 45.3, 10.65, 45.45] });
  });
  await merge(store, "qa", ONE);
  expect(statusesOf(store)).toEqual(["changed applied", "changed lost", "removed applied"]);
  expect((await found(store, "lane"))[0].geometry.coordinates.at(-1)).toEqual([10.6, 45.45]);
  expect(open(store).info().sources).toMatchObject([{ marking: { classification: "SECRET" }, licence: "CC0-1.0" }]);
  await expectSound(store);
  await add(store, townOf());
  expect((await found(store, "lane"))[0].geometry.coordinates.at(-1)).toEqual([10.6, 45.4]);
});

test("a mapping of their own is a conflict of the whole source", async () => {
  const mapping = { rules: [{ match: { facc: "AT080" }, fsc: 1 }] };
  const store = await branched(editing({ hgt: 77 }), (own) => add(own, townOf(), { ...QA, mapping }));
  await expect(merge(store, "qa", ONE)).rejects.toMatchObject({ conflicts: [{ kind: "source" }] });
});

testWith("shared")("merge-one-layer has the buildings of both sides", async () => {
  const side = (name) => (store, options) =>
    add(store, join(SHARED, "cases/versions/merge-one-layer", name, "town.geojson"), options);
  const store = await branched(side("west"), side("east"), side("base"));
  await merge(store, "qa", ONE);
  expect(await featuresOf(store)).toHaveLength(9);
});
