/** The rules of Volume 7 §6.12, on the files of stores that random lists give. */
import { expect, test } from "vitest";
import { compact, ingest } from "../../dist/src/index.js";
import { lodOfSize, lodOfTexel, t2dLod, targetsOf } from "../../dist/src/lod/model/sizes.js";
import { drawingsOf, filesOf, listOf, placed, tilesOf } from "../support/models.js";
import { areaOfFace, block, dome, openFlight } from "../support/openflight.js";
import { wiggle } from "../support/shapes.js";
import { fresh, seeded } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";

test("the tables give the standard's own examples", () => {
  expect([75, 25, 4, 2, 0.1, 111319 / 2048, 1e9, 1e-9].map(lodOfSize)).toEqual([0, 2, 4, 5, 10, 1, -10, 23]);
  expect([0.01, 0.15].map(lodOfTexel)).toEqual([10, 6]);
  const sizes = [
    [25, 8],
    [4, 2244],
    [0.1, 10320],
  ].map(([size, vertices]) => ({ size, vertices }));
  expect(targetsOf(sizes).map(({ lod, reasons }) => [lod, ...reasons])).toEqual([[2], [5, "vertex budget"], [10]]);
  expect([t2dLod(12, true), t2dLod(3, false), t2dLod(13, true), t2dLod(13.1, true), t2dLod(0.06, true)]).toEqual([
    3, 3, 3, 2, 10,
  ]);
});

function shuffled(items, random) {
  return items
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}

const pick = (random, ...choices) => choices[Math.floor(random() * choices.length)];
const holds = (tile, [x, y]) =>
  x >= tile.west && x < tile.west + tile.side && y >= tile.south && y < tile.south + tile.side;

function expectNoGaps(tiles) {
  for (const tile of tiles.filter(({ lod }) => lod > -10))
    expect(
      tiles.some((other) => other.lod === tile.lod - 1 && holds(other, [tile.west, tile.south])),
      tile.path,
    ).toBe(true);
}

/** A representation is told by its colour: red is its model, green its rank. What has fewer faces stands in for it. */
function randomTown(random) {
  const spread = pick(random, 0.9, 0.02, 0.0005, 0);
  const files = {};
  const models = Array.from({ length: 3 + Math.floor(random() * 25) }, (_, n) => {
    const [side, height] = [2 ** (random() * 9), 2 ** (random() * 5)];
    const model = {
      name: `m${n}`,
      lon: 10.05 + random() * spread,
      lat: 45.05 + random() * spread,
      heading: Math.floor(random() * 360),
      scale: pick(random, 1, 1, 2.5),
      rtai: pick(random, 10, 90),
    };
    const isRound = random() < 0.4;
    const counts = Array.from({ length: pick(random, 1, 1, 2, 3) }, (_, rank) => {
      const look = { colour: [n, rank, 0] };
      const faces = isRound
        ? dome(side, height, 4 + 2 * rank, look)
        : block(side, side / 3, height, { strips: 1 + 3 * rank, ...look });
      files[`m${n}-${rank}.flt`] = openFlight(faces);
      return faces.length;
    });
    return { ...model, counts };
  });
  const rows = models.flatMap(({ counts, ...model }) =>
    counts.map((_, rank) => ({ ...model, file: `${model.name}-${rank}.flt` })),
  );
  return { models, rows, files };
}

