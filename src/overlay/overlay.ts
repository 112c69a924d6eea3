import { readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { GeocellError } from "../errors.js";
import { isFolder, listFolder, readIfPresent, walkFiles } from "../files.js";
import { GEOMATICS_XML, parseDefinitions } from "../store/metadata.js";
import type { Component } from "../store/names/datasets.js";
import { type Geocell, parseGeocell } from "../store/names/geocell.js";
import { tilePath } from "../store/names/tile-file.js";
import { MIN_LOD, type Tile, parentOf } from "../store/names/tile.js";
import { Catalog, type Definition } from "../store/vectors/catalog.js";
import type { FileSource } from "../store/vectors/reader.js";
import { compareText, getOrAdd } from "../util.js";
import { type Layer, inAnyCase } from "./chain.js";
import { isRetired, isSetAside } from "./retired.js";
import { Vocabularies } from "./vocabularies.js";

/** Where a path leads in a chain of versions. */
export interface Resolved {
  file: string;
  layer: Layer;
  size: number;
}

/**
 * A chain of versions as one tree of files (Volume 1 §3.2.3): the newest file wins, a file of zero bytes deletes,
 * and extensions are skipped. The chain is fixed when the overlay is made, so a later switch does not reach it.
 */
export class Overlay {
  /** The versions that are read, newest first. */
  readonly layers: readonly Layer[];
  readonly vocabularies: Vocabularies;
  private readonly catalogs = new Map<Layer, Catalog>();

  constructor(readonly chain: readonly Layer[]) {
    this.layers = chain.filter((layer) => layer.extension === undefined);
    this.vocabularies = new Vocabularies(this.layers, (layer, path) => this.definitions(layer, path));
  }

  resolve(path: string): Resolved | undefined {
    for (const layer of this.layers) {
      const file = join(layer.root, path);
      const stats = statSync(file, { throwIfNoEntry: false });
      if (stats && !isRetired(layer, path))
        return stats.size > 0 && stats.isFile() ? { file, layer, size: stats.size } : undefined;
      Overlay.checkPresent(layer);
    }
    return undefined;
  }

  /** The tile, or else the finest coarser one that covers it (Volume 1 §5.6, default read values). */
  resolveTile(wanted: Tile, component: Component): (Resolved & { tile: Tile }) | undefined {
    for (let tile = wanted; tile.lod >= MIN_LOD; tile = parentOf(tile)) {
      const resolved = this.resolve(tilePath(tile, component));
      if (resolved) return { ...resolved, tile };
    }
    return undefined;
  }

  /** The files under a folder that exist in the merged view, by path. `wanted` spares a look at the others. */
  files(folder: string, wanted?: (path: string) => boolean): Map<string, Resolved> {
    const files = new Map<string, Resolved>();
    const seen = new Set<string>();
    for (const layer of this.layers) {
      for (const path of walkFiles(layer.root, folder)) {
        if (seen.has(path) || (wanted && !wanted(path)) || isRetired(layer, path)) continue;
        seen.add(path);
        const file = join(layer.root, path);
        const size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
        if (size > 0) files.set(path, { file, layer, size });
      }
      Overlay.checkPresent(layer);
    }
    return files;
  }

  /** The paths under a folder in any version, which are quicker to list than its files. Some may be those of deletions. */
  paths(folder: string): string[] {
    return [...new Set(this.layers.flatMap((layer) => [...walkFiles(layer.root, folder)]))];
  }

  /** The names of the folders in a folder, in any version. */
  folders(folder: string): string[] {
    const entries = this.layers.flatMap((layer) =>
      listFolder(join(layer.root, folder)).filter(({ name }) => !isRetired(layer, posix.join(folder, name))),
    );
    for (const layer of this.layers) Overlay.checkPresent(layer);
    return [...new Set(entries.filter((entry) => entry.isFolder).map(({ name }) => name))].sort(compareText);
  }

  /** The names in a folder, in any version. Some may be those of deletions. */
  names(folder: string): string[] {
    return this.layers.flatMap((layer) => listFolder(join(layer.root, folder)).map(({ name }) => name));
  }

  /** The geocells that have a folder in some version, from the south-west. Their files may all be deleted. */
  geocells(wantsRow: (south: number) => boolean = () => true): Geocell[] {
    const rows = this.folders("Tiles").filter((lat) => {
      const row = parseGeocell(`${lat}E000`);
      return row && wantsRow(row.south);
    });
    const cells = rows.flatMap((lat) => this.folders(`Tiles/${lat}`).flatMap((lon) => parseGeocell(lat + lon) ?? []));
    return cells.sort((a, b) => a.south - b.south || a.west - b.west);
  }

  /** A version's own attribute definitions. Metadata is never inherited along a chain (Volume 1 §3.2.3.2). */
  definitions(layer: Layer, path: string): Definition[] {
    const file = inAnyCase(layer.root, path);
    const bytes = readIfPresent(file);
    return bytes?.length && !isSetAside(layer, file) ? parseDefinitions(bytes, file) : [];
  }

  /** The geomatics attributes of all its versions, to which an ingest adds its own. */
  catalog(): Catalog {
    return new Catalog(this.vocabularies.definitions(GEOMATICS_XML, this.layers));
  }

  readonly source: FileSource = (path) => {
    const resolved = this.resolve(path);
    if (!resolved) return undefined;
    const { file, layer } = resolved;
    const catalog = (): Catalog =>
      getOrAdd(this.catalogs, layer, () => new Catalog(this.definitions(layer, GEOMATICS_XML)));
    return { read: () => readFileSync(file), file, depth: this.layers.indexOf(layer), catalog };
  };

  /** A version that has gone must not pass for one that lacks the file, or an older file would show through. */
  static checkPresent({ root }: Layer): void {
    if (!isFolder(root))
      throw new GeocellError("input", `${root}: the version was removed or unmounted while it was being read`);
  }
}
