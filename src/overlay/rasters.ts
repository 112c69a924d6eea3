import {
  type Grid,
  type Planes,
  type Window,
  blankPlanes,
  fillGaps,
  halved,
  hasGaps,
  partOf,
  paste,
  valuesAt,
} from "../geometry/sampling.js";
import { type Component, componentKey } from "../store/names/datasets.js";
import {
  MAX_LOD,
  MIN_LOD,
  type Tile,
  childrenOf,
  parentOf,
  rootTile,
  tileAt,
  tileBounds,
} from "../store/names/tile.js";
import { TERRAIN, channelsOf, gridOf, isPosts, sideOf, windowOf, withFallbacks } from "../store/rasters/components.js";
import type { RasterTile } from "../store/rasters/tile.js";
import { getOrAdd } from "../util.js";
import { defaultsOf } from "./defaults.js";
import type { Overlay } from "./overlay.js";
import { RasterTiles } from "./raster-tiles.js";

/** The part of a grid in a tile. A place on a border is in the tile to its north or east, or at the pole, to its south. */
function windowInTile(grid: Grid, tile: Tile): Window | undefined {
  const [west, south, east, north] = tileBounds(tile);
  const [left, right] = [west, east].map((lon) =>
    Math.min(Math.max(Math.ceil((lon - grid.west) / grid.dx), 0), grid.width),
  );
  const [top, bottom] = [north === 90 ? 90 + grid.dy / 2 : north, south].map((lat) =>
    Math.min(Math.max(Math.floor((grid.north - lat) / grid.dy) + 1, 0), grid.height),
  );
  return right > left && bottom > top ? { left, top, width: right - left, height: bottom - top } : undefined;
}

/** The geocells that a grid has places in, each with the grid in that geocell's own longitudes. */
function* geocellsOf(grid: Grid): Generator<[Tile, Grid]> {
  const [east, south] = [grid.west + (grid.width - 1) * grid.dx, grid.north - (grid.height - 1) * grid.dy];
  for (let lat = Math.min(Math.floor(grid.north), 89); lat >= Math.max(Math.min(Math.floor(south), 89), -90); lat--) {
    for (let lon = grid.west; lon <= east;) {
      const shift = 360 * Math.floor((lon + 180) / 360);
      const root = rootTile(tileAt(lat, lon - shift, MIN_LOD));
      yield [root, { ...grid, west: grid.west - shift }];
      lon = tileBounds(root)[2] + shift;
    }
  }
}

interface Request {
  component: Component;
  lod: number;
  /** Whether a missing tile may be made from finer ones. */
  derives: boolean;
}

/** The rasters of a view, at any places and any LOD. */
export class Rasters {
  readonly tiles: RasterTiles;
  private readonly defaults = new Map<number, number[]>();

  constructor(
    readonly view: Overlay,
    budget?: number,
  ) {
    this.tiles = new RasterTiles(view, budget);
  }

  defaultOf(component: Component): number[] {
    return getOrAdd(this.defaults, componentKey(component), () => defaultsOf(this.view, component));
  }

  /** The LOD that is read at a place when `lod` is asked for; undefined if the component has nothing there. */
  lodAt(component: Component, lat: number, lon: number, lod = MAX_LOD): number | undefined {
    const tile = tileAt(lat, lon, lod);
    return this.tiles.reaches(tile, component) ? lod : this.tiles.ancestorOf(tile, component)?.lod;
  }

  /** From the tiles at `lod`, or the finest coarser ones (Volume 7 §6.8). NaN where the component has none. */
  read(component: Component, lod: number, grid: Grid): Promise<Planes> {
    return this.gather({ component, lod, derives: true }, grid);
  }

  /** The same with nothing missing: a month falls back to its quarter and year, and everything to its default. */
  async filled(component: Component, lod: number, grid: Grid): Promise<Planes> {
    const planes = await this.read(component, lod, grid);
    for (const other of withFallbacks(component).slice(1))
      if (hasGaps(planes)) fillGaps(planes, await this.read(other, lod, grid));
    return hasGaps(planes) ? fillGaps(planes, this.defaultOf(component)) : planes;
  }

  /** The primary terrain at one place. */
  async heightAt(lat: number, lon: number, lod = MAX_LOD): Promise<number> {
    return (await this.filled(TERRAIN, lod, { west: lon, north: lat, dx: 1, dy: 1, width: 1, height: 1 }))[0][0];
  }

