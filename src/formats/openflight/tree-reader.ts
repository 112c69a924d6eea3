import { GeocellError, damaged } from "../../errors.js";
import { OPCODES, PUSH, newRecord, opcodeOf, readRecords } from "./records.js";
import { type Flt, type FltNode, MAX_DEPTH } from "./tree.js";

/** Before 15.0 faces and colours had other layouts. */
const OLDEST_REVISION = 1500;

/** The opcodes that begin a node. Any other record belongs to the node before it. */
const PRIMARY = new Set([
  2, 4, 5, 14, 55, 61, 62, 63, 72, 73, 84, 86, 87, 89, 91, 92, 95, 96, 98, 100, 101, 111, 115, 126, 127, 130, 131,
]);

/** For each record whose fields are read: the least length, and the length in 16.0, to which a shorter one is padded. */
const LENGTHS: Partial<Record<number, readonly [least: number, full: number]>> = {
  [OPCODES.header]: [64, 324],
  [OPCODES.group]: [12, 44],
  [OPCODES.object]: [12, 28],
  [OPCODES.face]: [76, 80],
  [OPCODES.dof]: [376, 384],
  [OPCODES.matrix]: [68, 68],
  [OPCODES.multitexture]: [8, 8],
  [OPCODES.instanceReference]: [8, 8],
  [OPCODES.instanceDefinition]: [8, 8],
  [OPCODES.externalReference]: [204, 216],
  [OPCODES.texturePalette]: [208, 216],
  [OPCODES.vertex]: [40, 40],
  [OPCODES.vertexWithNormal]: [52, 52],
  [OPCODES.vertexWithBoth]: [60, 60],
  [OPCODES.vertexWithUv]: [48, 48],
  [OPCODES.lod]: [64, 80],
  [OPCODES.boundingBox]: [56, 56],
  [OPCODES.mesh]: [80, 84],
  [OPCODES.vertexPool]: [12, 12],
  [OPCODES.meshPrimitive]: [12, 12],
  [OPCODES.materialPalette]: [80, 84],
};

function isVertex(opcode: number): boolean {
  return opcode >= OPCODES.vertex && opcode <= OPCODES.vertexWithUv;
}

function isVertexList(opcode: number): boolean {
  return opcode === OPCODES.vertexList || opcode === OPCODES.morphVertexList;
}

function checked(record: Buffer, file: string): Buffer {
  const lengths = LENGTHS[opcodeOf(record)];
  if (!lengths || record.length >= lengths[1]) return record;
  if (record.length < lengths[0]) throw damaged(file, `a record of opcode ${opcodeOf(record)} is too short`);
  const padded = newRecord(opcodeOf(record), lengths[1]);
  record.copy(padded, 4, 4);
  return padded;
}

interface Open extends FltNode {
  ancillary: Buffer[];
  children: Open[];
  subfaces: Open[];
}

/** The nodes that a push has begun. */
interface Level {
  parent: Open;
  key: "children" | "subfaces";
}

