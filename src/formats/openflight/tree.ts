import { GeocellError, damaged } from "../../errors.js";
import { addNew, getOrAdd, sumOf } from "../../util.js";
import { MAX_RECORD_BYTES, OPCODES, newRecord, opcodeOf, readRecords } from "./records.js";

/** A primary record with everything that belongs to it. Nodes are never changed, so trees may share them. */
export interface FltNode {
  record: Buffer;
  /** The records that follow it, known or not. */
  ancillary: readonly Buffer[];
  children: readonly FltNode[];
  subfaces: readonly FltNode[];
  /** For a vertex list: the vertex records that it points at. Its offsets are made when it is written. */
  vertices?: readonly Buffer[];
}

export interface Flt {
  header: Buffer;
  /** Whatever stands between the header and the tree, but for the vertices. */
  palettes: readonly Buffer[];
  nodes: readonly FltNode[];
}

/** Real models are under 20 deep. The limit keeps every walk of a tree within the stack. */
export const MAX_DEPTH = 200;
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

const NOTHING: readonly never[] = [];
const [PUSH, POP, PUSH_SUBFACE, POP_SUBFACE] = [10, 11, 19, 20].map((opcode) => newRecord(opcode, 4));
const VERTEX_PALETTE_BYTES = 8;

export function nodeOf(
  record: Buffer,
  ancillary: readonly Buffer[] = NOTHING,
  children: readonly FltNode[] = NOTHING,
): FltNode {
  return { record, ancillary, children, subfaces: NOTHING, vertices: undefined };
}

