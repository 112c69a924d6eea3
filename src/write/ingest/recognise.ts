import { statSync } from "node:fs";
import { GeocellError } from "../../errors.js";
import { isFile, isFolder } from "../../files.js";
import { type SourceFile, release } from "../../formats/source-file.js";
import { LIST_FORMATS, RASTER_FORMATS, VECTOR_FORMATS } from "../../formats/table.js";
import { unknownFormat } from "../../formats/unknown.js";
import { LISTS, MODEL_FILE } from "./models/kind.js";
import { RASTERS } from "./rasters/kind.js";
import type { SourceKind } from "./source-kind.js";
import { VECTORS } from "./vectors/kind.js";

/** A source is of the last kind that knows it. */
const KINDS: readonly SourceKind[] = [VECTORS, LISTS, RASTERS];

/** Files that users take for sources, and what to give instead. */
const MISTAKES: [RegExp, string][] = [
  [MODEL_FILE, "a model needs a place; ingest a list with the columns lon, lat, file, facc and name"],
  [/\.(shx|dbf|prj|cpg)$/i, "it is a part of a shapefile; give the .shp file, or a zip of all parts"],
];

/** GeoJSON must be parsed to be told from a list. Beyond this much, a later file is parsed again when its turn comes. */
const MAX_HELD_BYTES = 64 << 20;

export async function kindOfSource(file: SourceFile): Promise<SourceKind> {
  const advice = MISTAKES.find(([paths]) => paths.test(file.path) && !isFolder(file.path))?.[1];
  if (advice !== undefined) throw new GeocellError("input", `${file.path}: ${advice}`);
  for (const kind of KINDS.toReversed()) if (await kind.recognise(file)) return kind;
  throw unknownFormat(file, [...VECTOR_FORMATS, ...LIST_FORMATS, ...RASTER_FORMATS]);
}

/** The sources of each of the `KINDS`. */
export async function byKind(files: readonly SourceFile[]): Promise<{ kind: SourceKind; own: SourceFile[] }[]> {
  const kinds: SourceKind[] = [];
  let held = 0;
  for (const file of files) {
    kinds.push(await kindOfSource(file));
    held += isFile(file.path) ? statSync(file.path).size : 0;
    if (kinds.length > 1 && held > MAX_HELD_BYTES) release(file);
  }
  return KINDS.map((kind) => ({ kind, own: files.filter((_, i) => kinds[i] === kind) }));
}
