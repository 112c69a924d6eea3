import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { encodeTable } from "../../dist/src/formats/vpf/write/table.js";
import { ingest, inspect, listVersions, open } from "../../dist/src/index.js";
import { path } from "../support/shapes.js";
import { fresh, listFiles, snapshot, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, filesOf, ingested, nameOf, sourceOf, town } from "../support/vpf.js";

const database = databaseOf(
  town(),
  { tileSize: 1, lineage: "Drawn by a test.\nTwice." },
  { releasability: "FOR TESTS" },
);
const files = filesOf(database);
const renamed = (rename) => [...files].map(([name, bytes]) => [rename(name), bytes]);
const zipOf = (entries, level = 6) =>
  join(writeFiles(fresh(), { "a.zip": zipSync(Object.fromEntries(entries), { level }) }), "a.zip");
const tilesOf = ({ store }) => snapshot(join(store, "versions", "v1", "Tiles"));
const changed = (changes) =>
  writeFiles(
    fresh(),
    [...new Map([...files, ...changes])].filter(([, bytes]) => bytes),
  );

describe("the same tile bytes come from", () => {
  const expected = ingested(database).then(tilesOf);
  const dotted = (name) => (/\.\w+$/.test(name) ? name : `${name}.`);
  const backslashes = Buffer.from(
    files.get("db/lib/tileref/tileref.aft").toString("latin1").replaceAll("t0000", "T0\\00"),
    "latin1",
  );
  const link = () => {
    const place = fresh();
    symlinkSync(sourceOf(database), place, "junction");
    return place;
  };
  test.each([
    ["a zip", () => zipOf(files)],
    ["a zip that is not compressed", () => zipOf(files, 0)],
    ["a zip without the database's folder", () => zipOf(renamed((name) => name.slice(3)))],
    [
      "a zip made on a Mac, in a folder",
      () => zipOf([...renamed((name) => `disc/${name}`), ["__MACOSX/disc/db/lib/._lht", Buffer.from("x")]]),
    ],
    ["a zip with backslashes", () => zipOf(renamed((name) => name.replaceAll("/", "\\")))],
    [
      "upper-case names",
      () =>
        writeFiles(
          fresh(),
          renamed((name) => name.toUpperCase()),
        ),
    ],
    ["names that end in a dot", () => writeFiles(fresh(), renamed(dotted))],
    [
      "a copy of a CD",
      () =>
        writeFiles(
          fresh(),
          renamed((name) => `${dotted(name).toUpperCase()};1`),
        ),
    ],
    [
      "tile names with backslashes",
      () =>
        writeFiles(
          fresh(),
          new Map([...renamed((name) => name.replace("t0000", "t0/00")), ["db/lib/tileref/tileref.aft", backslashes]]),
        ),
    ],
    ["the library's folder", () => join(sourceOf(database), "lib")],
    ["the dht file", () => join(sourceOf(database), "dht")],
    ["the lht file", () => join(sourceOf(database), "lib", "lht")],
    ["a symbolic link", link],
    [
      "tables that end in a stray byte",
      () =>
        writeFiles(
          fresh(),
          [...files].map(([name, bytes]) => [name, Buffer.concat([bytes, Buffer.of(0x0a)])]),
        ),
    ],
  ])("%s", async (_, source) => {
    expect(tilesOf(await ingested(source()))).toEqual(await expected);
  });

  test("three threads", async () => {
    expect(tilesOf(await ingested(database, { jobs: 3 }))).toEqual(await expected);
  });
});

test("a parent of several databases gives all their libraries, also those of one name", async () => {
  const { report, features } = await ingested(
    writeFiles(fresh(), [...files, ...filesOf(databaseOf(town(20), {}, { name: "other" }))]),
  );
  expect([report.sources.map((source) => source.database), features.length]).toEqual([["db", "other"], 14]);
});

test("one library given twice is taken once, and two editions of it are refused", async () => {
  const report = await ingest(fresh(), [zipOf(files), sourceOf(database)], { jobs: 1 });
  expect([report.stored, report.warnings.join()]).toEqual([7, expect.stringContaining("taken once")]);
  await expect(ingest(fresh(), [zipOf(files), sourceOf(databaseOf(town(20)))], { jobs: 1 })).rejects.toThrow(
    "different editions of db/lib",
  );
});

test("reference coverages are no features; their rows, the narratives and the marking are kept with the version", async () => {
  const quality = {
    name: "dq",
    classes: [classOf("dqpoint", "point", undefined, [[{ survey: "1987" }, [path([10, 45])]]])],
  };
  const { store, report } = await ingested({
    ...database,
    libraries: [{ ...database.libraries[0], coverages: [...database.libraries[0].coverages, quality] }],
  });
  const folder = join(store, "versions", "v1", "ExtMetadata", "sources");
  const details = JSON.parse(
    readFileSync(
      join(
        folder,
        listFiles(folder).find((name) => name.endsWith("details.json")),
      ),
    ),
  );
  expect(report.read).toBe(7);
  expect(details.coverages.dq.classes.dqpoint.rows).toMatchObject([
    { attributes: { survey: "1987" }, bounds: [10, 45, 10, 45] },
  ]);
  expect(details.library).toMatchObject({
    narratives: { "lineage.doc": "Drawn by a test.\nTwice." },
    quality: [{ vpf_level: "LIBRARY" }],
  });
  expect(open(store).info().marking).toEqual({ classification: "UNCLASSIFIED", releasability: ["FOR TESTS"] });
});

test("coded values are described on request", async () => {
  const [road] = await featuresOf((await ingested(database)).store, { where: { LNAM: "High Street" }, describe: true });
  expect(road.properties.source.descriptions).toEqual({ rtt: "Primary Route" });
});

