import { GeocellError } from "../errors.js";
import type { Pool } from "../jobs/pool.js";
import { groupBy } from "../util.js";
import type { ModelIntake } from "./models/intake.js";
import type { ModelOptions } from "./models/options.js";
import { Notices } from "./notices.js";
import type { RasterOptions, RasterSource } from "./rasters/sources.js";
import { kindOfSource } from "./recognise.js";
import type { Found } from "./vectors/find.js";
import { loadMapping } from "./vectors/load-mapping.js";
import type { Mapping } from "./vectors/mapping.js";
import type { VectorOptions } from "./vectors/open-coverage.js";
import { type Selection, selectionOf } from "./vectors/selection.js";

/** The code for each kind of source is loaded only when there is one, and by all threads at once. */
const [VECTOR_MODULES, RASTER_MODULES] = [
  ["./vectors/read-coverage.js", "../tiling/geocell-job.js"],
  ["../tiling/rasters/paint-job.js", "../formats/raster/tiff-reader.js", "../tiling/rasters/derive-job.js"],
].map((paths) => paths.map((path) => new URL(path, import.meta.url).href));

export interface SourceOptions extends ModelOptions, RasterOptions, VectorOptions {
  /** A mapping, or its file. Its rules come before the built-in ones. */
  mapping?: string | Mapping;
}

interface OpenSources {
  mapping: Required<Mapping>;
  selection: Selection | undefined;
  libraries: Found[];
  modelling: ModelIntake | undefined;
  rasters: RasterSource[];
}

/** Sorts sources by kind and opens their headers, so that what must be refused is before the store is touched. */
export async function openSources(
  paths: readonly string[],
  options: SourceOptions,
  pool: Pool,
  notices: Notices,
): Promise<OpenSources> {
  if (paths.length === 0) throw new GeocellError("usage", "give at least one source");
  const selection = selectionOf(options);
  const mapping = await loadMapping(options.mapping);
  const byKind = groupBy(paths, kindOfSource);
  const [vectors, listFiles, rasterFiles] = (["vectors", "list", "raster"] as const).map(
    (kind) => byKind.get(kind) ?? [],
  );
  const misplaced = (["component", "lod", "geoid"] as const).find((name) => options[name] !== undefined);
  if (misplaced && rasterFiles.length === 0)
    throw new GeocellError("usage", `--${misplaced} is for rasters, and no source is one`);
  if ((selection ?? options.srs) && vectors.length < paths.length)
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
    rasterFiles.length > 0
      ? await (await import("./rasters/sources.js")).openRasters(rasterFiles, options, notices.warn)
      : [];
  return { mapping, selection, libraries, modelling, rasters };
}

/** Waits for the code that works on rasters. */
export async function loadRasterModules(): Promise<void> {
  await Promise.all(RASTER_MODULES.map((module) => import(module)));
}
