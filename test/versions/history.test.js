import { appendFileSync, cpSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  diff,
  exportCdb,
  ingest,
  init,
  listVersions,
  open,
  remove,
  removeChannel,
  removeVersions,
  squash,
  switchVersion,
  verify,
} from "../../dist/src/index.js";
import { measure, path } from "../support/shapes.js";
import { checkVectors, fresh, listFiles, snapshot, testWith } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, ingested, sourceOf, town } from "../support/vpf.js";

const one = (name, x, database) =>
  sourceOf(
    databaseOf([classOf("p", "point", "AL015", [[{ [`of_${name}`]: x }, [path([x + 0.5, 0.5])]]])], { name }, database),
  );
const add = (store, name, x, options, database) => ingest(store, one(name, x, database), { jobs: 1, ...options });
const librariesOf = async (store, options) =>
  (await featuresOf(store, options)).map(({ properties }) => properties.source.library).join();
const chainOf = (store, channel = "main") => open(join(store, "channels", channel)).info().chain.length;

async function threeVersions() {
  const store = fresh();
  for (const [x, name] of ["a", "b", "c"].entries()) await add(store, name, x);
  return store;
}

test("a switch changes one file, channels are independent, and an ingest after a switch back branches", async () => {
  const store = await threeVersions();
  await switchVersion(store, "v3", { channel: "qa" });
  const [before, reader] = [snapshot(store), open(store)];
  expect(await switchVersion(store, "v1")).toMatchObject({ previous: "v3" });
  expect(
    Object.entries(snapshot(store))
      .filter(([file, bytes]) => before[file] !== bytes)
      .map(([file]) => file),
  ).toEqual(["channels/main/Metadata/Version.xml"]);
  await add(store, "d", 3, { as: "branch", message: "Why not" });
  expect([
    await librariesOf(store),
    await librariesOf(store, { channel: "qa" }),
    await librariesOf(store, { at: "v2" }),
  ]).toEqual(["a,d", "a,b,c", "a,b"]);
  expect(reader.info().sources).toHaveLength(3);
  expect(listVersions(store).map(({ name, parent, channels, message }) => [name, parent, channels, message])).toEqual([
    ["v1", null, [], "Ingest db/a"],
    ["v2", "v1", [], "Ingest db/b"],
    ["v3", "v2", ["qa"], "Ingest db/c"],
    ["branch", "v1", ["main"], "Why not"],
  ]);
  expect(diff(store, "qa", "main", { features: true }).features.map(({ change }) => change)).toEqual([
    "removed",
    "removed",
    "added",
  ]);
});

test("a store can be moved or copied", async () => {
  const [store, copy] = [await threeVersions(), fresh()];
  cpSync(store, copy, { recursive: true });
  rmSync(store, { recursive: true });
  await add(copy, "d", 3);
  expect(await librariesOf(join(copy, "channels", "main"))).toBe("a,b,c,d");
});

test("no chain passes 8 in a long history, every version stays as it was, and files are linked, not copied", async () => {
  const store = fresh();
  const names = Array.from({ length: 24 }, (_, i) => `l${i + 10}`);
  for (const [x, name] of names.entries()) {
    await add(store, name, x);
    expect(chainOf(store)).toBeLessThanOrEqual(8);
  }
  for (const count of [7, 8, 15, 24])
    expect(await librariesOf(store, { at: `v${count}` })).toBe(names.slice(0, count).join());
  expect(listVersions(store).map(({ parent }) => parent)).toEqual(names.map((_, i) => (i === 0 ? null : `v${i}`)));
  const [file] = listFiles(join(store, "versions", "v7", "Tiles"));
  expect(statSync(join(store, "versions", "v7", "Tiles", file)).nlink).toBeGreaterThan(1);
  expect((await verify(store)).problems).toEqual([]);
});

