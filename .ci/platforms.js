/** Runs the main commands under Node 24, and under Node for Windows in Wine. Both must write the tiles that this Node does. */
import assert from "node:assert/strict";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { writeEveryFormat } from "../test/support/every-format.js";
import { node24, thisNode, windowsNode } from "./runtimes.js";

const scratch = mkdtempSync(join(tmpdir(), "geocell-platforms-"));
const STORE = "geocell-demo/world";
const EARTH = ["--bbox", "-180,-90,180,90"];

async function until(condition) {
  for (const deadline = Date.now() + 120_000; !condition(); await sleep(100)) assert.ok(Date.now() < deadline);
}

/** A folder to work in with one runtime. */
function deskOf(runtime, name) {
  const cwd = join(scratch, name);
  mkdirSync(cwd);
  const attempt = async (...args) => {
    const { ended, stdout, stderr } = runtime.start(cwd, [runtime.cli, ...args]);
    return { status: await ended, stdout: stdout(), stderr: stderr() };
  };
  const geocell = async (...args) => {
    const { status, stdout, stderr } = await attempt(...args, "--json");
    assert.equal(status, 0, `geocell ${args.join(" ")}: ${stderr}${stdout}`);
    return JSON.parse(stdout);
  };
  const point = (name, lon, lat = 5.5) => {
    const feature = {
      type: "Feature",
      properties: { f_code: "AL015" },
      geometry: { type: "Point", coordinates: [lon, lat] },
    };
    writeFileSync(join(cwd, name), JSON.stringify({ type: "FeatureCollection", features: [feature] }));
    return name;
  };
  const count = async (store) =>
    (await geocell("query", store, ...EARTH)).features.filter(({ properties }) => !properties.generated).length;
  return { ...runtime, cwd, attempt, geocell, point, count };
}

function tilesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => /\/(Tiles|GTModel)\//.test(path));
  return new Map(paths.map((path) => [relative(folder, path), readFileSync(path, "base64")]));
}

async function serves({ cli, cwd, start }) {
  const server = start(cwd, [cli, "serve", STORE, "--port", "0", "--json"]);
  try {
    await until(() => server.stdout().endsWith("}\n"));
    const { collections } = await (await fetch(new URL("/collections", JSON.parse(server.stdout()).url))).json();
    assert.ok(collections.length > 0);
  } finally {
    server.kill();
  }
}

/** The tiles of the demo, and those of a source in each format. */
async function firstTiles({ cwd, geocell }) {
  await geocell("demo");
  const published = writeEveryFormat(cwd);
  assert.equal((await geocell("ingest", "published", ...published)).sources.length, published.length);
  return [STORE, "published"].map((store) => tilesIn(join(cwd, store, "versions")));
}

async function mainCommands(desk, expected) {
  const { cwd, geocell, point, count } = desk;
  for (const [i, tiles] of (await firstTiles(desk)).entries()) {
    assert.deepEqual([...tiles.keys()].sort(), [...expected[i].keys()].sort());
    assert.deepEqual(
      [...tiles].filter(([path, bytes]) => expected[i].get(path) !== bytes).map(([path]) => path),
      [],
    );
  }

  const [{ version }, before] = [await geocell("info", STORE), await count(STORE)];
  await geocell("ingest", STORE, point("a.geojson", 5.5), "--as", "more");
  assert.equal(await count(STORE), before + 1);
  await geocell("switch", STORE, version);
  assert.equal(await count(STORE), before);
  await geocell("version", "remove", STORE, "more");
  await geocell("version", "squash", STORE);
  assert.deepEqual((await geocell("version", "verify", STORE)).problems, []);
  assert.deepEqual((await geocell("validate", STORE, "--strict")).findings, []);
  await geocell("export", STORE, "flat", "--format", "cdb");
  assert.equal(await count("flat"), before);
  const { features } = await geocell("export", STORE, "all.gpkg");
  assert.equal((await geocell("ingest", "again", "all.gpkg", "--dry-run")).stored, features);
  // PROJ loads its data from wherever the package is.
  await geocell("export", point("nad27.geojson", -84.5, 35.5), "shifted.geojson", "--srs", "EPSG:4267");
  assert.match(readFileSync(join(cwd, "shifted.geojson"), "utf8"), /-84\.49\d+,\s*35\.500\d+/);
  await serves(desk);
}

/** One folder, however it is spelled, is one location. */
async function separateMedia({ cwd, native, geocell, point, count }) {
  mkdirSync(join(cwd, "Media"));
  const media = native(join(cwd, "Media"));
  const spellings = [media, media.replaceAll("\\", "/").toLowerCase(), `\\\\?\\${media}`, "MEDIA\\"];
  for (const [i, location] of spellings.entries()) {
    await geocell("ingest", "apart", point(`m${i}.geojson`, 5.1 + i / 10), "--location", location);
    assert.equal(await count(i % 2 ? "APART" : "apart"), i + 1);
  }
  assert.deepEqual(readdirSync(join(cwd, "Media")).sort(), ["v1", "v2", "v3", "v4"]);
  renameSync(join(cwd, "Media"), join(cwd, "Moved"));
  for (const name of ["v1", "v2", "v3", "v4"])
    await geocell("relink", "apart", "--version", name, "--location", "moved");
  assert.equal(await count("apart"), 4);
  assert.deepEqual((await geocell("version", "verify", "apart")).problems, []);
}

