/** Turns changes to the rows that a version shows into the corrections that their source is to have. */
import { GeocellError } from "../../errors.js";
import { sha256 } from "../../hash.js";
import type { Overlay } from "../../overlay/overlay.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { MODEL } from "../../update/corrections/list-table.js";
import {
  type RowClass,
  addedRow,
  classKey,
  isSameGeometry,
  outcomeOf,
  rowKeyOf,
  targetOf,
} from "../../update/corrections/row.js";
import type { StoredRow } from "../../update/corrections/table.js";
import { storedTable } from "../../update/corrections/tables.js";
import type { Pieces } from "../../update/corrections/vector-rows.js";
import { VectorTable } from "../../update/corrections/vector-table.js";
import { type Json, addNew } from "../../util.js";
import {
  BASE_KEY,
  type Correction,
  type Corrections,
  type Values,
  readCorrections,
} from "../../versions/corrections.js";
import { readProvenance } from "../../versions/provenance.js";
import { sourceTitle } from "../../versions/sources.js";
import type { ShownRow } from "./shown.js";

export interface Edit extends RowClass {
  /** Without it, a row is added. */
  row?: ShownRow;
  set?: Values;
  geometry?: Json;
  isDeleted?: true;
  /** For a list: the whole model, where it is new; and for one that is added, the id that it has elsewhere. */
  model?: Json;
  id?: number;
}

export interface EditCounts {
  changed: number;
  added: number;
  deleted: number;
}

export function countsOf(edits: readonly Edit[]): EditCounts {
  const added = edits.filter(({ row }) => !row).length;
  const deleted = edits.filter(({ isDeleted }) => isDeleted).length;
  return { changed: edits.length - added - deleted, added, deleted };
}

function isEqual(a: Json | undefined, b: Json | undefined): boolean {
  return JSON.stringify(a ?? null) === JSON.stringify(b ?? null);
}

/** Undefined if it then changes nothing. */
function amended(old: Correction, edit: Edit): Correction | undefined {
  const { was } = old;
  if (edit.isDeleted) return was && { ...old, set: undefined, geometry: undefined, model: undefined, isDeleted: true };
  const differs = ([name, value]: [string, Json]): boolean => !isEqual(value, was?.values[name]);
  const set = Object.fromEntries(Object.entries({ ...old.set, ...edit.set }).filter(differs));
  const drawn = edit.geometry ?? old.geometry;
  const geometry = was && drawn !== undefined && isSameGeometry(drawn, was.geometry) ? undefined : drawn;
  if (Object.keys(set).length === 0 && geometry === undefined) return undefined;
  const model = MODEL in set ? (edit.model ?? old.model) : undefined;
  return { ...old, set, geometry, model, gaps: edit.geometry === undefined ? old.gaps : undefined };
}

/** Whether a new correction says anew all that one which clashed had said. */
function replaces(now: Correction, dormant: Correction): boolean {
  const names = Object.keys(dormant.set ?? {});
  const coversAll =
    names.every((name) => name in (now.set ?? {})) && (dormant.geometry === undefined || now.geometry !== undefined);
  return dormant.status === "clashing" && (now.isDeleted ?? (!dormant.isDeleted && coversAll));
}

/** Other values go through the mapping again, which must then be the one that the source was read with. */
function checkMapping(view: Overlay, source: SourceName, edits: readonly Edit[]): void {
  const table =
    !edits.some(({ row }) => row?.stored) || readProvenance(view, source) ? undefined : storedTable(view, source);
  if (!(table instanceof VectorTable)) return;
  for (const { row, isDeleted } of edits)
    if (row?.stored && !row.correction && !isDeleted && !table.isMappedAlike(row.stored as StoredRow<Pieces>))
      throw new GeocellError(
        "refused",
        `${sourceTitle(source)}/${rowKeyOf(row)}: the store does not hold the mapping that this was read with; ingest the source again with that mapping, and then correct it`,
      );
}

export function withEdits(view: Overlay, source: SourceName, edits: readonly Edit[]): Corrections {
  checkMapping(view, source, edits);
  if (sourceKey(source) === BASE_KEY && edits.some(({ row }) => !row))
    throw new GeocellError(
      "refused",
      "a feature that was deleted from the base cannot be changed; take that correction back first",
    );
  const stored = readCorrections(view, source);
  const all = new Map(stored.corrections.map((each) => [each.id, each]));
  const dormant = new Map(stored.corrections.filter(({ status }) => status).map((each) => [targetOf(each), each]));
  const ids = new Set(all.keys());
  const newId = (facts: unknown): string => {
    for (let n = 0; ; n++) {
      const id = sha256(JSON.stringify([sourceKey(source), facts, n]), 8);
      if (addNew(ids, id)) return id;
    }
  };
  const isBase = sourceKey(source) === BASE_KEY;
  // A feature of the base has no id, so it is known by what a correction has made of it.
  const outcomes = new Map((isBase ? stored.corrections : []).map((each) => [textOf(outcomeOf(each)), each]));
  for (const edit of edits) {
    const { coverage, row } = edit;
    const old = row?.correction ?? (row && isBase ? outcomes.get(textOf(row)) : undefined);
    const was = row && { values: row.values, geometry: row.geometry };
    const id = old?.id ?? newId([classKey(edit), was ?? [edit.set, edit.geometry]]);
    const number = row ? (row.stored ? row.id : undefined) : (edit.id ?? addedRow(id));
    const now = amended(old ?? { id, coverage, class: edit.class, row: number, was }, edit);
    if (now) all.set(id, now);
    else all.delete(id);
    const earlier = now && dormant.get(targetOf(now));
    if (earlier && replaces(now, earlier)) all.delete(earlier.id);
  }
  return { ...stored, corrections: [...all.values()] };
}

function textOf({ class: name, values, geometry }: ShownRow): string {
  const given = Object.entries(values).filter(([, value]) => value !== null);
  return JSON.stringify([name, given.sort(), geometry]);
}
