import { resolve } from "node:path";
import { packageVersion } from "../assets.js";
import type { GeocellJob } from "../tiling/geocell-job.js";
import type { HierarchyReport } from "../tiling/models/report.js";
import { GeocellError } from "../errors.js";
import { formatJson } from "../formats/text.js";
import { Journal } from "../jobs/journal.js";
import { type JobOptions, Pool } from "../jobs/pool.js";
import { geocellName } from "../store/names/geocell.js";
import { type SourceName, sourceKey } from "../store/vectors/feature.js";
import { someOf, sumOf } from "../util.js";
import { DEFAULT_WAIT } from "../versions/lock.js";
import type { Marking } from "../versions/marking.js";
import { readRecord } from "../versions/records.js";
import { type SourceDetails, type SourceRecord, readSources, sourcePaths, sourceTitle } from "../versions/sources.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../versions/transaction.js";
import { planChanges } from "./changes.js";
import { workOf } from "./models/options.js";
import { Notices } from "./notices.js";
import { type SourceOptions, loadRasterModules, openSources } from "./open-sources.js";
import { stagingFor, updateDerived } from "./rasters/derived.js";
import type { PaintedRasters, RasterReport } from "./rasters/intake.js";
import { checkSelections, replacedBy } from "./vectors/editions.js";
import type { ClassReport } from "./vectors/read-coverage.js";

export interface IngestOptions extends WriteOptions, JobOptions, SourceOptions {
  /** Refuses a library that lacks a coverage or table that it lists, as one does that is still being copied. */
  requireComplete?: boolean;
  /** Hands jobs to the workers on this Redis, which must see the sources and the store at the same paths. */
  redis?: string;
  /** Takes over the finished jobs of an ingest that was interrupted, and keeps its own if it is too. */
  resume?: boolean;
}

export interface IngestedSource extends SourceName {
  status: "added" | "replaced" | "unchanged";
  marking: Marking | null;
}

export interface IngestReport extends CommitReport, HierarchyReport {
  sources: IngestedSource[];
  classes: ClassReport[];
  rasters: RasterReport[];
  read: number;
  stored: number;
  skipped: number;
  /** How many geocells were rebuilt. */
  geocells: number;
  /** How many jobs were taken over from an interrupted ingest. */
  resumed: number;
  warnings: string[];
  /** What `skipDamaged` left out, by file and row. */
  damaged: string[];
}

/** The source lists parts that it does not have. */
export class IncompleteSourceError extends GeocellError {}

/** Stages a source's records, and says how it compares with what the store had. */
function stageRecords(
  { stage }: Transaction,
  { record, details, old }: { record: SourceRecord; details?: SourceDetails; old: readonly SourceRecord[] },
): IngestedSource {
  const before = stage.files.length;
  const paths = sourcePaths(record);
  stage.put([[paths.record, formatJson(record)]]);
  if (details) stage.put([[paths.details, Buffer.from(`${JSON.stringify(details)}\n`)]]);
  for (const other of old)
    if (sourceKey(other) !== sourceKey(record))
      for (const path of Object.values(sourcePaths(other))) stage.delete(path);
  const status = old.length === 0 ? "added" : stage.files.length > before ? "replaced" : "unchanged";
  return { database: record.database, library: record.library, status, marking: record.marking };
}

/**
 * Reads vectors, placement lists and rasters, and commits them to a store as one version; the store is made if it is
 * missing. A source that the store already has is replaced, and nothing is committed if nothing differs.
 */
export async function ingest(
  store: string,
  sources: string | readonly string[],
  options: IngestOptions = {},
): Promise<IngestReport> {
  const { redis, resume, dryRun, wait = DEFAULT_WAIT, signal } = options;
  if (dryRun && (resume || redis !== undefined))
    throw new GeocellError(
      "usage",
      "a dry run keeps nothing in the store, so it goes with neither --redis nor --resume",
    );
  // Workers run in other folders.
  const paths = [sources].flat().map((path) => (redis === undefined ? path : resolve(path)));
  return Pool.use(options, async (pool) => {
    const dispatcher =
      redis === undefined
        ? undefined
        : await (await import("../jobs/remote/dispatcher.js")).Dispatcher.open(redis, { wait, signal });
    pool.remote = dispatcher;
    return ingestWith(pool, store, paths, options).finally(() => dispatcher?.close());
  });
}

