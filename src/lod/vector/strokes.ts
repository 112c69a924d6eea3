import type { Path } from "../../geometry/path.js";
import { addTo } from "../../util.js";

export interface Link {
  path: Path;
  ends: readonly [string, string];
  length: number;
  priority: number;
}

/** Lines continue each other when they turn by less than 45°. */
const STRAIGHT = -Math.SQRT1_2;

/**
 * For each link, the length of its stroke: the run of links of one priority that continue each other through
 * junctions. It tells a through road from a side street where the data gives both one class.
 */
export function strokeLengths(links: readonly Link[], xScale: number): number[] {
  const arms = new Map<string, { link: number; dx: number; dy: number }[]>();
  for (const [link, { path, ends }] of links.entries()) {
    for (const [end, id] of ends.entries()) {
      const [from, to] = end === 0 ? [0, 3] : [path.length - 3, path.length - 6];
      const [dx, dy] = [(path[to] - path[from]) * xScale, path[to + 1] - path[from + 1]];
      const norm = Math.sqrt(dx * dx + dy * dy) || 1;
      addTo(arms, id, { link, dx: dx / norm, dy: dy / norm });
    }
  }
  const stroke = links.map((_, link) => link);
  const rootOf = (link: number): number => {
    while (stroke[link] !== link) link = stroke[link] = stroke[stroke[link]];
    return link;
  };
  for (const at of arms.values()) {
    const pairs: [cosine: number, a: number, b: number][] = [];
    for (let a = 0; a < at.length; a++) {
      for (let b = a + 1; b < at.length; b++) {
        const cosine = at[a].dx * at[b].dx + at[a].dy * at[b].dy;
        const isAlike = links[at[a].link].priority === links[at[b].link].priority;
        if (isAlike && (cosine < STRAIGHT || at.length === 2)) pairs.push([cosine, a, b]);
      }
    }
    const taken: boolean[] = [];
    for (const [, a, b] of pairs.sort((p, q) => p[0] - q[0])) {
      if (taken[a] || taken[b]) continue;
      taken[a] = taken[b] = true;
      stroke[rootOf(at[a].link)] = rootOf(at[b].link);
    }
  }
  const totals = links.map(() => 0);
  for (const [link, { length }] of links.entries()) totals[rootOf(link)] += length;
  return links.map((_, link) => totals[rootOf(link)]);
}
