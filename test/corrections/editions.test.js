import { expect, test } from "vitest";
import { listCorrections, remove, revertCorrections } from "../../dist/src/index.js";
import { area, point, square } from "../generate/support.js";
import { at, edited } from "../support/editing.js";
import { path } from "../support/shapes.js";
import { geocell } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, sourceOf } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, expectSound, found, having, named, statusesOf, townOf } from "./support.js";

async function corrected() {
  const store = await storeOf(townOf());
  await edited(store, ({ update, insert, remove: drop }) => {
    update("town_point", named("mast"), { hgt: 77 });
    drop("town_area", named("hangar"));
    insert("town_point", { f_code: "AF010", nam: "stack", geom: at(10.7, 45.7) });
  });
  return store;
}

test("the same edition again commits nothing, and a renumbered one has every correction", async () => {
  const store = await corrected();
  const counts = [{ source: "town.geojson", applied: 3, needless: 0, lost: 0, clashing: 0 }];
  expect(await add(store, townOf())).toMatchObject({ version: null, corrections: counts });
  const moved = { geometry: at(10.5002, 45.5), properties: { exs: 28 } };
  const { stdout } = geocell("ingest", store, townOf({ mast: moved }, { isReversed: true }));
  expect(stdout).toContain("Corrections of town.geojson: 3 applied, 0 needless, 0 lost, 0 clashing.");
  expect(await found(store, "mast")).toMatchObject([
    { HGT: 77, geometry: moved.geometry, source: { id: 6, attributes: { exs: 28 } } },
  ]);
  expect([await found(store, "hangar"), (await found(store, "stack")).length]).toEqual([[], 1]);
  await expectSound(store);
  await revertCorrections(store, "all", ONE);
  expect(contentOf(store)).toEqual(contentOf(await storeOf(townOf({ mast: moved }, { isReversed: true }))));
});

test.each([
  ["needless", { mast: having({ hgt: 77 }), hangar: null, stack: point("AF010", [10.7, 45.7]) }],
  ["clashing", { mast: having({ hgt: 50 }), hangar: having({ hgt: 20 }), stack: point("AF010", [10.70002, 45.7]) }],
])(
  "corrections that are %s are kept, not applied, and hold again in an edition that needs them",
  async (status, changes) => {
    const store = await corrected();
    const edition = townOf(changes, { isReversed: true });
    const report = await add(store, edition);
    expect(report.corrections).toMatchObject([{ applied: 0, [status]: 3 }]);
    expect(report.warnings).toHaveLength(Number(status === "clashing"));
    expect(contentOf(store)).toEqual(contentOf(await storeOf(edition)));
    await expectSound(store);
    expect((await add(store, townOf())).corrections).toMatchObject([{ applied: 3 }]);
    expect(contentOf(store)).toEqual(contentOf(store, { at: "v2" }));
  },
);

test("one whose feature is gone is lost and kept, and finds it again", async () => {
  const store = await corrected();
  const report = await add(store, townOf({ mast: null }));
  expect([report.corrections, report.warnings]).toMatchObject([
    [{ applied: 2, lost: 1 }],
    [expect.stringMatching(/1 correction found no feature/)],
  ]);
  expect(listCorrections(store).find(({ status }) => status === "lost").values).toEqual({ hgt: { from: 30, to: 77 } });
  await add(store, townOf({}, { isReversed: true }));
  expect(await found(store, "mast")).toMatchObject([{ HGT: 77 }]);
});

test("a deletion never passes to a neighbour that is like its feature", async () => {
  const store = await storeOf(townOf());
  await remove(store, { ...ONE, where: { nam: "house" }, bbox: [10.5102, 45, 11, 46] });
  for (const isReversed of [true, false]) {
    await add(store, townOf({ twin: null }, { isReversed }));
    expect([statusesOf(store), (await found(store, "house")).length]).toEqual([["removed needless"], 1]);
  }
});

test("correcting a feature anew replaces the correction that clashed", async () => {
  const store = await corrected();
  await add(store, townOf({ mast: having({ hgt: 50 }) }));
  await edited(store, ({ update }) => update("town_point", named("mast"), { hgt: 77 }));
  expect(statusesOf(store)).toEqual(["added applied", "changed applied", "removed applied"]);
});

test("a feature that a finer library hides keeps its correction, and shows it when that goes", async () => {
  const [places, cover] = [
    [
      [10.2, 45.2],
      [10.6, 45.6],
    ],
    square(10.5, 45.5, 10.7, 45.7),
  ];
  const masts = classOf(
    "p",
    "point",
    "AT080",
    places.map((place) => [{ nam: "mast", hgt: 30 }, [path(place)]]),
  );
  const earth = {
    name: "ecr",
    classes: [
      classOf("ecrarea", "area", "BA040", [[{}, [path(...area("", cover).geometry.coordinates[0].reverse())]]]),
    ],
  };
  const store = await storeOf(sourceOf(databaseOf([masts], { name: "coa17a", product: "DNC" })));
  await edited(store, ({ update }) => update("p", "1", { hgt: 77 }));
  await add(store, sourceOf(databaseOf([earth], { name: "h1708290", product: "DNC" })));
  const heights = async () =>
    (await featuresOf(store, { where: { FACC: "AT080" } })).map(({ properties }) => properties.HGT);
  expect(await heights()).toEqual([77]);
  await expectSound(store);
  await remove(store, { ...ONE, source: "h1708290", channel: "qa" });
  expect(contentOf(store, { channel: "qa" })).toEqual(contentOf(store, { at: "v2" }));
  await revertCorrections(store, "all", ONE);
  await remove(store, { ...ONE, source: "h1708290" });
  expect(await heights()).toEqual([30, 30]);
});
