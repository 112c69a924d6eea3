import { damaged } from "../errors.js";
import { type DbfField, type DbfTable, DbfWriter, decodeCell } from "../formats/shapefile/dbf.js";
import { fitBytes } from "../formats/text.js";
import type { ExtendedValue } from "./feature.js";

const VALUE_BYTES = 16;
/** The most rows that a six-digit link can reach. */
export const MAX_EXTENDED_ROWS = 999999;

/** Volume 1 §5.7.1.2.7.4. */
const FIELDS: DbfField[] = [
  { name: "LNK", type: "N", width: 6, decimals: 0 },
  { name: "GRP", type: "C", width: 8, decimals: 0 },
  { name: "EAC", type: "N", width: 4, decimals: 0 },
  { name: "EAV", type: "C", width: VALUE_BYTES, decimals: 0 },
];

/** No fewer than the rows that a value takes. */
export function rowsFor(value: string): number {
  return value.length <= 5 ? 1 : Math.ceil(Buffer.byteLength(value) / (VALUE_BYTES - 3));
}

/** Builds the linked lists of one extended attribute file. */
export class ExtendedWriter {
  private readonly links: number[] = [];
  private readonly owners: ExtendedValue[] = [];
  private readonly texts: string[] = [];

  /** Adds a list that goes on at row `next`, and returns its first row. */
  add(values: readonly ExtendedValue[], next = 0): number {
    if (values.length === 0) return next;
    const first = this.links.length + 1;
    for (const owner of values) {
      let rest = owner.value;
      do {
        const text = fitBytes(rest.length > VALUE_BYTES ? rest.slice(0, VALUE_BYTES + 1) : rest, VALUE_BYTES);
        rest = rest.slice(text.length);
        // A row that ends early, before a character that would not fit, is filled with zeros: blanks would be text.
        this.texts.push(rest === "" ? text : text + "\0".repeat(VALUE_BYTES - Buffer.byteLength(text)));
        this.owners.push(owner);
        this.links.push(this.links.length + 2);
      } while (rest !== "");
    }
    this.links[this.links.length - 1] = next;
    return first;
  }

  /** Undefined when there is nothing to write. */
  bytes(): Buffer | undefined {
    if (this.links.length === 0) return undefined;
    const writer = new DbfWriter(FIELDS, this.links.length);
    for (let row = 0; row < this.links.length; row++) {
      writer.set(row, 0, this.links[row]);
      writer.set(row, 1, this.owners[row].group);
      writer.set(row, 2, this.owners[row].code);
      writer.set(row, 3, this.texts[row]);
    }
    return writer.bytes;
  }
}

export class ExtendedReader {
  private readonly columns: number[];

  constructor(private readonly table: Pick<DbfTable, "file" | "rowCount" | "columnOf" | "value" | "raw">) {
    this.columns = FIELDS.map(({ name }) => table.columnOf(name));
    if (this.columns.includes(-1)) throw damaged(table.file, "it lacks one of the columns LNK, GRP, EAC and EAV");
  }

  /** The values of the list that starts at a row, with those that run over several rows put together. */
  list(first: number): ExtendedValue[] {
    const { table } = this;
    const [link, group, code, text] = this.columns;
    const values: ExtendedValue[] = [];
    for (let row = first, steps = 0; row !== 0; row = Number(table.value(row - 1, link) ?? 0)) {
      if (!Number.isInteger(row) || row < 1 || row > table.rowCount) {
        throw damaged(table.file, `a link leads to row ${row} of ${table.rowCount}`);
      }
      if (++steps > table.rowCount) throw damaged(table.file, `the list from row ${first} never ends`);
      const raw = decodeCell(table.raw(row - 1, text));
      const value = raw.includes("\0") ? raw.slice(0, raw.indexOf("\0")) : raw;
      const next = {
        group: String(table.value(row - 1, group) ?? ""),
        code: Number(table.value(row - 1, code) ?? 0),
        value,
      };
      const last = values.at(-1);
      if (last?.group === next.group && last.code === next.code) last.value += value;
      else values.push(next);
    }
    for (const each of values) each.value = each.value.replace(/ +$/, "");
    return values;
  }
}
