/** Merges the corrections to a base and to generated models. One feature has a correction of one id on both sides. */
import type { SourceName } from "../../store/vectors/feature.js";
import { changedValues, isSameGeometry, outcomeOf } from "../../update/corrections/row.js";
import { type Correction, readCorrections } from "../../versions/corrections.js";
import type { Conflict, Side } from "../conflicts.js";
import { type Edit, countsOf } from "../correct/edits.js";
import { settle } from "../correct/settle.js";
import type { ShownRow } from "../correct/shown.js";
import type { Branches } from "./branches.js";
import type { MergedSource } from "./features.js";

function pristineRow(any: Correction): ShownRow {
  return outcomeOf({ ...any, set: undefined, geometry: undefined });
}

/** The feature as a side has it, with or without a correction. */
function rowWith(any: Correction, own: Correction | undefined): ShownRow | undefined {
  if (!own) return pristineRow(any);
  return own.isDeleted ? undefined : outcomeOf(own);
}

function wishOf(any: Correction, before: ShownRow, after: ShownRow | undefined): Edit | undefined {
  const edit = { coverage: any.coverage, class: any.class, row: before };
  if (!after) return { ...edit, isDeleted: true };
  const set = changedValues(before.values, after.values);
  const geometry = isSameGeometry(before.geometry, after.geometry) ? undefined : after.geometry;
  return Object.keys(set).length > 0 || geometry !== undefined ? { ...edit, set, geometry } : undefined;
}

/** Undefined if it leaves the feature as it was. */
function correctionFor(any: Correction, { row, set, geometry, isDeleted }: Edit): Correction | undefined {
  if (isDeleted) return { ...any, set: undefined, geometry: undefined, isDeleted };
  const pristine = pristineRow(any);
  const wish = wishOf(any, pristine, {
    ...pristine,
    values: { ...row?.values, ...set },
    geometry: geometry ?? row?.geometry ?? null,
  });
  return wish && { ...any, set: wish.set, geometry: wish.geometry, isDeleted: undefined };
}

export function mergeUnsourced(branches: Branches, source: SourceName, prefer: Side | undefined): MergedSource {
  const lists = [branches.ours, branches.theirs, branches.fork].map(({ view }) => readCorrections(view, source));
  const [ours, theirs, fork] = lists.map(({ corrections }) => new Map(corrections.map((each) => [each.id, each])));
  const [ourGaps, theirGaps, oldGaps] = lists.map(({ gaps = [] }) => new Map(gaps.map((box) => [String(box), box])));
  const merged = new Map(ours);
  const done: Edit[] = [];
  const conflicts: Conflict[] = [];
  for (const [id, any] of new Map([...fork, ...theirs])) {
    const now = rowWith(any, ours.get(id));
    const after = rowWith(any, theirs.get(id));
    const before = rowWith(any, fork.get(id)) ?? pristineRow(any);
    if (fork.get(id)?.isDeleted) {
      if (!theirs.get(id)?.isDeleted && ours.get(id)?.isDeleted) merged.delete(id);
      if (theirs.get(id)?.isDeleted || !theirs.has(id)) continue;
    }
    const wish = wishOf(any, before, after);
    const own = fork.get(id)?.isDeleted ? (now ?? before) : now;
    const standing = {
      source,
      ours: new Map(own ? [[before, own]] : []),
      added: [],
      prefer,
      isWhole: false,
      elsewhere: "there",
      modelOf: () => undefined,
    };
    const outcome = settle(wish ? [wish] : [], standing);
    conflicts.push(...outcome.conflicts);
    for (const edit of outcome.edits) {
      const correction = correctionFor(ours.get(id) ?? any, edit);
      if (correction) merged.set(id, correction);
      else merged.delete(id);
      done.push({ ...edit, row: before });
    }
  }
  const gaps = [...new Map([...ourGaps, ...[...theirGaps].filter(([name]) => !oldGaps.has(name))]).values()];
  // The boxes of one side come after the corrections of the other.
  const corrections = [...merged.values()].map((each) => {
    const earlier = ours.has(each.id) ? ourGaps : theirGaps;
    return { ...each, gaps: [...(each.gaps ?? []), ...gaps.filter((box) => !earlier.has(String(box)))] };
  });
  return { corrections: { source, corrections, gaps }, gaps: [], counts: countsOf(done), conflicts };
}
