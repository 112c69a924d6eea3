/** Lays generated values under the measured ones of a geocell, at every LOD, and takes out those that are no longer due. */
import { type Planes, blankPlanes, fillGaps, halved, paste } from "../../geometry/sampling.js";
import { GENERATED, type Laid, MEASURED, OPEN } from "../../overlay/origins.js";
import { MAX_LOD, MIN_LOD, type Tile, childrenOf } from "../../store/names/tile.js";
import { sideOf, windowOf } from "../../store/rasters/components.js";
import { type Field, lodIn } from "../../lod/generate/scene.js";

/** One component of a store. */
export interface Bed {
  /** How a coarser value comes from four. */
  reduction: "post" | "mean" | "mode";
  defaults: readonly number[];
  has(tile: Tile): boolean;
  laid(tile: Tile): Laid | undefined;
  states(tile: Tile): Promise<Uint8Array>;
  /** What the store gives for a tile, whether or not it has that tile. */
  stored(tile: Tile): Promise<Planes>;
  write(tile: Tile, planes: Planes, states: Uint8Array, laid: Laid | undefined): Promise<void>;
  remove(tile: Tile): void;
}

interface Outcome {
  /** At half size: its values, and then 1 where they are generated and 0 where they are open. NaN where they are measured. */
  news?: Planes;
  /** Whether it, or a tile below it, has anything generated. */
  isKept: boolean;
}

/** The most frequent of four; of equals, the first. A place without a material does not count. */
function modes(plane: Float32Array, side: number): Float32Array {
  const half = side / 2;
  const out = new Float32Array(half * half);
  for (let row = 0, to = 0; row < side; row += 2)
    for (let at = row * side, end = at + side; at < end; at += 2) {
      const a = plane[at],
        b = plane[at + 1],
        c = plane[at + side],
        d = plane[at + side + 1];
      if (a && (a === b || a === c || a === d)) out[to++] = a;
      else out[to++] = b && (b === c || b === d) ? b : c && c === d ? c : a || b || c || d;
    }
  return out;
}

/** 1 where a plane has a value, and else NaN. */
function marksOf(plane: Float32Array): Float32Array {
  const marks = new Float32Array(plane.length);
  for (let i = 0; i < marks.length; i++) marks[i] = plane[i] * 0 + 1;
  return marks;
}

/** See `Outcome`. Of four pixels a generated one counts first, and then an open one. */
function marksOfHalf(states: Uint8Array, side: number, isPosts: boolean): Float32Array {
  const marks = new Float32Array((side / 2) ** 2);
  for (let row = 0, to = 0; row < side; row += 2)
    for (let at = row * side, end = at + side; at < end; at += 2) {
      let found = 1 << states[at + side];
      if (!isPosts) found |= (1 << states[at]) | (1 << states[at + 1]) | (1 << states[at + side + 1]);
      marks[to++] = found & (1 << GENERATED) ? 1 : found === 1 << MEASURED ? NaN : 0;
    }
  return marks;
}

function newsOf(planes: Planes, states: Uint8Array, side: number, { reduction }: Bed): Planes {
  const news = planes.map((plane) => (reduction === "mode" ? modes(plane, side) : halved(plane, side, reduction)));
  return [...news, marksOfHalf(states, side, reduction === "post")];
}

/** What was generated and has no new value gets the default again. */
function overlay(plane: Float32Array, news: Float32Array, states: Uint8Array, fallback: number, mayMix: boolean): void {
  for (let i = 0; i < plane.length; i++) {
    if (Number.isNaN(news[i])) {
      if (states[i] === GENERATED) plane[i] = fallback;
    } else if (mayMix || states[i] !== MEASURED) plane[i] = news[i];
  }
}

function restate(states: Uint8Array, marks: Float32Array): void {
  for (let i = 0; i < states.length; i++) if (states[i] !== MEASURED) states[i] = marks[i] === 1 ? GENERATED : OPEN;
}

/** Without a field, what was generated goes. */
export async function underlay(bed: Bed, tile: Tile, given: Field | undefined): Promise<Outcome | undefined> {
  const [field, laid] = [given && lodIn(given, tile) > -Infinity ? given : undefined, bed.laid(tile)];
  if (!field && !laid) return undefined;
  const [side, channels] = [sideOf(tile.lod), bed.defaults.length];
  let fresh: Planes | undefined;
  let [isKept, isToDraw] = [false, tile.lod === MAX_LOD];
  for (const child of tile.lod < MAX_LOD ? childrenOf(tile) : []) {
    const wanted = field ? lodIn(field, child) : -Infinity;
    // A finer tile that is there for what was measured would hide this one.
    const isDue = wanted >= child.lod || (bed.has(child) && bed.laid(child) !== "own");
    const below = await underlay(bed, child, isDue ? field : undefined);
    isKept ||= below?.isKept ?? false;
    if (wanted > -Infinity && wanted < child.lod) isToDraw = true;
    else if (below?.news)
      paste((fresh ??= blankPlanes(channels + 1, side * side)), side, below.news, windowOf(child, tile));
  }
  const states = await bed.states(tile);
  // A coarse pixel that is partly measured is the mean of finer ones, which have both.
  const mayMix = bed.reduction === "mean" && !isToDraw;
  const drawn = isToDraw && (states.includes(OPEN) || states.includes(GENERATED)) ? await field?.draw(tile) : undefined;
  if (drawn) {
    const own = [...drawn, marksOf(drawn[0])];
    fresh = fresh ? fillGaps(fresh, own) : own;
  }
  if (!fresh && !laid) return undefined;

  const isOwn = laid === "own" || !bed.has(tile);
  const planes =
    isOwn && !states.includes(MEASURED)
      ? bed.defaults.map((value) => new Float32Array(states.length).fill(value))
      : await bed.stored(tile);
  const news = fresh ?? blankPlanes(channels + 1, states.length);
  for (const [c, plane] of planes.entries()) overlay(plane, news[c], states, bed.defaults[c], mayMix);
  restate(states, news[channels]);
  isKept ||= states.includes(GENERATED);
  if (!isKept && !laid) return undefined;
  const halves = tile.lod > MIN_LOD ? newsOf(planes, states, side, bed) : undefined;
  if (!isKept && isOwn) bed.remove(tile);
  else await bed.write(tile, planes, states, isKept ? (isOwn ? "own" : "shared") : undefined);
  return { news: halves, isKept };
}
