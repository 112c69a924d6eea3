import { addTo } from "../util.js";
import type { Seams } from "./dissolve.js";
import { type Path, placeKey, picked, reversed } from "./path.js";

export interface Step {
  /** The number of the path in the input. */
  index: number;
  /** The path, turned to run with its chain. */
  path: Path;
}

export interface ChainOptions {
  /** Whether a path may be turned round to fit. */
  mayReverse: boolean;
  /** Whether two paths may be joined at a position. Everywhere by default. */
  joinsAt?: (x: number, y: number) => boolean;
}

/** Strings paths together where they meet end to end. Where there is a choice, the order of the input decides. */
export function chainPaths(paths: readonly Path[], { mayReverse, joinsAt }: ChainOptions): Step[][] {
  if (paths.length === 1) return [[{ index: 0, path: paths[0] }]];
  const starting = new Map<string, number[]>();
  const ending = new Map<string, number[]>();
  for (const [index, path] of paths.entries()) {
    addTo(starting, placeKey(path, 0), index);
    addTo(ending, placeKey(path, path.length - 3), index);
  }
  const used = new Uint8Array(paths.length);
  const extend = (from: Step, forward: boolean): Step[] => {
    const steps: Step[] = [];
    for (let { path } = from; ;) {
      const at = forward ? path.length - 3 : 0;
      if (joinsAt && !joinsAt(path[at], path[at + 1])) return steps;
      const free = (ends: Map<string, number[]>): number | undefined =>
        ends.get(placeKey(path, at))?.find((index) => used[index] === 0);
      const aligned = free(forward ? starting : ending);
      const index = aligned ?? (mayReverse ? free(forward ? ending : starting) : undefined);
      if (index === undefined) return steps;
      used[index] = 1;
      path = aligned === undefined ? reversed(paths[index]) : paths[index];
      steps.push({ index, path });
    }
  };
  const chains: Step[][] = [];
  for (const [index, path] of paths.entries()) {
    if (used[index] === 1) continue;
    used[index] = 1;
    const after = extend({ index, path }, true);
    chains.push([...extend({ index, path }, false).reverse(), { index, path }, ...after]);
  }
  return chains;
}

/** Degrees off the line within which a vertex counts as made by a cut: a hundred rounding errors, or a micrometre. */
const ON_LINE = 1e-11;
const ON_SLOPE = 1e-6;

/** Whether vertex `v` lies between `a` and `b` on the straight line that joins them. All three are offsets. */
export function isBetween(path: Path, a: number, v: number, b: number): boolean {
  const [dx, dy] = [path[b] - path[a], path[b + 1] - path[a + 1]];
  const [vx, vy] = [path[v] - path[a], path[v + 1] - path[a + 1]];
  const t = (vx * dx + vy * dy) / (dx * dx + dy * dy);
  const slope = path[a + 2] + (path[b + 2] - path[a + 2]) * t;
  return t > 0 && t < 1 && Math.hypot(vx - dx * t, vy - dy * t) < ON_LINE && Math.abs(slope - path[v + 2]) < ON_SLOPE;
}

/** Takes out the inner vertices that cuts along the given lines have left in a rejoined path. */
export function withoutCuts(path: Path, cuts: Seams): Path {
  const kept = [0];
  for (let v = 3; v < path.length - 3; v += 3) {
    const onCut = cuts[0].has(path[v]) || cuts[1].has(path[v + 1]);
    if (!onCut || !isBetween(path, kept[kept.length - 1] * 3, v, v + 3)) kept.push(v / 3);
  }
  kept.push(path.length / 3 - 1);
  return picked(path, kept);
}
