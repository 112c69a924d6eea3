/** Height and sight: `load`, `heightAt`, `intersect` and `sight`. */
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import proj4 from "proj4";
import { Box3, Matrix4, Ray, Vector3 } from "three";
import { beforeAll, describe, expect, test } from "vitest";
import { exportCdb, generate, ingest, init, open } from "../../dist/src/index.js";
import { area, line, square } from "../generate/support.js";
import { versionXml } from "../support/cdb.js";
import { all, feature, geoJsonOf, wrap } from "../support/geojson.js";
import { drawingsOf, listOf } from "../support/models.js";
import { block, openFlight, pylon } from "../support/openflight.js";
import { heightsOf } from "../support/tiffs.js";
import { ROOT, fresh, geocell, run, seeded, writeFiles } from "../support/tools.js";

const GEOCENTRIC = proj4("WGS84", "+proj=geocent +datum=WGS84");
const pointOf = (place) => new Vector3(...GEOCENTRIC.forward([...place]));
const placeOf = (point) => GEOCENTRIC.inverse(point.toArray());

function placesIn([west, south, east, north], count, seed) {
  const random = seeded(seed);
  const width = east < west ? east + 360 - west : east - west;
  return Array.from({ length: count }, () => [wrap(west + random() * width), south + random() * (north - south)]);
}

async function expectAsSampled(reader, bbox, places, options = {}) {
  const loaded = await reader.load(bbox, options);
  for (const [lon, lat] of places) {
    const { ground } = await reader.sample({ lon, lat, ...options });
    expect(Math.abs(loaded.heightAt(lon, lat) - ground), `${lon},${lat}`).toBeLessThan(0.01);
  }
}

/** East, north and up at a place, as the columns of a matrix that also moves there. */
function frameAt([lon, lat, height]) {
  const origin = pointOf([lon, lat, height]);
  const up = pointOf([lon, lat, height + 1000])
    .sub(origin)
    .normalize();
  const east = new Vector3(0, 0, 1).cross(up).normalize();
  return new Matrix4().makeBasis(east, up.clone().cross(east), up).setPosition(origin);
}

