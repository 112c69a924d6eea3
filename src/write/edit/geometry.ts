/** The geometry that a row is to have, from the figures of a file. */
import { type Geometry, geometryOf } from "../../features/geojson.js";
import { type Kind, canonicalRing, closed, comparePaths, hasNonZeroZ, wound } from "../../geometry/path.js";
import type { Figure } from "../../geometry/wkb.js";
import { groupBy } from "../../util.js";

/** By kind, as a store's rows have them: with whole rings that run one way, and with heights of 0 for none. */
export function shapesByKind(figures: readonly Figure[]): [Kind, Figure["shape"][]][] {
  return [...groupBy(figures, ({ kind }) => kind)].map(([kind, own]) => {
    const shapes = own.map(({ shape }) =>
      shape.map((path) => path.map((value, i) => (i % 3 === 2 ? value || 0 : value))),
    );
    if (kind !== "area") return [kind, shapes];
    const areas = shapes.map((rings) => wound(rings.map(closed)).map(canonicalRing));
    return [kind, areas.sort((a, b) => comparePaths(a[0], b[0]))];
  });
}

export function plainGeometry(kind: Kind, shapes: readonly Figure["shape"][]): Geometry {
  return geometryOf(
    kind,
    shapes,
    shapes.some((shape) => shape.some(hasNonZeroZ)),
  );
}

export function kindOfGeometry({ type }: Geometry): Kind {
  return type.endsWith("Point") ? "point" : type.endsWith("Polygon") ? "area" : "line";
}
