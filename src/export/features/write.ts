import { basename, extname } from "node:path";
import { Thread } from "../../jobs/thread.js";
import { sumOf } from "../../util.js";
import type { Spooled } from "./spool.js";

export const FEATURE_FORMATS = ["gpkg", "geojson", "csv", "vpf"] as const;
export type FeatureFormat = (typeof FEATURE_FORMATS)[number];

interface Request extends Spooled {
  path: string;
  format: FeatureFormat;
}

interface Written {
  /** Of the layers, in the order of the classes. */
  names: string[];
  warnings: string[];
}

export function formatOf(out: string): FeatureFormat | undefined {
  const extension = extname(out).slice(1).toLowerCase();
  return extension === "json" ? "geojson" : FEATURE_FORMATS.find((format) => format === extension && format !== "vpf");
}

/** Also the entry point of a thread, which finds it by its name. */
export async function writeClasses(request: Request): Promise<Written> {
  const { path, format, classes } = request;
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  if (format === "vpf") (await import("./vpf.js")).writeClassesAsVpf(path, basename(path), request, warn);
  const layers =
    format === "vpf"
      ? classes
      : format === "gpkg"
        ? (await import("./geopackage.js")).writeLayersAsGeoPackage(path, request)
        : (await import("./text.js")).writeLayersAsText(
            { path, format, isMixed: formatOf(path) === format },
            request,
            warn,
          );
  return { names: layers.map(({ name }) => name), warnings };
}

/** Spools up to these sizes are written in about a second. VPF needs its topology built. */
const QUICK_BYTES: Record<FeatureFormat, number> = { gpkg: 64 << 20, geojson: 16 << 20, csv: 16 << 20, vpf: 2 << 20 };

/** The writers do not pause, so a long one gets a thread that an abort can end. */
export async function writeUntilAborted(request: Request, signal: AbortSignal | undefined): Promise<Written> {
  const chunks = request.classes.flatMap(({ runs }) => runs.flatMap((run) => run.chunks));
  if (!signal || sumOf(chunks, ({ length }) => length) <= QUICK_BYTES[request.format]) return writeClasses(request);
  const thread = new Thread();
  const end = (): void => void thread.end();
  signal.addEventListener("abort", end);
  try {
    return (await thread.call({ module: import.meta.url, name: writeClasses.name, input: request })) as Written;
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    signal.removeEventListener("abort", end);
    await thread.end();
  }
}
