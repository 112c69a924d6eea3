/**
 * Faces with the subordinate textures of the night (Volume 6 §6.13.5.3). A reader that knows no time of day lays those on
 * at noon too, and a night map then cuts holes. So they are on twins of the faces, which only the night shows. Such a
 * reader draws the twins last, at the same depth, where they do not show.
 */
import { STRIDE, UV } from "../../geometry/solid/facets.js";
import { OPCODES, newRecord, opcodeOf } from "./records.js";
import type { FltNode } from "./tree.js";
import { polygonsOf } from "./vertices.js";

/** An object's flags. */
const HIDDEN = { byDay: 0x8000_0000, atDusk: 0x4000_0000, atNight: 0x2000_0000 };
const FLAGS_AT = 12;
const TWIN = "twin";
const NO_MAPPING = -1;

function newLayers(opcode: number, count: number, bytes: number): Buffer {
  const record = newRecord(opcode, 8 + bytes);
  record.writeInt32BE(-1 << (32 - count), 4);
  return record;
}

/** Each layer has the effect 0 (R45), and the mapping of the base texture (R44). */
function layered(face: FltNode, textures: readonly number[]): FltNode {
  const layers = newLayers(OPCODES.multitexture, textures.length, 8 * textures.length);
  for (const [n, texture] of textures.entries()) {
    layers.writeInt16BE(texture, 8 + 8 * n);
    layers.writeInt16BE(NO_MAPPING, 12 + 8 * n);
  }
  const [corners] = polygonsOf(face);
  const mapping = newLayers(OPCODES.uvList, textures.length, (8 * textures.length * corners.length) / STRIDE);
  for (let at = UV, to = 8; at < corners.length; at += STRIDE) {
    for (let n = 0; n < textures.length; n++) {
      to = mapping.writeFloatBE(corners[at], to);
      to = mapping.writeFloatBE(corners[at + 1], to);
    }
  }
  const [list] = face.children;
  return { ...face, ancillary: [...face.ancillary, layers], children: [{ ...list, ancillary: [mapping] }] };
}

function flagged(object: Buffer, flags: number): Buffer {
  const copy = Buffer.from(object);
  copy.writeUInt32BE(flags, FLAGS_AT);
  return copy;
}

/** An object of faces for the day, and its twin. `texturesOf` gives the numbers of a face's layers in the palette. */
export function byDayAndNight(object: FltNode, texturesOf: (face: Buffer) => readonly number[]): FltNode[] {
  const twin = flagged(object.record, HIDDEN.byDay);
  twin.write(TWIN, 4, "latin1");
  return [
    { ...object, record: flagged(object.record, HIDDEN.atDusk + HIDDEN.atNight) },
    { ...object, record: twin, children: object.children.map((face) => layered(face, texturesOf(face.record))) },
  ];
}

/** Whether a node only repeats faces that its model has besides. */
export function isNightTwin(record: Buffer): boolean {
  if (opcodeOf(record) !== OPCODES.object || record.readUInt32BE(FLAGS_AT) !== HIDDEN.byDay) return false;
  return record.toString("latin1", 4, 5 + TWIN.length) === `${TWIN}\0`;
}