async function onShare({ cwd, share, geocell, point, count }) {
  const unc = (name) => `\\\\localhost\\share\\${name}`;
  const { features } = await geocell("export", STORE, unc("a b#é.gpkg"));
  assert.equal((await geocell("ingest", unc("world"), unc("a b#é.gpkg"), "--dry-run")).stored, features);
  cpSync(join(cwd, "flat"), join(share, "base"), { recursive: true });
  mkdirSync(join(share, "media"));
  await geocell("init", "shared", "--base", unc("base"));
  await geocell("ingest", "shared", point("u.geojson", 7.5), "--location", unc("media"));
  assert.equal(await count("shared"), (await count("flat")) + 1);
}

async function heldChannel({ cwd, start, attempt, geocell, point, count }) {
  await geocell("ingest", "held", point("h1.geojson", 1.5));
  const hold = `fs.openSync("held/channels/main/Metadata/Version.xml"); console.log("open"); setInterval(() => fs.existsSync("release") && process.exit(), 50)`;
  const simulator = start(cwd, ["-e", hold]);
  await until(() => simulator.stdout() !== "");
  const { status, stderr } = await attempt("ingest", "held", point("h2.geojson", 2.5));
  writeFileSync(join(cwd, "release"), "");
  await simulator.ended;
  assert.equal(status, 1);
  assert.match(stderr, /v2 is committed and kept.*simulator.*geocell switch .* v2/);
  assert.ok(existsSync(join(cwd, "held", "versions", "v2")));
  await geocell("switch", "held", "v2");
  assert.equal(await count("held"), 2);
}

/** A flat channel follows its writes. While a simulator has a tile open, its switch waits to be finished. */
async function flatChannel({ cwd, start, attempt, geocell, point, count }) {
  const channel = "linked/channels/main";
  await geocell("ingest", "linked", point("f1.geojson", 1.5));
  const { flat } = await geocell("switch", "linked", "v1", "--flat");
  assert.ok(flat.linked > 0 && flat.copied === 0);
  const tile = [...tilesIn(join(cwd, channel)).keys()].findLast((path) => path.endsWith(".shp"));
  const hold = `fs.openSync("${channel}/${tile}"); console.log("open"); setInterval(() => fs.existsSync("let-go") && process.exit(), 50)`;
  const simulator = start(cwd, ["-e", hold]);
  await until(() => simulator.stdout() !== "");
  const { status, stderr } = await attempt("ingest", "linked", point("f1.geojson", 1.25));
  const { unfinished } = await geocell("info", "linked");
  writeFileSync(join(cwd, "let-go"), "");
  await simulator.ended;
  assert.equal(status, 1);
  assert.match(stderr, /v2 is committed and kept.*simulator/);
  assert.deepEqual(unfinished, [{ channel: "main", version: "v2" }]);

  await geocell("ingest", "linked", point("f2.geojson", 2.5));
  assert.equal(await count(channel), 2);
  await geocell("export", "linked", "linked-export", "--format", "cdb");
  assert.deepEqual(tilesIn(join(cwd, channel)), tilesIn(join(cwd, "linked-export")));
  assert.deepEqual((await geocell("validate", channel, "--strict")).findings, []);
  rmSync(join(cwd, channel, tile));
  assert.deepEqual((await geocell("switch", "linked", "v3")).flat.restored, [{ path: tile, change: "deleted" }]);
  await geocell("switch", "linked", "v1", "--copy");
  assert.equal(await count(channel), 1);
  await geocell("switch", "linked", "v3", "--no-flat");
  assert.deepEqual([await count(channel), tilesIn(join(cwd, channel)).size], [2, 0]);
  assert.deepEqual((await geocell("version", "verify", "linked")).problems, []);
}

let windows;
try {
  const own = deskOf(thisNode(join(scratch, "node")), "on this Node");
  const expected = await firstTiles(own);
  assert.ok(expected.every((tiles) => tiles.size > 100));

  const current = deskOf(node24(join(scratch, "node24")), "on Node 24");
  const asked = current.start(current.cwd, ["--version"]);
  await asked.ended;
  assert.match(asked.stdout(), /^v24\./);
  await mainCommands(current, expected);
  console.log("The main commands work under Node 24");

  windows = deskOf(windowsNode(join(scratch, "wine")), "on Windows");
  await mainCommands(windows, expected);
  for (const check of [separateMedia, onShare, heldChannel, flatChannel]) await check(windows);
  console.log("The main commands work under Node for Windows");
} finally {
  windows?.close();
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
}
