import { basename, dirname, join } from "node:path";
import { isFile } from "../../files.js";
import { isAmongTiles, isTree, membersOf } from "../file-tree.js";
import type { SourceFile } from "../source-file.js";
import { FRAME_TABLE, RASTER_FORMATS, VECTOR_FORMATS, formatOf, membersWith } from "../table.js";

/** What products deliver beside their heights: masks, errors, counts and previews. */
const AUXILIARY = /(^|\/)(AUXFILES|PREVIEW|INFO)\/|_(num|msk|stk|wbm|edm|flm|hem)\.tiff?$/i;

async function framesAmong(toc: string, tree: SourceFile): Promise<string[]> {
  const paths = (await membersOf(tree)).map((path) => join(tree.path, path));
  return (await import("./rpf.js")).framesOf(toc, paths);
}

async function mainMembersOf(source: SourceFile): Promise<string[]> {
  return (await membersOf(source)).filter((path) => !AUXILIARY.test(path));
}

async function rastersAmong(source: SourceFile): Promise<string[]> {
  const own = await mainMembersOf(source);
  const hasVectors = VECTOR_FORMATS.some((format) => !format.yieldsToRasters && membersWith(format, own).length > 0);
  if (hasVectors || own.some(isAmongTiles)) return [];
  const found: string[] = [];
  for (const member of RASTER_FORMATS.flatMap((format) => membersWith(format, own))) {
    const path = join(source.path, member);
    found.push(...(FRAME_TABLE.test(path) ? await framesAmong(path, source) : [path]));
  }
  // SRTM comes as a folder with a zip for each tile.
  const zips = own
    .filter((path) => /\.hgt\.zip$/i.test(basename(path)))
    .map((path) => ({ path: join(source.path, path) }));
  for (const zip of zips.filter(isTree)) found.push(...(await rastersAmong(zip)));
  return found.sort();
}

/** The rasters that a source is or holds. The path of one in a zip leads through the zip. */
export async function rastersIn(source: SourceFile): Promise<string[]> {
  if (FRAME_TABLE.test(source.path) && isFile(source.path))
    return framesAmong(source.path, { path: dirname(source.path) });
  if (formatOf(RASTER_FORMATS, source)) return [source.path];
  return isTree(source) && !formatOf(VECTOR_FORMATS, source) ? rastersAmong(source) : [];
}

/** The vectors that a folder or a zip of rasters has too, such as their footprints. */
export async function vectorsBeside(source: SourceFile): Promise<string[]> {
  const own = isTree(source) ? await mainMembersOf(source) : [];
  return VECTOR_FORMATS.flatMap((format) => membersWith(format, own));
}
