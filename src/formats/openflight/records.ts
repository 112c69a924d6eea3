import { damaged } from "../../errors.js";

export const OPCODES = {
  header: 1,
  push: 10,
  pop: 11,
  continuation: 23,
  comment: 31,
  externalReference: 63,
  texturePalette: 64,
};

export interface FltRecord {
  opcode: number;
  /** The whole record, from its opcode on, with any continuations joined to it. */
  bytes: Buffer;
}

/** The records of an OpenFlight file. Each is taken at the length that it states, since real files pad them. */
export function readRecords(bytes: Buffer, file: string): FltRecord[] {
  if (bytes.length < 16 || bytes.readUInt16BE(0) !== OPCODES.header)
    throw damaged(file, "it is not an OpenFlight file");
  const records: { opcode: number; parts: Buffer[] }[] = [];
  let depth = 0;
  // A real file may end in a stray byte.
  for (let at = 0; at + 1 < bytes.length;) {
    const length = at + 4 <= bytes.length ? bytes.readUInt16BE(at + 2) : 0;
    if (length < 4 || at + length > bytes.length) throw damaged(file, `the record at byte ${at} has a wrong length`);
    const opcode = bytes.readUInt16BE(at);
    if (opcode === OPCODES.continuation) records[records.length - 1].parts.push(bytes.subarray(at + 4, at + length));
    else records.push({ opcode, parts: [bytes.subarray(at, at + length)] });
    depth += Number(opcode === OPCODES.push) - Number(opcode === OPCODES.pop);
    if (depth < 0) throw damaged(file, `the record at byte ${at} closes a level that is not open`);
    at += length;
  }
  if (depth > 0) throw damaged(file, "it ends with levels still open, so it is cut short");
  return records.map(({ opcode, parts }) => ({ opcode, bytes: parts.length === 1 ? parts[0] : Buffer.concat(parts) }));
}

/** What a model says about other files and about its own points. */
export interface ModelLinks {
  textures: string[];
  references: string[];
  /** How many of its points are named `Attach_Point`. */
  attachPoints: number;
}

const PATH_BYTES = 200;

export function readLinks(bytes: Buffer, file: string): ModelLinks {
  const records = readRecords(bytes, file);
  const texts = (opcode: number, length = Infinity): string[] =>
    records
      .filter((record) => record.opcode === opcode)
      .map((record) => record.bytes.toString("latin1", 4, 4 + length).split("\0", 1)[0]);
  return {
    textures: texts(OPCODES.texturePalette, PATH_BYTES),
    // A reference may name a node of its file in angle brackets.
    references: texts(OPCODES.externalReference, PATH_BYTES).map((path) => path.replace(/<.*>$/, "")),
    attachPoints: texts(OPCODES.comment).filter((text) =>
      /<CDB:Point\s[^>]*name\s*=\s*["']Attach_Point(\[\d+\])?["']/.test(text),
    ).length,
  };
}
