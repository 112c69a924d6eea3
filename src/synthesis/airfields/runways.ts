/** The axes and numbers of runways, from lines, from outlines that maps have cut into pieces, and from outlines that cross. */
import { boxOf } from "../../geometry/box.js";
import { LocalPlane, type Point, angleBetween, bearingOf, crossingOf } from "../../geometry/local.js";
import type { Path, Polygon } from "../../geometry/path.js";
import { pad } from "../../util.js";
import { type Rectangle, fullnessOf, rectangleRound, ringOf } from "../buildings/shell.js";
import { type Item, textOf } from "../scene.js";
import { works } from "../works.js";

export interface Piece {
  item: Item;
  outlines: Polygon[];
  /** Of a line. */
  width: number;
  isPaved: boolean;
  isOpen: boolean;
}

export interface Runway extends Pick<Piece, "item" | "isPaved" | "isOpen" | "width"> {
  /** Its origin is the runway's middle, and its Y axis points from the first threshold to the second. */
  plane: LocalPlane;
  length: number;
  /** Of its two thresholds, such as `09L` and `27R`. */
  numbers: [string, string];
  isNumbered: boolean;
}

interface Axis extends Rectangle {
  pieces: Piece[];
}

/** Metres by which a piece may stand out beside a runway, and lie beyond its end. */
const SLACK = { beside: 12, beyond: 120 };
/** An outline that fills less of its rectangle is several runways. */
const PLAIN = 0.65;
/** A runway is at least so many times as long as it is wide. */
const SLENDER = 4;

/** The metres from a place within some rings to their nearest edge in one direction. */
function reachFrom([x, y]: Point, [dx, dy]: Point, rings: Polygon): number {
  const far = 20_000;
  let least = far;
  for (const ring of rings) {
    for (let at = 3; at < ring.length; at += 3) {
      const share =
        crossingOf([x, y], [x + far * dx, y + far * dy], [ring[at - 3], ring[at - 2]], [ring[at], ring[at + 1]])?.[0] ??
        1;
      if (share * far > 0.01) least = Math.min(least, share * far);
    }
  }
  return least;
}

/** From the middle of each long edge, across to the other side and along as far as the outline goes. */
function armsOf(rings: Polygon): Rectangle[] {
  return rings.flatMap((ring) => {
    const arms: Rectangle[] = [];
    for (let at = 3; at < ring.length; at += 3) {
      const run = Math.hypot(ring[at] - ring[at - 3], ring[at + 1] - ring[at - 2]);
      const along: Point = [(ring[at] - ring[at - 3]) / run, (ring[at + 1] - ring[at - 2]) / run];
      const edge: Point = [(ring[at] + ring[at - 3]) / 2, (ring[at + 1] + ring[at - 2]) / 2];
      // A polygon has its inside on the right.
      const width = run > 0 ? reachFrom(edge, [along[1], -along[0]], rings) : Infinity;
      if (run < 2 * width) continue;
      const centre: Point = [edge[0] + (along[1] * width) / 2, edge[1] - (along[0] * width) / 2];
      const ahead = reachFrom(centre, along, rings);
      const behind = reachFrom(centre, [-along[0], -along[1]], rings);
      const shift = (ahead - behind) / 2;
      arms.push({
        middle: [centre[0] + shift * along[0], centre[1] + shift * along[1]],
        along,
        width,
        length: ahead + behind,
      });
    }
    return arms;
  });
}

function rectanglesOf({ item, outlines, width }: Piece, plane: LocalPlane): Rectangle[] {
  if (item.kind === "line") {
    const path = plane.pathInMetres(item.shape[0]);
    const [dx, dy] = [0, 1].map((axis) => path[path.length - 3 + axis] - path[axis]);
    const length = Math.hypot(dx, dy);
    return length > 0
      ? [{ middle: [path[0] + dx / 2, path[1] + dy / 2], along: [dx / length, dy / length], width, length }]
      : [];
  }
  const rings = outlines[0].map((ring) => plane.pathInMetres(ring));
  const rectangle = rectangleRound(rings[0]);
  const fullness = fullnessOf(rings, rectangle);
  const arms = fullness < PLAIN ? armsOf(rings) : [];
  return arms.length > 0 ? arms : [{ ...rectangle, width: rectangle.width * fullness }];
}

/** The box of a ring along and across an axis. */
function boxOn({ middle: [x, y], along: [ux, uy] }: Rectangle, ring: Path): ReturnType<typeof boxOf> {
  return boxOf([
    ring.map((_, i) =>
      i % 3 === 0
        ? (ring[i] - x) * uy - (ring[i + 1] - y) * ux
        : i % 3 === 1
          ? (ring[i - 1] - x) * ux + (ring[i] - y) * uy
          : 0,
    ),
  ]);
}

