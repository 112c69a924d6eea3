import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { RULES, formatReport, ingest, validate, watchCdb } from "../../dist/src/index.js";
import { BARK, COARSEST, WHOLE, at, linesOf, reportAfter, soundCdb } from "../support/cdb.js";
import { jp2 } from "../support/media.js";
import { CLI, fresh, geocell, until, writeFiles } from "../support/tools.js";
import { databaseOf, ingested, sourceOf, town } from "../support/vpf.js";

const WEST = at("001/1/1", "LC09_U0_R0.tif");
const EAST = at("004/1/1", `${COARSEST}.jp2`, "N45E011");
const broken = () => soundCdb().set(WEST, "not a picture").set(EAST, "junk").set(BARK, "junk").set(".DS_Store", "x");
const rulesOf = ({ findings }) => findings.map(({ rule }) => rule);

test("the exit status is 0 when sound or with warnings, 1 on errors or with --strict, and 2 on misuse", () => {
  const [sound, littered] = [soundCdb().write(), soundCdb().set(".DS_Store", "x").write()];
  const runs = [
    [sound, "--strict"],
    [littered],
    [littered, "--strict"],
    [broken().write()],
    [sound, "--level", "deep"],
    [],
  ];
  expect(runs.map((args) => geocell("validate", ...args).status)).toEqual([0, 0, 1, 1, 2, 2]);
  expect(geocell("validate", writeFiles(fresh(), { a: "" })).stderr).toMatch(
    /not a Geocell store, a CDB .* or a VPF database/,
  );
});

test("text groups findings by rule, with a count, a few examples and the fix", async () => {
  const cdb = soundCdb();
  for (let i = 0; i < 30; i++) cdb.set(`Tiles/N45/note${i}.txt`, "x");
  const root = cdb.write();
  const lines = geocell("validate", root).stdout.split("\n");
  expect(lines[0]).toMatch(/^warning stray-file \(30\): .* \[R29; V1 §3\]$/);
  expect(lines.slice(6)).toEqual([
    "  and 25 more",
    "  Fix: Delete it.",
    "",
    expect.stringMatching(/^Passed: 0 errors, 30 warnings/),
    "geocell repair would mend 0 of 30 findings.",
    "",
  ]);
  expect(await validate(root, { maxFindings: 3 })).toMatchObject({ warnings: 30, findings: { length: 3 } });
  expect(geocell("validate", root, "--json", "--max-findings", "3").stderr).toContain("add --max-findings 30");
});

test("JSON is the library's report, on any number of threads", async () => {
  const root = broken().write();
  const report = await validate(root, { jobs: 1 });
  expect(JSON.parse(geocell("validate", root, "--json", "--jobs", "3").stdout)).toEqual(report);
  expect(report.geocells).toMatchObject([
    { name: "N45E010", errors: 1 },
    { name: "N45E011", errors: 1 },
  ]);
});

test("a geocell counts the findings in its own folder, and those at its border", async () => {
  const report = await reportAfter((cdb) => {
    cdb.set("Tiles/N45/E010/notes.txt", "x");
    cdb.row("201/2/3", WHOLE, "N45E011").SJID = cdb.row("201/1/11", WHOLE, "N45E011").JID = "9";
  });
  expect(report.geocells.map(({ errors, warnings }) => [errors, warnings])).toEqual([
    [0, 1],
    [1, 0],
  ]);
});

test("SARIF leads from each result to its rule and its file", () => {
  const { version, runs } = JSON.parse(geocell("validate", broken().write(), "--format", "sarif").stdout);
  const [{ tool, results }] = runs;
  const facts = results.map(({ ruleIndex, level, locations }) => [
    tool.driver.rules[ruleIndex].id,
    level,
    readFileSync(fileURLToPath(locations[0].physicalLocation.artifactLocation.uri), "utf8"),
  ]);
  expect([version, facts]).toEqual([
    "2.1.0",
    [
      ["raster-file", "error", "not a picture"],
      ["jpeg2000", "error", "junk"],
      ["texture-file", "error", "junk"],
      ["stray-file", "warning", "x"],
    ],
  ]);
});

test("HTML has a map, needs nothing else, and keeps names as text", async () => {
  const report = await validate(broken().write());
  const name = `<img src=x onerror="alert(1)">&'`;
  Object.assign(report.findings[0], { path: name, message: name });
  const html = await formatReport({ ...report, path: name }, "html");
  expect(html.split("&#60;img src=x onerror=&#34;alert(1)&#34;&#62;&#38;&#39;")).toHaveLength(5);
  expect(html).not.toMatch(/<(img|script|link)|https?:/);
  expect(html).toContain(
    '<rect class="error" x="11" y="-46" width="1" height="1"><title>N45E011: 35 files, 1 error, 0 warnings</title>',
  );
});

