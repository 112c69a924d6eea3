import { join, resolve } from "node:path";
import { packageVersion } from "../assets.js";
import type { GeocellJob } from "../build/geocell-job.js";
import { Journal } from "../build/journal.js";
import type { HierarchyReport } from "../build/models/report.js";
import { type JobOptions, Pool } from "../build/pool.js";
import { GeocellError } from "../errors.js";
import { formatJson } from "../formats/text.js";
import { type SourceName, sourceKey } from "../store/feature.js";
import { geocellName, parseGeocell } from "../store/geocell.js";
import { compareText, groupBy, someOf, sumOf } from "../util.js";
import { DEFAULT_WAIT } from "../versions/lock.js";
import type { Marking } from "../versions/marking.js";
import { readRecord } from "../versions/records.js";
import { type SourceDetails, type SourceRecord, readSources, sourcePaths, sourceTitle } from "../versions/sources.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../versions/transaction.js";
import { planChanges } from "./changes.js";
import {
  type LibraryEdition,
  assemble,
  checkSelections,
  replacedBy,
  resolveName,
  withoutRepeats,
} from "./vectors/editions.js";
import type { Found } from "./vectors/find.js";
import { type Mapping, loadMapping } from "./vectors/mapping.js";
import { type ModelOptions, workOf } from "./models/options.js";
import { Notices } from "./notices.js";
import type { VectorOptions } from "./vectors/open-coverage.js";
import { stagingFor, updateDerived } from "./rasters/derived.js";
import type { PaintedRasters, RasterReport } from "./rasters/intake.js";
import type { RasterOptions } from "./rasters/sources.js";
import type { ClassReport, CoverageJob } from "./vectors/read-coverage.js";
import { kindOfSource } from "./recognise.js";
import { describeSelection, selectionOf } from "./vectors/selection.js";

export interface IngestOptions extends WriteOptions, JobOptions, ModelOptions, RasterOptions, VectorOptions {
  /** A mapping, or its file. Its rules come before the built-in ones. */
  mapping?: string | Mapping;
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

/** The code for each kind of source is loaded only when there is one, and by all threads at once. */
const [VECTOR_MODULES, RASTER_MODULES] = [
  ["./vectors/read-coverage.js", "../build/geocell-job.js"],
  ["../build/rasters/paint-job.js", "../formats/raster/tiff-reader.js", "../build/rasters/derive-job.js"],
].map((paths) => paths.map((path) => new URL(path, import.meta.url).href));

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

async function readAll(
  found: readonly Found[],
  common: Omit<CoverageJob, "source" | "coverage" | "spillFile">,
  scratch: string,
  pool: Pool,
): Promise<LibraryEdition[]> {
  if (found.length === 0) return [];
  const [{ READ_COVERAGE }, { weightOfCoverage }] = await Promise.all([
    import("./vectors/read-coverage.js"),
    import("./vectors/open-coverage.js"),
  ]);
  const jobs = found.flatMap(({ name, coverages }, library) =>
    coverages.map((coverage, i) => ({
      ...common,
      source: name,
      coverage,
      spillFile: join(scratch, `${library}-${i}.spill`),
    })),
  );
  const results = await pool.map("reading", READ_COVERAGE, jobs, weightOfCoverage);
  return found.map((library) =>
    assemble(
      library,
      results.splice(0, library.coverages.length),
      common.selection && describeSelection(common.selection),
    ),
  );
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
        : await (await import("../build/remote/dispatcher.js")).Dispatcher.open(redis, { wait, signal });
    pool.elsewhere = dispatcher;
    return ingestWith(pool, store, paths, options).finally(() => dispatcher?.close());
  });
}

async function ingestWith(pool: Pool, store: string, paths: string[], options: IngestOptions): Promise<IngestReport> {
  if (paths.length === 0) throw new GeocellError("usage", "give at least one source");
  const { skipDamaged = false, encoding, srs } = options;
  const selection = selectionOf(options);
  const modelWork = workOf(options);
  const notices = new Notices(skipDamaged);
  const mapping = await loadMapping(options.mapping);
  const { warn } = notices;
  const byKind = groupBy(paths, kindOfSource);
  const [vectors, listFiles, rasterFiles] = (["vectors", "list", "raster"] as const).map(
    (kind) => byKind.get(kind) ?? [],
  );
  const misplaced = (["component", "lod", "geoid"] as const).find((name) => options[name] !== undefined);
  if (misplaced && rasterFiles.length === 0)
    throw new GeocellError("usage", `--${misplaced} is for rasters, and no source is one`);
  if ((selection ?? srs) && vectors.length < paths.length)
    throw new GeocellError(
      "usage",
      "--bbox, --coverage, --where and --srs are for vectors; ingest rasters and lists apart",
    );
  if (vectors.length > 0) pool.prepare(...VECTOR_MODULES);
  if (rasterFiles.length > 0) pool.prepare(...RASTER_MODULES);
  const libraries =
    vectors.length > 0
      ? await Notices.explaining(async () =>
          (await import("./vectors/find.js")).findAll(vectors, notices, selection?.coverages),
        )
      : [];
  const hasModels = listFiles.length > 0 || mapping.rules.some(({ model }) => model !== undefined);
  const modelling = hasModels
    ? new (await import("./models/intake.js")).ModelIntake(listFiles, options, notices)
    : undefined;
  const rasters =
    rasterFiles.length > 0 ? await (await import("./rasters/sources.js")).openRasters(rasterFiles, options, warn) : [];

  const work = async (transaction: Transaction): Promise<IngestReport> => {
    const { view, edition, scratch } = transaction;
    const basis = [packageVersion(), ...view.chain.map(({ root }) => readRecord(root)?.created)].join();
    pool.journal = options.dryRun ? undefined : new Journal(scratch, basis);
    const stored = readSources(view);
    const { lists = [], models = {} } = (await modelling?.read(transaction, pool, stored, mapping)) ?? {};
    const known = [...stored, ...libraries.map(({ name }) => name)];
    const found = libraries.map((library) => ({ ...library, name: resolveName(library, known) }));
    const editions = withoutRepeats(
      await readAll(found, { mapping, models, skipDamaged, encoding, srs, selection }, scratch, pool),
      notices,
    );
    const results = editions.flatMap((each) => each.results);
    const absences = [...new Set([...notices.absences, ...results.flatMap((result) => result.absences)])];
    if (options.requireComplete && absences.length > 0) throw new IncompleteSourceError("input", absences[0]);

    checkSelections(editions, stored, warn);
    const catalog = view.catalog();
    const definitions = catalog.define([...results, ...lists].flatMap(({ attributes }) => attributes));
    const changes = [...planChanges(editions, lists, stored, modelWork)]
      .sort(([a], [b]) => compareText(a, b))
      .flatMap(([name, change]) => {
        const cell = parseGeocell(name);
        return cell ? [{ cell, ...change }] : [];
      });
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
        ? await pool.map("building", (await import("../build/geocell-job.js")).REBUILD, jobs, ({ add = [] }) =>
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
      await Promise.all(RASTER_MODULES.map((module) => import(module)));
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