test.each(Array.from({ length: 40 }, (_, seed) => seed))("GSModels hold every rule, seed %i", async (seed) => {
  const random = seeded(seed);
  const { models, rows, files } = randomTown(random);
  const options = {
    maxTileBytes: pick(random, 25_000, 40_000, 150_000),
    maxLod: pick(random, 23, 23, 6, 2, -3),
    compact: random() < 0.4,
  };
  const { store, report } = await placed(listOf(rows, files), options);
  const tiles = tilesOf(store, 300);
  for (const tile of tiles) {
    expect(tile.bytes.length).toBeLessThanOrEqual(options.maxTileBytes);
    expect(tile.lod).toBeLessThanOrEqual(options.maxLod);
  }
  expectNoGaps(tilesOf(store, 100));
  const features = new Map();
  for (const lod of new Set(tiles.map((tile) => tile.lod))) features.set(lod, await featuresOf(store, { lod }));

  for (const { name, lon, lat, heading, scale, counts } of models) {
    const own = tiles.flatMap((tile) =>
      tile.members.filter(({ model }) => model === name).map((member) => ({ tile, member })),
    );
    const found = new Map();
    let finest = -1;
    expect(new Set(own.map(({ tile }) => tile.lod)).size).toBe(own.length);
    for (const { tile, member } of own) {
      expect(holds(tile, [lon, lat])).toBe(true);
      if (!options.compact) expect(member.sizes).toEqual([]);
      expect(member.sizes).toEqual([...new Set(member.sizes)].sort((a, b) => b - a));
      const levels = (member.sizes.length > 0 ? member.sizes : [undefined]).map((size) => {
        const faces = member.faces.filter((each) => each.size === size);
        const [rank, ...others] = new Set(faces.map(({ colour }) => colour[1]));
        expect(others, "one representation in a tile, or under an LOD node").toEqual([]);
        if (faces.length === counts[rank] && !found.has(rank)) found.set(rank, tile.lod);
        return faces.length === counts[rank] ? rank : rank - 0.5;
      });
      expect(levels).toEqual([...new Set(levels)].sort((a, b) => a - b));
      expect(levels[0], "finer is never above coarser").toBeGreaterThanOrEqual(finest);
      expect(levels.at(-1)).toBeGreaterThan(finest);
      finest = levels.at(-1);

      const [sin, cos] = [Math.sin((heading * Math.PI) / 180), Math.cos((heading * Math.PI) / 180)];
      const reach = { west: tile.west - tile.side / 2, south: tile.south - tile.side / 2, side: 2 * tile.side };
      const onGround = ([x, y]) => [
        lon + (scale * (x * cos + y * sin)) / 111_600 / Math.cos((lat * Math.PI) / 180),
        lat + (scale * (y * cos - x * sin)) / 111_200,
      ];
      expect(
        member.faces.every(({ corners }) => corners.every((corner) => holds(reach, onGround(corner)))),
        "protrusion",
      ).toBe(true);
      // A coarse feature tile holds few points, and the largest come first.
      const feature = features.get(tile.lod).find(({ properties }) => properties.MODL === name);
      if (tile.lod > -5 || feature)
        expect(feature.properties).toMatchObject({ MLOD: tile.lod, model: { member: member.name } });
    }
    const told = report.models.find((model) => model.name === name).representations;
    expect(told.map(({ lod }) => lod)).toEqual(counts.map((_, rank) => found.get(rank) ?? null));
    expect(
      report.warnings.some((warning) => warning.startsWith(`${name} at `)),
      "nothing is lost without a warning",
    ).toBe(found.size < counts.length);
    for (const { lod, nominalLod, reasons } of told) if (lod !== nominalLod) expect(reasons).not.toEqual([]);
  }
  for (const { lod, bytes, tiles: count } of report.lods) {
    const own = tiles.filter((tile) => tile.lod === lod);
    expect([count, bytes]).toEqual([own.length, own.reduce((sum, tile) => sum + tile.bytes.length, 0)]);
  }

  const again = fresh("again");
  await ingest(again, listOf(shuffled(rows, random), files), { ...options, compact: false, jobs: 1 });
  if (options.compact) await compact(again, { jobs: 1 });
  expect(Object.fromEntries([...filesOf(again)].map(([path, bytes]) => [path, bytes.toString("base64")]))).toEqual(
    Object.fromEntries([...filesOf(store)].map(([path, bytes]) => [path, bytes.toString("base64")])),
  );
});

function randomGround(random) {
  const [x, y, span] = [pick(random, 10.3, 10.99), pick(random, 45.3, 45.995), pick(random, 0.004, 0.03)];
  const somewhere = () => [x + random() * span, y + random() * span];
  return Array.from({ length: 2 + Math.floor(random() * 10) }, (_, n) => {
    const properties = { name: `g${n}`, color: `#${n.toString(16).padStart(2, "0")}0000` };
    if (random() < 0.3) {
      const [[cx, cy], radius] = [somewhere(), span * random() * 0.1 + 1e-5];
      const ring = Array.from({ length: 24 }, (_, i) => [
        cx + radius * Math.cos((i * Math.PI) / 12),
        cy + radius * Math.sin((i * Math.PI) / 12),
      ]);
      return ["Polygon", [[...ring, ring[0]]], properties];
    }
    const line = wiggle(somewhere(), somewhere(), pick(random, 2, 10, 30), random, span * pick(random, 1e-6, 0.01));
    const positions = Array.from({ length: line.length / 3 }, (_, i) => [line[i * 3], line[i * 3 + 1]]);
    return ["LineString", positions, { ...properties, width: pick(random, 0.5, 3, 12, 40) }];
  });
}

