/** Raises each bridge clear of what it crosses, and the ways that lead to it with it. */
import Flatbush from "flatbush";
import { boxOf, grown, meets } from "../../geometry/box.js";
import { RADIANS } from "../../geometry/geodesy.js";
import { LocalPlane, type Point, angleBetween, bearingOf, crossingOf } from "../../geometry/local.js";
import type { Path } from "../../geometry/path.js";
import { type Region, polygonRegion } from "../../geometry/region.js";
import { clamped, getOrAdd } from "../../util.js";
import { type Item, metresOf } from "../scene.js";
import { works } from "../works.js";
import { type Course, lengthOf, reachOf } from "./course.js";
import type { Edge, Junction } from "./network.js";

/** Lines that meet at fewer degrees run beside each other. */
const LEAST_ANGLE = 12;
const HIGHEST = 100;
/** So many bridges may lie over each other. */
const LEVELS = 3;

interface Crossing {
  /** The metres along the bridge, and the station of the other line before it. */
  metres: number;
  station: number;
  /** The sine of the angle between them. */
  sine: number;
}

function crossingsOf({ path, along }: Course, other: Path): Crossing[] {
  const plane = new LocalPlane(path[0], path[1]);
  const [own, theirs] = [path, other].map((each) => plane.pathInMetres(each));
  const pointOf = (line: Path, at: number): Point => [line[at], line[at + 1]];
  const bounds = boxOf([own]);
  const found: Crossing[] = [];
  for (let j = 3; j < theirs.length; j += 3) {
    const c = pointOf(theirs, j - 3);
    const d = pointOf(theirs, j);
    if (
      !meets(grown(bounds, 1e-3), [
        Math.min(c[0], d[0]),
        Math.min(c[1], d[1]),
        Math.max(c[0], d[0]),
        Math.max(c[1], d[1]),
      ])
    )
      continue;
    for (let i = 1; i < along.length; i++) {
      const a = pointOf(own, 3 * i - 3);
      const b = pointOf(own, 3 * i);
      const shares = crossingOf(a, b, c, d);
      const angle = shares ? angleBetween(bearingOf(b[0] - a[0], b[1] - a[1]), bearingOf(d[0] - c[0], d[1] - c[1])) : 0;
      if (!shares || angle < LEAST_ANGLE || angle > 180 - LEAST_ANGLE) continue;
      found.push({
        metres: along[i - 1] + shares[0] * (along[i] - along[i - 1]),
        station: j / 3 - 1,
        sine: Math.sin(angle * RADIANS),
      });
    }
  }
  return found;
}

function priorityOf({ ways }: Edge): number {
  return Math.max(...ways.map(({ item }) => metresOf(item, works().bridges.layer) ?? 0));
}

interface Underpass extends Crossing {
  bridge: Course;
  lower: Course;
}

/** A way that joins a bridge at one of its ends does not pass under it. */
function underpassesOf(bridges: readonly Course[], all: readonly Course[]): Underpass[] {
  const index = new Flatbush(all.length);
  for (const { edge } of all) index.add(...edge.box);
  index.finish();
  return bridges.flatMap((bridge) => {
    const { edge } = bridge;
    const isLower = (other: Edge): boolean =>
      other.structure === "ground" || (other.structure === "bridge" && priorityOf(other) < priorityOf(edge));
    const near = index
      .search(...edge.box)
      .sort((a, b) => a - b)
      .map((n) => all[n]);
    return near
      .filter((lower) => isLower(lower.edge))
      .flatMap((lower) => {
        const isJoined = (end: number): boolean =>
          lower.edge.ends.includes(edge.ends[end]) || (lower.edge.mode === "foot") !== (edge.mode === "foot");
        const isAtEnd = ({ metres }: Crossing): boolean =>
          (metres < 1 && isJoined(0)) || (lengthOf(bridge) - metres < 1 && isJoined(1));
        return crossingsOf(bridge, lower.path)
          .filter((crossing) => !isAtEnd(crossing))
          .map((crossing) => ({ ...crossing, bridge, lower }));
      });
  });
}

/** The least height of a deck at each station: over the terrain, and over water by as much as its source says. */
function floorOf(bridge: Course, waters: readonly Item[], regions: Map<Item, Region>): Float64Array {
  const { thickness, overStream, overWater, clearance } = works().bridges;
  const { edge, path, along, ground } = bridge;
  const floor = ground.slice();
  const raise = (i: number, metres: number): void => {
    floor[i] = Math.max(floor[i], ground[i] + thickness + metres);
  };
  const nearest = (metres: number): number =>
    Math.max(
      along.findIndex((each) => each >= metres - 1e-6),
      0,
    );
  for (const water of waters.filter(({ box }) => meets(box, edge.box))) {
    if (water.kind === "line")
      for (const { metres } of crossingsOf(bridge, water.shape[0])) raise(nearest(metres), overStream);
    else {
      const region = getOrAdd(regions, water, () => polygonRegion([water.shape]));
      const height = clamped(lengthOf(bridge) / 100, overStream, overWater);
      for (let i = 1; i < along.length - 1; i++)
        if (region.reaches("point", [path.subarray(3 * i, 3 * i + 3)])) raise(i, height);
    }
  }
  const given = Math.max(...edge.ways.map(({ item }) => metresOf(item, clearance) ?? 0));
  if (given > 0) raise(nearest(lengthOf(bridge) / 2), Math.min(given, HIGHEST - thickness));
  return floor;
}

