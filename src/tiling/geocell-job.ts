import { loadGeos } from "../geometry/geos.js";
import { loadRepair, withRepair } from "../geometry/repair.js";
import { sha256 } from "../hash.js";
import type { Task } from "../jobs/task.js";
import type { Furnishing } from "../synthesis/models/furnish.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { GS_FEATURES, GT_FEATURES, keptPath } from "../store/models/names.js";
import { componentKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import type { Furnished, Site } from "./generated/models.js";
import type { ModelJob, ModelResult } from "./models/job.js";
import type { HierarchyReport } from "./models/report.js";
import { Rebuild, type VectorJob, type VectorResult } from "./rebuild.js";
import type { Placed } from "./spill.js";

/** Rebuilds the vector and model tiles of one geocell. It is a plain value, and gives the same bytes wherever it runs. */
export interface GeocellJob extends ModelJob, VectorJob {
  /** Has its generated models made anew. */
  furnishing?: Furnishing;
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
    models: report,
  };
}

function isAborted(job: GeocellJob, { report }: ModelResult): boolean {
  return job.models?.abort === true && report.overflows.length > 0;
}

function changesSources({ add, drop, erase }: GeocellJob): boolean {
  return (add ?? drop ?? erase) !== undefined;
}

const NOTHING: VectorResult = { files: [], warnings: [], erased: [], remaining: [] };

/** Generated models follow from the features, and add features of their own, so the models are built in between. */
async function rebuildFurnished(given: GeocellJob, view: Overlay, furnishing: Furnishing): Promise<GeocellResult> {
  const [{ rebuildModels }, { furnish }, { readPlots }] = await Promise.all([
    import("./models/job.js"),
    import("./generated/models.js"),
    import("./generated/woods.js"),
  ]);
  const job = { ...given, drop: [...(given.drop ?? []), GENERATED_KEY] };
  const rules = sha256(JSON.stringify(furnishing.rules ?? []), 16);
  const circumstances = { buildsModels: true, rules, changesSources: changesSources(given) };
  const rebuild = new Rebuild(job, circumstances, await loadRepair());
  rebuild.gather(PLACING, await loadGeos());
  const warnings: string[] = [];
  let furnished: Furnished | undefined;
  const models = await rebuildModels(job, view, (kept) => {
    const site: Site = {
      cell: job.cell,
      contents: [...rebuild.contents.values()],
      materialOf: (index) => rebuild.materials.baseOf(index),
      given: kept.active(),
      maxLod: kept.contents.settings.maxLod,
      plots: job.isOutdated ? {} : readPlots(view, job.cell),
      add: (bytes) => kept.blobs.add(bytes),
      warn: (message) => warnings.push(`${geocellName(job.cell)}: ${message}`),
    };
    return (furnished = furnish(site, furnishing)).share;
  });
  if (isAborted(job, models)) return joined(models, NOTHING);
  rebuild.place(models.features.concat(furnished?.features.splice(0) ?? []), furnished?.woods, furnished?.idle);

  models.warnings.push(...warnings);
  return { ...joined(models, rebuild.write()), generated: furnished?.counts };
}

async function rebuildGeocell(job: GeocellJob): Promise<GeocellResult> {
  const view = new Overlay(job.chain);
  if (job.furnishing) return rebuildFurnished(job, view, job.furnishing);
  const geos = Object.keys(job.overlaps ?? {}).length > 0 ? await loadGeos() : undefined;
  const hasModels = (job.models ?? (job.erase && view.resolve(keptPath(geocellName(job.cell))))) !== undefined;
  const circumstances = { buildsModels: hasModels, changesSources: changesSources(job) };
  const run = (own: GeocellJob, placed: readonly Placed[]): Promise<VectorResult> =>
    withRepair((repair) => {
      const rebuild = new Rebuild(own, circumstances, repair);
      rebuild.gather([...new Set(placed.map(({ component }) => component))], geos);
      rebuild.place(placed);
      return rebuild.write();
    });
  if (!hasModels) return run(job, []);
  const models = await (await import("./models/job.js")).rebuildModels(job, view);
  const { replaced, features } = models;
  return joined(models, isAborted(job, models) ? NOTHING : await run({ ...job, replaced }, features));
}

export const REBUILD: Task<GeocellJob, GeocellResult> = {
  module: import.meta.url,
  run: rebuildGeocell,
  resumption: {
    staged: ({ files }) => files,
    identity: (job) => ({ ...job, models: job.models && { ...job.models, add: undefined } }),
  },
  remote: { redirect: (job, moved) => ({ ...job, staging: job.staging && moved(job.staging) }) },
};
