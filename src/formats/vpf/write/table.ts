import type { Box } from "../../../geometry/box.js";
import type { Path } from "../../../geometry/path.js";
import type { Json } from "../../../util.js";
import { type Column, ELEMENT_SIZE, hasVariableRows, indexNameOf, isCoordinate, isText } from "../header.js";
import { encodeVpfText } from "../text.js";
import { encodeSpatialIndex, encodeThematicIndex } from "./indexes.js";
import { Output } from "./output.js";

export type ColumnSpec = Pick<Column, "name" | "type"> & Partial<Column>;

/** A path for a coordinate column; an id, or `[id, tile, external]`, for a triplet. */
export type Cell = Json | Path | undefined;

export interface TableSpec {
  description: string;
  narrative?: string;
  /** Without `id`, which is added and counts the rows from 1. A count defaults to 1, or to `*` for text. */
  columns: ColumnSpec[];
  rows: Iterable<Cell[]>;
  /** Its spatial index: the name, and the box of each row. */
  located?: [name: string, boxes: (Box | undefined)[]];
}

export type VpfFile = [path: string, bytes: Buffer];

function writeText(out: Output, { name, type, count }: Column, value: Cell): void {
  const width = type === "D" ? ELEMENT_SIZE.D : count;
  const none = width === "*" || type === "D" ? "" : width >= 3 ? "N/A" : "-".repeat(width);
  const bytes = encodeVpfText(type, typeof value === "string" ? value : none);
  if (width === "*") out.integer(bytes.length, 4);
  else if (bytes.length > width)
    throw new RangeError(`${JSON.stringify(value)} does not fit the ${width} bytes of ${name}`);
  out.raw(bytes);
  if (width !== "*") out.raw(Buffer.alloc(width - bytes.length, " "));
}

function writeCoordinates(out: Output, { type, count }: Column, value: Cell): void {
  const path = value instanceof Float64Array ? value : new Float64Array(0);
  const size = type === "B" || type === "Y" ? 8 : 4;
  const dimensions = ELEMENT_SIZE[type] / size;
  if (count === "*") out.integer(path.length / 3, 4);
  for (let i = 0, end = count === "*" ? path.length : count * 3; i < end; i += 3) {
    for (let d = 0; d < dimensions; d++) out.float(i < path.length ? path[i + d] : NaN, size);
  }
}

function writeTriplet(out: Output, value: Cell): void {
  const parts = Array.isArray(value) ? value.map(Number) : [Number(value ?? 0)];
  const codes = parts.map((part) => (part === 0 ? 0 : part < 0x100 ? 1 : part < 0x8000 ? 2 : 3));
  out.integer(
    codes.reduce<number>((type, code, i) => type | (code << (6 - 2 * i)), 0),
    1,
  );
  for (const [i, part] of parts.entries()) out.integer(part, codes[i] === 3 ? 4 : codes[i]);
}

function writeCell(out: Output, column: Column, value: Cell): void {
  const { name, type, count } = column;
  if (isText(type) || type === "D") writeText(out, column, value);
  else if (isCoordinate(type)) writeCoordinates(out, column, value);
  else if (type === "K") writeTriplet(out, value);
  else if (type !== "X") {
    const values = Array.isArray(value) ? value : count === "*" ? [] : [value];
    const size = ELEMENT_SIZE[type];
    const lowest = -(2 ** (size * 8 - 1));
    if (count === "*") out.integer(values.length, 4);
    for (let i = 0; i < (count === "*" ? values.length : count); i++) {
      const number = Number(values[i] ?? NaN);
      if (type === "F" || type === "R") out.float(number, size);
      else if (number < lowest || number >= -lowest) throw new RangeError(`${number} does not fit the column ${name}`);
      else out.integer(Number.isNaN(number) ? lowest : number, size);
    }
  }
}

/** A table with its indexes, the variable-length one if it needs that (MIL-STD-2407 §5.4.1). */
export function encodeTable(path: string, spec: TableSpec, littleEndian = true): VpfFile[] {
  const id: ColumnSpec = { name: "id", type: "I", description: "Row id" };
  const columns = [id, ...spec.columns].map((column): Column => ({
    count: isText(column.type) ? "*" : 1,
    description: column.name,
    ...column,
  }));
  const definitions = columns.map(
    ({ name, type, count, description, valueTable = "-", thematicIndex = "-", narrative = "-" }) =>
      `${name}=${type},${count},${name === "id" ? "P" : "N"},${description.replace(/[,:;]/g, " ")},${valueTable},${thematicIndex},${narrative},:`,
  );
  const header = encodeVpfText(
    "T",
    `${littleEndian ? "L" : "M"};${spec.description.replaceAll(";", ",")};${spec.narrative ?? "-"};${definitions.join("")};`,
  );
  const out = new Output(littleEndian);
  out.integer(header.length, 4);
  out.raw(header);
  const starts: number[] = [];
  const offsets = columns.map(({ thematicIndex }) => (thematicIndex === undefined ? undefined : ([] as number[])));
  for (const row of spec.rows) {
    out.integer(starts.push(out.length), 4);
    for (let c = 1; c < columns.length; c++) {
      offsets[c]?.push(out.length);
      writeCell(out, columns[c], row[c - 1]);
    }
  }
  if (out.length >= 2 ** 31) throw new RangeError(`${path} would be over the 2 GB that VPF allows a table`);
  const [bytes, folder] = [out.finish(), path.slice(0, path.lastIndexOf("/") + 1)];
  const files: VpfFile[] = [[path, bytes]];
  for (const [c, { name, type, count, thematicIndex = "" }] of columns.entries()) {
    const cells = offsets[c]?.map((at) => bytes.subarray(at, at + ELEMENT_SIZE[type] * Number(count)));
    if (cells)
      files.push([
        folder + thematicIndex,
        encodeThematicIndex(path.slice(folder.length), { name, type, count: Number(count) }, cells, littleEndian),
      ]);
  }
  const spatial = spec.located && encodeSpatialIndex(spec.located[1], littleEndian);
  if (spatial) files.push([folder + (spec.located?.[0] ?? ""), spatial]);
  if (!hasVariableRows(columns)) return files;

  const index = new Output(littleEndian);
  index.integer(starts.length, 4);
  index.integer(header.length + 4, 4);
  for (const [row, start] of starts.entries()) {
    index.integer(start, 4);
    index.integer((starts.at(row + 1) ?? out.length) - start, 4);
  }
  return [...files, [path.replace(/[^/]+$/, indexNameOf), index.finish()]];
}