async function ingestWith(pool: Pool, store: string, paths: string[], options: IngestOptions): Promise<IngestReport> {
  const { skipDamaged = false, encoding, srs } = options;
  const modelWork = workOf(options);
  const notices = new Notices(skipDamaged);
  const { warn } = notices;
  const { mapping, selection, libraries, modelling, rasters } = await openSources(paths, options, pool, notices);

  const work = async (transaction: Transaction): Promise<IngestReport> => {
    const { view, edition, scratch } = transaction;
    const basis = [packageVersion(), ...view.chain.map(({ root }) => readRecord(root)?.created)].join();
    pool.journal = options.dryRun ? undefined : new Journal(scratch, basis);
    const stored = readSources(view);
    const { lists = [], models = {} } = (await modelling?.read(transaction, pool, stored, mapping)) ?? {};
    const reading = { mapping, models, skipDamaged, encoding, srs, selection };
    const editions =
      libraries.length > 0
        ? await (
            await import("./vectors/intake.js")
          ).readEditions(libraries, reading, { scratch, pool, stored }, notices)
        : [];
    const results = editions.flatMap((each) => each.results);
    const absences = [...new Set([...notices.absences, ...results.flatMap((result) => result.absences)])];
    if (options.requireComplete && absences.length > 0) throw new IncompleteSourceError("input", absences[0]);

    checkSelections(editions, stored, warn);
    const catalog = view.catalog();
    const definitions = catalog.define([...results, ...lists].flatMap(({ attributes }) => attributes));
    const changes = planChanges(editions, lists, stored, modelWork);
    const staging =
      rasters.length > 0
        ? transaction.draft()
        : stagingFor(
            transaction,
            changes.map(({ cell }) => cell),
          );
    const common = { chain: view.chain, edition, staging, definitions: catalog.definitions };
    const jobs = changes.map((change): GeocellJob => ({ ...common, ...change }));
    for (const { cell } of jobs) transaction.checkMayRebuild(cell);
    const built =
      jobs.length > 0
        ? await pool.map("building", (await import("../tiling/geocell-job.js")).REBUILD, jobs, ({ add = [] }) =>
            sumOf(add, ({ length }) => length),
          )
        : [];

    const painted: PaintedRasters =
      rasters.length > 0
        ? await (
            await import("./rasters/intake.js")
          ).paintRasters(transaction, pool, { sources: rasters, stored }, options, warn)
        : { files: [], terrain: [], reports: [], arrivals: [] };

    if (rasters.length > 0) {
      // A module that was loaded later would wait behind the flush.
      await loadRasterModules();
      transaction.flushSoFar();
    }
    const arrivals = [
      ...editions.map((each) => ({ ...each, old: replacedBy(each, stored) })),
      ...lists,
      ...painted.arrivals,
    ];
    const replaced = arrivals.flatMap(({ old }) => old);
    const held = [...stored.filter((each) => !replaced.includes(each)), ...arrivals.map(({ record }) => record)];
    const { summaries = [], ...hierarchies } = (await modelling?.finish(transaction, lists, built, held)) ?? {
      models: [],
      lods: [],
      overflows: [],
    };
    const files = [...built, painted].flatMap((each) => each.files);
    const derived = await updateDerived(transaction, pool, {
      files,
      terrain: painted.terrain,
      definitions: catalog.definitions,
    });
    options.onProgress?.({ phase: "committing", done: 0, total: 1 });
    await pool.rest();
    const ingested = arrivals.map((each) => stageRecords(transaction, each));
    const commit = await transaction.commit([...files, ...derived.files], {
      summary: `Ingest ${someOf(ingested.map(sourceTitle), 8)}`,
      sources: held,
      definitions,
    });
    if (options.resume && !pool.journal?.resumed)
      warn("no finished job of an interrupted ingest could be taken over, so all were run");
    const classes = [...results.flatMap((result) => result.classes), ...summaries];
    const total = (key: "read" | "stored" | "skipped"): number => sumOf(classes, (each) => each[key]);
    return {
      ...commit,
      sources: ingested,
      classes,
      rasters: painted.reports,
      ...hierarchies,
      read: total("read"),
      stored: total("stored"),
      skipped: total("skipped"),
      geocells: new Set([
        ...jobs.map(({ cell }) => geocellName(cell)),
        ...painted.reports.flatMap(({ geocells }) => geocells),
      ]).size,
      resumed: pool.journal?.resumed ?? 0,
      warnings: [
        ...new Set([
          ...notices.warnings,
          ...absences,
          ...[...results, ...built, derived].flatMap(({ warnings }) => warnings),
        ]),
      ],
      damaged: [...new Set([...notices.damaged, ...results.flatMap((result) => result.damaged)])],
    };
  };
  return transact(store, options, true, work, options.resume);
}
