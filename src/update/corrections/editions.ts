/** Which row of an edition each correction belongs to, and whether it still holds there. */
import { covers, grown } from "../../geometry/box.js";
import { overriddenBy } from "../../sources/vectors/mapping/remapper.js";
import { addNew } from "../../util.js";
import { type Correction, isApplied } from "../../versions/corrections.js";
import {
  type Row,
  addedRow,
  boxOfGeometry,
  boxesOfCorrection,
  changedValues,
  classKey,
  isSameGeometry,
  isSameValue,
  outcomeOf,
  pairRows,
  rowKeyOf,
  targetOf,
} from "./row.js";
import type { Table } from "./table.js";

/** Degrees that a feature may have moved and still be paired. */
export const FURTHEST = 0.1;
/** Degrees by which cutting and joining may disturb a vertex. */
const NOISE = 1e-9;

function rowBefore(correction: Correction): Row {
  return { ...outcomeOf(correction), ...correction.was };
}

/** A row may have been cut when it was corrected, so it need only lie within the other. */
function liesIn({ geometry }: Pick<Row, "geometry">, row: Row): boolean {
  return covers(grown(boxOfGeometry(row.geometry), NOISE), boxOfGeometry(geometry));
}

function judged(correction: Correction, row: Row | undefined, table: Table<unknown>): Correction {
  const { was, set = {}, geometry, isDeleted } = correction;
  const dormant = (status: Correction["status"]): Correction => ({
    ...correction,
    row: row?.id,
    status,
    gaps: undefined,
  });
  const applied = { ...correction, status: undefined, gaps: undefined };
  if (!was && !row) return { ...applied, row: isApplied(correction) ? correction.row : addedRow(correction.id) };
  if (!row) return dormant(isDeleted ? "needless" : "lost");
  const now = { ...applied, row: row.id, was: { values: row.values, geometry: row.geometry } };
  if (was && isDeleted) return liesIn(was, row) && table.looksAlike(row, was) ? now : dormant("clashing");
  const due = Object.entries(set).filter(([name, value]) =>
    overriddenBy(name) === undefined ? !isSameValue(name, value, row.values[name]) && (was ?? value) !== null : true,
  );
  const moves = geometry !== undefined && !isSameGeometry(geometry, row.geometry);
  if (due.length === 0 && !moves) return dormant("needless");
  const hasClash = due.some(([name]) => !isSameValue(name, was?.values[name], row.values[name]));
  if (!was || hasClash || (moves && !isSameGeometry(was.geometry, row.geometry))) return dormant("clashing");
  return { ...now, set: Object.fromEntries(due), geometry: moves ? geometry : undefined };
}

function isSameCode(a: Row, b: Row): boolean {
  return ["f_code", "facc", "fcode"].every((name) =>
    isSameValue(name, a.values[name] ?? b.values[name], b.values[name]),
  );
}

/**
 * Carries corrections from the stored edition to a new one. All the rows near them are paired, so that a row which has
 * gone is not taken for its neighbour.
 */
export async function carriedOver(
  corrections: readonly Correction[],
  stored: Table<unknown>,
  edition: Table<unknown>,
): Promise<Correction[]> {
  const classes = new Set(corrections.map(classKey));
  const boxes = corrections.flatMap(boxesOfCorrection).map((box) => grown(box, FURTHEST));
  const rowsOf = async (table: Table<unknown>): Promise<Row[]> =>
    (await table.rowsIn({ boxes })).filter((row) => classes.has(classKey(row))).sort((a, b) => a.id - b.id);
  const applied = corrections.filter(isApplied);
  const targets = new Set(applied.map(targetOf));
  const plain = (await rowsOf(stored)).filter((row) => !targets.has(rowKeyOf(row)));
  const before = [...plain, ...applied.filter(({ was }) => was).map(rowBefore)];
  const after = await rowsOf(edition);
  const pairs = pairRows(before, after, true);
  const byKey = new Map([...pairs].map(([old, row]) => [rowKeyOf(old), row]));
  const found = new Map(corrections.map((each) => [each, byKey.get(targetOf(each))]));

  // What had no row may have one among those that are new.
  const taken = new Set(pairs.values());
  for (const isAddition of [false, true]) {
    const open = corrections.filter(
      (each) => !found.get(each) && !each.was === isAddition && (isAddition || !isApplied(each)),
    );
    const rows = new Map(open.map((each) => [rowBefore(each), each]));
    const fresh = after.filter((row) => !taken.has(row));
    for (const [old, row] of pairRows([...rows.keys()], fresh, isAddition)) {
      const correction = rows.get(old);
      if (!correction || !isSameCode(old, row)) continue;
      found.set(correction, row);
      taken.add(row);
    }
  }
  const corrected = new Set(applied.map((each) => found.get(each)));
  return corrections.map((each) => {
    const row = found.get(each);
    const own = judged(each, row, edition);
    // A row has one correction at a time.
    if (isApplied(each) || !isApplied(own) || !row || addNew(corrected, row)) return own;
    return { ...each, row: row.id, status: "clashing" };
  });
}

/**
 * Finds the row of each applied correction in an edition, by what the correction itself says of it. `rows` are those
 * near them. One whose row differs is judged as in a new edition.
 */
export function bound(corrections: readonly Correction[], rows: readonly Row[], table: Table<unknown>): Correction[] {
  const byKey = new Map(rows.map((row) => [rowKeyOf(row), row]));
  const isBound = (correction: Correction): boolean => {
    const { was } = correction;
    const row = byKey.get(targetOf(correction));
    if (!was || !isApplied(correction)) return true;
    return row !== undefined && liesIn(was, row) && Object.keys(changedValues(was.values, row.values)).length === 0;
  };
  const loose = new Map(corrections.filter((each) => !isBound(each)).map((each) => [each, rowBefore(each)]));
  const taken = new Set(corrections.filter((each) => isApplied(each) && !loose.has(each)).map(targetOf));
  const pairs = pairRows(
    [...loose.values()],
    rows.filter((row) => !taken.has(rowKeyOf(row))),
    false,
  );
  return corrections.map((each) => {
    const before = loose.get(each);
    return before ? { ...judged(each, pairs.get(before), table), gaps: each.gaps } : each;
  });
}
