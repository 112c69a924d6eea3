import { type Box, meets } from "../../geometry/box.js";
import { halved } from "../../geometry/sampling.js";
import { type Obstacle, drawCulture, obstaclesOf } from "../../lod/raster/culture.js";
import { heightsOf } from "../../lod/raster/footprints.js";
import { NearbyFeatures, type Piece } from "../../overlay/features.js";
import type { Rasters } from "../../overlay/rasters.js";
import { DATASETS } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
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
import { MAX_CULTURE, isConstraint, sideOf } from "../../store/rasters/components.js";
import { encodeRasterTile } from "../../store/rasters/tile.js";
import { isVectorDataset } from "../../store/vectors/components.js";
import type { Stage } from "../../versions/stage.js";

/** How many degrees a feature of a neighbouring geocell is expected to reach in. */
const CULTURE_MARGIN = 0.05;
/** MaxCulture stops this many LODs short of the vectors (Volume 1 §5.6.1.7). */
const SHORTFALL = 6;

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

/** Makes a geocell's MaxCulture anew, from all that stands in it or reaches into it. */
export async function updateCulture(
  cell: Geocell,
  rasters: Rasters,
  stage: Stage,
  warn: (message: string) => void,
): Promise<void> {
  const datasets = DATASETS.map(({ code }) => code).filter(isVectorDataset);
  const features = new NearbyFeatures(rasters.view, datasets, (component) => !isConstraint(component), warn);
  const bounds = geocellBounds(cell);
  const around: Box = [
    bounds[0] - CULTURE_MARGIN,
    bounds[1] - CULTURE_MARGIN,
    bounds[2] + CULTURE_MARGIN,
    bounds[3] + CULTURE_MARGIN,
  ];
  const obstacles: Obstacle[] = [];
  for (const tile of features.tilesIn(around)) {
    for (const feature of tile.features) {
      const height = await heightOf(feature, rasters);
      for (const each of height > 0 ? obstaclesOf(feature.kind, feature.shape, feature.attributes, height) : [])
        if (meets(each.box, bounds)) obstacles.push(each);
    }
  }
  const needed = new Set<string>();
  for (const { tiles } of features.pyramidsIn(cell))
    for (const finest of tiles.values())
      for (let tile = finest; tile.lod > 0; tile = parentOf(tile))
        if (tile.lod <= finest.lod - SHORTFALL) needed.add(tileKey(tile));

  const write = async (tile: Tile, cells: Float32Array): Promise<void> => {
    stage.put([[tilePath(tile, MAX_CULTURE), await encodeRasterTile([cells], tile, MAX_CULTURE)]]);
  };
  const descend = async (parent: Tile, own: readonly Obstacle[]): Promise<void> => {
    for (const tile of parent.lod < MAX_LOD ? childrenOf(parent) : []) {
      if (!needed.has(tileKey(tile)) && !rasters.tiles.reaches(tile, MAX_CULTURE)) continue;
      const within = own.filter(({ box }) => meets(box, tileBounds(tile)));
      if (needed.has(tileKey(tile))) await write(tile, drawCulture(tile, within));
      else stage.delete(tilePath(tile, MAX_CULTURE));
      await descend(tile, within);
    }
  };
  let tile = { ...rootTile(cell), lod: 0 };
  await descend(tile, obstacles);
  for (let cells = drawCulture(tile, obstacles); ; tile = parentOf(tile)) {
    await write(tile, cells);
    if (tile.lod === MIN_LOD) return;
    cells = halved(cells, sideOf(tile.lod), "max");
  }
}
