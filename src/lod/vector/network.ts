import FlatQueue from "flatqueue";
import { onBorder } from "../../geometry/box.js";
import { type Path, concatenated, reversed } from "../../geometry/path.js";
import { Simplifier, above } from "../../geometry/simplify.js";
import { ONE_WAY } from "../../store/vectors/attributes.js";
import { type VectorFeature, isSameClass } from "../../store/vectors/feature.js";
import { addNew, takeOut } from "../../util.js";
import { firstOnCourse } from "./courses.js";
import { type SharedJunctions, endsOf } from "./junctions.js";
import { ROUGH, filterLine, ranksOf, simplifyLine } from "./lines.js";
import type { Budget, Drawn, Piece } from "./piece.js";
import { strokeLengths } from "./strokes.js";

interface Junction {
  id: string;
  /** Its number in the tile. */
  index: number;
  /** A line that starts and ends here is listed twice. */
  lines: Line[];
  /** The network goes on from here in another tile or component. */
  isPinned: boolean;
}

/** One or more pieces, end to end. */
interface Line {
  pieces: Piece[];
  /** Pieces that lie on the first and share its fate, such as a road's bridge. */
  twins: Piece[];
  path: Path;
  rough: Path | undefined;
  ends: [Junction, Junction];
  priority: number;
  length: number;
  stroke: number;
  isAlive: boolean;
}

/** A line in a run of lines, and whether it runs as the run does. */
interface Step {
  line: Line;
  isAlong: boolean;
}

/** Shared by all lines that have none. */
const NO_TWINS: Piece[] = [];
const VARYING = new Set(["LENL", "SJID", "EJID", "CNAM"]);

/** Features of one source class that differ only in length (Volume 7 §6.14, "similar features"). */
function areAlike(a: VectorFeature, b: VectorFeature): boolean {
  if (!a.source || !b.source || !isSameClass(a.source, b.source)) return false;
  for (const name in a.attributes) if (a.attributes[name] !== b.attributes[name] && !VARYING.has(name)) return false;
  for (const name in b.attributes) if (a.attributes[name] === undefined && !VARYING.has(name)) return false;
  return true;
}

function planeLength(path: Path, xScale: number): number {
  let length = 0;
  for (let i = 3; i < path.length; i += 3)
    length += Math.sqrt(((path[i] - path[i - 3]) * xScale) ** 2 + (path[i + 1] - path[i - 2]) ** 2);
  return length;
}

function longer(a: Step, b: Step): Step {
  return b.line.length > a.line.length ? b : a;
}

function cost({ path, twins }: Line): number {
  return (path.length / 3) * (1 + twins.length);
}

function isDeadEnd({ ends: { 0: start, 1: end } }: Line): boolean {
  return start === end || (start.lines.length === 1 && !start.isPinned) || (end.lines.length === 1 && !end.isPinned);
}

/** A tile's network while it is being thinned. */
class Network {
  readonly lines: Line[] = [];
  vertices = 0;
  private readonly junctions = new Map<string, Junction>();
  private readonly simplifier: Simplifier;

  constructor(
    pieces: readonly Piece[],
    private readonly budget: Budget,
    private readonly shared: SharedJunctions,
  ) {
    this.simplifier = new Simplifier(budget.scale);
    const firsts = firstOnCourse(pieces);
    const lineNumbers = new Int32Array(pieces.length);
    for (let i = 0; i < pieces.length; i++) {
      const piece = pieces[i];
      if (firsts[i] !== i) {
        const twin = this.lines[lineNumbers[firsts[i]]];
        if (twin.twins === NO_TWINS) twin.twins = [];
        twin.twins.push(piece);
        this.vertices += twin.path.length / 3;
        continue;
      }
      const path = simplifyLine(piece, budget);
      const ids = endsOf(piece);
      lineNumbers[i] = this.lines.length;
      this.add({
        pieces: [piece],
        twins: NO_TWINS,
        path,
        rough: undefined,
        ends: [this.junctionOf(ids[0], path, 0), this.junctionOf(ids[1], path, path.length - 3)],
        priority: piece.item.priority,
        length: planeLength(path, budget.scale.x),
        stroke: NaN,
        isAlive: true,
      });
    }
    const strokes = strokeLengths(this.lines, this.junctions.size, budget.scale.x);
    for (let i = 0; i < strokes.length; i++) this.lines[i].stroke = strokes[i];
  }

