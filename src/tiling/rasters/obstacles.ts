import { type Box, grown, meets } from "../../geometry/box.js";
import { grownByMetres } from "../../geometry/geodesy.js";
import { halved } from "../../geometry/sampling.js";
import { type Obstacle, clearCulture, drawCulture, obstaclesOf } from "../../lod/raster/culture.js";
import { heightsOf } from "../../lod/raster/footprints.js";
import { NearbyFeatures, type NearbyTile, type Piece } from "../../overlay/features.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Rasters } from "../../overlay/rasters.js";
import type { Component } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellName, geocellWidth } from "../../store/names/geocell.js";
import { tilePath } from "../../store/names/tile-file.js";
import {
  MAX_LOD,
  MIN_LOD,
  type Tile,
  childrenOf,
  parentOf,
  rootTile,
  tileBounds,
  tileKey,
} from "../../store/names/tile.js";
import { MAX_CULTURE, isConstraint, sideOf, stepOf } from "../../store/rasters/components.js";
import { VECTOR_DATASETS, classComponent, extendedComponent } from "../../store/vectors/components.js";
import { reachOfTile } from "./reach.js";

/** How many degrees a feature of a neighbouring geocell is expected to reach in. */
export const CULTURE_MARGIN = 0.05;
/** MaxCulture stops this many LODs short of the vectors (Volume 1 §5.6.1.7). */
const SHORTFALL = 6;
const MOST_CLEARED = 200;

/** How far a feature's top is above the terrain. One that only says how high the ground is there has no top. */
async function heightOf({ attributes, shape: [path] }: Piece, rasters: Rasters): Promise<number> {
  const isAbsolute = attributes.AHGT === true;
  if (isAbsolute && attributes.BBH === undefined && attributes.LTYP === undefined) return Number(attributes.HGT ?? 0);
  let height = 0;
  for (let i = 0; i < path.length; i += 3) {
    const ground = isAbsolute ? await rasters.heightAt(path[i + 1], path[i]) : 0;
    height = Math.max(height, heightsOf(attributes, path[i + 2], ground).height);
  }
  return height;
}

type Warn = (message: string) => void;

function featuresOf(view: Overlay, warn: Warn): NearbyFeatures {
  return new NearbyFeatures(view, VECTOR_DATASETS, (component) => !isConstraint(component), warn);
}

/** The tiles whose features may reach into a geocell, by names that change with any of their files. */
function tilesRound(cell: Geocell, view: Overlay, features: NearbyFeatures): Map<string, NearbyTile> {
  const nameOf = ({ tile, component, quadrants }: NearbyTile): string => {
    const tables = [component, classComponent(component), extendedComponent(component)];
    const files = tables.map((each) => view.resolve(tilePath(tile, each, "dbf"))?.file);
    return JSON.stringify([tilePath(tile, component), quadrants, files]);
  };
  const tiles = [...features.selectionsIn(grown(geocellBounds(cell), CULTURE_MARGIN))];
  return new Map(tiles.map((each) => [nameOf(each), each]));
}

async function obstaclesIn(tiles: Iterable<NearbyTile>, cell: Geocell, rasters: Rasters): Promise<Obstacle[]> {
  const bounds = geocellBounds(cell);
  const obstacles: Obstacle[] = [];
  for (const { read } of tiles)
    for (const feature of read()) {
      const height = await heightOf(feature, rasters);
      for (const each of height > 0 ? obstaclesOf(feature.kind, feature.shape, feature.attributes, height) : [])
        if (meets(each.box, bounds)) obstacles.push(each);
    }
  return obstacles;
}

/** The keys of the tiles that are due below LOD 0. */
function finerTiles(cell: Geocell, features: NearbyFeatures): Set<string> {
  const needed = new Set<string>();
  for (const { tiles } of features.pyramidsIn(cell))
    for (const finest of tiles.values())
      for (let tile = finest; tile.lod > 0; tile = parentOf(tile))
        if (tile.lod <= finest.lod - SHORTFALL) needed.add(tileKey(tile));
  return needed;
}

/** What must be drawn again: the ground of the obstacles that have gone, and what is new or reaches into that ground. */
interface Patch {
  cleared: Box[];
  obstacles: Obstacle[];
}