test("a squash has the same content in one version, and frees the others", async () => {
  const store = await threeVersions();
  await remove(store, { source: "b", jobs: 1 });
  await expect(removeVersions(store, ["v4"])).rejects.toThrow("the channel main is at it");
  await expect(removeVersions(store, ["v1", "v2"])).rejects.toThrow("v3, v4 cannot be read without it");
  expect(await squash(store, { onto: "v1" })).toMatchObject({ version: "v5", folded: ["v4", "v3", "v2"] });
  expect(await squash(store, { as: "all" })).toMatchObject({ folded: ["v5", "v1"] });
  expect([chainOf(store), diff(store, "v4", "all").files, (await squash(store)).version]).toEqual([
    2,
    { added: [], removed: [], changed: [] },
    null,
  ]);
  expect(Object.values(snapshot(join(store, "versions", "all")))).not.toContain("");
  await removeVersions(store, ["v2", "v3", "v4", "v5"]);
  expect(listVersions(store).map(({ name, parent }) => [name, parent])).toEqual([
    ["v1", null],
    ["all", "v1"],
  ]);
  await removeVersions(store, ["v1"]);
  expect([await librariesOf(store), (await add(store, "d", 3)).version, (await verify(store)).problems]).toEqual([
    "a,c",
    "v7",
    [],
  ]);
});

test("a channel can be removed, but not main", async () => {
  const store = await threeVersions();
  await add(store, "d", 3, { channel: "qa" });
  await removeChannel(store, "qa");
  await expect(removeChannel(store, "main")).rejects.toThrow("cannot be removed");
  expect(listVersions(store).map(({ channels }) => channels.join())).toEqual(["", "", "main", ""]);
});

test("verify finds a changed, a missing and an added file", async () => {
  const store = await threeVersions();
  const [first, second] = listFiles(join(store, "versions", "v2")).filter((file) => file.startsWith("Tiles"));
  appendFileSync(join(store, "versions", "v2", first), "x");
  rmSync(join(store, "versions", "v2", second));
  writeFileSync(join(store, "versions", "v3", "stray"), "x");
  expect((await verify(store)).problems).toEqual([
    { version: "v2", path: first, problem: "changed" },
    { version: "v2", path: second, problem: "missing" },
    { version: "v3", path: "stray", problem: "unexpected" },
  ]);
  expect(await verify(store, "v1")).toMatchObject({ versions: ["v1"], problems: [] });
});

test.each(["../out", "a/b", "a\\b", "..", ".hidden", "", "C:", "nul", "COM1.x", "end.", "x".repeat(65), "a\nb"])(
  "%j is no name for a version or a channel",
  async (name) => {
    const store = fresh();
    await add(store, "a", 0);
    const attempts = [
      () => add(store, "b", 1, { as: name }),
      () => add(store, "b", 1, { channel: name }),
      () => switchVersion(store, name),
      () => switchVersion(store, "v1", { channel: name }),
      () => removeVersions(store, [name]),
      () => removeChannel(store, name),
      async () => open(store, { at: name }),
      async () => open(store, { channel: name }),
    ];
    for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject({ code: "usage" });
  },
);

test("a name is used once, in any letter case, and a store is made once", async () => {
  const store = await threeVersions();
  await expect(add(store, "d", 3, { as: "V2" })).rejects.toThrow("already a version V2");
  await expect(switchVersion(store, "v1", { channel: "MAIN" })).rejects.toThrow("already has the channel main");
  await expect(init(store)).rejects.toThrow("already a store");
});

describe("export", () => {
  test("flattens a version to one CDB without links or deletions", async () => {
    const store = await threeVersions();
    await remove(store, { source: "a", jobs: 1 });
    const { path: flat } = await exportCdb(store, fresh());
    expect([await featuresOf(flat), open(flat).info().chain.length]).toEqual([await featuresOf(store), 1]);
    expect(Object.values(snapshot(flat))).not.toContain("");
    await expect(exportCdb(store, flat)).rejects.toThrow("not an empty folder");
    await expect(exportCdb(store, join(store, "versions", "x"))).rejects.toThrow("cannot lie inside");
  });

  testWith("shared", "gdal")("of an area has what is in the area and nothing else", async () => {
    const { store } = await ingested(databaseOf(town()));
    const { path: flat } = await exportCdb(store, fresh(), { bbox: [10, 45, 11.25, 46], jobs: 1 });
    const features = await featuresOf(flat);
    expect([features.length, measure(features[1].geometry), open(flat).info().extent]).toEqual([
      5,
      0.75 * 0.5 - 0.125 ** 2,
      [10.125, 45.125, 11.25, 46],
    ]);
    checkVectors(flat);
  });
});

