/** Ways that lie side by side share their ground, so they come to one height there. */
import { metresPerDegree } from "../../geometry/geodesy.js";
import { addTo, getOrAdd } from "../../util.js";
import { works } from "../works.js";
import type { Course } from "./course.js";
import type { Junction } from "./network.js";

/** The steepest that a way is made, in order to meet another. */
export const STEEPEST = 0.2;
const ROUNDS = 60;
/** Degrees along the side of a bucket. */
const SIDE = 0.0005;

/** That of a station, or of all those of one junction. */
interface Height {
  z: number;
  /** 1 if it may move, and otherwise 0. */
  freedom: number;
}

/** From station `i - 1` to station `i`, which may differ by `most`. */
interface Stretch {
  course: Course;
  i: number;
  from: Height;
  to: Height;
  most: number;
}

/** A station, and the place beside it on a stretch. */
interface Tie {
  course: Course;
  height: Height;
  stretch: Stretch;
  share: number;
}

function heightsOn({ edge, path, mayShape }: Course, junctions: Map<Junction, Height>): Height[] {
  return Array.from(mayShape, (freedom, i) => {
    const z = path[3 * i + 2];
    if (i > 0 && i < mayShape.length - 1) return { z, freedom };
    const junction = edge.ends[Math.sign(i)];
    const isHeld = junction.isOnBorder || junction.edges.some(({ structure }) => structure === "bridge");
    return getOrAdd(junctions, junction, () => ({ z, freedom: isHeld ? 0 : freedom }));
  });
}

function keyOf(column: number, row: number): number {
  return column * 1e6 + row;
}

/** Each stretch is in every bucket from which a way may reach it. */
function bucketsOf(stretches: readonly Stretch[]): Map<number, Stretch[]> {
  const buckets = new Map<number, Stretch[]>();
  for (const stretch of stretches) {
    const { path, edge } = stretch.course;
    const at = 3 * stretch.i;
    const perDegree = metresPerDegree(path[at + 1]);
    const [[west, east], [south, north]] = [0, 1].map((axis) => {
      const reach = (edge.width + 2 * works().earthworks.shoulder) / perDegree[axis];
      const ends = [path[at - 3 + axis], path[at + axis]];
      return [Math.min(...ends) - reach, Math.max(...ends) + reach].map((degrees) => Math.floor(degrees / SIDE));
    });
    for (let column = west; column <= east; column++)
      for (let row = south; row <= north; row++) addTo(buckets, keyOf(column, row), stretch);
  }
  return buckets;
}

/** How far along a stretch a station is beside it. Undefined unless the stretch's shoulder reaches the station's way. */
function shareBeside({ course, i }: Stretch, own: Course, station: number): number | undefined {
  const { path, along, edge } = course;
  const reach = (edge.width + own.edge.width) / 2 + works().earthworks.shoulder + 1;
  const lon = own.path[3 * station];
  const lat = own.path[3 * station + 1];
  const [perX, perY] = metresPerDegree(lat);
  const x = (lon - path[3 * i - 3]) * perX;
  const y = (lat - path[3 * i - 2]) * perY;
  const east = (path[3 * i] - path[3 * i - 3]) * perX;
  const north = (path[3 * i + 1] - path[3 * i - 2]) * perY;
  const share = (x * east + y * north) / (east * east + north * north);
  if (!(share > 0.001 && share < 0.999) || Math.hypot(x - share * east, y - share * north) > reach) return undefined;
  const apart = along[i - 1] + share * (along[i] - along[i - 1]) - own.along[station];
  return course === own && Math.abs(apart) < 2 * reach ? undefined : share;
}

function pull({ height, stretch: { from, to }, share }: Tie): void {
  const weight = height.freedom + from.freedom * (1 - share) ** 2 + to.freedom * share ** 2;
  if (weight < 0.2) return;
  const move = (from.z + share * (to.z - from.z) - height.z) / weight;
  height.z += height.freedom * move;
  from.z -= from.freedom * (1 - share) * move;
  to.z -= to.freedom * share * move;
}

function ease({ from, to, most }: Stretch): void {
  const rise = to.z - from.z;
  if (Math.abs(rise) <= most || from.freedom + to.freedom === 0) return;
  const move = (rise - Math.sign(rise) * most) / (from.freedom + to.freedom);
  from.z += from.freedom * move;
  to.z -= to.freedom * move;
}

/** Changes the heights of those that lie on the ground and are graded. */
export function bringAbreast(all: readonly Course[]): void {
  const { modes, earthworks } = works();
  const courses = all.filter(({ edge }) => edge.structure === "ground" && modes[edge.mode].isGraded);
  const junctions = new Map<Junction, Height>();
  const heights = courses.map((course) => heightsOn(course, junctions));
  const stretches = courses.flatMap((course, n) =>
    heights[n].slice(1).map((to, before): Stretch => {
      const from = heights[n][before];
      const length = course.along[before + 1] - course.along[before];
      return { course, i: before + 1, from, to, most: Math.max(STEEPEST * length, Math.abs(to.z - from.z)) };
    }),
  );
  const leans = ({ tilts, mayShape }: Course, i: number): boolean => tilts[i] > earthworks.tilt && mayShape[i] === 1;
  const buckets = bucketsOf(stretches.filter(({ course, i }) => leans(course, i - 1) || leans(course, i)));
  const ties = courses.flatMap((course, n) =>
    heights[n].flatMap((height, i) => {
      const key = keyOf(Math.floor(course.path[3 * i] / SIDE), Math.floor(course.path[3 * i + 1] / SIDE));
      return (buckets.get(key) ?? []).flatMap((stretch) => {
        const share = shareBeside(stretch, course, i);
        return share === undefined ? [] : { course, height, stretch, share };
      });
    }),
  );
  const tied = new Set(ties.flatMap(({ course, stretch }) => [course, stretch.course]));
  const ends = new Set([...tied].flatMap(({ edge }) => edge.ends));
  const near = stretches.filter(({ course }) => course.edge.ends.some((junction) => ends.has(junction)));
  for (let round = 0; round < ROUNDS; round++) {
    for (const tie of ties) pull(tie);
    for (const stretch of near) ease(stretch);
  }
  for (const [n, { path }] of courses.entries()) for (const [i, { z }] of heights[n].entries()) path[3 * i + 2] = z;
}
