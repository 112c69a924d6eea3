/** Walls and a roof on any outline. A roof is the lowest of some planes over the rectangle that holds the outline. */
import { boxOf } from "../../geometry/box.js";
import type { Point } from "../../geometry/local.js";
import { type Path, type Polygon, ringArea } from "../../geometry/path.js";
import { encloses } from "../../geometry/region.js";
import { STRIDE, UV, vectorAt } from "../../geometry/solid/facets.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import { fill, positionsOf } from "../../geometry/solid/surfaces.js";
import { type Face, face } from "../solids/shapes.js";
import { type Skin, skinOf } from "../solids/skins.js";
import { textureOf } from "../solids/textures.js";
import { type RoofShape, buildingTable } from "./table.js";

export interface Rectangle {
  middle: Point;
  /** The direction of its length. */
  along: Point;
  width: number;
  length: number;
}

export interface Shell {
  /** Where its walls begin, and the top of its roof. Over 0 it stands clear of the ground. */
  bottom: number;
  top: number;
  wall: Skin;
  roof: { shape: RoofShape; height: number; skin: Skin; isAcross?: boolean };
}

/** The least of those along a side of a ring that hold it. */
export function rectangleRound(ring: Path): Rectangle {
  const sides = Array.from({ length: ring.length / 3 - 1 }, (_, i): Point => [
    ring[3 * i + 3] - ring[3 * i],
    ring[3 * i + 4] - ring[3 * i + 1],
  ]);
  const longest = sides.sort((a, b) => Math.hypot(...b) - Math.hypot(...a)).slice(0, 8);
  const rectangles = longest
    .filter((side) => Math.hypot(...side) > 0)
    .map((side): Rectangle => {
      const [ux, uy] = side.map((value) => value / Math.hypot(...side));
      const turned = ring.map((_, i) =>
        i % 3 === 0 ? ring[i] * uy - ring[i + 1] * ux : i % 3 === 1 ? ring[i - 1] * ux + ring[i] * uy : 0,
      );
      const [left, back, right, front] = boxOf([turned]);
      const a = (left + right) / 2;
      const b = (back + front) / 2;
      const middle: Point = [a * uy + b * ux, b * uy - a * ux];
      const isLong = front - back >= right - left;
      return isLong
        ? { middle, along: [ux, uy], width: right - left, length: front - back }
        : { middle, along: [uy, -ux], width: front - back, length: right - left };
    });
  return rectangles.reduce((best, each) => (each.width * each.length < 0.999 * best.width * best.length ? each : best));
}

/** Clockwise, as a polygon's shell is. */
export function ringOf({ middle: [x, y], along: [ux, uy], width, length }: Rectangle): Path {
  const corners = [
    [-1, -1],
    [-1, 1],
    [1, 1],
    [1, -1],
    [-1, -1],
  ].map(([a, b]) => [(a * width) / 2, (b * length) / 2]);
  return Float64Array.from(corners.flatMap(([a, b]) => [x + a * uy + b * ux, y + b * uy - a * ux, 0]));
}

/** The share of the rectangle that a polygon fills. */
export function fullnessOf(rings: Polygon, { width, length }: Rectangle): number {
  return Math.abs(rings.reduce((sum, ring) => sum + ringArea(ring), 0)) / (width * length);
}

/** The share of a roof's height by which it lies under its top: in the middle, and more for each half width and half length. */
type Slope = [middle: number, across: number, along: number];

