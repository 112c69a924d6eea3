import { join } from "node:path";
import { expect, test } from "vitest";
import { path } from "../support/shapes.js";
import { fresh, geocell } from "../support/tools.js";
import { classOf, databaseOf, sourceOf } from "../support/vpf.js";
import { json, newSource, ok } from "./support.js";

const source = newSource();

test("the commands take a store from nothing through two versions to an export", () => {
  const store = fresh();
  expect(json("init", store, "--edition", "1.2")).toMatchObject({ format: 1, edition: "1.2" });
  expect(ok("ingest", store, source, "--as", "007")).toMatch(
    /lib\/c1\/roadl +line +2 +2 +0 +201_RoadNetwork\n.*total +7 +7 +0\n\nCommitted 007 on main/s,
  );
  expect(ok("ingest", store, source)).toContain("Nothing to commit: the store already has this edition");
  const query = (...args) =>
    JSON.parse(ok("query", store, "--bbox", "-77,-37,-75,-35", ...args)).features.map(
      ({ properties }) => properties.LNAM,
    );
  expect(query("--where", "FACC=AP030", "--lod", "-4").sort()).toEqual(["High Street", "Low Lane"]);
  expect(json("remove", store, "--bbox", "-76,-36,-75,-35", "--message", "Less")).toMatchObject({
    version: "v2",
    parent: "007",
  });
  expect([query().length, query("--at", "007").length]).toEqual([6, 7]);
  expect(ok("version", "diff", store, "007", "v2", "--features")).toContain("- lib/c2/buildp 2 AL015 Shed");
  expect(
    JSON.parse(ok("version", "diff", store, "007", "v2", "--geojson")).features.map(
      ({ properties }) => properties.change,
    ),
  ).toEqual(["changed", "removed"]);
  expect(ok("switch", store, "007")).toContain("main is now at 007 (before: v2)");
  ok("remove", store, "--source", "lib", "--channel", "qa");
  expect(
    ok("version", "list", store)
      .split("\n")
      .map((line) => line.slice(0, 14).trim()),
  ).toEqual(["version  chann", "● 007    main", "├─● v2", "● v3     qa", ""]);
  expect(json("version", "list", store)[1]).toMatchObject({
    name: "v2",
    parent: "007",
    created: expect.stringMatching(/^\d{4}-/),
    message: "Less",
  });
  expect(ok("version", "squash", store, "--channel", "qa")).toContain("takes in 007, v3");
  expect(ok("version", "remove", store, "v2", "v3")).toBe("Removed v3, v2.\n");
  expect(ok("version", "verify", store)).toContain("0 problems");
  const flat = fresh();
  ok("export", store, flat, "--format", "cdb");
  expect(json("info", flat)).toMatchObject({ edition: "1.2", geocells: 4, sources: [{ library: "lib", features: 7 }] });
  expect(ok("info", store)).toMatch(/201_RoadNetwork +-10 to -5/);
  expect(ok("inspect", source)).toMatch(/c0\/lakea.aft +area +2/);
});

test("locate goes both ways", () => {
  const file = "Tiles/S06/E045/001_Elevation/LC/U0/S06E045_D001_S001_T001_LC06_U0_R0.tif";
  expect(ok("locate", "--lat", "-5.2", "--lon", "45.2", "--lod", "-6", "--dataset", "001")).toBe(`${file}\n`);
  expect(json("locate", file)).toMatchObject({ path: file, lod: -6, bounds: [45, -6, 46, -5] });
});

test.each([
  [2, "give a command", []],
  [2, "Did you mean ingest?", ["ingets", "a", "b"]],
  [2, "Unknown argument: colour", ["info", "x", "--colour"]],
  [2, "Did you mean list?", ["version", "lsit", "a"]],
  [2, "Did you mean --dry-run? (see geocell ingest --help)", ["ingest", "a", "b", "--dryrun"]],
  [2, "Did you mean gpkg?", ["export", "a", "b", "--format", "gpgk"]],
  [2, "Not enough arguments for version diff <store> <from> <to>", ["version", "diff", "x"]],
  [2, "give four numbers", ["query", "x", "--bbox", "1,2,3"]],
  [2, "more than once", ["info", "x", "--at", "a", "--at", "b"]],
  [2, "latitude NaN", ["locate", "--lat", "north", "--lon", "0", "--lod", "0", "--dataset", "1"]],
  [2, "LOD 24", ["locate", "--lat", "0", "--lon", "0", "--lod", "24", "--dataset", "1"]],
  [2, "number of jobs", ["ingest", fresh(), source, "--jobs", "0"]],
  [1, "no such folder", ["info", fresh()]],
  [1, "no such mapping file", ["ingest", fresh(), source, "--mapping", "none.json"]],
  [1, "not a Geocell store and not empty", ["ingest", source, source]],
  [1, "no geocell N99E000", ["locate", "N99E000_D001_S001_T001_L00_U0_R0.tif"]],
])("exits %i with one line that says %s", (status, cause, args) => {
  const result = geocell(...args);
  expect([result.status, result.stdout, result.stderr.split("\n").length]).toEqual([status, "", 2]);
  expect(result.stderr).toContain(cause);
});

test("text from a source cannot steer the terminal", () => {
  const table = join(
    sourceOf(databaseOf([classOf("p", "point", "AL015", [[{ nam: "\x1b[2Jgone" }, [path([1, 1])]]])])),
    "lib",
    "c0",
    "p.pft",
  );
  expect(ok("inspect", table)).toContain("\ufffd[2Jgone");
});
