import { existsSync, mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { walkFiles } from "../../files.js";
import { Notices } from "../../sources/notices.js";
import type { VectorOptions } from "../../sources/vectors/open-coverage.js";
import { selectionOf } from "../../sources/vectors/selection.js";
import { type JobOptions, Pool } from "../../jobs/pool.js";
import { isCdb } from "../../overlay/chain.js";
import type { QueryOptions } from "../../features/wholes.js";
import { sumOf } from "../../util.js";
import { highestMarking, joinedCredits } from "../../versions/marking.js";
import { chainCredits, chainMarking, identityOf } from "../../versions/records.js";
import { isStore } from "../../versions/store.js";
import { type Opened, type ReadOptions, openView } from "../../versions/view.js";
import { type ExportReport, publish, targetOutside } from "../target.js";
import { type Spooled, merged } from "./spool.js";
import { FEATURE_FORMATS, type FeatureFormat, formatOf, writeUntilAborted } from "./write.js";

export interface FeatureExportOptions
  extends ReadOptions, JobOptions, VectorOptions, Pick<QueryOptions, "polygon" | "lod" | "datasets"> {
  /** By default, what the name of the output ends in. */
  format?: FeatureFormat;
  /** Takes the features of generated models too, so that an edit can delete them. */
  generated?: boolean;
}

export interface FeatureExportReport extends ExportReport {
  format: FeatureFormat;
  features: number;
  layers: { name: string; coverage: string; class: string; features: number }[];
  /** What `skipDamaged` left out, by file and row. */
  damaged: string[];
}

function refuseAny(options: FeatureExportOptions, names: readonly (keyof FeatureExportOptions)[], cause: string): void {
  const misplaced = names.find((name) => options[name] !== undefined);
  if (misplaced) throw new GeocellError("usage", `the option ${misplaced} is ${cause}`);
}

async function spoolSource(
  source: string,
  scratch: string,
  options: FeatureExportOptions,
  notices: Notices,
): Promise<Spooled> {
  const { skipDamaged, encoding, srs } = options;
  const selection = selectionOf(options);
  return Pool.use(options, async (pool) => {
    pool.prepare(new URL("from-source.js", import.meta.url).href);
    const [{ SPOOL_COVERAGE }, { findAll }, { weightOfCoverage }] = await Promise.all([
      import("./from-source.js"),
      import("../../sources/vectors/find.js"),
      import("../../sources/vectors/open-coverage.js"),
    ]);
    const found = await findAll([{ path: source }], notices, selection?.coverages);
    const jobs = found.flatMap(({ name, coverages }) =>
      coverages
        .filter(({ isReference }) => !isReference)
        .map((coverage) => ({ source: name, coverage, selection, skipDamaged, encoding, srs })),
    );
    const results = await pool.map(
      "reading",
      SPOOL_COVERAGE,
      jobs.map((job, i) => ({ ...job, file: join(scratch, `${i}.spool`) })),
      weightOfCoverage,
    );
    for (const result of results) notices.takeIn(result);
    return {
      classes: results.flatMap(({ classes }) => classes),
      marking: highestMarking(found.map(({ summary }) => summary.marking)),
      credits: joinedCredits(found.map(({ summary }) => summary)),
    };
  });
}

/** Only the features of a store, as they are at their finest, can be edited. */
async function spoolVersion(
  { view, store, version }: Opened,
  scratch: string,
  options: FeatureExportOptions,
  notices: Notices,
): Promise<Spooled> {
  const { spoolStore } = await import("./from-store.js");
  const coverages = options.coverages?.map((name) => name.toLowerCase());
  const { classes, states } = await spoolStore(
    view,
    join(scratch, "spool"),
    { ...options, onWarning: notices.warn },
    coverages,
  );
  const identity = store && version !== undefined ? identityOf(store.version(version)) : null;
  return {
    classes,
    marking: chainMarking(view.chain),
    credits: chainCredits(view.chain),
    origin: store && options.lod === undefined ? { identity, states } : undefined,
  };
}

/**
 * Writes the features of a store, or of any source that `ingest` takes vectors from, with a layer for each class. The
 * output appears whole or not at all.
 *
 * By default it reads the version that `main` is at. It takes all features but the generated ones, in the format that
 * `out` ends in.
 *
 * @throws GeocellError `usage` without a format, or for an option that does not suit the source; `input` if no feature
 * is selected; `damaged`; `refused` if `out` exists already or lies inside the store.
 */
export async function exportFeatures(
  source: string,
  out: string,
  options: FeatureExportOptions = {},
): Promise<FeatureExportReport> {
  const { format = formatOf(out) } = options;
  if (!format || !FEATURE_FORMATS.includes(format))
    throw new GeocellError("usage", `${out}: give a format, or a name that ends in .gpkg, .geojson or .csv`);
  const opened = isStore(source) || isCdb(source) ? openView(source, options) : undefined;
  if (opened) refuseAny(options, ["skipDamaged", "encoding", "srs"], `for sources, and ${source} is a store`);
  else if (existsSync(source))
    refuseAny(
      options,
      ["at", "channel", "polygon", "lod", "datasets", "generated"],
      `for stores, and ${source} is none`,
    );
  const [target, notices] = [
    targetOutside(out, opened && source, opened?.view),
    new Notices(options.skipDamaged ?? false),
  ];
  return publish(target, out, options, async (path, scratch) => {
    mkdirSync(scratch);
    const spooled = await (opened
      ? spoolVersion(opened, scratch, options, notices)
      : spoolSource(source, scratch, options, notices));
    const classes = merged(spooled.classes).filter(
      ({ count }) => count > 0 || !(selectionOf(options) ?? format === "vpf"),
    );
    const features = sumOf(classes, ({ count }) => count);
    if (features === 0)
      throw new GeocellError(
        "input",
        `${source}: it has no feature${(selectionOf(options) ?? options.polygon ?? options.datasets) ? " that is selected" : ""}`,
      );
    options.signal?.throwIfAborted();
    options.onProgress?.({ phase: "committing", done: 0, total: 1 });
    const { names, warnings } = await writeUntilAborted({ ...spooled, path, format, classes }, options.signal);
    warnings.forEach(notices.warn);
    const files = statSync(path).isFile() ? [path] : [...walkFiles(path)].map((each) => join(path, each));
    return {
      path: target,
      version: opened?.version ?? null,
      format,
      files: files.length,
      bytes: sumOf(files, (file) => statSync(file).size),
      marking: spooled.marking,
      features,
      layers: classes.map(({ coverage, name, count }, i) => ({
        name: names[i],
        coverage,
        class: name,
        features: count,
      })),
      warnings: [...notices.warnings, ...notices.absences],
      damaged: [...notices.damaged],
    };
  });
}
