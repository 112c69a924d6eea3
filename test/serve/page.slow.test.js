import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished } from "vitest";
import { demo, ingest, serve, switchVersion } from "../../dist/src/index.js";
import { launchChromium, watchedPage } from "../support/browser.js";
import { served } from "../support/serve.js";
import { box } from "../support/shapes.js";
import { fresh, geocell, listFiles, testWith } from "../support/tools.js";
import { classOf, databaseOf, sourceOf } from "../support/vpf.js";

const test = testWith("chromium");
const PATIENCE = { timeout: 60_000, interval: 50 };
const TOWN = "map=14.5/41.799/-82.187";
const [HIGH_STREET, SUMMIT] = [
  [-82.18315, 41.79945],
  [-82.1875, 41.8125],
];

let browser, sample;
afterAll(async () => (await browser)?.close());

async function demoStore() {
  const copy = fresh("world");
  cpSync((await (sample ??= demo(fresh(), { jobs: 1 }))).store, copy, { recursive: true });
  return copy;
}

/** A page that must end without an error in its console, and without a request to anywhere else. */
async function opened(url, hash = "", query = "") {
  const { context, page, faults } = await watchedPage(await (browser ??= launchChromium()), url);
  onTestFinished(async () => {
    const seen = [...faults];
    await context.close();
    expect(seen).toEqual([]);
  });
  await page.goto(`${url}/${query}#${hash}`);
  /** The values of one property among what is drawn of a source or a theme. */
  const drawn = (name, key) =>
    page.evaluate(
      ([name, key]) => {
        const features = globalThis.geocellMap?.queryRenderedFeatures() ?? [];
        return [
          ...new Set(
            features.filter((each) => (each.sourceLayer ?? each.source) === name).map((each) => each.properties[key]),
          ),
        ];
      },
      [name, key],
    );
  /** Tiles come one by one, and a click finds only what is drawn, so it waits for the last of them. */
  const click = async (place) => {
    await page.evaluate(async () => {
      const idle = globalThis.geocellMap.once("idle");
      globalThis.geocellMap.triggerRepaint();
      await idle;
    });
    const { x, y } = await page.evaluate((place) => globalThis.geocellMap.project(place), place);
    await page.locator("#map").click({ position: { x, y } });
  };
  return {
    page,
    click,
    drawn: (...args) => expect.poll(() => drawn(...args), PATIENCE),
    text: (selector) => expect.poll(() => page.innerText(selector), PATIENCE),
  };
}

test("it opens on the data, with a legend, switches and the marking, and its address holds the view", async () => {
  const url = await served(await demoStore());
  const { page, drawn, text } = await opened(url);
  await drawn("places", "name").toEqual(expect.arrayContaining(["Lansing", "Sandusky"]));
  await text("#legend").toContain("Lake or river");
  await text("#marking").toBe("UNCLASSIFIED");
  await page.getByLabel("Water", { exact: true }).uncheck();
  await page.selectOption("#grid", "GeoPolitical");
  await drawn("lakes", "FACC").toEqual([]);
  const other = await opened(url, new URL(page.url()).hash.slice(1));
  await other.drawn("grid", "tile").toContainEqual(expect.stringMatching(/^N42W084_D102/));
  await other.drawn("places", "name").toContain("Lansing");
  await other.drawn("lakes", "FACC").toEqual([]);
});

test("a click shows a feature, and the picker and the comparison show other versions", async () => {
  const { page, click, drawn, text } = await opened(await served(await demoStore()), TOWN);
  await drawn("roads", "name").toContain("Quay Lane");
  await drawn("models", "FACC").toContain("AL015");
  await click(HIGH_STREET);
  await text("#details").toMatch(
    /High Street, Road.*Version harbour.*N41W083_D201.*Feature code\s+AP030.*Route type\s+14 Secondary route/s,
  );
  await page.selectOption("#compare", "v1");
  await drawn("comparison", "tone").toEqual(expect.arrayContaining(["added", "removed", "changed"]));
  await page.selectOption("#version", "v1");
  await drawn("streets", "name").toContain("Summit Road");
  await drawn("roads", "name").not.toContain("Quay Lane");
  await text("#notes").toContain("0 added, 0 removed, 0 changed");
});

