/** What a changed row of a file means for a placement list. */
import { GeocellError } from "../../errors.js";
import type { BaselineRow } from "../../features/baseline.js";
import type { Json } from "../../util.js";
import type { Values } from "../../versions/corrections.js";
import type { Edit } from "../correct/edits.js";
import type { ShownRow } from "../correct/shown.js";
import { attributeValue, refuse, refuseDerived } from "./cells.js";
import { type FileChange, cellIn } from "./file.js";
import { plainGeometry, shapesByKind } from "./geometry.js";

/** The column of a list that each CDB attribute comes from. */
const GIVES: Partial<Record<string, string>> = {
  AO1: "heading",
  RTAI: "rtai",
  LNAM: "name",
  SCALx: "scale",
  SCALy: "scale",
  SCALz: "scale",
  HGT: "scale",
};

/** A new row has no files of its own, so it places a model of its layer: the one that its MODL, name or code can mean. */
export function templateOf(change: FileChange): BaselineRow {
  const { baseline, cells, template } = change;
  if (template) return template;
  const modelIn = (row: BaselineRow): unknown =>
    cellIn(baseline, row, "cdb", "MODL") ?? cellIn(baseline, row, "cdb", "MMDC");
  for (const name of ["MODL", "MMDC", "name", "FACC"]) {
    const [column, cell = null] = [...cells].find(([{ of }]) => of === name) ?? [];
    const rows =
      column && cell !== null ? baseline.rows.filter((row) => cellIn(baseline, row, column.group, name) === cell) : [];
    if (new Set(rows.map(modelIn)).size === 1) return rows[0];
  }
  throw new GeocellError(
    "input",
    `${change.place}: it does not say which model of its layer it places; give its cdb_MODL, or copy a row`,
  );
}

function geometryOf(change: FileChange): Json | undefined {
  if (!change.figures) return undefined;
  const [[kind, shapes]] = shapesByKind(change.figures);
  const [lon, lat] = shapes[0][0];
  if (kind !== "point" || change.figures.length > 1 || !(Math.abs(lon) <= 180 && Math.abs(lat) <= 90))
    throw new GeocellError("input", `${change.place}: a model stands on one point, in degrees`);
  return plainGeometry(kind, shapes);
}

export function wishOfModels(change: FileChange, from: ShownRow, exported: BaselineRow): Edit {
  const { was, baseline, isDeleted } = change;
  const row = { coverage: from.coverage, class: from.class };
  if (isDeleted) return { ...row, row: from, isDeleted };
  const set: Values = {};
  const give = (name: string, value: Json, column: string): void => {
    if (name in set && set[name] !== value)
      refuse(change, column, `another column gives its ${name} too; change only one`);
    set[name] = value;
  };
  for (const [column, cell] of change.cells) {
    const name = column.group === "cdb" ? GIVES[column.of] : undefined;
    if (!was && (cell === null || cell === cellIn(baseline, exported, column.group, column.of))) continue;
    if (column.group === "own" && ["heading", "scale", "rtai"].includes(column.of))
      refuse(change, column.name, "the layer has it as cdb_AO1, cdb_SCALz or cdb_RTAI; change that");
    if (cell === null && (name ?? column.of === "name"))
      refuse(change, column.name, "every model has one; put a value back");
    if (column.group === "own") give(column.of, cell === null ? null : String(cell), column.name);
    else if (name === undefined) refuseDerived(change, column, cell);
    else if (column.of !== "HGT") give(name, attributeValue(change, column, cell), column.name);
    else {
      const z = change.figures?.[0].shape[0][2] ?? exported[4][2];
      const scale =
        (Number(attributeValue(change, column, cell)) - (z || 0)) / Number(cellIn(baseline, exported, "cdb", "BBH"));
      give(name, attributeValue(change, { name: `the scale for ${column.name}`, of: "SCALz" }, scale), column.name);
    }
  }
  const geometry = geometryOf(change);
  return was
    ? { ...row, row: from, set, geometry }
    : { ...row, set: { ...from.values, ...set }, geometry, model: from.stored?.content as Json };
}
