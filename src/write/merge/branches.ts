/** What two branches did since they parted, and where that conflicts. */
import { GeocellError } from "../../errors.js";
import type { Overlay } from "../../overlay/overlay.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { compareText, groupBy } from "../../util.js";
import { isSameFile } from "../../versions/changes.js";
import { type SourceRecord, readSources, sourcePaths, sourceTitle } from "../../versions/sources.js";
import { rasterKindOf, readStacking, stratumId } from "../../versions/strata.js";
import { componentOfRecord, footprintOf, shareGround } from "../../sources/rasters/records.js";

export interface Conflict {
  kind: "source" | "raster" | "generation";
  /** The sources concerned on each side. */
  ours: string | null;
  theirs: string | null;
  message: string;
}

/** A merge that was not committed. */
export class ConflictError extends GeocellError {
  constructor(readonly conflicts: Conflict[]) {
    const lines = conflicts.map(({ message }) => `\n  ${message}`).join("");
    super(
      "refused",
      `the branches conflict, so nothing was committed; --prefer ours or --prefer theirs decides:${lines}`,
    );
  }
}

export class Branch {
  readonly sources: SourceRecord[];
  private readonly byKey: Map<string, SourceRecord>;

  constructor(readonly view: Overlay) {
    this.sources = readSources(view);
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
      .filter((record) => !Object.values(sourcePaths(record)).every((path) => this.agreesOn(path, other)))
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

/** The sources that they changed and we do not have so already, and the conflicts among all that they did. */
export function compareBranches({ ours, theirs, fork }: Branches): { changes: SourceRecord[]; conflicts: Conflict[] } {
  const differing = new Set(theirs.changesFrom(ours).map(sourceKey));
  const [own, changes] = [ours, theirs].map((branch) =>
    branch.changesFrom(fork).filter((each) => differing.has(sourceKey(each))),
  );
  const keys = new Set(own.map(sourceKey));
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
  return { changes, conflicts };
}
