/** Which way water runs in a network of streams, and heights that never rise that way. */
import FlatQueue from "flatqueue";

/** From the surest. A height gives way to those before it. */
const SURETIES = ["water", "contour", "guess"] as const;

/** A place on a stream, or a whole lake. */
export interface Station {
  /** About how high the land is. */
  land: number;
  /** What the map says of its height. */
  known?: { z: number; surety: (typeof SURETIES)[number] };
  water?: "sea" | "lake" | "river";
  /** Whether a line ends at it. */
  isEnd: boolean;
  /** Each with the metres to it. */
  links: { to: Station; metres: number }[];
}

/** A station in an order in which all that it runs into come before it. */
interface Step {
  station: Station;
  downs: { at: number; metres: number }[];
}

/** The intervals of the contours by which a divide must lie above an end of a network, for water to leave there too. */
const DIVIDE = 1.5;
/** And those by which an end at water is favoured. */
const MOUTH = 0.5;
/** Greater than any height. */
const LAST = 1e5;
/** Between two known heights a stream falls as the land does, and besides as if that had this slope. */
const GRADE = 0.003;

function isJunction({ isEnd, water, links }: Station): boolean {
  return isEnd || water !== undefined || links.length !== 2;
}

/** The height that water must reach before it leaves a network at a junction. */
function outletHeightOf({ land, water, links }: Station, interval: number): number {
  if (water === "sea") return -LAST;
  if (links.length === 1) return land + interval * (water ? DIVIDE - MOUTH : DIVIDE);
  return water ? land + interval * DIVIDE : land + LAST;
}

/** From a junction's neighbour up to the next junction, each with the metres from the one before. */
function wayFrom(junction: Station, first: Station["links"][number]): Station["links"] {
  const way = [first];
  let before = junction;
  let { to: here } = first;
  while (!isJunction(here)) {
    const next = here.links[here.links[0].to === before ? 1 : 0];
    way.push(next);
    before = here;
    here = next.to;
  }
  return way;
}

/** Water rises from the outlets. Only junctions count, so no line falls both ways. */
function flooded(stations: readonly Station[], interval: number): Step[] {
  const steps: Step[] = [];
  const numbers = new Map<Station, number>();
  const add = (station: Station, downs: Step["downs"]): number => {
    numbers.set(station, steps.length);
    steps.push({ station, downs });
    return steps.length - 1;
  };
  const queue = new FlatQueue<Station>();
  for (const junction of stations.filter(isJunction)) queue.push(junction, outletHeightOf(junction, interval));
  for (let junction = queue.pop(); junction; junction = queue.pop()) {
    if (numbers.has(junction)) continue;
    const downs: Step["downs"] = [];
    for (const way of junction.links.map((link) => wayFrom(junction, link))) {
      const { to: end } = way[way.length - 1];
      let at = numbers.get(end);
      if (at === undefined) {
        queue.push(end, end.land);
        continue;
      }
      for (let n = way.length - 1; n > 0; n--) at = add(way[n - 1].to, [{ at, metres: way[n].metres }]);
      downs.push({ at, metres: way[0].metres });
    }
    add(junction, downs);
  }
  return steps;
}

/** For each, the greatest of its own value and those downstream. */
function filled(steps: readonly Step[], values: readonly number[]): number[] {
  const out = values.slice();
  for (const [n, { downs }] of steps.entries()) for (const { at } of downs) out[n] = Math.max(out[n], out[at]);
  return out;
}

/** And the least of its own and those upstream. */
function cut(steps: readonly Step[], values: readonly number[]): number[] {
  const out = values.slice();
  for (let n = steps.length - 1; n >= 0; n--) for (const { at } of steps[n].downs) out[at] = Math.min(out[at], out[n]);
  return out;
}

/** The known heights, each moved as far as surer ones and lower ones upstream demand. */
function settled(steps: readonly Step[]): (number | undefined)[] {
  let heights = steps.map(({ station: { known } }) => (known?.surety === "water" ? known.z : undefined));
  for (const surety of SURETIES.slice(1)) {
    const floors = filled(
      steps,
      heights.map((z) => z ?? -Infinity),
    );
    const own = steps.map(({ station: { known } }) => (known?.surety === surety ? known.z : undefined));
    const ceilings = cut(
      steps,
      heights.map((z, n) => z ?? own[n] ?? Infinity),
    );
    heights = heights.map((z, n) => (own[n] === undefined ? z : Math.max(ceilings[n], floors[n])));
  }
  return heights;
}

/**
 * A height for each station, but for those on a loop that leaves a junction and comes back to it. `interval` is that of
 * the contours.
 */
export function heightsAlong(stations: readonly Station[], interval: number): Map<Station, number> {
  const steps = flooded(stations, interval);
  const known = settled(steps);
  const land = steps.map(({ station }) => station.land);
  const lower = cut(steps, land);
  const levels = filled(steps, land).map((z, n) => (z + lower[n]) / 2);
  const runOf = (n: number, { at, metres }: Step["downs"][number]): number => levels[n] - levels[at] + GRADE * metres;

  // Each heads for the lowest of the next known heights upstream, and of equal ones for the furthest.
  const aims = known.map((z) => (z === undefined ? undefined : { z, run: 0 }));
  for (let n = steps.length - 1; n >= 0; n--) {
    const aim = aims[n];
    for (const down of steps[n].downs) {
      if (!aim || known[down.at] !== undefined) continue;
      const run = aim.run + runOf(n, down);
      const other = aims[down.at];
      if (!other || aim.z < other.z || (aim.z === other.z && run > other.run)) aims[down.at] = { z: aim.z, run };
    }
  }

  const heights: number[] = [];
  for (const [n, { downs }] of steps.entries()) {
    const aim = aims[n];
    const above = downs.map((down) => {
      const below = heights[down.at];
      if (!aim) return below + levels[n] - levels[down.at];
      const run = runOf(n, down);
      return below + (aim.z - below) * (run / (run + aim.run) || 0);
    });
    heights.push(known[n] ?? (above.length > 0 ? Math.max(...above) : Math.min(levels[n], aim?.z ?? Infinity)));
  }
  return new Map(steps.map(({ station }, n) => [station, heights[n]]));
}
