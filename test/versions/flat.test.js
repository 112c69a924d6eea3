import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  exportCdb,
  init,
  listVersions,
  merge,
  open,
  pack,
  remove,
  removeChannel,
  removeVersions,
  squash,
  switchVersion,
  unpack,
  validate,
  verify,
} from "../../dist/src/index.js";
import { soundCdb } from "../support/cdb.js";
import { intercept } from "../support/faults.js";
import { fresh, geocell, listFiles, snapshot, writeFiles } from "../support/tools.js";
import { expectValid, featuresOf } from "../support/vpf.js";
import { add, expectAsExported, houses, storeOf } from "./support.js";

const A = houses("a", [[0.5, 0.5]]);
const B = houses("b", [[1.5, 0.5]]);
const GRID = { "a.bil": "abcd", "a.hdr": "NROWS 2\nNCOLS 2\nULXMAP 0.25\nULYMAP 0.5\nXDIM 0.25\nYDIM 0.25\n" };
const MOVED = houses("a", [[2.5, 0.5]]);
const folderOf = (store, channel = "main") => join(store, "channels", channel);
const tilesIn = (folder) => listFiles(folder).filter((path) => path.startsWith("Tiles/"));
const linksIn = (folder) => new Set(tilesIn(folder).map((path) => statSync(join(folder, path)).nlink));
const failure = (code) => Object.assign(new Error(code), { code });

test("a flat channel is the export of its version through every switch and write, until --no-flat", async () => {
  const store = await storeOf(A, B);
  const linking = snapshot(folderOf(store));
  expect((await switchVersion(store, "v2", { flat: true, dryRun: true })).flat.linked).toBeGreaterThan(10);
  expect(snapshot(folderOf(store))).toEqual(linking);
  const steps = [
    () => switchVersion(store, "v1", { flat: true }),
    () => switchVersion(store, "v2"),
    () => add(store, MOVED),
    () => squash(store),
    () => remove(store, { source: "b", jobs: 1 }),
    () => add(store, houses("c", [[3.5, 0.5]]), { channel: "qa" }),
    () => merge(store, "qa", { jobs: 1 }),
    () => switchVersion(store, "v2"),
  ];
  for (const step of steps) {
    await step();
    await expectAsExported(store);
    expect(linksIn(folderOf(store)).has(1)).toBe(false);
  }
  await expectValid(folderOf(store));
  expect(listVersions(store).flatMap(({ name, channels, flat }) => channels.map((each) => [name, each, flat]))).toEqual(
    [
      ["v2", "main", ["main"]],
      ["v6", "qa", []],
    ],
  );
  expect(geocell("version", "list", store).stdout).toContain("main (flat)");
  await expect(removeVersions(store, ["v2"])).rejects.toThrow("the channel main is at it");

  expect(geocell("switch", store, "v2", "--no-flat").status).toBe(0);
  expect([snapshot(folderOf(store)), readdirSync(join(folderOf(store), "Tiles"))]).toEqual([linking, []]);
});

test("an unpacking moves it, the store can be moved, and a removed channel leaves nothing for the next of its name", async () => {
  const origin = await storeOf(A, B);
  const store = fresh();
  await unpack(store, (await pack(origin, fresh("first.zip"), { at: "v1" })).path);
  await switchVersion(store, "v1", { channel: "sim", flat: true });
  const moved = fresh();
  renameSync(store, moved);
  await unpack(moved, (await pack(origin, fresh("next.zip"), { since: "v1" })).path, { switch: true, channel: "sim" });
  expect(await featuresOf(folderOf(moved, "sim"))).toHaveLength(2);
  await expectAsExported(moved, "sim");
  await removeChannel(moved, "sim");
  expect((await switchVersion(moved, "v1", { channel: "sim" })).flat).toBe(null);
});

test("making it links each file once, and a switch touches only what differs", async () => {
  const many = houses(
    "many",
    Array.from({ length: 12 }, (_, i) => [10.5 + i, 0.5]),
  );
  const store = await storeOf(many, B);
  const callsOf = async (...args) => {
    const calls = [];
    await switchVersion(store, ...args).finally(intercept((...call) => calls.push(call)));
    return calls;
  };
  const making = await callsOf("v1", { flat: true });
  const linked = making.flatMap(([call, from]) => (call === "linkSync" && from.includes("Tiles") ? from : []));
  expect(linked).toHaveLength(tilesIn(join(store, "versions", "v1")).length);
  expect(making.filter(([call]) => call === "copyFileSync")).toEqual([]);
  for (const version of ["v2", "v1"]) {
    const calls = await callsOf(version);
    expect(calls.filter((call) => /E01\d/.test(String(call[1])))).toEqual([]);
    // Nothing is written in place, so a reader has the whole of the old file or of the new.
    expect(calls.filter(([call, file]) => /^(write|copy)/.test(call) && file.includes("channels"))).toEqual([]);
  }
});

