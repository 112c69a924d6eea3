import { expect, test } from "vitest";
import { open } from "../../dist/src/index.js";
import { feature, geoJsonOf } from "../support/geojson.js";
import { featuresOf, ingested } from "../support/vpf.js";
import { generated, ring, samplerOf, square } from "./support.js";

const way = (positions, tags) => feature("LineString", positions, { osm_id: "1", ...tags });
const plot = (outline, tags) => feature("Polygon", [outline], { osm_id: "1", ...tags });
const COAST = { natural: "coastline" };

async function materialsAt(features, places, lod = -2) {
  const { store } = await generated(features, { only: ["materials"], lod });
  const samples = await Promise.all(places.map((place) => samplerOf(store)(...place)));
  return samples.map((sample) => /BM_[A-Z-]+/.exec(JSON.stringify(sample))?.[0]);
}

const SEA = "BM_WATER-OCEAN";
const GRASS = "BM_LAND-GRASS";

test("the sea is on the right of a coastline, also round islands and beyond its ends", async () => {
  const frame = way(square(10.1, 45.1, 10.9, 45.9).slice(0, 3), { route: "ferry" });
  // It runs north with a sharp cape, and ends within the map.
  const shore = [
    way(
      [
        [10.4, 45.3],
        [10.4, 45.48],
        [10.55, 45.5],
      ],
      COAST,
    ),
    way(
      [
        [10.55, 45.5],
        [10.4, 45.52],
        [10.4, 45.7],
      ],
      { other_tags: '"natural"=>"coastline"' },
    ),
  ];
  const islands = [way(ring([10.7, 45.7], 0.05), COAST), plot(ring([10.7, 45.3], 0.05), COAST)];
  const atSea = [
    [10.58, 45.5],
    [10.56, 45.52],
    [10.56, 45.48],
    [10.45, 45.85],
    [10.85, 45.15],
  ];
  const onLand = [
    [10.45, 45.5],
    [10.2, 45.5],
    [10.35, 45.85],
    [10.7, 45.7],
    [10.7, 45.3],
  ];
  expect(await materialsAt([frame, ...shore, ...islands], [...atSea, ...onLand])).toEqual([
    ...atSea.map(() => SEA),
    ...onLand.map(() => GRASS),
  ]);
});

test("culverts and what is underground do not show", async () => {
  const river = (y, tags) =>
    way(
      [
        [10.5, y],
        [10.51, y],
      ],
      { waterway: "river", width: "100", ...tags },
    );
  const features = [
    plot(square(10.5, 45.5, 10.51, 45.51), { leisure: "park" }),
    river(45.502, { layer: "-1" }),
    river(45.504, { tunnel: "culvert" }),
    plot(square(10.504, 45.507, 10.506, 45.509), { amenity: "parking", parking: "underground" }),
    plot(square(10.508, 45.507, 10.5083, 45.5073), {
      building: "yes",
      "building:levels": "0",
      "building:levels:underground": "3",
    }),
  ];
  const places = [45.502, 45.504, 45.508].map((y) => [10.505, y]);
  expect(await materialsAt(features, places, 2)).toEqual(["BM_WATER-FRESH-FLOWING", GRASS, GRASS]);
  const house = plot(square(10.501, 45.507, 10.5013, 45.5073), { building: "yes" });
  const { store } = await generated([...features, house], { only: ["models"] });
  expect((await featuresOf(store)).filter(({ properties }) => properties.MODL)).toHaveLength(1);
});

test("cars take neither steps nor footbridges", async () => {
  const ends = [
    [10.5, 50.5],
    [10.502, 50.5],
  ];
  const road = way([ends[0], [10.5, 50.502], [10.502, 50.502], ends[1]], { highway: "primary" });
  for (const tags of [{ highway: "steps" }, { highway: "footway", bridge: "yes" }]) {
    const { store } = await ingested(geoJsonOf([road, way(ends, tags)]));
    const lengthBy = async (network) =>
      (await open(store).route({ from: ends[0], to: ends[1], network })).properties.length;
    expect([await lengthBy("road"), await lengthBy("foot")]).toEqual([
      expect.closeTo(587, -1),
      expect.closeTo(142, -1),
    ]);
  }
});
