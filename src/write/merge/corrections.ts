/** The part of a merge that goes feature by feature. */
import { GENERATED_KEY } from "../../store/generation.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import type { Change } from "../../update/change.js";
import { BASE_KEY, correctionPaths, readAllCorrections } from "../../versions/corrections.js";
import { describeMarking, highestMarking, joinedCredits } from "../../versions/marking.js";
import { readProvenance } from "../../versions/provenance.js";
import type { SourceRecord } from "../../versions/sources.js";
import type { Side } from "../conflicts.js";
import type { Branches } from "./branches.js";
import { type MergedSource, mergeFeatures } from "./features.js";
import { differ } from "./settings.js";
import { mergeUnsourced } from "./unsourced.js";

/** What has corrections and no record, where they changed those. */
function unrecorded({ ours, theirs, fork }: Branches): SourceName[] {
  const sources = [theirs, fork].flatMap(({ view }) => readAllCorrections(view)).map(({ source }) => source);
  return [...new Map(sources.map((source) => [sourceKey(source), source]))].flatMap(([key, source]) => {
    const { list } = correctionPaths(source);
    const isRecorded = [ours, theirs, fork].some((branch) => branch.get(key));
    return isRecorded || theirs.agreesOn(list, fork) || theirs.agreesOn(list, ours) ? [] : source;
  });
}

/** Their features come under their terms, so our edition gets those too. */
function restatedBy({ ours, theirs }: Branches, source: SourceName): NonNullable<Change["restated"]> {
  const [own, other] = [ours, theirs].map((branch) => branch.get(sourceKey(source)));
  if (!own || !other) return [];
  const marking = highestMarking([own.marking, other.marking]);
  const credits = joinedCredits([own, other]);
  if (!differ([marking, credits], [own.marking, joinedCredits([own])])) return [];
  const before = readProvenance(ours.view, own);
  const options = { ...before?.options, marking: marking ? describeMarking(marking) : undefined, ...credits };
  return [{ record: { ...own, marking, ...credits }, provenance: before && { ...before, options } }];
}

export async function mergeCorrections(
  branches: Branches,
  shared: readonly SourceRecord[],
  prefer: Side | undefined,
): Promise<{ change: Change; merged: MergedSource[] }> {
  const merged: MergedSource[] = [];
  for (const { database, library } of [...shared, ...unrecorded(branches)]) {
    const source = { database, library };
    const isUnsourced = [BASE_KEY, GENERATED_KEY].includes(sourceKey(source));
    merged.push(isUnsourced ? mergeUnsourced(branches, source, prefer) : await mergeFeatures(branches, source, prefer));
  }
  const erase = merged.flatMap(({ corrections: { source }, gaps }) =>
    gaps.map((box) => ({ boxes: [box], side: "inside" as const, sources: [sourceKey(source)] })),
  );
  const change = {
    corrections: merged.length > 0 ? merged.map(({ corrections }) => corrections) : undefined,
    erase: erase.length > 0 ? erase : undefined,
    restated: shared.flatMap((source) => restatedBy(branches, source)),
  };
  return { change, merged };
}
