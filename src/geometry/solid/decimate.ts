import { addTo, getOrAdd, once, sumOf } from "../../util.js";
import { type Facet, NORMAL, STRIDE, areaVector, boundsOfFacets, facetOf, vectorAt } from "./facets.js";
import { type Vector, dot, minus, unit } from "./matrix.js";

export interface Target {
  triangles: number;
  /** The most metres that the surface may move. Without it, the count is reached at any cost. */
  error?: number;
  /** Metres for one unit along each axis. */
  scale?: Vector;
  isFixed?: (position: Vector) => boolean;
}

/** Fewer triangles of about the same shape. Every vertex is one of the original's. */
export type Decimate = <Style>(facets: readonly Facet<Style>[], target: Target) => Facet<Style>[];

interface Corner<Style> {
  facet: Facet<Style>;
  at: number;
  normal: Vector;
}

export function triangleCount(facets: readonly Facet<unknown>[]): number {
  return facets.reduce((count, { corners }) => count + Math.max(corners.length / STRIDE - 2, 0), 0);
}

/** Joins corners by position alone, so that seams of texture and shading do not hold the surface back. */
function weld<Style>(facets: readonly Facet<Style>[]): {
  positions: Vector[];
  indices: Uint32Array;
  uses: Map<number, Corner<Style>[]>;
} {
  const [ids, uses] = [new Map<string, number>(), new Map<number, Corner<Style>[]>()];
  const positions: Vector[] = [];
  const indices: number[] = [];
  for (const facet of facets) {
    const normal = unit(areaVector(facet.corners));
    const ring: number[] = [];
    for (let at = 0; at < facet.corners.length; at += STRIDE) {
      const position = vectorAt(facet.corners, at);
      const id = getOrAdd(ids, String(position), () => positions.push(position) - 1);
      addTo(uses, id, { facet, at, normal });
      if (ring.push(id) > 2) indices.push(ring[0], ring[ring.length - 2], id);
    }
  }
  return { positions, indices: Uint32Array.from(indices), uses };
}

/** A new triangle looks like the original faces at its corners that face most nearly its way. */
function dress<Style>(positions: Vector[], uses: Corner<Style>[][]): Facet<Style> {
  const { corners } = facetOf(positions, undefined);
  const normal = unit(areaVector(corners));
  const likeness = ({ facet, normal: own }: Corner<Style>, style?: Style): number =>
    dot(own, normal) + (facet.style === style ? 4 : 0);
  const best = (among: Corner<Style>[], style?: Style): Corner<Style> =>
    among.reduce((a, b) => (likeness(b, style) > likeness(a, style) ? b : a));
  const { style } = best(uses.flat()).facet;
  for (const [i, among] of uses.entries()) {
    const { facet, at } = best(among, style);
    corners.set(facet.corners.subarray(at, at + STRIDE), i * STRIDE);
    if (!Number.isNaN(corners[i * STRIDE + NORMAL])) corners.set(normal, i * STRIDE + NORMAL);
  }
  return { corners, style };
}

/** The share of its surface that a solid keeps, however few its triangles. */
const LEAST_AREA = 0.7;

function areaOf(facets: readonly Facet<unknown>[]): number {
  return sumOf(facets, ({ corners }) => Math.hypot(...areaVector(corners)));
}

/** The share of its width and length that it keeps, if that is possible, so that its origin stays in its middle. */
const LEAST_EXTENT = 0.7;

/** Where a first try loses a wing, the second holds the outermost vertices. */
function keepingExtent(decimate: Decimate): Decimate {
  return (facets, target) => {
    const first = decimate(facets, target);
    if (target.isFixed || first.length === 0) return first;
    const whole = boundsOfFacets(facets);
    const kept = boundsOfFacets(first);
    const isShort = (axis: number): boolean =>
      kept.max[axis] - kept.min[axis] < LEAST_EXTENT * (whole.max[axis] - whole.min[axis]);
    const axes = [0, 1].filter(isShort);
    if (axes.length === 0) return first;
    const isFixed = (position: Vector): boolean =>
      axes.some((axis) => position[axis] === whole.min[axis] || position[axis] === whole.max[axis]);
    const second = decimate(facets, { ...target, isFixed });
    const most = target.error === undefined ? Math.max(target.triangles, first.length) : Infinity;
    return second.length > 0 && second.length <= most ? second : first;
  };
}

/** Loads meshoptimizer, once for each thread. */
export const loadDecimate = once(async (): Promise<Decimate> => {
  const { MeshoptSimplifier: library } = await import("meshoptimizer/simplifier");
  await library.ready;
  return keepingExtent((facets, { triangles, error, scale = [1, 1, 1], isFixed }) => {
    const { positions, indices, uses } = weld(facets);
    const { min } = boundsOfFacets(facets);
    const metres = Float32Array.from(positions.flatMap((each) => minus(each, min).map((value, i) => value * scale[i])));
    const fixed = isFixed ? Uint8Array.from(positions, (each) => Number(isFixed(each))) : null;
    const wanted = Math.min(triangles * 3, indices.length);
    const limit = error ?? library.getScale(metres, 3);
    const none = new Float32Array(0);
    const facetsOf = ([kept]: [Uint32Array, number]): typeof facets =>
      Array.from({ length: kept.length / 3 }, (_, i) => {
        const ids = [...kept.subarray(i * 3, i * 3 + 3)];
        return dress(
          ids.map((id) => positions[id]),
          ids.map((id) => uses.get(id) ?? []),
        );
      });
    const collapsed = facetsOf(
      library.simplifyWithAttributes(indices, metres, 3, none, 0, [], fixed, wanted, limit, ["ErrorAbsolute"]),
    );
    const isShort = collapsed.length > triangles;
    if (error !== undefined || (!isShort && areaOf(collapsed) > LEAST_AREA * areaOf(facets))) return [...collapsed];
    // Many loose parts, such as leaves, shrink away or stay as they are, so they are merged by nearness instead.
    const merged = facetsOf(library.simplifySloppy(indices, metres, 3, fixed, wanted, 1));
    return [...(isShort || areaOf(merged) > areaOf(collapsed) ? merged : collapsed)];
  });
});
