import { GeocellError } from "../../errors.js";
import { isFile } from "../../files.js";
import { fileSource } from "../byte-source.js";
import { headOf } from "../source-file.js";
import { RASTER_FORMATS, formatOf, namesOf } from "../table.js";
import type { BlockCache, Raster } from "./raster.js";

export async function openRaster(path: string, cache?: BlockCache): Promise<Raster> {
  const file = { path };
  const format = isFile(path) ? formatOf(RASTER_FORMATS, file) : undefined;
  if (!format || format.signature?.test(headOf(file)) === false)
    throw new GeocellError("input", `${path}: there is no ${namesOf(RASTER_FORMATS)} file of that name`);
  return (await format.load()).reader(fileSource(path), cache);
}
