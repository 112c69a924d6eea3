/** Where the lines of a layer meet. Vertices are sorted into buckets by their place, and one bucket is in memory at a time. */
import { CLEARANCE, type Path } from "../../geometry/path.js";
import { VertexTable, hashOfPlace } from "../../geometry/vertex-table.js";
import { SpillWriter } from "../../spill.js";
import { bytesOf } from "../../util.js";
import type { Scratch } from "../scratch.js";

const BUCKET_BITS = 8;
/** A record has x, y, z and the vertex's number in the layer. An end has no z, which is level with any, and no number. */
const RECORD = 4;
const PAGE = 256 * RECORD;

/** Gives the forks of each line. It must be asked for all lines, in the order in which they were added. */
export type ForkReader = (line: Path) => number[];

export class ForkFinder {
  private readonly spill: SpillWriter;
  private readonly pages: (Float64Array | undefined)[] = new Array<undefined>(1 << BUCKET_BITS).fill(undefined);
  private readonly used = new Int32Array(1 << BUCKET_BITS);
  private vertices = 0;

  constructor(scratch: Scratch) {
    this.spill = new SpillWriter(scratch.newFile, false);
  }

  /** The line has no vertex twice in a row. */
  add(line: Path): void {
    const { pages, used } = this;
    for (let i = 0; i < line.length; i += 3) {
      const bucket = hashOfPlace(line, i) >>> (32 - BUCKET_BITS);
      const page = (pages[bucket] ??= new Float64Array(PAGE));
      const isEnd = i === 0 || i === line.length - 3;
      const at = used[bucket];
      page[at] = line[i];
      page[at + 1] = line[i + 1];
      page[at + 2] = isEnd ? NaN : line[i + 2];
      page[at + 3] = isEnd ? -1 : this.vertices + i / 3;
      used[bucket] += RECORD;
      if (used[bucket] === PAGE) this.putAway(bucket, page);
    }
    this.vertices += line.length / 3;
  }

  /** A fork is an inner vertex that another line, or another stretch of the same, has too, unless that passes above or below. */
  finish(): () => ForkReader {
    const bits = new Uint8Array(Math.ceil(this.vertices / 8));
    for (const [bucket, page] of this.pages.entries()) {
      if (!page) continue;
      const parts = [...this.spill.pagesOf(String(bucket)), bytesOf(page.subarray(0, this.used[bucket]))];
      markForks(new Float64Array(new Uint8Array(Buffer.concat(parts)).buffer), bits);
    }
    return readersOf(bits);
  }

  private putAway(bucket: number, page: Float64Array): void {
    this.spill.append(String(bucket), page.byteLength, (bytes, start) => {
      bytes.set(bytesOf(page), start);
      return start + page.byteLength;
    });
    this.used[bucket] = 0;
  }
}

function markForks(records: Float64Array, bits: Uint8Array): void {
  const count = records.length / RECORD;
  const table = new VertexTable(count);
  const ids = new Int32Array(count);
  // The records of one place form a list.
  const first = new Int32Array(count).fill(-1);
  const next = new Int32Array(count);
  for (let n = 0; n < count; n++) {
    ids[n] = table.idOf(records[n * RECORD], records[n * RECORD + 1], 0);
    next[n] = first[ids[n]];
    first[ids[n]] = n;
  }
  for (let n = 0; n < count; n++) {
    const vertex = records[n * RECORD + 3];
    for (let other = first[ids[n]]; vertex >= 0 && other >= 0; other = next[other]) {
      if (other === n || Math.abs(records[other * RECORD + 2] - records[n * RECORD + 2]) >= CLEARANCE) continue;
      bits[Math.floor(vertex / 8)] |= 1 << (vertex % 8);
      break;
    }
  }
}

function readersOf(bits: Uint8Array): () => ForkReader {
  return () => {
    let vertex = 0;
    return (line) => {
      const forks: number[] = [];
      for (let i = 0; i < line.length / 3; i++, vertex++)
        if (bits[Math.floor(vertex / 8)] & (1 << (vertex % 8))) forks.push(i);
      return forks;
    };
  };
}
