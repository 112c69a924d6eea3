import { readFileSync } from "node:fs";
import { LRUCache } from "lru-cache";
import { GeocellError } from "../errors.js";
import { type Component, componentKey } from "../store/names/datasets.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { datasetPath, selectorTokens, tileFileAt, tilePath } from "../store/names/tile-file.js";
import { MIN_LOD, type Tile, childrenOf, parentOf, tileKey } from "../store/names/tile.js";
import { type RasterTile, decodeRasterTile } from "../store/rasters/tile.js";
import { sumOf } from "../util.js";
import type { Overlay, Resolved } from "./overlay.js";

export interface CacheStatistics {
  budget: number;
  decodedBytes: number;
  compressedBytes: number;
  /** How often a tile was found decoded, was decoded from memory, was read from disk, and was made from finer ones. */
  hits: number;
  decodes: number;
  reads: number;
  derivations: number;
}

/** Which tiles one component has in one geocell. */
interface Index {
  files: Map<string, Resolved>;
  /** Those that have a file, or a descendant with one. */
  branches: Set<string>;
}

const DEFAULT_BUDGET = 256 << 20;
/** A JPEG 2000 tile takes a third of its pixels or less, so this share holds as many tiles as the rest. */
const COMPRESSED_SHARE = 0.25;
const INDEXED_TILES = 200_000;

function bytesIn({ planes }: RasterTile): number {
  return sumOf(planes, (plane) => plane.byteLength);
}

/** The raster tiles of a view, within a budget of bytes: decoded ones, and behind them the files of compressed ones. */
export class RasterTiles {
  private readonly decoded: LRUCache<string, RasterTile>;
  private readonly compressed: LRUCache<string, Buffer>;
  private readonly indices = new LRUCache<string, Index>({
    maxSize: INDEXED_TILES,
    sizeCalculation: ({ files }) => Math.min(files.size + 1, INDEXED_TILES),
  });
  private readonly pending = new Map<string, Promise<RasterTile>>();
  private readonly counts = { hits: 0, decodes: 0, reads: 0, derivations: 0 };

  constructor(
    readonly view: Overlay,
    private readonly budget = DEFAULT_BUDGET,
  ) {
    if (!Number.isSafeInteger(budget) || budget < 0)
      throw new GeocellError("usage", "the cache's budget must be a whole number of bytes");
    const compressed = Math.floor(budget * COMPRESSED_SHARE);
    this.decoded = new LRUCache({ maxSize: Math.max(budget - compressed, 1), sizeCalculation: bytesIn });
    this.compressed = new LRUCache({ maxSize: Math.max(compressed, 1), sizeCalculation: ({ length }) => length });
  }

  get statistics(): CacheStatistics {
    return {
      budget: this.budget,
      decodedBytes: this.decoded.calculatedSize,
      compressedBytes: this.compressed.calculatedSize,
      ...this.counts,
    };
  }

  fileOf(tile: Tile, component: Component): Resolved | undefined {
    return this.indexOf(tile, component).files.get(tileKey(tile));
  }

  /** Whether the tile, or one below it, has a file. */
  reaches(tile: Tile, component: Component): boolean {
    return this.indexOf(tile, component).branches.has(tileKey(tile));
  }

  /** The tile or the finest one above it that has a file. */
  ancestorOf(tile: Tile, component: Component): Tile | undefined {
    for (let each = tile; each.lod >= MIN_LOD; each = parentOf(each)) if (this.fileOf(each, component)) return each;
    return undefined;
  }

  /** The finest LOD under a tile, in the branches that `wanted` accepts. */
  finestUnder(tile: Tile, component: Component, wanted: (tile: Tile) => boolean = () => true): number {
    if (!this.reaches(tile, component) || !wanted(tile)) return -Infinity;
    return Math.max(
      this.fileOf(tile, component) ? tile.lod : -Infinity,
      ...childrenOf(tile).map((child) => this.finestUnder(child, component, wanted)),
    );
  }

  /** A tile that has a file, or else what `derive` makes for it. */
  get(tile: Tile, component: Component, derive?: () => Promise<RasterTile>): Promise<RasterTile> {
    const path = tilePath(tile, component);
    const known = this.decoded.get(path) ?? this.pending.get(path);
    if (known) {
      this.counts.hits++;
      return Promise.resolve(known);
    }
    const loading = this.load(path, tile, component, derive).finally(() => this.pending.delete(path));
    this.pending.set(path, loading);
    return loading;
  }

  private async load(
    path: string,
    tile: Tile,
    component: Component,
    derive?: () => Promise<RasterTile>,
  ): Promise<RasterTile> {
    const file = this.fileOf(tile, component)?.file;
    let own: RasterTile;
    if (file === undefined) {
      if (!derive) throw new Error(`${path} is not there`);
      this.counts.derivations++;
      own = await derive();
    } else {
      const kept = this.compressed.get(path);
      const bytes = kept ?? readFileSync(file);
      this.counts[kept ? "decodes" : "reads"]++;
      own = await decodeRasterTile(bytes, tile, component, file);
      if (bytes.length < bytesIn(own)) this.compressed.set(path, bytes);
    }
    this.decoded.set(path, own);
    return own;
  }

  private indexOf(cell: Geocell, component: Component): Index {
    const key = `${geocellName(cell)} ${componentKey(component)}`;
    let index = this.indices.get(key);
    if (index) return index;
    index = { files: new Map(), branches: new Set() };
    const [folder, tokens] = [datasetPath(cell, component.dataset), selectorTokens(component)];
    for (const [path, resolved] of this.view.files(folder, (each) => each.includes(tokens))) {
      const tile = tileFileAt(path)?.tile;
      if (!tile || path !== tilePath(tile, component)) continue;
      index.files.set(tileKey(tile), resolved);
      for (let each = tile; each.lod >= MIN_LOD && !index.branches.has(tileKey(each)); each = parentOf(each))
        index.branches.add(tileKey(each));
    }
    this.indices.set(key, index);
    return index;
  }
}
