import { resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import type { SourceFile } from "../../formats/source-file.js";
import type { JobOptions, Pool } from "../../jobs/pool.js";
import { geocellName } from "../../store/names/geocell.js";
import type { HierarchyReport } from "../../tiling/models/report.js";
import { once, someOf, sumOf } from "../../util.js";
import { sourceTitle } from "../../versions/sources.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../../versions/transaction.js";
import { resumableWorkspace } from "../../sources/workspace.js";
import { derive } from "../../update/derive.js";
import { type GeneratedReport, reportGenerated } from "../../update/generated/report.js";
import { Notices } from "../../sources/notices.js";
import { Origins } from "../../sources/origin.js";
import { CARRIED } from "./settings.js";
import { byKind } from "./recognise.js";
import { type SharedOptions, withJobs } from "../shared-jobs.js";
import type { Context, OpenSources, RasterReport, ReadSources, SourceOptions, SourceReport } from "./source-kind.js";
import type { CorrectionCounts, IngestedSource, Update } from "../../update/update.js";
import { loadMapping } from "../../sources/vectors/mapping/load.js";
import type { ClassReport } from "../../sources/vectors/read-coverage.js";

export interface IngestOptions extends WriteOptions, JobOptions, SharedOptions, SourceOptions {}

export interface IngestReport extends CommitReport, HierarchyReport {
  sources: IngestedSource[];
  classes: ClassReport[];
  rasters: RasterReport[];
  generated: GeneratedReport[];
  /** For each source that has corrections. */
  corrections: CorrectionCounts[];
  read: number;
  stored: number;
  skipped: number;
  /** How many features lie wholly or partly under a finer library, in the geocells that were rebuilt. */
  superseded: number;
  /** How many geocells were rebuilt. */
  geocells: number;
  /** How many jobs were taken over from an interrupted ingest. */
  resumed: number;
  warnings: string[];
  /** What `skipDamaged` left out, by file and row. */
  damaged: string[];
}

async function contextOf(given: SourceOptions): Promise<Context> {
  const emptied = CARRIED.filter((name) => given[name] === "" && name !== "mapping");
  const options = { ...given, ...Object.fromEntries(emptied.map((name) => [name, undefined])) };
  return {
    options,
    mapping: given.mapping === undefined || given.mapping === false ? undefined : await loadMapping(given.mapping),
    forgotten: new Set([...emptied, ...(given.mapping === false ? ["mapping", "product"] : [])]),
    notices: new Notices(given.skipDamaged ?? false),
    origins: new Origins(),
  };
}

export async function openSources(files: readonly SourceFile[], pool: Pool, context: Context): Promise<OpenSources[]> {
  const kinds = await byKind(files);
  for (const { kind, own } of kinds) kind.check(context.options, own.length, files.length);
  const given = kinds.filter(({ own }) => own.length > 0);
  for (const { kind } of given) if (kind.modules.length > 0) pool.prepare(...kind.modules);
  const opened: OpenSources[] = [];
  for (const { kind, own } of given) opened.push(await kind.open(own, context));
  return opened;
}

function reportOn(
  commit: CommitReport,
  reports: readonly SourceReport[],
  update: Update,
  notices: Notices,
): Omit<IngestReport, "generated"> {
  const classes = reports.flatMap((each) => each.classes ?? []);
  const rasters = reports.flatMap((each) => each.rasters ?? []);
  const total = (key: "read" | "stored" | "skipped"): number => sumOf(classes, (each) => each[key]);
  const geocells = [
    ...update.rebuilt.map(({ cell }) => geocellName(cell)),
    ...rasters.flatMap((each) => each.geocells),
  ];
  return {
    ...commit,
    sources: reports.flatMap(({ sources }) => sources).flatMap((record) => update.statuses.get(record) ?? []),
    classes,
    rasters,
    corrections: update.correctionCounts,
    models: reports.flatMap(({ models = [] }) => models),
    lods: reports.flatMap(({ lods = [] }) => lods),
    overflows: reports.flatMap(({ overflows = [] }) => overflows),
    read: total("read"),
    stored: total("stored"),
    skipped: total("skipped"),
    superseded: new Set(update.rebuilt.flatMap(({ superseded = [] }) => superseded)).size,
    geocells: new Set(geocells).size,
    resumed: update.pool.journal?.resumed ?? 0,
    warnings: [...new Set([...notices.warnings, ...notices.absences, ...update.warnings])],
    damaged: [...notices.damaged],
  };
}

async function ingestWith(
  pool: Pool,
  store: string,
  files: readonly SourceFile[],
  options: IngestOptions,
): Promise<IngestReport> {
  const { lod, geoid } = options;
  const context = await contextOf(options);
  const { notices, mapping } = context;
  const opened = await openSources(files, pool, context);

  const work = async (transaction: Transaction): Promise<IngestReport> => {
    const workspace = resumableWorkspace(transaction, pool);
    const catalogue = once(
      async () => new (await import("../../sources/models/catalogue.js")).Catalogue(transaction.view),
    );
    const generation = options.generate
      ? await (await import("../generate/settings.js")).generationChange(workspace, { lod, geoid }, mapping?.generate)
      : undefined;

    // The last kind is read first, so that vectors can use the models that lists bring.
    const read: ReadSources[] = [];
    for (const each of opened.toReversed()) read.unshift(await each.read(workspace, catalogue));
    const update = await derive(workspace, {
      arrivals: read.flatMap(({ arrivals }) => arrivals),
      attributes: read.flatMap(({ attributes }) => attributes),
      generation,
    });
    const reports = read.map((each) => each.report(update));
    const { generated, shortfalls } = reportGenerated(update);
    shortfalls.forEach(update.warn);
    const titles = reports.flatMap(({ sources }) => sources.map(sourceTitle));
    const commit = await update.commit(`Ingest ${someOf(titles, 8)}`);

    if (options.resume && !pool.journal?.resumed)
      notices.warn("no finished job of an interrupted ingest could be taken over, so all were run");
    return { ...reportOn(commit, reports, update, notices), generated };
  };
  return transact(store, options, true, work, options.resume);
}

/** As `ingest`, for sources that may have been opened already. */
export async function ingestFiles(
  store: string,
  files: readonly SourceFile[],
  options: IngestOptions,
): Promise<IngestReport> {
  if (files.length === 0) throw new GeocellError("usage", "give at least one source");
  // Workers run in other folders.
  const own = options.redis === undefined ? files : files.map(({ path }) => ({ path: resolve(path) }));
  return withJobs(options, (pool) => ingestWith(pool, store, own, options));
}

/**
 * Reads vectors, placement lists and rasters, and commits them to a store as one version; the store is made if it is
 * missing. A source that the store already has is replaced, and nothing is committed if nothing differs.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core. Every feature is
 * taken, through the built-in mapping or the one that the source had, and nothing is generated that the store does not
 * generate already.
 *
 * @throws GeocellError `usage` for a bad option; `input` for a source that is missing or of no known format;
 * `damaged`, unless `skipDamaged` leaves that part out; `unsupported`; `refused` beyond a limit; `unreachable` without
 * Redis or a worker; `locked` if another writer keeps the store for longer than `wait`. With `onOverflow: "abort"`, an
 * `OverflowError`.
 */
export async function ingest(
  store: string,
  sources: string | readonly string[],
  options: IngestOptions = {},
): Promise<IngestReport> {
  return ingestFiles(
    store,
    [sources].flat().map((path) => ({ path })),
    options,
  );
}
