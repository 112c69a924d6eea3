import { type Seams, dissolve, seamsOf } from "../geometry/dissolve.js";
import { chainPaths, isBetween, withoutCuts } from "../geometry/join.js";
import { type Kind, type Path, type Shape, comparePaths, concatenated, isClosed, rotated } from "../geometry/path.js";
import { geocellBounds } from "../store/names/geocell.js";
import { type Tile, tileBounds } from "../store/names/tile.js";
import { joinedAmendment } from "../store/vectors/amendment.js";
import type { VectorFeature } from "../store/vectors/feature.js";
import { groupBy } from "../util.js";

/** The meridians and parallels along which features were cut. */
export class Cuts {
  readonly lines = [new Set<number>(), new Set<number>()] as const;

  /** With `keepGeocells`, only the borders that lie inside the tile's geocell. */
  add(tile: Tile, keepGeocells = false): this {
    const outer = geocellBounds(tile);
    for (const [side, at] of tileBounds(tile).entries())
      if (!keepGeocells || at !== outer[side]) this.lines[side % 2].add(at);
    return this;
  }
}

/** A closed line that was cut where it began starts again at a vertex of its own, not at one that a cut made. */
function reopened(loop: Path, joints: number[]): Path {
  const isCut = (vertex: number): boolean =>
    isBetween(loop, (vertex === 0 ? loop.length / 3 - 2 : vertex - 1) * 3, vertex * 3, vertex * 3 + 3);
  return rotated(loop, joints.find((vertex) => !isCut(vertex)) ?? 0);
}

function joinLines(paths: Path[], cuts: Seams): Shape[] {
  const joinsAt = (x: number, y: number): boolean => cuts[0].has(x) || cuts[1].has(y);
  return chainPaths(paths.sort(comparePaths), { mayReverse: false, joinsAt }).map((steps) => {
    let path = concatenated(steps.map((step) => step.path));
    if (steps.length === 1) return [path];
    if (isClosed(path) && joinsAt(path[0], path[1])) {
      let vertex = 0;
      path = reopened(
        path,
        steps.map((step) => (vertex += step.path.length / 3 - 1) - step.path.length / 3 + 1),
      );
    }
    return [withoutCuts(path, cuts)];
  });
}

/** Undoes the cutting of one source feature's pieces at tile borders. Each connected part comes back as a feature. */
export function rejoin(kind: Kind, pieces: readonly VectorFeature[], { lines }: Cuts): VectorFeature[] {
  if (kind === "point" || pieces.length === 1) return [...pieces];
  const groups = groupBy(pieces, ({ part, attributes }) => `${part ?? 0} ${String(attributes.AHGT)}`);
  return [...groups.values()].flatMap((group) => {
    const paths = group.flatMap(({ shape }) => shape);
    const shapes =
      kind === "line"
        ? joinLines(paths, lines)
        : dissolve(paths, seamsOf(paths)).map((rings) => rings.map((ring) => withoutCuts(ring, lines)));
    const amendment = joinedAmendment(group);
    return shapes.map((shape) => ({ ...group[0], shape, amendment }));
  });
}
