import { GeocellError } from "../../errors.js";
import { type CsvTable, decimalMarkOf } from "../../formats/csv.js";
import { type GeoJson, type GeoJsonFeature, inDegrees, shapesOf } from "../../formats/geojson.js";
import { type GivenMarking, markingsIn } from "../../formats/marking.js";
import { type SourceFile, release } from "../../formats/source-file.js";
import { LIST_FORMATS, formatOf } from "../../formats/table.js";
import { NUMBER_COLUMNS, type Row, RowError, columnName, isColumn, parseRow } from "./rows.js";

/** The rows of a placement list, and what is wrong with those that cannot be taken. */
export class List {
  readonly rows: Row[] = [];
  readonly problems: string[] = [];
  markings: GivenMarking[] = [];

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

function isHeader(cells: readonly string[]): boolean {
  return cells.map(columnName).filter(isColumn).length >= 3;
}

function readTable(list: List, table: CsvTable | undefined): void {
  const { file } = list;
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

function readFeatures(list: List, content: GeoJson): void {
  list.markings = content.markings;
  for (const [i, feature] of inDegrees(content, list.file).entries())
    list.add(`feature ${i + 1}`, () => rowOf(feature, `feature ${i + 1}`));
}

export async function readList(
  file: SourceFile,
  encoding: string | undefined,
  warn: (message: string) => void,
): Promise<List> {
  const list = new List(file.path);
  const content = (await formatOf(LIST_FORMATS, file)?.load())?.reader(file, { isHeader, encoding, warn });
  release(file);
  if (content && "features" in content) readFeatures(list, content);
  else readTable(list, content);
  // An exported table has its marking in a column. In a user's own, that name may mean paint.
  for (const text of new Set(list.rows.map(({ others }) => others?.marking)))
    if (/^(UNCLASSIFIED|RESTRICTED|CONFIDENTIAL|(TOP )?SECRET)( \/\/|$)/.test(text ?? ""))
      list.markings.push(...markingsIn(text));
  if (list.rows.length + list.problems.length === 0)
    throw new GeocellError("input", `${file.path}: it has no rows; to take a list's models away, use remove --source`);
  return list;
}
