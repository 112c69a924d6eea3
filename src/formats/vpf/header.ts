import { damaged } from "../../errors.js";

/** Bytes for one element of each column type (MIL-STD-2407 Table 62). A triplet, `K`, gives its own size. */
export const ELEMENT_SIZE = {
  T: 1,
  L: 1,
  N: 1,
  M: 1,
  S: 2,
  I: 4,
  F: 4,
  R: 8,
  C: 8,
  Z: 12,
  B: 16,
  Y: 24,
  D: 20,
  X: 0,
  K: 0,
};

export type ColumnType = keyof typeof ELEMENT_SIZE;

export interface Column {
  /** In lower case. */
  name: string;
  type: ColumnType;
  /** `*` when each row gives its own count. */
  count: number | "*";
  description: string;
  valueTable?: string;
  thematicIndex?: string;
  narrative?: string;
}

export interface Header {
  littleEndian: boolean;
  description: string;
  narrative?: string;
  columns: Column[];
  /** Where the first row starts. */
  size: number;
}

export function isText(type: ColumnType): boolean {
  return type === "T" || type === "L" || type === "N" || type === "M";
}

export function isNumber(type: ColumnType): boolean {
  return "SIFR".includes(type);
}

export function isCoordinate(type: ColumnType): boolean {
  return type === "C" || type === "Z" || type === "B" || type === "Y";
}

export function hasVariableRows(columns: readonly Pick<Column, "type" | "count">[]): boolean {
  return columns.some((column) => column.type === "K" || (column.count === "*" && column.type !== "X"));
}

/** The name of a table's variable-length index. */
export function indexNameOf(table: string): string {
  return table === "fcs" ? "fcz" : `${table.slice(0, -1)}x`;
}

function reference(text: string | undefined): string | undefined {
  const name = text?.trim().toLowerCase();
  return name === "" || name === "-" ? undefined : name;
}

/** A name, a type and a count begin a column. Descriptions may hold the separators, so nothing else is relied on. */
const COLUMN_START = /[;:]\s*([A-Za-z][^\s=;:,]*)\s*=\s*([A-Za-z])\s*,\s*(\*|\d+)\s*,/g;

function parseColumns(text: string, file: string): { columns: Column[]; start: number } {
  const matches = [...text.matchAll(COLUMN_START)];
  if (matches.length === 0) throw damaged(file, "its header defines no columns, so it is not a VPF table");
  const columns = matches.map((match, i): Column => {
    const [name, type] = [match[1].toLowerCase(), match[2].toUpperCase()];
    if (!(type in ELEMENT_SIZE)) throw damaged(file, `column ${name} has the unknown type ${type}`);
    const rest = text.slice(match.index + match[0].length, matches.at(i + 1)?.index).replace(/:?\s*;[\s\0]*$/, "");
    if (/:[^,:]*=/.test(rest)) throw damaged(file, `the definition of the column after ${name} cannot be read`);
    const parts = rest.split(",");
    return {
      name,
      type: type as ColumnType,
      count: match[3] === "*" ? "*" : Number(match[3]),
      description: parts.at(1)?.trim() ?? "",
      valueTable: reference(parts.at(2)),
      thematicIndex: reference(parts.at(3)),
      narrative: reference(parts.at(4)),
    };
  });
  return { columns, start: matches[0].index };
}

/** MIL-STD-2407 §5.4.1.1. */
export function parseHeader(bytes: Buffer, file: string): Header {
  if (bytes.length < 8) throw damaged(file, `with ${bytes.length} bytes it is too short to be a VPF table`);
  const order = /^[LM];/i.exec(bytes.toString("latin1", 4, 6))?.[0].toUpperCase();
  const littleEndian = order !== "M;";
  const length = littleEndian ? bytes.readUInt32LE(0) : bytes.readUInt32BE(0);
  if (length > bytes.length - 4) {
    throw damaged(file, `its header claims ${length} bytes, but the file has ${bytes.length}`);
  }
  const text = bytes.toString("latin1", order ? 6 : 4, 4 + length);
  const { columns, start } = parseColumns(text, file);
  const lead = text.slice(0, start).split(";");
  const narrative = lead.length > 1 ? reference(lead.pop()) : undefined;
  return { littleEndian, description: lead.join(";").trim(), narrative, columns, size: 4 + length };
}

/** The tables of entity and connected nodes, edges, faces and text. */
export type PrimitiveName = "end" | "cnd" | "edg" | "fac" | "txt";
