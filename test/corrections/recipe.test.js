import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { z } from "zod";
import * as library from "../../dist/src/index.js";
import { recipeSchema } from "../../dist/src/write/recipe/schema.js";
import { hill, point } from "../generate/support.js";
import { edited } from "../support/editing.js";
import { geoJsonOf } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { heightsOf } from "../support/tiffs.js";
import { CLI, ROOT, SHARED, fresh, run, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, sourceOf, town } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";
import { ONE, expectSound, found, having, named, townOf } from "./support.js";

const { build, listVersions, recipe } = library;
const level = (name, height) => heightsOf(name, [10, 45, 11, 46], 17, () => height);
const siteOf = (height, name) =>
  listOf([{ name: "tower", file: "a.flt" }], { "a.flt": openFlight(block(9, 9, height)) }, name);

test("the shipped JSON Schema is the one that is enforced", () => {
  expect(JSON.parse(readFileSync(join(ROOT, "schemas", "recipe.schema.json")))).toEqual(z.toJSONSchema(recipeSchema));
});

test("each version of a store is reached from every other, in one version", async () => {
  const [low, high, lower, upper] = [
    level("low.tif", 10),
    level("high.tif", 20),
    siteOf(10, "z.csv"),
    siteOf(30, "a.csv"),
  ];
  const peak = geoJsonOf([point("CA099", [10.5, 45.5, 300])], "peak.geojson");
  const store = await storeOf(
    ...[low, high, townOf(), lower, upper, peak],
    low,
    lower,
    (own) => library.compact(own, { ...ONE, maxLod: 3 }),
    (own) => library.constrain(own, ONE),
    (own) => edited(own, ({ update }) => update("town_point", named("mast"), { hgt: 77 })),
    (own) => library.remove(own, { ...ONE, bbox: [10.55, 45.3, 10.65, 45.45] }),
    (own) => library.generate(own, { ...ONE, only: "models,imagery", lod: -5, bbox: [10, 45, 10.6, 46] }),
  );
  const names = listVersions(store)
    .map(({ name }) => name)
    .slice(5);
  expect(names).toHaveLength(8);
  const other = fresh();
  for (const at of [7, 0, 4, 1, 6, 2, 5, 3].map((i) => names[i])) {
    const before = existsSync(other) ? listVersions(other).length : 0;
    await build(other, recipe(store, { at }), ONE);
    expect([contentOf(other), recipe(other), listVersions(other).length], at).toEqual([
      contentOf(store, { at }),
      recipe(store, { at }),
      before + 1,
    ]);
    expect((await build(other, recipe(store, { at }), ONE)).version, at).toBeNull();
  }
});

test("only the sources that differ are read", async () => {
  const store = await storeOf([[townOf(), level("low.tif", 10), siteOf(10), sourceOf(databaseOf(town()))]]);
  const document = recipe(store);
  const own = document.sources.find(({ name }) => name === "town.geojson");
  Object.assign(own, { path: townOf({ mast: having({ hgt: 50 }) }), sha256: undefined });
  document.sources = document.sources.filter(({ name }) => name !== "low.tif");
  const { sources } = await build(store, document, ONE);
  expect(sources).toEqual([
    { source: "town.geojson", status: "replaced" },
    { source: "low.tif", status: "removed" },
  ]);
});

test("a recipe's paths are for the current folder, so it moves with its sources; a missing or changed one is named first", () => {
  const folder = writeFiles(fresh("project"), {
    "data/tiles.zip": zipSync({
      "dem/n45.tif": readFileSync(heightsOf("n45.tif", [10, 45, 11, 46], 17, () => 5, false)),
    }),
  });
  for (const file of [townOf(), level("geoid.tif", 40)]) cpSync(file, join(folder, "data", basename(file)));
  cpSync(dirname(siteOf(10)), join(folder, "site"), { recursive: true });
  const geocell = (cwd, ...args) => run(process.execPath, [CLI, ...args], { cwd });
  expect(
    geocell(
      folder,
      "ingest",
      "world",
      "data/town.geojson",
      "site/placements.csv",
      "data/tiles.zip",
      "--geoid",
      "data/geoid.tif",
    ).stderr,
  ).not.toMatch(/geocell:/);
  const { stdout } = geocell(folder, "recipe", "world");
  expect(JSON.parse(stdout).sources.map(({ path, geoid }) => [path, geoid])).toEqual([
    ["site/placements.csv", undefined],
    ["data/town.geojson", undefined],
    ["data/tiles.zip/dem/n45.tif", "data/geoid.tif"],
  ]);
  const moved = fresh("moved");
  for (const name of ["data", "site"]) cpSync(join(folder, name), join(moved, name), { recursive: true });
  // As PowerShell saves what a command prints.
  writeFileSync(
    join(moved, "recipe.json"),
    `\ufeff${stdout.replaceAll("/", "\\\\").replaceAll("\n", "\r\n")}`,
    "utf16le",
  );
  const [again, never] = [fresh(), fresh()];
  expect(geocell(ROOT, "build", never, join(moved, "recipe.json"), "--dry-run")).toMatchObject({
    stdout: expect.stringMatching(/Dry run/),
  });
  expect(geocell(ROOT, "build", again, join(moved, "recipe.json")).stderr).not.toMatch(/geocell:/);
  expect(contentOf(again)).toEqual(contentOf(join(folder, "world")));

  writeFileSync(join(moved, "site/a.flt"), openFlight(block(9, 9, 11)));
  rmSync(join(moved, "data/town.geojson"));
  const { status, stderr } = geocell(ROOT, "build", never, join(moved, "recipe.json"));
  expect([status, existsSync(never)]).toEqual([1, false]);
  expect(stderr).toMatch(/placements.csv.*it has changed, and its sha256 is now \w{64}\n.*town.geojson is missing/);
});

