import { GeocellError } from "../errors.js";
import { rasterFormatOf } from "../formats/raster/open.js";
import { isFolder } from "../overlay/chain.js";

export type SourceKind = "vpf" | "list" | "raster";

/** Tells a raster by its first bytes and a placement list by its name. Anything else must be VPF. */
export function kindOfSource(path: string): SourceKind {
  if (isFolder(path)) return "vpf";
  if (/\.(flt|gltf|glb)$/i.test(path))
    throw new GeocellError(
      "input",
      `${path}: a model needs a place; ingest a list with the columns lon, lat, file, facc and name`,
    );
  if (rasterFormatOf(path) !== undefined || /\.(tiff?|jp2|dt[0-2])$/i.test(path)) return "raster";
  return /\.(csv|tsv|txt|geojson|json)$/i.test(path) ? "list" : "vpf";
}