describe("a version on separate media", () => {
  const SECRET = { securityClass: "S", releasability: "NOFORN" };
  async function withSecret() {
    const [store, location] = [fresh(), fresh("volume")];
    mkdirSync(location);
    await add(store, "a", 0);
    await add(store, "hush", 1, { location, as: "secret", message: "Hush" }, SECRET);
    return { store, location };
  }
  const traces = (root) =>
    listFiles(root).filter((file) => /hush|N00E001/i.test(file + readFileSync(join(root, file), "latin1")));

  test("marks its chain and its exports", async () => {
    const { store } = await withSecret();
    const marking = { classification: "SECRET", releasability: ["NOFORN"] };
    await add(store, "b", 2);
    expect(listVersions(store).map((version) => version.marking.classification)).toEqual([
      "UNCLASSIFIED",
      "SECRET",
      "SECRET",
    ]);
    const { path: flat } = await exportCdb(store, fresh(), { bbox: [0, 0, 1, 1], jobs: 1 });
    expect([open(store).info().marking, open(flat).marking]).toEqual([marking, marking]);
    expect(readFileSync(join(flat, "Metadata", "Version.xml"), "utf8")).toContain("marked SECRET // NOFORN");
    expect(await librariesOf(join(store, "channels", "main"))).toBe("a,b,hush");
  });

  test("never reaches the store: not by a fold, a squash or a rebuilt geocell", async () => {
    const { store, location } = await withSecret();
    for (let x = 2; x < 14; x++) await add(store, `l${x}`, x);
    await squash(store);
    await expect(add(store, "beside", 1)).rejects.toThrow("which this would copy to another volume");
    await expect(remove(store, { bbox: [1, 0, 2, 1] })).rejects.toThrow("add --location");
    expect([chainOf(store), traces(store), traces(location).length > 0]).toEqual([4, [], true]);
    await add(store, "beside", 1, { location });
    expect([(await featuresOf(store)).length, traces(store)]).toEqual([15, []]);
  });

  test("leaves no chain over 8 when commits go to and fro", async () => {
    const { store, location } = await withSecret();
    for (let x = 2; x < 20; x++) {
      await add(store, `l${x}`, x, x % 3 === 0 ? { location } : {});
      expect(chainOf(store)).toBeLessThanOrEqual(8);
    }
    expect(await featuresOf(store)).toHaveLength(20);
  });

  test("when it is absent, those beneath it work and those above say what is missing", async () => {
    const { store, location } = await withSecret();
    await add(store, "b", 2);
    renameSync(location, `${location}-away`);
    expect(() => open(store)).toThrow(
      /version v3 needs version secret, which is not available: .*volume.secret is missing/,
    );
    expect(() => open(store, { at: "secret" })).toThrow("version secret is not available");
    expect(listVersions(store).map(({ missing, marking }) => [missing, marking.classification])).toEqual([
      [[], "UNCLASSIFIED"],
      [["secret"], "SECRET"],
      [["secret"], "SECRET"],
    ]);
    await expect(switchVersion(store, "secret")).rejects.toThrow("not available");
    await expect(add(store, "c", 3, { location })).rejects.toThrow();
    await switchVersion(store, "v1");
    await expect(removeVersions(store, ["v1"])).rejects.toThrow();
    await add(store, "c", 3);
    expect(await librariesOf(store)).toBe("a,c");
    renameSync(`${location}-away`, location);
    expect(await librariesOf(store, { at: "v3" })).toBe("a,b,hush");
    await removeVersions(store, ["secret", "v3"]);
    expect(listFiles(location)).toEqual([]);
  });
});

test("verify, diff and query tell their progress, and stop at an abort", async () => {
  const { store } = await ingested(databaseOf(town()));
  await ingest(store, sourceOf(databaseOf(town(10.0625))), { jobs: 1 });
  for (const work of [
    (options) => verify(store, undefined, options),
    async (options) => diff(store, "v1", "v2", { features: true, ...options }),
    (options) => featuresOf(store, options),
  ]) {
    const [steps, stop] = [[], new AbortController()];
    await work({ onProgress: (step) => steps.push(step) });
    expect([steps[0].done, steps.at(-1).done]).toEqual([0, steps.at(-1).total]);
    await expect(work({ signal: stop.signal, onProgress: () => stop.abort() })).rejects.toMatchObject({
      name: "AbortError",
    });
  }
});
