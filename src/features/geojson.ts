import { chainPaths } from "../geometry/join.js";
import {
  type Kind,
  type Path,
  type Shape,
  canonicalRing,
  comparePaths,
  concatenated,
  reversed,
} from "../geometry/path.js";
import { junctionLike } from "../lod/vector/junctions.js";
import { isGenerated } from "../store/generation.js";
import type { Component } from "../store/names/datasets.js";
import { ownShapeOf } from "../store/vectors/amendment.js";
import { ATTRIBUTES_BY_CODE } from "../store/vectors/attributes.js";
import { isNetwork, kindOf } from "../store/vectors/components.js";
import type { Attributes, ExtendedValue, FeatureSource, VectorFeature } from "../store/vectors/feature.js";
import type { Material } from "../store/vectors/materials.js";
import { hasHeights } from "../store/vectors/writer.js";
import { type Json, sumOf } from "../util.js";

export type Position = number[];

export type Geometry =
  | { type: "Point"; coordinates: Position }
  | { type: "MultiPoint" | "LineString"; coordinates: Position[] }
  | { type: "MultiLineString" | "Polygon"; coordinates: Position[][] }
  | { type: "MultiPolygon"; coordinates: Position[][][] };

export interface Source extends FeatureSource {
  /** On request: what the coded values among the attributes mean. */
  descriptions?: Record<string, Json>;
}

/** How a feature stands to the terrain (Volume 7 §6.3), in metres: a number for a point, or else one for each vertex. */
export interface FeatureHeights {
  /** The terrain's height. */
  ground: number | number[];
  /** Its Z above the ellipsoid, and above the ground. */
  absolute: number | number[];
  relative: number | number[];
  /** Its top above the ground, and above the ellipsoid. */
  height: number | number[];
  top: number | number[];
}

/** The file that a simulator would load for a feature. */
export interface ModelLink {
  /** From the root of a version; for a GSModel, that of its archive. */
  path: string;
  /** A GSModel's name in its archive. */
  member?: string;
  /** On disk. */
  file: string;
  /** The version that supplies it; null in a plain CDB or a base. */
  version: string | null;
}

export interface Properties {
  /** CDB attributes by symbol, such as `FACC` and `LNAM`. */
  [symbol: string]: string | number | boolean | object | undefined;
  component: Component;
  /** Absent for a feature that another producer made. */
  source?: Source;
  /** Geocell made it for the feature that `source.attributes.generated_from` names. */
  generated?: true;
  /** Another producer's geomatics and vendor attributes. */
  extended?: ExtendedValue[];
  /** For a feature with MODL or MMDC, if some version has its model. */
  model?: ModelLink;
  /** What CMIX stands for, if the geocell has a table of materials. */
  material?: Material;
  /** In a query for the nearest: metres from the place. */
  distance?: number;
  /** On request. */
  heights?: FeatureHeights;
}

export interface Feature {
  type: "Feature";
  geometry: Geometry;
  properties: Properties;
}

export function geometryOf(kind: Kind, shapes: readonly Shape[], hasZ: boolean): Geometry {
  const positions = (path: Path): Position[] =>
    Array.from({ length: path.length / 3 }, (_, i) =>
      hasZ ? [path[i * 3], path[i * 3 + 1], path[i * 3 + 2]] : [path[i * 3], path[i * 3 + 1]],
    );
  if (kind === "area") {
    // GeoJSON's shells run counter-clockwise, and a shapefile's clockwise.
    const polygons = shapes.map((rings) => rings.map((ring) => positions(reversed(ring))));
    return polygons.length === 1
      ? { type: "Polygon", coordinates: polygons[0] }
      : { type: "MultiPolygon", coordinates: polygons };
  }
  const paths = shapes.map(([path]) => positions(path));
  if (kind === "line")
    return paths.length === 1
      ? { type: "LineString", coordinates: paths[0] }
      : { type: "MultiLineString", coordinates: paths };
  return paths.length === 1
    ? { type: "Point", coordinates: paths[0][0] }
    : { type: "MultiPoint", coordinates: paths.flat() };
}

/** Another producer's extended values: CDB's own go among the attributes, and the rest are listed as they are. */
function foreignValues({ foreign }: VectorFeature): { attributes: Attributes; extended?: ExtendedValue[] } {
  const attributes: Attributes = {};
  const extended: ExtendedValue[] = [];
  for (const [pointer, values] of foreign
    ? [foreign.classLists, foreign.lists].flatMap((lists) => Object.entries(lists))
    : []) {
    for (const each of values) {
      const known = pointer === "CEAI" ? ATTRIBUTES_BY_CODE.get(each.code) : undefined;
      if (known) attributes[known.name] = known.type === "N" ? Number(each.value) : each.value.trim();
      else extended.push(each);
    }
  }
  return { attributes, ...(extended.length > 0 ? { extended } : {}) };
}

/** A feature whose coordinates are still packed. */
export interface Assembled {
  kind: Kind;
  shapes: Shape[];
  hasZ: boolean;
  attributes: Attributes;
  extended?: ExtendedValue[];
  source?: FeatureSource;
}

/** One feature from its parts. A network line that was parted at junctions is one line again. */
export function assemble(component: Component, unordered: readonly VectorFeature[]): Assembled {
  const kind = kindOf(component) ?? "point";
  const own = unordered.map((part) => (part.amendment?.added ? { ...part, shape: ownShapeOf(part) } : part));
  const parts = own.sort((a, b) => (a.part ?? 0) - (b.part ?? 0) || comparePaths(a.shape[0], b.shape[0]));
  const [first] = parts;
  // Where a ring begins in its tile depends on the lines around it, which is no part of the feature.
  let shapes = parts.map(({ shape }) => (kind === "area" && first.source ? shape.map(canonicalRing) : shape));
  if (kind === "area") shapes.sort((a, b) => comparePaths(a[0], b[0]));
  const { attributes, ...rest } = foreignValues(first);
  Object.assign(attributes, first.attributes);
  if (kind === "line" && first.extent && isNetwork(component.dataset)) {
    shapes = chainPaths(
      shapes.map(([path]) => path),
      { mayReverse: false },
    ).map((steps) => [concatenated(steps.map(({ path }) => path))]);
    const [last] = shapes[shapes.length - 1];
    attributes.SJID = junctionLike(first.attributes.SJID, shapes[0][0], 0);
    attributes.EJID = junctionLike(parts.at(-1)?.attributes.EJID, last, last.length - 3);
    attributes.LENL = sumOf(new Map(parts.map((part) => [part.part, part])).values(), (part) =>
      Number(part.attributes.LENL),
    );
  }
  return { kind, shapes, hasZ: parts.some(hasHeights), attributes, ...rest, source: first.source };
}

export function toGeoJson(component: Component, parts: readonly VectorFeature[]): Feature {
  const { kind, shapes, hasZ, attributes, extended, source } = assemble(component, parts);
  return {
    type: "Feature",
    geometry: geometryOf(kind, shapes, hasZ),
    properties: {
      ...attributes,
      ...(extended ? { extended } : {}),
      component,
      ...(source ? { source } : {}),
      ...(isGenerated(source) ? { generated: true } : {}),
    },
  };
}
