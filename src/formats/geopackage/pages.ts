import { fstatSync, writeSync } from "node:fs";
import { putVarint, varintSize } from "./cells.js";

export const PAGE_BYTES = 16384;
const [LEAF, INTERIOR] = [0x0d, 0x05];
/** The most and the least of a record that its leaf holds. The rest goes to overflow pages. */
const [MOST_LOCAL, LEAST_LOCAL] = [PAGE_BYTES - 35, Math.floor(((PAGE_BYTES - 12) * 32) / 255) - 23];
/** SQLite keeps the page at 1 GB for its locks. */
const LOCK_PAGE = 2 ** 30 / PAGE_BYTES + 1;
const BATCH_PAGES = 256;
/** What an interior page holds even of the longest keys. */
const FANOUT = Math.floor((PAGE_BYTES - 12) / 15);

/** A page of a b-tree, whose cells grow from its end. */
class Page {
  readonly bytes = Buffer.alloc(PAGE_BYTES);
  count = 0;
  private top = PAGE_BYTES;
  private readonly head: number;

  constructor(private readonly kind: number) {
    this.head = kind === LEAF ? 8 : 12;
  }

  fits(size: number): boolean {
    return this.head + 2 * (this.count + 1) + size <= this.top;
  }

  /** Returns where the cell goes. */
  add(size: number): number {
    this.bytes.writeUInt16BE((this.top -= size), this.head + 2 * this.count++);
    return this.top;
  }

  /** Its bytes, which last until a cell is added. It is empty then. */
  close(): Buffer {
    const { bytes } = this;
    bytes.fill(0, this.head + 2 * this.count, this.top).writeUInt16BE(this.top, bytes.writeUInt16BE(this.count, 3));
    [bytes[0], this.count, this.top] = [this.kind, 0, PAGE_BYTES];
    return bytes;
  }
}

/**
 * Fills the empty tables of a closed SQLite file by writing their pages, as SQLite's file format lays them down. That
 * takes a fifth of the time of handing each value to the library.
 */
export class PageWriter {
  private readonly batch = Buffer.allocUnsafeSlow(BATCH_PAGES * PAGE_BYTES);
  /** The number of the batch's first page, from 1, and of the page after its last. */
  private first: number;
  private next: number;

  constructor(private readonly fd: number) {
    this.first = this.next = fstatSync(fd).size / PAGE_BYTES + 1;
  }

  /** `rows` adds records by rising keys. */
  fill(root: number, rows: (add: (key: number, record: Buffer) => void) => void): void {
    const leaf = new Page(LEAF);
    let children: { page: number; key: number }[] = [];
    let last = 0;
    rows((key, record) => {
      const { length } = record;
      const even = LEAST_LOCAL + ((length - LEAST_LOCAL) % (PAGE_BYTES - 4));
      const local = length <= MOST_LOCAL ? length : even <= MOST_LOCAL ? even : LEAST_LOCAL;
      const size = Math.max(varintSize(length) + varintSize(key) + local + (local < length ? 4 : 0), 4);
      if (!leaf.fits(size)) children.push({ page: this.append(leaf.close()), key: last });
      const at = putVarint(leaf.bytes, putVarint(leaf.bytes, leaf.add(size), length), (last = key));
      leaf.bytes.set(local < length ? record.subarray(0, local) : record, at);
      if (local < length) leaf.bytes.writeUInt32BE(this.overflow(record.subarray(local)), at + local);
    });
    let top = leaf.close();
    if (children.length > 0) children.push({ page: this.append(top), key: last });
    while (children.length > 1) {
      const [all, count] = [children, Math.ceil(children.length / FANOUT)];
      children = Array.from({ length: count }, (_, n) => {
        const own = all.slice(Math.floor((n * all.length) / count), Math.floor(((n + 1) * all.length) / count));
        const [page, right] = [new Page(INTERIOR), own[own.length - 1]];
        for (const { page: child, key } of own.slice(0, -1))
          putVarint(page.bytes, page.bytes.writeUInt32BE(child, page.add(4 + varintSize(key))), key);
        page.bytes.writeUInt32BE(right.page, 8);
        top = page.close();
        return { page: count > 1 ? this.append(top) : root, key: right.key };
      });
    }
    this.write(top, (root - 1) * PAGE_BYTES);
  }

  close(): void {
    this.flush();
    const count = Buffer.alloc(4);
    count.writeUInt32BE(this.next - 1);
    this.write(count, 28);
  }

  /** Returns the first page. They are written from the last, so that each knows the one after it. */
  private overflow(rest: Buffer): number {
    const [page, room] = [Buffer.alloc(PAGE_BYTES), PAGE_BYTES - 4];
    let after = 0;
    for (let start = Math.floor((rest.length - 1) / room) * room; start >= 0; start -= room) {
      page.set(rest.subarray(start, start + room), page.writeUInt32BE(after));
      after = this.append(page);
    }
    return after;
  }

  private append(page: Buffer): number {
    if (this.next - this.first === BATCH_PAGES || this.next === LOCK_PAGE) this.flush();
    if (this.next === LOCK_PAGE) this.first = ++this.next;
    this.batch.set(page, (this.next - this.first) * PAGE_BYTES);
    return this.next++;
  }

  private flush(): void {
    this.write(this.batch.subarray(0, (this.next - this.first) * PAGE_BYTES), (this.first - 1) * PAGE_BYTES);
    this.first = this.next;
  }

  private write(bytes: Buffer, position: number): void {
    for (let done = 0; done < bytes.length;)
      done += writeSync(this.fd, bytes, done, bytes.length - done, position + done);
  }
}
