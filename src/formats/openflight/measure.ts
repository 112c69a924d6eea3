import { STRIDE, UV, areaVector, vectorAt } from "../../geometry/solid/facets.js";
import {
  type Bounds,
  IDENTITY,
  type Matrix,
  type Vector,
  compose,
  cross,
  emptyBounds,
  extend,
  minus,
  transform,
  turn,
  unit,
} from "../../geometry/solid/matrix.js";
import { getOrAdd } from "../../util.js";
import { transformed } from "./faces.js";
import { isNightTwin } from "./night.js";
import { FACE, ancillaryOf, faceShift, matrixOf } from "./nodes.js";
import { OPCODES, opcodeOf } from "./records.js";
import type { FltNode } from "./tree.js";
import { polygonsOf, poolLayout } from "./vertices.js";

export interface Measure {
  faces: number;
  vertices: number;
  bounds: Bounds;
  /** The half width, half length and height of what is above the XY plane, however its articulations turn. */
  reach: Vector;
  /** The same as the radius of a hemisphere on the origin. */
  radius: number;
  /** By a texture's number: the square metres that have it, and how many times it is laid over them. */
  textures: Map<number, { area: number; repeats: number }>;
}

/** The nine freedoms of a DOF node, in the order of its record. */
export const FREEDOMS = ["z", "y", "x", "pitch", "roll", "yaw", "scale z", "scale y", "scale x"] as const;

export function rangeOf(dof: Buffer, freedom: (typeof FREEDOMS)[number]): [min: number, max: number] {
  const at = 88 + 32 * FREEDOMS.indexOf(freedom);
  return [dof.readDoubleBE(at), dof.readDoubleBE(at + 8)];
}

export function pointOf(record: Buffer, at: number): Vector {
  return [record.readDoubleBE(at), record.readDoubleBE(at + 8), record.readDoubleBE(at + 16)];
}

/** Everything that a part may reach: within `ball` of an upright disc. */
interface Sweep {
  centre: Vector;
  disc: number;
  ball: number;
}

/** What a part sweeps under a DOF node, taking any turn as a full one. */
function swept(dof: Buffer, matrix: Matrix): (part: Sweep) => Sweep {
  const [origin, onX, inPlane] = [16, 40, 64].map((at) => pointOf(dof, at));
  const up = unit(turn(cross(minus(onX, origin), minus(inPlane, origin)), matrix));
  const pivot = transform(origin, matrix);
  const [turns, tilts] = [["yaw"] as const, ["pitch", "roll"] as const].map((freedoms) =>
    freedoms.some((freedom) => new Set(rangeOf(dof, freedom)).size > 1),
  );
  const slide = Math.hypot(...(["x", "y", "z"] as const).map((axis) => Math.max(...rangeOf(dof, axis).map(Math.abs))));
  return ({ centre, disc, ball }) => {
    const [x, y, z] = minus(centre, pivot);
    const arm = Math.hypot(x, y) + disc;
    if (!turns && !tilts) return { centre, disc, ball: ball + slide };
    return tilts || Math.hypot(up[0], up[1]) > 1e-6
      ? { centre: pivot, disc: 0, ball: Math.hypot(arm, z) + ball + slide }
      : { centre: [pivot[0], pivot[1], centre[2]], disc: arm, ball: ball + slide };
  };
}

function uvArea(corners: Float64Array): number {
  let twice = 0;
  for (let i = UV; i < corners.length; i += STRIDE) {
    const j = (i + STRIDE) % corners.length;
    twice += corners[i] * corners[j + 1] - corners[j] * corners[i + 1];
  }
  return Math.abs(twice / 2) || 0;
}

export function measure(nodes: readonly FltNode[]): Measure {
  const result: Measure = {
    faces: 0,
    vertices: 0,
    bounds: emptyBounds(),
    reach: [0, 0, 0],
    radius: 0,
    textures: new Map(),
  };
  /** For each vertex, the matrix under which it last stood still. There it adds nothing again. */
  const seen = new Map<Buffer, Matrix | undefined>();
  const addPoint = (point: Vector, move?: (part: Sweep) => Sweep): void => {
    extend(result.bounds, point);
    const still = { centre: point, disc: 0, ball: 0 };
    const { centre, disc, ball } = move?.(still) ?? still;
    const { 0: x, 1: y, 2: z } = centre;
    const { reach } = result;
    reach[0] = Math.max(reach[0], Math.abs(x) + disc + ball);
    reach[1] = Math.max(reach[1], Math.abs(y) + disc + ball);
    reach[2] = Math.max(reach[2], z + ball);
    result.radius = Math.max(result.radius, Math.hypot(Math.hypot(x, y) + disc, Math.max(z, 0)) + ball);
  };
  const walk = (node: FltNode, outer: Matrix, above?: (part: Sweep) => Sweep): void => {
    const { record, vertices } = node;
    if (isNightTwin(record)) return;
    const matrix = compose(matrixOf(node), outer);
    const own = opcodeOf(record) === OPCODES.dof ? swept(record, matrix) : undefined;
    const move = own && above ? (part: Sweep) => above(own(part)) : (own ?? above);
    for (let i = 0; vertices && i < vertices.length; i++) {
      if (!move && seen.get(vertices[i]) === matrix) continue;
      seen.set(vertices[i], move ? undefined : matrix);
      addPoint(transform(pointOf(vertices[i], 8), matrix), move);
    }
    const shift = faceShift(record);
    const texture = shift === undefined ? -1 : record.readInt16BE(FACE.texture + shift);
    const pool = shift ? ancillaryOf(node, OPCODES.vertexPool) : undefined;
    if (pool) result.vertices += poolLayout(pool).count;
    else if (shift === 0) result.faces++;
    for (const polygon of pool || texture >= 0 ? polygonsOf(node) : []) {
      const corners = transformed(polygon, matrix);
      if (pool) result.faces++;
      if (pool) for (let at = 0; at < corners.length; at += STRIDE) addPoint(vectorAt(corners, at), move);
      if (texture < 0) continue;
      const use = getOrAdd(result.textures, texture, () => ({ area: 0, repeats: 0 }));
      use.area += Math.hypot(...areaVector(corners)) / 2;
      use.repeats += uvArea(corners);
    }
    for (const child of node.children) walk(child, matrix, move);
    for (const child of node.subfaces) walk(child, matrix, move);
  };
  for (const node of nodes) walk(node, IDENTITY);
  result.vertices += seen.size;
  return result;
}
