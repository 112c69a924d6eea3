import { damaged } from "../../errors.js";
import { COLOUR, NORMAL, STRIDE, UV } from "../../geometry/solid/facets.js";
import { ancillaryOf } from "./nodes.js";
import { OPCODES, newRecord, opcodeOf } from "./records.js";
import { type FltNode, visit } from "./tree.js";

/** Where a vertex has its parts, from the start of its record or of its place in a pool. */
export interface Layout {
  bytes: number;
  position?: number;
  normal?: number;
  uv?: number;
  colour?: number;
}

export const VERTEX_LAYOUTS: Partial<Record<number, Layout & { colour: number }>> = {
  [OPCODES.vertex]: { bytes: 40, position: 8, colour: 32 },
  [OPCODES.vertexWithNormal]: { bytes: 56, position: 8, normal: 32, colour: 44 },
  [OPCODES.vertexWithBoth]: { bytes: 64, position: 8, normal: 32, uv: 44, colour: 52 },
  [OPCODES.vertexWithUv]: { bytes: 48, position: 8, uv: 32, colour: 40 },
};
export const VERTEX_FLAGS = { at: 6, noColour: 0x2000, packed: 0x1000 };
export const POOL = { count: 4, mask: 8, start: 12, colourIndex: 1 << 30, rgba: 1 << 29 };

/** A mesh's own vertices. `colourIndex` stands where colours are not packed. */
export function poolLayout(pool: Buffer): Layout & { colourIndex?: number; count: number } {
  const mask = pool.readUInt32BE(POOL.mask);
  let bytes = 0;
  const [position, colourIndex, colour, normal, uv] = [24, 4, 4, 12, 8, 8, 8, 8, 8, 8, 8, 8].map((size, bit) =>
    (mask >>> (31 - bit)) & 1 ? (bytes += size) - size : undefined,
  );
  return { bytes, position, colourIndex, colour, normal, uv, count: pool.readUInt32BE(POOL.count) };
}

/** Holds the counts and indices of meshes against their records, so that nothing that reads them later need do so. */
export function checkMeshes(nodes: readonly FltNode[], file: string): void {
  visit(nodes, (node) => {
    if (opcodeOf(node.record) === OPCODES.mesh) checkMesh(node, file);
    else if (ancillaryOf(node, OPCODES.vertexPool)) throw damaged(file, "a vertex pool belongs to no mesh");
  });
}

function checkMesh(node: FltNode, file: string): void {
  const [pool, ...others] = node.ancillary.filter((record) => opcodeOf(record) === OPCODES.vertexPool) as [
    Buffer?,
    ...Buffer[],
  ];
  if (others.length > 0) throw damaged(file, "a mesh has several vertex pools");
  const { bytes = 0, count = 0, position } = pool ? poolLayout(pool) : {};
  if (count > 0 && (position === undefined || POOL.start + count * bytes > (pool?.length ?? 0)))
    throw damaged(file, `a mesh claims ${count} vertices, and does not have them`);
  for (const { record } of node.children) {
    if (opcodeOf(record) !== OPCODES.meshPrimitive) continue;
    const [size, length] = [record.readUInt16BE(6), record.readUInt32BE(8)];
    if (![1, 2, 4].includes(size) || 12 + size * length > record.length || indicesOf(record).some((i) => i >= count))
      throw damaged(file, "a mesh primitive points at vertices that its mesh does not have");
  }
}

function indicesOf(primitive: Buffer): number[] {
  const size = primitive.readUInt16BE(6);
  return Array.from({ length: primitive.readUInt32BE(8) }, (_, i) => primitive.readUIntBE(12 + i * size, size));
}

/** The polygons of a triangle strip, a fan, a strip of quadrilaterals, or a lone polygon. */
export function polygonsOfPrimitive(type: number, v: readonly number[]): (readonly number[])[] {
  if (type === 1) return v.slice(2).map((last, i) => (i % 2 === 0 ? [v[i], v[i + 1], last] : [v[i + 1], v[i], last]));
  if (type === 2) return v.slice(2).map((last, i) => [v[0], v[i + 1], last]);
  if (type === 3) return v.slice(3).flatMap((last, i) => (i % 2 === 0 ? [[v[i], v[i + 1], last, v[i + 2]]] : []));
  return [v];
}

