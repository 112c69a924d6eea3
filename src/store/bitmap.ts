/** Bits are kept in blocks of 8 by 8, and only where one is set. A LOD has 2^20 blocks along a side at most. */
const BLOCKS = 2 ** 20;

/** A geographic bitmap: a bit for each tile of one LOD in one geocell. */
export class SparseBitmap {
  /** By row and column of blocks. */
  readonly blocks = new Map<number, bigint>();

  set(row: number, column: number): this {
    const key = (row >> 3) * BLOCKS + (column >> 3);
    this.blocks.set(key, (this.blocks.get(key) ?? 0n) | (1n << BigInt((row & 7) * 8 + (column & 7))));
    return this;
  }

  /** Takes in the bits of another that are not set in `except`. */
  add(other: SparseBitmap, except?: SparseBitmap): this {
    for (const [key, bits] of other.blocks)
      this.blocks.set(key, (this.blocks.get(key) ?? 0n) | (bits & ~(except?.blocks.get(key) ?? 0n)));
    return this;
  }

  *bits(): Generator<[row: number, column: number]> {
    for (const [key, block] of this.blocks) {
      const [top, left] = [Math.floor(key / BLOCKS) * 8, (key % BLOCKS) * 8];
      for (let n = 0, rest = block; rest > 0n; n++, rest >>= 1n) if (rest & 1n) yield [top + (n >> 3), left + (n & 7)];
    }
  }
}
