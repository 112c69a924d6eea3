/** CesiumJS, and the page's own 3D view. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished } from "vitest";
import { demo, ingest, switchVersion } from "../../dist/src/index.js";
import { launchChromium, watchedPage } from "../support/browser.js";
import { inCesium } from "../support/cesium.js";
import { served } from "../support/serve.js";
import { SHARED, fresh, testWith } from "../support/tools.js";
import { checkedTiles, exported } from "./support.js";

const PATIENCE = { timeout: 180_000, interval: 200 };
const HIGH_STREET = { lon: -82.18315, lat: 41.79945, height: 28 };
const [test, withRealData] = [testWith("chromium"), testWith("chromium", "shared")];

let browser, sample;
afterAll(async () => (await browser)?.close());
const demoStore = async () => (await (sample ??= demo(fresh(), { jobs: 1 }))).store;

/** From above, no sky shows through a crack. Returns what lies in the middle from close by. */
async function drawnByCesium(store, place, options, range) {
  const someTiles = (path) => /[05]\.glb$/.test(path);
  const { folder } = await exported(store, options, someTiles);
  const { look, faults, close } = await inCesium(await (browser ??= launchChromium()), folder, {
    width: 400,
    height: 300,
  });
  onTestFinished(close);
  const views = [await look({ ...place, range, pitch: -70 }), await look({ ...place, range: 60, pitch: -60 })];
  expect(views.map(({ background, triangles }) => [background, triangles > 0])).toEqual([
    [0, true],
    [0, true],
  ]);
  expect(faults).toEqual([]);
  return views[1];
}

test("Cesium draws the demo, and reads its attributes and its marking", async () => {
  expect(await drawnByCesium(await demoStore(), HIGH_STREET, { bbox: [-82.3, 41.7, -82.1, 41.9] }, 6000)).toMatchObject(
    {
      middle: { LNAM: "High Street", source_rtt: 14 },
      marking: "UNCLASSIFIED",
    },
  );
});

withRealData("Cesium draws generated texash", async () => {
  const [store, bbox] = [fresh(), [-97.75, 31.09, -97.7, 31.14]];
  await ingest(store, join(SHARED, "data/vpf/vm2alv2"), { bbox, generate: true });
  const view = await drawnByCesium(store, { lon: -97.725, lat: 31.115, height: 255 }, { bbox }, 2000);
  expect(view.marking).toBe("UNCLASSIFIED // RESTRICTED");
});

withRealData("Cesium draws San Diego, whose textures end at a coarser LOD than its models name", async () => {
  const cdb = fresh();
  for (const part of [
    "CombineTilesets",
    "ElevationMoreLODPositiveImagery",
    "GSModelsWithGSModelTexture",
    "HydrographyNetwork",
  ])
    cpSync(join(SHARED, "data/cdb", part), cdb, { recursive: true });
  const view = await drawnByCesium(
    cdb,
    { lon: -117.22666, lat: 32.76542, height: 15 },
    { bbox: [-117.5, 32.5, -117, 33] },
    15_000,
  );
  expect(view.middle).toMatchObject({ dataset: "GSFeature", FACC: "AL015" });
  const tiles = await checkedTiles(`${await served(cdb)}/3dtiles/tileset.json`, (path) =>
    path.startsWith("N32W118/2/"),
  );
  expect(tiles.flatMap(({ parts }) => parts).filter(({ name, image }) => name === "models" && !image)).toEqual([]);
});

test("the page opens 3D where the map was, shows a feature, colours models, follows a switch, and goes back", async () => {
  const store = fresh();
  cpSync(await demoStore(), store, { recursive: true });
  const url = await served(store, { jobs: 2 });
  const { context, page, faults } = await watchedPage(await (browser ??= launchChromium()), url, {
    width: 700,
    height: 400,
  });
  onTestFinished(() => context.close());
  const requests = [];
  context.on("request", (request) => requests.push(request.url()));
  const poll = (read) => expect.poll(read, PATIENCE);
  const idle = () => poll(() => page.evaluate(() => globalThis.geocellGlobe?.isIdle)).toBe(true);
  await page.goto(`${url}/#map=18/${HIGH_STREET.lat}/${HIGH_STREET.lon}&look=0/20`);
  await poll(() => page.innerText("#legend")).toContain("Transport");
  expect(requests.filter((each) => /three|3dtiles/.test(each))).toEqual([]);

  await page.check("#view");
  await page.selectOption("#colour", "lod");
  let details;
  await poll(async () => {
    await idle();
    await page.locator("#globe").click();
    await page.locator("#details").waitFor();
    details = await page.innerText("#details");
    await page.getByLabel("Close").click();
    return details;
  }).toMatch(/High Street, Road.*Version harbour.*Route type\s+14 Secondary route/s);
  expect(details).not.toContain("BBH");
  await poll(() => page.innerText("#notes")).toMatch(/LOD \d/);
  await page.selectOption("#colour", "reason");
  await poll(() => page.innerText("#notes")).toContain("where it is due");
  await page.check("#night");
  await switchVersion(store, "v1");
  await poll(() => requests.some((each) => /versions\/v1\/3dtiles\/.*glb/.test(each))).toBe(true);
  await idle();

  await page.locator("#globe").hover();
  await page.mouse.wheel(0, 600);
  await poll(() => page.url()).not.toContain("map=18/");
  await page.uncheck("#view");
  const [zoom, { lng, lat }] = await page.evaluate(() => [
    globalThis.geocellMap.getZoom(),
    globalThis.geocellMap.getCenter(),
  ]);
  expect([zoom < 18, lng, lat]).toEqual([true, expect.closeTo(HIGH_STREET.lon, 3), expect.closeTo(HIGH_STREET.lat, 3)]);
  expect(faults).toEqual([]);
});
