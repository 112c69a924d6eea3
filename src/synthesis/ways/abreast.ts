/**
 * Where ways lie side by side, meet, or bend, they share their ground, so they come to one height there. Otherwise one
 * would cut into the edge of the other.
 */
import Flatbush from "flatbush";
import { boxOf, grown } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";
import { getOrAdd, sumOf } from "../../util.js";
import { works } from "../works.js";
import { type Course, withSides } from "./course.js";
import type { Junction } from "./network.js";

const ROUNDS = 200;
/** By how much a way may lean for that, from its middle to its edge. */
const LEAN = 0.02;
/** So many stations look for their neighbours together. */
const BATCH = 12;

/** A course with the number of each station's height. The stations of one junction have one. */
interface Line {
  course: Course;
  heights: Int32Array;
  /** See `withSides`. */
  places: Path;
  perX: number;
  perY: number;
}

/** From station `i - 1` of a line to station `i`. */
interface Stretch {
  line: Line;
  i: number;
}

/** The numbers of the heights of a station and of the ends of a stretch, how far along that it is, and how far apart they may be. */
interface Tie {
  own: number;
  from: number;
  to: number;
  share: number;
  slack: number;
}

function isHeld({ isOnBorder, edges }: Junction): boolean {
  return isOnBorder || edges.some(({ structure }) => structure === "bridge");
}

class Heights {
  private readonly z: Float64Array;
  /** 1 if it may move, and otherwise 0. */
  private readonly freedom: Uint8Array;
  private readonly junctions = new Map<Junction, number>();
  private count = 0;

  constructor(stations: number) {
    this.z = new Float64Array(stations);
    this.freedom = new Uint8Array(stations).fill(1);
  }

  lineOf(course: Course): Line {
    const { edge, path, mayShape, isUnderBridge } = course;
    const heights = new Int32Array(mayShape.length);
    for (let i = 0; i < heights.length; i++) {
      const junction = i > 0 && i < heights.length - 1 ? undefined : edge.ends[Math.sign(i)];
      const z = path[3 * i + 2];
      heights[i] = junction ? getOrAdd(this.junctions, junction, () => this.add(z)) : this.add(z);
      if (!mayShape[i] || isUnderBridge[i] || (junction && isHeld(junction))) this.freedom[heights[i]] = 0;
    }
    const [perX, perY] = metresPerDegree(path[1]);
    return { course, heights, places: withSides(path, edge.width / 2), perX, perY };
  }

  /** For each station: by how much it may differ from the one before. */
  limitsOf({ course: { along }, heights }: Line): Float64Array {
    const { steepest } = works().earthworks;
    const limits = new Float64Array(along.length);
    for (let i = 1; i < along.length; i++)
      limits[i] = Math.max(steepest * (along[i] - along[i - 1]), Math.abs(this.z[heights[i]] - this.z[heights[i - 1]]));
    return limits;
  }

  pull({ own, from, to, share, slack }: Tie): void {
    const { z, freedom } = this;
    const apart = z[from] + share * (z[to] - z[from]) - z[own];
    if (Math.abs(apart) <= slack) return;
    const ofOwn = 1 - (own === from ? 1 - share : own === to ? share : 0);
    const ofFrom = own === from ? 0 : 1 - share;
    const ofTo = own === to ? 0 : share;
    const weight = freedom[own] * ofOwn ** 2 + freedom[from] * ofFrom ** 2 + freedom[to] * ofTo ** 2;
    if (weight < 0.01) return;
    const move = (apart - Math.sign(apart) * slack) / weight;
    z[own] += freedom[own] * ofOwn * move;
    z[from] -= freedom[from] * ofFrom * move;
    z[to] -= freedom[to] * ofTo * move;
  }

  ease({ heights }: Line, limits: Float64Array): void {
    const { z, freedom } = this;
    for (let i = 1; i < heights.length; i++) {
      const from = heights[i - 1];
      const to = heights[i];
      const rise = z[to] - z[from];
      if (Math.abs(rise) <= limits[i] || freedom[from] + freedom[to] === 0) continue;
      const move = (rise - Math.sign(rise) * limits[i]) / (freedom[from] + freedom[to]);
      z[from] += freedom[from] * move;
      z[to] -= freedom[to] * move;
    }
  }

