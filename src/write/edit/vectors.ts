/** What a changed row of a file means for a source of vectors. */
import { GeocellError } from "../../errors.js";
import type { Cell } from "../../features/baseline.js";
import type { Geometry } from "../../features/geojson.js";
import type { Kind } from "../../geometry/path.js";
import { MATERIAL, type Remapper, overriddenBy, ownValues } from "../../sources/vectors/mapping/remapper.js";
import { materialIndices } from "../../store/dictionaries.js";
import { usageOf } from "../../store/vectors/components.js";
import { type RowClass, collected, figuresIn, membersOf } from "../../update/corrections/row.js";
import { asDrawn, kindOfPiece } from "../../update/corrections/vector-rows.js";
import { type Json, compareText } from "../../util.js";
import type { Values } from "../../versions/corrections.js";
import type { Edit } from "../correct/edits.js";
import type { ShownRow } from "../correct/shown.js";
import { attributeValue, isFree, refuse, refuseDerived } from "./cells.js";
import { type FileChange, cellIn } from "./file.js";
import { kindOfGeometry, plainGeometry, shapesByKind } from "./geometry.js";

const CODES = ["f_code", "facc"];

/** An export writes a list, a related row, and a number among texts as JSON. */
function typedLike(before: Json | undefined, cell: Cell | boolean): Json {
  if (typeof cell !== "string" || before === undefined || before === null || typeof before === "string") return cell;
  try {
    return JSON.parse(cell) as Json;
  } catch {
    return cell;
  }
}

function ownChanges(change: FileChange, before: Values): Values {
  const set: Values = {};
  for (const [column, cell] of change.cells)
    if (column.group === "own") set[column.of] = typedLike(before[column.of], cell);
  for (const [column, cell] of change.cells) {
    if (column.group !== "cdb" || column.of !== "FACC" || (cell === null && !change.was)) continue;
    const name = CODES.find((each) => each in before || each in set) ?? CODES[0];
    const code = attributeValue(change, column, cell);
    if ((set[name] ?? code) !== code)
      refuse(change, column.name, `${name} is ${JSON.stringify(set[name])}; change only that`);
    set[name] = code;
  }
  return set;
}

/** The CDB attributes that the file gives where the mapping gives others. One that a changed value now gives is let go. */
function overrides(
  change: FileChange,
  row: RowClass,
  before: Values,
  after: Values,
  kind: Kind,
  remapper: Remapper,
): Values {
  const [old, now] = [before, after].map(
    (values) => remapper.map({ ...row, values: ownValues(values) }, kind, false)[0],
  );
  const mappedIn = (mapped: typeof now, symbol: string): Json =>
    symbol === "MATERIAL" ? mapped.material : (mapped.attributes[symbol] ?? null);
  const set: Values = {};
  for (const name of Object.keys(before)) {
    const symbol = overriddenBy(name);
    if (symbol !== undefined && mappedIn(old, symbol) !== mappedIn(now, symbol)) set[name] = null;
  }
  for (const [column, cell] of change.cells) {
    const isMaterial = column.group === "cdb" && column.of === "material";
    if (column.group === "own" || (column.group === "cdb" && column.of === "FACC")) continue;
    // What a code means follows that code.
    if (column.group === "meant" && after[column.of] !== before[column.of]) continue;
    if (!isMaterial && !isFree(column)) {
      refuseDerived(change, column, cell);
      continue;
    }
    const name = isMaterial ? MATERIAL : `cdb_${column.of}`;
    const mapped = mappedIn(now, overriddenBy(name) ?? "");
    const value = cell === null || isMaterial ? cell : attributeValue(change, column, cell);
    if (value === null && change.was && mapped !== null && !(name in before))
      refuse(change, column.name, "the mapping gives it; change or clear the source's own column");
    if (value === null || value === mapped) {
      if (name in before) set[name] = null;
      continue;
    }
    if (isMaterial && !materialIndices().has(String(value)))
      refuse(change, column.name, `${String(value)} is no base material, such as BM_CONCRETE`);
    if (!isMaterial && !usageOf(now.component)?.used.has(column.of))
      refuse(change, column.name, `CDB does not give a ${kind} of dataset ${now.component.dataset} that attribute`);
    set[name] = value;
  }
  return set;
}

/** A row that was exported shows the height and the direction that the mapping gave it. */
function drawn(change: FileChange, from: ShownRow | undefined, remapper: Remapper): Geometry[] {
  const { baseline, was, template, figures = [] } = change;
  const exported = was ?? template;
  return shapesByKind(figures).map(([kind, shapes]) => {
    if (!from || !exported) return plainGeometry(kind, shapes);
    const [, , z] = exported[4];
    const isAbsolute = cellIn(baseline, exported, "cdb", "AHGT") === 1;
    const heights = new Set(shapes.flat().flatMap((path) => [...path].filter((_, i) => i % 3 === 2)));
    if (!isAbsolute && z !== 0 && [...heights].some((each) => each !== z && each !== 0))
      refuse(change, "its Z", "that follows from its values; change those");
    const hasZ = [...heights].some((each) => each !== 0) && (isAbsolute || z === 0);
    return asDrawn(remapper, from, kind, shapes, hasZ);
  });
}

/** `from` is the row that it was exported as, or copied from. A row with parts of several kinds was exported once for each. */
export function wishOfVectors(
  change: FileChange,
  from: ShownRow | undefined,
  earlier: Edit | undefined,
  remapper: Remapper,
  row: RowClass,
): Edit {
  const { was, figures, isDeleted } = change;
  const before = from?.values ?? {};
  const members = was && from ? membersOf(earlier?.geometry ?? from.geometry) : [];
  const others = was ? members.filter((each) => kindOfGeometry(each) !== kindOfPiece({ component: was[3] })) : [];
  if (isDeleted && others.length === 0) return { ...row, row: from, isDeleted };
  const all = [...others, ...drawn(change, from, remapper)].sort((a, b) =>
    compareText(kindOfGeometry(a), kindOfGeometry(b)),
  );
  const geometry = (figures ?? isDeleted) ? collected(all) : earlier?.geometry;
  const own = ownChanges(change, before);
  const [{ kind }] = figuresIn(geometry ?? from?.geometry ?? null);
  const set = { ...earlier?.set, ...own, ...overrides(change, row, before, { ...before, ...own }, kind, remapper) };
  if (was) return { ...row, row: from, set, geometry };
  const values = { ...before, ...set };
  const columns = change.baseline.columns.filter(({ group, of }) => group === "own" && CODES.includes(of));
  if (columns.length > 0 && remapper.map({ ...row, values }, kind, false)[0].fallback === "no code")
    throw new GeocellError("input", `${change.place}: a new row needs its code in ${columns[0].name}, such as AL015`);
  return { ...row, set: values, geometry };
}