function slopesOf(shape: RoofShape, aspect: number): Slope[] {
  const sides = (middle: number, fall: number): Slope[] => [
    [middle, fall, 0],
    [middle, -fall, 0],
  ];
  const ends = (middle: number, fall: number, ratio = aspect): Slope[] =>
    [1, -1].map((sign) => [middle + fall * (1 - ratio), 0, sign * fall * ratio]);
  const round = (middle: number, fall: number): Slope[] =>
    Array.from({ length: 8 }, (_, i) => [
      middle,
      fall * Math.cos((i * Math.PI) / 4),
      fall * Math.sin((i * Math.PI) / 4),
    ]);
  const slopes: Record<RoofShape, () => Slope[]> = {
    flat: () => [[0, 0, 0]],
    skillion: () => [[0.5, 0.5, 0]],
    gabled: () => sides(0, 1),
    gambrel: () => [...sides(0, 0.5), ...sides(-1, 2)],
    hipped: () => [...sides(0, 1), ...ends(0, 1)],
    mansard: () => [...sides(0, 0.3), ...ends(0, 0.3), ...sides(-2, 3), ...ends(-2, 3)],
    pyramidal: () => [...sides(0, 1), ...ends(0, 1, 1)],
    dome: () => [...round(0, 0.3), ...round(-0.45, 1.1), ...round(-2, 3)],
  };
  return slopes[shape]();
}

type Plane = (x: number, y: number) => number;

function planesOf({ top, roof }: Shell, rectangle: Rectangle): Plane[] {
  const { middle, along } = rectangle;
  const [ux, uy] = roof.isAcross ? [along[1], -along[0]] : along;
  const [width, length] = roof.isAcross ? [rectangle.length, rectangle.width] : [rectangle.width, rectangle.length];
  return slopesOf(roof.shape, Math.max(length / width, 1)).map(([first, across, ahead]): Plane => (x, y) => {
    const a = (2 * ((x - middle[0]) * uy - (y - middle[1]) * ux)) / width;
    const b = (2 * ((x - middle[0]) * ux + (y - middle[1]) * uy)) / length;
    return top - roof.height * (first + across * a + ahead * b);
  });
}

/** The part of a convex polygon, or of a segment, in which a function is not over 0. */
function clipped(points: readonly Point[], value: Plane): Point[] {
  const kept: Point[] = [];
  for (const [i, here] of points.entries()) {
    const next = points[(i + 1) % points.length];
    const own = value(...here);
    const other = value(...next);
    if (own <= 1e-9) kept.push(here);
    const isCrossed = Math.min(own, other) < -1e-9 && Math.max(own, other) > 1e-9;
    if (isCrossed)
      kept.push([0, 1].map((axis) => here[axis] + ((next[axis] - here[axis]) * own) / (own - other)) as Point);
  }
  return kept;
}

function whereLowest(points: readonly Point[], plane: Plane, planes: readonly Plane[]): Point[] {
  return planes.reduce((left, other) => clipped(left, (x, y) => plane(x, y) - other(x, y)), [...points]);
}

function cornersOf(ring: Path): Point[] {
  return positionsOf(ring)
    .slice(1)
    .reverse()
    .map(([x, y]): Point => [x, y]);
}

/** Counter-clockwise. */
function convexPartsOf(rings: Polygon): Point[][] {
  const corners = cornersOf(rings[0]);
  const turnsLeft = ([x, y]: Point, i: number): boolean => {
    const b = corners[(i + 1) % corners.length];
    const c = corners[(i + 2) % corners.length];
    return (b[0] - x) * (c[1] - b[1]) - (b[1] - y) * (c[0] - b[0]) > 0;
  };
  if (rings.length === 1 && corners.every(turnsLeft)) return [corners];
  return fill(rings, undefined).map((facet) =>
    [0, 1, 2].map((i) => vectorAt(facet.corners, i * STRIDE).slice(0, 2) as Point),
  );
}

/** Where an outline leaves out the middle of its rectangle, its roof is made steeper, so that it still reaches the top. */
function planesOver(rings: Polygon, shell: Shell, rectangle: Rectangle): Plane[] {
  const planes = planesOf(shell, rectangle);
  const { top, roof } = shell;
  if (roof.height === 0 || encloses(rings, ...rectangle.middle)) return planes;
  const eaves = top - roof.height;
  let rise = 0;
  for (const part of convexPartsOf(rings))
    for (const plane of planes)
      for (const point of whereLowest(part, plane, planes)) rise = Math.max(rise, plane(...point) - eaves);
  if (rise < 0.01) return planes;
  return planes.map(
    (plane): Plane =>
      (x, y) =>
        eaves + ((plane(x, y) - eaves) * roof.height) / rise,
  );
}

