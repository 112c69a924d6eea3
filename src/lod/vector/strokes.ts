import type { Path } from "../../geometry/path.js";

export interface Link {
  path: Path;
  /** Its junctions, which are numbered from 0. */
  ends: readonly [{ index: number }, { index: number }];
  length: number;
  priority: number;
}

/** Lines continue each other when they turn by less than 45°. */
const STRAIGHT = -Math.SQRT1_2;

/** The direction in which each arm leaves its junction. A link's two arms have twice its number, and one more. */
function directionsOf(links: readonly Link[], xScale: number): Float64Array {
  const directions = new Float64Array(links.length * 4);
  for (let arm = 0; arm < links.length * 2; arm++) {
    const { path } = links[arm >> 1];
    const from = arm & 1 ? path.length - 3 : 0;
    const to = arm & 1 ? from - 3 : 3;
    const dx = (path[to] - path[from]) * xScale;
    const dy = path[to + 1] - path[from + 1];
    const norm = Math.sqrt(dx * dx + dy * dy) || 1;
    directions[arm * 2] = dx / norm;
    directions[arm * 2 + 1] = dy / norm;
  }
  return directions;
}

/** Two arms of a junction, and the cosine of the angle between them. */
interface Pair {
  cosine: number;
  a: number;
  b: number;
}

function straightestFirst(p: Pair, q: Pair): number {
  return p.cosine - q.cosine;
}

/** The arms that meet at each junction, as lists that end with -1. */
interface Arms {
  first: Int32Array;
  next: Int32Array;
}

function armsOf(links: readonly Link[], junctionCount: number): Arms {
  const first = new Int32Array(junctionCount).fill(-1);
  const next = new Int32Array(links.length * 2);
  for (let arm = next.length - 1; arm >= 0; arm--) {
    const { index } = links[arm >> 1].ends[arm & 1];
    next[arm] = first[index];
    first[index] = arm;
  }
  return { first, next };
}

/** The pairs of a junction's arms that continue each other, the straightest first. */
function pairsOf(junction: number, { first, next }: Arms, links: readonly Link[], directions: Float64Array): Pair[] {
  const pairs: Pair[] = [];
  for (let a = first[junction]; a >= 0; a = next[a]) {
    for (let b = next[a]; b >= 0; b = next[b]) {
      const cosine = directions[a * 2] * directions[b * 2] + directions[a * 2 + 1] * directions[b * 2 + 1];
      const areAlone = a === first[junction] && b === next[a] && next[b] < 0;
      if ((cosine < STRAIGHT || areAlone) && links[a >> 1].priority === links[b >> 1].priority)
        pairs.push({ cosine, a, b });
    }
  }
  if (pairs.length > 2) return pairs.sort(straightestFirst);
  // A crossing has two, and to begin a sort costs more than all the rest.
  return pairs.length === 2 && pairs[0].cosine > pairs[1].cosine ? pairs.reverse() : pairs;
}

function rootOf(strokes: Int32Array, link: number): number {
  while (strokes[link] !== link) link = strokes[link] = strokes[strokes[link]];
  return link;
}

/**
 * For each link, the length of its stroke: the run of links of one priority that continue each other through
 * junctions. It tells a through road from a side street where the data gives both one class.
 */
export function strokeLengths(links: readonly Link[], junctionCount: number, xScale: number): Float64Array {
  const arms = armsOf(links, junctionCount);
  const directions = directionsOf(links, xScale);
  const strokes = new Int32Array(links.length);
  for (let link = 0; link < links.length; link++) strokes[link] = link;
  const isTaken = new Uint8Array(links.length * 2);
  for (let junction = 0; junction < junctionCount; junction++) {
    const pairs = pairsOf(junction, arms, links, directions);
    for (let i = 0; i < pairs.length; i++) {
      const { a, b } = pairs[i];
      if (isTaken[a] || isTaken[b]) continue;
      isTaken[a] = isTaken[b] = 1;
      strokes[rootOf(strokes, a >> 1)] = rootOf(strokes, b >> 1);
    }
  }
  const totals = new Float64Array(links.length);
  for (let link = 0; link < links.length; link++) totals[rootOf(strokes, link)] += links[link].length;
  for (let link = 0; link < links.length; link++) totals[link] = totals[rootOf(strokes, link)];
  return totals;
}
