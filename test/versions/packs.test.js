import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { expect, test } from "vitest";
import { sha256 } from "../../dist/src/hash.js";
import { exportCdb, init, inspect, listVersions, open, pack, remove, unpack, verify } from "../../dist/src/index.js";
import { fresh, listFiles, python, snapshot, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { add, contentOf, houses, storeOf } from "./support.js";

const [A, B] = [
  houses(
    "a",
    [
      [0.5, 0.5],
      [1.5, 0.5],
    ],
    { securityClass: "C" },
  ),
  houses("b", [[2.5, 0.5]]),
];
const packed = async (store, options) => (await pack(store, fresh("update.zip"), options)).path;
const historyOf = (store) =>
  listVersions(store).map(({ name, parent, created, message, marking }) => [name, parent, created, message, marking]);

async function copyOf(store, options) {
  const copy = fresh();
  await unpack(copy, await packed(store, options));
  return copy;
}

test("a pack makes a store, an update brings only what changed, and the same pack twice changes nothing", async () => {
  const store = await storeOf(A);
  const copy = await copyOf(store);
  // Enough versions for a fold, whose files must not travel again.
  for (let n = 0; n < 7; n++) await add(store, houses("b", [[2.5, 0.125 * (n + 1)]]));
  await remove(store, { source: "b", jobs: 1 });
  const file = await packed(store, { since: "v1" });
  expect(Object.keys(unzipSync(readFileSync(file))).filter((name) => /E00[01]/.test(name))).toEqual([]);
  expect(await inspect(file)).toMatchObject({
    type: "pack",
    needs: ["v1"],
    marking: { classification: "CONFIDENTIAL" },
  });
  expect(await unpack(copy, file)).toMatchObject({ version: "v9", channel: null });
  expect([open(copy).version, historyOf(copy)]).toEqual(["v1", historyOf(store)]);
  for (const at of ["v4", "v8", "v9"]) expect(contentOf(copy, { at })).toEqual(contentOf(store, { at }));
  const before = snapshot(copy);
  expect((await unpack(copy, file)).added).toEqual([]);
  expect(snapshot(copy)).toEqual(before);
  await unpack(copy, file, { switch: true });
  expect([open(copy).version, (await verify(copy)).problems]).toEqual(["v9", []]);
  await expectValid(copy);
});

testWith("gdal")("Python lists a pack, and finds it sound", async () => {
  const script =
    "import json, sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); print(json.dumps([z.testzip(), z.namelist()[0]]))";
  expect(python(script, await packed(await storeOf(A)))).toEqual([null, "geocell-pack.json"]);
});

test("a pack that is cut, altered, out of order or leads outside is refused by name, and the store stays as it was", async () => {
  const store = await storeOf(A, B, houses("b", [[2.25, 0.5]]));
  const [copy, file] = [await copyOf(store, { at: "v1" }), await packed(store, { since: "v1" })];
  const [bytes, before] = [readFileSync(file), snapshot(copy)];
  const tile = Object.keys(unzipSync(bytes)).find((name) => name.endsWith(".shp"));
  const changed = (change, isSigned) => {
    const members = unzipSync(bytes);
    const contents = JSON.parse(Buffer.from(members["geocell-pack.json"]));
    change(members, contents);
    members["geocell-pack.json"] = Buffer.from(JSON.stringify(contents));
    if (isSigned) members["geocell-pack.sha256"] = Buffer.from(sha256(members["geocell-pack.json"]));
    return zipSync(members);
  };
  const withPath = (path) => changed((_, { versions }) => versions[0].files.push([path, 0, "", null]), true);
  for (const [content, message] of [
    [bytes.subarray(0, bytes.length - 500), /cut or altered/],
    [changed((members) => (members[tile][100] ^= 1)), `${tile} has another hash`],
    [changed((members) => delete members[tile]), `${tile} is missing`],
    [changed((members) => (members["v2/extra"] = Buffer.from("x"))), "v2/extra does not belong"],
    [changed((_, { versions }) => (versions[0].marking = null)), "geocell-pack.json has another hash"],
    [changed((members) => (members["../evil"] = Buffer.from("x"))), /leads outside .*evil/],
    ...["../../x", "/x", "C:/x", "Tiles\\..\\x", "Metadata/Version.xml", "Tiles/NUL"].map((path) => [
      withPath(path),
      /leads outside its place/,
    ]),
    [changed((_, contents) => (contents.format = 3), true), "upgrade Geocell"],
    [readFileSync(await packed(store, { since: "v2" })), /v3 is made from version v2 .* which the store does not have/],
    [zipSync({ a: Buffer.from("x") }), "it is not a pack"],
  ]) {
    const bad = fresh("bad.zip");
    writeFileSync(bad, content);
    await expect(unpack(copy, bad)).rejects.toThrow(message);
    expect(snapshot(copy)).toEqual(before);
  }
  const missing = fresh();
  await expect(unpack(missing, file)).rejects.toThrow("does not have");
  expect(existsSync(missing)).toBe(false);
});

test("a name that other content has is refused, and a prefix keeps both; the same content under it is one version", async () => {
  const [east, west] = [await storeOf(A, B), await storeOf(A, houses("c", [[3.5, 0.5]]))];
  const file = await packed(east);
  await expect(unpack(west, file)).rejects.toThrow(/has a version v2 with other content; --prefix/);
  expect((await unpack(west, file, { prefix: "east-" })).added).toEqual(["east-v2"]);
  await add(east, houses("b", [[2.25, 0.5]]));
  await unpack(west, await packed(east, { since: "v2" }), { prefix: "east-" });
  expect(listVersions(west).map(({ name, parent }) => `${parent} ${name}`)).toEqual([
    "null v1",
    "v1 v2",
    "v1 east-v2",
    "east-v2 east-v3",
  ]);
  expect(contentOf(west, { at: "east-v3" })).toEqual(contentOf(east));
  // Back at home they are known under their first names.
  expect((await unpack(east, await packed(west, { at: "east-v3" }))).added).toEqual([]);
});

test("separate media go into a pack only on request, and a base never does", async () => {
  const volume = fresh("volume");
  mkdirSync(volume);
  const store = await storeOf(A, [B, { location: volume }]);
  await expect(packed(store)).rejects.toThrow(/v2 has content on separate media; --include-separate/);
  expect((await unpack(fresh(), await packed(store, { includeSeparate: true }))).warnings).toEqual([
    expect.stringContaining("v2 was on separate media"),
  ]);

  const [base, ours, theirs] = [fresh("base"), fresh(), fresh()];
  await exportCdb(store, base, { at: "v1" });
  for (const each of [ours, theirs]) await init(each, { base });
  await add(ours, B);
  const file = await packed(ours);
  expect(Object.keys(unzipSync(readFileSync(file))).filter((name) => /E00[01]/.test(name))).toEqual([]);
  await expect(unpack(fresh(), file)).rejects.toThrow(/rests on a base.*--base/);
  await unpack(theirs, file);
  expect(contentOf(theirs)).toEqual(contentOf(ours));
});

test("a damaged file does not travel", async () => {
  const store = await storeOf(A);
  writeFileSync(join(store, "versions/v1", Object.keys(contentOf(store))[0]), "broken");
  await expect(packed(store)).rejects.toThrow(/has changed since its commit/);
});

test("a shapefile's three files arrive in one version, although only one of them changed", async () => {
  const origin = await storeOf(houses("a", [[0.5, 0.5]]), houses("a", [[0.25, 0.5]]));
  const store = fresh();
  await unpack(store, (await pack(origin, fresh("all.zip"))).path);
  const tilesOf = (root) => listFiles(join(root, "versions", "v2", "Tiles"));
  expect([tilesOf(store), tilesOf(store).length]).toEqual([tilesOf(origin), 3]);
});
