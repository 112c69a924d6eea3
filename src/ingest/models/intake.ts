import type { GeocellResult } from "../../tiling/geocell-job.js";
import type { HierarchyReport, ModelReport } from "../../tiling/models/report.js";
import type { Pool } from "../../jobs/pool.js";
import { lodsUpTo } from "../../lod/model/sizes.js";
import { LIBRARY, safeName } from "../../store/models/names.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { groupBy } from "../../util.js";
import { type SourceRecord, sourceTitle } from "../../versions/sources.js";
import type { Transaction } from "../../versions/transaction.js";
import type { Notices } from "../notices.js";
import type { Mapping } from "../vectors/mapping.js";
import type { ClassReport } from "../vectors/read-coverage.js";
import { Catalogue, type LibraryModel } from "./catalogue.js";
import { type ListShares, type OpenList, readLists, openLists } from "./lists.js";
import type { ModelOptions } from "./options.js";
import { changeLibrary, gatherReports } from "./library.js";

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

/** The part that models have in an ingest: before its geocells are built, and after. */
export class ModelIntake {
  private readonly open: OpenList[];

  constructor(
    files: readonly string[],
    private readonly options: ModelOptions,
    private readonly notices: Notices,
  ) {
    this.open = openLists(files, options, notices);
  }

  /** Reads the lists' models, and finds those of the library that the mapping names. */
  async read(
    { view, scratch }: Transaction,
    pool: Pool,
    stored: readonly SourceRecord[],
    { rules }: Required<Mapping>,
  ): Promise<{ lists: ListShares[]; models: Record<string, LibraryModel> }> {
    const catalogue = new Catalogue(view);
    const lists = await readLists(this.open, { view, scratch, pool, stored, catalogue }, this.options, this.notices);
    const names = new Set(rules.flatMap(({ model }) => (model === undefined ? [] : safeName(model).toLowerCase())));
    const models: Record<string, LibraryModel> = {};
    for (const key of names.size > 0 ? catalogue.keys() : []) {
      const found = names.has(key.split("_").slice(2).join("_")) ? await catalogue.find(key) : undefined;
      if (found) models[key] = { ...found, lods: lodsUpTo(found.lods, this.options.maxLod) };
    }
    return { lists, models };
  }

  /** Builds the library, and reports on the lists' models. `held` are the sources of the new version. */
  async finish(
    transaction: Transaction,
    lists: readonly ListShares[],
    built: readonly GeocellResult[],
    held: readonly SourceRecord[],
  ): Promise<HierarchyReport & { summaries?: ClassReport[] }> {
    const add = lists.flatMap(({ shares }) => shares.get(LIBRARY) ?? []);
    const drop = lists.flatMap(({ old }) => old.filter(({ list }) => list?.library !== undefined).map(sourceKey));
    const { warn } = this.notices;
    const library = add.length + drop.length > 0 ? await changeLibrary(transaction, { add, drop }, held, warn) : [];
    const report = gatherReports(built, library, this.options.onOverflow === "abort");
    const bySource = groupBy(report.models, ({ source }) => source);
    const own = lists.map(({ record }) => bySource.get(sourceTitle(record)) ?? []);
    return { ...report, models: own.flat(), summaries: lists.map((list, i) => summaryOf(list, own[i])) };
  }
}
