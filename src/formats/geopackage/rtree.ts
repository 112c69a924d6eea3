import { type Box, union } from "../../geometry/box.js";
import { type Connection, insertAll, quoted, rowsOf } from "./database.js";

export interface Entry {
  id: number;
  box: Box;
}

const CELL_BYTES = 24;
const ROOT = 1;

/** The nearest number of single precision that is no further in, which SQLite would have stored too. */
function outward(value: number, sign: number): number {
  const near = Math.fround(value);
  return (near - value) * sign >= 0 ? near : Math.fround(near + sign * Math.max(Math.abs(near) * 2 ** -23, 2 ** -149));
}

/** Sort-tile-recursive packing: strips from west to east, each cut into runs from south to north. */
function packed(entries: Entry[], capacity: number): Entry[][] {
  const runs = (all: Entry[], axis: number, size: number): Entry[][] => {
    all.sort(({ box: a }, { box: b }) => a[axis] + a[axis + 2] - b[axis] - b[axis + 2]);
    return Array.from({ length: Math.ceil(all.length / size) }, (_, i) => all.slice(i * size, (i + 1) * size));
  };
  return runs(entries, 0, capacity * Math.ceil(Math.sqrt(entries.length / capacity))).flatMap((strip) =>
    runs(strip, 1, capacity),
  );
}

/** Fills a new R*Tree through the tables that SQLite keeps it in, which is several times as fast as inserting its rows. */
export function fillRtree(database: Connection, name: string, leaves: Entry[]): void {
  if (leaves.length === 0) return;
  const size = Number(rowsOf(database, `SELECT length(data) FROM file.${quoted(`${name}_node`)}`)[0][0]);
  const nodes: [number, Buffer][] = [];
  const [homes, parents]: number[][][] = [[], []];
  for (let entries = leaves, depth = 0, next = ROOT + 1; entries[0].id !== ROOT || depth === 0; depth++) {
    const groups = packed(entries, Math.floor((size - 4) / CELL_BYTES));
    entries = groups.map((group): Entry => {
      const [id, data] = [groups.length === 1 ? ROOT : next++, Buffer.alloc(size)];
      data.writeUInt16BE(group.length, data.writeUInt16BE(id === ROOT ? depth : 0));
      for (const [n, { id: child, box }] of group.entries()) {
        let at = data.writeUIntBE(child, 6 + n * CELL_BYTES, 6);
        for (const side of [0, 2, 1, 3]) at = data.writeFloatBE(outward(box[side], side < 2 ? -1 : 1), at);
        (depth === 0 ? homes : parents).push([child, id]);
      }
      nodes.push([id, data]);
      return { id, box: group.map(({ box }) => box).reduce(union) };
    });
  }
  database.exec(`DELETE FROM file.${quoted(`${name}_node`)}`);
  insertAll(database, `${name}_node`, nodes);
  insertAll(database, `${name}_parent`, parents);
  insertAll(
    database,
    `${name}_rowid`,
    homes.sort((a, b) => a[0] - b[0]),
  );
}
