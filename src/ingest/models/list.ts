import { GeocellError } from "../../errors.js";
import { readBounded } from "../../files.js";
import { decimalMarkOf, readCsv } from "../../formats/csv.js";
import { type GeoJsonFeature, inDegrees, readGeoJsonFile, shapesOf } from "../../formats/geojson.js";
import { NUMBER_COLUMNS, type Row, RowError, columnName, isColumn, parseRow } from "./rows.js";

/** The rows of a placement list, and what is wrong with those that cannot be taken. */
export class List {
  readonly rows: Row[] = [];
  readonly problems: string[] = [];

  constructor(readonly file: string) {}

  /** Runs a step for one row, and notes why if it cannot be taken. */
  attempt<T>(place: string, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      this.problems.push(`${this.file}, ${place}: ${error.message}`);
      return undefined;
    }
  }

  add(place: string, read: () => Row): void {
    this.attempt(place, () => this.rows.push(read()));
  }
}

/** A million rows take a tenth of this. */
const MAX_MEGABYTES = 500;

function readTable(list: List, bytes: Buffer, encoding: string | undefined, warn: (message: string) => void): void {
  const { file } = list;
  const isHeader = (cells: readonly string[]): boolean => cells.map(columnName).filter(isColumn).length >= 3;
  const table = readCsv(bytes, file, { isHeader, encoding, warn });
  if (!table)
    throw new GeocellError(
      "input",
      `${file}: it is not a VPF database, and it has no header as a placement list does, with the columns lon, lat, file, facc and name`,
    );
  const names = table.header.cells.map(columnName);
  const [lon, lat] = ["lon", "lat"].map((name) => names.includes(name));
  const twice = names.find((name, i) => name !== "" && names.indexOf(name) < i);
  if (twice !== undefined || lon !== lat) {
    const cause = twice === undefined ? `no column ${lon ? "lat" : "lon"}` : `two columns for ${twice}`;
    throw new GeocellError("input", `${file}, line ${table.header.line}: the header has ${cause}`);
  }
  const numbers = NUMBER_COLUMNS.map((name) => names.indexOf(name));
  const mark = decimalMarkOf(table.rows.flatMap(({ cells }) => numbers.map((at) => cells[at] ?? "")));
  for (const { line, cells } of table.rows) {
    // Lists that were joined, or printed in pages, repeat their header.
    if (names.every((name, i) => columnName(cells.at(i) ?? "") === name)) continue;
    list.add(`line ${line}`, () => {
      const stray = cells.findIndex((cell, i) => cell !== "" && !names.at(i));
      if (stray >= 0)
        throw new RowError(
          `"${cells[stray]}" is under no heading; put cells that contain the separator in quotation marks`,
        );
      return parseRow(
        `line ${line}`,
        cells.map((cell, i) => [names[i], cell]),
        mark,
      );
    });
  }
}

function rowOf({ geometry, properties }: GeoJsonFeature, place: string): Row {
  const cells = Object.entries(properties).map(([key, value]): [string, string] => [
    columnName(key),
    value === null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value).trim(),
  ]);
  const drawing = geometry === null ? undefined : shapesOf(geometry);
  if (typeof drawing === "string") throw new RowError(drawing);
  const row = parseRow(place, cells, ".");
  if (!drawing) return row;
  const [lon, lat, z] = drawing.shapes[0][0];
  if (drawing.kind !== "point") return { ...row, lon, lat, drawing };
  if (drawing.shapes.length > 1) throw new RowError("it has several points; give each a feature of its own");
  return { ...row, lon, lat, z: row.z ?? (z === 0 ? undefined : z) };
}

function readFeatures(list: List): void {
  const features = inDegrees(readGeoJsonFile(list.file), list.file);
  for (const [i, feature] of features.entries()) list.add(`feature ${i + 1}`, () => rowOf(feature, `feature ${i + 1}`));
}

export function readList(file: string, encoding: string | undefined, warn: (message: string) => void): List {
  const list = new List(file);
  if (/json$/i.test(file)) readFeatures(list);
  else readTable(list, readBounded(file, MAX_MEGABYTES, "divide the list"), encoding, warn);
  if (list.rows.length + list.problems.length === 0)
    throw new GeocellError("input", `${file}: it has no rows; to take a list's models away, use remove --source`);
  return list;
}
