import { readHead } from "../formats/file-tree.js";
import { HEADER_SIZE, readShpHeader } from "../formats/shapefile/shp.js";
import { type Box, boxOf, union } from "../geometry/box.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Pyramid, pyramidsOf, readSelection, selectTiles } from "../overlay/pyramid.js";
import { isVectorDataset } from "../store/components.js";
import { componentKey, datasetOf } from "../store/datasets.js";
import { type Geocell, geocellFolder } from "../store/geocell.js";
import { MATERIAL_TABLE } from "../store/materials.js";
import { tileBounds, tileKey } from "../store/tile.js";
import { tileFileAt, tilePath } from "../store/tile-names.js";
import { getOrAdd, sumOf } from "../util.js";
import type { Marking } from "../versions/marking.js";
import { chainMarking } from "../versions/records.js";
import { type SourceRecord, readSources } from "../versions/sources.js";
import type { Opened } from "../versions/view.js";

export interface DatasetInfo {
  code: number;
  name: string;
  geocells: number;
  minLod: number;
  maxLod: number;
  files: number;
  bytes: number;
  /** For a vector dataset: the shapes in its finest tiles. A feature that tiles have cut has several. */
  shapes?: number;
}

export interface SourceInfo extends Omit<SourceRecord, "geocells"> {
  geocells: number;
}

export interface Info {
  /** Null for a plain CDB and for an empty store. */
  version: string | null;
  edition: string;
  /** Newest first. */
  chain: { version: string | null; path: string; edition: string; extension?: string }[];
  extent: Box | null;
  geocells: number;
  datasets: DatasetInfo[];
  libraries: { name: string; files: number; bytes: number }[];
  sources: SourceInfo[];
  marking: Marking | null;
}

class Survey {
  readonly datasets = new Map<number, DatasetInfo>();
  extent: Box | undefined;
  geocells = 0;

  constructor(private readonly view: Overlay) {}

  add(cell: Geocell): void {
    const files = this.view.files(geocellFolder(cell));
    const others = new Map<number, Pyramid>();
    const present = new Set<DatasetInfo>();
    for (const [path, { size }] of files) {
      const parsed = tileFileAt(path);
      if (!parsed) continue;
      const { tile, component, extension } = parsed;
      const { code, name } = datasetOf(component.dataset);
      const dataset = getOrAdd(this.datasets, code, () => ({
        code,
        name,
        geocells: 0,
        minLod: tile.lod,
        maxLod: tile.lod,
        files: 0,
        bytes: 0,
      }));
      dataset.minLod = Math.min(dataset.minLod, tile.lod);
      dataset.maxLod = Math.max(dataset.maxLod, tile.lod);
      dataset.files++;
      dataset.bytes += size;
      present.add(dataset);
      if (isVectorDataset(code) ? extension !== "gpkg" : code === MATERIAL_TABLE.dataset) continue;
      getOrAdd(others, componentKey(component), () => ({ cell, component, tiles: new Map() })).tiles.set(
        tileKey(tile),
        tile,
      );
    }
    for (const dataset of present) dataset.geocells++;
    if (present.size > 0) this.geocells++;
    for (const { tile } of [...others.values()].flatMap((pyramid) => selectTiles(pyramid)))
      this.extent = union(this.extent, tileBounds(tile));
    for (const pyramid of pyramidsOf(cell, files, () => undefined)) this.measure(pyramid, files);
  }

  /** A whole tile is measured by its headers alone. */
  private measure(pyramid: Pyramid, files: ReadonlyMap<string, Resolved>): void {
    const { component } = pyramid;
    let shapes = 0;
    for (const selection of selectTiles(pyramid)) {
      const [shp, shx] = ["shp", "shx"].map((extension) => files.get(tilePath(selection.tile, component, extension)));
      if (shp && shx && !selection.quadrants) {
        this.extent = union(this.extent, readShpHeader(readHead(shp.file, HEADER_SIZE), shp.file).bounds);
        shapes += Math.max(shx.size - HEADER_SIZE, 0) >> 3;
        continue;
      }
      for (const { shape } of readSelection(this.view, pyramid, selection, () => undefined)) {
        this.extent = union(this.extent, boxOf(shape));
        shapes++;
      }
    }
    const dataset = this.datasets.get(component.dataset);
    if (dataset) dataset.shapes = (dataset.shapes ?? 0) + shapes;
  }
}

export function describeView({ view, store, version }: Opened): Info {
  const survey = new Survey(view);
  for (const cell of view.geocells()) survey.add(cell);
  const libraries = ["GTModel", "MModel", "Navigation"].map((name) => {
    const files = view.files(name);
    return { name, files: files.size, bytes: sumOf(files.values(), ({ size }) => size) };
  });
  return {
    version: version ?? null,
    edition: store?.settings.edition ?? view.chain[0].edition,
    chain: view.chain.map(({ root, ...rest }) => ({ version: store?.nameOf(root) ?? null, path: root, ...rest })),
    extent: survey.extent ?? null,
    geocells: survey.geocells,
    datasets: [...survey.datasets.values()].sort((a, b) => a.code - b.code),
    libraries: libraries.filter(({ files }) => files > 0),
    sources: readSources(view).map((source) => ({ ...source, geocells: Object.keys(source.geocells).length })),
    marking: chainMarking(view.chain),
  };
}
