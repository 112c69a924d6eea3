/** A store whose tiles an earlier revision made. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { merge, open, remove, removeChannel, removeVersions, squash, verify } from "../../dist/src/index.js";
import { stackingPath } from "../../dist/src/versions/strata.js";
import { point } from "../generate/support.js";
import { geoJsonOf } from "../support/geojson.js";
import { RELEASED } from "../support/released-rasters.js";
import { heightsOf } from "../support/tiffs.js";
import { ROOT, fresh, snapshot, writeFiles } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { add, contentOf, storeOf } from "./support.js";

function released() {
  const folder = fresh();
  for (const [path, bytes] of Object.entries(unzipSync(readFileSync(join(ROOT, "test/fixtures/revision-0.zip")))))
    if (path.endsWith("/")) mkdirSync(join(folder, path), { recursive: true });
    else writeFiles(folder, { [path]: bytes });
  return join(folder, "world");
}

const without = (store, source) => remove(store, { source, jobs: 1 });
const only = (pattern, content) => Object.entries(content).filter(([path]) => pattern.test(path));
const HEIGHTS = /_D00[12]_/;
const again = (kind) =>
  expect.stringMatching(new RegExp(`^all ${kind} of the store .* from revision 0 to revision \\d`));

test("its first write of terrain derives all terrain again, and says so once; a raster comes out by its history", async () => {
  const store = released();
  const before = snapshot(join(store, "versions"));
  const { all, map, other } = RELEASED.sources();
  // Models stand on the terrain, and the features that they amend reach all else that is generated.
  const kinds = ["models", "terrain", "bathymetry", "materials", "imagery"];
  expect((await without(store, "fine.tif")).warnings).toEqual(kinds.map(again));
  const expected = await storeOf(all, [map, { generate: true, lod: -5 }]);
  expect(only(HEIGHTS, contentOf(store))).toEqual(only(HEIGHTS, contentOf(expected)));
  expect((await add(store, other)).warnings).toEqual([]);
  expect(snapshot(join(store, "versions"))).toMatchObject(before);
  expect((await verify(store)).problems).toEqual([]);
  await expectValid(store);
});

test("a write of features brings all that is generated to the present revision", async () => {
  const store = released();
  const { all, fine, map } = RELEASED.sources();
  const house = geoJsonOf([point("AL015", [12.51, 45.5])]);
  const { warnings } = await add(store, house);
  expect(warnings).toEqual(expect.arrayContaining(["models", "terrain", "imagery", "materials"].map(again)));
  const expected = await storeOf(all, fine, [[map, house], { generate: true, lod: -5 }]);
  const notPhotos = /^(?!.*N45E010_D004)/;
  expect(only(notPhotos, contentOf(store)).sort()).toEqual(only(notPhotos, contentOf(expected)).sort());
  const colours = [10.6, 10.97].map(async (lon) => (await open(store).sample({ lon, lat: 45.6 })).imagery.value);
  expect(await Promise.all(colours)).toEqual([[255, 255, 255], expect.toSatisfy(([red]) => red > 185 && red < 200)]);
});

test("imagery that was kept with loss is named, since it is not coded again", async () => {
  const { photo, patch } = RELEASED.sources();
  const store = await storeOf([photo, { quality: 60 }]);
  const file = join(store, "versions", "v1", stackingPath("imagery"));
  writeFileSync(file, readFileSync(file, "utf8").replace(/"revision": \d/, '"revision": 1'));
  expect((await add(store, patch)).warnings).toEqual([
    expect.stringMatching(/^all imagery .* from revision 1/),
    expect.stringMatching(/^photo.tif: imagery with loss stays as it was coded/),
  ]);
});

test("a branch of it is merged", async () => {
  const store = released();
  const { all, fine, other, map } = RELEASED.sources();
  await merge(store, "qa", { jobs: 1 });
  const expected = await storeOf(all, fine, other, [map, { generate: true, lod: -5 }]);
  expect(only(HEIGHTS, contentOf(store))).toEqual(only(HEIGHTS, contentOf(expected)));
});

test("where it never kept what lies beneath a raster, or its history is gone, it says so", async () => {
  expect((await without(released(), "patch.tif")).warnings).toContainEqual(
    expect.stringMatching(/photo.tif came in one ingest .* ingest it again/),
  );
  const store = released();
  const { all } = RELEASED.sources();
  await squash(store);
  await removeChannel(store, "qa");
  await removeVersions(store, ["v1", "v2", "v3", "v4", "v5"]);
  const heights = only(/N45E010_D001/, contentOf(store));
  const refusal = /fine.tif shares ground with all.tif in N45E010.*ingest all.tif again/;
  await expect(without(store, "fine.tif")).rejects.toThrow(refusal);
  // Other writes go on, and keep what the tiles show.
  await add(
    store,
    heightsOf("far.tif", [20, 45, 21, 46], 3, () => 7),
  );
  expect(only(/N45E010_D001/, contentOf(store))).toEqual(heights);
  await expect(without(store, "fine.tif")).rejects.toThrow(refusal);
  await add(store, all);
  await without(store, "fine.tif");
  expect(only(/N45E010_D001/, contentOf(store))).toEqual(only(/N45E010_D001/, contentOf(await storeOf(all))));
});
