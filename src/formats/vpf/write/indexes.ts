import { type Box, covers, union } from "../../../geometry/box.js";
import { groupBy } from "../../../util.js";
import { THEMATIC_HEADER, WHOLE_INDEX, halvesOf, normalised } from "../indexes.js";
import { encodeVpfText } from "../text.js";
import { Output } from "./output.js";

/** A cell is split when more primitives than this could go to its halves. */
const BUCKET = 8;
/** All cells before the last must be listed, so a pile in one place would make the index a megabyte. */
const MAX_CELLS = 2 ** 14;

/** The spatial index of primitives by their boxes, in the order of their ids. The universe face has none. */
export function encodeSpatialIndex(
  boxes: readonly (Box | undefined)[],
  littleEndian: boolean,
  given?: Box,
): Buffer | undefined {
  const all = boxes.reduce<Box | undefined>((sum, box) => (box ? union(sum, box) : sum), undefined);
  if (!all) return undefined;
  const [west, south, east, north] = (given ?? all).map(Math.fround);
  const clamp = (unit: number): number => Math.min(Math.max(unit, 0), 255);
  const entries = boxes.flatMap((box, row) => {
    const [a, b, c, d] = box ? normalised(box, [west, south, east, north]).map(clamp) : [];
    return box ? [{ id: row + 1, box: [a, b, c, d] as const }] : [];
  });
  const cells: (typeof entries | undefined)[] = [];
  const place = (cell: number, bounds: Box, own: typeof entries): void => {
    const halves = halvesOf(cell, bounds);
    const sides = groupBy(own, ({ box }) => halves.findIndex((half) => covers(half, box)));
    const kept = own.length - (sides.get(-1)?.length ?? 0) > BUCKET && 2 * cell < MAX_CELLS ? sides.get(-1) : own;
    if (kept?.length) cells[cell - 1] = kept;
    for (const [i, half] of kept === own ? [] : halves.entries()) place(2 * cell + i, half, sides.get(i) ?? []);
  };
  place(1, WHOLE_INDEX, entries);

  const out = new Output(littleEndian);
  out.integer(entries.length, 4);
  for (const side of [west, south, east, north]) out.float(side, 4);
  out.integer(cells.length, 4);
  let offset = 0;
  for (const own of cells) {
    out.integer(own ? (offset += own.length * 8) - own.length * 8 : 0, 4);
    out.integer(own?.length ?? 0, 4);
  }
  for (const { id, box } of cells.flatMap((own) => own ?? [])) {
    out.raw(Uint8Array.from(box));
    out.integer(id, 4);
  }
  return out.finish();
}

/** An inverted list (MIL-STD-2407 §5.4.3). `cells` are the bytes of one column in each row. */
export function encodeThematicIndex(
  table: string,
  column: { name: string; type: string; count: number },
  cells: readonly Buffer[],
  littleEndian: boolean,
): Buffer {
  const valueOf = (cell: Buffer): number | string =>
    column.type === "T"
      ? cell.toString("latin1")
      : littleEndian
        ? cell.readIntLE(0, cell.length)
        : cell.readIntBE(0, cell.length);
  const groups = [...groupBy(cells.keys(), (row) => valueOf(cells[row]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, rows]) => rows);
  const out = new Output(littleEndian);
  const text = (value: string, width: number): void => {
    out.raw(encodeVpfText("T", value.slice(0, width).padEnd(width)));
  };
  let offset = THEMATIC_HEADER + groups.length * ((cells.at(0)?.length ?? 0) + 8);
  for (const word of [offset, groups.length, cells.length]) out.integer(word, 4);
  text(`I${column.type}`, 2);
  out.integer(column.count, 4);
  text(`I${table}`, 13);
  text(column.name, 25);
  text("S", 4);
  for (const rows of groups) {
    out.raw(cells[rows[0]]);
    out.integer(rows.length === 1 ? rows[0] + 1 : (offset += rows.length * 4) - rows.length * 4, 4);
    out.integer(rows.length === 1 ? 0 : rows.length, 4);
  }
  for (const rows of groups) for (const row of rows.length > 1 ? rows : []) out.integer(row + 1, 4);
  return out.finish();
}
