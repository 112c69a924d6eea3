import { GeocellError } from "../../errors.js";
import { OpenRingError, dissolve, seamsOf } from "../../geometry/dissolve.js";
import { eastward, unwrapped, wraps } from "../../geometry/geodesy.js";
import { type Step, chainPaths } from "../../geometry/join.js";
import {
  type Kind,
  type Path,
  type Polygon,
  type Shape,
  comparePaths,
  concatenated,
  fillHeights,
  placeKey,
  reversed,
  ringArea,
} from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { isValid } from "../../geometry/validity.js";
import { groupBy, sumOf } from "../../util.js";
import type { Crs } from "./crs.js";
import { type PrimitiveRef, type Primitives, UNIVERSE_FACE } from "./primitives.js";

/** One connected part of a feature, in WGS 84 degrees. Longitude is continuous, so it may run beyond ±180. */
export interface Part {
  kind: Kind;
  shape: Shape;
  hasHeights: boolean;
  /** For a line: the inner vertices at which other lines of the coverage meet it. */
  forks: number[];
}

/** What had to be done to a feature's geometry, beyond putting it together. */
export type Adjustment = "repaired" | "heights filled" | "wrapped";

export interface Geometry {
  parts: Part[];
  adjustments: Set<Adjustment>;
}

export interface ShapeContext {
  primitives: Primitives;
  crs: Crs;
  repair: Repair;
  /** How many ends of edges that line features use lie at a position in a tile. */
  degreeAt: (tile: number, place: string) => number;
}

/** Builds the geometry of features from their primitives. */
export class ShapeBuilder {
  private adjustments = new Set<Adjustment>();

  constructor(private readonly context: ShapeContext) {}

  build(refs: readonly PrimitiveRef[]): Geometry {
    this.adjustments = new Set();
    const distinct =
      refs.length === 1 ? refs : [...new Map(refs.map((r) => [`${r.primitive}${r.tile} ${r.id}`, r])).values()];
    const edges = distinct.filter((ref) => ref.primitive === "edg");
    const faces = distinct.filter((ref) => ref.primitive === "fac" && ref.id !== UNIVERSE_FACE);
    const nodes = distinct.filter((ref) => ref.primitive !== "edg" && ref.primitive !== "fac");
    const parts = [...this.points(nodes), ...this.lines(edges), ...this.areas(faces)];
    return { parts, adjustments: this.adjustments };
  }

  /** Text stands at the start of its shape line. */
  private points(refs: readonly PrimitiveRef[]): Part[] {
    const paths = refs.map((ref) => this.context.primitives.path(ref).subarray(0, 3)).filter((path) => path.length > 0);
    return paths.map((path) => this.part("point", [this.toDegrees(path)]));
  }

  private lines(refs: readonly PrimitiveRef[]): Part[] {
    if (refs.length === 0) return [];
    const { primitives, degreeAt } = this.context;
    const edges = withoutTwins(
      refs.map((ref) => ({ ref, path: primitives.path(ref) })).filter(({ path }) => path.length > 3),
    );
    const paths = edges.map(({ ref, path }) => (ref.direction < 0 ? reversed(path) : path));
    const forksOf = (steps: Step[]): number[] => {
      const forks: number[] = [];
      for (let i = 1, vertex = 0; i < steps.length; i++) {
        vertex += steps[i - 1].path.length / 3 - 1;
        const tiles = new Set([steps[i - 1], steps[i]].map(({ index }) => edges[index].ref.tile));
        if (sumOf(tiles, (tile) => degreeAt(tile, placeKey(steps[i].path, 0))) > 2) forks.push(vertex);
      }
      return forks;
    };
    return chainPaths(paths, { mayReverse: refs.every((ref) => ref.direction === 0) }).map((steps) => {
      const forks = forksOf(steps);
      let path = this.toDegrees(concatenated(steps.map((step) => step.path)));
      if (wraps(path)) {
        this.adjustments.add("wrapped");
        path = unwrapped(path);
      }
      return this.part("line", [path], forks);
    });
  }

