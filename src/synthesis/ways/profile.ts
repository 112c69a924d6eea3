/** The height of every way: on the terrain, level through junctions, and straight across bridges. */
import { getOrAdd, clamped, sumOf } from "../../util.js";
import { gradedLand } from "../earthworks/grading.js";
import type { Site } from "../site.js";
import { works } from "../works.js";
import { bringAbreast } from "./abreast.js";
import { type Course, coursesOn, easingOf, lengthOf, reachOf } from "./course.js";
import { raiseBridges } from "./lifts.js";
import { type Edge, type Junction, type Network, networkOf } from "./network.js";

export interface Profiles extends Network {
  courses: Map<Edge, Course>;
}

interface Level {
  z: number;
  /** The metres round it that are level. */
  reach: number;
}

const ROUNDS = { links: 20, decks: 400 };

/** A junction is level where the terrain leans, since each of its ways is level across. */
function levelsOf(courses: Iterable<Course>): Map<Junction, Level> {
  const levels = new Map<Junction, Level>();
  for (const { edge, ground, tilts, mayShape } of courses) {
    for (const [end, junction] of edge.ends.entries()) {
      const at = end * (ground.length - 1);
      const level = getOrAdd(levels, junction, () => ({ z: ground[at], reach: 0 }));
      const isGraded = edge.structure === "ground" && works().modes[edge.mode].isGraded && mayShape[at];
      if (isGraded && tilts[at] > works().earthworks.tilt / 2) level.reach = reachOf(junction);
    }
  }
  return levels;
}

/** Junctions that leave a way too little room to climb between them come closer in height. */
function easeLinks(courses: readonly Course[], levelsAt: (course: Course) => Level[]): void {
  const links = courses.flatMap((course) => {
    const [a, b] = levelsAt(course);
    const room = Math.max(lengthOf(course) - a.reach - b.reach, 0);
    const isFree = !course.edge.ends.some(({ isOnBorder }) => isOnBorder);
    return a.reach > 0 && b.reach > 0 && isFree && room < easingOf(0)
      ? { a, b, most: works().earthworks.steepest * room }
      : [];
  });
  for (let round = 0; round < ROUNDS.links; round++) {
    const moves = links.map(({ a, b, most }) => (Math.sign(b.z - a.z) * Math.max(Math.abs(b.z - a.z) - most, 0)) / 4);
    for (const [i, { a, b }] of links.entries()) {
      a.z += moves[i];
      b.z -= moves[i];
    }
  }
}

/** Where the edges of one bridge meet, its deck is as straight as it can be from abutment to abutment. */
function straightenDecks(courses: ReadonlyMap<Edge, Course>, levels: ReadonlyMap<Junction, Level>): void {
  const inner = [...levels].filter(
    ([{ edges }]) => edges.length > 1 && edges.every(({ structure }) => structure === "bridge"),
  );
  const joints = inner.map(([junction, level]) => {
    const others = junction.edges.map((edge) => ({
      level: levels.get(edge.ends[edge.ends[0] === junction ? 1 : 0]) as Level,
      weight: 1 / lengthOf(courses.get(edge) as Course),
    }));
    return { level, others, total: sumOf(others, ({ weight }) => weight) };
  });
  for (let round = 0; round < ROUNDS.decks; round++)
    for (const { level, others, total } of joints)
      level.z = sumOf(others, (other) => other.weight * other.level.z) / total;
}

function layOut(course: Course, [a, b]: readonly Level[]): void {
  const { edge, path, along, ground } = course;
  const length = lengthOf(course);
  const isBridge = edge.structure === "bridge";
  if (!isBridge && a.reach + b.reach === 0) return;
  const [start, end] = [a, b].map(({ reach }) => (isBridge ? 0 : Math.min(reach, 0.4 * length)));
  const [first, second] = [a, b].map(({ reach }) => (reach > 0 ? reach + easingOf(reach) : 0));
  for (let i = 0; i < along.length; i++) {
    const nearStart = first > 0 ? clamped((first - along[i]) / (first - start)) : 0;
    const nearEnd = second > 0 ? clamped((second - length + along[i]) / (second - end)) : 0;
    path[3 * i + 2] =
      isBridge || length < first + second
        ? a.z + (b.z - a.z) * clamped((along[i] - start) / (length - start - end))
        : ground[i] + nearStart * (a.z - ground[i]) + nearEnd * (b.z - ground[i]);
  }
}

export async function profilesOf(site: Site): Promise<Profiles> {
  const network = await networkOf(site);
  const { edges } = network;
  const hasStructures =
    site.settings.kinds.bridges !== undefined && edges.some(({ structure }) => structure !== "ground");
  const all = hasStructures || site.land.mayShape ? await coursesOn(edges, await site.once(gradedLand)) : [];
  const courses = new Map(all.map((course) => [course.edge, course]));
  const levels = levelsOf(all);
  const levelsAt = ({ edge }: Course): Level[] => edge.ends.map((junction) => levels.get(junction) as Level);
  easeLinks(all, levelsAt);
  straightenDecks(courses, levels);
  for (const course of all) layOut(course, levelsAt(course));
  const isBuilt = ({ edge: { structure, path } }: Course): boolean =>
    structure === "bridge" && site.has("bridges", path[0], path[1]);
  raiseBridges(courses, all.filter(isBuilt), network.waters);
  if (site.land.mayShape) bringAbreast(all);
  return { ...network, courses };
}
