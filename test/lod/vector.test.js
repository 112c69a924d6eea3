import { describe, expect, test } from "vitest";
import { lengthInMetres } from "../../dist/src/geometry/geodesy.js";
import { concatenated, reversed, ringArea } from "../../dist/src/geometry/path.js";
import { loadRepair } from "../../dist/src/geometry/repair.js";
import { isValid } from "../../dist/src/geometry/validity.js";
import { buildPyramids } from "../../dist/src/lod/vector/engine.js";
import { junctionId } from "../../dist/src/lod/vector/junctions.js";
import { priorityOf } from "../../dist/src/store/dictionaries.js";
import { halfGridStep, parentOf, tileBounds, tileKey, vertexLimit } from "../../dist/src/store/names/tile.js";
import { blob, box, distanceToLine, lengthOf, path, positions, wiggle } from "../support/shapes.js";
import { seeded } from "../support/tools.js";

const repair = await loadRepair();
const [POINTS, WOODS, ROADS, RIVERS, LAKES, FENCES] = [
  [100, 1, 1],
  [100, 2, 5],
  [201, 2, 3],
  [204, 2, 3],
  [204, 2, 5],
  [100, 1, 3],
].map(([dataset, cs1, cs2]) => ({ dataset, cs1, cs2 }));

function content(component, shapes, attributesOf = () => ({})) {
  const features = shapes.map((shape, i) => ({
    shape,
    attributes: {
      FACC: "AP030",
      FSC: 0,
      RTAI: 50,
      ...(component.cs2 === 3 && { LENL: Math.round(lengthInMetres(shape[0])) }),
      ...attributesOf(i),
    },
    source: { library: "lib", coverage: "c", class: "x", id: i + 1, attributes: { n: i } },
  }));
  return { component, features };
}

function build(...contents) {
  const [tiles, tables] = [[], []];
  const sink = {
    features: (tile, component, features) => tiles.push({ tile, component, features }),
    connections: (tile, table) => tables.push({ tile, ...table }),
  };
  buildPyramids({ south: 0, west: 0 }, contents, sink, { repair });
  const at = (lod, component = contents[0].component) =>
    tiles.filter((each) => each.tile.lod === lod && each.component === component).flatMap((each) => each.features);
  const isFinest = ({ tile, component }) =>
    !tiles.some((other) => other.component === component && tileKey(parentOf(other.tile)) === tileKey(tile));
  return { tiles, tables, at, finest: tiles.filter(isFinest), coarse: tiles.filter((each) => !isFinest(each)) };
}

const vertexCount = (features) =>
  features.reduce((sum, { shape }) => sum + shape.reduce((n, each) => n + each.length / 3, 0), 0);
const idsOf = (features) => features.flatMap(({ source }) => source.merged ?? source.id);

/** A grid of wobbly edges, as lines and as the cells between them. */
function grid(size, vertices, random) {
  const node = (i, j) => [0.03 + (0.93 * i) / size, 0.02 + (0.95 * j) / size];
  const edges = new Map();
  const edge = (i, j, di, dj) => {
    const key = [i, j, di].join();
    if (!edges.has(key)) edges.set(key, wiggle(node(i, j), node(i + di, j + dj), vertices, random, 0.8 / vertices));
    return edges.get(key);
  };
  const cells = Array.from({ length: size * size }, (_, n) => {
    const [i, j] = [n % size, Math.floor(n / size)];
    return [
      concatenated([
        edge(i, j, 0, 1),
        edge(i, j + 1, 1, 0),
        reversed(edge(i + 1, j, 0, 1)),
        reversed(edge(i, j, 1, 0)),
      ]),
    ];
  });
  return { cells, lines: [...edges.values()].map((line) => [line]) };
}

