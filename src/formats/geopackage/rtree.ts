import { type Box, union } from "../../geometry/box.js";
import { viewOf } from "../../util.js";

export interface Entry {
  id: number;
  box: Box;
}

/** The rows of the three tables that SQLite keeps an R*Tree in. Each list is by key, and has gaps. */
export interface Rtree {
  nodes: (Uint8Array | undefined)[];
  /** The node of each entry, and the parent of each node. */
  homes: Int32Array;
  parents: number[];
  bounds: Box;
}

const CELL_BYTES = 24;
const ROOT = 1;

/** The nearest number of single precision that is no further in, which SQLite would have stored too. */
function outward(value: number, sign: number): number {
  const near = Math.fround(value);
  return (near - value) * sign >= 0 ? near : Math.fround(near + sign * Math.max(Math.abs(near) * 2 ** -23, 2 ** -149));
}

/** Runs of entries along an axis. Each is sorted as one number: its middle, to some metres, and then its place. */
function runsOf(entries: readonly Entry[], axis: number, size: number): Entry[][] {
  const keys = new Float64Array(entries.length);
  for (let i = 0; i < keys.length; i++)
    keys[i] = Math.floor((entries[i].box[axis] + entries[i].box[axis + 2] + 720) * 2 ** 13) * 2 ** 29 + i;
  const runs: Entry[][] = [];
  for (const [i, key] of keys.sort().entries())
    (runs[Math.floor(i / size)] ??= []).push(entries[key - Math.floor(key / 2 ** 29) * 2 ** 29]);
  return runs;
}

/** Sort-tile-recursive packing: strips from west to east, each cut into nodes from south to north. `leaves` are by rising id. */
export function packRtree(leaves: readonly Entry[], nodeBytes: number): Rtree {
  const capacity = Math.floor((nodeBytes - 4) / CELL_BYTES);
  const [nodes, homes, parents]: [Rtree["nodes"], Int32Array, number[]] = [
    [],
    new Int32Array(leaves[leaves.length - 1].id + 1),
    [],
  ];
  let entries = leaves;
  for (let depth = 0, next = ROOT + 1; !nodes[ROOT]; depth++) {
    const groups = runsOf(entries, 0, capacity * Math.ceil(Math.sqrt(entries.length / capacity))).flatMap((strip) =>
      runsOf(strip, 1, capacity),
    );
    entries = groups.map((group): Entry => {
      const id = groups.length === 1 ? ROOT : next++;
      const view = viewOf((nodes[id] = new Uint8Array(nodeBytes)));
      view.setUint16(0, id === ROOT ? depth : 0);
      view.setUint16(2, group.length);
      for (let n = 0, at = 8; n < group.length; n++, at += CELL_BYTES) {
        const { id: child, box } = group[n];
        view.setUint32(at, child);
        for (let side = 0; side < 4; side++)
          view.setFloat32(at + 4 + (side % 2) * 8 + (side >> 1) * 4, outward(box[side], side < 2 ? -1 : 1));
        (depth === 0 ? homes : parents)[child] = id;
      }
      return { id, box: group.map(({ box }) => box).reduce(union) };
    });
  }
  return { nodes, homes, parents, bounds: entries[0].box };
}