  putOn({ course: { path }, heights }: Line): void {
    for (let i = 0; i < heights.length; i++) path[3 * i + 2] = this.z[heights[i]];
  }

  private add(z: number): number {
    this.z[this.count] = z;
    return this.count++;
  }
}

/** Those on ground that slopes. */
function stretchesOf(lines: readonly Line[]): Stretch[] {
  const { tilt } = works().earthworks;
  const stretches: Stretch[] = [];
  for (const line of lines) {
    const { path, along, tilts, mayShape } = line.course;
    for (let i = 1; i < tilts.length; i++) {
      const grade = Math.abs(path[3 * i + 2] - path[3 * i - 1]) / (along[i] - along[i - 1]);
      if (Math.max(tilts[i - 1], tilts[i], grade) > tilt && mayShape[i - 1] + mayShape[i] > 0)
        stretches.push({ line, i });
    }
  }
  return stretches;
}

/** Metres from a way's middle within which it shapes the ground. */
function reachOf({ course }: Line): number {
  return course.edge.width / 2 + works().earthworks.shoulder + 1;
}

function indexOf(stretches: readonly Stretch[]): Flatbush {
  const index = new Flatbush(stretches.length);
  for (const { line, i } of stretches) {
    const box = boxOf([line.course.path.subarray(3 * i - 3, 3 * i + 3)]);
    index.add(...grown(box, reachOf(line) / line.perX, reachOf(line) / line.perY));
  }
  index.finish();
  return index;
}

/** How far along a stretch a place is; -1 if it is not within some metres beside it. */
function shareBeside({ line, i }: Stretch, lon: number, lat: number, reach: number): number {
  const { path } = line.course;
  const x = (lon - path[3 * i - 3]) * line.perX;
  const y = (lat - path[3 * i - 2]) * line.perY;
  const east = (path[3 * i] - path[3 * i - 3]) * line.perX;
  const north = (path[3 * i + 1] - path[3 * i - 2]) * line.perY;
  const share = (x * east + y * north) / (east * east + north * north);
  return share > 0.01 && share < 0.99 && (x - share * east) ** 2 + (y - share * north) ** 2 <= reach ** 2 ? share : -1;
}

function tiesOf(lines: readonly Line[], tied: Set<Line>): Tie[] {
  const stretches = stretchesOf(lines);
  if (stretches.length === 0) return [];
  const index = indexOf(stretches);
  const ties: Tie[] = [];
  for (const own of lines) {
    const { heights, places, perX, perY, course } = own;
    const half = course.edge.width / 2;
    for (let first = 0; first < heights.length; first += BATCH) {
      const end = Math.min(first + BATCH, heights.length);
      const box = grown(boxOf([course.path.subarray(3 * first, 3 * end)]), half / perX, half / perY);
      for (const n of Int32Array.from(index.search(...box)).sort()) {
        const { line, i } = stretches[n];
        const reach = reachOf(line);
        for (let side = 0; side < places.length; side += course.path.length)
          for (let station = first; station < end; station++) {
            const share = shareBeside(stretches[n], places[side + 3 * station], places[side + 3 * station + 1], reach);
            if (share < 0) continue;
            ties.push({
              own: heights[station],
              from: line.heights[i - 1],
              to: line.heights[i],
              share,
              slack: LEAN * half,
            });
            tied.add(own).add(line);
          }
      }
    }
  }
  return ties;
}

/** Changes the heights of those that lie on the ground and are graded. */
export function bringAbreast(all: readonly Course[]): void {
  const courses = all.filter(({ edge }) => edge.structure === "ground" && works().modes[edge.mode].isGraded);
  const heights = new Heights(sumOf(courses, ({ along }) => along.length));
  const lines = courses.map((course) => heights.lineOf(course));
  const tied = new Set<Line>();
  const ties = tiesOf(lines, tied);
  const ends = new Set([...tied].flatMap(({ course }) => course.edge.ends));
  const near = lines.filter(({ course }) => course.edge.ends.some((junction) => ends.has(junction)));
  const limits = near.map((line) => heights.limitsOf(line));
  for (let round = 0; round < ROUNDS; round++) {
    for (let n = 0; n < ties.length; n++) heights.pull(ties[n]);
    for (let n = 0; n < near.length; n++) heights.ease(near[n], limits[n]);
  }
  for (const line of lines) heights.putOn(line);
}
