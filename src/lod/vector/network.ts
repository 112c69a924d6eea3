import FlatQueue from "flatqueue";
import { onBorder } from "../../geometry/box.js";
import { type Path, concatenated, picked, reversed } from "../../geometry/path.js";
import { Simplifier, above } from "../../geometry/simplify.js";
import { ONE_WAY } from "../../store/vectors/attributes.js";
import type { VectorFeature } from "../../store/vectors/feature.js";
import { getOrAdd, groupBy, sumOf } from "../../util.js";
import { courseOf } from "./intake.js";
import { type SharedJunctions, endsOf } from "./junctions.js";
import { filterLine, ranksOf, simplifyLine } from "./lines.js";
import type { Budget, Drawn, Piece } from "./piece.js";
import { strokeLengths } from "./strokes.js";

/** The share of the tolerance that is spent before lines are merged, so that merging need not go back to every vertex. */
const ROUGH = 1 / 8;

interface Junction {
  id: string;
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
  rough?: Path;
  ends: [Junction, Junction];
  priority: number;
  length: number;
  stroke: number;
  isAlive: boolean;
}

const VARYING = new Set(["LENL", "SJID", "EJID", "CNAM"]);

/** Features of one source class that differ only in length (Volume 7 §6.14, "similar features"). */
function areAlike(a: VectorFeature, b: VectorFeature): boolean {
  const [s, t] = [a.source, b.source];
  if (
    !s ||
    !t ||
    s.class !== t.class ||
    s.coverage !== t.coverage ||
    s.library !== t.library ||
    s.database !== t.database
  )
    return false;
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

function cost({ path, twins }: Line): number {
  return (path.length / 3) * (1 + twins.length);
}

function isDeadEnd({ ends: [start, end] }: Line): boolean {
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
    shared: SharedJunctions,
  ) {
    this.simplifier = new Simplifier(budget.scale);
    const groups = [...groupBy(pieces, courseOf).values()];
    const links = groups.map(([piece]) => {
      const path = simplifyLine(piece, budget);
      return { path, ends: endsOf(piece), length: planeLength(path, budget.scale.x), priority: piece.item.priority };
    });
    const strokes = strokeLengths(links, budget.scale.x);
    for (const [i, { path, ends, length, priority }] of links.entries()) {
      const junction = (end: number): Junction => {
        const [id, at] = [ends[end], end * (path.length - 3)];
        return getOrAdd(this.junctions, id, () => ({
          id,
          lines: [],
          isPinned: shared.has(id) || onBorder(budget.bounds, path[at], path[at + 1]),
        }));
      };
      const [first, ...twins] = groups[i];
      this.add({
        pieces: [first],
        twins,
        path,
        ends: [junction(0), junction(1)],
        priority,
        length,
        stroke: strokes[i],
        isAlive: true,
      });
    }
  }

  /** Merges at every junction that nothing needs, a whole run at a time. */
  mergeAll(): void {
    for (const junction of this.junctions.values()) this.mergeAt(junction);
  }

  /** Removes a line, and returns the lines that this has made or may have turned into dead ends. */
  drop(line: Line): Line[] {
    this.remove(line);
    return line.ends.flatMap(
      (junction) => this.mergeAt(junction) ?? (junction.lines.length <= 2 ? junction.lines : []),
    );
  }

  private add(line: Line): Line {
    this.lines.push(line);
    this.vertices += cost(line);
    for (const junction of line.ends) junction.lines.push(line);
    return line;
  }

  private remove(line: Line): void {
    line.isAlive = false;
    this.vertices -= cost(line);
    for (const { lines } of line.ends) lines.splice(lines.indexOf(line), 1);
  }

  private isNeedless(junction: Junction): boolean {
    if (junction.isPinned || junction.lines.length !== 2) return false;
    const [a, b] = junction.lines;
    const [first, second] = [a.pieces[0].item.feature, b.pieces[0].item.feature];
    if (a === b || a.priority !== b.priority || a.twins.length + b.twins.length > 0 || !areAlike(first, second))
      return false;
    return first.attributes.TRF !== ONE_WAY || (a.ends[0] === junction) !== (b.ends[0] === junction);
  }

  private roughOf(line: Line): Path {
    const [piece] = line.pieces;
    return line.rough ?? picked(piece.shape[0], above(ranksOf(piece, this.budget), this.budget.tolerance * ROUGH));
  }

  /** Replaces the run of like lines through a needless junction by one line, which runs as the longest of them does. */
  private mergeAt(junction: Junction): Line | undefined {
    if (!this.isNeedless(junction)) return undefined;
    const [seed] = junction.lines;
    const inRun = new Set([seed]);
    const follow = (at: Junction, forward: boolean): { steps: [Line, boolean][]; end: Junction } => {
      const steps: [Line, boolean][] = [];
      for (let next; this.isNeedless(at) && (next = at.lines.find((line) => !inRun.has(line)));) {
        inRun.add(next);
        const leaves = next.ends[0] === at;
        steps.push([next, leaves === forward]);
        at = next.ends[leaves ? 1 : 0];
      }
      return { steps, end: at };
    };
    const [after, before] = [follow(seed.ends[1], true), follow(seed.ends[0], false)];
    const run: [Line, boolean][] = [...before.steps.reverse(), [seed, true], ...after.steps];
    const [lead, isForward] = run.reduce((longest, step) => (step[0].length > longest[0].length ? step : longest));
    const joined = concatenated(
      run.map(([line, along]) => (along ? this.roughOf(line) : reversed(this.roughOf(line)))),
    );
    const rough = isForward ? joined : reversed(joined);
    const tolerance = this.budget.tolerance * (1 - ROUGH);
    const ranks = this.simplifier.rank(rough, before.end === after.end ? 0 : tolerance);
    const length = sumOf(inRun, (line) => line.length);
    for (const line of inRun) this.remove(line);
    return this.add({
      pieces: [lead, ...[...inRun].filter((line) => line !== lead)].flatMap((line) => line.pieces),
      twins: [],
      path: filterLine(rough, ranks, tolerance),
      rough,
      ends: isForward ? [before.end, after.end] : [after.end, before.end],
      priority: lead.priority,
      length,
      stroke: sumOf(inRun, (line) => line.stroke * line.length) / (length || 1),
      isAlive: true,
    });
  }
}

