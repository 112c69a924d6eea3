import { statSync } from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { isDamage } from "../errors.js";
import { isMissing, walkFiles } from "../files.js";
import { fileSource } from "../formats/byte-source.js";
import type { Region } from "../geometry/region.js";
import { BITMAPS, BitmapFile, type Plane, WORLD_BYTES, planesOf, setBit, worldBit } from "../store/bitmap-file.js";
import { SparseBitmap } from "../store/bitmap.js";
import { type Component, componentKey, isSameComponent } from "../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellFolder, geocellWidth } from "../store/names/geocell.js";
import { kindOf } from "../store/vectors/components.js";
import { isPointList } from "../store/vectors/represented.js";
import { getOrAdd, sumOf } from "../util.js";
import type { Layer } from "./chain.js";
import { Overlay } from "./overlay.js";
import { type Pyramid, type PyramidTile, assemblePyramids } from "./pyramid.js";

/** The bitmaps of one version: those that it keeps, or else ones made from its folders. The tiles are the truth. */
class VersionBitmaps {
  private file: BitmapFile | undefined;
  private listed: Uint8Array | undefined;

  constructor(
    private readonly layer: Layer,
    private readonly warn: (message: string) => void,
  ) {
    this.file = this.attempt(() => new BitmapFile(fileSource(join(layer.root, BITMAPS))));
  }

  get world(): Uint8Array {
    if (this.file) return this.file.world;
    if (!this.listed) {
      const world = new Uint8Array(WORLD_BYTES);
      for (const cell of new Overlay([this.layer]).geocells()) setBit(world, worldBit(cell));
      this.listed = world;
    }
    return this.listed;
  }

  planesIn(cell: Geocell): Plane[] {
    const kept = this.attempt(() => this.file?.planesIn(cell));
    if (kept) return kept;
    const { root } = this.layer;
    const paths = [...walkFiles(root, geocellFolder(cell))].filter(
      (path) => !/\.(shx|dbf)$/.test(path) || isPointList(path),
    );
    const files = paths.map((path) => ({
      path,
      size: statSync(join(root, path), { throwIfNoEntry: false })?.size ?? 0,
    }));
    Overlay.checkPresent(this.layer);
    return planesOf(files).get(worldBit(cell)) ?? [];
  }

  private attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (isDamage(error)) this.warn(`${error.message}; the folders were listed instead`);
      else if (!isMissing(error)) throw error;
      return (this.file = undefined);
    }
  }
}

/** What the chain has in one geocell. */
interface Holding {
  pyramids: Pyramid[];
  /** The tiles of rasters and models. */
  others: Pyramid[];
}

const CACHED_TILES = 300_000;

/** Which tiles a chain of versions has, without a look at them. */
export class Bitmaps {
  private versions: VersionBitmaps[] | undefined;
  private readonly holdings = new LRUCache<number, Holding>({
    maxSize: CACHED_TILES,
    sizeCalculation: ({ pyramids, others }) =>
      Math.min(1 + sumOf([...pyramids, ...others], ({ tiles }) => tiles.size), CACHED_TILES),
  });

  constructor(
    readonly view: Overlay,
    /** Hears of bitmaps that are damaged. */
    public warn: (message: string) => void = () => undefined,
  ) {}

  /** The geocells that some version has files in and that a region meets, from the south-west. */
  cellsIn(region: Region): Geocell[] {
    const wanted = new Uint8Array(WORLD_BYTES);
    for (const [west, south, east, north] of region.boxes) {
      for (let lat = Math.max(Math.ceil(south) - 1, -90); lat <= Math.min(north, 89); lat++)
        for (let lon = Math.max(Math.ceil(west) - geocellWidth(lat), -180); lon <= Math.min(east, 179); lon++)
          setBit(wanted, worldBit({ south: lat, west: lon }));
    }
    const worlds = this.all().map(({ world }) => world);
    const cells: Geocell[] = [];
    const rows = region.boxes.reduce(([low, high], box) => [Math.min(low, box[1]), Math.max(high, box[3])], [90, -90]);
    const [first, last] = [Math.ceil(rows[0]) - 1, Math.floor(rows[1]) + 1].map((lat) => ((lat + 90) * 360) / 8);
    for (let at = Math.max(first, 0); at < Math.min(last, WORLD_BYTES); at++) {
      const both = wanted[at] && wanted[at] & worlds.reduce((any, world) => any | world[at], 0);
      for (let bit = at * 8; both >> (bit - at * 8) > 0; bit++)
        if (both & (1 << (bit & 7))) cells.push({ south: Math.floor(bit / 360) - 90, west: (bit % 360) - 180 });
    }
    return cells.filter((cell) => region.meets(geocellBounds(cell)));
  }

  /** The vector tiles of a geocell. */
  pyramidsIn(cell: Geocell): Pyramid[] {
    return this.holdingOf(cell).pyramids;
  }

  /** The tiles of every dataset in a geocell. */
  allIn(cell: Geocell): Pyramid[] {
    const { pyramids, others } = this.holdingOf(cell);
    return [...pyramids, ...others];
  }

  /** The tiles of one component of any other dataset. */
  tilesOf(cell: Geocell, component: Component): Pyramid | undefined {
    return this.holdingOf(cell).others.find((each) => isSameComponent(each.component, component));
  }

  private all(): VersionBitmaps[] {
    const warn = (message: string): void => {
      this.warn(message);
    };
    return (this.versions ??= this.view.layers.map((layer) => new VersionBitmaps(layer, warn)));
  }

  private holdingOf({ south, west }: Geocell): Holding {
    const cell = { south, west };
    let holding = this.holdings.get(worldBit(cell));
    if (holding) return holding;
    const hidden = new Map<string, SparseBitmap>();
    const found: PyramidTile[] = [];
    for (const version of this.all()) {
      for (const { component, lod, isGeoPackage, state, tiles } of version.planesIn(cell)) {
        const newer = getOrAdd(
          hidden,
          `${componentKey(component)} ${lod} ${String(isGeoPackage)}`,
          () => new SparseBitmap(),
        );
        for (const [uref, rref] of state === "deleted" ? [] : new SparseBitmap().add(tiles, newer).bits())
          found.push({ tile: { south, west, lod, uref, rref }, component, isEmpty: state === "empty" });
        newer.add(tiles);
      }
    }
    const all = assemblePyramids(cell, found);
    holding = {
      pyramids: all.filter(({ component }) => kindOf(component)),
      others: all.filter(({ component }) => !kindOf(component)),
    };
    this.holdings.set(worldBit(cell), holding);
    return holding;
  }
}