describe.each([1, 2, 3])("random content %i", (seed) => {
  const random = seeded(seed);
  const { cells, lines } = grid(14, 25 + seed * 12, random);
  const islands = Array.from({ length: 25 }, (_, i) =>
    reversed(blob(0.4 + (i % 5) * 0.05, 0.4 + Math.floor(i / 5) * 0.05, 0.002 + random() * 0.02, 200, random, 0.3)),
  );
  const contents = [
    content(WOODS, cells),
    content(ROADS, lines, (i) => ({ FSC: [0, 0, 5, 11, 14][i % 5] })),
    content(LAKES, [[blob(0.5, 0.5, 0.49, 14000, random, 0.02), ...islands]]),
    content(
      POINTS,
      Array.from({ length: 17000 }, () => [path([random() ** 2, random()])]),
    ),
    content(FENCES, lines.slice(0, 200)),
  ];
  const { tiles, tables, finest, coarse } = build(...contents);

  test("no tile is over its limit, outside its bounds or without its parent, and every polygon is valid", () => {
    for (const { tile, component, features } of tiles) {
      const [west, south, east, north] = tileBounds(tile);
      expect(vertexCount(features)).toBeLessThanOrEqual(vertexLimit(tile.lod));
      expect(
        features
          .flatMap(({ shape }) => positions(shape[0]))
          .every(([x, y]) => x >= west && x <= east && y >= south && y <= north),
      ).toBe(true);
      expect(features.every(({ shape }) => (component.cs2 === 5 ? isValid(shape) : shape.length === 1))).toBe(true);
      expect(
        tile.lod === -10 ||
          tiles.some((other) => other.component === component && tileKey(other.tile) === tileKey(parentOf(tile))),
      ).toBe(true);
    }
    expect(new Set(finest.map(({ tile }) => tile.lod))).toContain(1);
  });

  test("the finest tiles hold everything, and they alone have the source attributes", () => {
    const amount = ({ cs2 }, features) =>
      features
        .flatMap(({ shape }) => shape)
        .reduce((sum, each) => sum + (cs2 === 5 ? ringArea(each) : cs2 === 3 ? lengthOf(positions(each)) : 1), 0);
    for (const { component, features } of contents) {
      const stored = finest.filter((each) => each.component === component).flatMap((each) => each.features);
      expect(amount(component, stored)).toBeCloseTo(amount(component, features), 9);
      expect(stored.every(({ source }) => source.attributes.n === source.id - 1)).toBe(true);
    }
    expect(coarse.flatMap(({ features }) => features).every(({ source }) => source.id > 0 && !source.attributes)).toBe(
      true,
    );
  });

  test("no vertex of a feature that is shown is more than half a grid step from it", () => {
    let checked = 0;
    for (const { tile, component, features } of coarse.filter(
      (each) => each.tile.lod <= 0 && each.component !== POINTS,
    )) {
      const originals = contents.find((each) => each.component === component).features;
      for (const feature of features.slice(0, 12)) {
        const outline = positions(feature.shape[0]);
        const vertices = idsOf([feature]).flatMap((id) =>
          positions(originals[id - 1].shape[0]).filter((_, i, all) => all.length < 1000 || i % 20 === 0),
        );
        expect(Math.max(...vertices.map((vertex) => distanceToLine(vertex, outline)))).toBeLessThanOrEqual(
          halfGridStep(tile.lod),
        );
        checked++;
      }
    }
    expect(checked).toBeGreaterThan(100);
  });

  test("a coarse tile is well filled or has everything, and has nothing that a finer one dropped", () => {
    for (const { tile, component, features } of coarse.filter(
      (each) => each.tile.lod >= -4 && each.component !== LAKES,
    )) {
      const finer = new Set(
        idsOf(
          tiles
            .filter((each) => each.component === component && each.tile.lod === tile.lod + 1)
            .flatMap((each) => each.features),
        ),
      );
      expect(idsOf(features).filter((id) => !finer.has(id))).toEqual([]);
      if (new Set(idsOf(features)).size < finer.size)
        expect(vertexCount(features)).toBeGreaterThan(vertexLimit(tile.lod) / 2);
    }
  });

  test("neighbours keep the same vertices along their border", () => {
    for (const { features } of coarse.filter(({ component }) => component === WOODS)) {
      const kept = new Set(features.flatMap(({ shape }) => positions(shape[0]).map(String)));
      for (const { shape, source } of features) {
        const expected = positions(cells[source.id - 1][0])
          .map(String)
          .filter((vertex) => kept.has(vertex));
        expect(new Set(positions(shape[0]).map(String))).toEqual(new Set(expected));
      }
    }
  });

  test("a network tile has all of every priority above its lowest", () => {
    const priority = ({ attributes }) => priorityOf("AP030", attributes.FSC);
    for (const { features } of coarse.filter(({ component, features: own }) => component === ROADS && own.length > 0)) {
      const [lowest, shown] = [Math.min(...features.map(priority)), new Set(idsOf(features))];
      expect(contents[1].features.filter((road) => priority(road) > lowest && !shown.has(road.source.id))).toEqual([]);
    }
  });

  test("junction ids follow from position, and each end on a border is in the tile connections once", () => {
    for (const { tile, features } of tiles.filter(({ component }) => component === ROADS)) {
      const ends = features.flatMap(({ shape, attributes }) => [
        [attributes.SJID, positions(shape[0])[0]],
        [attributes.EJID, positions(shape[0]).at(-1)],
      ]);
      expect(ends.filter(([id, [x, y]]) => id !== junctionId(x, y))).toEqual([]);
      const bounds = tileBounds(tile);
      const atBorder = ends
        .filter(([, [x, y]]) => [x, y, x, y].some((value, side) => value === bounds[side]))
        .map(([id]) => id);
      const listed =
        tables.find((each) => each.tile === tile && each.component.dataset === 201 && each.component.cs2 === 11)
          ?.rows ?? [];
      expect(listed).toEqual([...new Set(atBorder)].sort().map((JID) => ({ JID, NCS1: 2 })));
    }
  });

  test("the order of the input does not matter", () => {
    const again = build(...contents.map((each) => ({ ...each, features: each.features.toReversed() })).reverse());
    const text = (all) =>
      JSON.stringify(
        all.map(({ tile, features }) => [tile, features.map(({ shape, source }) => [shape.join(), source.id])]),
      );
    expect(text(again.tiles) === text(tiles)).toBe(true);
  });
});

