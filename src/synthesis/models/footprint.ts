/** A building on its footprint. */
import type { Rgb } from "../../formats/openflight/nodes.js";
import { boxOf } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { type Polygon, ringArea } from "../../geometry/path.js";
import { STRIDE, vectorAt } from "../../geometry/solid/facets.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { fill, positionsOf } from "../../geometry/solid/surfaces.js";
import { vertexBudget } from "../../lod/model/sizes.js";
import { CONCRETE, type Form, PLASTER, SHEETING, TILES, formsOf } from "./library.js";
import { FOOTING, type Face, face, gabled, solid, walls } from "./shapes.js";

/** A plain rectangle that is no wider or higher than this many metres gets a ridge. */
const WIDEST_GABLE = 16;
const HIGHEST_GABLE = 12;

function flatRoofed(rings: Polygon, height: number, [wall, roof]: Rgb[]): Face[] {
  // A shell runs clockwise here, and walls want the other way.
  const sides = rings.flatMap((ring) => {
    const corners = positionsOf(ring).slice(1).reverse();
    return walls(
      wall,
      corners.map(([x, y]) => [x, y, FOOTING]),
      corners.map(([x, y]) => [x, y, height]),
    );
  });
  const top = fill(rings, undefined).map(({ corners }) =>
    face(
      roof,
      [0, 1, 2].map((i): Vector => {
        const [x, y] = vectorAt(corners, i * STRIDE);
        return [x, y, height];
      }),
    ),
  );
  return [...sides, ...top];
}

/** The rectangle along a ring's longest side that holds it, counter-clockwise from a short side. */
function rectangleRound(ring: Polygon[number]): { corners: [number, number][]; width: number; area: number } {
  const points = positionsOf(ring);
  const sides = points.slice(1).map(([x, y], i) => [x - points[i][0], y - points[i][1]]);
  const longest = sides.reduce((a, b) => (Math.hypot(...b) > Math.hypot(...a) ? b : a));
  const [ux, uy] = longest.map((value) => value / Math.hypot(...longest));
  const [left, back, right, front] = boxOf([
    Float64Array.from(points.flatMap(([x, y]) => [x * uy - y * ux, x * ux + y * uy, 0])),
  ]);
  const corners = [
    [left, back],
    [right, back],
    [right, front],
    [left, front],
  ].map(([a, b]): [number, number] => [a * uy + b * ux, b * uy - a * ux]);
  return { corners, width: right - left, area: (right - left) * (front - back) };
}

/** Its origin is the middle of its box. One with too many corners for a coarsest form gets a block before it. */
export function buildingOn(polygon: Polygon, height: number): { lon: number; lat: number; forms: Form[] } {
  const [west, south, east, north] = boxOf(polygon);
  const lon = (west + east) / 2;
  const lat = (south + north) / 2;
  const [perX, perY] = metresPerDegree(lat);
  const rings = polygon.map((ring) => ring.map((value, i) => [(value - lon) * perX, (value - lat) * perY, 0][i % 3]));
  const { corners, width, area } = rectangleRound(rings[0]);
  const isPlain = rings.length === 1 && Math.abs(ringArea(rings[0])) > 0.95 * area;
  const at = (z: number): Vector[] => corners.map(([x, y]) => [x, y, z]);
  if (isPlain && width <= WIDEST_GABLE && height <= HIGHEST_GABLE)
    return {
      lon,
      lat,
      forms: formsOf([[solid(gabled(PLASTER, TILES, at(height - Math.min(0.3 * width, 0.45 * height)), height))]]),
    };
  const whole = [solid(flatRoofed(rings, height, [CONCRETE, SHEETING]))];
  const forms = formsOf([whole]);
  const block = (): Face[] => [...walls(CONCRETE, at(FOOTING), at(height)), face(SHEETING, at(height))];
  return { lon, lat, forms: forms[0].vertices > vertexBudget(0) ? formsOf([[solid(block())], whole]) : forms };
}
