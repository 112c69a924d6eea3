import { posix } from "node:path";
import { hashOf } from "../../tiling/models/blob-spill.js";
import type { KeptModel, ModelKind } from "../../tiling/models/model.js";
import { libraryKey } from "../../tiling/models/library.js";
import { GeocellError } from "../../errors.js";
import { GT_ENTRY, MOVING, first, safeName } from "../../store/models/names.js";
import { libraryPath } from "../../store/names/library-file.js";
import { addTo, compareText, groupBy } from "../../util.js";
import type { List } from "./list.js";
import { materialOf } from "./materials.js";
import { type Row, RowError } from "./rows.js";

/** What a row says of its own representation, and not of its model. */
export type Given = Pick<Row, "file" | "interior" | "size" | "drawing" | "width" | "color">;

type Identity = Pick<KeptModel, "id" | "kind" | "name" | "model" | "facc" | "fsc">;

/** The rows that are one model, with what they agree on. */
export interface Draft extends Identity, Omit<Row, keyof Given | keyof Identity | "dis"> {
  /** The base materials that its rows name, in order. Absent if they name none. */
  materials?: string[];
  /** Those that give a representation. */
  rows: Given[];
}

export interface Drafts {
  /** The models that stand somewhere. */
  placed: Draft[];
  /** The models of the library. */
  entries: Draft[];
}

const AGREED = ["kind", "facc", "fsc", "dis", "z", "heading", "scale", "rtai", "layer"] as const;

function idOf(key: string): number {
  return parseInt(hashOf(key).slice(0, 12), 16);
}

function nameOf({ name, file, dis, facc }: Row): string {
  return name ?? (file === undefined ? undefined : posix.parse(file).name) ?? dis ?? facc ?? "";
}

/** Lines and polygons are each a model, since many share a name and an end, unless sizes say that they are its LODs. */
function keyOf(row: Row): string {
  const { lon, lat, drawing, size, facc, fsc, dis } = row;
  const where = lon === undefined ? [facc, fsc ?? 0, dis] : [lon === 180 ? -180 : lon, lat];
  const shape = drawing && size === undefined ? hashOf(`${String(row.width)} ${String(drawing.shapes)}`) : "";
  return `${nameOf(row).toLowerCase()}\n${where.join()}\n${shape}`;
}

function check(row: Row, kind: ModelKind): void {
  const { file, drawing, lon, lat } = row;
  const isTypical = kind === "gt" || kind === "moving";
  const faults: [boolean, string][] = [
    [(lon === undefined) !== (lat === undefined) || (lon === undefined && !isTypical), "it needs both lon and lat"],
    [
      drawing !== undefined && (kind !== "t2d" || file !== undefined),
      "a line or a polygon is a t2d model, and takes no file",
    ],
    [!drawing && file === undefined && (!isTypical || lon === undefined), "it needs a file"],
    [drawing?.kind === "line" && row.width === undefined, "a line needs a width in metres"],
    [
      row.interior !== undefined && (file === undefined || kind === "t2d" || kind === "moving"),
      "only the file of a gs or gt model can have an interior",
    ],
  ];
  const fault = faults.find(([isFaulty]) => isFaulty);
  if (fault) throw new RowError(fault[1]);
}

/** Several values of one column are all kept. */
function othersOf(rows: readonly Row[]): Row["others"] {
  if (!rows.some(({ others }) => others)) return undefined;
  const values = new Map<string, string[]>();
  for (const { others = {} } of rows) for (const [name, value] of Object.entries(others)) addTo(values, name, value);
  const joined = [...values]
    .sort(([a], [b]) => compareText(a, b))
    .map(([name, all]) => [name, [...new Set(all)].sort().join("; ")]);
  return Object.fromEntries(joined) as Row["others"];
}

function distinctMaterials(all: readonly string[]): Draft["materials"] {
  return all.length > 0 ? [...new Set(all)].sort() : undefined;
}