test.each([false, true])("a switch to its own version undoes what another program did; copies: %s", async (copy) => {
  const store = await storeOf(A, B);
  const { path: root } = await switchVersion(store, "v2", { flat: true, copy });
  expect(linksIn(root)).toEqual(new Set([copy ? 1 : 2]));
  const versions = snapshot(join(store, "versions"));
  const [deleted, replaced, folder] = tilesIn(root);
  const elsewhere = "Tiles/N00/E001";
  const beneath = tilesIn(root).filter((path) => path.startsWith(elsewhere));
  const other = Buffer.from(readFileSync(join(root, replaced))).fill(7, 40);
  for (const path of [deleted, replaced, folder, elsewhere, "Metadata/Version.xml"])
    rmSync(join(root, path), { recursive: true });
  writeFileSync(join(root, replaced), other);
  mkdirSync(join(root, folder, "inner"), { recursive: true });
  mkdirSync(join(root, "osgEarth"));
  writeFileSync(join(root, "Tiles", "cache.tif"), "cache");
  symlinkSync(join(store, "versions", "v1", "Tiles", "N00", "E000"), join(root, elsewhere), "junction");

  const expected = [
    ...[deleted, "Metadata/Version.xml", ...beneath].map((path) => ({ path, change: "deleted" })),
    ...[replaced, folder].map((path) => ({ path, change: "replaced" })),
    ...["osgEarth", "Tiles/cache.tif", elsewhere].map((path) => ({ path, change: "added" })),
  ].sort((a, b) => (a.path < b.path ? -1 : 1));
  expect((await switchVersion(store, "v2", { dryRun: true })).flat.restored).toEqual(expected);
  expect((await switchVersion(store, "v2")).flat).toMatchObject({ copy, restored: expected });
  await expectAsExported(store);
  expect((await switchVersion(store, "v2")).flat).toMatchObject({ linked: 0, copied: 0, removed: 0, restored: [] });
  expect(snapshot(join(store, "versions"))).toEqual(versions);
});

test("a switch never writes through a symbolic link that another program put in the channel", async () => {
  const store = await storeOf(A, MOVED);
  const { path: root } = await switchVersion(store, "v1", { flat: true });
  const versions = snapshot(join(store, "versions"));
  rmSync(join(root, "Tiles", "N00"), { recursive: true });
  symlinkSync(join(store, "versions", "v1", "Tiles", "N00"), join(root, "Tiles", "N00"), "junction");
  await switchVersion(store, "v2");
  await expectAsExported(store);
  expect(snapshot(join(store, "versions"))).toEqual(versions);
});

test("verify reports a write through a link, and a channel of copies keeps the versions safe", async () => {
  const store = await storeOf(A);
  const { path: root } = await switchVersion(store, "v1", { flat: true });
  const [tile] = tilesIn(root);
  await switchVersion(store, "v1", { copy: true });
  appendFileSync(join(root, tile), "x");
  await add(store, B);
  expect([(await verify(store)).problems, linksIn(root)]).toEqual([[], new Set([1])]);
  await switchVersion(store, "v2", { copy: false });
  appendFileSync(join(root, tile), "x");
  expect((await verify(store)).problems).toEqual([
    { version: "v1", path: tile, problem: "changed", message: expect.stringContaining("flat channel main") },
  ]);
  await expect(switchVersion(store, "v1", { copy: true, flat: false })).rejects.toMatchObject({ code: "usage" });
});

test("a base is linked or, on another volume, copied, and is never written to", async () => {
  const base = soundCdb().write();
  const before = snapshot(base);
  const store = fresh();
  await init(store, { base, edition: "1.2" });
  await add(store, houses("a", [[10.5, 45.5]]));
  await switchVersion(store, "v1", { flat: true });
  const stop = intercept((call, from) => {
    if (call === "linkSync" && from.startsWith(base)) throw failure("EXDEV");
  });
  const { flat } = await switchVersion(store, "v1", { channel: "far", flat: true }).finally(stop);
  expect([flat.linked > 0, flat.copied > 0]).toEqual([true, true]);
  for (const channel of ["main", "far"]) {
    await remove(store, { bbox: [10, 45, 10.6, 45.6], channel, jobs: 1 });
    await expectAsExported(store, channel);
    await switchVersion(store, "v1", { channel });
    await expectAsExported(store, channel);
  }
  expect([snapshot(base), (await verify(store)).problems]).toEqual([before, []]);

  const path = listFiles(base).find((each) => each.endsWith(".tif"));
  utimesSync(join(folderOf(store), path), new Date(), new Date());
  expect((await verify(store)).problems).toMatchObject([{ path, message: expect.stringContaining("in the base") }]);
});

