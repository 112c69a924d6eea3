import { type Facet, NORMAL, STRIDE, vectorAt } from "../../geometry/solid/facets.js";
import {
  IDENTITY,
  type Matrix,
  compose,
  forNormals,
  mirrors,
  transform,
  turn,
  unit,
} from "../../geometry/solid/matrix.js";
import { getOrAdd } from "../../util.js";
import { isNightTwin } from "./night.js";
import { FACE, FACE_FLAGS, faceShift, matrixOf } from "./nodes.js";
import { OPCODES, newRecord, opcodeOf } from "./records.js";
import { type FltNode, nodeOf } from "./tree.js";
import { polygonsOf, vertexRecord } from "./vertices.js";

/** How a polygon looks. Equal styles of one model are one object. */
export interface Style {
  /** A face record without a name. */
  face: Buffer;
  /** The relative priorities on the way to it, and one more for each subface. */
  layer: number;
}

const PRIORITIES: Partial<Record<number, number>> = {
  [OPCODES.group]: 12,
  [OPCODES.object]: 16,
  [OPCODES.face]: FACE.priority,
  [OPCODES.mesh]: FACE.priority + 4,
};
const VERTEX_LIST = newRecord(OPCODES.vertexList, 4);

/** A node's relative priority, which is its layer among its siblings. */
export function priorityOf(record: Buffer): number {
  const at = PRIORITIES[opcodeOf(record)];
  return at === undefined ? 0 : record.readInt16BE(at);
}

/** The corners of a polygon after a matrix. */
export function transformed(corners: Float64Array, matrix: Matrix): Float64Array {
  if (matrix === IDENTITY) return corners;
  const [out, normals, isMirrored] = [corners.slice(), forNormals(matrix), mirrors(matrix)];
  for (let from = 0; from < corners.length; from += STRIDE) {
    const at = isMirrored ? corners.length - STRIDE - from : from;
    out.set(corners.subarray(from, from + STRIDE), at);
    out.set(transform(vectorAt(corners, from), matrix), at);
    out.set(unit(turn(vectorAt(corners, from + NORMAL), normals)), at + NORMAL);
  }
  return out;
}

/** A face's or a mesh's fields as a face record. */
export function asFace(record: Buffer): Buffer {
  const face = newRecord(OPCODES.face, 80);
  const shift = faceShift(record) ?? 0;
  record.copy(face, 12, 12 + shift, 80 + shift);
  return face;
}

/** Every visible polygon of a tree, in the coordinates of its root. Of a switch's children, those that it now shows. */
export function facetsOf(nodes: readonly FltNode[]): Facet<Style>[] {
  const facets: Facet<Style>[] = [];
  const styles = new Map<string, Style>();
  const walk = (node: FltNode, outer: Matrix, below: number): void => {
    const { record } = node;
    if (isNightTwin(record)) return;
    const [shift, layer] = [faceShift(record), below + priorityOf(record)];
    const matrix = compose(matrixOf(node), outer);
    if (shift !== undefined && !(record.readInt32BE(FACE.flags + shift) & FACE_FLAGS.hidden)) {
      const face = asFace(record).fill(0, FACE.priority, FACE.priority + 2);
      const style = getOrAdd(styles, `${layer} ${face.toString("latin1")}`, () => ({ face, layer }));
      for (const corners of polygonsOf(node))
        if (corners.length >= 3 * STRIDE) facets.push({ corners: transformed(corners, matrix), style });
    }
    for (const [i, child] of node.children.entries()) if (isShown(record, i)) walk(child, matrix, layer);
    for (const child of node.subfaces) walk(child, matrix, layer + 1);
  };
  for (const node of nodes) walk(node, IDENTITY, 0);
  return facets;
}

function isShown(parent: Buffer, child: number): boolean {
  if (opcodeOf(parent) !== OPCODES.switch || parent.length < 32) return true;
  const at = 28 + 4 * (parent.readUInt32BE(16) * parent.readUInt32BE(24) + (child >> 5));
  return at + 4 > parent.length || ((parent.readUInt32BE(at) >>> (child & 31)) & 1) === 1;
}

/** A face node for each polygon. Equal corners share a vertex. */
export function facesOf(
  facets: readonly Facet<Pick<Style, "face">>[],
  vertices = new Map<string, Buffer>(),
): FltNode[] {
  return facets.map(({ corners, style }) => {
    const list: Buffer[] = [];
    for (let at = 0; at < corners.length; at += STRIDE) {
      const record = vertexRecord(corners.subarray(at, at + STRIDE));
      list.push(getOrAdd(vertices, record.toString("latin1"), () => record));
    }
    return nodeOf(style.face, undefined, [{ ...nodeOf(VERTEX_LIST), vertices: list }]);
  });
}