function draftOf(key: string, rows: readonly Row[]): Draft {
  const agreed: Partial<Row> = {};
  for (const column of AGREED) {
    let given: Row[typeof column];
    for (const row of rows) {
      const value = row[column];
      if (value !== undefined && value !== (given ??= value))
        throw new RowError(`its ${column} is ${String(given)}, and ${row.place} gives the same model ${String(value)}`);
    }
    (agreed as Record<typeof column, unknown>)[column] = given;
  }
  const [{ place, lon, lat, drawing }] = rows;
  const { facc = "", fsc = 0, dis, kind = dis !== undefined ? "moving" : drawing ? "t2d" : "gs" } = agreed;
  for (const row of rows) check(row, kind);
  if ((kind === "moving") !== (dis !== undefined))
    throw new RowError("a moving model needs dis, its DIS code, and no other takes one");
  if (facc === "" && kind !== "moving") throw new RowError("it needs facc, its feature code");
  const name = rows.map(nameOf).sort()[0];
  const model = dis ?? safeName(name);
  try {
    if (kind === "gt" || kind === "moving")
      libraryPath({ ...first(kind === "gt" ? GT_ENTRY : MOVING.geometry), facc, fsc, model, dis });
  } catch (error) {
    throw error instanceof GeocellError ? new RowError(error.message) : error;
  }
  const own = rows
    .filter((row) => row.file ?? row.drawing)
    .map(({ file, interior, size, drawing: shapes, width, color }) => ({
      file,
      interior,
      size,
      drawing: shapes,
      width,
      color,
    }));
  const { z, heading, scale, rtai, layer } = agreed;
  return {
    place,
    id: idOf(key),
    kind,
    name,
    model,
    facc,
    fsc,
    lon: lon === 180 ? -180 : lon,
    lat,
    z,
    heading,
    scale,
    rtai,
    layer,
    rows: own,
    materials: distinctMaterials(rows.flatMap((row) => materialOf(row) ?? [])),
    others: othersOf(rows),
  };
}

function distinct(rows: readonly Given[]): Given[] {
  const keyed = rows.map(
    (row) =>
      [
        JSON.stringify([row.file, row.interior, row.size, row.width, row.color, String(row.drawing?.shapes)]),
        row,
      ] as const,
  );
  return [...new Map(keyed)].sort(([a], [b]) => compareText(a, b)).map(([, row]) => row);
}

/** Groups rows into models. The files of a library model may come with any of its placements, or with all. */
export function draftsOf(list: List, warn: (message: string) => void): Drafts {
  const drafts = [...groupBy(list.rows, keyOf)].flatMap(
    ([key, rows]) => list.attempt(rows[0].place, () => draftOf(key, rows)) ?? [],
  );
  const isTypical = ({ kind }: Draft): boolean => kind === "gt" || kind === "moving";
  const entries = [...groupBy(drafts.filter(isTypical), libraryKey)].flatMap(([key, all]): Draft | [] => {
    const same = all.filter(({ rows }) => rows.length > 0);
    if (same.length === 0) return [];
    const { place, kind, name, model, facc, fsc } = same.reduce((a, b) => (b.name < a.name ? b : a));
    return {
      place,
      id: idOf(key),
      kind,
      name,
      model,
      facc: kind === "gt" ? facc : "",
      fsc: kind === "gt" ? fsc : 0,
      materials: distinctMaterials(all.flatMap(({ materials = [] }) => materials)),
      rows: distinct(same.flatMap(({ rows }) => rows)),
    };
  });
  const placed = drafts.filter(({ lon }) => lon !== undefined);
  for (const draft of placed) {
    const rows = isTypical(draft) ? [] : draft.rows.length > 1 ? distinct(draft.rows) : draft.rows;
    if (!isTypical(draft) && rows.length < draft.rows.length)
      warn(`${list.file}, ${draft.place}: ${draft.name} has the same row twice, which was taken once`);
    draft.rows = rows;
  }
  return { placed, entries };
}
