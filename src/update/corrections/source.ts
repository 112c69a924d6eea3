/** What a change makes of one source's corrections, and of the rows that they take the place of. */
import { type Box, grown, meets } from "../../geometry/box.js";
import { type Correction, isApplied } from "../../versions/corrections.js";
import { bound } from "./editions.js";
import { type Scope, boxesOfCorrection, outcomeOf, rowKeyOf, targetOf } from "./row.js";
import type { Exchange, StoredRow, Table } from "./table.js";

/** Corrections, and by their keys the rows that those change, as the source gave them. */
export interface Corrected<Content> {
  corrections: Correction[];
  originals: Map<string, Content>;
}

export interface Outcome<Content> extends Corrected<Content> {
  exchanges: Exchange<Content>[];
  /** The geocells that have any original, that show anything corrected, and where a box took from either. */
  kept: Set<string>;
  shown: Set<string>;
  cut: Set<string>;
}

function isSame(a: unknown, b: unknown): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

/** The source's own rows near some corrections. The table shows them as `before` has corrected them. */
async function rowsNear<Content>(
  table: Table<Content>,
  before: Corrected<Content>,
  corrections: readonly Correction[],
): Promise<StoredRow<Content>[]> {
  const shown = new Set([...before.originals.keys(), ...before.corrections.filter(isApplied).map(targetOf)]);
  const rows = async (scope: Scope): Promise<StoredRow<Content>[]> =>
    (await table.rowsIn(scope)).filter((row) => !shown.has(rowKeyOf(row)));
  const boxes = corrections.flatMap(boxesOfCorrection).map((box) => grown(box, 1e-9));
  const likely = corrections.map((each) => table.componentsOf({ ...outcomeOf(each), ...each.was }));
  const isKnown = likely.every(Boolean) && corrections.every((each) => table.verticesOf(each).length === 0);
  let found = await rows({ boxes, components: isKnown ? likely.flatMap((own) => own ?? []) : undefined });
  const keys = new Set([...shown, ...found.map(rowKeyOf)]);
  if (isKnown && corrections.some((each) => each.was && !keys.has(targetOf(each)))) found = await rows({ boxes });
  return [...found, ...[...before.originals.values()].flatMap((content) => table.rowOf(content) ?? [])];
}

/** `wanted` are the corrections that the source is to have, and `boxes` what is removed from it in the same write. */
export async function correct<Content>(
  table: Table<Content>,
  before: Corrected<Content>,
  wanted: readonly Correction[],
  boxes: readonly Box[],
  isBoxNew: boolean,
): Promise<Outcome<Content>> {
  const known = new Map(before.corrections.filter(isApplied).map((each) => [targetOf(each), each]));
  const isNew = (each: Correction): boolean => {
    const old = known.get(targetOf(each));
    return isApplied(each) && !(old && isSame([old.was, old.geometry], [each.was, each.geometry]));
  };
  const fresh = wanted.filter(isNew);
  const rows = fresh.length > 0 ? await rowsNear(table, before, fresh) : [];
  const settled = new Set(wanted.filter((each) => isApplied(each) && !isNew(each)).map(targetOf));
  const found = bound(
    fresh,
    rows.filter((row) => !settled.has(rowKeyOf(row))),
    table,
  );
  const boundOf = new Map(fresh.map((each, i) => [each, found[i]]));
  const corrections = wanted.map((given) => {
    const each = boundOf.get(given) ?? given;
    const isOwn = isBoxNew && isApplied(each) && (each.geometry ?? each.model) !== undefined;
    const reached = isOwn ? boxes.filter((box) => boxesOfCorrection(each).some((own) => meets(own, box))) : [];
    return reached.length > 0 ? { ...each, gaps: [...(each.gaps ?? []), ...reached] } : each;
  });

  const applied = corrections.filter(isApplied);
  const targets = new Set(applied.filter(({ was }) => was).map(targetOf));
  const vertices = new Set(applied.flatMap((each) => table.verticesOf(each)));
  const isMet = (content: Content): boolean => vertices.size > 0 && table.meets(content, vertices);
  const mayBeMet = fresh.some((each) => table.verticesOf(each).length > 0);
  const given = new Map(before.originals);
  for (const row of rows)
    if (!given.has(rowKeyOf(row)) && (targets.has(rowKeyOf(row)) || (mayBeMet && isMet(row.content))))
      given.set(rowKeyOf(row), row.content);

  const cut = new Set<string>();
  const left = new Map<string, Content>();
  for (const [key, content] of given) {
    const own = boxes.length > 0 ? await table.cut(content, boxes) : content;
    if (own !== content) for (const place of table.placesOf(content)) cut.add(place);
    left.set(key, own);
  }
  const originals = new Map([...left].filter(([key, content]) => targets.has(key) || isMet(content)));
  const old = await table.corrected(before.corrections.filter(isApplied), before.originals);
  const now = await table.corrected(applied, originals);
  for (const [i, each] of corrections.entries()) {
    const content = each.gaps?.length === wanted[i].gaps?.length ? undefined : old.get(targetOf(each));
    for (const place of content ? table.placesOf(content) : []) cut.add(place);
  }
  const exchanges = [...new Set([...given.keys(), ...old.keys(), ...now.keys()])]
    .map((key) => ({
      old: old.get(key) ?? (before.originals.has(key) ? undefined : given.get(key)),
      now: now.get(key) ?? (originals.has(key) ? undefined : left.get(key)),
    }))
    .filter((each) => !isSame(each.old, each.now));
  const placesIn = (contents: Map<string, Content>): Set<string> =>
    new Set([...contents.values()].flatMap((content) => table.placesOf(content)));
  return { corrections, originals, exchanges, kept: placesIn(originals), shown: placesIn(now), cut };
}