describe("measured ground with placed models, across longitude 180", () => {
  // Geocells are 2° wide here. The base has the terrain, and a version on other media has the models.
  const BBOX = [179.985, 60.49, -179.985, 60.51];
  const metresOf = (lon, lat) => [wrap(lon - 180) * 54_960, (lat - 60.5) * 111_420];
  const hills = (x, y) => Math.max(12 * Math.sin(x / 90) * Math.cos(y / 70) + y / 40, 0);
  const depths = (x, y) => -(12 * Math.sin(x / 90) * Math.cos(y / 70) + y / 40);
  const rastersOf = (name, side, valueAt) =>
    [179.98, -180].map((west) =>
      heightsOf(`${name}${west}.tif`, [west, 60.485, west + 0.02, 60.515], side, (lon, lat) =>
        valueAt(...metresOf(lon, lat)),
      ),
    );
  const random = seeded(33);
  const HOUSES = placesIn([179.996, 60.498, -179.996, 60.502], 24, 1).map(([lon, lat], i) => ({
    name: i % 2 === 0 ? `hall${i}` : "shed",
    kind: i % 2 === 0 ? "gs" : "gt",
    file: "block.flt",
    material: "brick",
    lon: Number(lon.toFixed(7)),
    lat: Number(lat.toFixed(7)),
    heading: Math.floor(360 * random()),
    scale: 1 + (i % 3) / 2,
    z: -8,
    number: i,
  }));
  let store;
  let reader;

  beforeAll(async () => {
    const first = fresh();
    await ingest(first, rastersOf("dem", 33, hills), { jobs: 1, lod: 0 });
    await ingest(first, rastersOf("depths", 17, depths), { jobs: 1, lod: -1, component: "bathymetry" });
    store = fresh();
    await init(store, { base: (await exportCdb(first, fresh("base"), { jobs: 1 })).path });
    const location = fresh("media");
    mkdirSync(location);
    const lot = ["Polygon", [square(179.9985, 60.508, 179.9995, 60.509)], { name: "Lot", facc: "AQ140" }];
    await ingest(store, drawingsOf([lot]), { jobs: 1, as: "bare" });
    await ingest(store, listOf(HOUSES, { "block.flt": openFlight(block(30, 12, 28)) }), { jobs: 1, location });
    reader = open(store);
  });

  test("heights are those of sample, under the water too, and NaN outside the box", async () => {
    const edges = [180, -180, 179.985, -179.985].flatMap((lon) => [60.49, 60.5, 60.51].map((lat) => [lon, lat]));
    await expectAsSampled(reader, BBOX, [...placesIn(BBOX, 60, 2), ...edges]);
    await expectAsSampled(reader, BBOX, placesIn(BBOX, 20, 3), { lod: -2 });
    const loaded = await reader.load(BBOX);
    const outside = [179.98, -179.98, 540, NaN].map((lon) => loaded.heightAt(lon, 60.5));
    expect([...outside, loaded.heightAt(180, 60.52)]).toEqual(Array(5).fill(NaN));
  });

  test("a ray hits what brute force hits first", async () => {
    const loaded = await reader.load(BBOX);
    const window = await reader.window({ bbox: BBOX, layer: "elevation" });
    const surfaceAt = (lon, lat) => {
      const x = ((lon < 0 ? lon + 360 : lon) - window.west) / window.dx;
      const y = (window.north - lat) / window.dy;
      const post = (i, j) => window.bands[0][(Math.floor(y) + j) * window.width + Math.floor(x) + i];
      const along = (j) => post(0, j) + (post(1, j) - post(0, j)) * (x % 1);
      return along(0) + (along(1) - along(0)) * (y % 1);
    };
    const solids = HOUSES.map(({ lon, lat, z, heading, scale }) =>
      frameAt([lon, lat, surfaceAt(lon, lat) + z])
        .multiply(new Matrix4().makeRotationZ((-heading * Math.PI) / 180))
        .scale(new Vector3(scale, scale, scale)),
    );
    const BLOCK = new Box3(new Vector3(-15, -6, 0), new Vector3(15, 6, 28));
    const bruteForce = (from, to) => {
      const ray = new Ray(pointOf(from), pointOf(to).sub(pointOf(from)).normalize());
      let first = { distance: pointOf(from).distanceTo(pointOf(to)) };
      for (const [number, frame] of solids.entries()) {
        const point = ray.clone().applyMatrix4(frame.clone().invert()).intersectBox(BLOCK, new Vector3());
        const distance = point?.applyMatrix4(frame).distanceTo(ray.origin);
        if (distance < first.distance) first = { kind: "model", distance, number };
      }
      const isSubmerged = from[2] < surfaceAt(from[0], from[1]);
      for (let distance = 0; distance < first.distance; distance += 0.5) {
        const [lon, lat, height] = placeOf(ray.at(distance, new Vector3()));
        const ground = loaded.heightAt(lon, lat);
        if (height < surfaceAt(lon, lat) !== isSubmerged)
          return { kind: surfaceAt(lon, lat) - ground > 1e-3 ? "water" : "terrain", distance };
        if (height < ground) return { kind: "terrain", distance };
      }
      return first;
    };
    const ends = placesIn([179.995, 60.4975, -179.995, 60.5025], 240, 4);
    const kinds = new Set();
    for (let n = 0; n < ends.length; n += 2) {
      const from = [...ends[n], loaded.heightAt(...ends[n]) + (n % 8 === 0 ? 1 : 5 + 30 * random())];
      const to = [...ends[n + 1], loaded.heightAt(...ends[n + 1]) + 35 * random() - 5];
      const hit = loaded.intersect(from, to);
      const { kind, distance, number } = bruteForce(from, to);
      kinds.add(`${kind} from ${from[2] < surfaceAt(from[0], from[1]) ? "below" : "above"}`);
      expect(hit?.kind, `ray ${n}`).toBe(kind);
      if (!hit) continue;
      expect(Math.abs(hit.distance - distance), `ray ${n}`).toBeLessThan(kind === "model" ? 0.01 : 0.55);
      expect(pointOf(hit.place).distanceTo(pointOf(from))).toBeCloseTo(hit.distance, 2);
      const normal = new Vector3(...hit.normal).transformDirection(frameAt(hit.place));
      expect(normal.dot(pointOf(to).sub(pointOf(from))), `ray ${n}`).toBeLessThan(0);
      if (kind !== "model") continue;
      expect([Number(hit.feature.properties.source.attributes.number), hit.material.name]).toEqual([
        number,
        "BM_BRICK",
      ]);
      const own = normal.transformDirection(solids[number].clone().invert()).toArray();
      expect(Math.max(...own.map(Math.abs))).toBeCloseTo(1, 5);
    }
    const expected = ["model", "terrain", "water", "undefined"].map((kind) => `${kind} from above`);
    expect([...kinds]).toEqual(expect.arrayContaining([...expected, "terrain from below", "water from below"]));
  });

  test("a hit has the ground's normal, and its feature as query gives it", async () => {
    const loaded = await reader.load(BBOX);
    const drop = (lon, lat, own = loaded) => own.intersect([lon, lat, 500], [lon, lat, -500]);
    const { kind, place, normal, feature: lot } = drop(179.999, 60.5085);
    expect([kind, lot.properties.LNAM, lot.properties.FACC]).toEqual(["terrain", "Lot", "AQ140"]);
    expect(place[2]).toBeCloseTo(loaded.heightAt(179.999, 60.5085), 3);
    expect(-normal[0] / normal[2]).toBeCloseTo(loaded.heightAt(179.999 + 1 / 54_960, 60.5085) - place[2], 3);
    expect(-normal[1] / normal[2]).toBeCloseTo(loaded.heightAt(179.999, 60.5085 + 1 / 111_420) - place[2], 3);
    expect(drop(179.998, 60.5085).feature).toBeNull();
    expect(drop(179.97, 60.5)).toBeNull();
    expect(loaded.intersect([179.97, 60.5085, 600], [179.9995, 60.5085, -50]).kind).toBe("terrain");
    expect(loaded.intersect([179.999, 60.5085, -99], [179.999, 60.5085, 99]).distance).toBe(0);

    const { lon, lat } = HOUSES[2];
    expect(await all(reader.query({ where: { LNAM: "hall2" } }))).toEqual([drop(lon, lat).feature]);
    // The model reaches into this box from outside.
    const beside = [lon, lat + 3e-5];
    const roof = drop(...beside, await reader.load([...beside, ...beside]));
    expect(roof.place[2]).toBeCloseTo(drop(...beside).place[2], 3);
    for (const bare of [await open(store, { at: "bare" }).load(BBOX), await reader.load(BBOX, { models: false })])
      expect(drop(lon, lat, bare).kind).not.toBe("model");
  });

  test("sight gives what a loaded area does", async () => {
    const loaded = await reader.load(BBOX);
    const ends = placesIn([179.995, 60.4975, -179.995, 60.5025], 16, 5);
    for (let n = 0; n < ends.length; n += 2) {
      const sight = await reader.sight({ from: [...ends[n], 2], to: [...ends[n + 1], 10 * n] });
      const { surface } = await reader.sample({ lon: ends[n][0], lat: ends[n][1] });
      const hit = loaded.intersect(sight.from, sight.to);
      expect(sight.from[2]).toBeCloseTo(surface + 2, 4);
      expect([sight.clear, sight.hit?.kind, sight.hit?.feature]).toEqual([!hit, hit?.kind, hit?.feature]);
      expect(sight.hit?.distance ?? 0).toBeCloseTo(hit?.distance ?? 0, 2);
    }
  });

  test("an area that is too large is refused before a tile is read, and so is bad input", async () => {
    const unused = open(store);
    await expect(unused.load([178, 60, -178, 61], { maxBytes: 5e6 })).rejects.toMatchObject({
      code: "refused",
      message: expect.stringContaining("more than 5,000,000 bytes"),
    });
    expect(unused.cacheStatistics().reads).toBe(0);
    for (const args of [[[0, 1, 1, 0]], [[0, 0, 200, 1]], [BBOX, { lod: 0.5 }], [BBOX, { maxBytes: NaN }]])
      await expect(reader.load(...args)).rejects.toMatchObject({ code: "usage" });
    await expect(reader.load(BBOX, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: "AbortError" });
    const loaded = await reader.load(BBOX);
    for (const place of [[180, 60.5], [180, 91, 0], [180, 60.5, NaN], ["180", 60.5, 0], undefined])
      expect(() => loaded.intersect(place, [180, 60.5, 0])).toThrow(/^from .* is not a place/);
  });

  test("heightAt leaves no garbage", () => {
    const script = `
      import { GCProfiler } from "node:v8";
      import { open } from "geocell";
      const area = await open(process.argv[1]).load(${JSON.stringify(BBOX)}, { models: false });
      const heights = new Float64Array(1000);
      const frame = () => {
        for (let i = 0; i < heights.length; i++) heights[i] = area.heightAt(179.99 + i * 1e-6, 60.5 - i * 1e-6);
      };
      for (let n = 0; n < 500; n++) frame();
      gc();
      const profiler = new GCProfiler();
      profiler.start();
      for (let n = 0; n < 2000; n++) frame();
      console.log(profiler.stop().statistics.length);`;
    const flags = ["--expose-gc", "--no-concurrent-recompilation", "--max-semi-space-size=1", "--input-type=module"];
    expect(run(process.execPath, [...flags, "-e", script, store], { cwd: ROOT }).stdout).toBe("0\n");
  });
});

