/** A store's own files, as valid JSON with the wrong content. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ingest, listVersions, open, removeVersions, squash, switchVersion, verify } from "../../dist/src/index.js";
import { area, square } from "../generate/support.js";
import { geoJsonOf } from "../support/geojson.js";
import { heightsOf } from "../support/tiffs.js";
import { fresh, listFiles, snapshot, writeFiles } from "../support/tools.js";
import { databaseOf, featuresOf, sourceOf, town } from "../support/vpf.js";

/** `v1` and `v2`, a removed `v3`, and `away` on another volume. Beside the store is a folder of the user's. */
async function history() {
  const root = writeFiles(fresh(), { "mine/notes.txt": "keep" });
  const [store, location] = [join(root, "world"), join(root, "volume")];
  mkdirSync(location);
  for (const [i, options] of [{}, {}, {}, { as: "away", location }].entries()) {
    await ingest(store, sourceOf(databaseOf(town(3 * i), { name: `l${i}` })), { jobs: 1, ...options });
    if (i > 1) await switchVersion(store, "v2");
  }
  await removeVersions(store, ["v3"]);
  return { root, store };
}

const jsonOf = (file) => JSON.parse(readFileSync(file));
const withEntries = (store, path, entries, others = jsonOf(join(store, path))) =>
  writeFiles(store, { [path]: JSON.stringify({ ...others, ...entries }) });
const PENDING = { name: "v9", channel: "main", created: "2026-01-01T00:00:00.000Z" };

test.each(
  [
    ["a listed file", "versions/v2/ExtMetadata/files.json", () => ({ "../../../mine/notes.txt": [4, "0"] }), squash],
    ["one with backslashes", "versions/v2/ExtMetadata/files.json", () => ({ "Tiles\\..\\..\\x": [4, "0"] }), squash],
    ["an unfinished version", "work/pending.json", () => ({ name: "../../mine" }), squash, PENDING],
    [
      "its scratch folder",
      "work/pending.json",
      (mine) => ({ external: { folder: join(mine, "v9"), staging: mine } }),
      squash,
      PENDING,
    ],
    [
      "a version on another volume",
      "external/away.json",
      (mine) => ({ folder: mine }),
      (store) => removeVersions(store, ["away"]),
    ],
  ].map(([title, path, entries, write, others]) => ({ title, path, entries, write, others })),
)("the path of $title cannot lead a write to other files", async ({ path, entries, write, others }) => {
  const { root, store } = await history();
  withEntries(store, path, entries(join(root, "mine")), others);
  const before = snapshot(root);
  await expect(write(store)).rejects.toMatchObject({ code: "damaged", message: expect.stringContaining(join(path)) });
  expect(snapshot(root)).toEqual(before);
});

test("any entry of any record, with a value of any type, is read or refused by the file's name", async () => {
  const { store } = await history();
  const paths = listFiles(store).filter(
    (path) => path.endsWith(".json") && !/^versions.v1|files.json|tallies/.test(path),
  );
  const use = async () => [
    listVersions(store),
    open(store).info(),
    await featuresOf(store, { bbox: [3, 45, 4, 46], describe: true }),
  ];
  const refused = new Set();
  for (const path of paths) {
    const sound = jsonOf(join(store, path));
    for (const key of Object.keys(sound)) {
      for (const value of [undefined, null, -1, "x", [null], { x: null }]) {
        withEntries(store, path, { [key]: value }, sound);
        const failure = await use().then(
          () => undefined,
          (error) => error,
        );
        if (!failure) continue;
        expect(failure, `${path} ${key}`).toMatchObject({
          code: "damaged",
          message: expect.stringContaining(join(path)),
        });
        refused.add(path);
      }
    }
    withEntries(store, path, {}, sound);
  }
  expect([paths.length, [...refused]]).toEqual([7, paths]);
});

test("verify names a list of files whose entry is wrong", async () => {
  const { store } = await history();
  for (const value of [null, [], [-1, "0"], [1, 2]]) {
    withEntries(store, "versions/v2/ExtMetadata/files.json", { "Tiles/x": value });
    expect((await verify(store)).problems).toMatchObject([
      { version: "v2", problem: "unreadable", message: expect.stringContaining('files.json: its entry "Tiles/x"') },
    ]);
  }
});

test("a damaged file that only writes read is refused by its name too", async () => {
  const map = geoJsonOf([
    area("EC030", square(10.1, 45.1, 10.11, 45.11)),
    area("AL015", square(10.3, 45.3, 10.301, 45.301)),
  ]);
  const heights = (n) => heightsOf(`${n}.tif`, [10, 45, 10.5, 45.5], 9, () => n);
  const store = fresh();
  await ingest(store, [map, heights(1)], { jobs: 1, generate: true, lod: -6 });
  const more = [geoJsonOf([area("EA010", square(10.1, 45.1, 10.2, 45.2))], "more.geojson"), heights(2)];
  const paths = listFiles(store).filter(
    (path) => /tallies.*json|rasters.*json$/.test(path) && !/N4[56]E011|N46/.test(path),
  );
  expect(paths).toHaveLength(11);
  for (const path of paths) {
    const sound = readFileSync(join(store, path));
    writeFileSync(join(store, path), '{"x": 1}');
    const write = ingest(store, more, { jobs: 1, dryRun: true });
    await expect(write, path).rejects.toMatchObject({ code: "damaged", message: expect.stringContaining(join(path)) });
    writeFileSync(join(store, path), sound);
  }
});
