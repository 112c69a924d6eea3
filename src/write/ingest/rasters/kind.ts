import { GeocellError } from "../../../errors.js";
import { rastersIn } from "../../../formats/raster/find.js";
import type { SourceKind } from "../source-kind.js";

const MODULES = [
  "../../../tiling/rasters/keep-job.js",
  "../../../formats/raster/tiff-reader.js",
  "../../../tiling/rasters/derive-job.js",
].map((path) => new URL(path, import.meta.url).href);

export const RASTERS: SourceKind = {
  recognise: async (file) => (await rastersIn(file)).length > 0,
  check(options, own) {
    const misplaced = (["component", "lod", "geoid", "bands", "stretch", "quality"] as const).find(
      (name) => options[name] !== undefined && !(options.generate && (name === "lod" || name === "geoid")),
    );
    if (misplaced && own === 0) throw new GeocellError("usage", `--${misplaced} is for rasters, and no source is one`);
  },
  modules: MODULES,
  open: async (files, context) => (await import("./intake.js")).open(files, context),
};
