import { isFile } from "../../../files.js";
import { fileSource } from "../../../formats/byte-source.js";
import { isStreamed, streamGeoJson } from "../../../formats/geojson-stream.js";
import type { SourceFile } from "../../../formats/source-file.js";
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

/** What the text of a feature has if it may place a model. */
const MAY_PLACE = /"\s*(file|kind)\s*"/i;

function isList(file: SourceFile): boolean {
  const source = isFile(file.path) ? fileSource(file.path) : undefined;
  if (!source || !isStreamed(source)) return readGeoJson(file).features.some(placesModel);
  const found = new Set<boolean>();
  streamGeoJson(source, (feature) => found.add(placesModel(feature)), MAY_PLACE);
  return found.has(true);
}

export const LISTS: SourceKind = {
  recognise(file) {
    const format = formatOf(LIST_FORMATS, file);
    return format?.name === "GeoJSON" ? isList(file) : format !== undefined;
  },
  check: workOf,
  modules: [],
  open: async (files, context) => (await import("./intake.js")).open(files, context),
};
