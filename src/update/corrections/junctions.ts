/** A network connects at the ends of lines only, so lines are parted where one that was drawn anew meets them. */
import { boxOf } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { CLEARANCE, type Path } from "../../geometry/path.js";
import { componentOfKey } from "../../store/names/datasets.js";
import { isNetwork } from "../../store/vectors/components.js";
import { roundedOut } from "../../store/vectors/feature.js";
import type { Placed } from "../../tiling/placed.js";
import { addTo } from "../../util.js";
import { type Piece, kindOfPiece } from "./vector-rows.js";

export function isLink(piece: Pick<Placed, "component">): boolean {
  return kindOfPiece(piece) === "line" && isNetwork(componentOfKey(piece.component).dataset);
}

/** Only the lines of one coverage meet between their ends, as in an ingest. */
export function vertexKeys(coverage: string, path: ArrayLike<number>): string[] {
  return Array.from({ length: path.length / 3 }, (_, i) => `${coverage} ${path[3 * i]} ${path[3 * i + 1]}`);
}

/** One line's way through a vertex. An end has no height, since it is level with any. */
interface Use {
  piece: Piece;
  vertex: number;
  z: number;
  isRedrawn: boolean;
}

function keysOf({ source, shape }: Piece): string[] {
  return vertexKeys(source?.coverage ?? "", shape[0]);
}

/** The stretches of a row's lines between some of their vertices. Their lengths add up to what the lines had. */
function parted(pieces: readonly Piece[], forks: ReadonlyMap<Piece, number[]>): Piece[] {
  let next = Math.max(...pieces.map(({ part = 0 }) => part)) + 1;
  const lost = new Map<number | undefined, number>();
  const extent = pieces[0].extent ?? roundedOut(boxOf(pieces.flatMap(({ shape }) => shape)));
  const stretches = pieces.flatMap((piece) => {
    const [path] = piece.shape;
    const stops = [0, ...(forks.get(piece) ?? []).toSorted((a, b) => a - b), path.length / 3 - 1];
    const paths: Path[] = stops.slice(1).map((stop, i) => path.slice(3 * stops[i], 3 * stop + 3));
    if (paths.length === 1) return { ...piece, extent };
    return paths.map((own, i): Piece => {
      if (i === 0) return { ...piece, shape: [own], extent };
      const LENL = Math.round(lengthInMetres(own));
      lost.set(piece.part, (lost.get(piece.part) ?? 0) + LENL);
      return { ...piece, shape: [own], extent, part: next++, attributes: { ...piece.attributes, LENL } };
    });
  });
  return stretches.map((piece) => {
    const less = isLink(piece) ? lost.get(piece.part) : undefined;
    const LENL = Math.max(Number(piece.attributes.LENL) - (less ?? 0), 0);
    return less === undefined ? piece : { ...piece, attributes: { ...piece.attributes, LENL } };
  });
}

/** `redrawn` are the keys of the rows whose geometry a correction gave. */
export function withJunctions(rows: ReadonlyMap<string, Piece[]>, redrawn: ReadonlySet<string>): Map<string, Piece[]> {
  const uses = new Map<string, Use[]>();
  for (const [row, pieces] of rows)
    for (const piece of pieces.filter(isLink))
      for (const [vertex, key] of keysOf(piece).entries()) {
        const [path] = piece.shape;
        const isEnd = vertex === 0 || 3 * vertex === path.length - 3;
        addTo(uses, key, { piece, vertex, z: isEnd ? NaN : path[3 * vertex + 2], isRedrawn: redrawn.has(row) });
      }
  const forks = new Map<Piece, number[]>();
  for (const all of uses.values())
    for (const use of all) {
      const joins = (other: Use): boolean =>
        other !== use && (use.isRedrawn || other.isRedrawn) && !(Math.abs(other.z - use.z) >= CLEARANCE);
      if (!Number.isNaN(use.z) && all.some(joins)) addTo(forks, use.piece, use.vertex);
    }
  return new Map(
    [...rows].map(([key, pieces]) => [key, pieces.some((piece) => forks.has(piece)) ? parted(pieces, forks) : pieces]),
  );
}
