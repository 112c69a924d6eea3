import { GeocellError, damaged } from "../../errors.js";
import { addNew, getOrAdd } from "../../util.js";
import { MAX_RECORD_BYTES, OPCODES, POP, PUSH, newRecord, opcodeOf, readRecords } from "./records.js";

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
    if (opcodeOf(record) !== OPCODES.vertexList && opcodeOf(record) !== OPCODES.morphVertexList) return;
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

/** The bytes that a record of some length takes, with the continuations that a long one needs. */
function withContinuations(length: number): number {
  return length <= MAX_RECORD_BYTES
    ? length
    : length + 4 * Math.ceil((length - MAX_RECORD_BYTES) / (MAX_RECORD_BYTES - 4));
}

function recordsBytes(records: readonly Buffer[]): number {
  let bytes = 0;
  for (let i = 0; i < records.length; i++) bytes += withContinuations(records[i].length);
  return bytes;
}

function levelBytes(nodes: readonly FltNode[], seen: Set<Buffer>): number {
  let bytes = PUSH.length + POP.length;
  for (let i = 0; i < nodes.length; i++) bytes += nodeBytes(nodes[i], seen);
  return bytes;
}

/** The bytes that a node adds to a file that already has the vertices in `seen`, to which its own are added. */
export function nodeBytes({ record, ancillary, vertices, children, subfaces }: FltNode, seen: Set<Buffer>): number {
  let bytes = withContinuations(vertices ? 4 + 4 * vertices.length : record.length) + recordsBytes(ancillary);
  for (let i = 0; vertices && i < vertices.length; i++) if (addNew(seen, vertices[i])) bytes += vertices[i].length;
  if (children.length > 0) bytes += levelBytes(children, seen);
  if (subfaces.length > 0) bytes += levelBytes(subfaces, seen);
  return bytes;
}

/** The length of what `writeFlt` gives. */
export function fltBytes({ header, palettes, nodes }: Flt, seen = new Set<Buffer>()): number {
  return header.length + recordsBytes(palettes) + VERTEX_PALETTE_BYTES + levelBytes(nodes, seen);
}

class TreeWriter {
  private readonly offsets = new Map<Buffer, number>();
  private at = 0;

  constructor(private readonly out: Buffer) {}

  put(record: Buffer): void {
    const { out } = this;
    if (record.length <= MAX_RECORD_BYTES) {
      out.set(record, this.at);
      this.end(opcodeOf(record), record.length);
      return;
    }
    for (let from = 4; from < record.length; from += MAX_RECORD_BYTES - 4) {
      const length = 4 + record.copy(out, this.at + 4, from, Math.min(from + MAX_RECORD_BYTES - 4, record.length));
      this.end(from === 4 ? opcodeOf(record) : OPCODES.continuation, length);
    }
  }

  putAll(records: readonly Buffer[]): void {
    for (let i = 0; i < records.length; i++) this.put(records[i]);
  }

  putVertices(vertices: ReadonlySet<Buffer>): void {
    const start = this.at;
    this.end(OPCODES.vertexPalette, VERTEX_PALETTE_BYTES);
    for (const vertex of vertices) {
      this.offsets.set(vertex, this.at - start);
      this.put(vertex);
    }
    this.out.writeInt32BE(this.at - start, start + 4);
  }

  putLevel(nodes: readonly FltNode[], push: number, pop: number): void {
    this.end(push, 4);
    for (let i = 0; i < nodes.length; i++) {
      const { record, ancillary, children, subfaces, vertices } = nodes[i];
      if (vertices) this.putList(opcodeOf(record), vertices);
      else this.put(record);
      this.putAll(ancillary);
      if (children.length > 0) this.putLevel(children, OPCODES.push, OPCODES.pop);
      if (subfaces.length > 0) this.putLevel(subfaces, OPCODES.pushSubface, OPCODES.popSubface);
    }
    this.end(pop, 4);
  }

  private putList(opcode: number, vertices: readonly Buffer[]): void {
    let own = opcode;
    let length = 4;
    for (let i = 0; i < vertices.length; i++, length += 4) {
      if (length === MAX_RECORD_BYTES) {
        this.end(own, length);
        own = OPCODES.continuation;
        length = 4;
      }
      this.out.writeInt32BE(this.offsets.get(vertices[i]) ?? 0, this.at + length);
    }
    this.end(own, length);
  }

  /** Gives the record that is being written its opcode and length, and goes on behind it. */
  private end(opcode: number, length: number): void {
    const { out, at } = this;
    out[at] = opcode >> 8;
    out[at + 1] = opcode;
    out[at + 2] = length >> 8;
    out[at + 3] = length;
    this.at += length;
  }
}

export function writeFlt(flt: Flt): Buffer {
  const vertices = new Set<Buffer>();
  const out = Buffer.allocUnsafe(fltBytes(flt, vertices));
  const writer = new TreeWriter(out);
  writer.put(flt.header);
  writer.putAll(flt.palettes);
  writer.putVertices(vertices);
  writer.putLevel(flt.nodes, OPCODES.push, OPCODES.pop);
  return out;
}

export function visit(nodes: readonly FltNode[], look: (node: FltNode) => void): void {
  for (let i = 0; i < nodes.length; i++) {
    const node = nodes[i];
    look(node);
    if (node.children.length > 0) visit(node.children, look);
    if (node.subfaces.length > 0) visit(node.subfaces, look);
  }
}

/** Some nodes with what `change` makes of each. If it changes none, they are the same array. */
export function replaced(
  nodes: readonly FltNode[],
  change: (node: FltNode) => FltNode | readonly FltNode[],
): readonly FltNode[] {
  let changed: FltNode[] | undefined;
  for (let i = 0; i < nodes.length; i++) {
    const own = change(nodes[i]);
    if (own !== nodes[i]) changed ??= nodes.slice(0, i);
    if ("record" in own) changed?.push(own);
    else for (const node of own) changed?.push(node);
  }
  return changed ?? nodes;
}

export function withLevels(node: FltNode, children: readonly FltNode[], subfaces: readonly FltNode[]): FltNode {
  return children === node.children && subfaces === node.subfaces ? node : { ...node, children, subfaces };
}

/** A tree in which `change` has replaced each node, from the leaves up, by any number of others. */
export function rebuild(
  nodes: readonly FltNode[],
  change: (node: FltNode) => FltNode | readonly FltNode[],
): readonly FltNode[] {
  const fromLeaves = (node: FltNode): FltNode | readonly FltNode[] =>
    change(withLevels(node, replaced(node.children, fromLeaves), replaced(node.subfaces, fromLeaves)));
  return replaced(nodes, fromLeaves);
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
