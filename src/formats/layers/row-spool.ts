import { type Figure, fromWkb, putWkb, wkbSize } from "../../geometry/wkb.js";
import { SpillWriter } from "../../spill.js";
import { type Json, getOrAdd } from "../../util.js";
import type { Scratch } from "../scratch.js";
import { type LayerRow, type SourceLayer, repeatable } from "./layer.js";

const COLLECTION = 7;
const HEAD_BYTES = 8;

/** What is wrong with a row or else null, and then each value after the number of its column. */
type Entry = [string | null, ...Json[]];

/**
 * Rows of a format that is slow to parse, or whose columns are known only at its end. A record has the lengths of an
 * `Entry` as JSON and of the geometry as well-known binary, and then those two.
 */
export class RowSpool {
  private readonly spill: SpillWriter;
  private readonly columns = new Map<string, { name: string; isNumeric: boolean; place: number }>();

  constructor(scratch: Scratch) {
    this.spill = new SpillWriter(scratch.newFile, false);
  }

  add(values: Iterable<readonly [name: string, value: Json]>, figures: Figure[] | string): void {
    const entry: Entry = [typeof figures === "string" ? figures : null];
    for (const [name, value] of values) {
      const column = getOrAdd(this.columns, name, () => ({ name, isNumeric: false, place: this.columns.size }));
      column.isNumeric ||= typeof value === "number";
      entry.push(column.place, value);
    }
    const json = JSON.stringify(entry);
    const sound = typeof figures === "string" ? [] : figures;
    const geometryBytes = wkbSize(sound, true, COLLECTION);
    this.spill.append("", HEAD_BYTES + json.length * 3 + geometryBytes, (page, start) => {
      const jsonBytes = page.write(json, start + HEAD_BYTES);
      page.writeUInt32LE(jsonBytes, start);
      page.writeUInt32LE(geometryBytes, start + 4);
      return putWkb(page, start + HEAD_BYTES + jsonBytes, sound, true, COLLECTION);
    });
  }

  content(): Pick<SourceLayer, "columns" | "rows" | "outlines"> {
    return {
      columns: [...this.columns.values()].map(({ name, isNumeric }) => ({ name, isNumeric })),
      rows: repeatable(() => this.rows(true)),
      outlines: repeatable(() => this.rows(false)),
    };
  }

  private *rows(withValues: boolean): Generator<LayerRow> {
    let id = 0;
    for (const page of this.spill.pagesOf("")) {
      for (let start = 0; start < page.length;) {
        const middle = start + HEAD_BYTES + page.readUInt32LE(start);
        const end = middle + page.readUInt32LE(start + 4);
        const entry: Entry = withValues
          ? (JSON.parse(page.toString("utf8", start + HEAD_BYTES, middle)) as Entry)
          : [null];
        const values = new Array<Json | undefined>(withValues ? this.columns.size : 0).fill(undefined);
        for (let i = 1; i < entry.length; i += 2) values[entry[i] as number] = entry[i + 1];
        yield { id: ++id, values, figures: entry[0] ?? fromWkb(page.subarray(middle, end)) };
        start = end;
      }
    }
  }
}
