/** What was done to an exported GeoPackage. */
import { GeocellError } from "../../errors.js";
import {
  type Baseline,
  type BaselineColumn,
  type BaselineRow,
  type Cell,
  digestOfFigures,
  parseBaseline,
} from "../../features/baseline.js";
import { isFile } from "../../files.js";
import { ROW_COLUMN, readNotes } from "../../formats/geopackage/notes.js";
import { type FeatureTable, figuresIn, listTables, readTable } from "../../formats/geopackage/reader.js";
import { attributeNames } from "../../formats/layers/features.js";
import type { Figure } from "../../geometry/wkb.js";
import { addNew } from "../../util.js";

/** A row of the file that differs from what was exported, or is gone. */
export interface FileChange {
  baseline: Baseline;
  /** For messages. */
  place: string;
  /** The row that it was exported as. */
  was?: BaselineRow;
  /** For a new row: the one that it was copied from. */
  template?: BaselineRow;
  /** The cells that differ from either; without them, all. */
  cells: Map<BaselineColumn, Cell | boolean>;
  /** If they are new. */
  figures?: Figure[];
  isDeleted?: true;
}

function refusal(place: string, cause: string): GeocellError {
  return new GeocellError("input", `${place}: ${cause}`);
}

function changesIn(
  file: string,
  table: FeatureTable,
  baseline: Baseline,
  warn: (message: string) => void,
): FileChange[] {
  const layer = `${file}, ${table.name}`;
  const content = readTable(file, table.name, table.geometryColumn) ?? { columns: [], rows: [] };
  const names = content.columns.map(({ name }) => name.toLowerCase());
  const key = names.indexOf(ROW_COLUMN);
  if (key < 0)
    throw refusal(layer, `its column ${ROW_COLUMN} is gone, so its rows cannot be told apart; export it again`);
  if (table.srs !== "EPSG:4326")
    throw refusal(layer, "it is no longer in EPSG:4326; edit it in the system that it was exported in");
  const exported = new Map(baseline.columns.map((column, at) => [column.name.toLowerCase(), { column, at }]));
  const own = attributeNames({ place: layer, description: "", columns: content.columns, rows: [] });
  const columns = content.columns.flatMap(({ name }, c) =>
    c === key
      ? []
      : { c, ...(exported.get(names[c]) ?? { column: { name, group: "own" as const, of: own[c] }, at: -1 }) },
  );
  const gone = baseline.columns.filter(({ name }) => !names.includes(name.toLowerCase())).map(({ name }) => name);
  if (gone.length > 0) warn(`${layer}: it no longer has ${gone.join(", ")}, so those values stay as they are`);

  const rows = new Map(baseline.rows.map((row) => [row[0], row]));
  const seen = new Set<BaselineRow>();
  const changes = content.rows.flatMap(({ id, values, geometry }): FileChange[] => {
    const place = `${layer}, feature ${id}`;
    const from = rows.get(Number(values[key]));
    // A copy has the number of its original, and comes after it.
    const was = from && addNew(seen, from) ? from : undefined;
    const figures = figuresIn(geometry);
    if (typeof figures === "string") throw refusal(place, figures);
    if (figures.length === 0) throw refusal(place, "it has no geometry; draw one, or delete the row");
    const cells: FileChange["cells"] = new Map();
    for (const { c, column, at } of columns) {
      const value = values[c] as Cell | boolean;
      const before = (at < 0 ? undefined : from?.[6][at]) ?? null;
      if (!from || (typeof value === "boolean" ? Number(value) : value) !== before) cells.set(column, value);
    }
    const isRedrawn = !was || digestOfFigures(figures) !== was[5];
    if (!isRedrawn && cells.size === 0) return [];
    return [
      { baseline, place, was, template: was ? undefined : from, cells, figures: isRedrawn ? figures : undefined },
    ];
  });
  const deleted = baseline.rows.filter((row) => !seen.has(row));
  return changes.concat(
    deleted.map((was) => ({
      baseline,
      place: `${layer}, ${ROW_COLUMN} ${was[0]}`,
      was,
      cells: new Map(),
      isDeleted: true,
    })),
  );
}

/** A layer that is missing was not copied, and says nothing. */
export function readChanges(file: string, warn: (message: string) => void): FileChange[] {
  if (!isFile(file)) throw refusal(file, "no such file");
  const { tables } = listTables(file);
  const notes = readNotes(file);
  const stray = tables.filter(({ name }) => !notes.has(name.toLowerCase())).map(({ name }) => name);
  if (stray.length === tables.length)
    throw refusal(
      file,
      "it has no record of an export from a store; export a GeoPackage without --lod, and change it in place or copy it with ogr2ogr",
    );
  if (stray.length > 0)
    throw refusal(
      file,
      `${stray.join(", ")} was not exported from the store; move its rows into a layer that was, or ingest it as a source`,
    );
  const seen = new Set<string>();
  return tables.flatMap((table) => {
    const note = notes.get(table.name.toLowerCase()) ?? "";
    if (!addNew(seen, note)) throw refusal(file, `${table.name} is a copy of another of its layers; keep one of them`);
    return changesIn(file, table, parseBaseline(note, `${file}, ${table.name}`), warn);
  });
}

/** What a column has in a row as it was exported. */
export function cellIn(
  { columns }: Baseline,
  row: BaselineRow | undefined,
  group: BaselineColumn["group"],
  name: string,
): Cell {
  return row?.[6][columns.findIndex((column) => column.group === group && column.of === name)] ?? null;
}