test("a switch in another process shows without a reload", async () => {
  const store = await demoStore();
  const { page, drawn } = await opened(await served(store), TOWN);
  await drawn("roads", "name").toContain("Quay Lane");
  await page.evaluate(() => (globalThis.isSamePage = true));
  expect(geocell("switch", store, "v1").status).toBe(0);
  await drawn("streets", "name").toContain("Summit Road");
  await switchVersion(store, "harbour");
  await drawn("roads", "name").toContain("Quay Lane");
  expect(await page.evaluate(() => globalThis.isSamePage)).toBe(true);
});

test("two clicks give a route, and findings lie where their tiles do", async () => {
  const store = await demoStore();
  const version = join(store, "versions", "v1");
  writeFileSync(
    join(
      version,
      listFiles(version).find((file) => /D002.*T001_LC01_/.test(file)),
    ),
    "broken",
  );
  const { page, click, drawn, text } = await opened(await served(store), "map=13/41.806/-82.186&network=road&at=v1");
  await text("#notes").toContain("Click where the route starts");
  await click(HIGH_STREET);
  await text("#notes").toContain("Click where the route ends");
  await click(SUMMIT);
  await text("#notes").toMatch(/\d\.\d km by High Street, Summit Road/);
  await drawn("route", "tone").toEqual(["route"]);
  await page.check("#findings");
  await drawn("findings", "text").toContainEqual(expect.stringContaining("N41W083_D00"));
});

test("names from the data stay text, and a token in the address is enough", async () => {
  const [store, markup, token] = [fresh(), "<img src=x onerror=alert(1)>", "0123456789abcdef"];
  const lakes = classOf(
    "lakea",
    "area",
    "BH080",
    [[{ nam: markup }, [box(10.25, 45.25, 10.75, 45.75)]]],
    [{ name: "nam", type: "T", description: "<b>Name</b>" }],
  );
  await ingest(store, sourceOf(databaseOf([lakes], {}, { securityClass: "S", releasability: "<i>NO</i>" })), {
    jobs: 1,
    message: markup,
  });
  const { page, click, drawn, text } = await opened(await served(store, { token }), "", `?token=${token}`);
  await drawn("lakes", "name").toEqual([markup]);
  await click([10.4, 45.4]);
  await text("#details").toContain(`<b>Name</b>\t${markup}`);
  await text("#marking").toBe("SECRET // <i>NO</i>");
  expect([await page.locator("img, b, i").count(), page.url().includes(token)]).toEqual([0, false]);
});

test("no line joins the ends of a route, and its prompt is not shown in 3D", async () => {
  const ends = `from=${HIGH_STREET}&to=${SUMMIT}`;
  const { page, click, drawn, text } = await opened(
    await served(await demoStore()),
    `map=13/41.806/-82.186&network=road&${ends}`,
  );
  await drawn("route", "tone").toEqual(["route"]);
  const layers = await page.evaluate(() => globalThis.geocellMap.queryRenderedFeatures().map(({ layer }) => layer.id));
  expect([...new Set(layers.filter((id) => id.startsWith("ends")))]).toEqual(["ends dot"]);
  await click(HIGH_STREET);
  await text("#notes").toContain("Click where the route ends");
  await page.check("#view");
  await text("#notes").not.toContain("route");
  await page.uncheck("#view");
  await text("#notes").toContain("Click where the route ends");
});

test("a switch of the legend keeps the keyboard's focus", async () => {
  const { page, text } = await opened(await served(await demoStore()));
  await text("#legend").toContain("Lake or river");
  await page.getByLabel("Water", { exact: true }).focus();
  await page.keyboard.press("Space");
  await text("#legend").not.toContain("Lake or river");
  await page.keyboard.press("Space");
  await text("#legend").toContain("Lake or river");
});

test("a lost connection is explained once, and what failed is asked for again when it is back", async () => {
  const store = await demoStore();
  let server = await serve(store, { port: 0, jobs: 1 });
  onTestFinished(() => server.close());
  const { url } = server;
  const { context, page } = await watchedPage(await (browser ??= launchChromium()), url);
  onTestFinished(() => context.close());
  const text = (selector) => expect.poll(() => page.innerText(selector), PATIENCE);
  await page.goto(`${url}/#${TOWN}`);
  await text("#legend").toContain("Transport");
  await server.close();
  const failed = page.waitForEvent("requestfailed", (request) => request.url().includes("comparison"));
  await page.selectOption("#compare", "v1");
  await failed;
  await text("#notes").toBe("The server does not answer. Check that geocell serve is running and can be reached.");
  server = await serve(store, { port: Number(new URL(url).port), jobs: 1 });
  await text("#notes").toMatch(/^Features since v1/);
});