test("content stops at the first LOD that holds it, with empty tiles above", () => {
  const { tiles } = build(content(WOODS, [[box(0.1, 0.1, 0.2, 0.2)], [box(0.3, 0.3, 0.6, 0.6)]]));
  expect(tiles.map(({ tile, features }) => [tile.lod, idsOf(features)]).reverse()).toEqual([
    [-10, []],
    [-9, []],
    [-8, []],
    [-7, []],
    [-6, []],
    [-5, [1, 2]],
  ]);
});

test("the least significant go first: small areas, narrow lines and low points", () => {
  const many = (make) => Array.from({ length: 40 }, (_, i) => [make(i / 41, i + 1)]);
  const { at } = build(
    content(
      WOODS,
      many((x, n) => box(x, 0.1, x + 0.02, 0.1 + 0.02 * n)),
    ),
    content(
      FENCES,
      many((x) => path([x, 0.1], [x, 0.9])),
      (i) => ({ WGP: i + 1 }),
    ),
    content(
      POINTS,
      many((x) => path([x, 0.5])),
      (i) => ({ HGT: i + 1 }),
    ),
  );
  expect([WOODS, FENCES, POINTS].map((component) => idsOf(at(-5, component)))).toEqual(
    [3, 8, 16].map((n) => Array.from({ length: n }, (_, i) => 41 - n + i)),
  );
});

test("points of one kind are thinned evenly", () => {
  const points = Array.from({ length: 1024 }, (_, i) => [
    path([((i % 32) + 0.5) / 32, (Math.floor(i / 32) + 0.5) / 32]),
  ]);
  const squares = build(content(POINTS, points))
    .at(-5)
    .map(({ shape: [[x, y]] }) => `${Math.floor(x * 4)} ${Math.floor(y * 4)}`);
  expect(new Set(squares).size).toBe(16);
});

