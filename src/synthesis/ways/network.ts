/** Roads, railways and paths as one graph, in which a road and the bridge that it lies on are one edge. */
import { type Box, boxOf, onBorder } from "../../geometry/box.js";
import { type Path, comparePaths, placeKey, reversed, withoutRepeats } from "../../geometry/path.js";
import { isAmong } from "../../store/dictionaries.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { isBuried } from "../../store/vectors/buried.js";
import { RAILROADS, ROADS } from "../../store/vectors/components.js";
import { numberIn } from "../../store/vectors/feature.js";
import { getOrAdd, once } from "../../util.js";
import { coveringsOf } from "../ground.js";
import { type Item, combined, compareItems, rulesFinder } from "../scene.js";
import type { Site } from "../site.js";
import { type Mode, boxesOnBorder, works } from "../works.js";

type Structure = "ground" | "bridge" | "tunnel";

/** A line of a source. */
export interface Way {
  item: Item;
  mode: Mode;
  structure: Structure;
  /** Whether it is in this geocell. */
  isOwn: boolean;
  /** In its order, each with whether it runs the other way. */
  edges: { edge: Edge; isReversed: boolean }[];
}

export interface Junction {
  edges: Edge[];
  /** On the geocell's border, where it must be as the neighbour has it. */
  isOnBorder: boolean;
}

export interface Edge {
  path: Path;
  box: Box;
  ends: [Junction, Junction];
  ways: Way[];
  mode: Mode;
  structure: Structure;
  width: number;
}

const rulesOf = once(() => rulesFinder(works().ways));

export function isLineOfNetwork({ kind, dataset }: Item): boolean {
  return kind === "line" && (dataset === ROADS || dataset === RAILROADS);
}

export function isWater({ kind, attributes }: Item): boolean {
  return kind !== "point" && isAmong(works().bridges.waters, attributes.FACC);
}

export function waysAmong(items: readonly Item[], isOwn: boolean): Way[] {
  return items.flatMap((item) => {
    const { mode, structure } = combined(rulesOf()(item));
    if (!mode || structure === "none" || withoutRepeats(item.shape[0]).length < 6) return [];
    return {
      item,
      mode: item.dataset === RAILROADS ? "rail" : mode,
      structure: structure ?? (isBuried(item.attributes, item.source.attributes) ? "tunnel" : "ground"),
      isOwn,
      edges: [],
    };
  });
}

/** A way is cut wherever another ends on it. */
function pathsOf({ item }: Way, ends: ReadonlySet<string>): Path[] {
  const path = withoutRepeats(item.shape[0]);
  const paths: Path[] = [];
  for (let start = 0, at = 3; at < path.length; at += 3) {
    if (at < path.length - 3 && !ends.has(placeKey(path, at))) continue;
    paths.push(path.subarray(start, at + 3));
    start = at;
  }
  return paths;
}

/** What lies on a bridge or in a tunnel says more of its mode and its width than that does. */
function edgeOf(path: Path, ways: Way[]): Omit<Edge, "ends"> {
  const carried = ways.filter(({ structure }) => structure === "ground");
  const users = carried.length > 0 ? carried : ways;
  const { mode } = users.find((way) => way.mode !== "foot") ?? users[0];
  const given = ways.map(({ item }) => numberIn(item.attributes, "WGP") ?? 0);
  const drawn = coveringsOf(users.map(({ item }) => item)).map(({ width }) => width);
  const width = Math.max(...given, ...drawn) || works().modes[mode].width;
  const structure = ways.find((way) => way.structure !== "ground")?.structure ?? "ground";
  return { path, box: boxOf([path]), ways, mode, structure, width: Math.min(width, works().earthworks.widest) };
}

/** Maps whose lines meet wherever they cross have a node in the middle of an overpass, or over a tunnel. */
function levelsAt(edges: readonly Omit<Edge, "ends">[]): (edge: Omit<Edge, "ends">) => string {
  const countOf = (structure: Structure): number => edges.filter((edge) => edge.structure === structure).length;
  const isCrossing = (["ground", "bridge", "tunnel"] as const).filter((each) => countOf(each) > 1).length > 1;
  return (edge) => (edge.mode === "foot" ? "foot " : "") + (isCrossing ? edge.structure : "");
}

function connect(all: readonly Omit<Edge, "ends">[], bounds: Box): Edge[] {
  const edges = all as Edge[];
  const places = new Map<string, { edge: Edge; end: number }[]>();
  for (const edge of edges) {
    edge.ends = [] as unknown as Edge["ends"];
    for (const end of [0, 1])
      getOrAdd(places, placeKey(edge.path, end * (edge.path.length - 3)), () => []).push({ edge, end });
  }
  for (const here of places.values()) {
    const { path } = here[0].edge;
    const at = here[0].end * (path.length - 3);
    const levelOf = levelsAt(here.map(({ edge }) => edge));
    const junctions = new Map<string, Junction>();
    for (const { edge, end } of here) {
      edge.ends[end] = getOrAdd(junctions, levelOf(edge), () => ({
        edges: [],
        isOnBorder: onBorder(bounds, path[at], path[at + 1]),
      }));
      edge.ends[end].edges.push(edge);
    }
  }
  return edges;
}

export interface Network {
  ways: Way[];
  edges: Edge[];
  /** The rivers and waters that they may cross. */
  waters: Item[];
}

/** A bridge on the geocell's border is seen whole, with all round it. */
export async function networkOf(site: Site): Promise<Network> {
  const own = waysAmong(site.consult(isLineOfNetwork), true);
  const bridges = own.filter(({ structure }) => structure === "bridge").map(({ item }) => item.box);
  const beyond = await site.beyond(site.settings.kinds.bridges ? boxesOnBorder(bridges, site.cell, 1e-9) : []);
  const ways = [...own, ...waysAmong(beyond.filter(isLineOfNetwork), false)].sort((a, b) =>
    compareItems(a.item, b.item),
  );
  const ends = new Set(
    ways.flatMap(({ item: { shape } }) => [placeKey(shape[0], 0), placeKey(shape[0], shape[0].length - 3)]),
  );
  const courses = new Map<string, { path: Path; ways: Way[] }>();
  const uses = ways.map((way) =>
    pathsOf(way, ends).map((given) => {
      const back = reversed(given);
      const isReversed = comparePaths(back, given) < 0;
      const path = isReversed ? back : given;
      const key = `${placeKey(path, 0)} ${placeKey(path, 3)} ${placeKey(path, path.length - 3)} ${path.length}`;
      getOrAdd(courses, key, () => ({ path, ways: [] })).ways.push(way);
      return { key, isReversed };
    }),
  );
  const edges = connect(
    [...courses.values()].map((course) => edgeOf(course.path, course.ways)),
    geocellBounds(site.cell),
  );
  const byKey = new Map([...courses.keys()].map((key, i) => [key, edges[i]]));
  for (const [i, way] of ways.entries())
    way.edges = uses[i].map(({ key, isReversed }) => ({ edge: byKey.get(key) as Edge, isReversed }));
  return { ways, edges, waters: [...site.consult(isWater), ...beyond.filter(isWater)] };
}
