/** Levels airfields, and roads and railways across their width, wherever the terrain does not do so itself. */
import { bendsOfProfile, runsOf } from "../../geometry/local.js";
import type { Site } from "../site.js";
import { ABUTMENT, type Course, lengthOf, placeOn } from "../ways/course.js";
import type { Edge } from "../ways/network.js";
import { plotOfAirfields, plotOfWays } from "../ways/plots.js";
import { profilesOf } from "../ways/profile.js";
import { works } from "../works.js";
import { gradeAirfields } from "./grading.js";
import { FAR, FINEST, PRIORITIES, addEarthwork, isFree } from "./lines.js";

/** Metres by which a line may miss the way's heights, and by which those may miss the terrain. */
const TOLERANCE = { line: 0.05, terrain: 0.08 };
/** From this many metres a raised way has an embankment that shows from afar. */
const EMBANKED = 0.5;
/** How far a bank goes out for each metre down. */
const BATTER = 1.5;

/** Whether earthworks can bring the ground to a way at one of its stations. */
export function isShapedAt(site: Site, { edge, path, mayShape }: Course, i: number): boolean {
  return (
    mayShape[i] === 1 && works().modes[edge.mode].isGraded && isFree(site, path[3 * i], path[3 * i + 1], edge.width)
  );
}

/** The ground goes on a little under each end of a deck. */
function isOnGroundAt(course: Course, i: number): boolean {
  const { structure, ends } = course.edge;
  const distances = [course.along[i], lengthOf(course) - course.along[i]];
  const isAbutment = (end: number): boolean =>
    distances[end] <= ABUTMENT + 0.6 && ends[end].edges.some((edge) => edge.structure === "ground");
  return structure === "ground" || (structure === "bridge" && (isAbutment(0) || isAbutment(1)));
}

/**
 * Where a way only bends into the next edge, its line goes a metre into that, so that a client closes the bend. Where it
 * ends, its line goes on for a shoulder.
 */
function leadInto(course: Course, courses: ReadonlyMap<Edge, Course>): number[][] {
  const { edge, path } = course;
  const { shoulder } = works().earthworks;
  return edge.ends.map((junction, end) => {
    if (junction.edges.length === 1 && !junction.isOnBorder) {
      const [lon, lat] = placeOn(course, end === 0 ? -shoulder : lengthOf(course) + shoulder);
      return [lon, lat, path[end * (path.length - 3) + 2]];
    }
    const other = junction.edges.length === 2 ? junction.edges.find((each) => each !== edge) : undefined;
    const next = other?.structure === "ground" ? courses.get(other) : undefined;
    return next && lengthOf(next) > 2 ? placeOn(next, other?.ends[0] === junction ? 1 : lengthOf(next) - 1) : [];
  });
}

/** Each terrace is wider and lower than the one on it. */
function embank(site: Site, { edge, path, lifts }: Course, width: number, [from, to]: readonly number[]): void {
  const { terrace } = works().earthworks;
  const lift = Math.max(lifts[from], lifts[to]);
  for (let n = 0; lift > EMBANKED + n * terrace && PRIORITIES.way - n > PRIORITIES.airfieldBank + 1; n++) {
    const ends = [from, to].flatMap((i) => [
      path[3 * i],
      path[3 * i + 1],
      path[3 * i + 2] - Math.min(n * terrace, lifts[i]),
    ]);
    addEarthwork(site, {
      item: edge.ways[0].item,
      path: Float64Array.from(ends),
      width: width + 2 * n * terrace * BATTER,
      priority: PRIORITIES.way - 1 - n,
      lods: [FAR, FINEST],
    });
  }
}

function level(site: Site, course: Course, courses: ReadonlyMap<Edge, Course>): void {
  const { edge, path, along, isVertex, ground, tilts } = course;
  const { shoulder, tilt } = works().earthworks;
  const last = along.length - 1;
  const heights = along.map((_, i) => path[3 * i + 2]);
  const isOff = (i: number): boolean =>
    i >= 0 && i <= last && (tilts[i] > tilt || Math.abs(heights[i] - ground[i]) > TOLERANCE.terrain);
  const isDue = (i: number): boolean =>
    (isOff(i - 1) || isOff(i) || isOff(i + 1)) && isOnGroundAt(course, i) && isShapedAt(site, course, i);
  const width = edge.width + 2 * shoulder;
  for (const [from, to] of runsOf(along.length, isDue)) {
    const stations = [from];
    for (let i = from + 1, start = from; i <= to; i++) {
      if (!isVertex[i] && i < to) continue;
      stations.push(...bendsOfProfile(along, heights, start, i, TOLERANCE.line), i);
      start = i;
    }
    if (stations.length < 2) continue;
    const [before, after] = from === 0 || to === last ? leadInto(course, courses) : [];
    const places = [
      from === 0 ? before : [],
      ...stations.map((i) => [...path.subarray(3 * i, 3 * i + 3)]),
      to === last ? after : [],
    ];
    addEarthwork(site, {
      item: edge.ways[0].item,
      path: Float64Array.from(places.flat()),
      width,
      priority: PRIORITIES.way,
      lods: [FINEST, FINEST],
    });
    for (let n = 1; n < stations.length && edge.structure === "ground"; n++)
      embank(site, course, width, stations.slice(n - 1));
  }
}

async function levelWays(site: Site): Promise<void> {
  const { courses } = await site.once(profilesOf);
  for (const course of courses.values()) if (course.edge.ways[0].isOwn) level(site, course, courses);
}

export function furnish(site: Site): void {
  if (!site.land.mayShape) return;
  site.plotOf(plotOfAirfields).steps.push(gradeAirfields);
  site.plotOf(plotOfWays).steps.push(levelWays);
}
