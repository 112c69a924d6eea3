import { readFileSync } from "node:fs";
import Flatbush from "flatbush";
import { type Grid, nearestPlace } from "../../geometry/sampling.js";
import { checkAbort } from "../../progress.js";
import { tilePath } from "../../store/names/tile-file.js";
import type { Tile } from "../../store/names/tile.js";
import { MATERIAL_DESCRIPTOR, MATERIAL_INDICES, gridOf, sideOf } from "../../store/rasters/components.js";
import { type Material, MaterialTable } from "../../store/vectors/materials.js";
import { getOrAdd } from "../../util.js";
import type { Loading } from "./loading.js";
import { type Stretch, stretchesIn } from "./stretches.js";

interface Sheet {
  grid: Grid;
  indices: ArrayLike<number>;
  table: MaterialTable;
  materials: Map<number, Material | undefined>;
}

/** The raster materials of an area. */
export class GroundMaterials {
  private readonly stretches: Stretch[];
  /** A tile may have several stretches. */
  private readonly tiles = new Map<string, Tile>();
  private readonly sheets: (Sheet | undefined)[] = [];
  private readonly index: Flatbush;

  /** It counts their bytes, and reads nothing yet. */
  constructor(loading: Loading) {
    this.stretches = loading.scope.geocells().flatMap((cell) => stretchesIn(loading, cell, MATERIAL_INDICES, false));
    this.index = new Flatbush(this.stretches.length);
    for (const { box, tile } of this.stretches) {
      this.index.add(...box);
      if (tile) this.tiles.set(tilePath(tile, MATERIAL_DESCRIPTOR), tile);
    }
    this.index.finish();
    for (const { lod } of this.tiles.values()) loading.budget.take(sideOf(lod) ** 2);
  }

  async read({ rasters, signal }: Loading): Promise<void> {
    const sheets = new Map<string, Sheet>();
    for (const [path, tile] of this.tiles) {
      await checkAbort(signal);
      const file = rasters.view.resolve(path)?.file;
      if (file === undefined) continue;
      const [plane] = (await rasters.tiles.get(tile, MATERIAL_INDICES)).planes;
      sheets.set(path, {
        grid: gridOf(tile, false),
        indices: plane instanceof Uint8Array ? plane : new Uint8Array(plane),
        table: new MaterialTable({ file, bytes: readFileSync(file) }, false),
        materials: new Map(),
      });
    }
    for (const { tile } of this.stretches) this.sheets.push(tile && sheets.get(tilePath(tile, MATERIAL_DESCRIPTOR)));
  }

  at(lon: number, lat: number): Material | undefined {
    const sheet = this.sheets[this.index.search(lon, lat, lon, lat)[0]];
    const index = sheet?.indices[nearestPlace(sheet.grid, lon, lat)];
    return sheet && index ? getOrAdd(sheet.materials, index, () => sheet.table.materialOf(index)) : undefined;
  }
}
