/** The ground of the finest tiles against that of `sample`. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Triangle, Vector3 } from "three";
import { expect, test } from "vitest";
import { export3dTiles, open } from "../../dist/src/index.js";
import { generated, line } from "../generate/support.js";
import { fresh, seeded } from "../support/tools.js";
import { partsOf, readGlb, trianglesOf } from "./support.js";

/** Metres from a corner of the tiles of every LOD from 1 on. */
const at = (x, y) => [10.5 + x / 78_158, 45.5 + y / 111_142];
const path = (...numbers) => numbers.flatMap((x, i) => (i % 2 === 0 ? [at(x, numbers[i + 1])] : []));
/** It rises to the north by 60%. */
const HILLSIDE = [-2, -1, 0, 1, 2].map((n) =>
  line("CA010", path(-3000, 500 * n, 3000, 500 * n), { zv2: 900 + 300 * n }),
);

/** The heights of the finest ground in a box, as a client would find them. */
async function meshOf(store, bbox) {
  const folder = fresh("tiles");
  await export3dTiles(store, folder, { bbox, datasets: ["Elevation"], jobs: 1 });
  const leavesOf = (file) => {
    const walk = ({ content, children }) => {
      if (children) return children.flatMap(walk);
      const own = join(dirname(file), content.uri);
      return own.endsWith(".json") ? leavesOf(own) : readGlb(readFileSync(own));
    };
    return walk(JSON.parse(readFileSync(file, "utf8")).root);
  };
  const tiles = leavesOf(join(folder, "tileset.json"));
  const meshes = partsOf(tiles, "ground").map((part) =>
    trianglesOf(part).map((corners) => corners.map((i) => part.places[i])),
  );
  const heightsOn = (triangles, lon, lat) =>
    triangles.flatMap((corners) => {
      if (corners.every(([x]) => x < lon) || corners.every(([x]) => x > lon)) return [];
      const flat = corners.map(([x, y]) => new Vector3(1e5 * (x - lon), 1e5 * (y - lat), 0));
      const weights = Triangle.getBarycoord(new Vector3(), ...flat, new Vector3())?.toArray();
      if (!weights?.every((weight) => weight >= 0)) return [];
      return corners.reduce((sum, corner, i) => sum + weights[i] * corner[2], 0);
    });
  // A tile's skirt leans under its neighbour.
  return (lon, lat) => Math.max(...meshes.flatMap((triangles) => heightsOn(triangles, lon, lat)));
}

test("the finest mesh follows runways, roads and their banks, also from the next tile", async () => {
  const works = [
    // The tiles to the south of this road have no constraint of their own.
    line("AP030", path(10, 1, 150, 1), { wid: 10 }),
    line("AP030", path(10, 30, 150, 70), { wid: 8 }),
    line("GB055", path(-360, 300, -200, 320), { wid: 20, rst: 1 }),
  ];
  const { store } = await generated([...HILLSIDE, ...works], { only: "terrain,earthworks", lod: -2 });
  const reader = open(store);
  const random = seeded(31);
  const roads = await meshOf(store, [...at(30, -20), ...at(130, 90)]);
  const airfield = await meshOf(store, [...at(-310, 280), ...at(-250, 360)]);
  const near = (reach) => reach * (2 * random() - 1);
  const cases = [
    { name: "runway", mesh: airfield, most: 0.1, placeAt: (t) => at(-300 + 40 * t, 307.5 + 5 * t + near(9)) },
    { name: "its bank", mesh: airfield, most: 0.25, placeAt: (t) => at(-300 + 40 * t, 340 + near(15)) },
    { name: "road on a border", mesh: roads, most: 0.1, placeAt: (t) => at(40 + 80 * t, 1 + near(4.5)) },
    { name: "slanting road", mesh: roads, most: 0.1, placeAt: (t) => at(45 + 70 * t, 40 + 20 * t + near(3.5)) },
    { name: "its bank", mesh: roads, most: 0.3, placeAt: (t) => at(45 + 70 * t, 47 + 20 * t + near(2)) },
  ];
  for (const { name, mesh, most, placeAt } of cases) {
    const misses = [];
    const moves = [];
    for (let n = 0; n < 60; n++) {
      const [lon, lat] = placeAt(random());
      const { ground } = await reader.sample({ lon, lat });
      misses.push(Math.abs(mesh(lon, lat) - ground));
      moves.push(Math.abs((await reader.sample({ lon, lat, constraints: false })).ground - ground));
    }
    expect(Math.max(...moves), name).toBeGreaterThan(1);
    expect(Math.max(...misses), name).toBeLessThan(most);
  }
});
