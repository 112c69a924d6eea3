import { withFile } from "../../formats/byte-source.js";
import type { Box } from "../../geometry/box.js";
import { type Fragment, GUESSED, wholeWindow } from "../../lod/raster/fragment.js";
import type { Layer } from "../../overlay/chain.js";
import { GENERATED, MEASURED, type Mask, Origins } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { type Tile, rootTile, tileKey } from "../../store/names/tile.js";
import { IMAGERY, gridOf, isPosts, sideOf } from "../../store/rasters/components.js";
import { type Security, securityIn } from "../../store/rasters/jp2-metadata.js";
import type { Place } from "../../versions/strata.js";

/** The versions of a store's base. See `Origins` for `unrecorded`, which goes by the component's name. */
export interface Base {
  chain: readonly Layer[];
  unrecorded: Partial<Record<string, Box[]>>;
}

/** Enough for a tile with its eight neighbours. */
const CACHE_BYTES = 64 << 20;

/** What the base has measured in one place. What was generated there is made again, and so does not count. */
export class Floor {
  private readonly origins: Origins;

  private constructor(
    private readonly rasters: Rasters,
    private readonly place: Place,
    unrecorded: readonly Box[] | undefined,
  ) {
    this.origins = new Origins(rasters, place.cell, place.component, unrecorded);
  }

  /** Undefined if the base has no tile of the place. */
  static of(chain: readonly Layer[], place: Place, unrecorded: readonly Box[] | undefined): Floor | undefined {
    const rasters = new Rasters(new Overlay(chain), CACHE_BYTES);
    const hasAny = rasters.tiles.reaches(rootTile(place.cell), place.component);
    return hasAny ? new Floor(rasters, place, unrecorded) : undefined;
  }

  /** Whether all of it was generated. */
  get isEmpty(): boolean {
    return this.maskOf(rootTile(this.place.cell))?.laid === "own";
  }

  reaches(tile: Tile): boolean {
    return this.rasters.tiles.reaches(tile, this.place.component);
  }

  /** The file of a tile that is there for what was measured. */
  fileOf(tile: Tile): string | undefined {
    return this.maskOf(tile)?.laid === "own" ? undefined : this.rasters.tiles.fileOf(tile, this.place.component)?.file;
  }

  maskOf(tile: Tile): Mask | undefined {
    return this.origins.masks[tileKey(tile)];
  }

  async hasGenerated(tile: Tile): Promise<boolean> {
    return this.maskOf(tile) !== undefined && (await this.origins.of(tile)).includes(GENERATED);
  }

  securityOf(tile: Tile): Security | undefined {
    const { component } = this.place;
    const file =
      component.dataset === IMAGERY.dataset ? this.rasters.view.resolveTile(tile, component)?.file : undefined;
    return file === undefined ? undefined : withFile(file, securityIn);
  }

  /** A post at the default height may only fill its tile, so it counts as a guess. */
  async fragmentOf(tile: Tile, channels: number): Promise<Fragment> {
    const { rasters } = this;
    const { component } = this.place;
    const states = await this.origins.of(tile);
    const planes = channels > 0 ? await rasters.filled(component, tile.lod, gridOf(tile, isPosts(component))) : [];
    const heights = isPosts(component) ? planes.at(0) : undefined;
    const [none] = rasters.defaultOf(component);
    const weights = new Float32Array(states.length);
    for (let i = 0; i < weights.length; i++)
      if (states[i] === MEASURED) weights[i] = heights?.[i] === none ? GUESSED : 1;
    return { window: wholeWindow(sideOf(tile.lod)), planes, weights };
  }
}
