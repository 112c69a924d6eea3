import { readHead } from "../formats/file-tree.js";
import { isStamped } from "../formats/shapefile/dbf.js";
import { HEADER_SIZE } from "../formats/shapefile/shp.js";
import type { Box } from "../geometry/box.js";
import type { Shape } from "../geometry/path.js";
import { clip } from "../geometry/split.js";
import { kindOf } from "../store/components.js";
import { type Component, componentKey } from "../store/datasets.js";
import type { VectorFeature } from "../store/feature.js";
import { type Geocell, geocellFolder } from "../store/geocell.js";
import { MAX_LOD, MIN_LOD, type Tile, childrenOf, parentOf, rootTile, tileBounds, tileKey } from "../store/tile.js";
import { tileFileAt, tilePath } from "../store/tile-names.js";
import { decodeVectorTile } from "../store/vector-reader.js";
import { getOrAdd } from "../util.js";
import type { Overlay, Resolved } from "./overlay.js";

/** The vector tiles of one component in one geocell. */
export interface Pyramid {
  cell: Geocell;
  component: Component;
  tiles: Map<string, Tile>;
}

/** A tile to read, and the parts of it for which there is no finer tile; none when that is all of it. */
export interface Selection {
  tile: Tile;
  quadrants?: Box[];
}

function ancestorsOf(tiles: Iterable<Tile>): Set<string> {
  const keys = new Set<string>();
  for (let tile of tiles) while (tile.lod > MIN_LOD) keys.add(tileKey((tile = parentOf(tile))));
  return keys;
}

/** An empty tile says to look deeper. With nothing deeper, as in a trimmed store, it must not hide its parent's content. */
function dropDeadEnds(tiles: Map<string, Tile>, empty: ReadonlySet<Tile>): void {
  const leadsOn = ancestorsOf([...tiles.values()].filter((tile) => !empty.has(tile)));
  for (const [key, tile] of tiles) if (empty.has(tile) && !leadsOn.has(key)) tiles.delete(key);
}

/** Sorts the shapefiles among a geocell's files into pyramids. Files in the wrong folder are not part of a CDB. */
export function pyramidsOf(
  cell: Geocell,
  files: ReadonlyMap<string, Resolved>,
  warn: (message: string) => void,
): Pyramid[] {
  const pyramids = new Map<number, Pyramid>();
  const empty = new Set<Tile>();
  for (const [path, { file, size }] of files) {
    const parsed = /\.(shp|gpkg)$/.test(path) ? tileFileAt(path) : undefined;
    if (!parsed || parsed.suffix || !kindOf(parsed.component)) continue;
    const { tile, component, extension } = parsed;
    if (extension === "gpkg") warn(`${file}: GeoPackage tiles are not read`);
    else {
      const { tiles } = getOrAdd(pyramids, componentKey(component), () => ({ cell, component, tiles: new Map() }));
      tiles.set(tileKey(tile), tile);
      if (size === HEADER_SIZE) empty.add(tile);
    }
  }
  for (const { tiles } of pyramids.values()) dropDeadEnds(tiles, empty);
  return [...pyramids].sort(([a], [b]) => a - b).map(([, pyramid]) => pyramid);
}

export function findPyramids(view: Overlay, cell: Geocell, warn: (message: string) => void): Pyramid[] {
  return pyramidsOf(
    cell,
    view.files(geocellFolder(cell), (path) => /\.(shp|gpkg)$/.test(path)),
    warn,
  );
}

/** For each place, the finest tile up to `lod`. Gaps in the pyramid are stepped over. */
export function selectTiles(
  { cell, tiles }: Pyramid,
  lod = MAX_LOD,
  wanted: (bounds: Box) => boolean = () => true,
): Selection[] {
  const hasFiner = ancestorsOf([...tiles.values()].filter((tile) => tile.lod <= lod));
  const selections = new Map<Tile, Selection>();
  const descend = (place: Tile, coarser: Tile | undefined): void => {
    if (!wanted(tileBounds(place))) return;
    const tile = tiles.get(tileKey(place)) ?? coarser;
    if (hasFiner.has(tileKey(place))) for (const child of childrenOf(place)) descend(child, tile);
    else if (tile?.lod === place.lod) selections.set(tile, { tile });
    else if (tile) getOrAdd(selections, tile, () => ({ tile, quadrants: [] })).quadrants?.push(tileBounds(place));
  };
  descend(rootTile(cell), undefined);
  return [...selections.values()];
}

/** Whether Geocell built a tile. It goes by the file, since an export may hold tiles of several producers. */
export function isOwnTile(view: Overlay, tile: Tile, component: Component): boolean {
  const table = view.resolve(tilePath(tile, component, "dbf"));
  return table !== undefined && isStamped(readHead(table.file, 32));
}

/** What of a shape lies in a quadrant. A point on its north or east border belongs to the next one. */
function within(component: Component, shape: Shape, box: Box): Shape[] {
  const kind = kindOf(component) ?? "point";
  if (kind === "point" && (shape[0][0] === box[2] || shape[0][1] === box[3])) return [];
  return clip(kind, shape, box).inside;
}

/**
 * The features of a selection. Geocell writes a child for every quadrant with content, so its coarse features never
 * stand in for a missing child. Other producers' do, since the standard lets them leave children out.
 */
export function readSelection(
  view: Overlay,
  { component }: Pyramid,
  { tile, quadrants }: Selection,
  warn: (message: string) => void,
): VectorFeature[] {
  if (quadrants && isOwnTile(view, tile, component)) return [];
  const features = decodeVectorTile(tile, component, view.source, warn);
  if (!quadrants) return features;
  return features.flatMap((feature) =>
    quadrants.flatMap((box) => within(component, feature.shape, box)).map((shape) => ({ ...feature, shape })),
  );
}