test("content on separate media is refused, before anything is written", async () => {
  const volume = fresh();
  mkdirSync(volume);
  const store = await storeOf(A, [B, { location: volume }], MOVED);
  await switchVersion(store, "v1", { channel: "sim", flat: true });
  const before = [snapshot(store), snapshot(volume)];
  const refused = [
    () => switchVersion(store, "v2", { flat: true }),
    () => switchVersion(store, "v3", { channel: "sim" }),
    () => switchVersion(store, "v3", { channel: "new", copy: true }),
    () => add(store, B, { channel: "sim", location: volume }),
  ];
  for (const attempt of refused) await expect(attempt()).rejects.toThrow("must not reach another volume");
  expect([snapshot(store), snapshot(volume), existsSync(folderOf(store, "new"))]).toEqual([...before, false]);
  await exportCdb(store, join(volume, "export"), { at: "v2" });
});

test("a file that a program holds leaves the switch unfinished, which info says, and the next write finishes it", async () => {
  const store = await storeOf(A);
  await switchVersion(store, "v1", { channel: "sim", flat: true });
  const [held] = tilesIn(folderOf(store, "sim"));
  const stop = intercept((call, file) => {
    if (call === "rmSync" && file === join(folderOf(store, "sim"), held)) throw failure("EBUSY");
  });
  await expect(add(store, MOVED, { channel: "sim" }).finally(stop)).rejects.toThrow(
    /v2 is committed and kept.*simulator/,
  );
  expect(open(store).info().unfinished).toEqual([{ channel: "sim", version: "v2" }]);
  expect(geocell("info", store).stdout).toMatch(/unfinished +the switch of sim to v2/);
  await add(store, B);
  expect(open(store).info().unfinished).toEqual([]);
  await expectAsExported(store, "sim");
});

test("GeoPackage tiles of a base become shapefiles while a flat channel has any of those", async () => {
  const base = fresh("base");
  await exportCdb(await storeOf(A, houses("d", [[4.5, 0.5]])), base, { vectors: "gpkg", jobs: 1 });
  const store = fresh();
  await init(store, { base, edition: "1.2" });
  const kinds = () => [...new Set(tilesIn(folderOf(store)).flatMap((path) => /\.(shp|gpkg)$/.exec(path)?.[1] ?? []))];
  await add(store, join(writeFiles(fresh(), GRID), "a.bil"));
  const steps = [
    [() => switchVersion(store, "v1", { flat: true }), "gpkg"],
    [() => add(store, B), "shp"],
    [() => add(store, houses("c", [[2.5, 0.5]])), "shp"],
    [() => switchVersion(store, "v2"), "shp"],
    [() => switchVersion(store, "v1"), "gpkg"],
    [() => switchVersion(store, "v3"), "shp"],
  ];
  for (const [step, kind] of steps) {
    await step();
    expect(kinds()).toEqual([kind]);
    await expectAsExported(store);
    await expectValid(folderOf(store));
  }
  expect((await switchVersion(store, "v3")).flat).toMatchObject({ linked: 0, removed: 0, restored: [] });
});

test("a GeoPackage tile with text that is not UTF-8 is a finding, and stays as it is in a flat channel", async () => {
  const base = fresh("base");
  await exportCdb(await storeOf(A), base, { vectors: "gpkg", jobs: 1 });
  const tile = join(
    base,
    tilesIn(base).find((path) => path.endsWith(".gpkg")),
  );
  writeFileSync(tile, readFileSync(tile, "latin1").replaceAll("AL015", "AL\xff15"), "latin1");
  const store = fresh();
  await init(store, { base });
  await add(store, B);
  const { flat } = await switchVersion(store, "v1", { flat: true });
  expect(flat.warnings).toEqual([expect.stringMatching(/is not UTF-8.*it was not converted/)]);
  expect(tilesIn(folderOf(store)).filter((path) => path.endsWith(".gpkg"))).toHaveLength(1);
  expect(JSON.stringify(await validate(base, { jobs: 1 }))).toContain("is not UTF-8");
});
