import { type GeoJsonFeature, reader as readGeoJson } from "../../../formats/geojson.js";
import { LIST_FORMATS, formatOf } from "../../../formats/table.js";
import type { SourceKind } from "../source-kind.js";
import { workOf } from "../../../sources/models/options.js";

export const MODEL_FILE = /\.(flt|gltf|glb)$/i;
const PLACING = new Map([
  ["file", MODEL_FILE],
  ["kind", /^(gs|gt|t2d|moving)$/i],
]);

function placesModel({ properties }: GeoJsonFeature): boolean {
  return Object.entries(properties).some(
    ([name, value]) => typeof value === "string" && PLACING.get(name.trim().toLowerCase())?.test(value.trim()),
  );
}

export const LISTS: SourceKind = {
  recognise(file) {
    const format = formatOf(LIST_FORMATS, file);
    return format?.name === "GeoJSON" ? readGeoJson(file).features.some(placesModel) : format !== undefined;
  },
  check: workOf,
  modules: [],
  open: async (files, context) => (await import("./intake.js")).open(files, context),
};
