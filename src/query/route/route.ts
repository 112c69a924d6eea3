import { setImmediate as nextTurn } from "node:timers/promises";
import FlatQueue from "flatqueue";
import { GeocellError } from "../../errors.js";
import { type Place, leastDistance } from "../../geometry/distance.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { type Path, concatenated, reversed, withoutRepeats } from "../../geometry/path.js";
import type { Bitmaps } from "../../overlay/bitmaps.js";
import { regionOf } from "../../store/names/area.js";
import { HYDROGRAPHY, POWER_LINES, RAILROADS, ROADS, kindOf } from "../../store/vectors/components.js";
import { addNew, sumOf } from "../../util.js";
import { type TileOptions, TileReader } from "../../features/gather.js";
import { type Geometry, geometryOf } from "../../features/geojson.js";
import { checkPlace, nearestPieces } from "../nearest.js";
import { type Junction, type Link, Network, carriesRoutes } from "./network.js";

const NETWORKS = { road: ROADS, foot: ROADS, rail: RAILROADS, power: POWER_LINES, water: HYDROGRAPHY };
export type NetworkName = keyof typeof NETWORKS;

export interface RouteOptions extends Omit<TileOptions, "datasets"> {
  from: readonly [lon: number, lat: number];
  to: readonly [lon: number, lat: number];
  /** `road` by default, which is for cars. `foot` has trails and steps too, and no one-way streets. */
  network?: NetworkName;
}

/** A GeoJSON feature. */
export interface Route {
  type: "Feature";
  /** One line, or one for each side of longitude 180. */
  geometry: Geometry;
  properties: {
    network: NetworkName;
    /** In metres, like the others. */
    length: number;
    /** How far each end is from the place that was asked for. */
    offsets: [from: number, to: number];
    /** The stretches of one name and feature code. */
    legs: { name: string | null; FACC: string | null; length: number }[];
    /** How many tiles were read. */
    tiles: number;
  };
}

/** A stretch of a link, in the direction of travel. */
interface Step {
  link: Link;
  path: Path;
  length: number;
}

/** A place on a link, in segments from its start. */
interface Stop {
  link: Link;
  along: number;
  offset: number;
}

/** Metres within which a stop is at the end of its link. */
const AT_END = 1e-3;
/** Beyond this many tiles, the search also asks whether the goal is on an island. */
const SHORT_SEARCH = 16;

/** Undefined against a one-way link. */
function stepOn(link: Link, from: number, to: number): Step | undefined {
  const { path } = link;
  const pointAt = (along: number): number[] => {
    const at = Math.floor(along) * 3;
    return [0, 1, 2].map((k) =>
      along % 1 === 0 ? path[at + k] : path[at + k] + (path[at + 3 + k] - path[at + k]) * (along % 1),
    );
  };
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const part = Float64Array.from([
    ...pointAt(low),
    ...path.subarray(Math.ceil(low) * 3, Math.floor(high) * 3 + 3),
    ...pointAt(high),
  ]);
  const length = lengthInMetres(part);
  return from > to && link.isOneWay && length > AT_END
    ? undefined
    : { link, path: from > to ? reversed(part) : part, length };
}

/** The ways between a stop and the two ends of its link. */
function accessOf({ link, along }: Stop, isLeaving: boolean): [Junction, Step][] {
  return [0, link.path.length / 3 - 1].flatMap((end, i): [Junction, Step][] => {
    const step = isLeaving ? stepOn(link, along, end) : stepOn(link, end, along);
    return step ? [[link.ends[i], step]] : [];
  });
}

interface Visit {
  /** None for the goal. */
  junction?: Junction;
  length: number;
  step?: Step;
  before?: Visit;
}

