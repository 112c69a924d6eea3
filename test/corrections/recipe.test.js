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
import { CLI, ROOT, fresh, run, writeFiles } from "../support/tools.js";
import { databaseOf, sourceOf, town } from "../support/vpf.js";
import { contentOf, storeOf } from "../versions/support.js";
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
