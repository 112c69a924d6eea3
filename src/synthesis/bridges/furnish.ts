/** Decks, ramps and tunnel mouths, and the lines that follow them. */
import { bendsOfProfile, runsOf } from "../../geometry/local.js";
import { withoutRepeats } from "../../geometry/path.js";
import type { VectorFeature } from "../../store/vectors/feature.js";
import { withAttributes, withVertices } from "../amend.js";
import { isShapedAt } from "../earthworks/furnish.js";
import { isModelledAt } from "../models/choice.js";
import { headingOf } from "../near.js";
import type { Site } from "../site.js";
import { type Course, lengthOf } from "../ways/course.js";
import type { Edge, Way } from "../ways/network.js";
import { plotOfWays } from "../ways/plots.js";
import { profilesOf } from "../ways/profile.js";
import { works } from "../works.js";
import { deckOn } from "./deck.js";
import { mouthOf } from "./mouth.js";

/** The metres of one model, and those by which a way must be raised to need a ramp. */
const LONGEST_PIECE = 150;
const LEAST_RAMP = 0.15;
/** Metres by which a line may miss its deck. */
const TOLERANCE = 0.02;

/** Whether a structure carries a way at a station. Where earthworks can raise the ground, a ramp needs none. */
function isCarriedAt(site: Site, course: Course, i: number): boolean {
  const { edge, lifts } = course;
  if (edge.structure === "bridge") return site.has("bridges", edge.path[0], edge.path[1]);
  return edge.structure === "ground" && lifts[i] > LEAST_RAMP && !isShapedAt(site, course, i);
}

function build(site: Site, course: Course): void {
  const { edge, along } = course;
  const { item } = edge.ways.find(({ structure }) => structure === "bridge") ?? edge.ways[0];
  for (const run of runsOf(along.length, (i) => isCarriedAt(site, course, i))) {
    const start = Math.max(run[0] - 1, 0);
    const end = Math.min(run[1] + 1, along.length - 1);
    const count = Math.min(Math.ceil((along[end] - along[start]) / LONGEST_PIECE), end - start);
    for (let n = 0; n < count; n++) {
      const [first, last] = [n, n + 1].map((share) => start + Math.round(((end - start) * share) / count));
      const deck = deckOn(course, first, last);
      if (site.wants("bridges", deck.lon, deck.lat) && !isModelledAt(site, deck.lon, deck.lat))
        site.structures.push({ ...deck, kind: "bridges", item, facc: "AQ040", isGuessed: true });
    }
  }
}

/** A tunnel opens where a way comes out of it, or where it ends within its geocell. */
function open(site: Site, course: Course): void {
  const { edge, path } = course;
  for (const [end, { edges, isOnBorder }] of edge.ends.entries()) {
    const tunnels = edges.filter(({ structure }) => structure === "tunnel");
    const isOpen = edges.length > tunnels.length || (edges.length === 1 && !isOnBorder && edge.mode !== "foot");
    const at = end * (path.length - 3);
    const [lon, lat] = path.subarray(at, at + 2);
    if (!isOpen || tunnels[0] !== edge || lengthOf(course) < 2 || !site.wants("bridges", lon, lat)) continue;
    const { item } = edge.ways.find(({ structure }) => structure === "tunnel") ?? edge.ways[0];
    const heading = Math.round(headingOf(path, at, end === 0 ? 3 : at - 3)) % 360;
    const design = mouthOf(edge.width, works().modes[edge.mode].headroom);
    site.structures.push({ kind: "bridges", item, facc: "AQ095", lon, lat, heading, design, isGuessed: true });
  }
}

/** A line that is all on decks has their heights. Any other has its height over the ground (Volume 1 R111). */
function following(
  site: Site,
  way: Way,
  courses: ReadonlyMap<Edge, Course>,
): ((line: VectorFeature) => VectorFeature) | undefined {
  const own = way.edges.map(({ edge, isReversed }) => ({ course: courses.get(edge) as Course, isReversed }));
  const isRaised = ({ course }: (typeof own)[number]): boolean =>
    course.along.some((_, i) => isCarriedAt(site, course, i));
  const [given] = way.item.shape;
  if (!own.some(isRaised) || way.item.attributes.AHGT === true || withoutRepeats(given).length < given.length)
    return undefined;
  const isAbsolute = own.every((each) => each.course.edge.structure === "bridge" && isRaised(each));
  const vertices: number[] = [];
  const added: number[] = [];
  for (const { course, isReversed } of own) {
    const { path, along, isVertex, ground } = course;
    const overGround = (i: number): number => (isCarriedAt(site, course, i) ? path[3 * i + 2] - ground[i] : 0);
    const heights = along.map((_, i) => Math.round(1e3 * (isAbsolute ? path[3 * i + 2] : overGround(i))) / 1e3);
    const stations = [0];
    for (let i = 1; i < along.length; i++)
      if (isVertex[i]) stations.push(...bendsOfProfile(along, heights, stations[stations.length - 1], i, TOLERANCE), i);
    for (const i of (isReversed ? stations.reverse() : stations).slice(vertices.length > 0 ? 1 : 0)) {
      if (!isVertex[i]) added.push(vertices.length / 3);
      vertices.push(path[3 * i], path[3 * i + 1], heights[i]);
    }
  }
  return (line) => {
    const { amendment, ...rest } = withVertices(
      isAbsolute ? withAttributes(line, { AHGT: true }) : line,
      Float64Array.from(vertices),
      added,
    );
    return { ...rest, amendment: { ...amendment, z: 0 } };
  };
}

/** A map draws a road and its tunnel as two lines. The road gets a depth, so that it does not show either. */
function isInTunnel(site: Site, { item, structure, edges }: Way): boolean {
  const isWithin = edges.every(({ edge }) => edge.structure === "tunnel");
  return structure === "ground" && isWithin && site.has("bridges", item.box[0], item.box[1]);
}

async function buildBridges(site: Site): Promise<void> {
  const { ways, courses } = await site.once(profilesOf);
  for (const course of courses.values()) {
    if (!course.edge.ways[0].isOwn) continue;
    if (course.edge.structure === "tunnel") open(site, course);
    else build(site, course);
  }
  for (const way of courses.size > 0 ? ways.filter(({ isOwn }) => isOwn) : []) {
    const follow = following(site, way, courses);
    if (follow) site.amendments.set(way.item, follow);
    else if (isInTunnel(site, way)) site.amendments.set(way.item, (line) => withAttributes(line, { DEP: 1 }));
  }
}

export function furnish(site: Site): void {
  site.plotOf(plotOfWays).steps.push(buildBridges);
}
