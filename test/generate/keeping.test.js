/** Generated content among measured content, and through later versions. */
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { generate, ingest, open, remove } from "../../dist/src/index.js";
import { openView } from "../../dist/src/versions/view.js";
import { geoJsonOf } from "../support/geojson.js";
import { dem, rastersOf } from "../support/rasters.js";
import { fresh, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { area, generated, hill, point, samplerOf, square } from "./support.js";

const MAP = [...hill([10.5, 45.5]), area("EA010", square(10.4, 45.4, 10.6, 45.6)), point("AL015", [10.5, 45.5])];
const SMALL = { jobs: 1, lod: -3 };

function contentOf(store) {
  const { view } = openView(store, {});
  const files = ["Tiles", "GTModel"].flatMap((folder) => [...view.files(folder)]);
  return Object.fromEntries(files.map(([path, { file }]) => [path, hash("sha1", readFileSync(file))]));
}

testWith("gdal")(
  "what was measured lies over what was generated, whichever came first, and stays when that goes",
  async () => {
    const box = [10.3, 45.3, 10.5, 45.7];
    const rasters = rastersOf(
      // A height of 0 is measured too, and what the raster lacks is not.
      dem(box, 41, "where(y > 45.55, -9999, where(y > 45.48, 0, 700))", { nodata: -9999 }),
      { box, size: [40, 40], type: "Byte", bands: ["128", "128", "128"], name: "photo.tif" },
    );
    const map = geoJsonOf(MAP);
    const orders = [
      [[map, { generate: true }], [rasters]],
      [[rasters], [map, { generate: true }]],
      [[[map, ...rasters], { generate: true }]],
    ];
    for (const steps of orders) {
      const store = fresh();
      for (const [source, options] of steps) await ingest(store, source, { ...SMALL, ...options });
      const look = () =>
        Promise.all(
          [
            [10.45, 45.45],
            [10.45, 45.52],
            [10.47, 45.58],
            [10.55, 45.5],
          ].map((place) => samplerOf(store)(...place)),
        );
      const hilly = expect.toSatisfy((z) => z > 100 && z < 200);
      const measured = [{ elevation: 700, imagery: { value: [128, 128, 128] } }, { elevation: 0 }];
      await generate(store, SMALL);
      expect(await look()).toMatchObject([
        { ...measured[0], generated: ["materials"] },
        measured[1],
        { elevation: hilly, generated: ["terrain", "materials"] },
        { elevation: hilly, generated: ["terrain", "materials", "imagery"] },
      ]);
      await expectValid(store);
      await generate(store, { jobs: 1, none: true });
      expect(await look()).toMatchObject([
        ...measured,
        { elevation: 0 },
        { elevation: 0, generated: [], material: null },
      ]);
      await expectValid(store);
    }
  },
);

test("it is the same on any number of threads and in one step or two, and --none leaves what was there before", async () => {
  const [map, one, two] = [geoJsonOf(MAP), fresh(), fresh()];
  await ingest(one, map, { ...SMALL, jobs: 2, generate: true });
  await ingest(two, map, { jobs: 1 });
  const plain = contentOf(two);
  await generate(two, SMALL);
  expect(contentOf(two)).toEqual(contentOf(one));
  expect([(await generate(two, SMALL)).version, (await ingest(two, map, { jobs: 1 })).version]).toEqual([null, null]);
  await generate(two, { jobs: 1, none: true });
  expect([contentOf(two), open(two).info().generated]).toEqual([plain, []]);
});

test("later editions and removals keep it true", async () => {
  const { store } = await generated(MAP, SMALL);
  const next = geoJsonOf([...hill([10.5, 45.4]), point("BC050", [10.5, 45.4]), ...hill([12.5, 45.4])], "map.geojson");
  await ingest(store, next, { jobs: 1 });
  const anew = fresh();
  await ingest(anew, next, { ...SMALL, generate: true });
  const rasters = (of) =>
    Object.entries(contentOf(of))
      .filter(([path]) => /\.(tif|jp2|flt)$/.test(path))
      .sort();
  expect(rasters(store)).toEqual(rasters(anew));
  await remove(store, { jobs: 1, bbox: [10.45, 45, 11, 46] });
  expect([await samplerOf(store)(10.5, 45.4), await samplerOf(store)(10.42, 45.4)]).toMatchObject([
    { generated: ["terrain"] },
    { generated: ["terrain"] },
  ]);
  await remove(store, { jobs: 1, source: "map.geojson" });
  expect(Object.keys(contentOf(store)).filter((path) => path.startsWith("Tiles"))).toEqual([]);
  await expectValid(store);
});

test("--bbox and --only limit it, and each adds to what there is", async () => {
  const { store } = await generated(MAP, { ...SMALL, only: "terrain", bbox: [10.4, 45.4, 10.47, 45.6] });
  const kinds = () => Promise.all([10.45, 10.55].map(async (lon) => (await samplerOf(store)(lon, 45.5)).generated));
  expect(await kinds()).toEqual([["terrain"], []]);
  await generate(store, { ...SMALL, only: "terrain,materials", bbox: [10.53, 45.4, 10.6, 45.6] });
  expect(await kinds()).toEqual([["terrain"], ["terrain", "materials"]]);
  await expect(generate(store, { only: "clouds" })).rejects.toThrow(
    "clouds cannot be generated; the kinds are terrain",
  );
});
