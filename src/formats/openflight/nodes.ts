import { type Bounds, IDENTITY, type Matrix, type Vector, isEmpty } from "../../geometry/solid/matrix.js";
import { OPCODES, PATH_BYTES, nameIn, newRecord, opcodeOf, textOf } from "./records.js";
import { type FltNode, nodeOf } from "./tree.js";

export const PROJECTIONS = { flatEarth: 0, geodetic: 5 };

/** It has no date, so that the same model gives the same bytes. */
export function newHeader(projection = PROJECTIONS.flatEarth): Buffer {
  const header = newRecord(OPCODES.header, 324);
  header.write("db", 4);
  header.writeInt32BE(1600, 12);
  header.writeInt16BE(1, 60);
  // Vertex normals are saved, and colours are packed.
  header.writeUInt32BE(0xc0000000, 64);
  header.writeInt32BE(projection, 92);
  header.writeInt16BE(1, 126);
  header.writeInt32BE(100, 128);
  return header;
}

export function projectionOf(header: Buffer): number {
  return header.readInt32BE(92);
}

/** With `room`, any text up to that many bytes gives a record of one length. */
export function textRecord(opcode: number, text: string, room = 0): Buffer {
  const record = newRecord(opcode, 4 + 4 * Math.ceil(Math.max(Buffer.byteLength(text) + 1, room) / 4));
  record.write(text, 4);
  return record;
}

/** A texture palette entry or an external reference, with another path. */
export function withPath(record: Buffer, path: string): Buffer {
  if (Buffer.byteLength(path) >= PATH_BYTES) throw new Error(`${path} is too long for OpenFlight`);
  const copy = Buffer.from(record).fill(0, 4, 4 + PATH_BYTES);
  copy.write(path, 4);
  return copy;
}

export function ancillaryOf({ ancillary }: FltNode, opcode: number): Buffer | undefined {
  for (let i = 0; i < ancillary.length; i++) if (opcodeOf(ancillary[i]) === opcode) return ancillary[i];
  return undefined;
}

export function commentOf(node: FltNode): string {
  const comment = ancillaryOf(node, OPCODES.comment);
  return comment ? textOf(comment) : "";
}

export function idOf(node: FltNode): string {
  const long = ancillaryOf(node, OPCODES.longId);
  return long ? textOf(long) : textOf(node.record, 8);
}

export function zoneName(node: FltNode): string | undefined {
  return opcodeOf(node.record) === OPCODES.group ? nameIn(commentOf(node), "Zone") : undefined;
}

/** The composite material that a node gives all below it (Volume 6 §6.5.3.1). */
export function compositeOf(node: FltNode): number | undefined {
  const given = /<Material>\s*(\d+)/.exec(commentOf(node));
  return given ? Number(given[1]) : undefined;
}

export function matrixOf(node: FltNode): Matrix {
  const record = ancillaryOf(node, OPCODES.matrix);
  return record ? IDENTITY.map((_, i) => record.readFloatBE(4 + 4 * i)) : IDENTITY;
}

export function matrixRecord(matrix: Matrix): Buffer {
  const record = newRecord(OPCODES.matrix, 68);
  matrix.forEach((value, i) => record.writeFloatBE(value, 4 + 4 * i));
  return record;
}

function boundsRecord(bounds: Bounds): Buffer {
  const record = newRecord(OPCODES.boundingBox, 56);
  if (!isEmpty(bounds)) [...bounds.min, ...bounds.max].forEach((value, i) => record.writeDoubleBE(value, 8 + 8 * i));
  return record;
}

const BOX_FOLLOWS = 0x10000000;

export function group(children: readonly FltNode[], ancillary: readonly Buffer[] = [], priority = 0): FltNode {
  const record = newRecord(OPCODES.group, 44);
  record.writeInt16BE(priority, 12);
  if (ancillary.some((each) => opcodeOf(each) === OPCODES.boundingBox)) record.writeInt32BE(BOX_FOLLOWS, 16);
  return nodeOf(record, ancillary, children);
}

/** A group that has no box, with one. */
export function withBounds(node: FltNode, bounds: Bounds): FltNode {
  const record = Buffer.from(node.record);
  record.writeInt32BE(record.readInt32BE(16) | BOX_FOLLOWS, 16);
  return { ...node, record, ancillary: [...node.ancillary, boundsRecord(bounds)] };
}

/** A plain group in a node's place, with its name and whatever else belongs to it. */
export function asGroup(node: FltNode, children = node.children): FltNode {
  const replacement = group(children, node.ancillary);
  if ([OPCODES.lod, OPCODES.group].includes(opcodeOf(node.record))) node.record.copy(replacement.record, 4, 4, 12);
  return replacement;
}

export function object(children: readonly FltNode[]): FltNode {
  return nodeOf(newRecord(OPCODES.object, 28), undefined, children);
}

/** Room for the tag with any name that CDB allows a model, so that a file's size does not depend on its name. */
const ZONE_TAG_BYTES = 56;