/** A list with one more. Most lists stay at one, and an empty array that is pushed to takes room for 17. */
function withOneMore<T>(list: T[], item: T): T[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

/** Never added to. */
const NONE_YET: never[] = [];

function openNode(record: Buffer): Open {
  return { record, ancillary: NONE_YET, children: NONE_YET, subfaces: NONE_YET, vertices: undefined };
}

class TreeReader {
  readonly palettes: Buffer[] = [];
  private readonly top: Level = { parent: openNode(PUSH), key: "children" };
  private readonly vertices = new Map<number, Buffer>();
  private offset = 0;
  private readonly levels: Level[] = [];
  /** The node that ancillary records now belong to. */
  private last: Open | undefined;
  /** How many extension or attribute levels are open. What is in them is kept, and not read. */
  private opaque = 0;

  constructor(private readonly file: string) {}

  get nodes(): readonly FltNode[] {
    return this.top.parent.children;
  }

  add(given: Buffer): void {
    const opcode = opcodeOf(given);
    if (opcode === OPCODES.pushExtension || opcode === OPCODES.pushAttribute) this.opaque++;
    if (this.opaque > 0) this.attach(given);
    else if (opcode === OPCODES.push || opcode === OPCODES.pushSubface) this.open(opcode);
    else if (opcode === OPCODES.pop || opcode === OPCODES.popSubface) this.close();
    else if (opcode === OPCODES.vertexPalette) this.offset = given.length;
    else if (isVertex(opcode)) {
      this.vertices.set(this.offset, checked(given, this.file));
      this.offset += given.length;
    } else if (PRIMARY.has(opcode)) this.begin(checked(given, this.file));
    else this.attach(checked(given, this.file));
    if (this.opaque > 0 && (opcode === OPCODES.popExtension || opcode === OPCODES.popAttribute)) this.opaque--;
  }

  private open(opcode: number): void {
    if (this.levels.length === MAX_DEPTH) throw damaged(this.file, `it is nested more than ${MAX_DEPTH} levels deep`);
    const level = this.levels.at(-1);
    // Real files open their tree with two pushes, and instances are defined before the first.
    const parent = level ? level.parent[level.key].at(-1) : this.last;
    const key = opcode === OPCODES.push ? "children" : "subfaces";
    this.levels.push(parent ? { parent, key } : (level ?? this.top));
    this.last = undefined;
  }

  private close(): void {
    if (!this.levels.pop()) throw damaged(this.file, "it closes a level that is not open");
    this.last = undefined;
  }

  private begin(record: Buffer): void {
    const { parent, key } = this.levels.at(-1) ?? this.top;
    this.last = openNode(record);
    parent[key] = withOneMore(parent[key], this.last);
    if (!isVertexList(opcodeOf(record))) return;
    const vertices = new Array<Buffer>((record.length - 4) >> 2);
    this.last.vertices = vertices;
    for (let at = 4; at + 4 <= record.length; at += 4) {
      const vertex = this.vertices.get(record.readInt32BE(at));
      if (!vertex)
        throw damaged(
          this.file,
          `a face points at byte ${record.readInt32BE(at)} of the vertex palette, where no vertex begins`,
        );
      vertices[at / 4 - 1] = vertex;
    }
  }

  /** Passes over the levels under the last node, and returns its record. */
  skipLevels(): Buffer | undefined {
    const record = this.last?.record;
    this.last = undefined;
    return record;
  }

  private attach(record: Buffer): void {
    if (this.last) this.last.ancillary = withOneMore(this.last.ancillary, record);
    else if (this.levels.length === 0 && this.nodes.length === 0) this.palettes.push(record);
    else this.begin(record);
  }
}

/** For bytes that are known to begin with a header. */
export function isReadable(bytes: Buffer): boolean {
  return bytes.readInt32BE(12) >= OLDEST_REVISION;
}

export function readFlt(bytes: Buffer, file: string): Flt {
  const records = readRecords(bytes, file);
  const header = checked(records[0], file);
  if (!isReadable(header))
    throw new GeocellError(
      "unsupported",
      `${file}: it is of OpenFlight revision ${header.readInt32BE(12)}; save it as 15.0 or later`,
    );
  const reader = new TreeReader(file);
  for (let i = 1; i < records.length; i++) reader.add(records[i]);
  return { header, palettes: reader.palettes, nodes: reader.nodes };
}

/** These change how the records round them are read, or are changed on their way into a CDB. */
const NEVER_SKIPPED = new Set([OPCODES.continuation, OPCODES.pushExtension, OPCODES.pushAttribute, OPCODES.lod]);

/** How an opcode changes the depth. */
function stepOf(opcode: number): number {
  if (opcode === OPCODES.push || opcode === OPCODES.pushSubface) return 1;
  return opcode === OPCODES.pop || opcode === OPCODES.popSubface ? -1 : 0;
}

/**
 * Reads only the palettes and the top nodes of what `writeFlt` gave, which is enough to put it under a zone and write it
 * again. Undefined if it must be read whole.
 */
export function readTop(bytes: Buffer, file: string): Flt | undefined {
  if (bytes.length < 16) return undefined;
  const reader = new TreeReader(file);
  const levels = new Map<Buffer, Buffer>();
  const header = bytes.subarray(0, bytes.readUInt16BE(2));
  let vertexPalette: Buffer | undefined;
  let depth = 0;
  let skippedFrom = 0;
  for (let at = header.length, length; at < bytes.length; at += length) {
    const opcode = (bytes[at] << 8) | bytes[at + 1];
    const isPalette = opcode === OPCODES.vertexPalette && at + 8 <= bytes.length;
    length = isPalette ? bytes.readInt32BE(at + 4) : (bytes[at + 2] << 8) | bytes[at + 3];
    if (length < 4 || at + length > bytes.length || NEVER_SKIPPED.has(opcode)) return undefined;
    const before = depth;
    depth += stepOf(opcode);
    if (isPalette) {
      vertexPalette = bytes.subarray(at, at + length);
    } else if (before < 2 && depth < 2) {
      if (isVertexList(opcode)) return undefined;
      reader.add(bytes.subarray(at, at + length));
    } else if (before < 2) skippedFrom = at;
    else if (depth < 2) {
      const record = reader.skipLevels();
      // The node has both children and subfaces.
      if (!record) return undefined;
      levels.set(record, bytes.subarray(skippedFrom, at + length));
    }
  }
  if (!vertexPalette || depth !== 0) return undefined;
  const { palettes, nodes } = reader;
  return { header, palettes, nodes, unread: { vertexPalette, levels } };
}
