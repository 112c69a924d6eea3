import { readHead } from "../files.js";
import { isStamped } from "../formats/shapefile/dbf.js";
import type { Box } from "../geometry/box.js";
import type { Shape } from "../geometry/path.js";
import { clip } from "../geometry/split.js";
import { type Component, componentKey } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { tileFileAt, tilePath } from "../store/names/tile-file.js";
import { MAX_LOD, type Tile, ancestorsOf, childrenOf, rootTile, tileBounds, tileKey } from "../store/names/tile.js";
import { extendedComponent, kindOf, ownerOf } from "../store/vectors/components.js";
import type { VectorFeature } from "../store/vectors/feature.js";
import { decodeVectorTile } from "../store/vectors/reader.js";
import { isEmptyTile } from "../store/vectors/represented.js";
import { getOrAdd, groupBy } from "../util.js";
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

/** An empty tile says to look deeper. With nothing deeper, as in a trimmed store, it must not hide its parent's content. */
function dropDeadEnds(tiles: Map<string, Tile>, empty: ReadonlySet<Tile>): void {
  const leadsOn = ancestorsOf([...tiles.values()].filter((tile) => !empty.has(tile)));
  for (const [key, tile] of tiles) if (empty.has(tile) && !leadsOn.has(key)) tiles.delete(key);
}

/** A tile that has a file. */
export interface PyramidTile {
  tile: Tile;
  component: Component;
  isEmpty: boolean;
}

export function assemblePyramids(cell: Geocell, found: Iterable<PyramidTile>): Pyramid[] {
  const pyramids = new Map<number, Pyramid>();
  const empty = new Set<Tile>();
  for (const { tile, component, isEmpty } of found) {
    getOrAdd(pyramids, componentKey(component), () => ({ cell, component, tiles: new Map() })).tiles.set(
      tileKey(tile),
      tile,
    );
    if (isEmpty) empty.add(tile);
  }
  for (const { tiles } of empty.size > 0 ? pyramids.values() : []) dropDeadEnds(tiles, empty);
  return [...pyramids].sort(([a], [b]) => a - b).map(([, pyramid]) => pyramid);
}

/** Tells by its name alone whether a file is one of some components', so that no other need be looked at. */
export function ownedBy(wants: (component: Component) => boolean): (path: string) => boolean {
  const known = new Map<string, boolean>();
  return (path) => {
    const [tokens = "", ...numbers] = /_D(\d{3})_S(\d{3})_T(\d{3})_/.exec(path) ?? [];
    return getOrAdd(known, tokens, () => {
      const [dataset, cs1, cs2] = numbers.map(Number);
      const owner = ownerOf({ dataset, cs1, cs2 });
      return owner !== undefined && wants(owner);
    });
  };
}

/** Sorts the vector tiles among a geocell's files into pyramids. Files in the wrong folder are not part of a CDB. */
export function pyramidsOf(cell: Geocell, files: ReadonlyMap<string, Resolved>): Pyramid[] {
  const found = [...files].flatMap(([path, { size }]) => {
    const file = /\.(shp|gpkg)$/.test(path) ? tileFileAt(path) : undefined;
    return file && !file.suffix && kindOf(file.component) ? [{ ...file, isEmpty: isEmptyTile(file, size, files) }] : [];
  });
  return assemblePyramids(cell, found);
}

/** A place in a pyramid, and the finest tile above it. */
export interface Branch {
  place: Tile;
  coarser?: Tile;
}

interface Descent {
  root: Branch;
  /** The branches below one, or what to read for it. */
  step: (branch: Branch) => Branch[] | Selection;
}

const descents = new WeakMap<Pyramid, Map<number, Descent>>();

