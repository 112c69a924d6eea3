import type { GeocellJob } from "../tiling/geocell-job.js";
import type { ModelWork } from "../tiling/models/job.js";
import type { Chunk } from "../tiling/spill.js";
import { type Geocell, parseGeocell } from "../store/names/geocell.js";
import { sourceKey } from "../store/vectors/feature.js";
import { compareText, getOrAdd } from "../util.js";
import type { SourceRecord } from "../versions/sources.js";
import type { ListShares } from "./models/lists.js";
import { type LibraryEdition, replacedBy } from "./vectors/editions.js";

type Change = Pick<GeocellJob, "models"> & { add: Chunk[]; drop: string[] };

/** What must happen in each geocell. One whose share of a library is as before is left alone. */
export function planChanges(
  editions: readonly LibraryEdition[],
  lists: readonly ListShares[],
  stored: readonly SourceRecord[],
  work: ModelWork,
): (Change & { cell: Geocell })[] {
  const changes = new Map<string, Change>();
  const changeIn = (cell: string, records: readonly SourceRecord[]): Change => {
    const change = getOrAdd(changes, cell, () => ({ add: [], drop: [] }));
    change.drop.push(...records.map(sourceKey));
    return change;
  };
  const cellsOf = (records: readonly SourceRecord[]): Set<string> =>
    new Set(records.flatMap(({ geocells }) => Object.keys(geocells)));
  for (const edition of editions) {
    const { record, chunks } = edition;
    const old = replacedBy(edition, stored);
    for (const cell of cellsOf([record, ...old])) {
      if (old.length === 1 && old[0].geocells[cell] === record.geocells[cell]) continue;
      changeIn(cell, [record, ...old]).add.push(...(chunks.get(cell) ?? []));
    }
  }
  // A list's geocells are always built, since the settings may differ, and the report is to say where each model is.
  for (const { record, old, shares } of lists) {
    for (const cell of cellsOf([record, ...old])) {
      const change = changeIn(cell, [record]);
      const { add = [], digests = [] } = change.models ?? {};
      change.models = {
        ...work,
        add: [...add, shares.get(cell) ?? []].flat(),
        digests: [...digests, record.geocells[cell]],
      };
    }
  }
  return [...changes]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([name, change]) => {
      const cell = parseGeocell(name);
      return cell ? [{ cell, ...change }] : [];
    });
}
