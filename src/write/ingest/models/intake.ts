import type { SourceFile } from "../../../formats/source-file.js";
import type { ModelReport } from "../../../tiling/models/report.js";
import { groupBy } from "../../../util.js";
import { sourceTitle } from "../../../versions/sources.js";
import type { Context, OpenSources, SourceReport } from "../source-kind.js";
import type { Update } from "../../../update/update.js";
import type { ClassReport } from "../../../sources/vectors/read-coverage.js";
import { type ListShares, readLists, openLists } from "../../../sources/models/lists.js";
import { workOf } from "../../../sources/models/options.js";
import { gatherReports } from "../../../update/library.js";

const FOLDERS = { gs: "300_GSModelGeometry", t2d: "310_T2DModelGeometry", gt: "GTModel", moving: "MModel" };

function isLost({ kind, representations }: ModelReport): boolean {
  return kind !== "moving" && representations.length > 0 && representations.every(({ lod }) => lod === null);
}

function summaryOf({ summary }: ListShares, models: readonly ModelReport[]): ClassReport {
  const lost = models.filter(isLost).length;
  return {
    ...summary,
    stored: summary.stored - lost,
    skipped: summary.skipped + lost,
    reasons: { ...summary.reasons, ...(lost > 0 ? { "no room": lost } : {}) },
    datasets: [...new Set(models.map(({ kind }) => FOLDERS[kind]))].sort(),
  };
}

function reportOn(update: Update, lists: readonly ListShares[], { options }: Context): SourceReport {
  const report = gatherReports(update.rebuilt, update.library, options.onOverflow === "abort");
  const bySource = groupBy(report.models, ({ source }) => source);
  const own = lists.map(({ record }) => bySource.get(sourceTitle(record)) ?? []);
  return {
    ...report,
    sources: lists.map(({ record }) => record),
    models: own.flat(),
    classes: lists.map((list, i) => summaryOf(list, own[i])),
  };
}

export async function open(files: readonly SourceFile[], context: Context): Promise<OpenSources> {
  const { options, notices } = context;
  const opened = await openLists(files, options, notices);
  return {
    async read(workspace, catalogue) {
      const lists = await readLists(opened, workspace, await catalogue(), options, notices);
      const work = workOf(options);
      return {
        arrivals: lists.map(({ record, old, shares }) => ({ record, old, content: { kind: "models", shares, work } })),
        attributes: lists.flatMap(({ attributes }) => attributes),
        report: (update) => reportOn(update, lists, context),
      };
    },
  };
}