describe("a generated world on a geocell's border", () => {
  const at = (x, y) => [11 + x / 78_158, 45.5 + y / 111_142];
  const path = (...numbers) => numbers.flatMap((x, i) => (i % 2 === 0 ? [at(x, numbers[i + 1])] : []));
  const way = (id, positions, more) => feature("LineString", positions, { osm_id: id, highway: "primary", ...more });
  const BBOX = [...at(-600, -300), ...at(600, 300)];
  let store;

  beforeAll(async () => {
    store = fresh();
    // A valley runs north, 200 m west of the border.
    const valley = (lon, lat) => 300 + 2e4 * (lat - 45.5) - Math.max(60 - 0.6 * Math.abs((lon - 11) * 78_158 + 200), 0);
    const ways = [
      way("1", path(-500, 0, -320, 0)),
      way("2", path(-320, 0, -80, 0), { bridge: "yes", layer: "1" }),
      way("3", path(-80, 0, 60, 0, 300, 90)),
    ];
    const wood = area("EC030", square(...at(100, -250), ...at(400, -100)));
    const sources = [
      heightsOf("dem.tif", [10.99, 45.495, 11.01, 45.505], 21, valley),
      geoJsonOf(ways, "ways.geojson"),
      geoJsonOf([wood], "woods.geojson"),
    ];
    await ingest(store, sources, { jobs: 1, lod: 0 });
    await generate(store, { only: "bridges,earthworks,materials,models", earthworks: true, lod: 0, jobs: 1 });
  });

  test("heights follow the earthworks, at the finest LOD or a chosen one", async () => {
    const reader = open(store);
    const places = [
      ...placesIn([...at(-20, -12), ...at(20, 12)], 60, 6),
      ...placesIn([...at(-500, -15), ...at(300, 100)], 60, 7),
    ];
    for (const options of [{}, { constraints: false }, { lod: 4 }, { lod: 7 }])
      await expectAsSampled(reader, BBOX, places.slice(options.lod ? 40 : 0, options.lod ? 80 : undefined), options);
    const [shaped, natural] = [await reader.load(BBOX), await reader.load(BBOX, { constraints: false })];
    expect(Math.abs(shaped.heightAt(...at(10, 4)) - natural.heightAt(...at(10, 4)))).toBeGreaterThan(0.3);
  });

  test("a bridge's deck is hit from above and from below, and the valley under it is open", async () => {
    const reader = open(store);
    const loaded = await reader.load(BBOX);
    const floor = loaded.heightAt(...at(-193, 0));
    const deck = loaded.intersect([...at(-193, 0), 400], [...at(-193, 0), 0]);
    const underside = loaded.intersect([...at(-193, 0), floor + 1], [...at(-193, 0), 400]);
    expect(deck).toMatchObject({ kind: "model", feature: { properties: { FACC: "AQ040", generated: true } } });
    expect(deck.place[2]).toBeGreaterThan(floor + 30);
    expect([deck.normal[2], underside.normal[2], deck.place[2] - underside.place[2]].map(Math.round)).toEqual([
      1, -1, 1,
    ]);
    expect([deck.material.name, underside.material.name]).toEqual(["Asphalt", "Concrete"]);
    expect(loaded.intersect([...at(-193, -40), floor + 15], [...at(-193, 40), floor + 15])).toBeNull();
    const [lon, lat] = at(250, -170);
    const { lod, ...material } = (await reader.sample({ lon, lat })).material;
    const bare = await reader.load(BBOX, { models: false, lod });
    expect(bare.intersect([lon, lat, 900], [lon, lat, 0]).material).toEqual(material);
  });

  test("geocell sight says what blocks the view, with status 0", () => {
    const sight = (from, to, ...more) => geocell("sight", store, "--from", String(from), "--to", String(to), ...more);
    const blocked = sight([...at(-193, 0), 1], [...at(-193, 0), 200]);
    expect(blocked.status).toBe(0);
    expect(blocked.stdout).toMatch(
      /^Blocked by a model after [\d.]+ m of 199 m\.\nplace .*\nfeature +AQ040.*\nmaterial/,
    );
    const clear = sight([...at(-193, 0), 1], [...at(-193, 0), 200], "--no-models", "--json");
    expect(JSON.parse(clear.stdout)).toMatchObject({ clear: true, hit: null });
    expect(sight("-11,45", "11,45,2")).toMatchObject({ status: 2, stderr: expect.stringContaining("three numbers") });
  });
});

