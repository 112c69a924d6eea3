/** Rays against boxes and triangles. */
import type { Vector } from "./matrix.js";

/** The points `origin + t * direction`, from t = 0 up to `limit`. Each hit lowers the limit. */
export interface Ray {
  origin: Vector;
  direction: Vector;
  limit: number;
}

/** A box is its least x, y and z, and then its greatest. */
export const BOX_STRIDE = 6;
const ITEMS_IN_LEAF = 4;

/** Orders a range of items so that none before `middle` has a greater key than any from there on. */
function partition(items: Int32Array, keys: Float64Array, from: number, to: number, middle: number): void {
  let left = from;
  let right = to - 1;
  while (left < right) {
    const pivot = keys[items[middle]];
    let i = left;
    let j = right;
    while (i <= j) {
      while (keys[items[i]] < pivot) i++;
      while (keys[items[j]] > pivot) j--;
      if (i > j) break;
      const item = items[i];
      items[i] = items[j];
      items[j] = item;
      i++;
      j--;
    }
    if (j < middle) left = i;
    if (middle < i) right = j;
  }
}

/** Boxes that are halved again and again. Node 1 has all, and the halves of node n are 2n and 2n + 1. */
export class BoxTree {
  private readonly items: Int32Array;
  private readonly bounds: Float64Array;

  constructor(boxes: ArrayLike<number>) {
    const count = boxes.length / BOX_STRIDE;
    const levels = 1 + Math.max(Math.ceil(Math.log2(count / ITEMS_IN_LEAF)), 0);
    this.items = new Int32Array(count).map((_, i) => i);
    this.bounds = new Float64Array(BOX_STRIDE << levels);
    this.build(boxes, new Float64Array(count), 1, 0, count);
  }

  get bytes(): number {
    return this.items.byteLength + this.bounds.byteLength;
  }

  /** Offers each item whose box the ray may meet to `test`, which returns whether it hit. Returns the last that did, or -1. */
  cast(ray: Ray, test: (item: number, ray: Ray) => boolean): number {
    return this.items.length === 0 ? -1 : this.descend(ray, test, 1, 0, this.items.length);
  }

  private build(boxes: ArrayLike<number>, keys: Float64Array, node: number, from: number, to: number): void {
    const { items, bounds } = this;
    let longest = 0;
    let length = -1;
    for (let axis = 0; axis < 3; axis++) {
      let low = Infinity;
      let high = -Infinity;
      for (let i = from; i < to; i++) {
        low = Math.min(low, boxes[BOX_STRIDE * items[i] + axis]);
        high = Math.max(high, boxes[BOX_STRIDE * items[i] + axis + 3]);
      }
      bounds[BOX_STRIDE * node + axis] = low;
      bounds[BOX_STRIDE * node + axis + 3] = high;
      if (high - low <= length) continue;
      longest = axis;
      length = high - low;
    }
    if (to - from <= ITEMS_IN_LEAF) return;
    for (let i = from; i < to; i++) {
      const at = BOX_STRIDE * items[i] + longest;
      keys[items[i]] = boxes[at] + boxes[at + 3];
    }
    const middle = (from + to) >> 1;
    partition(items, keys, from, to, middle);
    this.build(boxes, keys, 2 * node, from, middle);
    this.build(boxes, keys, 2 * node + 1, middle, to);
  }

  private descend(ray: Ray, test: (item: number, ray: Ray) => boolean, node: number, from: number, to: number): number {
    if (!this.meets(ray, node)) return -1;
    if (to - from <= ITEMS_IN_LEAF) {
      let found = -1;
      for (let i = from; i < to; i++) if (test(this.items[i], ray)) found = this.items[i];
      return found;
    }
    const middle = (from + to) >> 1;
    const first = this.descend(ray, test, 2 * node, from, middle);
    const second = this.descend(ray, test, 2 * node + 1, middle, to);
    return second < 0 ? first : second;
  }

  private meets({ origin, direction, limit }: Ray, node: number): boolean {
    let enters = 0;
    let leaves = limit;
    for (let axis = 0; axis < 3; axis++) {
      const low = this.bounds[BOX_STRIDE * node + axis] - origin[axis];
      const high = this.bounds[BOX_STRIDE * node + axis + 3] - origin[axis];
      const step = direction[axis];
      if (step === 0 && (low > 0 || high < 0)) return false;
      if (step === 0) continue;
      const near = (step > 0 ? low : high) / step;
      const far = (step > 0 ? high : low) / step;
      if (near > enters) enters = near;
      if (far < leaves) leaves = far;
    }
    return enters <= leaves;
  }
}
