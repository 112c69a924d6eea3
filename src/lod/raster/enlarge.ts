/** Reads a source between its values, for a tile that is finer than the source. */
import { type Window, valuesAt } from "../../geometry/sampling.js";
import { type Fragment, type Medium, areaOf } from "./fragment.js";

/** The cells round a region that reading it needs. */
export function withMargin({ left, top, width, height }: Window): Window {
  const first = Math.floor(left) - 2;
  const highest = Math.floor(top) - 2;
  return {
    left: first,
    top: highest,
    width: Math.ceil(left + width) + 2 - first,
    height: Math.ceil(top + height) + 2 - highest,
  };
}

/** A source's own values, with NaN where it has none. */
function ownValues(plane: Float32Array, weights: Float32Array | undefined, beneath: number): Float32Array {
  if (!weights) return plane;
  const own = new Float32Array(plane.length);
  for (let i = 0; i < own.length; i++) own[i] = weights[i] > 0 ? beneath + (plane[i] - beneath) / weights[i] : NaN;
  return own;
}

/** The last post to the east, and then to the north, goes on along its slope to the far side of its cell. */
function extended(plane: Float32Array, weights: Float32Array | undefined, width: number): Float32Array {
  if (!weights) return plane;
  const posts = plane.map((value, i) => (weights[i] > 0 ? value : NaN));
  const goOn = (at: number, back: number, hasSecond: boolean): void => {
    if (!Number.isNaN(posts[at])) return;
    const slope = hasSecond ? posts[at + back] - posts[at + 2 * back] : NaN;
    posts[at] = posts[at + back] + (Number.isNaN(slope) ? 0 : slope);
  };
  for (let at = posts.length - 1; at > 0; at--) if (at % width > 0) goOn(at, -1, at % width > 1);
  for (let at = 0; at < posts.length - width; at++) goOn(at, width, at + 2 * width < posts.length);
  return posts;
}

/** Each fine cell has the weight of the coarse one that it lies in. */
function enlargedWeights(weights: Float32Array, width: number, xs: Float64Array, ys: Float64Array): Float32Array {
  const out = new Float32Array(xs.length * ys.length);
  const columns = Int32Array.from(xs, Math.floor);
  for (let j = 0, to = 0; j < ys.length; j++) {
    const start = Math.floor(ys[j]) * width;
    for (let i = 0; i < columns.length; i++) out[to++] = weights[start + columns[i]];
  }
  return out;
}

/**
 * The part `wanted` of a coarse fragment, which must have a margin round it. All windows count coarse cells; `region`
 * is that of the fine tile, which has `scale` cells along each.
 */
export function enlarged(coarse: Fragment, wanted: Window, region: Window, scale: number, medium: Medium): Fragment {
  const { width, height } = coarse.window;
  const window = {
    left: (wanted.left - region.left) * scale,
    top: (wanted.top - region.top) * scale,
    width: wanted.width * scale,
    height: wanted.height * scale,
  };
  // The north-west corners of the fine cells.
  const xs = Float64Array.from({ length: window.width }, (_, i) => wanted.left - coarse.window.left + i / scale);
  const ys = Float64Array.from({ length: window.height }, (_, j) => wanted.top - coarse.window.top + j / scale);
  const weights = coarse.weights && enlargedWeights(coarse.weights, width, xs, ys);
  const isPosts = medium.reduction === "post";
  const middle = (1 / scale - 1) / 2;
  const across = isPosts ? xs : xs.map((x) => x + middle);
  const down = ys.map((y) => y + (isPosts ? 2 * middle : middle));
  const planes = coarse.planes.map((plane, c) => {
    const beneath = medium.defaults[c];
    const values = isPosts ? extended(plane, coarse.weights, width) : ownValues(plane, coarse.weights, beneath);
    const fine = valuesAt({ values, width, height, extrapolates: false, needsNearest: false }, across, down);
    for (let i = 0; weights && i < areaOf(window); i++) {
      if (weights[i] === 0) fine[i] = beneath;
      else if (!isPosts && weights[i] < 1) fine[i] = beneath + (fine[i] - beneath) * weights[i];
    }
    return fine;
  });
  return { window, planes, weights };
}