test("heights are those of sample where tiles of several LODs meet, and where a neighbour has none", async () => {
  const store = fresh();
  const rough = (lon, lat) => 500 + 300 * Math.sin(700 * lon) * Math.cos(900 * lat);
  const cells = [
    [10, 45],
    [11, 45],
    [10, 46],
  ].map(([x, y]) =>
    heightsOf(`${x}-${y}.tif`, [x, y, x + 0.99, y + 0.99], 9, (lon, lat) => 500 + 20 * Math.sin(9 * lon * lat)),
  );
  await ingest(store, cells, { jobs: 1, lod: -6 });
  await ingest(store, heightsOf("fine.tif", [10.49, 45.49, 10.499, 45.499], 17, rough), { jobs: 1, lod: 1 });
  const reader = open(store);
  for (const bbox of [
    [10.497, 45.497, 10.503, 45.503],
    [10.9, 45.9, 11.1, 46.1],
    [11.9, 45.4, 12.1, 45.5],
  ])
    await expectAsSampled(reader, bbox, placesIn(bbox, 50, 8));
});

test("ground without a tile is at its default height, and the earth is curved", async () => {
  const defaults = `<Default_Value_Table><Default_Value><Dataset>001_Elevation</Dataset><Name>Default_Elevation-1</Name><Type>float</Type><Value>40</Value><R_W_Type>R</R_W_Type></Default_Value></Default_Value_Table>`;
  const reader = open(writeFiles(fresh(), { "Metadata/Version.xml": versionXml(), "Metadata/Defaults.xml": defaults }));
  // From 10 m up, the horizon is 11.29 km away along the equator.
  const across = (kilometres) => reader.sight({ from: [-30, 0, 10], to: [-30 + kilometres / 111.319, 0, 10] });
  expect(await across(22.4)).toMatchObject({ clear: true, from: [-30, 0, 50], hit: null });
  const { clear, hit } = await across(22.8);
  expect([clear, hit.kind, hit.material, hit.normal]).toEqual([false, "terrain", null, [0, 0, 1]]);
  expect(hit.place[2]).toBeCloseTo(40, 2);
  expect(Math.abs(hit.distance - (11_400 - Math.sqrt(11_400 ** 2 - 2 * 6_378_137 * 10)))).toBeLessThan(15);
  for (const [from, to, isClear] of [
    [[0, 89.95, 10], [180, 89.95, 10], true],
    [[0, 89.8, 10], [180, 89.8, 10], false],
    [[0, 90, 0], [0, 90, 0], true],
    [[5, 5, 36e6], [20, 20, 0], true],
    [[0, 0, 2], [180, 0, 2], false],
  ])
    expect((await reader.sight({ from, to })).clear, String([from, to])).toBe(isClear);
  expect((await reader.load([0, 90, 1, 90])).heightAt(0.5, 90)).toBe(40);
});

test("the pylons that a power line names block the view, and a missing model only warns", async () => {
  const store = fresh();
  const rows = [{ lon: "", lat: "", name: "mast", kind: "gt", facc: "AT030", file: "pylon.flt" }];
  const cable = line("AT030", [
    [10.3, 45.3],
    [10.303, 45.3],
  ]);
  const mapping = { rules: [{ match: { facc: "AT030" }, model: "mast" }] };
  await ingest(store, [listOf(rows, { "pylon.flt": pylon() }), geoJsonOf([cable])], { jobs: 1, mapping });
  const ends = { from: [10.303, 45.299, 10], to: [10.303, 45.301, 10] };
  expect((await open(store).sight(ends)).hit.feature.properties).toMatchObject({ role: "pylon", MODL: "mast" });
  const { path: cdb } = await exportCdb(store, fresh(), { jobs: 1 });
  rmSync(join(cdb, "GTModel"), { recursive: true });
  const warnings = [];
  expect((await open(cdb).sight({ ...ends, onWarning: (message) => warnings.push(message) })).clear).toBe(true);
  expect(warnings).toContainEqual(expect.stringContaining("no version has the model"));
});
