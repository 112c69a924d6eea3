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
import { highestMarking } from "../../versions/marking.js";
import { chainMarking } from "../../versions/records.js";
import { isStore } from "../../versions/store.js";
import { type ReadOptions, openView } from "../../versions/view.js";
import type { ExportReport } from "../cdb.js";
import { publish, targetOutside } from "../target.js";
import { merged } from "./spool.js";
import { FEATURE_FORMATS, type FeatureFormat, type Spooled, formatOf, writeUntilAborted } from "./write.js";

export interface FeatureExportOptions
  extends ReadOptions, JobOptions, VectorOptions, Pick<QueryOptions, "polygon" | "lod" | "datasets"> {
  /** By default, what the name of the output ends in. */
  format?: FeatureFormat;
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
    };
  });
}

/**
 * Writes the features of a store, or of any source that `ingest` takes vectors from, with a layer for each class. The
 * output appears whole or not at all.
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
    refuseAny(options, ["at", "channel", "polygon", "lod", "datasets"], `for stores, and ${source} is none`);
  const [target, notices] = [
    targetOutside(out, opened && source, opened?.view),
    new Notices(options.skipDamaged ?? false),
  ];
  return publish(target, out, options, async (path, scratch) => {
    mkdirSync(scratch);
    const coverages = options.coverages?.map((name) => name.toLowerCase());
    const spooled = opened
      ? {
          classes: await (
            await import("./from-store.js")
          ).spoolStore(opened.view, join(scratch, "spool"), { ...options, onWarning: notices.warn }, coverages),
          marking: chainMarking(opened.view.chain),
        }
      : await spoolSource(source, scratch, options, notices);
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
