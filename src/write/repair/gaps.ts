import { type TileFile, tileStem } from "../../store/names/tile-file.js";
import { MIN_LOD, parentOf } from "../../store/names/tile.js";

/** The tiles that are missing above some others, the finest first, since each is made from its children. */
export function gapsAbove<File extends TileFile>(files: readonly File[], exists: (file: File) => boolean): File[] {
  const gaps = new Map<string, File>();
  for (const file of files)
    for (let tile = parentOf(file.tile); tile.lod >= MIN_LOD && !exists({ ...file, tile }); tile = parentOf(tile))
      gaps.set(tileStem(tile, file.component), { ...file, tile });
  return [...gaps.values()].sort((a, b) => b.tile.lod - a.tile.lod);
}
