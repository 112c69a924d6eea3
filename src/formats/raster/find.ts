import { basename, join } from "node:path";
import { isAmongTiles, isTree, membersOf } from "../file-tree.js";
import type { SourceFile } from "../source-file.js";
import { RASTER_FORMATS, VECTOR_FORMATS, formatOf, membersWith } from "../table.js";

/** What products deliver beside their heights: masks, errors, counts and previews. */
const AUXILIARY = /(^|\/)(AUXFILES|PREVIEW|INFO)\/|_(num|msk|stk|wbm|edm|flm|hem)\.tiff?$/i;

async function rastersAmong(source: SourceFile): Promise<string[]> {
  const all = await membersOf(source);
  const own = all.filter((path) => !AUXILIARY.test(path));
  const isCdb = own.some(isAmongTiles);
  if (isCdb || VECTOR_FORMATS.some((format) => membersWith(format, own).length > 0)) return [];
  const found = RASTER_FORMATS.flatMap((format) => membersWith(format, own)).map((path) => join(source.path, path));
  // SRTM comes as a folder with a zip for each tile.
  const zips = own
    .filter((path) => /\.hgt\.zip$/i.test(basename(path)))
    .map((path) => ({ path: join(source.path, path) }));
  for (const zip of zips.filter(isTree)) found.push(...(await rastersAmong(zip)));
  return found.sort();
}

/** The rasters that a source is or holds. The path of one in a zip leads through the zip. One that has vectors holds none. */
export async function rastersIn(source: SourceFile): Promise<string[]> {
  if (formatOf(RASTER_FORMATS, source)) return [source.path];
  return isTree(source) ? rastersAmong(source) : [];
}
