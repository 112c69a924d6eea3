/** What two branches did since they parted, and where that conflicts. */
import type { Overlay } from "../../overlay/overlay.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { compareText, groupBy } from "../../util.js";
import { isSameFile } from "../../versions/changes.js";
import { ADDED, correctionPaths } from "../../versions/corrections.js";
import { readProvenance } from "../../versions/provenance.js";
import { type SourceRecord, readSources, sourcePaths, sourceTitle } from "../../versions/sources.js";
import { rasterKindOf, readStacking, stratumId } from "../../versions/strata.js";
import { componentOfRecord, footprintOf, shareGround } from "../../sources/rasters/records.js";
import type { Conflict } from "../conflicts.js";

function pathsOf(record: SourceRecord): string[] {
  return [...Object.values(sourcePaths(record)), correctionPaths(record).list];
}

export class Branch {
  readonly sources: SourceRecord[];
  private readonly byKey: Map<string, SourceRecord>;

  constructor(readonly view: Overlay) {
    // What was added to a base is corrections alone, and is merged as they are.
    this.sources = readSources(view).filter((record) => sourceKey(record) !== sourceKey(ADDED));
    this.byKey = new Map(this.sources.map((record) => [sourceKey(record), record]));
  }

  get(key: string): SourceRecord | undefined {
    return this.byKey.get(key);
  }

  agreesOn(path: string, other: Branch): boolean {
    return isSameFile(this.view.resolve(path), other.view.resolve(path));
  }

  /** The sources that differ from another's, each as it is here, or else as it is there. */
  changesFrom(other: Branch): SourceRecord[] {
    const all = new Map([...other.byKey, ...this.byKey]);
    return [...all.values()]
      .filter((record) => !pathsOf(record).every((path) => this.agreesOn(path, other)))
      .sort((a, b) => compareText(sourceKey(a), sourceKey(b)));
  }
}

/** The rasters that a branch has laid on top since the fork, in each kind: from the first that is new or has moved. */
export function laidSince(branch: Branch, fork: Branch): SourceRecord[] {
  const changed = new Set(branch.changesFrom(fork));
  const rasters = branch.sources.filter(({ isRaster }) => isRaster);
  return [...groupBy(rasters, (record) => rasterKindOf(componentOfRecord(record)))].flatMap(([kind, own]) => {
    const byId = new Map(own.map((record) => [stratumId(record), record]));
    const before = readStacking(fork.view, kind).order;
    const ordered = readStacking(branch.view, kind).order.flatMap((id) => byId.get(id) ?? []);
    let last = -1;
    const first = ordered.findIndex((record) => {
      const at = before.indexOf(stratumId(record));
      const isLaid = changed.has(record) || (at >= 0 && at < last);
      last = Math.max(last, at);
      return isLaid;
    });
    return [...new Set([...(first < 0 ? [] : ordered.slice(first)), ...own.filter((record) => changed.has(record))])];
  });
}

export interface Branches {
  ours: Branch;
  theirs: Branch;
  fork: Branch;
}

export function verbOf(key: string, branch: Branch, before: Branch): "added" | "replaced" | "removed" {
  return !branch.get(key) ? "removed" : before.get(key) ? "replaced" : "added";
}

/** Whether all three have a source as vectors, or all as a list, and they do not map it in a way of their own. */
function hasFeaturesIn({ ours, theirs, fork }: Branches, key: string): boolean {
  const [own, other, before] = [ours, theirs, fork].map((branch) => {
    const record = branch.get(key);
    const { mapping, product } = (record && readProvenance(branch.view, record))?.options ?? {};
    return record && !record.isRaster
      ? { isList: !!record.list, mapping: JSON.stringify([mapping, product]) }
      : undefined;
  });
  if (!own || !other || !before || own.isList !== other.isList || own.isList !== before.isList) return false;
  return other.mapping === before.mapping || other.mapping === own.mapping;
}

export interface Comparison {
  /** The sources that they changed and we do not have so already: to be taken whole, or feature by feature. */
  changes: SourceRecord[];
  shared: SourceRecord[];
  /** Among those that are taken whole. */
  conflicts: Conflict[];
}

export function compareBranches(branches: Branches): Comparison {
  const { ours, theirs, fork } = branches;
  const differing = new Set(theirs.changesFrom(ours).map(sourceKey));
  const [own, all] = [ours, theirs].map((branch) =>
    branch.changesFrom(fork).filter((each) => differing.has(sourceKey(each))),
  );
  const keys = new Set(own.map(sourceKey));
  const shared = all.filter((record) => keys.has(sourceKey(record)) && hasFeaturesIn(branches, sourceKey(record)));
  const changes = all.filter((record) => !shared.includes(record));
  const rasters = own.filter((each) => each.isRaster);
  const conflicts = changes.flatMap((record): Conflict[] => {
    const key = sourceKey(record);
    const title = sourceTitle(record);
    const verb = verbOf(key, theirs, fork);
    if (keys.has(key))
      return [
        {
          kind: "source",
          ours: title,
          theirs: title,
          message: `${title}: ${verbOf(key, ours, fork)} here, and ${verb} there`,
        },
      ];
    return rasters
      .filter(
        (other) =>
          record.isRaster && other.product === record.product && shareGround(footprintOf(other), footprintOf(record)),
      )
      .map((other) => ({
        kind: "raster",
        ours: sourceTitle(other),
        theirs: title,
        message: `${sourceTitle(other)}, ${verbOf(sourceKey(other), ours, fork)} here, and ${title}, ${verb} there, are ${record.product ?? ""} of the same ground`,
      }));
  });
  return { changes, shared, conflicts };
}