  /** Merges at every junction that nothing needs, a whole run at a time. */
  mergeAll(): void {
    for (const junction of this.junctions.values()) this.mergeAt(junction);
  }

  /** Removes a line, and returns the lines that this has made or may have turned into dead ends. */
  drop(line: Line): Line[] {
    this.remove(line);
    const changed: Line[] = [];
    for (let end = 0; end < 2; end++) {
      const { lines } = line.ends[end];
      const merged = this.mergeAt(line.ends[end]);
      if (merged) changed.push(merged);
      else if (lines.length <= 2) for (let i = 0; i < lines.length; i++) changed.push(lines[i]);
    }
    return changed;
  }

  private junctionOf(id: string, path: Path, at: number): Junction {
    let junction = this.junctions.get(id);
    if (junction) return junction;
    const isPinned = this.shared.has(id) || onBorder(this.budget.bounds, path[at], path[at + 1]);
    this.junctions.set(id, (junction = { id, index: this.junctions.size, lines: [], isPinned }));
    return junction;
  }

  private add(line: Line): Line {
    this.lines.push(line);
    this.vertices += cost(line);
    for (let end = 0; end < 2; end++) line.ends[end].lines.push(line);
    return line;
  }

  private remove(line: Line): void {
    line.isAlive = false;
    this.vertices -= cost(line);
    for (let end = 0; end < 2; end++) takeOut(line.ends[end].lines, line.ends[end].lines.indexOf(line));
  }

  private isNeedless(junction: Junction): boolean {
    if (junction.isPinned || junction.lines.length !== 2) return false;
    const { 0: a, 1: b } = junction.lines;
    const first = a.pieces[0].item.feature;
    const second = b.pieces[0].item.feature;
    if (a === b || a.priority !== b.priority || a.twins.length + b.twins.length > 0 || !areAlike(first, second))
      return false;
    return first.attributes.TRF !== ONE_WAY || (a.ends[0] === junction) !== (b.ends[0] === junction);
  }

  private roughOf(line: Line): Path {
    const piece = line.pieces[0];
    return line.rough ?? above(piece.shape[0], ranksOf(piece, this.budget), this.budget.tolerance * ROUGH);
  }

  private roughOfRun(run: readonly Step[], isForward: boolean): Path {
    const paths: Path[] = [];
    for (let i = 0; i < run.length; i++) {
      const path = this.roughOf(run[i].line);
      paths.push(run[i].isAlong === isForward ? path : reversed(path));
    }
    return concatenated(paths);
  }

  /** Adds to `run` the lines that go on from a junction through needless ones, and returns where they end. */
  private follow(from: Junction, isForward: boolean, run: Step[], inRun: Set<Line>): Junction {
    let at = from;
    while (this.isNeedless(at)) {
      const line = at.lines[Number(inRun.has(at.lines[0]))];
      if (!addNew(inRun, line)) break;
      const leaves = line.ends[0] === at;
      run.push({ line, isAlong: leaves === isForward });
      at = line.ends[leaves ? 1 : 0];
    }
    return at;
  }

