/** The rasters of an exact cut. */
import { readFileSync } from "node:fs";
import { grown } from "../../geometry/box.js";
import { type Cutout, placesIn } from "../../geometry/cutout.js";
import { type Masks, OPEN, Origins, formatMasks, maskOf, originsPath } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { type Component, componentKey, datasetOf } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellFolder } from "../../store/names/geocell.js";
import { tileFileAt, tilePath } from "../../store/names/tile-file.js";
import { MAX_LOD, type Tile, childrenOf, rootTile, tileBounds, tileKey } from "../../store/names/tile.js";
import {
  MAX_CULTURE,
  MIN_ELEVATION,
  TERRAIN,
  descriptorOf,
  gridOf,
  isIndices,
  isPosts,
  rasterName,
} from "../../store/rasters/components.js";
import { encodeRasterTile } from "../../store/rasters/tile.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import {
  type TileValues,
  blankOf,
  drawChild,
  encodeValues,
  enlarged,
  readValues,
  renumberMaterials,
  widen,
} from "../../tiling/rasters/coarser.js";
import { deriveAnew } from "../../tiling/rasters/derive-job.js";
import { CULTURE_MARGIN } from "../../tiling/rasters/obstacles.js";
import { getOrAdd } from "../../util.js";
import type { Copier } from "./copier.js";

export interface Derivation {
  derives: "relief" | "culture";
  within: Geocell;
}

const DERIVED = new Map([
  [MIN_ELEVATION.dataset, "relief"],
  [MAX_CULTURE.dataset, "culture"],
] as const);

/** Works out MinMaxElevation or MaxCulture from the export itself, which by then has all else. */
export async function deriveIn(copier: Copier, { derives, within }: Derivation): Promise<void> {
  const view = new Overlay([{ root: copier.form.folder, edition: copier.form.declared }]);
  const write = async (tile: Tile, component: Component, cells: Float32Array): Promise<void> => {
    copier.write(tilePath(tile, component), await encodeRasterTile([cells], tile, component));
  };
  await copier.attempt("what follows from it was left out", () =>
    deriveAnew(view, within, derives, write, copier.warn),
  );
}

/** The values of a tile, once they have nothing from outside. */
interface Drawn extends TileValues {
  tile: Tile;
}

export class RasterCut {
  private readonly rasters: Rasters;
  /** By its path, each table of raster materials that is written again, and the indices that are still used. */
  private readonly tables = new Map<string, { table: MaterialTable; used: Set<number> }>();
  private masks: Masks = {};

  constructor(
    private readonly view: Overlay,
    private readonly copier: Copier,
    private readonly cell: Geocell,
    private readonly cutout: Cutout,
  ) {
    this.rasters = new Rasters(view, 0);
  }

  /** Returns the datasets that it leaves to be worked out from the others. */
  async run(): Promise<Derivation[]> {
    const { view, copier, cell, cutout } = this;
    const files = [...view.files(geocellFolder(cell)).keys()].flatMap((path) => tileFileAt(path) ?? []);
    const rasters = files.filter(({ component }) => /^(tif|jp2)$/.test(datasetOf(component.dataset).extension));
    const components = new Map(rasters.map(({ component }) => [componentKey(component), component]));
    const isAlone = !cutout.covers(grown(geocellBounds(cell), CULTURE_MARGIN));
    const derives = new Set<Derivation["derives"]>();
    for (const [, component] of [...components].sort(([a], [b]) => a - b)) {
      const what = isAlone && components.has(componentKey(TERRAIN)) ? DERIVED.get(component.dataset) : undefined;
      if (what === undefined) await this.cutComponent(component);
      else if (cutout.overlaps(geocellBounds(cell))) derives.add(what);
    }
    for (const [path, { table, used }] of this.tables)
      if (used.size > 0 && table.size > 0) copier.write(path, table.bytes(copier.edition, used));
    return [...derives].map((what) => ({ derives: what, within: cell }));
  }

