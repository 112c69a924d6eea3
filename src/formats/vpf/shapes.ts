import { GeocellError } from "../../errors.js";
import { OpenRingError, dissolve, seamsOf, polygonsOfEdges } from "../../geometry/dissolve.js";
import { wraps } from "../../geometry/geodesy.js";
import { type Step, chainPaths } from "../../geometry/join.js";
import {
  type Path,
  type Polygon,
  comparePaths,
  concatenated,
  placeKey,
  reversed,
  ringArea,
} from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { isValid } from "../../geometry/validity.js";
import { groupBy, sumOf } from "../../util.js";
import { type Crs, type Geometry, type Part, PartMaker } from "../features.js";
import { type PrimitiveRef, type Primitives, UNIVERSE_FACE } from "./primitives.js";

export interface ShapeContext {
  primitives: Primitives;
  crs: Crs;
  repair: Repair;
  /** How many ends of edges that line features use lie at a position in a tile. */
  degreeAt: (tile: number, place: string) => number;
}

/** Builds the geometry of features from their primitives. */
export class ShapeBuilder {
  constructor(private readonly context: ShapeContext) {}

  build(refs: readonly PrimitiveRef[]): Geometry {
    const maker = new PartMaker(this.context.crs, this.context.repair);
    const parts = refs.length === 1 ? this.partsOfOne(refs[0], maker) : this.partsOfMany(refs, maker);
    return { parts, adjustments: maker.adjustments };
  }

  /** Nearly every feature is one primitive, with nothing to sort or to join. */
  private partsOfOne(ref: PrimitiveRef, maker: PartMaker): Part[] {
    if (ref.primitive === "fac") return ref.id === UNIVERSE_FACE ? [] : this.face(ref, maker);
    const path = this.context.primitives.path(ref);
    if (ref.primitive === "edg")
      return path.length > 3 ? [maker.line(ref.direction < 0 ? reversed(path) : path, [])] : [];
    // Text stands at the start of its shape line.
    return path.length > 0 ? [maker.point(path.length > 3 ? path.subarray(0, 3) : path)] : [];
  }

  private partsOfMany(refs: readonly PrimitiveRef[], maker: PartMaker): Part[] {
    const distinct = [...new Map(refs.map((r) => [`${r.primitive}${r.tile} ${r.id}`, r])).values()];
    const edges = distinct.filter((ref) => ref.primitive === "edg");
    const faces = distinct.filter((ref) => ref.primitive === "fac" && ref.id !== UNIVERSE_FACE);
    const nodes = distinct.filter((ref) => ref.primitive !== "edg" && ref.primitive !== "fac");
    const each = (own: PrimitiveRef[]): Part[] => own.flatMap((ref) => this.partsOfOne(ref, maker));
    return [
      ...each(nodes),
      ...(edges.length > 1 ? this.lines(edges, maker) : each(edges)),
      ...(faces.length > 1 ? this.areas(faces, this.boundaryOf(faces, maker), maker) : each(faces)),
    ];
  }

  private lines(refs: readonly PrimitiveRef[], maker: PartMaker): Part[] {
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
      return maker.line(concatenated(steps.map((step) => step.path)), forks);
    });
  }

  private boundaryOf(faces: readonly PrimitiveRef[], maker: PartMaker): Path[] {
    const { primitives, crs } = this.context;
    const edges = primitives.boundary(faces[0]);
    for (let i = 1; i < faces.length; i++) for (const edge of primitives.boundary(faces[i])) edges.push(edge);
    return crs.isProjected ? edges : maker.continuous(edges);
  }

  /** Most faces need only have their edges strung together. */
  private face(ref: PrimitiveRef, maker: PartMaker): Part[] {
    const edges = this.boundaryOf([ref], maker);
    const quick = this.context.crs.toWgs84 ? undefined : polygonsOfEdges(edges);
    if (quick?.length !== 1 || !isValid(quick[0])) return this.areas([ref], edges, maker);
    for (let i = 0; i < quick[0].length; i++) maker.toDegrees(quick[0][i]);
    return [maker.part("area", quick[0])];
  }

  private areas(refs: readonly PrimitiveRef[], edges: readonly Path[], maker: PartMaker): Part[] {
    const { primitives, crs } = this.context;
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
    for (const ring of polygons.flat()) maker.toDegrees(ring);
    if (crs.isProjected && polygons.flat().some(wraps)) polygons = dissolve(maker.continuous(polygons.flat()));
    return maker.areas(polygons);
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
