/** Brings the corrections of each source up to a change, and tells the jobs what that changes in their geocells. */
import { join } from "node:path";
import type { Overlay } from "../../overlay/overlay.js";
import { GENERATED_KEY } from "../../store/generation.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { readLines, stageLines } from "../../tiling/aside.js";
import { erasuresOf } from "../../tiling/erase.js";
import { compareText, plural } from "../../util.js";
import {
  ADDED,
  BASE_KEY,
  type Correction,
  correctionPaths,
  formatCorrections,
  isApplied,
  readAllCorrections,
  readCorrections,
} from "../../versions/corrections.js";
import { CORRECTED, type SourceRecord, sourcePaths, sourceStem, sourceTitle } from "../../versions/sources.js";
import { type Arrival, involvedIn, takenFrom } from "../change.js";
import type { Update } from "../update.js";
import { planAbsent, planBase } from "./base.js";
import { carriedOver } from "./editions.js";
import { type Corrected, correct } from "./source.js";
import { closeTables, editionTable, storedTable } from "./tables.js";
import { VectorTable } from "./vector-table.js";

const NONE: Corrected<unknown> = { corrections: [], originals: new Map() };

function readCorrected(view: Overlay, source: SourceName): Corrected<unknown> {
  const originals = readLines(view, correctionPaths(source).originals) as [string, unknown][];
  return { corrections: readCorrections(view, source).corrections, originals: new Map(originals) };
}

function stageCorrected({ stage }: Update, source: SourceName, { corrections, originals }: Corrected<unknown>): void {
  const paths = correctionPaths(source);
  const inOrder = corrections.toSorted((a, b) => compareText(a.id, b.id));
  stage.putOrDelete(paths.list, formatCorrections({ source, corrections: inOrder }));
  stageLines(
    stage,
    paths.originals,
    [...originals].sort(([a], [b]) => compareText(a, b)),
  );
}

function withCells(geocells: SourceRecord["geocells"], shown: Iterable<string>): SourceRecord["geocells"] {
  const own = Object.entries(geocells).filter(([, hash]) => hash !== CORRECTED);
  const all = new Map([...Array.from(shown, (name) => [name, CORRECTED] as const), ...own]);
  return Object.fromEntries([...all].sort(([a], [b]) => compareText(a, b)));
}

/** Whether an edition gives what the store has of it already, so that its corrections stay as they are. */
function isAsBefore({ record, old, content }: Arrival): boolean {
  const [own, stored] = [record, old.at(0)].map((each) => JSON.stringify(each && withCells(each.geocells, [])));
  return (
    content.kind === "features" &&
    old.length === 1 &&
    sourceKey(old[0]) === sourceKey(record) &&
    !old[0].gaps &&
    own === stored
  );
}

function addedRecord(): SourceRecord {
  const description = "The features that were added to the layers of the base";
  return {
    ...ADDED,
    product: "corrections",
    description,
    edition: null,
    features: 0,
    bounds: null,
    marking: null,
    geocells: {},
  };
}

/** A source's record lists the geocells that only its corrections reach too. */
function noteCells(update: Update, source: SourceName, arrival: Arrival | undefined, shown: ReadonlySet<string>): void {
  if (arrival) return void (arrival.record.geocells = withCells(arrival.record.geocells, shown));
  const key = sourceKey(source);
  const isAdded = key === sourceKey(ADDED);
  const record = update.sources.find((each) => sourceKey(each) === key) ?? (isAdded ? addedRecord() : undefined);
  if (!record) return;
  const geocells = withCells(record.geocells, shown);
  if (!isAdded && JSON.stringify(geocells) === JSON.stringify(record.geocells)) return;
  const others = update.sources.filter((each) => each !== record);
  const all = isAdded && shown.size === 0 ? others : [...others, { ...record, geocells }];
  update.sources = all.sort((a, b) => compareText(sourceKey(a), sourceKey(b)));
}

function report(update: Update, source: SourceName, corrections: readonly Correction[]): void {
  const count = (wanted: Correction["status"]): number => corrections.filter(({ status }) => status === wanted).length;
  const title = sourceTitle(source);
  const counts = {
    applied: count(undefined),
    needless: count("needless"),
    lost: count("lost"),
    clashing: count("clashing"),
  };
  if (corrections.length > 0) update.correctionCounts.push({ source: title, ...counts });
  const say = (number: number, what: string): void => {
    if (number > 0) update.warn(`${title}: ${plural(number, "correction")} ${what}; geocell corrections lists them`);
  };
  say(counts.lost, "found no feature in this edition");
  say(counts.clashing, "clashed with what this edition changed, and gave way");
}

