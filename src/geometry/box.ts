import type { Path } from "./path.js";

/** West, south, east and north, in degrees. */
export type Box = readonly [west: number, south: number, east: number, north: number];

export function boxOf(paths: readonly Path[]): Box {
  let west = Infinity;
  let south = Infinity;
  let east = -Infinity;
  let north = -Infinity;
  for (let p = 0; p < paths.length; p++) {
    const path = paths[p];
    for (let i = 0; i < path.length; i += 3) {
      const x = path[i];
      const y = path[i + 1];
      if (x < west) west = x;
      if (x > east) east = x;
      if (y < south) south = y;
      if (y > north) north = y;
    }
  }
  return [west, south, east, north];
}

export function union(a: Box | undefined, b: Box): Box {
  if (!a) return b;
  return covers(a, b) ? a : [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])];
}

/** True also when the boxes only touch. */
export function meets(a: Box, b: Box): boolean {
  return a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
}

/** False when the boxes only touch. */
export function overlaps(a: Box, b: Box): boolean {
  return a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
}

export function covers(outer: Box, inner: Box): boolean {
  return outer[0] <= inner[0] && outer[1] <= inner[1] && outer[2] >= inner[2] && outer[3] >= inner[3];
}

/** For a position that is known to be in the box. */
export function onBorder(box: Box, x: number, y: number): boolean {
  return x === box[0] || x === box[2] || y === box[1] || y === box[3];
}

/** Clockwise, as a shell. */
export function outline([west, south, east, north]: Box): Path {
  return Float64Array.of(west, south, 0, west, north, 0, east, north, 0, east, south, 0, west, south, 0);
}

/** The narrower of the box round one or more boxes, and the one that goes by longitude 180, whose east is beyond 180. */
export function spanOf(boxes: readonly Box[]): Box {
  const turned = boxes.map((box): Box => (box[0] < 0 ? [box[0] + 360, box[1], box[2] + 360, box[3]] : box));
  const [plain, other] = [boxes, turned].map((each) => each.reduce(union));
  return other[2] - other[0] < plain[2] - plain[0] - 1 ? other : plain;
}

/** For boxes that meet. */
export function intersection(a: Box, b: Box): Box {
  return [Math.max(a[0], b[0]), Math.max(a[1], b[1]), Math.min(a[2], b[2]), Math.min(a[3], b[3])];
}

export function grown([west, south, east, north]: Box, across: number, up = across): Box {
  return [west - across, south - up, east + across, north + up];
}
