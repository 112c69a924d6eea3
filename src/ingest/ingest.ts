import { join } from "node:path";
import { type GeocellJob, REBUILD, catalogOf } from "../build/geocell-job.js";
import { type JobOptions, Pool } from "../build/pool.js";
import type { Chunk } from "../build/spill.js";
import { GeocellError } from "../errors.js";
import { formatJson } from "../formats/text.js";
import { type SourceName, sourceKey } from "../store/feature.js";
import { parseGeocell } from "../store/geocell.js";
import { compareText, getOrAdd, sumOf } from "../util.js";
import type { Marking } from "../versions/marking.js";
import { type SourceRecord, readSources, sourcePaths, sourceTitle } from "../versions/sources.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../versions/transaction.js";
import {
  type Found,
  type LibraryEdition,
  assemble,
  findAll,
  replacedBy,
  resolveName,
  withoutRepeats,
} from "./editions.js";
import { type Mapping, loadMapping } from "./mapping.js";
import { Notices } from "./notices.js";
import { type ClassReport, READ_COVERAGE } from "./read-coverage.js";

export interface IngestOptions extends WriteOptions, JobOptions {
  /** A mapping, or its file. Its rules come before the built-in ones. */
  mapping?: string | Mapping;
  /** Leaves out damaged rows and tables and reports them, instead of stopping. */
  skipDamaged?: boolean;
  /** Refuses a library that lacks a coverage or table that it lists, as one does that is still being copied. */
  requireComplete?: boolean;
}

export interface IngestedSource extends SourceName {
  status: "added" | "replaced" | "unchanged";
  marking: Marking | null;
}

export interface IngestReport extends CommitReport {
  sources: IngestedSource[];
  classes: ClassReport[];
  read: number;
  stored: number;
  skipped: number;
  /** How many geocells were rebuilt. */
  geocells: number;
  warnings: string[];
  /** What `skipDamaged` left out, by file and row. */
  damaged: string[];
}

/** The source lists parts that it does not have. */
export class IncompleteSourceError extends GeocellError {}

type Change = { add: Chunk[]; drop: string[] };

/** What must happen in each geocell. One whose share of a library is as before is left alone. */
function planChanges(editions: readonly LibraryEdition[], stored: readonly SourceRecord[]): Map<string, Change> {
  const changes = new Map<string, Change>();
  for (const edition of editions) {
    const { record, chunks } = edition;
    const old = replacedBy(edition, stored);
    for (const cell of new Set([record, ...old].flatMap(({ geocells }) => Object.keys(geocells)))) {
      if (old.length === 1 && old[0].geocells[cell] === record.geocells[cell]) continue;
      const change = getOrAdd(changes, cell, () => ({ add: [], drop: [] }));
      change.add.push(...(chunks.get(cell) ?? []));
      change.drop.push(...[record, ...old].map(sourceKey));
    }
  }
  return changes;
}

/** Stages a source's records, and says how it compares with what the store had. */
function stageRecords(
  { stage }: Transaction,
  edition: LibraryEdition,
  stored: readonly SourceRecord[],
): IngestedSource {
  const { record, details } = edition;
  const old = replacedBy(edition, stored);
  const before = stage.files.length;
  const paths = sourcePaths(record);
  stage.put([[paths.record, formatJson(record)]]);
  stage.put([[paths.details, Buffer.from(`${JSON.stringify(details)}\n`)]]);
  for (const other of old)
    if (sourceKey(other) !== sourceKey(record))
      for (const path of Object.values(sourcePaths(other))) stage.delete(path);
  const status = old.length === 0 ? "added" : stage.files.length > before ? "replaced" : "unchanged";
  return { database: record.database, library: record.library, status, marking: record.marking };
}