/** From the tiles that differ. Undefined if other tiles are due, or so much has gone that all is drawn sooner. */
async function patchOf(
  cell: Geocell,
  rasters: Rasters,
  features: NearbyFeatures,
  before: Overlay,
  warn: Warn,
): Promise<Patch | undefined> {
  const earlier = featuresOf(before, warn);
  if (String([...finerTiles(cell, earlier)].sort()) !== String([...finerTiles(cell, features)].sort()))
    return undefined;
  const old = tilesRound(cell, before, earlier);
  const now = tilesRound(cell, rasters.view, features);
  const onlyIn = (own: typeof old, other: typeof old): Promise<Obstacle[]> => {
    const tiles = [...own].filter(([name]) => !other.has(name)).map(([, tile]) => tile);
    return obstaclesIn(tiles, cell, rasters);
  };
  const keyOf = ({ rings, height }: Obstacle): string =>
    String(height) +
    rings.map((ring) => Buffer.from(ring.buffer, ring.byteOffset, ring.byteLength).toString("latin1")).join();
  const added = new Map((await onlyIn(now, old)).map((each) => [keyOf(each), each]));
  const gone = new Map((await onlyIn(old, now)).map((each) => [keyOf(each), each]));
  const cleared = [...gone].flatMap(([key, { box }]) => (added.delete(key) ? [] : [box]));
  if (cleared.length > MOST_CLEARED) return undefined;
  // Whole cells are cleared, and the coarsest are those of LOD 0.
  const cells = cleared.map((box) => grown(box, 2 * stepOf(0) * geocellWidth(cell.south), 2 * stepOf(0)));
  const isNear = ({ tile, component }: NearbyTile): boolean => {
    const bounds = tileBounds(tile);
    const isMet = (reach: Box): boolean => cells.some((box) => meets(box, reach));
    if (geocellName(tile) !== geocellName(cell) || isMet(bounds)) return true;
    if (!isMet(grown(bounds, CULTURE_MARGIN))) return false;
    return isMet(grownByMetres(bounds, reachOfTile(rasters.view, tile, component)));
  };
  const near = await obstaclesIn(cleared.length > 0 ? [...now.values()].filter(isNear) : [], cell, rasters);
  const staying = near.filter(({ box }) => cells.some((each) => meets(each, box)));
  return { cleared, obstacles: [...added.values(), ...staying] };
}

/** Takes the values of a tile that was worked out. */
export type TileSink = (tile: Tile, component: Component, cells: Float32Array) => Promise<void>;

interface CultureWork {
  /** A version that has it already, so that only the cells of what came and went are drawn. */
  before?: Overlay;
  sink: TileSink;
  /** Takes away a tile that is no longer due. Without it, such a tile is drawn too. */
  remove?: (tile: Tile) => void;
}

/** Makes a geocell's MaxCulture from all that stands in it or reaches into it. */
export async function updateCulture(
  cell: Geocell,
  rasters: Rasters,
  { before, sink, remove }: CultureWork,
  warn: Warn,
): Promise<void> {
  const features = featuresOf(rasters.view, warn);
  const patch = before && (await patchOf(cell, rasters, features, before, warn));
  if (patch && patch.obstacles.length + patch.cleared.length === 0) return;
  const obstacles =
    patch?.obstacles ?? (await obstaclesIn(tilesRound(cell, rasters.view, features).values(), cell, rasters));
  const needed = finerTiles(cell, features);
  const draw = async (tile: Tile, own: readonly Obstacle[]): Promise<Float32Array> => {
    const old = patch && Float32Array.from((await rasters.tiles.get(tile, MAX_CULTURE)).planes[0]);
    if (old) clearCulture(tile, patch.cleared, old);
    return drawCulture(tile, own, old);
  };
  const descend = async (parent: Tile, own: readonly Obstacle[]): Promise<void> => {
    for (const tile of parent.lod < MAX_LOD ? childrenOf(parent) : []) {
      if (!needed.has(tileKey(tile)) && !rasters.tiles.reaches(tile, MAX_CULTURE)) continue;
      const within = own.filter(({ box }) => meets(box, tileBounds(tile)));
      if (patch && within.length === 0 && !patch.cleared.some((box) => meets(box, tileBounds(tile)))) continue;
      if (needed.has(tileKey(tile)) || !remove) await sink(tile, MAX_CULTURE, await draw(tile, within));
      else remove(tile);
      await descend(tile, within);
    }
  };
  let tile = { ...rootTile(cell), lod: 0 };
  await descend(tile, obstacles);
  for (let cells = await draw(tile, obstacles); ; tile = parentOf(tile)) {
    await sink(tile, MAX_CULTURE, cells);
    if (tile.lod === MIN_LOD) return;
    cells = halved(cells, sideOf(tile.lod), "max");
  }
}