async function planSource(update: Update, source: SourceName): Promise<void> {
  const { change, view, transaction } = update;
  const key = sourceKey(source);
  const arrival = change.arrivals?.find(({ record }) => sourceKey(record) === key);
  const given = change.corrections?.find((each) => sourceKey(each.source) === key)?.corrections;
  const erasures = erasuresOf(key, change.erase);
  const boxes = erasures.flatMap((each) => each.boxes);
  const earlier = arrival?.old.find((each) => view.resolve(correctionPaths(each).list)) ?? source;
  const from = (arrival && takenFrom(arrival)) ?? view;
  const stored = readCorrected(view, earlier);
  if (arrival && isAsBefore(arrival) && !given && boxes.length === 0) {
    arrival.record.geocells = arrival.old[0].geocells;
    report(update, source, stored.corrections);
    return;
  }
  const edition = arrival && editionTable(arrival);
  const table = edition ?? storedTable(from, source);
  const before = edition ? NONE : from === view ? stored : readCorrected(from, source);
  const wanted =
    given ??
    (edition ? await carriedOver(stored.corrections, storedTable(view, earlier), edition) : before.corrections);
  if (table instanceof VectorTable && given)
    table.remapper.note = (what) => {
      update.warn(`${sourceTitle(source)}: ${what}`);
    };
  const isBoxNew = !edition && !given && !erasures.some(({ isStated }) => isStated);
  const outcome = await correct(table, before, wanted, boxes, isBoxNew);
  await table.hand(outcome.exchanges, (place) => update.at(place), join(transaction.scratch, sourceStem(source)));

  const applied = outcome.corrections.filter(isApplied);
  update.attributes.push(...applied.flatMap((each) => table.attributesOf(each)));
  const old = arrival && storedTable(view, earlier);
  const shown = old ? await old.corrected(stored.corrections.filter(isApplied), stored.originals) : NONE.originals;
  const left = [...stored.originals.values(), ...shown.values()].flatMap((content) => old?.placesOf(content) ?? []);
  const reached = new Set([...left, ...outcome.kept, ...outcome.shown]);
  update.corrected.set(key, {
    reached,
    kept: new Set([...outcome.kept, ...outcome.shown]),
    cut: outcome.cut,
    hasAny: outcome.corrections.length > 0,
  });
  noteCells(update, source, arrival, outcome.shown);
  if (sourceKey(earlier) !== key) stageCorrected(update, earlier, NONE);
  const staged = update.stage.files.length;
  stageCorrected(update, arrival?.record ?? source, outcome);
  // Corrections hold features of their source, so they are kept where it is.
  const paths = [correctionPaths(earlier).list, ...(edition ? [] : [sourcePaths(source).record])];
  const layers = [view, from].flatMap((each) => paths.flatMap((path) => each.resolve(path)?.layer ?? []));
  if (update.stage.files.length > staged) transaction.checkMayTake(layers);
  if (edition ?? outcome.corrections.some(({ status }, i) => status !== wanted[i].status))
    report(update, source, outcome.corrections);
}

export async function planCorrections(update: Update): Promise<void> {
  const { change, view } = update;
  const has = (each: Overlay | undefined, source: SourceName): boolean =>
    each?.resolve(correctionPaths(source).list) !== undefined;
  for (const record of (change.removals ?? []).filter((each) => has(view, each))) {
    const count = readCorrections(view, record).corrections.length;
    update.warn(`${sourceTitle(record)} had ${plural(count, "correction")}, which only the earlier versions have now`);
    stageCorrected(update, record, NONE);
  }
  const coming = (change.arrivals ?? []).filter(
    (each) => has(takenFrom(each), each.record) || [each.record, ...each.old].some((source) => has(view, source)),
  );
  const involved = new Set(involvedIn(change).map(sourceKey));
  const cut = (change.erase ? readAllCorrections(view) : []).filter(
    ({ source }) => !involved.has(sourceKey(source)) && erasuresOf(sourceKey(source), change.erase).length > 0,
  );
  const all = [
    ...[...cut, ...(change.corrections ?? [])].map(({ source }) => source),
    ...coming.map(({ record }) => record),
  ];
  for (const [key, source] of new Map(all.map((each) => [sourceKey(each), each])))
    if (key !== BASE_KEY && key !== GENERATED_KEY) await planSource(update, source);
  planBase(update);
  planAbsent(update);
  closeTables(view);
}
