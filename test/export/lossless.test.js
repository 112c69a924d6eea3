/** An export loses nothing. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { exportCdb, exportFeatures, exportTif, export3dTiles, ingest, init, open } from "../../dist/src/index.js";
import { area, hill, line, point, square } from "../generate/support.js";
import { geoJsonOf } from "../support/geojson.js";
import { sgi } from "../support/media.js";
import { drawingsOf, filesOf, listOf, tilesOf } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { measure } from "../support/shapes.js";
import { fresh, geocell, listFiles, seeded } from "../support/tools.js";
import { expectValid, featuresOf, nameOf } from "../support/vpf.js";

/** Every dataset that Geocell writes, on both sides of a geocell's border. */
async function worldOfEverything() {
  const random = seeded(7);
  const place = () => [10.9 + 0.2 * random(), 45.4 + 0.2 * random()];
  const some = (count, make) => Array.from({ length: count }, (_, i) => make(place(), i));
  const patch =
    (code, side, more) =>
    ([x, y]) =>
      area(code, square(x, y, x + side, y + side), more);
  const stroke = (code) => (from) => line(code, [from, [11, 45.5], place()]);
  const map = [
    ...hill([11, 45.5]),
    ...some(12, (at) => point("AL015", at)),
    ...some(4, (at) => point("BC020", at, { col: "Fl G" })),
    ...some(4, (at) => point("ZD040", at, { nam: "Place" })),
    ...some(8, patch("AL015", 0.0003)),
    ...some(3, patch("EC030", 0.005)),
    ...some(2, patch("BH080", 0.02)),
    ...["AP030", "AN010", "AT030", "BH140"].flatMap((code) => some(1, stroke(code))),
  ];
  const rows = some(12, ([lon, lat], i) => ({
    lon,
    lat,
    file: "a.flt",
    name: `m${i % 2 ? i : ""}`,
    kind: i % 2 ? "gs" : "gt",
  }));
  const files = { "a.flt": openFlight(block(30, 30, 20, { texture: 0 }), { textures: ["a.rgb"] }), "a.rgb": sgi(4) };
  const lanes = some(6, ([x, y], i) => [
    "LineString",
    [
      [x, y],
      [x + 0.001, y],
    ],
    { name: `lane${i}`, width: 30 },
  ]);
  const store = fresh();
  await ingest(store, [geoJsonOf(map), listOf(rows, files), drawingsOf(lanes)], { jobs: 1, generate: true, lod: -3 });
  return { store, lanes };
}

const positionsOf = (nested) => (typeof nested[0] === "number" ? [nested] : nested.flatMap(positionsOf));

/** Points as they are, and how much of each line and area there is. */
function inventoryOf(features) {
  const entries = features.map((each) => {
    const { component, MODL, HGT, model } = each.properties;
    const key = `${component.dataset}/${component.cs1}/${component.cs2} ${nameOf(each)}`;
    const isPoint = each.geometry.type === "Point";
    return [
      key,
      isPoint ? [each.geometry.coordinates, MODL, HGT, model !== undefined] : [HGT, measure(each.geometry).toFixed(9)],
    ];
  });
  return Object.fromEntries(entries);
}

test("a cut has all that the store has in its box, in every dataset", async () => {
  const { store, lanes } = await worldOfEverything();
  const datasets = new Set();
  const side = (least) =>
    fc
      .tuple(fc.nat(99), fc.integer({ min: 40, max: 150 }))
      .map(([from, width]) => [least + from / 997, least + (from + width) / 997]);
  const property = fc.asyncProperty(side(10.89), side(45.39), async ([west, east], [south, north]) => {
    const bbox = [west, south, east, north];
    const { path, warnings } = await exportCdb(store, fresh("cut"), { bbox, jobs: 1 });
    await expectValid(path);
    const inside = await featuresOf(store, { bbox });
    const cut = inventoryOf(await featuresOf(path));
    const whole = inventoryOf(inside);
    expect([Object.keys(cut).sort(), warnings]).toEqual([Object.keys(whole).sort(), []]);
    for (const each of inside) {
      const [[key, expected]] = Object.entries(inventoryOf([each]));
      if (positionsOf(each.geometry.coordinates).every(([x, y]) => x > west && x < east && y > south && y < north))
        expect(cut[key], key).toEqual(expected);
      else expect(cut[key][0], key).toEqual(expected[0]);
    }
    for (const share of [0.01, 0.5, 0.99]) {
      const at = { lon: west + share * (east - west), lat: south + share * (north - south) };
      const [own, original] = await Promise.all([path, store].map((each) => open(each).sample(at)));
      for (const key of ["elevation", "ground", "imagery", "material", "generated"])
        expect(own[key], key).toEqual(original[key]);
    }
    const drawn = JSON.stringify(tilesOf(path, 310).map(({ faces }) => faces));
    for (const [, [[x, y]], { name }] of lanes)
      if (x > west && x < east && y > south && y < north) expect(drawn).toContain(name);
    expect([...filesOf(path, "GTModel").keys()]).toEqual([...filesOf(store, "GTModel").keys()]);
    for (const { code } of open(path).info().datasets) datasets.add(code);
  });
  await fc.assert(property, { seed: 2, numRuns: 5, endOnFailure: true });
  expect([...datasets].sort()).toEqual(
    open(store)
      .info()
      .datasets.map(({ code }) => code)
      .sort(),
  );
});

test.each([
  [{ classification: "UNCLASSIFIED", releasability: ["RESTRICTED"] }],
  [{ classification: "SECRET", releasability: ["LIMITED DISTRIBUTION", "REL TO USA, GBR"] }],
  [{ classification: "SENSITIVE", releasability: [] }],
])("the marking %j survives every format that is both written and read", async (marking) => {
  const store = fresh();
  const source = geoJsonOf([...hill([10.5, 45.5]), area("BH080", square(10.49, 45.49, 10.5, 45.5))], "map.geojson", {
    marking,
  });
  await ingest(store, source, { jobs: 1, generate: true, lod: -4 });
  const bbox = [10.49, 45.49, 10.51, 45.51];
  const markingOf = async (file) => {
    const again = fresh();
    await ingest(again, file, { jobs: 1 });
    return open(again).marking;
  };
  const features = async (from, name, format) => (await exportFeatures(from, fresh(name), { format, jobs: 1 })).path;
  const queried = fresh("query.geojson");
  writeFileSync(queried, geocell("query", store, "--bbox", bbox.join()).stdout);
  const tiles = (await export3dTiles(store, fresh("tiles"), { bbox, lod: -4, instancing: false, jobs: 1 })).path;
  const glb = listFiles(tiles).findLast((path) => path.endsWith(".glb"));
  writeFileSync(join(tiles, "list.csv"), `lon,lat,file,facc,name,kind\n,,${glb},AL015,tile,gt\n`);
  const files = [
    await features(store, "a.gpkg"),
    await features(store, "a.geojson"),
    await features(store, "layers", "geojson"),
    await features(store, "vpf", "vpf"),
    await features(await features(store, "a.gpkg"), "b.gpkg"),
    queried,
    (await exportTif(store, fresh("terrain.tif"), { bbox })).path,
    (await exportTif(store, fresh("imagery.tif"), { bbox, layer: "imagery" })).path,
    join(tiles, "list.csv"),
  ];
  for (const file of files) expect(await markingOf(file), file).toEqual(marking);
  const upon = fresh();
  await init(upon, { base: (await exportCdb(store, fresh("cut"), { bbox, jobs: 1 })).path });
  expect(open(upon).marking).toEqual(marking);
});