/** A*, with the distance as the crow flies. */
async function search(network: Network, start: Stop, goal: Stop, place: Place): Promise<Step[] | undefined> {
  const queue = new FlatQueue<Visit>();
  const reach = (junction: Junction | undefined, step: Step | undefined, before?: Visit): void => {
    const length = (before?.length ?? 0) + (step?.length ?? 0);
    if (step)
      queue.push(
        { junction, length, step, before },
        length + (junction ? Math.max(leastDistance(place, ...junction.place) - goal.offset, 0) : 0),
      );
  };
  for (const [junction, step] of accessOf(start, true)) reach(junction, step);
  if (start.link === goal.link) reach(undefined, stepOn(start.link, start.along, goal.along));
  const arrivals = accessOf(goal, false);
  const settled = new Set<Junction>();
  const feeders = new Set(arrivals.map(([junction]) => junction));
  const backward = feeders.values();
  for (let visit; (visit = queue.pop());) {
    const { junction } = visit;
    if (!junction) {
      const steps: Step[] = [];
      for (let each: Visit | undefined = visit; each?.step; each = each.before) steps.push(each.step);
      return steps.reverse();
    }
    if (!addNew(settled, junction)) continue;
    if (settled.size % 1024 === 0) await nextTurn();
    for (const [end, step] of arrivals) if (end === junction) reach(undefined, step, visit);
    for (const link of network.linksAt(junction)) {
      const { ends, path, length } = link;
      if (ends[0] === junction && !settled.has(ends[1])) reach(ends[1], { link, path, length }, visit);
      else if (!link.isOneWay && !settled.has(ends[0])) reach(ends[0], { link, path: reversed(path), length }, visit);
    }
    if (network.tileCount <= SHORT_SEARCH || settled.size % 8 > 0) continue;
    const feeder = backward.next().value;
    if (!feeder && start.link !== goal.link && !accessOf(start, true).some(([end]) => feeders.has(end)))
      return undefined;
    for (const { ends, isOneWay } of feeder ? network.linksAt(feeder) : [])
      for (const end of isOneWay && ends[0] === feeder ? [] : ends) feeders.add(end);
  }
  return undefined;
}

function routeOf(steps: readonly Step[], summary: Pick<Route["properties"], "network" | "offsets" | "tiles">): Route {
  const runs: Path[][] = [];
  const legs: Route["properties"]["legs"] = [];
  const metres = (length: number): number => Number(length.toFixed(3));
  for (const { link, path, length } of steps) {
    const run = runs.at(-1);
    if (run && Math.abs((run.at(-1)?.at(-3) ?? 0) - path[0]) < 180) run.push(path);
    else runs.push([path]);
    const [name, FACC] = [link.feature.attributes.LNAM, link.feature.attributes.FACC].map((value) =>
      value === undefined ? null : String(value),
    );
    const leg = legs.at(-1);
    if (leg?.name === name && leg.FACC === FACC) leg.length += length;
    else if (length > AT_END) legs.push({ name, FACC, length });
  }
  const paths = runs.map((run) => withoutRepeats(concatenated(run))).filter(({ length }) => length > 3);
  const shapes =
    paths.length > 0
      ? paths.map((path) => [path])
      : [[Float64Array.of(...steps[0].path.slice(0, 3), ...steps[0].path.slice(0, 3))]];
  const { network, offsets, tiles } = summary;
  return {
    type: "Feature",
    geometry: geometryOf(
      "line",
      shapes,
      steps.every(({ link }) => link.feature.attributes.AHGT === true),
    ),
    properties: {
      network,
      length: metres(sumOf(steps, ({ length }) => length)),
      offsets: [metres(offsets[0]), metres(offsets[1])],
      legs: legs.map((leg) => ({ ...leg, length: metres(leg.length) })),
      tiles,
    },
  };
}

/** The shortest way between the points of a network that are nearest to two places (Volume 7 §6.13.2). Null if there is none. */
export async function routeIn(bitmaps: Bitmaps, options: RouteOptions): Promise<Route | null> {
  const { from, to, network: name = "road" } = options;
  if (!Object.hasOwn(NETWORKS, name))
    throw new GeocellError("usage", `${name} is not a network; they are ${Object.keys(NETWORKS).join(", ")}`);
  const reader = new TileReader(bitmaps, { ...options, datasets: [NETWORKS[name]] });
  const network = new Network(reader, name === "foot");
  const stopAt = async (place: Place): Promise<Stop> => {
    for await (const { pyramid, selection, index, at, share, distance } of nearestPieces(
      reader,
      place,
      regionOf({}),
      (component, piece) =>
        kindOf(component) === "line" && (!piece || carriesRoutes(component, piece, name === "foot")),
    ))
      return { link: network.linksIn(pyramid, selection)[index], along: at / 3 + share, offset: distance };
    throw new GeocellError(
      "input",
      `there is no ${name} network${options.lod === undefined ? "" : ` at LOD ${options.lod}`}`,
    );
  };
  [from, to].forEach(checkPlace);
  const [start, goal] = [await stopAt(from), await stopAt(to)];
  const steps = await search(network, start, goal, to);
  return steps
    ? routeOf(steps, { network: name, offsets: [start.offset, goal.offset], tiles: network.tileCount })
    : null;
}