/** Its windows come out even: a whole number along it, and one row for each storey over `floor`. */
function wallOf(skin: Skin, a: Point, b: Point, [bottom, floor, eaves]: readonly number[]): Face {
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]);
  const corners: Vector[] = [
    [...a, bottom],
    [...b, bottom],
    [...b, eaves],
    [...a, eaves],
  ];
  const texture = skin.texture ? textureOf(skin.texture) : undefined;
  const bays = texture?.bays;
  const count = texture && bays ? Math.round((length * bays[0]) / texture.metres[0]) : 0;
  const storeys = Math.round((eaves - floor) / buildingTable().storey);
  if (!bays || count === 0 || storeys === 0) return face(bare(skin), corners);
  const made = face(skin, corners);
  for (const [i, [, , z]] of corners.entries())
    made.corners.set(
      [i === 1 || i === 2 ? count / bays[0] : 0, ((z - floor) / (eaves - floor)) * (storeys / bays[1])],
      i * STRIDE + UV,
    );
  return made;
}

function bare(skin: Skin): Skin {
  return skin.gable === undefined ? skin : skinOf(skin.gable, skin.colour);
}

/** The rings are in metres, and the shell runs clockwise. */
export function facesOfShell(rings: Polygon, shell: Shell, rectangle = rectangleRound(rings[0])): Face[] {
  const { bottom, top, wall, roof } = shell;
  const planes = planesOver(rings, shell, rectangle);
  const eaves = top - roof.height;
  const under = ([x, y]: Point): Vector => [x, y, Math.max(Math.min(...planes.map((plane) => plane(x, y))), eaves)];
  const faces: Face[] = [];
  for (const corners of rings.map(cornersOf)) {
    for (const [i, a] of corners.entries()) {
      const b = corners[(i + 1) % corners.length];
      const from = (point: readonly number[]): number => Math.hypot(point[0] - a[0], point[1] - a[1]);
      if (from(b) < 1e-3) continue;
      if (eaves > bottom) faces.push(wallOf(wall, a, b, [bottom, Math.max(bottom, 0), eaves]));
      const rim = planes.flatMap((plane) => whereLowest([a, b], plane, planes)).map(under);
      const raised = rim.filter(([, , z]) => z > eaves + 0.01).sort((p, q) => from(q) - from(p));
      const gable = raised.filter((point, n) => n === 0 || from(raised[n - 1]) - from(point) > 1e-3);
      if (gable.length > 0) faces.push(face(bare(wall), [[...a, eaves], [...b, eaves], ...gable]));
    }
  }
  // The corners of a dome's rectangle lie beyond it, and are flat.
  const sloped = (points: readonly Point[], plane: Plane): Point[][] => {
    const own = whereLowest(points, plane, planes);
    const beyond = roof.shape === "dome" ? clipped(own, (x, y) => plane(x, y) - eaves) : [];
    return [clipped(own, (x, y) => eaves - plane(x, y) - 1e-6), beyond];
  };
  for (const part of convexPartsOf(rings)) {
    for (const points of planes.flatMap((plane) => sloped(part, plane)))
      if (hasArea(points)) faces.push(face(roof.skin, points.map(under)));
    if (bottom > 0)
      faces.push(
        face(
          bare(wall),
          part.toReversed().map(([x, y]) => [x, y, bottom]),
        ),
      );
  }
  return faces;
}

function hasArea(points: readonly Point[]): boolean {
  return (
    points.length > 2 &&
    Math.abs(ringArea(Float64Array.from([...points, points[0]].flatMap(([x, y]) => [x, y, 0])))) > 1e-4
  );
}