  private areas(refs: readonly PrimitiveRef[]): Part[] {
    if (refs.length === 0) return [];
    const { primitives, crs, repair } = this.context;
    let edges = refs.flatMap((ref) => primitives.boundary(ref));
    if (!crs.isProjected) edges = this.continuous(edges);
    let polygons: Polygon[];
    try {
      const spansTiles = refs.some((ref) => ref.tile !== refs[0].tile);
      polygons = dissolve(edges, spansTiles ? seamsOf(edges) : undefined);
    } catch (error) {
      if (!(error instanceof OpenRingError)) throw error;
      const { file } = primitives.table(refs[0].tile, "edg");
      throw new GeocellError("damaged", `${file}: around face ${refs[0].id}, ${error.message}`);
    }
    // A product that has left and right the other way round gives only holes.
    if (sumOf(polygons.flat(), ringArea) < 0) polygons = dissolve(polygons.flat().map(reversed));
    for (const ring of polygons.flat()) this.toDegrees(ring);
    if (crs.isProjected && polygons.flat().some(wraps)) polygons = dissolve(this.continuous(polygons.flat()));

    const parts = polygons.map((polygon) => this.part("area", polygon));
    if (polygons.every(isValid)) return parts;
    this.adjustments.add("repaired");
    const hasHeights = parts.some((part) => part.hasHeights);
    return repair(polygons).map((shape) => ({ kind: "area", shape, hasHeights, forks: [] }));
  }

  private continuous(paths: Path[]): Path[] {
    if (!paths.some(wraps)) return paths;
    this.adjustments.add("wrapped");
    const moved = paths.map(eastward);
    if (moved.some(wraps)) throw new GeocellError("damaged", "its boundary goes round a pole without reaching it");
    return moved;
  }

  private toDegrees(path: Path): Path {
    this.context.crs.toWgs84?.(path);
    for (let i = 0; i < path.length; i += 3) {
      if (Math.abs(path[i]) <= 361 && Math.abs(path[i + 1]) <= 90) continue;
      throw new GeocellError("damaged", `${path[i]}, ${path[i + 1]} is not a longitude and a latitude`);
    }
    return path;
  }

  /** Heights that are all null or all zero are placeholders, and the part lies on the terrain. */
  private part(kind: Kind, shape: Shape, forks: number[] = []): Part {
    let sum = 0;
    let known = 0;
    let hasGaps = false;
    let hasHeights = false;
    for (const path of shape) {
      for (let i = 2; i < path.length; i += 3) {
        if (Number.isNaN(path[i])) hasGaps = true;
        else {
          sum += path[i];
          known++;
          hasHeights ||= path[i] !== 0;
        }
      }
    }
    if (hasGaps && hasHeights) this.adjustments.add("heights filled");
    for (const path of hasGaps ? shape : []) {
      if (!fillHeights(path) && hasHeights) for (let i = 2; i < path.length; i += 3) path[i] = sum / known;
    }
    return { kind, shape, hasHeights, forks };
  }
}

/** An edge along a tile border is stored in both tiles (Notice 1 §5.2.2.3.3), and counts once. */
function withoutTwins<Edge extends { ref: PrimitiveRef; path: Path }>(edges: Edge[]): Edge[] {
  if (edges.every((edge) => edge.ref.tile === edges[0].ref.tile)) return edges;
  const flat = (path: Path): Path => path.map((value, i) => (i % 3 === 2 ? 0 : value));
  const same = (a: Path, b: Path): boolean => [b, reversed(b)].some((way) => comparePaths(flat(a), flat(way)) === 0);
  const endsOf = ({ path }: Edge): string => [placeKey(path, 0), placeKey(path, path.length - 3)].sort().join();
  const groups = groupBy(edges, endsOf);
  return edges.filter((edge) => {
    const isTwin = (other: Edge): boolean =>
      other === edge || (other.ref.tile !== edge.ref.tile && same(other.path, edge.path));
    return groups.get(endsOf(edge))?.find(isTwin) === edge;
  });
}
