import Flatbush from "flatbush";
import { type Facet, STRIDE, boundsOfFacets } from "./facets.js";

/** Whether some side of `a` has all of `b` beyond it, or within `slack` of that. Both are convex, and seen from above. */
function isApart(a: Float64Array, b: Float64Array, slack: number): boolean {
  const span = (corners: Float64Array, x: number, y: number): [number, number] => {
    let [least, most] = [Infinity, -Infinity];
    for (let at = 0; at < corners.length; at += STRIDE) {
      const along = (corners[at] - a[0]) * x + (corners[at + 1] - a[1]) * y;
      [least, most] = [Math.min(least, along), Math.max(most, along)];
    }
    return [least, most];
  };
  for (let at = 0; at < a.length; at += STRIDE) {
    const next = (at + STRIDE) % a.length;
    const [x, y] = [a[next + 1] - a[at + 1], a[at] - a[next]];
    const length = Math.hypot(x, y);
    if (length === 0) continue;
    const [own, other] = [span(a, x / length, y / length), span(b, x / length, y / length)];
    if (Math.min(own[1], other[1]) - Math.max(own[0], other[0]) <= slack) return true;
  }
  return false;
}

/** For each surface, the first of those that it overlaps from above by more than `slack`, directly or through others. */
export function overlapGroups(surfaces: readonly (readonly Facet<unknown>[])[], slack: number): number[] {
  const leaders = [...surfaces.keys()];
  const leaderOf = (surface: number): number => {
    while (leaders[surface] !== surface) surface = leaders[surface] = leaders[leaders[surface]];
    return surface;
  };
  const all = surfaces.flatMap((facets, surface) => facets.map((facet) => ({ facet, surface })));
  if (surfaces.length < 2 || all.length === 0) return leaders;
  const index = new Flatbush(all.length);
  const boxes = all.map(({ facet }) => boundsOfFacets([facet]));
  for (const { min, max } of boxes) index.add(min[0], min[1], max[0], max[1]);
  index.finish();
  for (const [i, { facet, surface }] of all.entries()) {
    const { min, max } = boxes[i];
    for (const other of index.search(min[0], min[1], max[0], max[1], (j) => all[j].surface < surface)) {
      const [a, b, { corners }] = [leaderOf(surface), leaderOf(all[other].surface), all[other].facet];
      if (a !== b && !isApart(facet.corners, corners, slack) && !isApart(corners, facet.corners, slack))
        leaders[Math.max(a, b)] = Math.min(a, b);
    }
  }
  return leaders.map((_, surface) => leaderOf(surface));
}
