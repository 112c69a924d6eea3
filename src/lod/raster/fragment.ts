/** What one source has in one tile. It holds only the window with values, so a small source costs little at any LOD. */
import { type Planes, type Window, cropped, halved, hasGaps, paste, roundAll } from "../../geometry/sampling.js";
import { bytesOf } from "../../util.js";

export interface Fragment {
  window: Window;
  /** The values as they would be if nothing but the default lay beneath. */
  planes: Planes;
  /** The share of each pixel that is covered. A post has 1, `GUESSED` or 0. Absent if all are 1. */
  weights?: Float32Array;
}

/** How a component's values behave. */
export interface Medium {
  /** How a coarser value comes from four. */
  reduction: "post" | "mean" | "mode";
  defaults: readonly number[];
}

/** The weight of a post that a source should have had. */
export const GUESSED = 0.5;
/** A weight is kept as a whole number up to this. It is even, so that `GUESSED` is exact. */
export const WEIGHT_STEPS = 254;

export function areaOf({ width, height }: Window): number {
  return width * height;
}

export function wholeWindow(side: number): Window {
  return { left: 0, top: 0, width: side, height: side };
}

export function overlapOf(a: Window, b: Window): Window | undefined {
  const left = Math.max(a.left, b.left);
  const top = Math.max(a.top, b.top);
  const width = Math.min(a.left + a.width, b.left + b.width) - left;
  const height = Math.min(a.top + a.height, b.top + b.height) - top;
  return width > 0 && height > 0 ? { left, top, width, height } : undefined;
}

export function holds(outer: Window, inner: Window): boolean {
  const overlap = overlapOf(outer, inner);
  return overlap?.width === inner.width && overlap.height === inner.height;
}

/** The least window that holds some others. */
export function windowRound(windows: readonly Window[]): Window {
  const left = Math.min(...windows.map((each) => each.left));
  const top = Math.min(...windows.map((each) => each.top));
  const width = Math.max(...windows.map((each) => each.left + each.width)) - left;
  const height = Math.max(...windows.map((each) => each.top + each.height)) - top;
  return { left, top, width, height };
}

/** What is left of a window without another. */
export function windowsBeside(outer: Window, hole: Window | undefined): Window[] {
  const inner = hole && overlapOf(outer, hole);
  if (!inner) return [outer];
  const right = inner.left + inner.width;
  const bottom = inner.top + inner.height;
  return [
    { ...outer, height: inner.top - outer.top },
    { ...outer, top: bottom, height: outer.top + outer.height - bottom },
    { ...inner, left: outer.left, width: inner.left - outer.left },
    { ...inner, left: right, width: outer.left + outer.width - right },
  ].filter((each) => areaOf(each) > 0);
}

export function shiftedWindow(window: Window, right: number, down: number): Window {
  return { ...window, left: window.left + right, top: window.top + down };
}

export function weightsOf({ weights, window }: Fragment): Float32Array {
  return weights ?? new Float32Array(areaOf(window)).fill(1);
}

export function partOfFragment(fragment: Fragment, wanted: Window): Fragment | undefined {
  const { window, planes, weights } = fragment;
  if (holds(wanted, window)) return fragment;
  const overlap = overlapOf(window, wanted);
  if (!overlap) return undefined;
  const within = shiftedWindow(overlap, -window.left, -window.top);
  return {
    window: overlap,
    planes: cropped(planes, window.width, within),
    weights: weights && cropped([weights], window.width, within)[0],
  };
}

function isAllOne(weights: Float32Array): boolean {
  for (let i = 0; i < weights.length; i++) if (weights[i] !== 1) return false;
  return true;
}

/** In the smallest window that has all its values, which is the one form that is kept. */
function trimmed(fragment: Fragment): Fragment | undefined {
  const { window, weights } = fragment;
  if (!weights) return fragment;
  const { width, height } = window;
  let left = width;
  let right = -1;
  let top = height;
  let bottom = -1;
  for (let row = 0; row < height; row++) {
    const start = row * width;
    let first = 0;
    while (first < width && weights[start + first] === 0) first++;
    if (first === width) continue;
    let last = width - 1;
    while (weights[start + last] === 0) last--;
    left = Math.min(left, first);
    right = Math.max(right, last);
    top = Math.min(top, row);
    bottom = row;
  }
  if (bottom < 0) return undefined;
  const own = { left, top, width: right + 1 - left, height: bottom + 1 - top };
  const part = partOfFragment(fragment, shiftedWindow(own, window.left, window.top));
  return part?.weights && isAllOne(part.weights) ? { ...part, weights: undefined } : part;
}

