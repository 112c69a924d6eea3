/** Takes placement lists from another version, as it keeps their models. */
import { writeFileSync } from "node:fs";
import type { Overlay } from "../../overlay/overlay.js";
import { LIBRARY, keptPath } from "../../store/models/names.js";
import { geocellName, parseGeocell } from "../../store/names/geocell.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { BlobSpill } from "../../tiling/models/blob-spill.js";
import { Kept } from "../../tiling/models/kept.js";
import { needsOf } from "../../tiling/models/model.js";
import { readKept, writeShare } from "../../tiling/models/kept-file.js";
import type { Change } from "../../update/change.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Branches } from "./branches.js";

export interface TakenList {
  /** By the name of each geocell, or `LIBRARY`. */
  shares: Map<string, string>;
  /** The same for its place among the lists there. */
  ranks: Map<string, number>;
}

/** Leaves each of a list's shares in a file whose name begins with `stem`. */
export async function takeList(view: Overlay, record: SourceRecord, stem: string): Promise<TakenList> {
  const taken: TakenList = { shares: new Map(), ranks: new Map() };
  for (const place of [...Object.keys(record.geocells), ...(record.list?.library === undefined ? [] : [LIBRARY])]) {
    const kept = new Kept(view, place);
    const rank = kept.contents.shares.findIndex(({ source }) => sourceKey(source) === sourceKey(record));
    if (rank < 0) continue;
    const share = kept.contents.shares[rank];
    const file = `${stem}-${place}.share`;
    await BlobSpill.use(`${file}.spill`, (spill) => {
      for (const hash of needsOf(share.models, share.textures).hashes) spill.add(kept.blobs.read(hash));
      writeFileSync(file, "");
      writeShare(file, share, Object.entries(spill.chunks));
    });
    taken.shares.set(place, file);
    taken.ranks.set(place, rank);
  }
  return taken;
}

/** Whether one list lies under another, in the first place that has both. */
export function compareLists(a: Pick<TakenList, "ranks">, b: Pick<TakenList, "ranks">): number {
  for (const [place, rank] of a.ranks) {
    const other = b.ranks.get(place);
    if (other !== undefined) return rank - other;
  }
  return 0;
}

/** Settings such as those of `compact`, where only they changed them. `paths` are the files that they changed. */
export function takeHierarchies({ ours, theirs, fork }: Branches, paths: readonly string[]): Change["hierarchies"] {
  return paths.flatMap((path) => {
    const cell = parseGeocell(path.split("/").at(-2) ?? "");
    if (!cell || path !== keptPath(geocellName(cell)) || !theirs.view.resolve(path)) return [];
    const [own, settings, before] = [ours, theirs, fork].map(({ view }) => readKept(view, geocellName(cell)).settings);
    const isTheirs =
      JSON.stringify(settings) !== JSON.stringify(before) && JSON.stringify(own) === JSON.stringify(before);
    return isTheirs ? { cell, work: { settings } } : [];
  });
}
