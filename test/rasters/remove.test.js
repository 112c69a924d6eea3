import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { exportCdb, generate, init, remove, removeVersions, squash } from "../../dist/src/index.js";
import { hill } from "../generate/support.js";
import { geoJsonOf } from "../support/geojson.js";
import { dem, rastersOf } from "../support/rasters.js";
import { fresh, testWith } from "../support/tools.js";
import { expectValid } from "../support/vpf.js";
import { add, contentOf, storeOf } from "../versions/support.js";

const test = testWith("gdal");
const without = (source) => (store) => remove(store, { source, jobs: 1 });

let made;
const terrains = () =>
  (made ??= rastersOf(
    ...[
      ["all", [10, 45, 11, 46], 129, "100 + 10 * x"],
      ["fine", [10.25, 45.25, 10.5, 45.5], 65, "300 + y"],
      ["holed", [10.375, 45.375, 10.75, 45.75], 49, "700 - 10699 * (x < 10.45)", { nodata: -9999 }],
    ].map(([name, ...spec]) => ({ ...dem(...spec), name: `${name}.tif` })),
  ));

test("whichever raster goes, the tiles are those of ingesting the others", async () => {
  const [all, fine, holed] = terrains();
  for (const [gone, left] of [
    [["holed.tif"], [all, fine]],
    [["fine.tif"], [all, holed]],
    [["all.tif"], [fine, holed]],
    [["fine.tif", "holed.tif"], [all]],
    [["all.tif", "holed.tif", "fine.tif"], []],
  ]) {
    const store = await storeOf(all, fine, holed, ...gone.map(without));
    expect(contentOf(store), String(gone)).toEqual(left.length > 0 ? contentOf(await storeOf(...left)) : {});
    await expectValid(store);
  }
});

test("imagery comes back at every LOD, and its neighbour stays", async () => {
  const photo = (name, box, side, colour) => ({ name, box, size: [side, side], type: "Byte", bands: colour });
  const [under, west, east] = rastersOf(
    photo("under.tif", [10, 45, 11, 46], 64, ["200 * (x - 10)", "90", "10"]),
    photo("west.tif", [10.25, 45.25, 10.5, 45.5], 64, ["255", "255", "255"]),
    photo("east.tif", [10.5, 45.25, 10.75, 45.5], 64, ["0", "0", "250"]),
  );
  expect(contentOf(await storeOf(under, west, without("west.tif")))).toEqual(contentOf(await storeOf(under)));
  expect(contentOf(await storeOf(under, [[west, east]], without("west.tif")))).toEqual(
    contentOf(await storeOf(under, east)),
  );
});

test("what is generated, or in the base, shows again", async () => {
  const [all, fine] = terrains();
  const generated = await storeOf(geoJsonOf(hill([10.4, 45.4])), (store) =>
    generate(store, { only: ["terrain"], lod: -2, jobs: 1 }),
  );
  const before = contentOf(generated);
  await add(generated, fine);
  await remove(generated, { source: "fine.tif", jobs: 1 });
  expect(contentOf(generated)).toEqual(before);

  const [base, store] = [fresh("base"), fresh()];
  await exportCdb(await storeOf(all), base);
  rmSync(join(base, "ExtMetadata"), { recursive: true });
  await init(store, { base });
  await add(store, fine);
  await remove(store, { source: "fine.tif", jobs: 1 });
  expect(contentOf(store)).toEqual(contentOf(base));
});

test("it needs neither the version that ingested what lies beneath, nor an ingest of its own", async () => {
  const [all, fine] = terrains();
  const squashed = await storeOf(all, fine, squash, (own) => removeVersions(own, ["v1", "v2"]));
  for (const store of [squashed, await storeOf([[all, fine]])]) {
    expect((await without("fine.tif")(store)).warnings).toEqual([]);
    expect(contentOf(store)).toEqual(contentOf(await storeOf(all)));
  }
});
