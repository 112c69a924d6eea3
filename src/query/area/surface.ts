import { geocellWidth } from "../../store/names/geocell.js";

/** Blocks, each by its number, as flat arrays. Number 0 stands for none. */
export interface Packed {
  /** The block of each degree square, along the rows from the south-west of the earth. */
  roots: Int32Array;
  sides: Int32Array;
  /** Where its posts begin, in rows from the north; -1 if it has none. */
  postsAt: Int32Array;
  posts: Float32Array;
  /** Where the numbers of its cells' finer blocks begin, in rows from the south; -1 if it has none. */
  finerAt: Int32Array;
  finer: Int32Array;
  /** The greatest value in it. */
  tops: Float32Array;
}

export const DEGREE_SQUARES = 360 * 180;

const WIDTHS = Uint8Array.from({ length: 180 }, (_, row) => geocellWidth(row - 90));

/** A rectangle in which a surface is bilinear, with the values at its corners. They are NaN where nothing is loaded. */
export class Cell {
  west = NaN;
  south = NaN;
  width = NaN;
  height = NaN;
  southWest = NaN;
  southEast = NaN;
  northWest = NaN;
  northEast = NaN;

  valueAt(lon: number, lat: number): number {
    const x = (lon - this.west) / this.width;
    const lower = this.southWest + (this.southEast - this.southWest) * x;
    const upper = this.northWest + (this.northEast - this.northWest) * x;
    return lower + ((upper - lower) * (lat - this.south)) / this.height;
  }

  /** The rise for a degree east, and for one north. */
  slopeAt(lon: number, lat: number): [east: number, north: number] {
    const { west, south, width, height } = this;
    return [
      (this.valueAt(west + width, lat) - this.valueAt(west, lat)) / width,
      (this.valueAt(lon, south + height) - this.valueAt(lon, south)) / height,
    ];
  }

  level(value: number): void {
    this.southWest = value;
    this.southEast = value;
    this.northWest = value;
    this.northEast = value;
  }
}

/** One component of an area, in memory. Its longitudes are from -180 to under 180. */
export class Surface {
  constructor(
    private readonly packed: Packed,
    /** Its greatest value. */
    readonly top: number,
  ) {}

  /**
   * Reads at the longitude and latitude that are the first two of some numbers, and writes the value after them. V8
   * allocates for each fraction that a function takes or returns, unless it inlines that function.
   */
  read(numbers: Float64Array): void {
    const { roots, sides, postsAt, posts, finerAt, finer } = this.packed;
    const lon = numbers[0];
    const lat = numbers[1];
    const row = Math.min(Math.floor(lat), 89) | 0;
    const width = WIDTHS[row + 90];
    const column = Math.floor(lon) | 0;
    let x = width === 1 ? lon - column : (lon - column + ((column + 180) % width)) / width;
    let y = lat - row;
    let block = roots[360 * (row + 90) + column + 180];
    while (block !== 0) {
      const side = sides[block];
      const i = Math.min((x * side) | 0, side - 1);
      const j = Math.min((y * side) | 0, side - 1);
      x = x * side - i;
      y = y * side - j;
      const next = finerAt[block] < 0 ? 0 : finer[finerAt[block] + j * side + i];
      if (next === 0 && postsAt[block] >= 0) {
        const at = postsAt[block] + (side - 1 - j) * (side + 1) + i;
        const upper = posts[at] + (posts[at + 1] - posts[at]) * x;
        const lower = posts[at + side + 1] + (posts[at + side + 2] - posts[at + side + 1]) * x;
        numbers[2] = lower + (upper - lower) * y;
        return;
      }
      block = next;
    }
    numbers[2] = NaN;
  }

  /** Finds the cell of a place, in whose longitudes it is given. A whole block that is below `floor` counts as one level cell. */
  locate(lon: number, lat: number, floor: number, cell: Cell): void {
    const { roots, sides, postsAt, posts, finerAt, finer, tops } = this.packed;
    const row = Math.max(Math.min(Math.floor(lat), 89), -90);
    cell.width = WIDTHS[row + 90];
    cell.height = 1;
    cell.west = Math.floor(lon / cell.width) * cell.width;
    cell.south = row;
    let block = roots[360 * (row + 90) + ((cell.west + 540) % 360)];
    while (block !== 0) {
      if (tops[block] < floor) {
        cell.level(tops[block]);
        return;
      }
      const side = sides[block];
      cell.width /= side;
      cell.height /= side;
      const i = Math.min(((lon - cell.west) / cell.width) | 0, side - 1);
      const j = Math.min(((lat - cell.south) / cell.height) | 0, side - 1);
      cell.west += i * cell.width;
      cell.south += j * cell.height;
      const next = finerAt[block] < 0 ? 0 : finer[finerAt[block] + j * side + i];
      if (next === 0 && postsAt[block] >= 0) {
        const at = postsAt[block] + (side - 1 - j) * (side + 1) + i;
        cell.northWest = posts[at];
        cell.northEast = posts[at + 1];
        cell.southWest = posts[at + side + 1];
        cell.southEast = posts[at + side + 2];
        return;
      }
      block = next;
    }
    cell.level(NaN);
  }
}