test("a baseline hides what it knows, also in a store that has moved, and nothing else", async () => {
  const known = geocell("validate", broken().write(), "--json").stdout;
  const saved = writeFiles(fresh(), {
    "a.json": known,
    "b.json": Buffer.from(`\ufeff${known}`, "utf16le"),
    "c.json": "[]",
  });
  const moved = broken().write();
  for (const name of ["a.json", "b.json"]) {
    expect(geocell("validate", moved, "--strict", "--baseline", join(saved, name))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("4 hidden"),
    });
  }
  writeFiles(moved, { [EAST]: jp2(1, 4) });
  expect(linesOf(await validate(moved, { baseline: JSON.parse(known) }))).toEqual([
    `jpeg2000 ${EAST}: it has 4 channels`,
  ]);
  await expect(validate(moved, { baseline: join(saved, "c.json") })).rejects.toThrow("not a report");
});

test("a baseline holds when a file system has spelt an accent another way", async () => {
  const [baseline, report] = ["NFC", "NFD"].map((form) => soundCdb().set("é.txt".normalize(form), "x").write());
  expect(await validate(report, { baseline: await validate(baseline) })).toMatchObject({ hidden: 1, warnings: 0 });
});

test("a box or datasets narrow the run", () => {
  const root = broken().write();
  const narrowed = (...args) => rulesOf(JSON.parse(geocell("validate", root, "--json", ...args).stdout));
  expect(narrowed("--bbox", "11.2,45.2,11.4,45.4")).toEqual(["jpeg2000", "stray-file"]);
  expect(narrowed("--dataset", "Elevation")).toEqual(["raster-file", "stray-file"]);
  expect(narrowed("--dataset", "4", "--dataset", "511")).toEqual(["jpeg2000", "texture-file", "stray-file"]);
});

test("--rules lists every rule, and what cannot be checked", () => {
  const { stdout } = geocell("validate", "--rules");
  expect(RULES.filter(({ id, fix }) => !stdout.includes(`${id} (`) || !stdout.includes(fix))).toEqual([]);
  expect(stdout).toContain("R7 R8: A number does not show its unit or its datum.");
});

async function watched(path, settle = 0.1) {
  const events = [];
  const watcher = await watchCdb(path, { settle, jobs: 1, onEvent: (event) => events.push(event) });
  onTestFinished(watcher.close);
  return events;
}

test("watching checks only the geocell that another tool writes, and says when a fault has gone", async () => {
  const root = soundCdb().set(WEST, "not a picture").write();
  const events = await watched(root);
  expect(events).toMatchObject([{ geocells: null, added: [{ path: WEST }] }]);
  writeFiles(root, { [EAST]: "junk" });
  await until(() => events.at(-1).added[0]?.path === EAST);
  expect(events.at(-1)).toMatchObject({ geocells: ["N45E011"], resolved: [] });
  writeFiles(root, { [EAST]: jp2(1) });
  await until(() => events.at(-1).resolved.length > 0);
  expect(events.at(-1)).toMatchObject({ added: [], resolved: [{ path: EAST }] });
});

test("watching can begin while another tool is writing", async () => {
  // Many folders keep the watcher's first scan going while files arrive.
  const root = writeFiles(
    soundCdb().write(),
    Array.from({ length: 600 }, (_, i) => [`ExtMetadata/${i}/a/b`, "x"]),
  );
  let count = 0;
  const writer = setInterval(() => writeFiles(root, { [`note${count++}.txt`]: "x" }), 1);
  const events = await watched(root, 0.001).finally(() => clearInterval(writer));
  expect([events[0].type, events.filter(({ type }) => type === "failed")]).toEqual(["validated", []]);
});

test("watching a store follows its channel to a new version", async () => {
  const { store } = await ingested(databaseOf(town()));
  const events = await watched(store);
  await ingest(store, sourceOf(databaseOf(town(20, 5), { name: "other" })), { jobs: 1 });
  await until(() => events.length > 1);
  expect(events[1]).toMatchObject({ geocells: ["N05E020", "N05E021", "N06E020", "N06E021"], report: { passed: true } });
});

test("the watch command prints a new finding", async () => {
  const root = soundCdb().write();
  const child = spawn(process.execPath, [CLI, "watch", root, "--settle", "0.1"]);
  onTestFinished(() => child.kill());
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  await once(child.stderr, "data");
  writeFiles(root, { [EAST]: "junk" });
  await until(() => output.includes(`error jpeg2000: ${EAST}: it is not a JP2 file`));
});
