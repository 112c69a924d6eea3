import { loadGeos } from "../geometry/geos.js";
import { loadRepair, withRepair } from "../geometry/repair.js";
import type { Task } from "../jobs/task.js";
import type { Furnishing } from "./generate/models/furnish.js";
import { Overlay } from "../overlay/overlay.js";
import { GENERATED_KEY } from "../store/generation.js";
import { GS_FEATURES, GT_FEATURES, keptPath } from "../store/models/names.js";
import { componentKey, componentOfKey } from "../store/names/datasets.js";
import { geocellName } from "../store/names/geocell.js";
import { GEOMETRY_CS2, POWER_LINES } from "../store/vectors/components.js";
import type { Furnished, Site } from "./generate/models/features.js";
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
    models: report,
  };
}

function isAborted(job: GeocellJob, { report }: ModelResult): boolean {
  return job.models?.abort === true && report.overflows.length > 0;
}

/** Models change points. With pylons they change lines too, which share junctions and borders with all the rest. */
function reachedByModels(components: readonly number[]): number[] | undefined {
  if (components.some((key) => componentOfKey(key).dataset === POWER_LINES)) return undefined;
  return components.filter((key) => componentOfKey(key).cs2 === GEOMETRY_CS2.point);
}

const NOTHING: VectorResult = { files: [], warnings: [], erased: [], remaining: [] };

/** Generated models follow from the features, and add features of their own, so the models are built in between. */
async function rebuildFurnished(given: GeocellJob, view: Overlay, furnishing: Furnishing): Promise<GeocellResult> {
  const [{ rebuildModels }, { furnish }] = await Promise.all([
    import("./models/job.js"),
    import("./generate/models/features.js"),
  ]);
  const job = { ...given, drop: [...(given.drop ?? []), GENERATED_KEY] };
  const rebuild = new Rebuild(job, await loadRepair());
  rebuild.gather([], await loadGeos(), PLACING);
  const warnings: string[] = [];
  let furnished: Furnished | undefined;
  const models = await rebuildModels(job, view, (kept) => {
    const site: Site = {
      cell: job.cell,
      contents: [...rebuild.contents.values()],
      materialOf: (index) => rebuild.materials.baseOf(index),
      given: kept.active(),
      maxLod: kept.contents.settings.maxLod,
      add: (bytes) => kept.blobs.add(bytes),
      warn: (message) => warnings.push(`${geocellName(job.cell)}: ${message}`),
    };
    return (furnished = furnish(site, furnishing)).share;
  });
  if (isAborted(job, models)) return joined(models, NOTHING);
  rebuild.add(models.features.concat(furnished?.features.splice(0) ?? []), models.replaced);
  models.warnings.push(...warnings);
  const isOnlyModels = (given.add ?? given.drop ?? given.erase) === undefined;
  return {
    ...joined(models, rebuild.write(isOnlyModels ? reachedByModels([...rebuild.contents.keys()]) : undefined)),
    generated: furnished?.counts,
  };
}

async function rebuildGeocell(job: GeocellJob): Promise<GeocellResult> {
  const view = new Overlay(job.chain);
  if (job.furnishing) return rebuildFurnished(job, view, job.furnishing);
  const geos = Object.keys(job.overlaps ?? {}).length > 0 ? await loadGeos() : undefined;
  const run = (own: GeocellJob, placed: readonly Placed[]): Promise<VectorResult> =>
    withRepair((repair) => {
      const rebuild = new Rebuild(own, repair);
      rebuild.gather(placed, geos);
      return rebuild.write();
    });
  const hasModels = job.models ?? (job.erase && view.resolve(keptPath(geocellName(job.cell))));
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
