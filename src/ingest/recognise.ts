import { GeocellError } from "../errors.js";
import { isFolder } from "../files.js";
import { type GeoJsonFeature, readGeoJsonFile } from "../formats/geojson.js";
import { rasterFormatOf } from "../formats/raster/open.js";

export type SourceKind = "vectors" | "list" | "raster";

const MODEL = /\.(flt|gltf|glb)$/i;
const PLACING = new Map([
  ["file", MODEL],
  ["kind", /^(gs|gt|t2d|moving)$/i],
]);

function placesModel({ properties }: GeoJsonFeature): boolean {
  return Object.entries(properties).some(
    ([name, value]) => typeof value === "string" && PLACING.get(name.trim().toLowerCase())?.test(value.trim()),
  );
}

/** Tells a raster by its first bytes, and a placement list by its name or its models. Anything else must be vectors. */
export function kindOfSource(path: string): SourceKind {
  if (isFolder(path)) return "vectors";
  if (MODEL.test(path))
    throw new GeocellError(
      "input",
      `${path}: a model needs a place; ingest a list with the columns lon, lat, file, facc and name`,
    );
  if (/\.(shx|dbf|prj|cpg)$/i.test(path))
    throw new GeocellError("input", `${path}: it is a part of a shapefile; give the .shp file, or a zip of all parts`);
  if (rasterFormatOf(path) !== undefined || /\.(tiff?|jp2|dt[0-2])$/i.test(path)) return "raster";
  if (/\.(geo)?json$/i.test(path)) return readGeoJsonFile(path).features.some(placesModel) ? "list" : "vectors";
  return /\.(csv|tsv|txt)$/i.test(path) ? "list" : "vectors";
}
