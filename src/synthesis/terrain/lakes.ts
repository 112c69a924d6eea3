/** The level of each lake. */
import { type Box, boxOf, grown, meets, union } from "../../geometry/box.js";
import type { Path } from "../../geometry/path.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import { sheetsOf } from "../groups.js";
import { type Relief, intervalOf, marksOf, postsIn } from "../relief.js";
import { type Item, areasOf, roleOf, valueOf } from "../scene.js";
import { type Sheet, heightOn } from "../surface.js";
import { Contours, heightOfMark } from "./contours.js";

export interface Lake {
  pieces: Item[];
  z: number;
  /** Whether its level is only this geocell's guess, which a stream through it may change. */
  isGuessed: boolean;
}

/** Degrees round a lake within which contours tell its level. */
const SHORE = 0.03;

function crossesBorder(pieces: readonly Item[], cell: Geocell): boolean {
  const [west, south, east, north] = geocellBounds(cell);
  return pieces.some(({ box }) => box[0] <= west || box[1] <= south || box[2] >= east || box[3] >= north);
}

function boxRound(pieces: readonly Item[]): Box {
  return grown(pieces.map(({ box }) => box).reduce(union), SHORE);
}

/** The whole of each lake that goes on beyond a geocell, and the heights round it. */
export function sharedLakes(items: readonly Item[], cell: Geocell): Item[] {
  const bounds = geocellBounds(cell);
  const sheets = (["lake", "sea"] as const)
    .flatMap((role) => sheetsOf(areasOf(items, role)))
    .filter((pieces) => pieces.some(({ box }) => meets(box, bounds)) && crossesBorder(pieces, cell));
  const boxes = sheets.map(boxRound);
  const heights = items.filter((item) => roleOf(item) === "height" && boxes.some((box) => meets(box, item.box)));
  return [...sheets.flat(), ...heights];
}

function medianAlong(
  pieces: readonly Item[],
  heightAt: (ring: Path, at: number) => number | undefined,
): number | undefined {
  const heights: number[] = [];
  for (const ring of pieces.flatMap(({ shape }) => shape))
    for (let at = 3; at < ring.length; at += 3) heights.push(heightAt(ring, at) ?? NaN);
  const known = heights.filter((height) => !Number.isNaN(height));
  return known.sort((a, b) => a - b).at(known.length >> 1);
}

/** Geocells have different surfaces, so they agree by the contours alone: the water is under the one nearest to its shore. */
function sharedLevelOf(pieces: readonly Item[], far: readonly Item[]): number | undefined {
  const box = boxRound(pieces);
  const marks = marksOf(far, "height").filter(({ path }) => meets(boxOf([path]), box));
  const contours = marks.filter(({ path }) => path.length > 3);
  if (marks.length === 0) return undefined;
  const index = new Contours(contours.length > 0 ? contours : marks);
  const median = medianAlong(pieces, (ring, at) => heightOfMark(index.nearest(ring[at], ring[at + 1]))) ?? 0;
  const interval = contours.length > 0 ? intervalOf(contours) : 0;
  return median >= 0 && median <= interval ? 0 : median - interval / 2;
}

/** Each has its source's own level, or else the middle height of its shore on the `free` surface. */
export function lakesOf(relief: Relief, far: readonly Item[], free: () => Sheet): Lake[] {
  const { interval, isLow, hilly, survey } = relief;
  const isHilly = postsIn(hilly, survey.grid);
  const ownLevelOf = (pieces: readonly Item[]): number | undefined => {
    const median = medianAlong(pieces, (ring, at) =>
      isHilly[relief.surveyed(ring[at], ring[at + 1])] ? heightOn(free(), ring[at], ring[at + 1]) : undefined,
    );
    return median !== undefined && isLow && Math.abs(median) < interval / 2 ? 0 : median;
  };
  const shared = sheetsOf(areasOf(far, "lake", ...(isLow ? [] : (["sea"] as const))));
  return sheetsOf(relief.lakes).flatMap((pieces) => {
    const whole = shared.find((sheet) => pieces.some((piece) => sheet.includes(piece)));
    const given = (whole ?? pieces).map((piece) => valueOf(piece, "height")).find((z) => z !== undefined && z !== 0);
    const fixed = given ?? (whole && sharedLevelOf(whole, far));
    const z = fixed ?? ownLevelOf(pieces);
    return z === undefined ? [] : { pieces, z, isGuessed: fixed === undefined };
  });
}
