import { type Path, isClosed, picked } from "../../geometry/path.js";
import { Simplifier, above } from "../../geometry/simplify.js";
import type { Budget, Drawn, Piece } from "./piece.js";

/** A line at a tolerance. A closed one keeps two vertices besides its ends, or it would shrink to a point. */
export function filterLine(path: Path, ranks: Float64Array, tolerance: number): Path {
  const kept = above(path, ranks, tolerance);
  return kept.length < 12 && isClosed(path) ? leastLoop(path, ranks) : kept;
}

function leastLoop(path: Path, ranks: Float64Array): Path {
  const inner = Array.from(ranks.subarray(1, -1).keys(), (i) => i + 1).sort((a, b) => ranks[b] - ranks[a]);
  return picked(path, [0, ...inner.slice(0, 2).sort((a, b) => a - b), ranks.length - 1]);
}

/** The share of the tolerance that is spent before a network's lines are merged, so that merging need not go back to every vertex. */
export const ROUGH = 1 / 8;

/** Tiles are built from fine to coarse, so no later call needs a finer rank than the first. */
export function ranksOf(piece: Piece, { scale, tolerance }: Budget): Float64Array {
  const path = piece.shape[0];
  return (piece.ranks ??= new Simplifier(scale).rank(path, isClosed(path) ? 0 : tolerance * ROUGH));
}

export function simplifyLine(piece: Piece, budget: Budget): Path {
  return filterLine(piece.shape[0], ranksOf(piece, budget), budget.tolerance);
}

function byRank(a: Piece, b: Piece): number {
  return a.item.rank - b.item.rank;
}

/**
 * Points, and lines outside networks: the most significant, for as long as they fit (Volume 7 §6.14.3). One that
 * would not fit even alone is passed over.
 */
export function keepSignificant(pieces: readonly Piece[], isLine: boolean, budget: Budget): Drawn[] {
  const kept = new Map<Piece, Path>();
  let room = budget.vertices;
  const ranked = pieces.toSorted(byRank);
  for (let i = 0; i < ranked.length; i++) {
    const piece = ranked[i];
    const path = isLine ? simplifyLine(piece, budget) : piece.shape[0];
    if (path.length / 3 > budget.vertices) continue;
    if ((room -= path.length / 3) < 0) break;
    kept.set(piece, path);
  }
  const drawn: Drawn[] = [];
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    const path = kept.get(piece);
    if (path) drawn.push({ shape: [path], pieces: [piece], junctions: piece.item.junctions });
  }
  return drawn;
}
