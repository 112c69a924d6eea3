/** What a changed row of a file means for another producer's feature. */
import { type BaselineRow, digestOfFigures } from "../../features/baseline.js";
import { boxOf, covers } from "../../geometry/box.js";
import { isValid } from "../../geometry/validity.js";
import { GS_FEATURES } from "../../store/models/names.js";
import { componentOfKey } from "../../store/names/datasets.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { tileAt, tileKey } from "../../store/names/tile.js";
import { usageOf } from "../../store/vectors/components.js";
import { geocellOfBox } from "../../update/corrections/base.js";
import { boxOfGeometry, figuresIn } from "../../update/corrections/row.js";
import { kindOfPiece } from "../../update/corrections/vector-rows.js";
import type { Json } from "../../util.js";
import type { Values } from "../../versions/corrections.js";
import type { Edit } from "../correct/edits.js";
import type { ShownRow } from "../correct/shown.js";
import { attributeValue, isFree, refuse, refuseDerived } from "./cells.js";
import { type FileChange, cellIn } from "./file.js";
import { plainGeometry, shapesByKind } from "./geometry.js";

/** A feature of a base has no id, so it is found by its geometry, and among twins by its values. */
export function findInBase(
  { baseline }: FileChange,
  exported: BaselineRow,
  rows: readonly ShownRow[],
  taken: Set<ShownRow>,
): ShownRow | undefined {
  const agrees = (row: ShownRow): boolean =>
    Object.entries(row.values).every(([name, value]) => {
      const cell = cellIn(baseline, exported, "cdb", name);
      return (
        cell === null ||
        String(cell) === String(typeof value === "boolean" ? Number(value) : (value as string | number))
      );
    });
  const row = rows.find(
    (each) => !taken.has(each) && agrees(each) && digestOfFigures(figuresIn(each.geometry)) === exported[5],
  );
  if (row) taken.add(row);
  return row;
}

function geometryOf(change: FileChange, from: ShownRow, component: number): Json | undefined {
  if (!change.figures) return undefined;
  const [[kind, shapes], ...others] = shapesByKind(change.figures);
  const before = boxOfGeometry(from.geometry);
  const box = boxOf(shapes.flat());
  const fail = (cause: string): never => refuse(change, "its geometry", cause);
  if (others.length > 0 || kind !== kindOfPiece({ component }))
    fail("it would be of another kind; delete it, and add a row");
  if (!covers(geocellBounds(geocellOfBox(before)), box))
    fail("a feature of the base stays in its geocell; delete it, and add a row");
  if (kind === "area" && !shapes.every(isValid)) fail("its new boundary crosses itself");
  if (componentOfKey(component).dataset === GS_FEATURES && "MODL" in from.values) {
    const lod = typeof from.values.MLOD === "number" ? from.values.MLOD : DEEP_LOD;
    const [old, now] = [before, box].map(([lon, lat]) => tileKey(tileAt(lat, lon, lod)));
    if (old !== now) fail("it would leave the tile whose archive has its model");
  }
  return plainGeometry(kind, shapes);
}

/** Where a feature does not say how deep its model lies, it is taken to be in a tile of some 100 m. */
const DEEP_LOD = 10;

export function wishOfBase(change: FileChange, from: ShownRow, [, , , component]: BaselineRow): Edit {
  const row = { coverage: from.coverage, class: from.class, row: from };
  if (change.isDeleted) return { ...row, isDeleted: true };
  const usage = usageOf(componentOfKey(component));
  const set: Values = {};
  for (const [given, cell] of change.cells) {
    const column = given.group === "own" ? { ...given, group: "cdb" as const, of: given.name } : given;
    if (!isFree(column)) refuseDerived(change, column, cell);
    if (["FACC", "FSC"].includes(column.of) && "MODL" in from.values)
      refuse(change, column.name, "the file of its model is named after it");
    if (cell === null && usage?.mandatory.includes(column.of))
      refuse(change, column.name, "CDB needs it; put a value back");
    if (!(column.of in from.values) && !usage?.used.has(column.of))
      refuse(change, column.name, "CDB does not give this component that attribute");
    set[column.of] = cell === null ? null : attributeValue(change, column, cell);
  }
  return { ...row, set, geometry: geometryOf(change, from, component) };
}

/** A row that is added to a layer of the base is Geocell's own, and goes through the built-in mapping by its code. */
export function asAddition(change: FileChange): FileChange {
  const { baseline, template } = change;
  const given = new Map(baseline.columns.map((column, at) => [column, template?.[6][at] ?? null]));
  const cells: FileChange["cells"] = new Map([...given, ...change.cells]);
  const model = [...cells].find(([{ of }, cell]) => ["MODL", "MMDC"].includes(of) && cell !== null)?.[0];
  if (model)
    refuse(change, model.name, "a new row cannot place a model of the base; clear it, or ingest a placement list");
  if (![...cells].some(([{ of }, cell]) => of === "FACC" && cell !== null))
    refuse(change, "the layer", "a new row needs its FACC");
  for (const column of cells.keys()) if (column.of === "material" && !change.cells.has(column)) cells.delete(column);
  return { ...change, template: undefined, cells };
}