  /** Replaces the run of like lines through a needless junction by one line, which runs as the longest of them does. */
  private mergeAt(junction: Junction): Line | undefined {
    if (!this.isNeedless(junction)) return undefined;
    const seed = junction.lines[0];
    const inRun = new Set<Line>().add(seed);
    const after: Step[] = [{ line: seed, isAlong: true }];
    const before: Step[] = [];
    const end = this.follow(seed.ends[1], true, after, inRun);
    const start = this.follow(seed.ends[0], false, before, inRun);
    const run = before.reverse().concat(after);
    const { line: lead, isAlong: isForward } = run.reduce(longer);
    const rough = this.roughOfRun(isForward ? run : run.reverse(), isForward);
    const tolerance = this.budget.tolerance * (1 - ROUGH);
    const ranks = this.simplifier.rank(rough, start === end ? 0 : tolerance);
    const pieces = lead.pieces.slice();
    let length = 0;
    let strokes = 0;
    for (const line of inRun) {
      length += line.length;
      strokes += line.stroke * line.length;
      if (line !== lead) for (let i = 0; i < line.pieces.length; i++) pieces.push(line.pieces[i]);
      this.remove(line);
    }
    return this.add({
      pieces,
      twins: NO_TWINS,
      path: filterLine(rough, ranks, tolerance),
      rough,
      ends: isForward ? [start, end] : [end, start],
      priority: lead.priority,
      length,
      stroke: strokes / (length || 1),
      isAlive: true,
    });
  }
}

/** Drops lines of one priority until the network fits or none is left: dead ends, then the links of the shortest strokes. */
function thin(network: Network, priority: number, limit: number): void {
  const deadEnds = new FlatQueue<Line>();
  const links = new FlatQueue<Line>();
  for (let changed = network.lines; ;) {
    for (let i = 0; i < changed.length; i++) {
      const line = changed[i];
      if (!line.isAlive || line.priority !== priority) continue;
      const significance = Math.max(line.stroke, line.length) + line.length;
      (isDeadEnd(line) ? deadEnds : links).push(line, cost(line) > limit ? -1 : significance);
    }
    const next = network.vertices > limit ? (deadEnds.pop() ?? links.pop()) : undefined;
    if (!next) return;
    changed = next.isAlive ? network.drop(next) : [];
  }
}

function priorityOf({ item }: Piece): number {
  return item.priority;
}

function drawnLines(lines: readonly Line[]): Drawn[] {
  const drawn: Drawn[] = [];
  for (let i = 0; i < lines.length; i++) {
    const { isAlive, path, pieces, ends, twins } = lines[i];
    if (!isAlive) continue;
    drawn.push({ shape: [path], pieces, junctions: [ends[0].id, ends[1].id] });
    for (let t = 0; t < twins.length; t++) {
      const twin = twins[t];
      const runsAlong = twin.shape[0][3] === pieces[0].shape[0][3] && twin.shape[0][4] === pieces[0].shape[0][4];
      drawn.push({ shape: [runsAlong ? path : reversed(path)], pieces: [twin], junctions: endsOf(twin) });
    }
  }
  return drawn;
}

/** Every piece on its own, unless they are too many. */
function ifAllFit(pieces: readonly Piece[], budget: Budget): Drawn[] | undefined {
  const drawn: Drawn[] = [];
  // Each line takes its two ends at least.
  let room = budget.vertices - 2 * pieces.length;
  for (let i = 0; i < pieces.length && room >= 0; i++) {
    const path = simplifyLine(pieces[i], budget);
    room -= path.length / 3 - 2;
    drawn.push({ shape: [path], pieces: [pieces[i]], junctions: endsOf(pieces[i]) });
  }
  return room >= 0 ? drawn : undefined;
}

/**
 * The lines of a network in a coarse tile (Volume 7 §6.14.2). Where that drops a whole priority class once it has
 * no dead ends, this goes on line by line, which the priority rule allows and which leaves a map.
 */
export function generaliseNetwork(pieces: readonly Piece[], budget: Budget, shared: SharedJunctions): Drawn[] {
  const all = ifAllFit(pieces, budget);
  if (all) return all;
  const network = new Network(pieces, budget, shared);
  network.mergeAll();
  for (const priority of [...new Set(pieces.map(priorityOf))].sort((a, b) => a - b)) {
    if (network.vertices > budget.vertices) thin(network, priority, budget.vertices);
  }
  return drawnLines(network.lines);
}