/** The way down to the finest tile up to `lod` for each place. Gaps in the pyramid are stepped over. */
export function descentOf(pyramid: Pyramid, lod = MAX_LOD): Descent {
  const { cell, tiles } = pyramid;
  const known = descents.get(pyramid) ?? new Map<number, Descent>();
  descents.set(pyramid, known);
  return getOrAdd(known, lod, (): Descent => {
    const hasFiner = ancestorsOf([...tiles.values()].filter((tile) => tile.lod <= lod));
    const step: Descent["step"] = ({ place, coarser }) => {
      const tile = tiles.get(tileKey(place)) ?? coarser;
      if (hasFiner.has(tileKey(place))) return childrenOf(place).map((child) => ({ place: child, coarser: tile }));
      return !tile ? [] : tile.lod === place.lod ? { tile } : { tile, quadrants: [tileBounds(place)] };
    };
    let root: Branch = { place: rootTile(cell) };
    for (let next; Array.isArray((next = step(root))) && next.length === 1;) [root] = next;
    return { root, step };
  });
}

/** A selection for each place that has no finer one. A tile that stands in for missing children comes once for each. */
export function leavesOf(pyramid: Pyramid, lod?: number, wanted: (bounds: Box) => boolean = () => true): Selection[] {
  const { root, step } = descentOf(pyramid, lod);
  const descend = (branch: Branch): Selection[] => {
    const next = wanted(tileBounds(branch.place)) ? step(branch) : [];
    return Array.isArray(next) ? next.flatMap(descend) : [next];
  };
  return descend(root);
}

/** The same with each tile once. */
export function selectTiles(pyramid: Pyramid, lod?: number, wanted?: (bounds: Box) => boolean): Selection[] {
  const groups = groupBy(leavesOf(pyramid, lod, wanted), ({ tile }) => tile);
  return [...groups].map(([tile, leaves]) =>
    leaves[0].quadrants ? { tile, quadrants: leaves.flatMap(({ quadrants = [] }) => quadrants) } : { tile },
  );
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

/** What `dropDeadEnds` cannot know: that a GeoPackage is empty, or another producer's tile beside an extended file. */
function isDeadEnd(view: Overlay, pyramid: Pyramid, tile: Tile, warn: (message: string) => void): boolean {
  const { component, tiles } = pyramid;
  const hasListsOnly = view.resolve(tilePath(tile, extendedComponent(component))) !== undefined;
  return (
    (view.resolve(tilePath(tile, component, "gpkg")) !== undefined || hasListsOnly) &&
    decodeVectorTile(tile, component, view.source, warn).length === 0 &&
    (tile.lod < MAX_LOD ? childrenOf(tile) : []).every(
      (child) => !tiles.has(tileKey(child)) || isDeadEnd(view, pyramid, child, warn),
    )
  );
}

/**
 * The features of a selection. Geocell writes a child for every quadrant with content, so its coarse features never
 * stand in for a missing child. Other producers' do, since the standard lets them leave children out.
 */
export function readSelection(
  view: Overlay,
  pyramid: Pyramid,
  { tile, quadrants }: Selection,
  warn: (message: string) => void,
  isPlain = false,
): VectorFeature[] {
  const { component, tiles } = pyramid;
  if (quadrants && isOwnTile(view, tile, component)) return [];
  const features = decodeVectorTile(tile, component, view.source, warn, isPlain && !quadrants);
  if (features.length === 0 && isDeadEnd(view, pyramid, tile, warn)) {
    const coarser = [...ancestorsOf([tile])].map((key) => tiles.get(key)).find(Boolean);
    return coarser
      ? readSelection(view, pyramid, { tile: coarser, quadrants: quadrants ?? [tileBounds(tile)] }, warn)
      : [];
  }
  if (!quadrants) return features;
  // Tiles that were converted to GeoPackage have lost their stamp, and still know their source.
  return features
    .filter(({ source }) => !source)
    .flatMap((feature) =>
      quadrants.flatMap((box) => within(component, feature.shape, box)).map((shape) => ({ ...feature, shape })),
    );
}
