/** Merges a source that both branches changed, feature by feature. Our edition stays, and their changes correct it. */
import { type Box, meets } from "../../geometry/box.js";
import { sha256 } from "../../hash.js";
import { geocellBounds, parseGeocell } from "../../store/names/geocell.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { MODEL } from "../../update/corrections/list-table.js";
import { boxOfGeometry, boxesOfCorrection, changedValues, isSameGeometry } from "../../update/corrections/row.js";
import { type Correction, type Corrections, readCorrections } from "../../versions/corrections.js";
import type { Conflict, Side } from "../conflicts.js";
import { type Edit, type EditCounts, countsOf, withEdits } from "../correct/edits.js";
import { settle } from "../correct/settle.js";
import { type Shown, type ShownRow, counterparts, modelIn, shownRows } from "../correct/shown.js";
import type { Branches } from "./branches.js";

export interface MergedSource {
  corrections: Corrections;
  /** The boxes that they removed from it. */
  gaps: Box[];
  counts: EditCounts;
  conflicts: Conflict[];
}

/** The geocells in which the branches may differ, and all that is corrected. */
function boxesOf({ ours, theirs, fork }: Branches, source: SourceName): Box[] {
  const records = [ours, theirs, fork].map((branch) => branch.get(sourceKey(source)));
  const names = new Set(records.flatMap((record) => Object.keys(record?.geocells ?? {})));
  const differs = (name: string): boolean =>
    records.some((record) => !record?.geocells[name] || record.geocells[name] !== records[0]?.geocells[name]);
  const cells = [...names].filter(differs).flatMap((name) => parseGeocell(name) ?? []);
  const corrections = [ours, theirs, fork].flatMap(({ view }) => readCorrections(view, source).corrections);
  return [...cells.map(geocellBounds), ...corrections.flatMap(boxesOfCorrection)];
}

/** What became of each row, as edits to it. */
function editsBetween(source: SourceName, before: Shown, after: Shown, pairs: ReadonlyMap<ShownRow, ShownRow>): Edit[] {
  const modelOf = modelIn(after.view, source);
  const changes = before.rows.flatMap((row): Edit[] => {
    const now = pairs.get(row);
    const edit = { coverage: row.coverage, class: row.class, row };
    if (!now) return [{ ...edit, isDeleted: true }];
    const set = changedValues(row.values, now.values);
    const geometry = isSameGeometry(row.geometry, now.geometry) ? undefined : now.geometry;
    const isSame = Object.keys(set).length === 0 && geometry === undefined;
    return isSame ? [] : [{ ...edit, set, geometry, model: MODEL in set ? modelOf(now) : undefined }];
  });
  const known = new Set(pairs.values());
  const additions = after.rows
    .filter((row) => !known.has(row))
    .map((row): Edit => {
      const { coverage, values: set, geometry } = row;
      const model = modelOf(row);
      return {
        coverage,
        class: row.class,
        set,
        geometry,
        model,
        id: model === undefined && !row.correction ? undefined : row.id,
      };
    });
  return [...changes, ...additions];
}

/**
 * Corrections that are not applied show in no row, so those that they made or took back are taken as they are. `lists`
 * are ours, theirs and the fork's.
 */
function withDormant(merged: readonly Correction[], lists: readonly Correction[][]): Correction[] {
  const [ours, theirs, before, taken] = [...lists, merged].map((all) => new Set(all.map(({ id }) => id)));
  const staying = merged.filter(({ id, status }) => !status || theirs.has(id) || !before.has(id));
  const coming = lists[1].filter(({ id, status }) => status && !ours.has(id) && !before.has(id));
  return [
    ...staying,
    ...coming.map((each) => ({ ...each, id: taken.has(each.id) ? sha256(each.id, 8) : each.id, row: undefined })),
  ];
}

export async function mergeFeatures(
  branches: Branches,
  source: SourceName,
  prefer: Side | undefined,
): Promise<MergedSource> {
  const scope = { boxes: boxesOf(branches, source) };
  const shown: Shown[] = [];
  for (const { view } of [branches.ours, branches.theirs, branches.fork])
    shown.push({ view, rows: await shownRows(view, source, scope) });
  const [ours, theirs, fork] = shown;
  const [own, other] = [ours, theirs].map((side) => counterparts(source, fork, side));
  const all = editsBetween(source, fork, theirs, other);

  // A box that they removed stays a box, unless we changed anything in it.
  const [ourGaps, theirGaps, oldGaps] = [branches.ours, branches.theirs, branches.fork].map(
    (branch) => branch.get(sourceKey(source))?.gaps ?? [],
  );
  const known = new Set([...ourGaps, ...oldGaps].map(String));
  const fresh = theirGaps.filter((box) => !known.has(String(box)));
  const isIn = (boxes: readonly Box[], { row, geometry }: Edit): boolean =>
    boxes.some((box) => meets(box, boxOfGeometry(row?.geometry ?? geometry ?? null)));
  const ourEdits = fresh.length > 0 ? editsBetween(source, fork, ours, own) : [];
  const gaps = ourEdits.some((each) => !each.isDeleted && isIn(fresh, each)) ? [] : fresh;
  const wishes = all.flatMap((wish): Edit[] => {
    const now = wish.row && other.get(wish.row);
    if (!wish.row || !isIn(gaps, wish) || now?.correction?.geometry !== undefined) return [wish];
    return Object.keys(wish.set ?? {}).length > 0 ? [{ ...wish, geometry: undefined }] : [];
  });

  const kept = new Set(own.values());
  const ids = new Set([...ours.rows, ...fork.rows].map(({ id }) => id));
  const added = ours.rows.filter((row) => !kept.has(row));
  const standing = {
    source,
    ours: own,
    added,
    prefer,
    isWhole: false,
    elsewhere: "there",
    modelOf: modelIn(fork.view, source),
  };
  const { edits, conflicts } = settle(wishes, standing);
  const numbered = edits.map((each) => (each.id !== undefined && ids.has(each.id) ? { ...each, id: undefined } : each));
  const merged = withEdits(ours.view, source, numbered);
  const lists = shown.map(({ view }) => readCorrections(view, source).corrections);
  const corrections = { ...merged, corrections: withDormant(merged.corrections, lists) };
  return { corrections, gaps, counts: countsOf(edits), conflicts };
}