async function readAll(
  found: readonly Found[],
  mapping: Required<Mapping>,
  scratch: string,
  pool: Pool,
  skipDamaged: boolean,
): Promise<LibraryEdition[]> {
  const jobs = found.flatMap(({ location, name, coverages }, library) =>
    coverages.map((coverage, i) => ({
      location,
      source: name,
      coverage,
      mapping,
      skipDamaged,
      spillFile: join(scratch, `${library}-${i}.spill`),
    })),
  );
  const results = await pool.map("reading", READ_COVERAGE, jobs);
  return found.map((library) => assemble(library, results.splice(0, library.coverages.length)));
}

/**
 * Reads VPF sources and commits them to a store as one version; the store is made if it is missing. A library that
 * the store already has is replaced, and nothing is committed if nothing differs.
 */
export async function ingest(
  store: string,
  sources: string | readonly string[],
  options: IngestOptions = {},
): Promise<IngestReport> {
  const paths = [sources].flat();
  if (paths.length === 0) throw new GeocellError("usage", "give at least one source");
  const { skipDamaged = false } = options;
  const notices = new Notices(skipDamaged);
  const mapping = await loadMapping(options.mapping);
  const libraries = await Notices.explaining(() => findAll(paths, notices));

  const work = async (transaction: Transaction, pool: Pool): Promise<IngestReport> => {
    const { view, edition, staging } = transaction;
    const stored = readSources(view);
    const known = [...stored, ...libraries.map(({ name }) => name)];
    const found = libraries.map((library) => ({ ...library, name: resolveName(library, known) }));
    const editions = withoutRepeats(await readAll(found, mapping, transaction.scratch, pool, skipDamaged), notices);
    const results = editions.flatMap((each) => each.results);
    const absences = [...new Set([...notices.absences, ...results.flatMap((result) => result.absences)])];
    if (options.requireComplete && absences.length > 0) throw new IncompleteSourceError("input", absences[0]);

    const catalog = catalogOf(view);
    const definitions = catalog.define(results.flatMap(({ attributes }) => attributes));
    const common = { chain: view.chain, edition, staging, definitions: catalog.definitions };
    const jobs = [...planChanges(editions, stored)]
      .sort(([a], [b]) => compareText(a, b))
      .flatMap(([name, change]): GeocellJob[] => {
        const cell = parseGeocell(name);
        return cell ? [{ ...common, cell, ...change }] : [];
      });
    for (const { cell } of jobs) transaction.checkMayRebuild(cell);
    // The largest first, so that no thread is left with one at the end.
    const sizeOf = ({ add = [] }: GeocellJob): number => sumOf(add, ({ length }) => length);
    const built = await pool.map(
      "building",
      REBUILD,
      jobs.sort((a, b) => sizeOf(b) - sizeOf(a)),
    );

    options.onProgress?.({ phase: "committing", done: 0, total: 1 });
    const ingested = editions.map((each) => stageRecords(transaction, each, stored));
    const replaced = editions.flatMap((each) => replacedBy(each, stored));
    const commit = await transaction.commit(
      built.flatMap(({ files }) => files),
      {
        summary: `Ingest ${ingested.map(sourceTitle).join(", ")}`,
        sources: [...stored.filter((each) => !replaced.includes(each)), ...editions.map(({ record }) => record)],
        definitions,
      },
    );
    const classes = results.flatMap((result) => result.classes);
    const total = (key: "read" | "stored" | "skipped"): number => sumOf(classes, (each) => each[key]);
    return {
      ...commit,
      sources: ingested,
      classes,
      read: total("read"),
      stored: total("stored"),
      skipped: total("skipped"),
      geocells: jobs.length,
      warnings: [
        ...new Set([...notices.warnings, ...absences, ...[...results, ...built].flatMap(({ warnings }) => warnings)]),
      ],
      damaged: [...new Set([...notices.damaged, ...results.flatMap((result) => result.damaged)])],
    };
  };
  Pool.check(options);
  return transact(store, options, true, (transaction) => Pool.use(options, (pool) => work(transaction, pool)));
}
