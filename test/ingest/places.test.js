/** Wherever sources and stores lie. Every test's paths have a space and an accent. */
import fs, { chmodSync, mkdirSync, readdirSync, renameSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import {
  exportCdb,
  exportFeatures,
  ingest,
  init,
  inspect,
  squash,
  switchVersion,
  validate,
  verify,
} from "../../dist/src/index.js";
import { intercept } from "../support/faults.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { fresh, listFiles, run, snapshot, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, expectValid, featuresOf, ingested, nameOf, sourceOf, town } from "../support/vpf.js";

const list = () => listOf([{ name: "Tower", file: "a.flt" }], { "a.flt": openFlight(block(9, 9, 30)) });

function linkTo(target, name = "link") {
  const link = fresh(name);
  symlinkSync(target, link, fs.statSync(target).isDirectory() ? "junction" : "file");
  return link;
}

test("sources and a base that are read-only are only read, and what is made from them can be written", async () => {
  const [source, models, base] = [sourceOf(databaseOf(town())), list(), fresh()];
  await exportCdb((await ingested(databaseOf(town(30), { name: "old" }))).store, base);
  const roots = [source, dirname(models), base];
  const protect = (files, folders) => {
    for (const entry of roots.flatMap((root) => readdirSync(root, { recursive: true, withFileTypes: true })))
      chmodSync(join(entry.parentPath, entry.name), entry.isFile() ? files : folders);
    for (const root of roots) chmodSync(root, folders);
  };
  protect(0o444, 0o555);
  onTestFinished(() => protect(0o644, 0o755));
  // Modes do not stop root.
  const written = [];
  onTestFinished(intercept((call, ...paths) => written.push(String(/link|copy/.test(call) ? paths[1] : paths[0]))));
  const [store, flat] = [fresh(), fresh()];
  await init(store, { base });
  await ingest(store, [source, models], { jobs: 1 });
  await Promise.all([inspect(source), validate(source, { jobs: 1 }), validate(base, { jobs: 1 })]);
  await exportFeatures(source, fresh("a.gpkg"), { jobs: 1 });
  await exportCdb(store, flat);
  expect(written.length).toBeGreaterThan(100);
  expect(written.filter((path) => roots.some((root) => path.startsWith(root)))).toEqual([]);
  expect(await featuresOf(flat)).toHaveLength(15);
  // Windows can neither flush nor remove a file that is read-only.
  const isReadOnly = (root) => (path) => !(fs.statSync(join(root, path)).mode & 0o200);
  expect([store, flat].flatMap((root) => listFiles(root).filter(isReadOnly(root)))).toEqual([]);
});

test("symbolic links to and inside sources and stores give the same store", async () => {
  const [source, models] = [sourceOf(databaseOf(town())), list()];
  const plain = fresh();
  await ingest(plain, [source, models], { jobs: 1 });
  for (const path of ["lib/c0", "lib/c1/edg"].map((each) => join(source, each))) {
    const elsewhere = fresh();
    renameSync(path, elsewhere);
    symlinkSync(elsewhere, path, path.endsWith("edg") ? "file" : "junction");
  }
  symlinkSync(source, join(source, "loop"), "junction");
  const real = fresh();
  mkdirSync(real);
  const store = linkTo(real);
  await ingest(store, [linkTo(source, "db"), linkTo(models, basename(models))], { jobs: 1 });
  expect(snapshot(join(real, "versions/v1/Tiles"))).toEqual(snapshot(join(plain, "versions/v1/Tiles")));
  await ingest(store, sourceOf(databaseOf(town(20), { name: "far" })), { jobs: 1 });
  await switchVersion(store, "v1");
  await expectValid(store);
  expect((await featuresOf(linkTo(join(store, "channels", "main")))).map(nameOf)).toEqual(
    (await featuresOf(plain)).map(nameOf),
  );
});

testWith("gdal")("a link to one file of a source finds the others, and so do links to all of them", async () => {
  const [source, gpkg, shapes] = [sourceOf(databaseOf(town())), fresh("a.gpkg"), fresh()];
  await exportFeatures(source, gpkg, { jobs: 1 });
  expect(run("ogr2ogr", ["-f", "ESRI Shapefile", shapes, gpkg, "roadl"]).status).toBe(0);
  const links = writeFiles(fresh(), { "notes.md": "" });
  for (const name of listFiles(shapes)) {
    const blob = fresh("blob");
    fs.copyFileSync(join(shapes, name), blob);
    symlinkSync(blob, join(links, name));
  }
  const given = [
    linkTo(join(source, "dht"), "dht"),
    linkTo(join(shapes, "roadl.shp"), "roads.shp"),
    join(links, "roadl.shp"),
  ];
  for (const [i, each] of given.entries()) expect((await ingested(each)).features).toHaveLength([7, 2, 2][i]);
});

test("a file system that has no hard links, cannot flush folders and blocks a rename for a moment, as on Windows", async () => {
  const refused = { linkSync: 0, fsync: 0, renameSync: 0 };
  const refuse = (call, code) => {
    refused[call]++;
    throw Object.assign(new Error(code), { code });
  };
  let renames = 0;
  onTestFinished(
    intercept((call, path) => {
      if (call === "linkSync" || (call === "fsync" && fs.statSync(path).isDirectory())) refuse(call, "EPERM");
      if (call === "renameSync" && renames++ % 2 === 0) refuse(call, "EBUSY");
    }),
  );
  const store = fresh();
  await ingest(store, sourceOf(databaseOf(town())), { jobs: 1 });
  await ingest(store, list(), { jobs: 1 });
  await squash(store);
  await exportCdb(store, fresh());
  expect(Math.min(...Object.values(refused))).toBeGreaterThan(0);
  expect([(await featuresOf(store)).length, (await verify(store)).problems]).toEqual([8, []]);
  await expectValid(store);
});
