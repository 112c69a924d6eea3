import { joined } from "../util.js";
import { boxOf } from "./box.js";
import type { Axis, Kind, Shape } from "./path.js";
import { split } from "./split.js";

/**
 * The whole number in (low, high] that the highest power of two divides. Halving there keeps the recursion shallow,
 * and two areas with a long edge in common cut it in the same order, and so at the same points.
 */
function roundest(low: number, high: number): number {
  let step = 2 ** 40;
  while (Math.floor(high / step) * step <= low) step /= 2;
  return Math.floor(high / step) * step;
}

/** Cuts a shape into the strips of a grid with the given step, up to the strip `last`, and hands each piece over with its strip's number. */
export function cutIntoStrips(
  kind: Kind,
  shape: Shape,
  axis: Axis,
  step: number,
  last: number,
  emit: (strip: number, shape: Shape) => void,
): void {
  const box = boxOf(shape);
  const stripOf = (value: number): number => {
    const strip = Math.floor(value / step);
    return Math.min(strip * step > value ? strip - 1 : strip, last);
  };
  const low = stripOf(box[axis]);
  let high = stripOf(box[axis + 2]);
  // A shape that only reaches a border has nothing beyond it, unless it is a line that runs along it.
  if (high > low && box[axis + 2] === high * step && split(kind, shape, axis, high * step, box)[1].length === 0) high--;
  if (high === low) {
    emit(low + 0, shape);
    return;
  }
  for (const piece of joined(split(kind, shape, axis, roundest(low, high) * step, box)))
    cutIntoStrips(kind, piece, axis, step, last, emit);
}