  private async gather(request: Request, whole: Grid): Promise<Planes> {
    const { component, lod, derives } = request;
    const { tiles } = this;
    let planes: Planes | undefined;
    const descend = async (place: Tile, grid: Grid): Promise<void> => {
      const window = windowInTile(grid, place);
      if (!window) return;
      if (place.lod < lod && childrenOf(place).some((child) => tiles.reaches(child, component))) {
        for (const child of childrenOf(place)) await descend(child, grid);
        return;
      }
      const tile = derives && tiles.reaches(place, component) ? place : tiles.ancestorOf(place, component);
      const part = tile && (await this.readTile(request, tile, partOf(grid, window)));
      if (part?.length === channelsOf(component) && window.width === whole.width && window.height === whole.height)
        planes = part;
      else if (part)
        paste((planes ??= blankPlanes(channelsOf(component), whole.width * whole.height)), whole.width, part, window);
    };
    for (const [root, grid] of geocellsOf(whole)) await descend(root, grid);
    return planes ?? blankPlanes(channelsOf(component), whole.width * whole.height);
  }

  /** Places near a tile's border are read between its values and its neighbour's. Without a neighbour its own go on. */
  private async readTile(request: Request, tile: Tile, grid: Grid): Promise<Planes> {
    const { component } = request;
    const own = gridOf(tile, isPosts(component));
    const stored = await this.stored(tile, component);
    const xs = Float64Array.from({ length: grid.width }, (_, i) => (grid.west + i * grid.dx - own.west) / own.dx);
    // Nothing lies beyond the pole, so the last row goes on to it.
    const highest = tileBounds(tile)[3] === 90 ? 0 : -Infinity;
    const ys = Float64Array.from({ length: grid.height }, (_, j) =>
      Math.max((own.north - grid.north + j * grid.dy) / own.dy, highest),
    );
    const [left, top] = [Math.floor(xs[0]), Math.floor(ys[0])];
    const [width, height] = [Math.ceil(xs[xs.length - 1]) + 1 - left, Math.ceil(ys[ys.length - 1]) + 1 - top];
    const patch = stored.map(() => new Float32Array(width * height));
    const [west, north, east, south] = [
      Math.max(left, 0),
      Math.max(top, 0),
      Math.min(left + width, own.width),
      Math.min(top + height, own.height),
    ];
    for (const [c, plane] of stored.entries())
      for (let row = north; row < south; row++)
        patch[c].set(plane.subarray(row * own.width + west, row * own.width + east), (row - top) * width + west - left);
    const margins: Window[] = [
      { left, top, width, height: north - top },
      { left, top: south, width, height: top + height - south },
      { left, top: north, width: west - left, height: south - north },
      { left: east, top: north, width: left + width - east, height: south - north },
    ];
    for (const margin of margins.filter((each) => each.width * each.height > 0)) {
      const strip = partOf(own, margin);
      const beyond =
        strip.north >= -90
          ? await this.gather({ ...request, lod: tile.lod }, strip)
          : blankPlanes(1, margin.width * margin.height);
      paste(patch, width, beyond, { ...margin, left: margin.left - left, top: margin.top - top });
    }
    if (
      width === grid.width &&
      height === grid.height &&
      grid.dx === own.dx &&
      grid.dy === own.dy &&
      xs[0] === left &&
      ys[0] === top
    )
      return patch;
    const [across, down] = [xs.map((x) => x - left), ys.map((y) => y - top)];
    return patch.map((values) =>
      valuesAt({ values, width, height, extrapolates: false, needsNearest: false }, across, down),
    );
  }

  private async stored(tile: Tile, component: Component): Promise<RasterTile["planes"]> {
    const { planes } = await this.tiles.get(tile, component, () => this.overview(tile, component));
    return planes.slice(0, channelsOf(component));
  }

  /** A tile that is missing above finer ones is made from them, and where they end, from a coarser one. */
  private async overview(tile: Tile, component: Component): Promise<RasterTile> {
    const side = sideOf(tile.lod);
    const planes = blankPlanes(channelsOf(component), side * side);
    for (const child of childrenOf(tile).filter((each) => this.tiles.reaches(each, component))) {
      const parts = (await this.stored(child, component)).map((plane) =>
        halved(plane, sideOf(child.lod), isPosts(component) ? "post" : "mean"),
      );
      paste(planes, side, parts, windowOf(child, tile));
    }
    if (hasGaps(planes) && tile.lod > MIN_LOD)
      fillGaps(
        planes,
        await this.gather({ component, lod: parentOf(tile).lod, derives: false }, gridOf(tile, isPosts(component))),
      );
    return { planes };
  }
}
