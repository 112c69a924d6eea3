/** Each edge as a row of stations on the terrain. */
import { metresPerDegree } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";
import { clamped } from "../../util.js";
import type { Land } from "../site.js";
import { works } from "../works.js";
import type { Edge, Junction } from "./network.js";

export interface Course {
  edge: Edge;
  /** Its Z is the height of the way. */
  path: Path;
  /** For each station: the metres from the start, and whether it is a vertex of the edge. */
  along: Float64Array;
  isVertex: Uint8Array;
  /** The terrain's height, how much it leans across the way, and whether earthworks may change it. */
  ground: Float64Array;
  tilts: Float64Array;
  mayShape: Uint8Array;
  /** How far a bridge raises the way, whether another way passes under it, and whether it passes under a bridge. */
  lifts: Float64Array;
  isOverWay: Uint8Array;
  isUnderBridge: Uint8Array;
}

/** Metres between stations, which are half as far apart as the terrain's posts. */
const STEP = { least: 5, most: 100, onBridge: 8 };
/** Metres by which the ground goes on under the end of a deck. */
export const ABUTMENT = 3;

export function lengthOf({ along }: Pick<Course, "along">): number {
  return along[along.length - 1];
}

/** The metres round a junction within which its ways lie on each other. */
export function reachOf({ edges }: Junction): number {
  return edges.length > 2 ? Math.max(...edges.map(({ width }) => width)) / 2 + works().earthworks.shoulder : 0;
}

/** The metres over which a way goes back to the terrain from a level junction. */
export function easingOf(reach: number): number {
  return Math.max(2 * reach, 15);
}

function stopsOn(edge: Edge, length: number): number[] {
  const fromEnd = (junction: Junction): number[] => {
    const reach = reachOf(junction);
    if (edge.structure === "bridge") return [ABUTMENT, length / 2];
    return reach > 0 ? [Math.min(reach, 0.4 * length), reach + easingOf(reach) / 2, reach + easingOf(reach)] : [];
  };
  return [...fromEnd(edge.ends[0]), ...fromEnd(edge.ends[1]).map((metres) => length - metres)].sort((a, b) => a - b);
}

function stationsOf(edge: Edge, step: number): Pick<Course, "path" | "along" | "isVertex"> {
  const { path } = edge;
  const [perX, perY] = metresPerDegree(path[1]);
  const ends = [0];
  for (let at = 3; at < path.length; at += 3)
    ends.push(
      ends[ends.length - 1] + Math.hypot((path[at] - path[at - 3]) * perX, (path[at + 1] - path[at - 2]) * perY),
    );
  const stops = stopsOn(edge, ends[ends.length - 1]);
  const places = [path[0], path[1], 0];
  const along = [0];
  const isVertex = [1];
  for (let n = 1; n < ends.length; n++) {
    const start = ends[n - 1];
    const length = ends[n] - start;
    const count = Math.ceil(length / step);
    const inner = stops.filter((stop) => stop > start && stop < ends[n]);
    for (let k = 1; k < count; k++) inner.push(start + (length * k) / count);
    for (const stop of inner.sort((a, b) => a - b)) {
      if (stop - along[along.length - 1] < 0.5 || ends[n] - stop < 0.5) continue;
      const share = (stop - start) / length;
      places.push(
        path[3 * n - 3] + share * (path[3 * n] - path[3 * n - 3]),
        path[3 * n - 2] + share * (path[3 * n + 1] - path[3 * n - 2]),
        0,
      );
      along.push(stop);
      isVertex.push(0);
    }
    places.push(path[3 * n], path[3 * n + 1], 0);
    along.push(ends[n]);
    isVertex.push(1);
  }
  return { path: Float64Array.from(places), along: Float64Array.from(along), isVertex: Uint8Array.from(isVertex) };
}

/** The stations, then the same at one side of the way, and then at the other. */
export function withSides(path: Path, metres: number): Path {
  const [perX, perY] = metresPerDegree(path[1]);
  const all = new Float64Array(3 * path.length);
  all.set(path);
  for (let at = 0; at < path.length; at += 3) {
    const from = Math.max(at - 3, 0);
    const to = Math.min(at + 3, path.length - 3);
    const east = (path[to] - path[from]) * perX;
    const north = (path[to + 1] - path[from + 1]) * perY;
    const share = metres / (Math.sqrt(east * east + north * north) || 1);
    for (let side = 1, sign = share; side < 3; side++, sign = -share) {
      all[side * path.length + at] = path[at] + (sign * north) / perX;
      all[side * path.length + at + 1] = path[at + 1] - (sign * east) / perY;
    }
  }
  return all;
}

export async function coursesOn(edges: readonly Edge[], land: Land): Promise<Course[]> {
  const stations = edges.map((edge) => {
    const step = clamped(land.stepAt(edge.path[0], edge.path[1]) / 2, STEP.least, STEP.most);
    const isNearBridge = edge.ends.some((junction) => junction.edges.some(({ structure }) => structure === "bridge"));
    return stationsOf(edge, isNearBridge ? Math.min(step, STEP.onBridge) : step);
  });
  const probes = await land.probe(stations.map(({ path }, i) => withSides(path, edges[i].width / 2)));
  return stations.map(({ path, along, isVertex }, n) => {
    const { z, mayShape } = probes[n];
    const count = along.length;
    const tilts = new Float64Array(count);
    for (let i = 0; i < count; i++) {
      path[3 * i + 2] = z[i];
      tilts[i] = (2 * Math.max(Math.abs(z[count + i] - z[i]), Math.abs(z[2 * count + i] - z[i]))) / edges[n].width;
    }
    const ground = z.subarray(0, count);
    return {
      edge: edges[n],
      path,
      along,
      isVertex,
      ground,
      tilts,
      mayShape: mayShape.subarray(0, count),
      lifts: new Float64Array(count),
      isOverWay: new Uint8Array(count),
      isUnderBridge: new Uint8Array(count),
    };
  });
}

/** The position and height at so many metres from a course's start. */
export function placeOn({ path, along }: Course, metres: number): [lon: number, lat: number, z: number] {
  const next = Math.max(
    along.findIndex((each) => each >= Math.min(metres, lengthOf({ along }))),
    1,
  );
  const share = (metres - along[next - 1]) / (along[next] - along[next - 1]);
  const at = (axis: number): number =>
    path[3 * next - 3 + axis] + share * (path[3 * next + axis] - path[3 * next - 3 + axis]);
  return [at(0), at(1), at(2)];
}
