import { damaged } from "../../errors.js";

function wordsOf(bytes: Buffer, littleEndian: boolean): (offset: number) => number {
  return (offset) => (littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset));
}

/** The start and the length of each row by a variable-length index (MIL-STD-2407 §5.4.1.3); undefined if it is cut short. */
export function readRowIndex(bytes: Buffer, littleEndian: boolean): [start: number, length: number][] | undefined {
  const word = wordsOf(bytes, littleEndian);
  if (bytes.length < 8 || word(0) > (bytes.length - 8) / 8) return undefined;
  return Array.from({ length: word(0) }, (_, row) => [word(8 + row * 8), word(12 + row * 8)]);
}

/** The ids of the primitives that a spatial index lists (Notice 1, Appendix F). */
export function readSpatialIds(bytes: Buffer, littleEndian: boolean, file: string): number[] {
  const word = wordsOf(bytes, littleEndian);
  const data = bytes.length < 24 ? Infinity : 24 + word(20) * 8;
  if (data > bytes.length) throw damaged(file, "it is shorter than its own count of cells");
  const ids: number[] = [];
  for (let cell = 24; cell < data; cell += 8) {
    const [start, count] = [data + word(cell), word(cell + 4)];
    if (start + count * 8 > bytes.length || ids.length + count > bytes.length / 8)
      throw damaged(file, `cell ${(cell - 16) / 8} runs past its end`);
    for (let i = 0; i < count; i++) ids.push(word(start + i * 8 + 4));
  }
  return ids;
}

/** What a thematic index says that it covers (§5.4.3). */
export function readThematicHeader(bytes: Buffer, littleEndian: boolean, file: string): { rows: number } {
  const word = wordsOf(bytes, littleEndian);
  if (bytes.length < 60 || word(0) > bytes.length) throw damaged(file, "it is shorter than its own header");
  return { rows: word(8) };
}
