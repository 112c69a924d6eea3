import { damaged } from "../../errors.js";

/** OpenFlight 16.0, as Volume 6 Annex B gives it. */
export const OPCODES = {
  header: 1,
  group: 2,
  object: 4,
  face: 5,
  push: 10,
  pop: 11,
  dof: 14,
  pushSubface: 19,
  popSubface: 20,
  pushExtension: 21,
  popExtension: 22,
  continuation: 23,
  comment: 31,
  colourPalette: 32,
  longId: 33,
  matrix: 49,
  multitexture: 52,
  uvList: 53,
  instanceReference: 61,
  instanceDefinition: 62,
  externalReference: 63,
  texturePalette: 64,
  vertexPalette: 67,
  vertex: 68,
  vertexWithNormal: 69,
  vertexWithBoth: 70,
  vertexWithUv: 71,
  vertexList: 72,
  lod: 73,
  boundingBox: 74,
  mesh: 84,
  vertexPool: 85,
  meshPrimitive: 86,
  morphVertexList: 89,
  switch: 96,
  materialPalette: 113,
  pushAttribute: 122,
  popAttribute: 123,
};

export const PATH_BYTES = 200;
/** The most that a length field can say, in whole words. */
export const MAX_RECORD_BYTES = 65532;

export function opcodeOf(record: Buffer): number {
  return (record[0] << 8) | record[1];
}

/** A record of zeros, to be filled in. */
export function newRecord(opcode: number, length: number): Buffer {
  const record = Buffer.allocUnsafe(length).fill(0);
  record.writeUInt16BE(opcode, 0);
  record.writeUInt16BE(Math.min(length, MAX_RECORD_BYTES), 2);
  return record;
}

/** Half of a file's records are these, so all files share them. */
export const PUSH = newRecord(OPCODES.push, 4);
export const POP = newRecord(OPCODES.pop, 4);

/** Text is taken byte for byte, so that it is written back as it was. */
export function textOf(record: Buffer, length = Infinity): string {
  return record.toString("latin1", 4, Math.min(4 + length, record.length)).split("\0", 1)[0];
}

/**
 * The records of an OpenFlight file, each from its opcode on and with its continuations joined to it. Each is taken
 * at the length that it states, since real files pad them.
 */
export function readRecords(bytes: Buffer, file: string): Buffer[] {
  if (bytes.length < 16 || opcodeOf(bytes) !== OPCODES.header) throw damaged(file, "it is not an OpenFlight file");
  const records: Buffer[] = [];
  let continued: Buffer[] = [];
  const join = (): void => {
    if (continued.length > 0) records.push(Buffer.concat([...records.splice(-1), ...continued]));
    continued = [];
  };
  let depth = 0;
  // A real file may end in a stray byte.
  for (let at = 0; at + 1 < bytes.length;) {
    const length = at + 4 <= bytes.length ? (bytes[at + 2] << 8) | bytes[at + 3] : 0;
    if (length < 4 || at + length > bytes.length) throw damaged(file, `the record at byte ${at} has a wrong length`);
    const opcode = (bytes[at] << 8) | bytes[at + 1];
    if (opcode === OPCODES.continuation) continued.push(bytes.subarray(at + 4, at + length));
    else {
      if (continued.length > 0) join();
      const level = opcode === OPCODES.push ? PUSH : opcode === OPCODES.pop ? POP : undefined;
      records.push(level?.length === length ? level : bytes.subarray(at, at + length));
    }
    depth += Number(opcode === OPCODES.push) - Number(opcode === OPCODES.pop);
    if (depth < 0) throw damaged(file, `the record at byte ${at} closes a level that is not open`);
    at += length;
  }
  if (depth > 0) throw damaged(file, "it ends with levels still open, so it is cut short");
  join();
  return records;
}

/** A reference may name a node of its file in angle brackets. */
export function referenceOf(record: Buffer): { path: string; node: string | undefined } {
  const [, path, node] = /^(.*?)(?:<(.*)>)?$/s.exec(textOf(record, PATH_BYTES)) ?? [];
  return { path, node };
}

export function isAttachPoint(name: string): boolean {
  return /^Attach_Point(\[\d+\])?$/.test(name);
}

/** The name in a comment's `<CDB:Zone>`, `<CDB:Point>` or `<CDB:Articulation>`; empty if the tag has none. */
export function nameIn(comment: string, tag: "Zone" | "Point" | "Articulation"): string | undefined {
  const start = comment.indexOf(`<CDB:${tag}`);
  if (start < 0) return undefined;
  const [opening] = comment.slice(start).split(">", 1);
  return /\sname\s*=\s*(["'])(.*?)\1/.exec(opening)?.[2] ?? "";
}

/** What a model says about other files and about its own points. */
export interface ModelLinks {
  textures: string[];
  references: string[];
  /** How many of its points are named `Attach_Point`. */
  attachPoints: number;
}

export function readLinks(bytes: Buffer, file: string): ModelLinks {
  const records = readRecords(bytes, file);
  const all = (opcode: number): Buffer[] => records.filter((record) => opcodeOf(record) === opcode);
  return {
    textures: all(OPCODES.texturePalette).map((record) => textOf(record, PATH_BYTES)),
    references: all(OPCODES.externalReference).map((record) => referenceOf(record).path),
    attachPoints: all(OPCODES.comment).filter((record) => isAttachPoint(nameIn(textOf(record), "Point") ?? "")).length,
  };
}

/** A file with other paths for some of its textures and references. All its other bytes stay. */
export function relinked(bytes: Buffer, file: string, paths: ReadonlyMap<string, string>): Buffer {
  const copy = Buffer.from(bytes);
  for (const record of readRecords(copy, file)) {
    const isTexture = opcodeOf(record) === OPCODES.texturePalette;
    if (!isTexture && opcodeOf(record) !== OPCODES.externalReference) continue;
    const { path, node } = isTexture ? { path: textOf(record, PATH_BYTES), node: undefined } : referenceOf(record);
    const other = paths.get(path);
    if (other === undefined) continue;
    const text = node === undefined ? other : `${other}<${node}>`;
    const field = record.subarray(4, 4 + PATH_BYTES);
    if (text.length >= field.length) throw damaged(file, `the path ${text} is too long for it`);
    field.fill(0).write(text, "latin1");
  }
  return copy;
}
