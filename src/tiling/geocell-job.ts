import { type Geos, loadGeos } from "../geometry/geos.js";
import { type Repair, withRepair } from "../geometry/repair.js";
import { sha256 } from "../hash.js";
import type { Task } from "../jobs/task.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { GS_FEATURES, GT_FEATURES, keptPath } from "../store/models/names.js";
import { componentKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import type { Furnishing } from "../synthesis/site.js";
import { sumOf } from "../util.js";
import { Gathering, type VectorJob } from "./gathering.js";
import type { Furnished } from "./generated/furnish.js";
import type { Outlook } from "./generated/job.js";
import type { ModelJob, ModelResult } from "./models/job.js";
import type { HierarchyReport } from "./models/report.js";
import { type VectorResult, rebuildVectors } from "./rebuild.js";
import { type Placed, componentOf } from "./placed.js";

/** Rebuilds the vector and model tiles of one geocell. It is a plain value, and gives the same bytes wherever it runs. */
export interface GeocellJob extends ModelJob, VectorJob {
  /** Has its generated features and models made anew. Without any kinds, they are taken out. */
  furnishing?: Furnishing & { outlook: Outlook };
}

export interface GeocellResult extends VectorResult {
  models?: HierarchyReport;
  generated?: Furnished["counts"];
}

/** The components that models may be placed in. */
const PLACING = [GS_FEATURES, GT_FEATURES].flatMap((dataset) =>
  [1, 2, 3].map((cs1) => componentKey({ dataset, cs1, cs2: 1 })),
);

function joined({ report, ...models }: ModelResult, vectors: VectorResult): GeocellResult {
  return {
    files: models.files.concat(vectors.files),
    warnings: models.warnings.concat(vectors.warnings),
    erased: models.erased.concat(vectors.erased),
    remaining: models.remaining.concat(vectors.remaining),
    superseded: vectors.superseded,
    hasReshaped: vectors.hasReshaped,
    isSketch: vectors.isSketch,
    models: report,
  };
}

function isAborted(job: GeocellJob, { report }: ModelResult): boolean {
  return job.models?.abort === true && report.overflows.length > 0;
}

function changesSources({ add, drop, erase, corrections }: GeocellJob): boolean {
  return (add ?? drop ?? erase ?? corrections) !== undefined;
}

/** With more new features than this, a job would lose more by beginning again than it gains by not loading GEOS. */
const LONG_JOB_BYTES = 100_000;

/** What features take of the heap while their geocell is built, against their bytes in a spill file. */
const HEAP_PER_BYTE = 20;

const NOTHING: VectorResult = { files: [], warnings: [], erased: [], remaining: [] };

async function rebuildFurnished(
  given: GeocellJob,
  { outlook, ...settings }: NonNullable<GeocellJob["furnishing"]>,
  repair: Repair,
  geos: Geos | undefined,
): Promise<GeocellResult> {
  const job = { ...given, drop: [...(given.drop ?? []), GENERATED_KEY] };
  const rules = sha256(JSON.stringify([settings.rules, Object.keys(settings.kinds)]), 16);
  const gathered = new Gathering(job, { buildsModels: true, rules, changesSources: changesSources(given) }, repair);
  gathered.gather(PLACING, geos);
  // A sketch needs the models only to tell what a removed box leaves of them.
  if (job.sketch !== undefined && !job.erase) return rebuildVectors(gathered, { features: [] });
  const [{ rebuildModels }, { Furnisher }] = await Promise.all([
    import("./models/job.js"),
    import("./generated/job.js"),
  ]);
  const furnisher = new Furnisher(gathered, settings, outlook);
  const models = await rebuildModels(job, gathered.view, job.sketch === undefined ? furnisher.generate : undefined);
  if (isAborted(job, models)) return joined(models, NOTHING);
  const { furnished } = furnisher;
  const features = models.features.concat(furnished?.features.splice(0) ?? []);
  const vectors = rebuildVectors(gathered, { features, deferred: furnished?.deferred, idle: furnished?.idle });
  models.warnings.push(...furnisher.warnings);
  vectors.files.push(...furnisher.stage());
  return { ...joined(models, vectors), generated: furnished?.counts };
}

async function rebuildGeocell(job: GeocellJob): Promise<GeocellResult> {
  const view = new Overlay(job.chain);
  const geos = Object.keys(job.overlaps ?? {}).length > 0 ? await loadGeos() : undefined;
  const { furnishing, add = [] } = job;
  if (furnishing) {
    const isLong = sumOf(add, ({ length }) => length) > LONG_JOB_BYTES;
    return withRepair((repair) => rebuildFurnished(job, furnishing, repair, geos), isLong);
  }
  const hasModels = (job.models ?? (job.erase && view.resolve(keptPath(geocellName(job.cell))))) !== undefined;
  const circumstances = { buildsModels: hasModels, changesSources: changesSources(job) };
  const run = (own: GeocellJob, features: readonly Placed[]): Promise<VectorResult> =>
    withRepair((repair) => {
      const gathered = new Gathering(own, circumstances, repair);
      gathered.gather([...new Set(features.map(componentOf))], geos);
      return rebuildVectors(gathered, { features });
    });
  if (!hasModels) return run(job, []);
  const models = await (await import("./models/job.js")).rebuildModels(job, view);
  const { replaced, features } = models;
  return joined(models, isAborted(job, models) ? NOTHING : await run({ ...job, replaced }, features));
}

export const REBUILD: Task<GeocellJob, GeocellResult> = {
  module: import.meta.url,
  run: rebuildGeocell,
  heapOf: ({ add = [] }) => HEAP_PER_BYTE * sumOf(add, ({ length }) => length),
  resumption: {
    staged: ({ files, isSketch }) => (isSketch ? [] : files),
    sideFiles: ({ sketch }) => (sketch === undefined ? [] : [sketch]),
    identity: (job) => ({ ...job, models: job.models && { ...job.models, add: undefined, corrections: undefined } }),
  },
  remote: {
    redirect: (job, moved) => ({
      ...job,
      staging: job.staging && moved(job.staging),
      sketch: job.sketch && moved(job.sketch),
    }),
  },
};