function readCorner(bytes: Buffer, start: number, layout: Layout, out: Float64Array, at: number): void {
  const { position = 0, normal, uv, colour } = layout;
  for (let i = 0; i < 3; i++) out[at + i] = bytes.readDoubleBE(start + position + 8 * i);
  if (normal !== undefined)
    for (let i = 0; i < 3; i++) out[at + NORMAL + i] = bytes.readFloatBE(start + normal + 4 * i);
  if (uv !== undefined) for (let i = 0; i < 2; i++) out[at + UV + i] = bytes.readFloatBE(start + uv + 4 * i);
  if (colour !== undefined) for (let i = 0; i < 4; i++) out[at + COLOUR + i] = bytes[start + colour + 3 - i];
}

/** The vertex records of a face. Of a morphing one, those at its full detail. */
function verticesOf({ children }: FltNode): Buffer[] {
  return children.flatMap(({ record, vertices = [] }) =>
    opcodeOf(record) === OPCODES.morphVertexList ? vertices.filter((_, i) => i % 2 === 0) : vertices,
  );
}

/** The polygons of a face or a mesh, as corners in the node's own coordinates. */
export function polygonsOf(node: FltNode): Float64Array[] {
  if (opcodeOf(node.record) !== OPCODES.mesh) {
    const vertices = verticesOf(node);
    const corners = new Float64Array(vertices.length * STRIDE).fill(NaN);
    for (const [i, vertex] of vertices.entries()) {
      readCorner(vertex, 0, VERTEX_LAYOUTS[opcodeOf(vertex)] ?? { bytes: 0 }, corners, i * STRIDE);
      const isColoured = (vertex.readUInt16BE(VERTEX_FLAGS.at) & VERTEX_FLAGS.packed) !== 0;
      if (!isColoured) corners.fill(NaN, i * STRIDE + COLOUR, (i + 1) * STRIDE);
    }
    return vertices.length > 0 ? [corners] : [];
  }
  const pool = ancillaryOf(node, OPCODES.vertexPool);
  if (!pool) return [];
  const layout = poolLayout(pool);
  return node.children
    .filter(({ record }) => opcodeOf(record) === OPCODES.meshPrimitive)
    .flatMap(({ record }) => polygonsOfPrimitive(record.readInt16BE(4), indicesOf(record)))
    .map((indices) => {
      const corners = new Float64Array(indices.length * STRIDE).fill(NaN);
      for (const [i, index] of indices.entries())
        readCorner(pool, POOL.start + index * layout.bytes, layout, corners, i * STRIDE);
      return corners;
    });
}

export function vertexRecord(corner: Float64Array): Buffer {
  const [hasNormal, hasUv, hasColour] = [NORMAL, UV, COLOUR].map((at) => !Number.isNaN(corner[at]));
  const { vertex, vertexWithNormal, vertexWithUv, vertexWithBoth } = OPCODES;
  const opcode = hasNormal ? (hasUv ? vertexWithBoth : vertexWithNormal) : hasUv ? vertexWithUv : vertex;
  const { bytes = 0, normal, uv, colour = 0 } = VERTEX_LAYOUTS[opcode] ?? {};
  const record = newRecord(opcode, bytes);
  record.writeUInt16BE(hasColour ? VERTEX_FLAGS.packed : VERTEX_FLAGS.noColour, VERTEX_FLAGS.at);
  for (let i = 0; i < 3; i++) record.writeDoubleBE(corner[i] + 0, 8 + 8 * i);
  if (normal !== undefined) for (let i = 0; i < 3; i++) record.writeFloatBE(corner[NORMAL + i] + 0, normal + 4 * i);
  if (uv !== undefined) for (let i = 0; i < 2; i++) record.writeFloatBE(corner[UV + i], uv + 4 * i);
  if (hasColour) for (let i = 0; i < 4; i++) record[colour + 3 - i] = Math.round(corner[COLOUR + i]);
  record.writeInt32BE(-1, colour + 4);
  return record;
}