test("a recipe by hand needs only paths, and its corrections find their features by what they say", async () => {
  const folder = writeFiles(dirname(townOf({}, { isReversed: true })), {
    "rules.json": '{"rules": [{"match": {"facc": "AT080"}, "fsc": 1}]}',
  });
  const row = { source: "town.geojson", coverage: "town", class: "town" };
  const mast = { values: { nam: "mast" }, geometry: { type: "Point", coordinates: [10.5, 45.5] } };
  const document = {
    sources: [{ path: "town.geojson", mapping: "rules.json" }, { path: geoJsonOf(hill([10.5, 45.5])) }],
    corrections: [
      { ...row, was: { ...mast, values: { nam: "mast", hgt: 30 } }, set: { hgt: 77 } },
      { ...row, was: { values: {}, geometry: { type: "Point", coordinates: [10.9, 45.9] } }, set: { hgt: 5 } },
      { ...row, set: { f_code: "AF010", nam: "stack" }, geometry: mast.geometry },
    ],
    generate: { kinds: { terrain: { lod: -5 } } },
  };
  const store = fresh();
  expect((await build(store, document, { ...ONE, folder })).corrections).toMatchObject([{ applied: 2, lost: 1 }]);
  expect([await found(store, "mast"), (await found(store, "stack")).length]).toMatchObject([[{ HGT: 77, FSC: 1 }], 1]);
  expect((await build(store, document, { ...ONE, folder })).version).toBeNull();
  await expectSound(store);
});

test("one library of a database, and a generated geoid, are built without the others and without the grid's file", async () => {
  const [{ coverages }] = databaseOf(town()).libraries;
  const grid = level("geoid.tif", 40);
  const store = await storeOf(
    sourceOf({ name: "db", libraries: ["a", "b"].map((name) => ({ name, coverages })) }),
    geoJsonOf(hill([10.5, 45.5])),
  );
  await library.remove(store, { ...ONE, source: "a" });
  await library.generate(store, { ...ONE, only: "terrain", lod: -5, geoid: grid, bbox: [10.3, 45.3, 10.7, 45.7] });
  rmSync(grid);
  await expectSound(store);
});

test.each([
  [{ sources: [{ path: "a", colour: 1 }] }, /sources\[0\]: Unrecognized key: "colour"/],
  [{ sources: [], generate: { kinds: { bathymetry: {} } } }, /needs terrain too/],
  [{ sources: [], corrections: [{ source: "none", coverage: "c", class: "c" }] }, /no source is named none/],
  [{ sources: [], edition: "1.2" }, /it is of CDB 1.1, and the recipe of 1.2/],
])("%j is refused", async (document, message) => {
  await expect(build(await storeOf(townOf()), document, ONE)).rejects.toThrow(message);
});

testWith("shared", "gdal")(
  "texash is corrected through GDAL, keeps that in a renumbered edition and a merge, and is built again",
  async () => {
    const editions = ["ASC", "DESC"].map((order) => ({ order, file: fresh("texash.gpkg") }));
    const { path: map } = await library.exportFeatures(join(SHARED, "data/vpf/vm2alv2"), fresh("map.gpkg"), {
      ...ONE,
      coverages: ["util", "pop", "trans"],
    });
    for (const { order, file } of editions)
      for (const layer of ["commp", "builda", "buildp", "roadl"]) {
        const sql = `SELECT geom, f_code, exs${layer === "roadl" ? "" : ", hgt, nam"} FROM ${layer} ORDER BY fid ${order}`;
        expect(run("ogr2ogr", ["-append", "-nln", layer, file, map, "-sql", sql]).status).toBe(0);
      }
    const store = await storeOf([editions[0].file, { generate: true, lod: -3 }]);
    await library.switchVersion(store, "v1", { channel: "qa" });
    const correct = async (channel, ...statements) => {
      const { path } = await library.exportFeatures(store, fresh("fix.gpkg"), {
        channel,
        bbox: [-97.75, 31.08, -97.68, 31.14],
      });
      for (const sql of statements) expect(run("ogrinfo", [path, "-sql", sql]).stderr).toBe("");
      return library.edit(store, path, { ...ONE, channel });
    };
    await correct(
      "main",
      "UPDATE commp SET hgt = 77 WHERE fid = 1",
      "DELETE FROM builda WHERE fid = 3",
      "UPDATE buildp SET hgt = 9 WHERE fid % 100 = 7",
    );
    const count = library.listCorrections(store).length;
    expect((await add(store, editions[1].file)).corrections).toMatchObject([{ applied: count }]);
    expect(library.diff(store, "v2", "v3", { features: true }).features).toEqual([]);
    await correct("qa", "UPDATE commp SET nam = 'KIIZ' WHERE fid = 1", "DELETE FROM roadl WHERE fid = 5");
    expect(await library.merge(store, "qa", ONE)).toMatchObject({
      conflicts: [],
      features: [{ changed: 1, added: 0, deleted: 1 }],
    });
    expect(await found(store, "KIIZ")).toMatchObject([{ HGT: 77 }]);
    await expectSound(store);
  },
);