function isVertex(opcode: number): boolean {
  return opcode >= OPCODES.vertex && opcode <= OPCODES.vertexWithUv;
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

class TreeReader {
  readonly palettes: Buffer[] = [];
  readonly nodes: Open[] = [];
  private readonly vertices = new Map<number, Buffer>();
  private offset = 0;
  private readonly levels: Open[][] = [];
  /** The node that ancillary records now belong to. */
  private last: Open | undefined;
  /** How many extension or attribute levels are open. What is in them is kept, and not read. */
  private opaque = 0;

  constructor(private readonly file: string) {}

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
    const siblings = this.levels.at(-1);
    // Real files open their tree with two pushes, and instances are defined before the first.
    const parent = siblings ? siblings.at(-1) : this.last;
    this.levels.push(parent?.[opcode === OPCODES.push ? "children" : "subfaces"] ?? siblings ?? this.nodes);
    this.last = undefined;
  }

  private close(): void {
    if (!this.levels.pop()) throw damaged(this.file, "it closes a level that is not open");
    this.last = undefined;
  }

  private begin(record: Buffer): void {
    this.last = { record, ancillary: [], children: [], subfaces: [], vertices: undefined };
    (this.levels.at(-1) ?? this.nodes).push(this.last);
    if (opcodeOf(record) !== OPCODES.vertexList && opcodeOf(record) !== OPCODES.morphVertexList) return;
    const vertices: Buffer[] = (this.last.vertices = []);
    for (let at = 4; at + 4 <= record.length; at += 4) {
      const vertex = this.vertices.get(record.readInt32BE(at));
      if (!vertex)
        throw damaged(
          this.file,
          `a face points at byte ${record.readInt32BE(at)} of the vertex palette, where no vertex begins`,
        );
      vertices.push(vertex);
    }
  }

  private attach(record: Buffer): void {
    if (this.last) this.last.ancillary.push(record);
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

/** The bytes that a record takes, with the continuations that a long one needs. */
function recordBytes({ length }: { length: number }): number {
  return length + 4 * Math.max(Math.ceil((length - MAX_RECORD_BYTES) / (MAX_RECORD_BYTES - 4)), 0);
}

/** The bytes that a node adds to a file that already has the vertices in `seen`, to which its own are added. */
export function nodeBytes(node: FltNode, seen: Set<Buffer>): number {
  let bytes = recordBytes(node.vertices ? { length: 4 + 4 * node.vertices.length } : node.record);
  for (const record of node.ancillary) bytes += recordBytes(record);
  for (const vertex of node.vertices ?? NOTHING) if (addNew(seen, vertex)) bytes += vertex.length;
  if (node.children.length > 0) bytes += 8;
  if (node.subfaces.length > 0) bytes += 8;
  for (const child of node.children) bytes += nodeBytes(child, seen);
  for (const child of node.subfaces) bytes += nodeBytes(child, seen);
  return bytes;
}

/** The length of what `writeFlt` gives. */
export function fltBytes({ header, palettes, nodes }: Flt, seen = new Set<Buffer>()): number {
  const fixed = header.length + sumOf(palettes, recordBytes) + VERTEX_PALETTE_BYTES + PUSH.length + POP.length;
  return fixed + sumOf(nodes, (node) => nodeBytes(node, seen));
}

export function writeFlt(flt: Flt): Buffer {
  const offsets = new Map<Buffer, number>();
  const vertices = new Set<Buffer>();
  const out = Buffer.allocUnsafe(fltBytes(flt, vertices));
  let at = 0;
  const put = (record: Buffer): void => {
    for (let from = 4; from === 4 || from < record.length; from += MAX_RECORD_BYTES - 4) {
      const length = 4 + record.copy(out, at + 4, from, Math.min(from + MAX_RECORD_BYTES - 4, record.length));
      out.writeUInt16BE(from === 4 ? opcodeOf(record) : OPCODES.continuation, at);
      out.writeUInt16BE(length, at + 2);
      at += length;
    }
  };
  const putLevel = (nodes: readonly FltNode[], push: Buffer, pop: Buffer): void => {
    put(push);
    for (const { record, ancillary, children, subfaces, vertices: list } of nodes) {
      const own = list ? newRecord(opcodeOf(record), 4 + 4 * list.length) : record;
      list?.forEach((vertex, i) => own.writeInt32BE(offsets.get(vertex) ?? 0, 4 + 4 * i));
      put(own);
      ancillary.forEach(put);
      if (children.length > 0) putLevel(children, PUSH, POP);
      if (subfaces.length > 0) putLevel(subfaces, PUSH_SUBFACE, POP_SUBFACE);
    }
    put(pop);
  };
  [flt.header, ...flt.palettes].forEach(put);
  const start = at;
  put(newRecord(OPCODES.vertexPalette, VERTEX_PALETTE_BYTES));
  for (const vertex of vertices) {
    offsets.set(vertex, at - start);
    put(vertex);
  }
  out.writeInt32BE(at - start, start + 4);
  putLevel(flt.nodes, PUSH, POP);
  return out;
}

export function visit(nodes: readonly FltNode[], look: (node: FltNode) => void): void {
  for (const node of nodes) {
    look(node);
    visit(node.children, look);
    visit(node.subfaces, look);
  }
}

/** A tree in which `change` has replaced each node, from the leaves up, by any number of others. */
export function rebuild(nodes: readonly FltNode[], change: (node: FltNode) => FltNode | FltNode[]): FltNode[] {
  return nodes.flatMap((node) =>
    change(
      node.children.length + node.subfaces.length === 0
        ? node
        : { ...node, children: rebuild(node.children, change), subfaces: rebuild(node.subfaces, change) },
    ),
  );
}

/** A model in which `change` has replaced each record of the tree, and each vertex once. */
export function mapRecords(flt: Flt, change: (record: Buffer) => Buffer): Flt {
  const changed = new Map<Buffer, Buffer>();
  const vertexFor = (vertex: Buffer): Buffer => getOrAdd(changed, vertex, () => change(vertex));
  const nodes = rebuild(flt.nodes, (node) => ({
    ...node,
    record: change(node.record),
    ancillary: node.ancillary.map(change),
    vertices: node.vertices?.map(vertexFor),
  }));
  return { ...flt, nodes };
}
