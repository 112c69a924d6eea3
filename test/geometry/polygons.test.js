import { describe, expect, test } from "vitest";
import { boxOf } from "../../dist/src/geometry/box.js";
import { dissolve, seamsOf } from "../../dist/src/geometry/dissolve.js";
import { reversed, ringArea, withoutRepeats } from "../../dist/src/geometry/path.js";
import { loadRepair } from "../../dist/src/geometry/repair.js";
import { clip, split } from "../../dist/src/geometry/split.js";
import { isValid } from "../../dist/src/geometry/validity.js";
import { blob, box, hole, path, positions } from "../support/shapes.js";
import { fresh, python, seeded, testWith, writeFiles } from "../support/tools.js";

const area = (polygons) => polygons.flat().reduce((sum, ring) => sum + ringArea(ring), 0);

function geosSays(polygons) {
  const file = `${writeFiles(fresh(), { "p.json": JSON.stringify(polygons.map((rings) => rings.map((ring) => positions(ring)))) })}/p.json`;
  const script =
    "import json,sys; from shapely.geometry import Polygon as P; print(json.dumps([P(r[0], r[1:]).is_valid for r in json.load(open(sys.argv[1]))]))";
  return python(script, file);
}

/** Half of the triangles of a small grid, which touch at corners, enclose holes and run along every cut. */
function triangles(random, size = 6) {
  const cells = Array.from({ length: size * size }, (_, i) => [i % size, Math.floor(i / size)]);
  const all = cells.flatMap(([x, y]) => [
    path([x, y], [x, y + 1], [x + 1, y + 1], [x, y]),
    path([x, y], [x + 1, y + 1], [x + 1, y], [x, y]),
  ]);
  return all.filter(() => random() < 0.7);
}

describe("dissolve", () => {
  test("drops a dangling edge and a shared border", () => {
    const dangle = path([0, 0], [0.5, 0.5], [0, 0]);
    const [polygon, ...others] = dissolve([box(0, 0, 1, 1), dangle, box(1, 0, 2, 1)]);
    expect([positions(polygon[0]), polygon.length, others]).toEqual([
      [
        [0, 0],
        [0, 1],
        [1, 1],
        [2, 1],
        [2, 0],
        [1, 0],
        [0, 0],
      ],
      1,
      [],
    ]);
  });

  test("turns a ring that touches itself into a shell and a hole", () => {
    const [polygon] = dissolve([path([0, 0], [0, 4], [2, 4], [1, 2], [3, 2], [2, 4], [4, 4], [4, 0], [0, 0])]);
    expect(polygon.map(ringArea)).toEqual([16, -2]);
    expect(isValid(polygon)).toBe(true);
  });

  test("joins pieces whose common border has different vertices on its two sides", () => {
    const pieces = [box(0, 0, 1, 2), box(1, 0, 2, 1), box(1, 1, 2, 2)];
    expect(dissolve(pieces, seamsOf(pieces)).map((polygon) => polygon.map(ringArea))).toEqual([[4]]);
  });

  test("says where a boundary does not close", () => {
    expect(() => dissolve([path([0, 0], [0, 1], [1, 1])])).toThrow("does not close at 1, 1");
  });
});

testWith("gdal")("cuts through vertices, along edges and between them give polygons that GEOS finds valid", () => {
  const random = seeded(3);
  const made = [];
  for (let run = 0; run < 150; run++) {
    const parts = triangles(random);
    const polygons = dissolve(parts);
    expect(area(polygons)).toBe(parts.length / 2);
    const [x, y] = [random(), random()].map((r) => Math.round(r * 12) / 2);
    const pieces = polygons
      .flatMap((polygon) => split("area", polygon, 0, x).flat())
      .flatMap((half) => split("area", half, 1, y).flat());
    expect(area(pieces)).toBe(area(polygons));
    expect(pieces.map(boxOf).filter(([w, s, e, n]) => (w < x && e > x) || (s < y && n > y))).toEqual([]);
    const rejoined = dissolve(pieces.flat(), seamsOf(pieces.flat()));
    expect(rejoined.map((polygon) => polygon.map(ringArea))).toEqual(polygons.map((polygon) => polygon.map(ringArea)));
    made.push(...polygons, ...pieces);
  }
  expect(made.length).toBeGreaterThan(1000);
  expect(new Set(geosSays(made))).toEqual(new Set([true]));
});

