import { readFileSync } from "node:fs";
import { DbfTable, type DbfValue } from "../../../formats/shapefile/dbf.js";
import { FEATURE_CODE } from "../../../store/dictionaries.js";
import {
  ATTRIBUTES,
  ATTRIBUTES_BY_CODE,
  type Attribute,
  DEPRECATED_ATTRIBUTES,
  POINTERS,
  type Pointer,
} from "../../../store/vectors/attributes.js";
import type { Note } from "../../findings.js";
import type { Context, Located } from "../context.js";

/** A table by column, in which a blank cell is undefined. */
export interface Columns {
  place: Located;
  rowCount: number;
  values: Map<string, (DbfValue | undefined)[]>;
  isDeleted(row: number): boolean;
}

export const MAX_NAME = 10;
const TYPES = "CDLMN";
/** dBASE III, without and with a memo file. */
const VERSIONS = [0x03, 0x83];

const PATTERNS: Partial<Record<string, [RegExp, string]>> = {
  FACC: [FEATURE_CODE, "two capitals and three digits"],
  MODT: [/^[TSM]$/, "T or S"],
  MMDC: [/^\d+(\D\d+){6}$/, "seven DIS fields"],
};
const JUNCTION = /^\d{1,20}$/;
const JUNCTION_LIMIT = String(2n ** 64n);

function rangeProblem({ name, range, type, width }: Attribute, value: DbfValue): string | undefined {
  if (name.endsWith("JID")) {
    const text = String(value);
    return JUNCTION.test(text) && (text.length < 20 || text < JUNCTION_LIMIT) ? undefined : "a whole number below 2^64";
  }
  if (typeof value === "number")
    return range && (value < range[0] || value > range[1]) ? `from ${range[0]} to ${range[1]}` : undefined;
  const [pattern, form] = PATTERNS[name] ?? [];
  if (pattern && !pattern.test(String(value))) return form;
  return type === "C" && String(value).length > width ? `at most ${width} characters` : undefined;
}

/** Opens a dBASE table, and checks its structure. */
export function openTable({ file }: Located, note: Note): DbfTable {
  const bytes = readFileSync(file);
  const table = new DbfTable(bytes, file);
  if (!VERSIONS.includes(bytes[0])) note("dbf", `its first byte is ${bytes[0]}, not that of dBASE III`, "version");
  for (const [i, { name, type }] of table.fields.entries()) {
    if (name === "" || name.length > MAX_NAME || table.columnOf(name) !== i)
      note("dbf", `the column name "${name}" is blank, too long or used twice`, "name");
    if (!TYPES.includes(type)) note("dbf", `column ${name} has the type ${type}`, "type");
  }
  return table;
}

function checkPlace(name: string, isClassFile: boolean, note: Note): void {
  const attribute = ATTRIBUTES.get(name);
  if (DEPRECATED_ATTRIBUTES.includes(name)) note("deprecated", `the attribute ${name} is deprecated`);
  else if (!attribute) note("attribute-place", `${name} is not a CDB attribute`, "unknown");
  else if (isClassFile && !attribute.levels.class)
    note("attribute-place", `${name} is not allowed in a class file`, "class");
}

export type Table = Pick<DbfTable, "fields" | "rowCount" | "value" | "isDeleted">;

/** Reads a dBASE table of CDB attributes. */
export function readAttributes(context: Context, place: Located, isClassFile: boolean): Columns | undefined {
  return context.findings.examine(place, "dbf", (note) => columnsOf(place, openTable(place, note), isClassFile, note));
}

/** Checks the types, ranges and level of CDB attributes. */
export function columnsOf(place: Located, table: Table, isClassFile: boolean, note: Note): Columns {
  const { rowCount } = table;
  const values: Columns["values"] = new Map();
  for (const [column, { name, type }] of table.fields.entries()) {
    const attribute = ATTRIBUTES.get(name);
    checkPlace(name, isClassFile, note);
    // The dictionary calls junction ids numbers, and the text stores them as characters.
    const isTyped =
      !attribute ||
      attribute.type === type ||
      (name.endsWith("JID") && type === "N") ||
      (type === "F" && attribute.type === "N");
    if (!isTyped) note("attribute-type", `${name} has the type ${type}, not ${attribute.type}`, name);
    const cells: (DbfValue | undefined)[] = [];
    for (let row = 0, previous: DbfValue | undefined; row < rowCount && attribute; row++) {
      const value = table.isDeleted(row) ? undefined : table.value(row, column);
      cells.push(value);
      if (value === undefined || value === previous || !isTyped) continue;
      const problem = rangeProblem(attribute, value);
      if (problem === undefined) previous = value;
      else note("attribute-range", `row ${row + 1}: ${name} is ${JSON.stringify(value)}, and must be ${problem}`, name);
    }
    if (attribute) values.set(name, cells);
  }
  return { place, rowCount, values, isDeleted: (row) => table.isDeleted(row) };
}

