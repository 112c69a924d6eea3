import { expect, test } from "vitest";
import { merge, remove, revertCorrections, switchVersion } from "../../dist/src/index.js";
import { at, edited } from "../support/editing.js";
import { listOf, whereabouts } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, changesIn, expectSound, found, statusesOf } from "./support.js";

const FILES = { "a.flt": openFlight(block(9, 9, 20)), "b.flt": openFlight(block(30, 12, 8)) };
const ROWS = {
  tower: { file: "a.flt", lon: 10.3, owner: "church" },
  hall: { file: "b.flt", lon: 10.4 },
  kiosk: { file: "b.flt", lon: 10.5, kind: "gt" },
};

const siteOf = (changes = {}) =>
  listOf(
    Object.entries({ ...ROWS, ...changes }).flatMap(([name, own]) => (own ? { name, ...ROWS[name], ...own } : [])),
    FILES,
  );
const named = (name) => `name = '${name}'`;

test("a model is moved, turned, scaled, copied and deleted, and its archives follow", async () => {
  const store = await storeOf(siteOf());
  await edited(store, ({ update, remove: drop, copy, insert }) => {
    update("gs", named("tower"), { geom: at(11.3, 45.3), cdb_AO1: 90, cdb_HGT: 40, owner: "state" });
    copy("gs", named("hall"), { name: "annex", geom: at(10.41, 45.3) });
    drop("gs", named("hall"));
    insert("gt", { cdb_FACC: "AL015", geom: at(10.6, 45.3) });
  });
  expect(await found(store, "tower")).toMatchObject([
    { AO1: 90, HGT: 40, SCALz: 2, geometry: { coordinates: [11.3, 45.3] }, source: { attributes: { owner: "state" } } },
  ]);
  expect([
    (await found(store, "annex")).length,
    (await found(store, "kiosk")).length,
    await found(store, "hall"),
  ]).toEqual([1, 2, []]);
  expect(whereabouts(store)).toHaveLength(2);
  await expectSound(store);
  expect((await add(store, siteOf({ shed: { file: "a.flt", lon: 10.9 } }))).corrections).toMatchObject([
    { applied: 3 },
  ]);
  expect(changesIn(store, "v2", "v3")).toEqual(["added shed"]);
  await remove(store, { ...ONE, bbox: [11, 45, 12, 46] });
  expect(await found(store, "tower")).toEqual([]);
  await expectSound(store);
  await add(store, siteOf());
  await revertCorrections(store, "all", ONE);
  expect(contentOf(store)).toEqual(contentOf(store, { at: "v1" }));
});

test("what only the list can say is refused by name", async () => {
  const store = await storeOf(siteOf());
  await expect(edited(store, ({ update }) => update("gs", "1", { cdb_BBW: 3 }))).rejects.toThrow(
    /cdb_BBW cannot be changed/,
  );
  await expect(edited(store, ({ update }) => update("gs", "1", { cdb_SCALx: 2, cdb_SCALy: 3 }))).rejects.toThrow(
    /another column gives its scale/,
  );
  await expect(edited(store, ({ insert }) => insert("gs", { cdb_FACC: "AL015", geom: at(10, 45) }))).rejects.toThrow(
    /which model of its layer/,
  );
});

test("two editions of a list are merged model by model, with the files of those that they added", async () => {
  const store = await storeOf(siteOf());
  await switchVersion(store, "v1", { channel: "qa" });
  const ours = { tower: { heading: 45 }, hall: null };
  const theirs = {
    tower: { scale: 2, file: "b.flt" },
    shed: { file: "a.flt", lon: 12.9 },
    stall: { file: "a.flt", lon: 10.7, kind: "gt" },
  };
  await add(store, siteOf(ours));
  await add(store, siteOf(theirs), { channel: "qa" });
  expect((await merge(store, "qa", ONE)).conflicts).toEqual([]);
  const both = siteOf({ ...ours, ...theirs, tower: { ...ours.tower, ...theirs.tower } });
  expect(contentOf(store)).toEqual(contentOf(await storeOf(both)));
  await expectSound(store);
  await add(store, both);
  expect(new Set(statusesOf(store))).toEqual(new Set(["added needless", "changed needless"]));
  expect(contentOf(store)).toEqual(contentOf(store, { at: "v4" }));
});
