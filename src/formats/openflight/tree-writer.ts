import { addNew, sumOf } from "../../util.js";
import { MAX_RECORD_BYTES, OPCODES, POP, PUSH, opcodeOf } from "./records.js";
import type { Flt, FltNode, Unread } from "./tree.js";

const VERTEX_PALETTE_BYTES = 8;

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
export function fltBytes({ header, palettes, nodes, unread }: Flt, seen = new Set<Buffer>()): number {
  const rest = unread
    ? unread.vertexPalette.length + sumOf(unread.levels.values(), ({ length }) => length)
    : VERTEX_PALETTE_BYTES;
  return header.length + recordsBytes(palettes) + levelBytes(nodes, seen) + rest;
}

class TreeWriter {
  private readonly offsets = new Map<Buffer, number>();
  private at = 0;

  constructor(
    private readonly out: Buffer,
    private readonly unread: Unread | undefined,
  ) {}

  putBytes(bytes: Buffer | undefined): void {
    if (!bytes) return;
    this.out.set(bytes, this.at);
    this.at += bytes.length;
  }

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
      this.putBytes(this.unread?.levels.get(record));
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
  const writer = new TreeWriter(out, flt.unread);
  writer.put(flt.header);
  writer.putAll(flt.palettes);
  if (flt.unread) writer.putBytes(flt.unread.vertexPalette);
  else writer.putVertices(vertices);
  writer.putLevel(flt.nodes, OPCODES.push, OPCODES.pop);
  return out;
}