  private async cutComponent(component: Component): Promise<void> {
    const { copier, cell } = this;
    const open = (): Origins => new Origins(this.rasters, cell, component);
    const origins = rasterName(component) === "" ? undefined : await copier.attempt("it was left out", open);
    this.masks = {};
    await this.cut(rootTile(cell), component, origins, undefined);
    const bytes = formatMasks(this.masks);
    if (bytes) copier.write(originsPath(cell, component), bytes);
  }

  /** Writes a tile and all below it. `above` stands in for it if it is missing, so that its parent can be made again. */
  private async cut(
    tile: Tile,
    component: Component,
    origins: Origins | undefined,
    above: Drawn | undefined,
  ): Promise<Drawn | undefined> {
    const { view, copier, cutout } = this;
    const bounds = tileBounds(tile);
    if (!this.rasters.tiles.reaches(tile, component) || !cutout.overlaps(bounds)) return undefined;
    const isWhole = cutout.covers(bounds);
    if (isWhole) await this.copyAll(tile, component, origins);
    const file = this.rasters.tiles.fileOf(tile, component)?.file;
    const read = (): Promise<TileValues> => readValues(file ?? "", tile, component);
    const given =
      file === undefined
        ? undefined
        : await copier.attempt(isWhole ? "it was copied as it is" : "it was left out", read);
    if (isWhole && given) return { ...given, tile };

    const blank = blankOf(view, tile, component);
    const own = { tile, ...(given ?? { planes: above ? enlarged(above, above.tile, tile, component) : blank }) };
    if (!given && above) this.renumber(own.planes[0], above.tile, tile, component);
    const inside = placesIn(cutout, gridOf(tile, isPosts(component)));
    widen(own.planes, blank.length, component);
    widen(blank, own.planes.length, component);
    for (const [c, plane] of own.planes.entries())
      for (let i = 0; i < plane.length; i++) if (!inside[i]) plane[i] = blank[c][i];
    for (const child of tile.lod < MAX_LOD ? childrenOf(tile) : []) {
      const drawn = await this.cut(child, component, origins, own);
      if (drawn) this.renumber(drawn.planes[0], child, tile, component);
      if (drawn) drawChild(own.planes, child, drawn.planes, component);
    }
    if (given) await this.write(own, component, inside, origins);
    return own;
  }

  private async write(
    own: Drawn,
    component: Component,
    inside: Uint8Array,
    origins: Origins | undefined,
  ): Promise<void> {
    const { copier } = this;
    const { tile } = own;
    for (const index of isIndices(component) ? new Set(own.planes[0]) : [])
      this.tableOf(tile, component).used.add(index);
    copier.write(tilePath(tile, component), await encodeValues(own, tile, component, copier.edition));
    const states = await origins?.of(tile);
    const outside = states?.map((state, i) => (inside[i] ? state : OPEN));
    if (outside) this.masks[tileKey(tile)] = maskOf(outside, origins?.masks[tileKey(tile)]?.laid);
  }

  private async copyAll(tile: Tile, component: Component, origins: Origins | undefined): Promise<void> {
    if (!this.rasters.tiles.reaches(tile, component)) return;
    const components = isIndices(component) ? [component, descriptorOf(component)] : [component];
    const paths = components.map((each) => tilePath(tile, each));
    await this.copier.copy(this.view, paths);
    this.masks[tileKey(tile)] = origins?.masks[tileKey(tile)];
    for (const child of tile.lod < MAX_LOD ? childrenOf(tile) : []) await this.copyAll(child, component, origins);
  }

  private renumber(indices: Float32Array, from: Tile, to: Tile, component: Component): void {
    if (isIndices(component))
      renumberMaterials(indices, this.tableOf(from, component).table, this.tableOf(to, component).table);
  }

  private tableOf(tile: Tile, component: Component): { table: MaterialTable; used: Set<number> } {
    const path = tilePath(tile, descriptorOf(component));
    return getOrAdd(this.tables, path, () => {
      const file = this.view.resolve(path)?.file;
      try {
        return {
          table: new MaterialTable(file === undefined ? undefined : { bytes: readFileSync(file), file }, true),
          used: new Set(),
        };
      } catch {
        this.copier.warn(`${path}: it cannot be read, and was left out`);
        return { table: new MaterialTable(undefined, true), used: new Set() };
      }
    });
  }
}
