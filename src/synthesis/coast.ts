/** OpenStreetMap has no sea, only coastlines that have the land on their left. A place is on the side of the nearest one. */
import Flatbush from "flatbush";
import type { Pen } from "../geometry/draw.js";
import { type Path, placeKey, reversed } from "../geometry/path.js";
import type { Grid } from "../geometry/sampling.js";
import type { Geocell } from "../store/names/geocell.js";
import { RADIANS } from "../geometry/geodesy.js";
import type { Item } from "./scene.js";

/** Whether a feature has the tag `natural=coastline`, as a column or packed. An island may come as an area. */
export function isCoastline({ kind, attributes, source }: Item): boolean {
  if (kind === "point" || attributes.FACC !== "BA010") return false;
  const { natural, fclass, other_tags: packed = null, tags = null } = source.attributes ?? {};
  const isTagged = (text: unknown): boolean => typeof text === "string" && text.includes('"natural"=>"coastline"');
  return natural === "coastline" || fclass === "coastline" || isTagged(packed) || isTagged(tags);
}

/** A segment has its ends, in degrees of latitude along both axes. */
const SEGMENT = 4;
/** Within this share of each other, two distances are those to one vertex. */
const TIE = 1e-9;
/** Degrees by which a coast that an extract has cut off is taken to go on. */
const CONTINUATION = 2;

/** The paths that lead on from the two ends of each stretch of coast that has ends, in that stretch's direction as a whole. */
function continuationsOf(paths: readonly Path[]): Path[] {
  const lastOf = (path: Path): string => placeKey(path, path.length - 3);
  const byStart = new Map(paths.map((path) => [placeKey(path, 0), path]));
  const ends = new Set(paths.map(lastOf));
  const stretches = paths
    .filter((path) => !ends.has(placeKey(path, 0)))
    .map((first) => {
      let last = first;
      for (let steps = 0; steps < paths.length && byStart.has(lastOf(last)); steps++)
        last = byStart.get(lastOf(last)) ?? last;
      return [first[0], first[1], last[last.length - 3], last[last.length - 2]];
    });
  // Of several stretches, one's continuation would cross the others.
  return (stretches.length === 1 ? stretches : []).flatMap(([x0, y0, x1, y1]) => {
    const scale = CONTINUATION / Math.hypot(x1 - x0, y1 - y0);
    const dx = (x1 - x0) * scale;
    const dy = (y1 - y0) * scale;
    return [Float64Array.of(x0 - dx, y0 - dy, 0, x0, y0, 0), Float64Array.of(x1, y1, 0, x1 + dx, y1 + dy, 0)];
  });
}

export class Coast {
  private readonly segments: number[] = [];
  private readonly index: Flatbush;
  /** A degree of longitude against one of latitude. */
  private readonly squeeze: number;

  private constructor(paths: readonly Path[], cell: Geocell) {
    const { segments } = this;
    this.squeeze = Math.cos((cell.south + 0.5) * RADIANS);
    for (const path of paths)
      for (let i = 3; i < path.length; i += 3)
        segments.push(path[i - 3] * this.squeeze, path[i - 2], path[i] * this.squeeze, path[i + 1]);
    this.index = new Flatbush(segments.length / SEGMENT);
    for (let at = 0; at < segments.length; at += SEGMENT) {
      const [x0, y0, x1, y1] = segments.slice(at, at + SEGMENT);
      this.index.add(Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1));
    }
    this.index.finish();
  }

  /** Undefined if the items have no coastline. */
  static among(items: readonly Item[], cell: Geocell): Coast | undefined {
    const own = items.filter(isCoastline);
    const lines = own.flatMap(({ kind, shape }) => (kind === "line" ? shape : []));
    // A polygon has its inside on the right.
    const rings = own.flatMap(({ kind, shape }) => (kind === "area" ? shape.map(reversed) : []));
    const paths = [...lines, ...continuationsOf(lines), ...withoutSeams(rings)];
    return paths.length > 0 ? new Coast(paths, cell) : undefined;
  }

  /** Draws the sea. A block that no coast can reach is all on one side. */
  draw(grid: Grid, pen: Pen): void {
    const { west, north, dx, dy, width } = grid;
    const visit = (left: number, top: number, columns: number, rows: number): void => {
      const x = (west + (left + (columns - 1) / 2) * dx) * this.squeeze;
      const distance = this.distanceTo(x, north - (top + (rows - 1) / 2) * dy);
      const reach = Math.hypot((columns - 1) * dx * this.squeeze, (rows - 1) * dy) / 2;
      if (Math.abs(distance) >= reach) {
        for (let row = top; distance > 0 && row < top + rows; row++)
          pen(row * width + left, row * width + left + columns);
      } else if (columns > rows) {
        visit(left, top, columns >> 1, rows);
        visit(left + (columns >> 1), top, columns - (columns >> 1), rows);
      } else {
        visit(left, top, columns, rows >> 1);
        visit(left, top + (rows >> 1), columns, rows - (rows >> 1));
      }
    };
    visit(0, 0, width, grid.height);
  }

  /** Positive at sea. Beyond a corner, the segment whose line is the farthest away tells the side. */
  private distanceTo(x: number, y: number): number {
    const [candidate] = this.index.neighbors(x, y, 1);
    let least = this.lengthTo(candidate * SEGMENT, x, y);
    let side = 0;
    const radius = least * (1 + TIE);
    for (const n of this.index.search(x - radius, y - radius, x + radius, y + radius)) {
      const length = this.lengthTo(n * SEGMENT, x, y);
      if (length > least * (1 + TIE)) continue;
      const own = this.rightOf(n * SEGMENT, x, y);
      if (length < least * (1 - TIE) || Math.abs(own) > Math.abs(side)) side = own;
      least = Math.min(least, length);
    }
    return side > 0 ? least : -least;
  }

  private lengthTo(at: number, x: number, y: number): number {
    const { segments } = this;
    const dx = segments[at + 2] - segments[at];
    const dy = segments[at + 3] - segments[at + 1];
    const share = ((x - segments[at]) * dx + (y - segments[at + 1]) * dy) / (dx * dx + dy * dy || 1);
    if (share >= 1) return Math.hypot(x - segments[at + 2], y - segments[at + 3]);
    return Math.hypot(x - segments[at] - Math.max(share, 0) * dx, y - segments[at + 1] - Math.max(share, 0) * dy);
  }

  /** How far a place is to the right of a segment's line. */
  private rightOf(at: number, x: number, y: number): number {
    const { segments } = this;
    const dx = segments[at + 2] - segments[at];
    const dy = segments[at + 3] - segments[at + 1];
    return ((x - segments[at]) * dy - (y - segments[at + 1]) * dx) / (Math.hypot(dx, dy) || 1);
  }
}

/** The segments of an island's pieces, less those along which a tile has cut it: they run on a meridian or a parallel of a LOD. */
function withoutSeams(rings: readonly Path[]): Path[] {
  const isBorder = (a: number, b: number): boolean => a === b && Number.isInteger(a * 2 ** 16);
  const segments: Path[] = [];
  for (const ring of rings)
    for (let i = 3; i < ring.length; i += 3)
      if (!isBorder(ring[i - 3], ring[i]) && !isBorder(ring[i - 2], ring[i + 1]))
        segments.push(ring.subarray(i - 3, i + 3));
  return segments;
}