export function zoneComment(name: string): Buffer {
  return textRecord(OPCODES.comment, `<CDB:Zone name="${name}"/>`, ZONE_TAG_BYTES);
}

/** Volume 6 §6.5. */
export function zone(comment: Buffer, bounds: Bounds, children: readonly FltNode[]): FltNode {
  return group(children, [boundsRecord(bounds), comment]);
}

/** It has a significant size (Volume 6 §6.8), and gets its distances among its siblings. */
export function lodNode(size: number, { min, max }: Bounds, children: readonly FltNode[]): FltNode {
  const record = newRecord(OPCODES.lod, 80);
  if (!isEmpty({ min, max })) min.forEach((low, axis) => record.writeDoubleBE((low + max[axis]) / 2, 40 + 8 * axis));
  record.writeDoubleBE(size, 72);
  return nodeOf(record, undefined, children);
}

/** A joint that turns one way about a point, between two angles in degrees. Its axes are the model's. */
export function dofRecord(origin: Vector, freedom: "pitch" | "roll" | "yaw", range: readonly [number, number]): Buffer {
  const [record, [x, y, z]] = [newRecord(OPCODES.dof, 384), origin];
  [x, y, z, x + 1, y, z, x, y + 1, z].forEach((value, i) => record.writeDoubleBE(value, 16 + 8 * i));
  range.forEach((angle, i) =>
    record.writeDoubleBE(angle, 184 + 32 * ["pitch", "roll", "yaw"].indexOf(freedom) + 8 * i),
  );
  // Each scale has a least, a greatest and a present value.
  for (const at of [280, 312, 344]) for (const i of [0, 8, 16]) record.writeDoubleBE(1, at + i);
  return record;
}

export function reference(path: string): FltNode {
  const record = withPath(newRecord(OPCODES.externalReference, 216), path);
  // A set bit lets the other file keep its own palette.
  record.writeUInt32BE(0xff000000, 208);
  return nodeOf(record);
}

export function textureRecord(path: string, index: number): Buffer {
  const record = withPath(newRecord(OPCODES.texturePalette, 216), path);
  record.writeInt32BE(index, 204);
  return record;
}

export type Rgb = readonly [red: number, green: number, blue: number];

/** Colours are from 0 to 1. */
export function materialRecord(index: number, diffuse: Rgb = [1, 1, 1], emissive: Rgb = [0, 0, 0], alpha = 1): Buffer {
  const record = newRecord(OPCODES.materialPalette, 84);
  record.writeInt32BE(index, 4);
  record.writeUInt32BE(0x80000000, 20);
  [...diffuse, ...diffuse, 0, 0, 0, ...emissive, 0, alpha].forEach((value, i) =>
    record.writeFloatBE(value, 24 + 4 * i),
  );
  return record;
}

/** Where a face has its fields. A mesh has each 4 bytes later. */
export const FACE = {
  priority: 16,
  drawType: 18,
  textureWhite: 19,
  template: 25,
  detail: 26,
  texture: 28,
  material: 30,
  transparency: 40,
  flags: 44,
  lightMode: 48,
  colour: 56,
  alternateColour: 60,
  mapping: 64,
  colourIndex: 68,
  alternateIndex: 72,
  shader: 78,
};
export const FACE_FLAGS = {
  noColour: 0x40000000,
  noAlternate: 0x20000000,
  packed: 0x10000000,
  footprint: 0x08000000,
  hidden: 0x04000000,
};

/** How far a record's face fields lie from those of `FACE`; undefined for what is neither face nor mesh. */
export function faceShift(record: Buffer): number | undefined {
  const opcode = opcodeOf(record);
  return opcode === OPCODES.face ? 0 : opcode === OPCODES.mesh ? 4 : undefined;
}

export interface Look {
  /** From 0 to 255. */
  colour?: Rgb;
  texture?: number;
  material?: number;
  isTwoSided?: boolean;
  isBlended?: boolean;
  isLit?: boolean;
  hasVertexColours?: boolean;
}

export function faceRecord({ colour = [255, 255, 255], texture = -1, material = -1, ...look }: Look): Buffer {
  const record = newRecord(OPCODES.face, 80);
  for (const at of [FACE.detail, FACE.mapping, FACE.shader]) record.writeInt16BE(-1, at);
  for (const at of [FACE.colourIndex, FACE.alternateIndex]) record.writeInt32BE(-1, at);
  record.writeInt16BE(texture, FACE.texture);
  record.writeInt16BE(material, FACE.material);
  record.writeInt32BE(FACE_FLAGS.noAlternate | FACE_FLAGS.packed, FACE.flags);
  record.set([255, ...colour.toReversed()], FACE.colour);
  record[FACE.drawType] = Number(look.isTwoSided ?? false);
  record[FACE.template] = Number(look.isBlended ?? false);
  record[FACE.lightMode] = (look.isLit ? 2 : 0) + Number(look.hasVertexColours ?? false);
  return record;
}
