import { cpSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { ingest, remove, removeVersions, serve, switchVersion } from "../../dist/src/index.js";
import { json, pagesOf, served, statusOf } from "../support/serve.js";
import { path } from "../support/shapes.js";
import { CLI, fresh, geocell, run, snapshot } from "../support/tools.js";
import { classOf, databaseOf, featuresOf, ingested, nameOf, sourceOf, town } from "../support/vpf.js";

const ROADS = "/collections/RoadNetwork_S002_lines/items";
const roadsOf = (count) =>
  classOf(
    "roadl",
    "line",
    "AP030",
    Array.from({ length: count }, (_, i) => [{ nam: `r${i}` }, [path([10.5, 45.5 + i / 64], [11.5, 45.5 + i / 64])]]),
  );

/** For the tests that only ask. */
let store, server;
beforeAll(async () => {
  ({ store } = await ingested(databaseOf([...town().toSpliced(1, 1), roadsOf(40)], {}, { securityClass: "C" })));
  await remove(store, { bbox: [10, 46, 12, 47], as: "south" });
  await switchVersion(store, "v1", { channel: "old" });
  server = await serve(store, { port: 0, jobs: 1 });
  return () => server.close();
});

describe("OGC API Features", () => {
  test("every link of the landing page and the collections leads somewhere, and the OpenAPI document has its path", async () => {
    const url = server.url;
    const [landing, { collections }, api] = await Promise.all(
      ["/", "/collections", "/api"].map((each) => json(url + each)),
    );
    const patterns = Object.keys(api.paths).map((each) => new RegExp(`^${each.replace(/{\w+}/g, "[^/]+")}$`));
    const links = [landing, ...collections].flatMap((each) => each.links);
    expect(links.length).toBeGreaterThan(12);
    for (const { href, type } of links) {
      const { status, headers } = await fetch(href);
      expect([href, status, headers.get("content-type").replace("; charset=UTF-8", "")]).toEqual([href, 200, type]);
      expect(
        patterns.some((pattern) => pattern.test(new URL(href).pathname)),
        href,
      ).toBe(true);
    }
  });

  test.each([1, 7, 10_001])("pages of %i give what a query gives, each feature whole and once", async (limit) => {
    const url = `${server.url}/versions/v1`;
    const { collections } = await json(`${url}/collections`);
    const all = (
      await Promise.all(collections.map(({ id }) => pagesOf(`${url}/collections/${id}/items?limit=${limit}`)))
    ).flat();
    const byName = (features) => Object.fromEntries(features.map((each) => [nameOf(each), each.geometry]));
    const expected = await featuresOf(store, { at: "v1" });
    expect([all.length, new Set(all.map(({ id }) => id)).size, byName(all)]).toEqual([
      expected.length,
      expected.length,
      byName(expected),
    ]);
  });

  test("an offset that no earlier page led to gives the same features, and each is found by its id", async () => {
    const url = server.url + ROADS;
    const { features } = await json(`${url}?offset=9&limit=5`);
    expect(features).toEqual((await pagesOf(`${url}?limit=4`)).slice(9, 14));
    for (const feature of features)
      expect(await json(`${url}/${feature.id}`)).toMatchObject({ ...feature, marking: "CONFIDENTIAL" });
    expect((await json(`${url}?offset=999`)).features).toEqual([]);
  });

  test("a box takes in what only touches it, and may cross longitude 180", async () => {
    const url = server.url + ROADS;
    const names = async (bbox) => (await pagesOf(`${url}?bbox=${bbox}`)).map(({ properties }) => properties.LNAM);
    expect(await names("11.5,45,12,45.52")).toEqual(["r0", "r1"]);
    expect(await names("170,45,-9,10.6,45.5,9")).toEqual(["r0"]);
    expect(await names("-180,-90,180,45.5")).toEqual(["r0"]);
  });

  test.each([
    "colour=red",
    "limit=1&limit=2",
    "bbox=10,46,11,45",
    "bbox=10,45,11,95",
    "bbox=10,45,11",
    "datetime=yesterday",
    "datetime=2026-02-30T00:00:00Z",
    "datetime=2026-01-02T00:00:00Z/2026-01-01T00:00:00Z",
    "datetime=../..",
  ])("%s gets status 400", async (query) => {
    const url = server.url;
    const sound = "datetime=2026-01-01T00:00:00%2B01:00/..&bbox=10,45,11,46&f=json";
    expect([await statusOf(url, `${ROADS}?${query}`), await statusOf(url, `${ROADS}?${sound}`)]).toEqual([400, 200]);
  });

  test("behind a proxy with TLS, links are https", async () => {
    const url = server.url;
    for (const headers of [{ "X-Forwarded-Proto": "https" }, { Forwarded: "for=192.0.2.1;proto=https" }])
      for (const path of ["/", "/collections", `${ROADS}?limit=1`]) {
        const { links } = await json(url + path, { headers });
        expect(new Set(links.map(({ href }) => new URL(href).protocol))).toEqual(new Set(["https:"]));
      }
  });

  test("a switch changes the ETag, but not a list that a client is paging through", async () => {
    const own = fresh();
    cpSync(store, own, { recursive: true });
    const url = (await served(own)) + ROADS;
    const first = await fetch(`${url}?limit=3`);
    const again = async () =>
      (await fetch(`${url}?limit=3`, { headers: { "If-None-Match": first.headers.get("etag") } })).status;
    expect(await again()).toBe(304);
    await switchVersion(own, "v1");
    const rest = await pagesOf((await first.json()).links.find(({ rel }) => rel === "next").href);
    expect([await again(), rest.length + 3, (await pagesOf(url)).length]).toEqual([200, 32, 40]);

    // The name comes back, with other content.
    await removeVersions(own, ["south"]);
    await ingest(own, sourceOf(databaseOf([roadsOf(2)])), { as: "south", jobs: 1 });
    expect([await again(), (await pagesOf(url)).length]).toEqual([200, 2]);
  });

  test("any channel is served, and so is one version alone", async () => {
    const counts = [
      `${server.url}/channels/old`,
      await served(store, { at: "v1" }),
      await served(store, { channel: "old" }),
    ];
    expect(await Promise.all(counts.map(async (url) => (await pagesOf(url + ROADS)).length))).toEqual([40, 40, 40]);
  });

  test("a wrong request gets its cause, and no path of the machine", async () => {
    const url = server.url;
    const cases = [
      ...["limit=0", "limit=x", "offset=-1", "bbox=1,2,3", "bbox=0,5,1,4", "datetime=soon", "colour=red"].map(
        (query) => [`${ROADS}?${query}`, 400],
      ),
      ...[
        "/tiles/vectors/1/2/0.pbf",
        "/tiles/terrain/25/0/0.png",
        "/tiles/grid/0/0/0.pbf?dataset=x",
        "/map/route?from=1,99&to=1,1",
      ].map((each) => [each, 400]),
      ...[
        `${ROADS}/1-1-x`,
        `${ROADS}/x`,
        "/collections/none",
        "/versions/v9/collections",
        "/channels/none/",
        "/map/feature?tile=x&row=0&at=1,1",
      ].map((each) => [each, 404]),
    ];
    for (const [address, status] of cases) {
      const response = await fetch(url + address);
      const { description } = await response.json();
      expect([address, response.status, description.length > 10, description.includes(store)]).toEqual([
        address,
        status,
        true,
        false,
      ]);
    }
    expect((await json(`${url}${ROADS}?datetime=2026-01-01T00:00:00Z/..`)).numberReturned).toBe(32);
  });
});

describe("safety", () => {
  test("it only reads, and only for this machine's own pages", async () => {
    const before = snapshot(store);
    const url = await served(store);
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    for (const method of ["POST", "PUT", "DELETE"]) expect((await fetch(url + ROADS, { method })).status).toBe(405);
    const asked = [
      { Host: "localhost:1" },
      { Host: "[::1]" },
      { Host: "maps.example" },
      { Host: "127.0.0.1.example" },
      { "Sec-Fetch-Site": "cross-site" },
    ];
    expect(await Promise.all(asked.map((headers) => statusOf(url, ROADS, headers)))).toEqual([200, 200, 403, 403, 403]);
    await Promise.all(["/map/findings", "/map/comparison?with=v1"].map((each) => json(url + each)));
    expect(snapshot(store)).toEqual(before);
  });

  test("no address leads to a file", async () => {
    const url = server.url;
    const addresses = [
      "/page/../serve.js",
      "/page/..%2fserve.js",
      "/geocell.json",
      "/versions/..%2f..%2f/collections",
      "/channels/..%5cversions%5cv1/collections",
      "/map/feature?row=0&at=1,1&tile=../../geocell.json",
      "/map/comparison?with=../channels/main",
    ];
    expect(await Promise.all(addresses.map((each) => statusOf(url, each)))).toEqual(addresses.map(() => 404));
    expect(await statusOf(url, "/page/main.js")).toBe(200);
  });

  test("another address needs a token, and then every request does", async () => {
    const token = "a secret & long enough";
    await expect(serve(store, { host: "127.0.0.2" })).rejects.toThrow("needs a secret in --token");
    await expect(serve(store, { token: "short" })).rejects.toThrow("16 characters");
    const url = await served(store, { token });
    const basic = `Basic ${Buffer.from(`anyone:${token}`).toString("base64")}`;
    const asked = [
      {},
      { Authorization: "Bearer wrong" },
      { Authorization: `Bearer ${token}`, Host: "maps.example" },
      { Authorization: basic },
    ];
    expect(await Promise.all(asked.map((headers) => statusOf(url, "/page/main.js", headers)))).toEqual([
      401, 401, 200, 200,
    ]);
    const first = `${url}${ROADS}?limit=9&token=${encodeURIComponent(token)}`;
    const Cookie = (await fetch(first)).headers.get("set-cookie").split(";")[0];
    expect([(await pagesOf(first)).length, await statusOf(url, ROADS, { Cookie })]).toEqual([32, 200]);
  });

  test("a port that is taken, and a store that is not there, each get a message", async () => {
    const { port } = new URL(server.url);
    expect(geocell("serve", store, "--port", port)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("it is in use"),
    });
    expect(run(process.execPath, [CLI, "serve", fresh()])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("no such folder"),
    });
  });

  test("a queue of heavy requests stalls no light one", async () => {
    const url = server.url;
    await json(url + ROADS);
    const leaving = new AbortController();
    let answered = 0;
    const heavy = Array.from({ length: 60 }, () => fetch(`${url}/map/findings`, leaving).then(() => answered++));
    await Promise.race(heavy);
    for (const light of ["/tiles/vectors/8/135/91.pbf", ROADS]) expect((await fetch(url + light)).status).toBe(200);
    expect(answered).toBeLessThan(60);
    leaving.abort();
    await Promise.allSettled(heavy);
  });

  test("a request that overruns is ended, and the server goes on", async () => {
    const url = await served(store, { timeout: 0.001 });
    for (const address of ["/map/findings", "/map/findings", ROADS])
      expect(await (await fetch(url + address)).json()).toEqual({
        code: "503",
        description: expect.stringContaining("more than 0.001 s"),
      });
    expect((await json(`${url}/map/history`)).head).toBe("south");
  });
});
