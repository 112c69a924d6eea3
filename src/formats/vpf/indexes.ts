import { damaged } from "../../errors.js";
import { type Box, meets } from "../../geometry/box.js";
import type { PrimitiveName } from "./header.js";

export const SPATIAL_INDEXES: Record<PrimitiveName, string> = {
  fac: "fsi",
  edg: "esi",
  end: "nsi",
  cnd: "csi",
  txt: "tsi",
};

function wordsOf(bytes: Buffer, littleEndian: boolean): (offset: number) => number {
  return (offset) => (littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset));
}

/** The start and the length of each row by a variable-length index (MIL-STD-2407 §5.4.1.3); undefined if it is cut short. */
export function readRowIndex(bytes: Buffer, littleEndian: boolean): [start: number, length: number][] | undefined {
  const word = wordsOf(bytes, littleEndian);
  if (bytes.length < 8 || word(0) > (bytes.length - 8) / 8) return undefined;
  return Array.from({ length: word(0) }, (_, row) => [word(8 + row * 8), word(12 + row * 8)]);
}

/** A box in the units of a spatial index, from 0 to 255 across its extent. */
export function normalised(box: Box, extent: Box): Box {
  const at = (side: number): number =>
    Math.floor((255 * (box[side] - extent[side % 2])) / (extent[2 + (side % 2)] - extent[side % 2] || 1));
  return [at(0), at(1), at(2), at(3)];
}

/** The two halves of a cell: the east or north one, which has the even number, and the other. */
export function halvesOf(cell: number, [west, south, east, north]: Box): [Box, Box] {
  const [x, y] = [(west + east + 1) / 2, (south + north + 1) / 2];
  return Math.clz32(cell) % 2 === 1
    ? [
        [x, south, east, north],
        [west, south, x - 1, north],
      ]
    : [
        [west, y, east, north],
        [west, south, east, y - 1],
      ];
}

export const WHOLE_INDEX: Box = [0, 0, 255, 255];

/** A binary tree of cells, each with the primitives that fit in it and in neither half (Notice 1, Appendix F). */
export class SpatialIndex {
  readonly extent: Box;
  readonly cells: number;
  private readonly word: (offset: number) => number;

  constructor(
    private readonly bytes: Buffer,
    littleEndian: boolean,
    file: string,
  ) {
    const word = (this.word = wordsOf(bytes, littleEndian));
    this.cells = bytes.length < 24 ? Infinity : word(20);
    const data = 24 + this.cells * 8;
    if (data > bytes.length) throw damaged(file, "it is shorter than its own count of cells");
    for (let at = 24, total = 0; at < data; at += 8)
      if (data + word(at) + word(at + 4) * 8 > bytes.length || (total += word(at + 4)) > bytes.length / 8)
        throw damaged(file, `cell ${(at - 16) / 8} runs past its end`);
    const side = (at: number): number => (littleEndian ? bytes.readFloatLE(at) : bytes.readFloatBE(at));
    this.extent = [side(4), side(8), side(12), side(16)];
  }

  /** The ids of all its primitives. */
  ids(): number[] {
    return Array.from({ length: this.cells }, (_, cell) => this.idsIn(cell + 1)).flat();
  }

  /** The ids of the primitives whose rectangles meet a box in the index's own units. */
  search(box: Box, cell = 1, bounds = WHOLE_INDEX): number[] {
    if (cell > this.cells || !meets(box, bounds)) return [];
    return this.idsIn(cell, box).concat(
      ...halvesOf(cell, bounds).map((half, i) => this.search(box, 2 * cell + i, half)),
    );
  }

  private idsIn(cell: number, box?: Box): number[] {
    const { bytes, word } = this;
    const ids: number[] = [];
    for (let at = 24 + this.cells * 8 + word(16 + cell * 8), left = word(20 + cell * 8); left > 0; left--, at += 8)
      if (!box || meets(box, [bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])) ids.push(word(at + 4));
    return ids;
  }
}

export const THEMATIC_HEADER = 60;

/** What a thematic index says that it covers (§5.4.3). */
export function readThematicHeader(bytes: Buffer, littleEndian: boolean, file: string): { rows: number } {
  const word = wordsOf(bytes, littleEndian);
  if (bytes.length < THEMATIC_HEADER || word(0) > bytes.length)
    throw damaged(file, "it is shorter than its own header");
  return { rows: word(8) };
}

const KEY_BYTES: Partial<Record<string, number>> = { T: 1, S: 2, I: 4, F: 4, R: 8 };

/** Each value of an inverted list as the bytes that its table has for it, with its rows from 1. None for a bit array. */
export function readThematicIndex(
  bytes: Buffer,
  littleEndian: boolean,
  file: string,
): { value: Buffer; rows: number[] }[] {
  const [word, { rows }] = [wordsOf(bytes, littleEndian), readThematicHeader(bytes, littleEndian, file)];
  const [kind, type, , , , , idType] = bytes.toString("latin1", 12, 19);
  const [size, idSize] = [(KEY_BYTES[type] ?? NaN) * word(14), idType === "S" ? 2 : 4];
  if (kind !== "I" && kind !== "T") return [];
  if (!(THEMATIC_HEADER + word(4) * (size + 8) <= bytes.length))
    throw damaged(file, "it is shorter than its own directory");
  const idAt = (at: number): number => (littleEndian ? bytes.readUIntLE(at, idSize) : bytes.readUIntBE(at, idSize));
  let total = 0;
  return Array.from({ length: word(4) }, (_, n) => {
    const at = THEMATIC_HEADER + n * (size + 8);
    const [offset, count] = [word(at + size), word(at + size + 4)];
    if (count > 0 && (offset + count * idSize > bytes.length || (total += count) > Math.min(rows, bytes.length)))
      throw damaged(file, `its entry ${n + 1} runs past its end`);
    // A value of one row has that row in the place of the offset.
    return {
      value: bytes.subarray(at, at + size),
      rows: count === 0 ? [offset] : Array.from({ length: count }, (__, i) => idAt(offset + i * idSize)),
    };
  });
}
