import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Task } from "../../jobs/task.js";
import type { Layer } from "../../overlay/chain.js";
import { datasetOf } from "../../store/names/datasets.js";
import { type Geocell, geocellFolder } from "../../store/names/geocell.js";
import { isNetwork } from "../../store/vectors/components.js";
import { addTo } from "../../util.js";
import type { Tally } from "../findings.js";
import { Context, type Run } from "./context.js";
import { type GeocellResult, checkGeocell } from "./geocell.js";
import type { Library } from "./models/libraries.js";
import { findDatasets } from "./names/folders.js";
import { TileIndex } from "./names/tile-index.js";
import { checkVersion } from "./version.js";

/** For each dataset, the numbers of the versions that have a folder for it. */
type Holders = Map<number, number[]>;

/** A part of a run that any thread can do. A geocell without `holders` is done whole. */
export type Job = { run: Run } & ({ layer: Layer } | { library: Library } | { cell: Geocell; holders?: Holders });

export interface JobResult extends Tally, Partial<GeocellResult> {
  files: number;
}

export function findHolders(context: Context, cell: Geocell): Holders {
  const holders: Holders = new Map();
  for (const [layer, { root }] of context.view.layers.entries()) {
    for (const dataset of findDatasets(context, { root, path: geocellFolder(cell) })) {
      if (context.run.datasets?.includes(dataset) ?? true) addTo(holders, dataset, layer);
    }
  }
  return holders;
}

/** Datasets that must be checked together have one number: networks share junctions, and archives their models. */
export function groupOf(dataset: number): number {
  return isNetwork(dataset) ? 201 : datasetOf(dataset).members ? 300 : dataset;
}

async function checkLibrary(context: Context, library: Library): Promise<void> {
  if (!context.view.layers.some(({ root }) => existsSync(join(root, library)))) return;
  const { LibraryCheck } = await import("./models/libraries.js");
  await new LibraryCheck(context, library).run();
}

async function runJob(job: Job): Promise<JobResult> {
  const context = new Context(job.run);
  let result: Partial<GeocellResult> = {};
  try {
    if ("layer" in job) await checkVersion(context, job.layer);
    else if ("library" in job) await checkLibrary(context, job.library);
    else result = await checkGeocell(context, new TileIndex(job.cell), job.holders ?? findHolders(context, job.cell));
  } catch (error) {
    // Each file has a guard of its own; this is for a version that goes away, or changes, under the run.
    const path = "layer" in job ? "" : "library" in job ? job.library : geocellFolder(job.cell);
    context.findings.fail({ root: ("layer" in job ? job.layer : job.run.chain[0]).root, path }, "unreadable", error);
  }
  return { ...context.findings.tally, ...result, files: context.files };
}

export const CHECK: Task<Job, JobResult> = { module: import.meta.url, run: runJob };
