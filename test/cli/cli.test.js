import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { path } from "../support/shapes.js";
import { CLI, fresh, geocell, run, testWith, until, writeFiles } from "../support/tools.js";
import { classOf, databaseOf, filesOf, sourceOf, town } from "../support/vpf.js";

function ok(...args) {
  const { status, stdout, stderr } = geocell(...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

const json = (...args) => JSON.parse(ok(...args, "--json"));
const source = sourceOf(databaseOf(town(-77, -37)));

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

test("progress is shown on a terminal, and not in a pipe", () => {
  const terminal = "data:text/javascript,process.stderr.isTTY = true";
  const store = fresh();
  for (const [shown, ...args] of [
    [/reading .* 2\/4 coverages.*building .* 4\/4 geocells/s, "ingest", store, source, "--jobs", "1"],
    [/building .* 4\/4 geocells/s, "remove", store, "--bbox", "-76,-36,-75,-35"],
    [/scanning .* (\d)\/\1 geocells/s, "version", "diff", store, "v1", "v2", "--features"],
    [/verifying .* files/s, "version", "verify", store],
    [/checking .* parts/s, "validate", store],
    [/scanning .* (\d)\/\1 geocells/s, "export", store, fresh("all.csv")],
    [/scanning .* (\d)\/\1 geocells/s, "query", store, "--bbox", "-77,-37,-75,-35"],
  ]) {
    const { stderr } = run(process.execPath, ["--import", terminal, CLI, ...args]);
    expect(stderr, args[0]).toMatch(shown);
    expect(stderr.endsWith("\r\x1b[K"), args[0]).toBe(true);
  }
  expect(geocell("ingest", fresh(), source).stderr + geocell("version", "verify", store).stderr).toBe("");
});

test("a closed pipe ends quietly", async () => {
  const store = fresh();
  ok("ingest", store, source);
  for (const args of [
    ["query", store, "--bbox", "-77,-37,-75,-35"],
    ["info", store],
    ["validate", store, "--format", "html"],
    ["--help"],
  ]) {
    const child = spawn(process.execPath, [CLI, ...args]);
    let stderr = "";
    child.stdout.destroy();
    child.stderr.on("data", (chunk) => (stderr += chunk));
    expect([...(await once(child, "close")), stderr], args[0]).toEqual([0, null, ""]);
  }
});

test("a closed pipe does not hide that a check has failed", async () => {
  const child = spawn(process.execPath, [CLI, "validate", writeFiles(fresh(), { "Tiles/stray.txt": "x" })]);
  child.stdout.destroy();
  expect(await once(child, "close")).toEqual([1, null]);
});

testWith("bash")("bash completes commands, options and choices, and runs none of them", () => {
  const store = fresh();
  const completed = (...words) => {
    const script = `geocell() { "$NODE" "$CLI" "$@"; }; eval "$(geocell completion)"; COMP_WORDS=(geocell "$@"); COMP_CWORD=$#; _geocell_yargs_completions; echo "\${COMPREPLY[*]}"`;
    const env = { ...process.env, SHELL: "bash", NODE: process.execPath, CLI };
    return run("bash", ["-c", script, "bash", ...words], { env }).stdout.trim();
  };
  expect(completed("in")).toBe("init ingest inspect info");
  expect(completed("version", "v")).toBe("verify");
  expect(completed("ingest", store, source, "--ma")).toBe("--mapping --max-tile-bytes --max-lod");
  expect(completed("validate", "--format", "s")).toBe("sarif");
  expect(existsSync(store)).toBe(false);
});

test("watch reports each source, and ends well on Ctrl-C", async () => {
  const child = spawn(process.execPath, [
    CLI,
    "watch",
    fresh(),
    "--inbox",
    writeFiles(fresh(), filesOf(databaseOf(town()))),
    "--settle",
    "0.1",
  ]);
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  await until(() => output.includes("7 features. Committed v1 on main"));
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([0, null]);
});

test("every command that the demo suggests runs", () => {
  const folder = fresh();
  mkdirSync(folder);
  const there = (...args) => run(process.execPath, [CLI, ...args], { cwd: folder });
  const { stdout, stderr } = there("demo");
  expect(stderr).toBe("");
  const suggested = [...stdout.matchAll(/^ {2}(?:npx )?geocell (?!serve)(.*)$/gm)].map(([, args]) =>
    there(...args.split(" ")),
  );
  expect(suggested.map(({ status }) => status)).toEqual([0, 0, 0, 0, 0, 0, 0]);
  expect(suggested[2].stdout).toMatch(/"LNAM":"Detroit".*"state":"Michigan"/s);
  expect(there("demo").stdout).toContain("Nothing to commit");
});