/** Takes over planes that have NaN for no value. `guesses` stand in for some of those. */
export function fragmentOf(
  planes: Planes,
  window: Window,
  { defaults }: Medium,
  guesses?: Float32Array,
): Fragment | undefined {
  if (!hasGaps(planes)) return { window, planes };
  const [first] = planes;
  const weights = new Float32Array(first.length);
  for (let i = 0; i < first.length; i++) {
    if (first[i] === first[i]) weights[i] = 1;
    else if (guesses && !Number.isNaN(guesses[i])) {
      weights[i] = GUESSED;
      first[i] = guesses[i];
    }
  }
  const fragment = trimmed({ window, planes, weights });
  const gaps = fragment?.weights;
  for (const [c, plane] of gaps ? fragment.planes.entries() : [])
    for (let i = 0; gaps && i < plane.length; i++) if (gaps[i] === 0) plane[i] = defaults[c];
  return fragment;
}

/** Some fragments that do not overlap, as one in a window that holds them all. */
export function spread(parts: readonly Fragment[], window: Window, { defaults }: Medium): Fragment {
  if (parts.length === 1 && holds(parts[0].window, window)) return parts[0];
  const area = areaOf(window);
  const channels = parts.at(0)?.planes.length ?? 0;
  const planes = defaults.slice(0, channels).map((value) => new Float32Array(area).fill(value));
  const covered = parts.reduce((sum, part) => sum + (part.weights ? 0 : areaOf(part.window)), 0);
  const weights = covered < area ? new Float32Array(area) : undefined;
  for (const part of parts) {
    const within = shiftedWindow(part.window, -window.left, -window.top);
    paste(planes, window.width, part.planes, within);
    if (weights) paste([weights], window.width, [weightsOf(part)], within);
  }
  return { window, planes, weights };
}

export function joinedFragments(parts: readonly Fragment[], medium: Medium): Fragment | undefined {
  if (parts.length === 0) return undefined;
  return trimmed(spread(parts, windowRound(parts.map(({ window }) => window)), medium));
}

/** Whether they also have the same values. */
export function areAlike(a: Fragment, b: Fragment): boolean {
  const isSame = (plane: Float32Array, c: number): boolean =>
    Buffer.compare(bytesOf(plane), bytesOf(b.planes[c])) === 0;
  return a.planes.length === b.planes.length && a.planes.every(isSame) && isCoveredAlike(a, b);
}

/** Whether two fragments cover the same. */
export function isCoveredAlike(a: Fragment | undefined, b: Fragment | undefined): boolean {
  const one = a && trimmed(a);
  const other = b && trimmed(b);
  if (!one || !other) return one === other;
  if (!holds(one.window, other.window) || !holds(other.window, one.window)) return false;
  return Buffer.compare(bytesOf(weightsOf(one)), bytesOf(weightsOf(other))) === 0;
}

/** At half its size, in the `quarter` of its parent that its tile covers. */
export function halvedFragment(fragment: Fragment, quarter: Window, medium: Medium): Fragment {
  const { reduction } = medium;
  const own = fragment.window;
  const left = own.left >> 1;
  const top = own.top >> 1;
  const width = ((own.left + own.width + 1) >> 1) - left;
  const height = ((own.top + own.height + 1) >> 1) - top;
  const even = { left: 2 * left, top: 2 * top, width: 2 * width, height: 2 * height };
  const { planes, weights } = spread([fragment], even, medium);
  return {
    window: { left: quarter.left + left, top: quarter.top + top, width, height },
    planes: planes.map((plane) => halved(plane, even.width, reduction)),
    weights: weights && halved(weights, even.width, reduction === "mode" ? "max" : reduction),
  };
}

/** Rounds its colours and weights to what a byte can hold. A pixel that is covered at all stays so. */
export function roundFragment({ planes, weights }: Fragment, { reduction }: Medium): void {
  if (reduction !== "mean") return;
  roundAll(planes);
  for (let i = 0; weights && i < weights.length; i++) {
    const weight = weights[i];
    if (weight > 0 && weight < 1) weights[i] = Math.max(Math.round(weight * WEIGHT_STEPS), 1) / WEIGHT_STEPS;
  }
}