type ListTable = Pick<DbfTable, "columnOf" | "integers">;

/** The linked lists of an extended attribute file. Each row is followed once, however many lists share it. */
export class Lists {
  private readonly next: Int32Array;
  private readonly codes: Int32Array;
  /** For each pointer and row, the number of the walk that has been there. */
  private readonly visited = new Map<Pointer, Int32Array>();
  private walks = 0;

  constructor(
    table: ListTable,
    private readonly isDefined: (pointer: "GEAI" | "VEAI", code: number) => boolean,
  ) {
    [this.next, this.codes] = ["LNK", "EAC"].map((name) => table.integers(table.columnOf(name)));
  }

  static open(context: Context, place: Located): Lists | undefined {
    return context.findings.examine(place, "dbf", (note) => Lists.of(context, place, openTable(place, note), note));
  }

  static of(context: Context, place: Located, table: ListTable, note: Note): Lists | undefined {
    const lacking = ["LNK", "GRP", "EAC", "EAV"].filter((name) => table.columnOf(name) < 0);
    if (lacking.length > 0) note("extended-link", `it lacks the column ${lacking.join(", ")}`);
    const vocabulary = context.vocabularyOf(place.layer);
    return lacking.length > 0 ? undefined : new Lists(table, (pointer, code) => vocabulary.hasExtended(pointer, code));
  }

  /** The CDB attributes in the list that starts at a row. */
  symbolsFrom(first: number): string[] {
    const symbols: string[] = [];
    for (
      let row = first;
      row >= 1 && row <= this.next.length && symbols.length <= ATTRIBUTES.size * 4;
      row = this.next[row - 1]
    ) {
      symbols.push(ATTRIBUTES_BY_CODE.get(this.codes[row - 1])?.name ?? "");
    }
    return symbols;
  }

  check(columns: Columns, note: Note): void {
    const { next, codes } = this;
    for (const pointer of POINTERS) {
      const starts = columns.values.get(pointer) ?? [];
      const visited = this.visited.get(pointer) ?? new Int32Array(starts.length > 0 ? next.length + 1 : 0);
      if (starts.length > 0) this.visited.set(pointer, visited);
      const defined = new Set<number>();
      for (let owner = 0; owner < starts.length; owner++) {
        const walk = ++this.walks;
        let row = Number(starts[owner] ?? 0);
        for (; row >= 1 && row <= next.length && visited[row] === 0; row = next[row - 1]) {
          visited[row] = walk;
          const code = codes[row - 1];
          if (defined.has(code)) continue;
          defined.add(code);
          if (pointer === "CEAI" ? code < 1 || code > 67 : !this.isDefined(pointer, code))
            note("extended-definition", `${pointer} leads to the code ${code}`, pointer);
        }
        if (row !== 0 && !(row >= 1 && row <= next.length))
          note("extended-link", `row ${owner + 1}: ${pointer} leads to row ${row} of ${next.length}`);
        else if (row !== 0 && visited[row] === walk)
          note("extended-link", `row ${owner + 1}: the list of ${pointer} never ends`);
      }
    }
  }
}

/** Checks a table's pointers against its tile's extended file, which may be missing or may already have been reported. */
export function checkPointers(columns: Columns, lists: Lists | undefined, hasFile: boolean, note: Note): void {
  if (lists) lists.check(columns, note);
  else if (!hasFile && POINTERS.some((pointer) => columns.values.get(pointer)?.some(Boolean))) {
    note("extended-link", "it has pointers to extended attributes, and the tile has no extended file");
  }
}
