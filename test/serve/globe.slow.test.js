/** Clicks, the camera and lights in the page's 3D view. */
import { decode } from "fast-png";
import proj4 from "proj4";
import { afterAll, expect, onTestFinished } from "vitest";
import { generate, ingest, open } from "../../dist/src/index.js";
import { area, line, point, square } from "../generate/support.js";
import { launchChromium, watchedPage } from "../support/browser.js";
import { geoJsonOf } from "../support/geojson.js";
import { listOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { json, served, statusOf } from "../support/serve.js";
import { fresh, testWith } from "../support/tools.js";

const test = testWith("chromium");
const PATIENCE = { timeout: 60_000, interval: 100 };
const GEOCENTRIC = proj4("WGS84", "+proj=geocent +datum=WGS84");
const BUOY = [10.28, 45.3];
const HALL = [10.31, 45.31];
const LAMP = [10.315, 45.3];
/** The middle of a span of the power line. The tower is 2 km north of it. */
const SPAN = [10.321, 45.3];
const TOWER = [10.321, 45.318];

let browser, made;
afterAll(async () => (await browser)?.close());

/** A coast with a lit buoy, a power line, a hall, a tower, and a light that is shut in a box. */
async function coast() {
  const store = fresh();
  const features = [
    area("BA040", square(10.26, 45.28, 10.3, 45.32)),
    point("BE020", [10.281, 45.301], { hdp: 12 }),
    point("BC020", BUOY, { nam: "9", col: "Fl G" }),
    point("BC098", LAMP, { col: "Fl G", hgt: 3 }),
    line("AT030", [
      [10.32, 45.3],
      [10.322, 45.3],
    ]),
  ];
  await ingest(store, geoJsonOf(features), { jobs: 1 });
  await generate(store, { jobs: 1, only: ["terrain", "bathymetry", "models"], lod: -1 });
  const blocks = [
    ["hall", HALL, block(40, 40, 8)],
    ["tower", TOWER, block(60, 60, 150)],
    ["housing", LAMP, block(2, 2, 4)],
  ];
  const rows = blocks.map(([name, [lon, lat]]) => ({ name, lon, lat, file: `${name}.flt` }));
  const files = Object.fromEntries(blocks.map(([name, , shape]) => [`${name}.flt`, openFlight(shape)]));
  await ingest(store, listOf(rows, files), { jobs: 1 });
  return store;
}

const addressOf = ([lon, lat], zoom, look) => `map=${zoom}/${lat}/${lon}&view=3d&look=${look}`;

async function opened(hash) {
  const store = await (made ??= coast());
  const url = await served(store);
  const { context, page, faults } = await watchedPage(await (browser ??= launchChromium()), url, {
    width: 1100,
    height: 400,
  });
  onTestFinished(async () => {
    const seen = [...faults];
    await context.close();
    expect(seen).toEqual([]);
  });
  const poll = (read) => expect.poll(read, PATIENCE);
  /** Tiles come level by level, with a moment of rest between them. */
  const isAtRest = async () => {
    for (let frame = 0; frame < 5; frame++) {
      await new Promise(globalThis.requestAnimationFrame);
      if (!globalThis.geocellGlobe?.isIdle) return false;
    }
    return true;
  };
  const idle = () => poll(() => page.evaluate(isAtRest)).toBe(true);
  /** The pixel of a place that is so many metres above the terrain. */
  const pixelOf = async ([lon, lat], above) => {
    const { elevation } = await open(store).sample({ lon, lat });
    return page.evaluate(
      (position) => {
        const { camera } = globalThis.geocellGlobe;
        const { x, y } = camera.position.clone().fromArray(position).project(camera);
        const { clientWidth, clientHeight } = globalThis.document.getElementById("globe");
        return { x: ((1 + x) * clientWidth) / 2, y: ((1 - y) * clientHeight) / 2 };
      },
      GEOCENTRIC.forward([lon, lat, elevation + above]),
    );
  };
  const globe = page.locator("#globe");
  await page.goto(`${url}/#${hash}`);
  await idle();
  return {
    page,
    globe,
    idle,
    poll,
    pixelOf,
    click: async (place, above) => globe.click({ position: await pixelOf(place, above) }),
    panel: () => poll(() => page.innerText("#details")),
    camera: () => page.evaluate(() => globalThis.geocellGlobe.camera.position.toArray()),
  };
}

/** In the page: the pixel of the vertex of a wire that is nearest to the middle of the view. */
function pixelOfWire() {
  const { camera, tiles } = globalThis.geocellGlobe;
  const seen = [];
  tiles.group.traverse((object) => {
    const positions = object.isLine ? object.geometry.attributes.position : { count: 0 };
    for (let i = 0; i < positions.count; i++)
      seen.push(object.localToWorld(camera.position.clone().fromBufferAttribute(positions, i)).project(camera));
  });
  const [{ x, y }] = seen.sort((a, b) => Math.abs(a.x) - Math.abs(b.x));
  const { clientWidth, clientHeight } = globalThis.document.getElementById("globe");
  return { x: ((1 + x) * clientWidth) / 2, y: ((1 - y) * clientHeight) / 2 };
}

const apart = (a, b) => Math.hypot(...a.map((value, axis) => value - b[axis]));

test("the sea shows its depth, and a generated model the feature that it stands for", async () => {
  const { click, panel } = await opened(addressOf(BUOY, 21, "0/60"));
  await click([BUOY[0] - 1e-4, BUOY[1]], 0);
  await panel().toMatch(/Water.*Depth at mean tide\s+[1-9][\d.]* m/s);
  await click(BUOY, 0.3);
  await panel().toMatch(/9, Buoy.*Feature code\s+BC020 Buoy.*col\s+Fl G.*Generated model.*HGT[^\n]* m\n.*lod/s);
});

test("a wire shows its line, and does not take a click on what is far behind it", async () => {
  const { page, globe, click, panel } = await opened(addressOf(SPAN, 17, "0/80"));
  await click(TOWER, 10);
  await panel().toMatch(/tower, Building.*Feature code/s);
  await globe.click({ position: await page.evaluate(pixelOfWire) });
  await panel().toMatch(/Power Line.*FACC.*AT030.*LENL/s);
});

test("a click leaves the camera where the address has put it, however level", async () => {
  const { page, click, panel, idle, poll, camera } = await opened(addressOf(HALL, 18, "0/60"));
  const steep = await camera();
  await page.evaluate((hash) => (globalThis.location.hash = hash), addressOf(HALL, 18, "0/85"));
  await poll(async () => apart(steep, await camera())).toBeGreaterThan(10);
  await idle();
  const level = await camera();
  await click(HALL, 5);
  await panel().toContain("hall, Building");
  expect(apart(level, await camera())).toBeLessThan(0.01);
});

test("the address of a view of a roof gives that view again", async () => {
  const { page, globe, idle, poll, camera } = await opened(addressOf(HALL, 18, "0/45"));
  await globe.hover();
  await page.mouse.wheel(0, -600);
  await poll(() => page.url()).toMatch(/look=[^&/]+\/[^&/]+\/(7\.9|8)/);
  await idle();
  const before = await camera();
  await page.reload();
  await idle();
  expect(apart(before, await camera())).toBeLessThan(0.5);
});

test("a light shines through its housing from close by, and can be clicked", async () => {
  const { globe, pixelOf, click, panel } = await opened(`${addressOf(LAMP, 21, "0/75")}&night=on`);
  const { x, y } = await pixelOf(LAMP, 3);
  const { data, width, channels } = decode(await globe.screenshot());
  const [red, green] = data.subarray((Math.round(y) * width + Math.round(x)) * channels);
  expect(green - red).toBeGreaterThan(100);
  await click(LAMP, 3);
  await panel().toMatch(/LTYP.*Fl G/s);
});

test("what the store does not have gets only its place, and a bad question is refused", async () => {
  const url = await served(await (made ??= coast()));
  const picked = await json(`${url}/map/picked?at=${HALL}&dataset=GSFeature&origin=nowhere`);
  expect(picked).toEqual({
    isWater: false,
    place: expect.arrayContaining([expect.objectContaining({ name: "Ground" })]),
  });
  for (const query of ["at=10", "at=10,95", `at=${HALL}&dataset=Nothing`])
    expect(await statusOf(url, `/map/picked?${query}`), query).toBe(400);
});
