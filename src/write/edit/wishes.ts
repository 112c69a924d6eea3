/** Turns the changed rows of a file into edits of the version that it was exported from. */
import { GeocellError } from "../../errors.js";
import type { BaselineRow } from "../../features/baseline.js";
import { type Box, boxOf, grown } from "../../geometry/box.js";
import type { Overlay } from "../../overlay/overlay.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { type Scope, rowKeyOf } from "../../update/corrections/row.js";
import { storedTable } from "../../update/corrections/tables.js";
import { VectorTable } from "../../update/corrections/vector-table.js";
import { ADDED, BASE_KEY } from "../../versions/corrections.js";
import type { Edit } from "../correct/edits.js";
import { rowOfGenerated } from "../correct/matching.js";
import type { ShownRow } from "../correct/shown.js";
import { asAddition, findInBase, wishOfBase } from "./base.js";
import { refuse } from "./cells.js";
import type { FileChange } from "./file.js";
import { templateOf, wishOfModels } from "./models.js";
import { wishOfVectors } from "./vectors.js";

function nearestRow({ figures = [] }: FileChange, rows: readonly BaselineRow[]): BaselineRow {
  const [lon, lat] = figures[0].shape[0];
  const distanceOf = ([, , , , [x, y]]: BaselineRow): number => Math.hypot(x - lon, y - lat);
  return rows.reduce((best, row) => (distanceOf(row) < distanceOf(best) ? row : best));
}

/** A new row joins the source that its `library` names, or else that of the nearest row of its layer. */
export function sourceOf(change: FileChange): SourceName {
  const { baseline, was, template, cells } = change;
  const [column, named = null] = was ? [] : ([...cells].find(([{ group }]) => !group) ?? []);
  const rows =
    named === null ? baseline.rows : baseline.rows.filter((row) => baseline.sources[row[1]].library === named);
  if (rows.length === 0) refuse(change, column?.name ?? "", `the layer has no feature of ${String(named)}`);
  const { database, library } =
    baseline.sources[(was ?? (named === null ? template : undefined) ?? nearestRow(change, rows))[1]];
  return !was && sourceKey({ database, library }) === BASE_KEY ? ADDED : { database, library };
}

function isOfList(view: Overlay, source: SourceName): boolean {
  return sourceKey(source) !== BASE_KEY && !(storedTable(view, source) instanceof VectorTable);
}

/** Where the rows are that some changes were exported as, or copied from, and where new ones lie. */
export function scopeOf(view: Overlay, source: SourceName, changes: readonly FileChange[]): Scope {
  const isList = isOfList(view, source);
  const rows = changes
    .map((change) => change.was ?? (isList ? templateOf(change) : change.template))
    .filter((row) => row !== undefined);
  const boxes = rows.map(([, , , , [lon, lat]]): Box => [lon, lat, lon, lat]);
  return { boxes: boxes.map((box) => grown(box, 1e-9)), components: [...new Set(rows.map((row) => row[3]))] };
}

export function boxesOfNew(changes: readonly FileChange[]): Box[] {
  return changes.flatMap(({ was, figures = [] }) => (was ? [] : [boxOf(figures.flatMap(({ shape }) => shape))]));
}

export function wishesOfGenerated(changes: readonly FileChange[]): Edit[] {
  return changes.map((change) => {
    const { baseline, was, isDeleted, cells } = change;
    if (!was || !isDeleted)
      refuse(
        change,
        [...cells.keys()].at(0)?.name ?? "its geometry",
        "it is generated; delete it, or change the feature that it is made for",
      );
    const row = rowOfGenerated(baseline.class, was[4]);
    return { coverage: row.coverage, class: row.class, row, isDeleted };
  });
}

/** `rows` are those of the version in the changes' scope. */
export function wishesOf(
  view: Overlay,
  source: SourceName,
  changes: readonly FileChange[],
  rows: readonly ShownRow[],
): Edit[] {
  const byKey = new Map(rows.map((row) => [rowKeyOf(row), row]));
  const found = (change: FileChange, row: ShownRow | undefined): ShownRow => {
    if (row) return row;
    throw new GeocellError("input", `${change.place}: the store has no such feature; export it again from this store`);
  };
  const rowOf = (change: FileChange, exported: BaselineRow): ShownRow =>
    found(change, byKey.get(rowKeyOf({ ...change.baseline, id: exported[2] })));
  const taken = new Set<ShownRow>();
  const wishes = new Map<ShownRow | FileChange, Edit>();
  for (const change of changes) {
    const { was, template, baseline } = change;
    const table = sourceKey(source) === BASE_KEY ? undefined : storedTable(view, source);
    if (!table && was) wishes.set(change, wishOfBase(change, found(change, findInBase(change, was, rows, taken)), was));
    else if (!(table instanceof VectorTable)) {
      const exported = was ?? templateOf(change);
      wishes.set(change, wishOfModels(change, rowOf(change, exported), exported));
    } else if (sourceKey(baseline.sources[0]) === BASE_KEY) {
      const row = { coverage: ADDED.library, class: `${baseline.class}_added` };
      wishes.set(change, wishOfVectors(asAddition(change), undefined, undefined, table.remapper, row));
    } else {
      const exported = was ?? template;
      const from = exported && rowOf(change, exported);
      const key = was && from ? from : change;
      wishes.set(
        key,
        wishOfVectors(change, from, wishes.get(key), table.remapper, {
          coverage: baseline.coverage,
          class: baseline.class,
        }),
      );
    }
  }
  return [...wishes.values()];
}
