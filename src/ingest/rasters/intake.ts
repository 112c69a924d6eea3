import type { SourceFile } from "../../formats/source-file.js";
import type { Context, OpenSources, SourceReport } from "../source-kind.js";
import type { Update } from "../update.js";
import { paintRasters } from "./paint.js";
import { openRasters } from "./sources.js";

/** Rasters are read as they are painted, once the geocells are rebuilt. `modules` are those of all their jobs. */
export async function open(
  files: readonly SourceFile[],
  { options, notices }: Context,
  modules: readonly string[],
): Promise<OpenSources> {
  const sources = await openRasters(files, options, notices.warn);
  const paint = async (update: Update): Promise<SourceReport> => {
    const painted = await paintRasters(update, sources, options, notices.warn);
    update.add(painted);
    const ingested = painted.arrivals.map((arrival) => update.putSource(arrival));
    // A module that was loaded later would wait behind the flush.
    await Promise.all(modules.map((module) => import(module)));
    update.transaction.flushSoFar();
    return { sources: ingested, rasters: painted.reports };
  };
  return {
    read(update) {
      update.needsDraft = true;
      return Promise.resolve({ attributes: [], finish: () => paint(update) });
    },
  };
}