type Values = Map<Course, Float64Array>;

/** Each value goes on along the ways and falls to 0, but not within a junction. */
function spread(values: Values, courses: ReadonlyMap<Edge, Course>, slopeOf: (edge: Edge) => number): void {
  const atJunctions = new Map<Junction, number>();
  const queue = new Set(values.keys());
  for (const course of queue) {
    const { edge, along } = course;
    const own = getOrAdd(values, course, () => new Float64Array(along.length));
    const last = along.length - 1;
    const [start, end] = edge.ends.map((junction) =>
      edge.structure === "ground" ? Math.min(reachOf(junction), 0.4 * along[last]) : 0,
    );
    const climbed = along.map((metres) => slopeOf(edge) * clamped(metres, start, along[last] - end));
    for (const [side, junction] of edge.ends.entries())
      own[side * last] = Math.max(own[side * last], atJunctions.get(junction) ?? 0);
    for (let i = 1; i <= last; i++) own[i] = Math.max(own[i], own[i - 1] - climbed[i] + climbed[i - 1]);
    for (let i = last; i > 0; i--) own[i - 1] = Math.max(own[i - 1], own[i] - climbed[i] + climbed[i - 1]);
    queue.delete(course);
    for (const [side, junction] of edge.ends.entries()) {
      const isHigher = own[side * last] > (atJunctions.get(junction) ?? 0) + 1e-6;
      if (!isHigher) continue;
      atJunctions.set(junction, own[side * last]);
      for (const next of junction.edges) queue.add(courses.get(next) as Course);
    }
  }
}

/** `HIGHEST` less the most that a way may be raised. It stays down under a bridge, at a tunnel, and where it leaves the geocell. */
function heldDown(
  lifted: Iterable<Course>,
  underpasses: readonly Underpass[],
  courses: ReadonlyMap<Edge, Course>,
): Values {
  const held: Values = new Map();
  const hold = (course: Course, station: number): void => {
    getOrAdd(held, course, () => new Float64Array(course.along.length))[station] = HIGHEST;
  };
  for (const { lower, station } of underpasses)
    if (lower.edge.structure === "ground") for (const each of [station, station + 1]) hold(lower, each);
  for (const course of lifted) {
    const { structure, ends } = course.edge;
    for (const [side, { isOnBorder }] of ends.entries())
      if (structure === "tunnel" || (structure === "ground" && isOnBorder))
        hold(course, side * (course.along.length - 1));
  }
  spread(held, courses, ({ mode }) => Math.max(works().earthworks.steepest, works().modes[mode].ramp));
  return held;
}

export function raiseBridges(
  courses: ReadonlyMap<Edge, Course>,
  bridges: readonly Course[],
  waters: readonly Item[],
): void {
  if (bridges.length === 0) return;
  const underpasses = underpassesOf(bridges, [...courses.values()]);
  const regions = new Map<Item, Region>();
  const floors = new Map(bridges.map((bridge) => [bridge, floorOf(bridge, waters, regions)]));
  const isStacked = underpasses.some(({ lower }) => lower.edge.structure === "bridge");
  for (let round = 0; round < (isStacked ? LEVELS : 1); round++) {
    for (const { bridge, lower, metres, station, sine } of underpasses) {
      const heightAt = (i: number): number => lower.path[3 * i + 2] + lower.lifts[i];
      const least =
        Math.max(heightAt(station), heightAt(station + 1)) +
        works().modes[lower.edge.mode].headroom +
        works().bridges.thickness;
      lower.isUnderBridge.fill(1, station, station + 2);
      const half = (lower.edge.width / 2 + 1) / sine;
      const { along, isOverWay } = bridge;
      const floor = floors.get(bridge) as Float64Array;
      for (let i = 0; i < along.length; i++) {
        if (along[Math.min(i + 1, along.length - 1)] < metres - half || along[Math.max(i - 1, 0)] > metres + half)
          continue;
        floor[i] = Math.max(floor[i], least);
        isOverWay[i] = 1;
      }
    }
    const lifts: Values = new Map(
      [...floors].map(([bridge, floor]) => [bridge, floor.map((z, i) => Math.max(z - bridge.path[3 * i + 2], 0))]),
    );
    spread(lifts, courses, ({ mode }) => works().modes[mode].ramp);
    const held = heldDown(lifts.keys(), underpasses, courses);
    for (const [course, own] of lifts)
      course.lifts.set(own.map((lift, i) => Math.min(lift, HIGHEST - (held.get(course)?.[i] ?? 0))));
  }
  for (const { path, lifts } of courses.values()) for (let i = 0; i < lifts.length; i++) path[3 * i + 2] += lifts[i];
}