testWith("gdal")("a shell that crosses the cut many times gives the pieces that GEOS does, each with its holes", () => {
  const random = seeded(6);
  const cases = Array.from({ length: 120 }, (_, run) => {
    const corners = Array.from({ length: 60 }, (_, i) => {
      const [angle, radius] = [(-i * Math.PI) / 30, 1 + 3 * random()];
      return [radius * Math.cos(angle), radius * Math.sin(angle)];
    });
    const polygon = [path(...corners, corners[0]), hole(-0.5, -0.5, -0.25, -0.25), hole(0.25, 0.25, 0.5, 0.5)];
    const [axis, at] = [run % 2, run % 3 === 0 ? 0.2 * random() : 1 + random()];
    return { polygon, axis, at, halves: split("area", polygon, axis, at) };
  });
  const given = cases.map(({ polygon, axis, at }) => [polygon.map((ring) => positions(ring)), axis, at]);
  const script = `import json,sys
from shapely.geometry import Polygon, box
def halves(rings, axis, at):
    sides = [box(-9, -9, at, 9), box(at, -9, 9, 9)] if axis == 0 else [box(-9, -9, 9, at), box(-9, at, 9, 9)]
    cut = [Polygon(rings[0], rings[1:]).intersection(side) for side in sides]
    return [sorted([p.area, len(p.interiors)] for p in getattr(each, "geoms", [each])) for each in cut]
print(json.dumps([halves(*each) for each in json.load(open(sys.argv[1]))]))`;
  const theirs = python(script, `${writeFiles(fresh(), { "p.json": JSON.stringify(given) })}/p.json`);
  const measured = (side) => side.map((piece) => [area([piece]), piece.length - 1]).sort(([a], [b]) => a - b);
  expect(cases.map(({ halves }) => halves.map(measured))).toEqual(
    theirs.map((sides) => sides.map((side) => side.map(([size, holes]) => [expect.closeTo(size, 9), holes]))),
  );
  expect(Math.max(...cases.map(({ halves }) => halves[1].length))).toBeGreaterThan(4);
  expect(cases.flatMap(({ halves }) => halves.flat()).every(isValid)).toBe(true);
});

testWith("gdal")("validity agrees with GEOS on random rings of a coarse grid", () => {
  const random = seeded(4);
  const ring = (vertices, isShell) => {
    const corners = Array.from({ length: vertices }, () => [Math.floor(random() * 7), Math.floor(random() * 7)]);
    const packed = withoutRepeats(path(...corners, corners[0]));
    return ringArea(packed) > 0 === isShell ? packed : reversed(packed);
  };
  const polygons = Array.from({ length: 12000 }, (_, i) =>
    i % 3 === 0
      ? [ring(3 + (i % 11), true)]
      : [i % 2 ? box(0, 0, 6, 6) : ring(4, true), ...Array.from({ length: i % 3 }, () => ring(3, false))],
  ).filter((rings) => rings.every((each) => each.length >= 12));
  const ours = polygons.map(isValid);
  expect(ours).toEqual(geosSays(polygons));
  expect(Math.min(ours.filter(Boolean).length, ours.filter((valid) => !valid).length)).toBeGreaterThan(1000);
});

test("a sloping polygon keeps its plane at cuts and at tile corners", () => {
  const plane = (x, y) => 100 + 7 * x - 3 * y;
  const ring = path(...positions(blob(0, 0, 1, 60, seeded(5))).map(([x, y]) => [x, y, plane(x, y)]));
  const pieces = split("area", [ring], 0, 0.1)
    .flat()
    .flatMap((half) => split("area", half, 1, -0.1).flat());
  const vertices = pieces.flat().flatMap((each) => positions(each, 3));
  expect(vertices.filter(([x, y]) => x === 0.1 && y === -0.1).length).toBeGreaterThanOrEqual(4);
  for (const [x, y, z] of vertices) expect(z).toBeCloseTo(plane(x, y), 10);
});

test("a line is cut where it crosses, with its height there; along the cut it goes east", () => {
  const halves = split(
    "line",
    [path([0, 0, 0], [2, 0, 10], [1, 1, 4], [1, 2, 4], [0, 2, 4], [1, 3, 4], [0, 4, 4])],
    0,
    1,
  );
  expect(halves.map((side) => side.map(([line]) => positions(line, 3)))).toEqual([
    [
      [
        [0, 0, 0],
        [1, 0, 5],
      ],
      [
        [1, 2, 4],
        [0, 2, 4],
        [1, 3, 4],
        [0, 4, 4],
      ],
    ],
    [
      [
        [1, 0, 5],
        [2, 0, 10],
        [1, 1, 4],
        [1, 2, 4],
      ],
    ],
  ]);
});

test("clipping gives what is inside a box and what is outside", () => {
  const { inside, outside } = clip("area", [box(0, 0, 4, 4), hole(3, 3, 3.5, 3.5)], [1, 1, 2, 2]);
  expect([inside, outside].map((polygons) => polygons.map((polygon) => polygon.map(ringArea)))).toEqual([
    [[1]],
    [[16, -1, -0.25]],
  ]);
  expect(
    [
      [2, 2],
      [1, 1],
      [2.1, 2],
    ].map((at) => clip("point", [path(at)], [1, 1, 2, 2]).inside.length),
  ).toEqual([1, 1, 0]);
});

test("repair turns a bow tie into its two halves, with heights", async () => {
  const halves = (await loadRepair())([[path([0, 0, 5], [2, 2, 5], [2, 0, 5], [0, 2, 5], [0, 0, 5])]]);
  expect(halves.map((polygon) => [isValid(polygon), ringArea(polygon[0])])).toEqual([
    [true, 1],
    [true, 1],
  ]);
  expect(new Set(halves.flat().flatMap((ring) => positions(ring, 3).map(([, , z]) => z)))).toEqual(new Set([5]));
});
