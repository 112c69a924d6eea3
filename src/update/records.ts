import { formatJson } from "../formats/text.js";
import { geocellName } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import { type SourceRecord, sourcePaths } from "../versions/sources.js";
import { leavingOf } from "./change.js";
import type { Update } from "./update.js";

/** A source's record once boxes are removed; undefined if nothing is left of it. */
function afterErasure({ rebuilt, change }: Update, record: SourceRecord): SourceRecord | undefined {
  const key = sourceKey(record);
  const touched = rebuilt.filter(({ erased }) => erased.includes(key));
  if (touched.length === 0) return record;
  const geocells = new Map(Object.entries(record.geocells));
  for (const { cell, remaining } of touched) {
    // A blank hash matches no edition, so ingesting the source again brings back what was removed.
    if (remaining.includes(key)) geocells.set(geocellName(cell), "");
    else geocells.delete(geocellName(cell));
  }
  if (geocells.size === 0 && Object.keys(record.geocells).length > 0 && record.list?.library === undefined)
    return undefined;
  return { ...record, geocells: Object.fromEntries(geocells), gaps: [...(record.gaps ?? []), ...(change.erase ?? [])] };
}

/** Stages the records of the sources that come, change or go, and notes how each that comes compares with the store's. */
export function stageRecords(update: Update): void {
  const { stage, change } = update;
  for (const { record, details, old } of change.arrivals ?? []) {
    const paths = sourcePaths(record);
    const before = stage.files.length;
    stage.put([[paths.record, formatJson(record)]]);
    if (details) stage.put([[paths.details, Buffer.from(`${JSON.stringify(details)}\n`)]]);
    const isSame = stage.files.length === before && old.every((each) => sourceKey(each) === sourceKey(record));
    const status = old.length === 0 ? "added" : isSame ? "unchanged" : "replaced";
    const { database, library, marking } = record;
    update.statuses.set(record, { database, library, status, marking });
  }
  const earlier = [...leavingOf(change), ...update.sources];
  update.sources = update.sources.flatMap((record) => {
    const left = change.erase ? afterErasure(update, record) : record;
    if (left && left !== record) stage.put([[sourcePaths(left).record, formatJson(left)]]);
    return left ?? [];
  });
  const keys = new Set(update.sources.map(sourceKey));
  for (const record of earlier.filter((each) => !keys.has(sourceKey(each))))
    for (const path of Object.values(sourcePaths(record))) stage.delete(path);
}