/** Models that overlap share a zone, so each is told by its colour. */
const modelOf = ({ colour }) => `g${colour[0]}`;

/** The area of each model in the tiles that a client ends on. */
function areasOf(tiles) {
  const areas = {};
  const isLeaf = (tile) => !tiles.some((other) => other.lod === tile.lod + 1 && holds(tile, [other.west, other.south]));
  for (const face of tiles.filter(isLeaf).flatMap(({ faces }) => faces))
    areas[modelOf(face)] = (areas[modelOf(face)] ?? 0) + areaOfFace(face);
  return areas;
}

test.each(Array.from({ length: 25 }, (_, seed) => seed))("T2DModels hold every rule, seed %i", async (seed) => {
  const random = seeded(1000 + seed);
  const ground = randomGround(random);
  const options = {
    maxTileBytes: pick(random, 5000, 12_000, 60_000),
    maxLod: pick(random, 23, 23, 7, 3),
    compact: random() < 0.4,
  };
  const whole = fresh("whole");
  await ingest(whole, drawingsOf(ground), { maxLod: -10, jobs: 1 });
  const expected = areasOf(tilesOf(whole, 310));
  const { store, report } = await placed(drawingsOf(ground), options);
  const tiles = tilesOf(store, 310);
  expectNoGaps(tiles);
  for (const tile of tiles) {
    expect(tile.bytes.length).toBeLessThanOrEqual(options.maxTileBytes);
    expect(tile.lod).toBeLessThanOrEqual(options.maxLod);
    expect(new Set(tile.zones).size).toBe(tile.zones.length);
    if (!options.compact) expect(tile.sizes).toEqual([]);
    expect(
      tile.faces.every(({ corners }) => corners.every(([x, y]) => Math.min(x, y) >= 0 && Math.max(x, y) <= tile.side)),
      "clipped",
    ).toBe(true);
    expect(
      tile.faces.every((face) => areaOfFace(face) > -1e-20),
      "facing up",
    ).toBe(true);
  }
  const areas = areasOf(tiles);
  for (const [name, area] of Object.entries(expected)) {
    if (report.warnings.some((warning) => warning.startsWith(`${name} at `))) expect(options.maxLod).toBeLessThan(23);
    else expect(areas[name] / area, `${name} is whole`).toBeCloseTo(1, 6);
  }

  // Neighbours of one LOD that both show a model in full have the same vertices on their border.
  const untouched = report.models.filter(({ representations }) =>
    representations.every(({ reasons }) => reasons.every((reason) => reason === "compacted")),
  );
  for (const [axis, start, other] of [
    [0, "west", "south"],
    [1, "south", "west"],
  ]) {
    for (const a of tiles) {
      const b = tiles.find(
        (tile) => tile.lod === a.lod && tile[other] === a[other] && tile[start] === a[start] + a.side,
      );
      for (const { name } of b
        ? untouched.filter((model) => [a, b].every(({ faces }) => faces.map(modelOf).includes(model.name)))
        : []) {
        const onBorder = ({ faces }, at) =>
          [
            ...new Set(
              faces
                .filter((face) => modelOf(face) === name)
                .flatMap(({ corners }) =>
                  corners.filter((corner) => corner[axis] === at).map((corner) => corner[1 - axis]),
                ),
            ),
          ].sort();
        expect(onBorder(b, 0)).toEqual(onBorder(a, a.side));
      }
    }
  }

  const again = fresh("again");
  await ingest(again, drawingsOf(shuffled(ground, random)), { ...options, jobs: 1 });
  expect(tilesOf(again, 310).map(({ path, bytes }) => [path, bytes.toString("base64")])).toEqual(
    tiles.map(({ path, bytes }) => [path, bytes.toString("base64")]),
  );
});