test("a row without geometry is counted as skipped", async () => {
  const { report } = await ingested(databaseOf([classOf("p", "point", "AL015", [[{}], [{}, [path([1, 1])]]])]));
  expect(report.classes).toMatchObject([{ read: 2, stored: 1, skipped: 1, reasons: { "no geometry": 1 } }]);
});

describe("damage", () => {
  const cut = (name, bytes) => [[name, files.get(name).subarray(0, -bytes)]];
  const pointing = (...ids) =>
    encodeTable("db/lib/c2/buildp.pft", {
      description: "p",
      columns: [
        { name: "tile_id", type: "S" },
        { name: "end_id", type: "I" },
      ],
      rows: ids,
    });
  const openRing = encodeTable("db/lib/c0/t00004/edg", {
    description: "e",
    columns: [
      { name: "right_face", type: "I" },
      { name: "left_face", type: "I" },
      { name: "coordinates", type: "C", count: "*" },
    ],
    rows: [[2, 1, path([11, 46], [11, 46.5], [11.5, 46.5])]],
  });

  test.each([
    [
      "a feature table cut short",
      cut("db/lib/c2/buildp.pft", 3),
      /buildp\.pft, row 2: the row runs past/,
      ["lib/buildp/2"],
    ],
    [
      "an edge table cut short",
      cut("db/lib/c1/t00002/edg", 9),
      /t00002.edg, row 1: the row runs past/,
      ["lib/roadl/1"],
    ],
    [
      "a missing primitive table",
      [["db/lib/c3/t00003/txt", undefined]],
      /namet\.tft, row 1: .*txt: the table is missing/,
      ["lib/namet/1"],
    ],
    [
      "a key that leads nowhere",
      pointing([1, 1], [4, 99]),
      /buildp\.pft, row 2: .*end: it has no row 99/,
      ["lib/buildp/2"],
    ],
    ["a tile that is not listed", pointing([1, 1], [77, 1]), /row 2: .*tile 77 is not in tileref/, ["lib/buildp/2"]],
    ["a ring that does not close", openRing, /lakea\.aft, row 1: .*does not close at/, ["lib/lakea/1"]],
    [
      "a header of junk",
      [["db/lib/c2/buildp.pft", Buffer.from("this is no table")]],
      /buildp\.pft: its header claims/,
      ["lib/buildp/1", "lib/buildp/2"],
    ],
    [
      "a missing join table",
      [["db/lib/c1/roadl.ljt", undefined]],
      /roadl\.ljt: the table is missing/,
      ["lib/roadl/1", "lib/roadl/2"],
    ],
  ])("%s stops the ingest, or is left out and reported", async (_, changes, message, lost) => {
    const [source, store] = [changed(changes), fresh()];
    const failure = await ingest(store, source, { jobs: 2 }).catch((error) => error);
    expect(failure).toMatchObject({ name: "GeocellError", code: "damaged", message: expect.stringMatching(message) });
    expect(failure.message).toContain("--skip-damaged");
    expect([listVersions(store), listFiles(join(store, "work"))]).toEqual([[], ["lock"]]);

    const { report, features } = await ingested(source, { skipDamaged: true });
    expect(report.damaged.join("\n")).toMatch(message);
    expect([report.stored, report.read - report.skipped]).toEqual([7 - lost.length, 7 - lost.length]);
    expect(features.map(nameOf).filter((name) => lost.includes(name))).toEqual([]);
  });

  test("a zip that is cut short, altered, or names a file outside itself is refused", async () => {
    const bytes = readFileSync(zipOf(files, 0));
    const altered = Buffer.from(bytes.toString("latin1").replace("High Street", "Hugh Street"), "latin1");
    const at = (content) => join(writeFiles(fresh(), { "a.zip": content }), "a.zip");
    await expect(ingested(at(bytes.subarray(0, 5000)))).rejects.toThrow("cannot be read as a zip");
    await expect(ingested(at(altered))).rejects.toThrow(/roadl\.lft: its checksum is wrong/);
    await expect(ingested(zipOf([...files, ["../outside", Buffer.of(1)]]))).rejects.toThrow("invalid relative path");
  });

  test("a tile name cannot lead out of its coverage", async () => {
    const tiles = Buffer.from(
      files.get("db/lib/tileref/tileref.aft").toString("latin1").replace("t00001  ", "../c1/.."),
      "latin1",
    );
    await expect(ingested(changed([["db/lib/tileref/tileref.aft", tiles]]))).rejects.toThrow(
      "the folder of tile ../c1/.. is missing",
    );
  });

  test("what is not VPF is refused before a store is made", async () => {
    const [store, folder] = [fresh(), writeFiles(fresh(), { "notes.txt": "hello" })];
    await expect(ingest(store, folder)).rejects.toThrow("holds no VPF library");
    await expect(ingest(store, join(folder, "notes.txt"))).rejects.toThrow("not a VPF database");
    await expect(ingest(store, join(folder, "gone"))).rejects.toThrow("no such file");
    expect(existsSync(store)).toBe(false);
  });
});

test("inspect describes a database, a table and a tile", async () => {
  const source = sourceOf(database);
  expect(await inspect(source)).toMatchObject({
    type: "vpf",
    libraries: [{ name: "lib", database: "db", tiles: 4, features: 7 }],
  });
  expect(await inspect(join(source, "lib", "c2", "buildp.pft"), { rows: 1 })).toMatchObject({
    type: "table",
    rowCount: 2,
    rows: [{ nam: "Hall" }],
  });
  const { file } = open((await ingested(source)).store).findTile({ lat: 45.5, lon: 10.5, lod: 23, dataset: 201 });
  expect(await inspect(file)).toMatchObject({
    type: "tile",
    location: { lod: -5 },
    shapes: { kind: "line", count: 2 },
    rowCount: 2,
  });
});
