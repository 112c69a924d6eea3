import { existsSync } from "node:fs";
import { formatJson } from "../formats/text.js";
import { geocellName } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import { erasuresOf } from "../tiling/erase.js";
import { type Provenance, provenancePath, readProvenance } from "../versions/provenance.js";
import { CORRECTED, type SourceRecord, sourcePaths } from "../versions/sources.js";
import { type Arrival, leavingOf, takenFrom } from "./change.js";
import type { Update } from "./update.js";

/** A source's record once boxes are removed; undefined if nothing is left of it. */
function afterErasure({ rebuilt, change, corrected }: Update, record: SourceRecord): SourceRecord | undefined {
  const key = sourceKey(record);
  const { kept, cut, hasAny = false } = corrected.get(key) ?? {};
  const touched = rebuilt.filter(({ erased, cell }) => erased.includes(key) || cut?.has(geocellName(cell)));
  const erasures = erasuresOf(key, change.erase);
  if (touched.length === 0 && !erasures.some(({ isStated }) => isStated)) return record;
  const geocells = new Map(Object.entries(record.geocells));
  for (const { cell, remaining } of touched) {
    const name = geocellName(cell);
    if (geocells.get(name) === CORRECTED) continue;
    // A blank hash matches no edition, so ingesting the source again brings back what was removed.
    if (remaining.includes(key) || kept?.has(name)) geocells.set(name, "");
    else geocells.delete(name);
  }
  if (geocells.size === 0 && !hasAny && record.list?.library === undefined) return undefined;
  const boxes = erasures.flatMap((each) => each.boxes);
  return { ...record, geocells: Object.fromEntries(geocells), gaps: [...(record.gaps ?? []), ...boxes] };
}

function settingsOf({ options }: Provenance): string {
  return JSON.stringify({ ...options, skipDamaged: undefined });
}

/** Another file with the same content is worth no version, so the store goes on naming the first while that is there. */
function stageProvenance({ stage, view }: Update, arrival: Arrival, isSame: boolean): void {
  const { record, isNamed } = arrival;
  const from = takenFrom(arrival);
  const provenance = from ? readProvenance(from, record) : arrival.provenance;
  const old = readProvenance(view, record);
  if (old && provenance && settingsOf(old) === settingsOf(provenance)) {
    const isKnown = old.sha256 === provenance.sha256 ? isSame || existsSync(old.path) : isSame && !isNamed;
    if (isKnown) return;
  }
  stage.putOrDelete(provenancePath(record), provenance && formatJson(provenance));
}

/** Stages the records of the sources that come, change or go, and notes how each that comes compares with the store's. */
export function stageRecords(update: Update): void {
  const { stage, change, stored } = update;
  const arrivals = new Map(change.arrivals?.map((arrival) => [arrival.record, arrival]));
  const earlier = [...leavingOf(change), ...stored];
  const unchanged = new Set(stored);
  update.sources = update.sources.flatMap((record) => {
    const left = change.erase ? afterErasure(update, record) : record;
    const arrival = arrivals.get(record);
    const paths = sourcePaths(record);
    const before = stage.files.length;
    if (left && (arrival ?? !unchanged.has(left))) stage.put([[paths.record, formatJson(left)]]);
    if (!left || !arrival) return left ?? [];
    const { details, old } = arrival;
    if (details) stage.put([[paths.details, Buffer.from(`${JSON.stringify(details)}\n`)]]);
    const isSame = stage.files.length === before && old.every((each) => sourceKey(each) === sourceKey(record));
    stageProvenance(update, arrival, isSame);
    const status = old.length === 0 ? "added" : isSame ? "unchanged" : "replaced";
    const { database, library, marking } = record;
    update.statuses.set(record, { database, library, status, marking, kept: arrival.kept });
    return left;
  });
  for (const { record, provenance } of change.restated ?? [])
    if (provenance) stage.put([[provenancePath(record), formatJson(provenance)]]);
  const keys = new Set(update.sources.map(sourceKey));
  for (const record of earlier.filter((each) => !keys.has(sourceKey(each))))
    for (const path of [...Object.values(sourcePaths(record)), provenancePath(record)]) stage.delete(path);
}
