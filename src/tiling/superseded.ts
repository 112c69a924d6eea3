/**
 * Where libraries of one database overlap, the finer one wins. The features that lose anything are kept whole beside
 * the tiles, and every rebuild starts from those, so the order in which libraries come and go does not matter.
 */
import type { Geos } from "../geometry/geos.js";
import { lengthInMetres } from "../geometry/geodesy.js";
import { type Kind, type Polygon, type Shape, ringArea } from "../geometry/path.js";
import { type Region, polygonRegion } from "../geometry/region.js";
import { type VectorFeature, sourceKey } from "../store/vectors/feature.js";
import { sumOf } from "../util.js";
import { remainder } from "./erase.js";

/** By a source's key: the covers of the libraries that are finer, in a geocell's own longitudes. */
export type Overlaps = Partial<Record<string, Polygon[][]>>;

function sizeOf(kind: Kind, shapes: readonly Shape[]): number {
  return Math.abs(sumOf(shapes.flat(), kind === "area" ? ringArea : lengthInMetres));
}

/** Cuts the finer libraries' covers out of features. */
export class Superseder {
  private readonly regions = new Map<string, { polygons: Polygon[]; region: Region }[]>();

  constructor(
    overlaps: Overlaps,
    private readonly geos: Geos,
  ) {
    for (const [key, covers = []] of Object.entries(overlaps))
      this.regions.set(
        key,
        covers.map((polygons) => ({ polygons, region: polygonRegion(polygons) })),
      );
  }

  /** What is left of a feature; undefined if that is all of it. */
  leftOf(kind: Kind, feature: VectorFeature): VectorFeature[] | undefined {
    let shapes = [feature.shape];
    for (const { polygons, region } of (feature.source && this.regions.get(sourceKey(feature.source))) ?? [])
      shapes = shapes.flatMap((shape) => {
        if (!region.reaches(kind, shape)) return [shape];
        const left = kind === "point" ? [] : this.geos.difference({ kind, shape }, polygons);
        // What only touches a cover stays as it is.
        return left.length > 0 && sizeOf(kind, left) > (1 - 1e-9) * sizeOf(kind, [shape]) ? [shape] : left;
      });
    return shapes[0] === feature.shape ? undefined : shapes.map((shape) => remainder(feature, shape));
  }
}