/** Drops lines of one priority until the network fits or none is left: dead ends, then the links of the shortest strokes. */
function thin(network: Network, priority: number, limit: number): void {
  const deadEnds = new FlatQueue<Line>();
  const links = new FlatQueue<Line>();
  const enqueue = (line: Line): void => {
    if (!line.isAlive || line.priority !== priority) return;
    const significance = Math.max(line.stroke, line.length) + line.length;
    (isDeadEnd(line) ? deadEnds : links).push(line, cost(line) > limit ? -1 : significance);
  };
  network.lines.forEach(enqueue);
  for (let line; network.vertices > limit && (line = deadEnds.pop() ?? links.pop());) {
    if (line.isAlive) network.drop(line).forEach(enqueue);
  }
}

/**
 * The lines of a network in a coarse tile (Volume 7 §6.14.2). Where that drops a whole priority class once it has
 * no dead ends, this goes on line by line, which the priority rule allows and which leaves a map.
 */
export function generaliseNetwork(pieces: readonly Piece[], budget: Budget, shared: SharedJunctions): Drawn[] {
  const alone = (piece: Piece): Drawn => ({
    shape: [simplifyLine(piece, budget)],
    pieces: [piece],
    junctions: endsOf(piece),
  });
  if (pieces.length * 2 <= budget.vertices) {
    const all = pieces.map(alone);
    if (sumOf(all, ({ shape }) => shape[0].length / 3) <= budget.vertices) return all;
  }
  const network = new Network(pieces, budget, shared);
  network.mergeAll();
  for (const priority of [...new Set(pieces.map(({ item }) => item.priority))].sort((a, b) => a - b)) {
    if (network.vertices > budget.vertices) thin(network, priority, budget.vertices);
  }
  return network.lines
    .filter((line) => line.isAlive)
    .flatMap(({ path, pieces: members, ends, twins }): Drawn[] => [
      { shape: [path], pieces: members, junctions: [ends[0].id, ends[1].id] },
      ...twins.map((twin): Drawn => {
        const runsAlong = twin.shape[0][3] === members[0].shape[0][3] && twin.shape[0][4] === members[0].shape[0][4];
        return { shape: [runsAlong ? path : reversed(path)], pieces: [twin], junctions: endsOf(twin) };
      }),
    ]);
}