describe("a network", () => {
  const x = (i) => 0.1 + i * 0.04;
  const highway = Array.from({ length: 20 }, (_, i) => [
    i % 2 ? path([x(i), 0.5], [x(i + 1), 0.5]) : path([x(i + 1), 0.5], [x(i), 0.5]),
  ]);
  const spurs = Array.from({ length: 19 }, (_, i) => [path([x(i + 1), 0.5], [x(i + 1), 0.9])]);

  test("merges like lines when their side roads go, and keeps their identities and length", () => {
    const roads = content(ROADS, [...highway, ...spurs], (i) => ({ FSC: i < 20 ? 14 : 5 }));
    const [merged] = build(roads)
      .at(-6)
      .filter(({ attributes }) => attributes.FSC === 14);
    expect([merged.source.merged.length, merged.shape[0].length / 3]).toEqual([20, 2]);
    expect(merged.attributes.LENL).toBe(
      roads.features.slice(0, 20).reduce((sum, { attributes }) => sum + attributes.LENL, 0),
    );
  });

  test("does not merge lines that differ, or one-way lines that face each other", () => {
    for (const attributes of [(i) => ({ LNAM: `Road ${i}` }), () => ({ TRF: 3 })]) {
      expect(
        build(content(ROADS, highway, attributes))
          .at(-5)
          .map(({ source }) => source.merged),
      ).toEqual(Array(8).fill(undefined));
    }
  });

  test("drops dead ends before shorter links", () => {
    const ladder = [
      [0.1, 0.1, 0.2, 0.1],
      [0.2, 0.1, 0.2, 0.2],
      [0.2, 0.2, 0.1, 0.2],
      [0.1, 0.2, 0.1, 0.1],
      [0.1, 0.1, 0.2, 0.2],
    ];
    const long = Array.from({ length: 8 }, (_, i) => [0.2, 0.2, 0.9, 0.3 + i * 0.05]);
    const { at } = build(
      content(
        ROADS,
        [...ladder, ...long].map(([a, b, c, d]) => [path([a, b], [c, d])]),
        (i) => ({ LNAM: String(i) }),
      ),
    );
    expect(idsOf(at(-5)).slice(0, 5)).toEqual([1, 2, 3, 4, 5]);
  });

  test("keeps a bridge for as long as the road on it", () => {
    const roads = content(ROADS, [highway[0], highway[0].map(reversed), ...spurs], (i) =>
      i === 1 ? { FACC: "AP050" } : { FSC: i === 0 ? 14 : 0 },
    );
    const kept = build(roads).at(-6);
    expect(kept.map(({ source, shape }) => [source.id, shape[0][0]])).toEqual([
      [1, x(1)],
      [2, x(0)],
    ]);
  });

  test("lists where it meets other datasets and its own areas", () => {
    const river = [path([0.5, 0.25], [0.5, 0.5])];
    const { tables, at } = build(
      content(ROADS, [[path([0.25, 0.25], [0.5, 0.25])]]),
      content(RIVERS, [river]),
      content(LAKES, [[path([0.4, 0.6], [0.6, 0.6], [0.5, 0.5], [0.4, 0.6])]]),
    );
    const [ford, mouth] = [junctionId(0.5, 0.25), junctionId(0.5, 0.5)];
    const rowsOf = (dataset) =>
      tables
        .find(({ tile, component }) => tile.lod === -6 && component.dataset === dataset && component.cs2 === 15)
        .rows.map(Object.values);
    expect(rowsOf(201)).toEqual([
      [ford, 201, 2, 3],
      [ford, 204, 2, 3],
    ]);
    expect(rowsOf(204)).toEqual([...rowsOf(201), [mouth, 204, 2, 3], [mouth, 204, 2, 5]]);
    expect(at(-6, LAKES).map(({ shape, attributes }) => [positions(shape[0])[0], attributes.JID])).toEqual([
      [[0.5, 0.5], mouth],
    ]);
  });
});

test("junction ids fit 64 bits, and are one across longitude 180", () => {
  expect(BigInt(junctionId(179.9999999, 90)) < 2n ** 64n).toBe(true);
  expect([junctionId(180, 1), junctionId(-180, -90)]).toEqual([junctionId(-180, 1), "0".repeat(20)]);
});

test("a tile is split when its attributes would overflow the extended file", () => {
  const points = content(
    POINTS,
    Array.from({ length: 400 }, (_, i) => [path([i / 400, 0.25])]),
  );
  for (const { source } of points.features) source.attributes = { text: "x".repeat(50000) };
  expect(build(points).finest.map(({ tile }) => tile.lod)).toEqual([1, 1]);
});

test.each([
  ["points", POINTS, 16385, () => [path([0.3, 0.3])]],
  ["areas", WOODS, 3300, () => [box(0, 0, 1, 1)]],
])("more %s in one place than any tile holds are refused", (_, component, length, make) => {
  expect(() => build(content(component, Array.from({ length }, make)))).toThrow("lie on top of each other");
});