/** Lengthens an axis by a rectangle that lies in line with it, and says whether it does. */
function takeIn(axis: Axis, rectangle: Rectangle, isLine: boolean): boolean {
  const [left, back, right, front] = boxOn(axis, ringOf(isLine ? { ...rectangle, width: 0 } : rectangle));
  const half = axis.length / 2;
  if (
    Math.max(-left, right) > axis.width / 2 + SLACK.beside ||
    back > half + SLACK.beyond ||
    front < -half - SLACK.beyond
  )
    return false;
  const start = Math.min(back, -half);
  const end = Math.max(front, half);
  axis.middle = [
    axis.middle[0] + ((start + end) / 2) * axis.along[0],
    axis.middle[1] + ((start + end) / 2) * axis.along[1],
  ];
  axis.length = end - start;
  return true;
}

function axesOf(pieces: readonly Piece[], plane: LocalPlane): Axis[] {
  const rectangles = pieces.flatMap((piece) => rectanglesOf(piece, plane).map((rectangle) => ({ piece, rectangle })));
  const axes: Axis[] = [];
  for (let left = rectangles.sort((a, b) => b.rectangle.length - a.rectangle.length); left.length > 0;) {
    const [{ piece, rectangle }, ...rest] = left;
    const axis = { ...rectangle, pieces: [piece] };
    left = rest;
    if (piece.item.kind === "area" && axis.length < SLENDER * axis.width) continue;
    for (let count = Infinity; left.length < count;) {
      count = left.length;
      const taken = left.filter((other) => takeIn(axis, other.rectangle, other.piece.item.kind === "line"));
      axis.pieces.push(...taken.map((other) => other.piece));
      left = left.filter((other) => !taken.includes(other));
    }
    axes.push(axis);
  }
  return axes.filter(({ length }) => length >= works().runways.shortest).sort((a, b) => b.length - a.length);
}

function numberOf(heading: number): string {
  return pad(Math.round((heading % 360) / 10) || 36, 2);
}

const OPPOSITE: Partial<Record<string, string>> = { L: "R", C: "C", R: "L" };

/** A number is magnetic, and so may be some tens of degrees off the true heading. */
function givenNumbers({ pieces }: Axis, heading: number): Runway["numbers"] | undefined {
  const texts = pieces.flatMap(({ item }) => [
    item.attributes.RWID,
    ...works().runways.numbers.map((name) => textOf(item, [name])),
  ]);
  const given = texts.flatMap((text) => [
    ...String(text ?? "")
      .toUpperCase()
      .matchAll(/(?<!\d)(\d\d?)([LCR]?)(?![\dA-Z])/g),
  ]);
  for (const [, digits, side] of given.filter(([, each]) => Number(each) >= 1 && Number(each) <= 36)) {
    const off = angleBetween(10 * Number(digits), heading);
    const own = pad(Number(digits), 2) + side;
    const other = numberOf(10 * Number(digits) + 180) + (OPPOSITE[side] ?? "");
    if (off < 45 || off > 135) return off < 45 ? [own, other] : [other, own];
  }
  return undefined;
}

/** Parallel runways without numbers are told apart as left, centre and right. */
function withSides(runways: readonly Runway[]): Runway[] {
  return runways.map((runway) => {
    const parallel = runways.filter((other) => !other.isNumbered && other.numbers[0] === runway.numbers[0]);
    if (runway.isNumbered || parallel.length < 2) return runway;
    const toLeft = parallel.filter(({ plane }) => runway.plane.toMetres(plane.lon, plane.lat)[0] < 0).length;
    const side = toLeft === 0 ? "L" : toLeft === parallel.length - 1 ? "R" : "C";
    return { ...runway, numbers: [runway.numbers[0] + side, runway.numbers[1] + (OPPOSITE[side] ?? "")] };
  });
}

export function runwaysOf(pieces: readonly Piece[], middle: LocalPlane): Runway[] {
  const runways = axesOf(pieces, middle).map((axis): Runway => {
    // The first threshold has the lower number.
    const heading = ((bearingOf(...axis.along) + 175) % 180) + 5;
    const given = givenNumbers(axis, heading);
    const [{ item, isPaved, isOpen }] = axis.pieces;
    const plane = new LocalPlane(...middle.toDegrees(...axis.middle), heading);
    const numbers = given ?? [numberOf(heading), numberOf(heading + 180)];
    return {
      item,
      isPaved,
      isOpen,
      plane,
      length: axis.length,
      width: axis.width,
      numbers,
      isNumbered: given !== undefined,
    };
  });
  return withSides(runways);
}

export interface Threshold {
  runway: Runway;
  number: string;
  /** Its origin is the threshold, and its Y axis points down the runway. */
  plane: LocalPlane;
}

export function thresholdsOf(runway: Runway): Threshold[] {
  const { plane, length, numbers } = runway;
  return numbers.map((number, end) => ({
    runway,
    number,
    plane: new LocalPlane(...plane.toDegrees(0, (end - 0.5) * length), (plane.heading + 180 * end) % 360),
  }));
}
