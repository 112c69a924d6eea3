import type { Box } from "../../geometry/box.js";
import { type Planes, cropped } from "../../geometry/sampling.js";
import type { Task } from "../../jobs/task.js";
import { type Relief, dependsOn, isStored, updateExtremes } from "../../lod/raster/extremes.js";
import type { Layer } from "../../overlay/chain.js";

import { Overlay } from "../../overlay/overlay.js";
import { RasterTiles } from "../../overlay/raster-tiles.js";
import { Rasters } from "../../overlay/rasters.js";
import type { Edition } from "../../store/metadata.js";
import type { Geocell } from "../../store/names/geocell.js";
import { tilePath } from "../../store/names/tile-file.js";
import { type Tile, childrenOf, rootTile, tileKey } from "../../store/names/tile.js";
import {
  ALTERNATE_TERRAIN,
  MAX_CULTURE,
  MAX_ELEVATION,
  MIN_ELEVATION,
  TERRAIN,
  sideOf,
  windowOf,
} from "../../store/rasters/components.js";
import type { Compression } from "../../store/rasters/compression.js";
import { encodeRasterTile } from "../../store/rasters/tile.js";
import type { Definition } from "../../store/vectors/catalog.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { updateAlternate } from "./alternate.js";
import { Constraints } from "./constraints.js";
import { DraftView } from "./draft.js";
import { type TileSink, updateCulture } from "./obstacles.js";

/** Brings one of the datasets that follow from others up to date, in one geocell of a version in the making. */
export interface DeriveJob {
  cell: Geocell;
  /** `relief` is MinMaxElevation, and before it the alternate terrain if there is to be one. */
  what: "relief" | "culture";
  chain: readonly Layer[];
  /** The end of the chain that is the store's base. */
  base: readonly Layer[];
  staging: string;
  edition: Edition;
  compression?: Compression;
  definitions: readonly Definition[];
  /** Where the terrain has changed, in this geocell's longitudes. */
  boxes: readonly Box[];
  isPainted: boolean;
  haveFeaturesChanged: boolean;
  hasAlternate: boolean;
  /** Threads may share a geocell's relief: a job for each quarter, by its place among the children, and one that joins them. */
  quarter?: number;
  quarters?: readonly (Planes | undefined)[];
}

export interface DeriveResult {
  files: FileEntry[];
  warnings: string[];
  quarter?: Planes;
}

type Warn = (message: string) => void;

/** A row of four tiles, with the posts to their north. */
const CACHE_BYTES = 96 << 20;
const EXTREMES = [MIN_ELEVATION, MAX_ELEVATION];

function sinkOf(stage: Stage, { compression }: DeriveJob): TileSink {
  return async (tile, component, cells) => {
    stage.put([[tilePath(tile, component), await encodeRasterTile([cells], tile, component, { compression })]]);
  };
}

function reliefOf(rasters: Rasters, sink: TileSink, isStale: (tile: Tile) => boolean, base: RasterTiles): Relief {
  const { tiles } = rasters;
  return {
    hasTerrain: (tile) => tiles.reaches(tile, TERRAIN),
    finestUnder: (tile) => tiles.finestUnder(tile, TERRAIN),
    isStale,
    posts: async (lod, grid) => (await rasters.read(TERRAIN, lod, grid))[0],
    alternate: async (tile) =>
      tiles.fileOf(tile, ALTERNATE_TERRAIN) && Float32Array.from((await tiles.get(tile, ALTERNATE_TERRAIN)).planes[0]),
    hasExtremes: (tile) => EXTREMES.every((component) => tiles.fileOf(tile, component)),
    isGiven: (tile) =>
      EXTREMES.every((component) => base.fileOf(tile, component)) &&
      (tiles.reaches(tile, TERRAIN) || !base.reaches(tile, TERRAIN)),
    read: (tile) =>
      Promise.all(EXTREMES.map(async (component) => Float32Array.from((await tiles.get(tile, component)).planes[0]))),
    write: async (tile, planes) => {
      for (const [i, component] of EXTREMES.entries()) await sink(tile, component, planes[i]);
    },
  };
}

async function quarterOf(relief: Relief, cell: Geocell, index: number): Promise<Planes> {
  const whole = { ...rootTile(cell), lod: 0 };
  const own = childrenOf(whole)[index];
  const planes = await updateExtremes(
    {
      ...relief,
      quarter: (child) => (tileKey(child) === tileKey(own) ? undefined : null),
      write: (tile, each) => (tile.lod > 0 ? relief.write(tile, each) : Promise.resolve()),
    },
    whole,
  );
  return cropped(planes, sideOf(0), windowOf(own, whole));
}

/** Says what it has made of a quarter, if that is its job. */
async function deriveRelief(job: DeriveJob, view: Overlay, stage: Stage, warn: Warn): Promise<Planes | undefined> {
  const { cell, edition, boxes, haveFeaturesChanged, hasAlternate } = job;
  const before = new Rasters(new Overlay(job.chain), CACHE_BYTES);
  const base = new RasterTiles(new Overlay(job.base));
  if (hasAlternate) {
    const constraints = new Constraints(view, warn);
    const now = new Rasters(view, CACHE_BYTES);
    await updateAlternate(rootTile(cell), {
      now,
      before,
      base,
      constraints,
      stage,
      edition,
      boxes,
      haveFeaturesChanged,
    });
  }
  const isAll = hasAlternate && haveFeaturesChanged;
  const isStale = (tile: Tile): boolean => isAll || boxes.some((box) => dependsOn(tile, box));
  const relief = reliefOf(new Rasters(view, CACHE_BYTES), sinkOf(stage, job), isStale, base);
  if (job.quarter !== undefined) return quarterOf(relief, cell, job.quarter);
  const children = childrenOf({ ...rootTile(cell), lod: 0 }).map(tileKey);
  const quarter: Relief["quarter"] = (child) => job.quarters?.[children.indexOf(tileKey(child))];
  await updateExtremes({ ...relief, quarter }, rootTile(cell));
  // Where the terrain no longer goes so deep, its extremes do not either.
  const prune = (tile: Tile): void => {
    if (!before.tiles.reaches(tile, MIN_ELEVATION)) return;
    if (!isStored(relief, tile)) for (const component of EXTREMES) stage.delete(tilePath(tile, component));
    childrenOf(tile).forEach(prune);
  };
  prune(rootTile(cell));
  return undefined;
}

/** Works out every tile that is due in a geocell, and every other that it has, whatever they hold now. */
export async function deriveAnew(
  view: Overlay,
  cell: Geocell,
  what: DeriveJob["what"],
  sink: TileSink,
  warn: Warn,
): Promise<void> {
  const rasters = new Rasters(view, CACHE_BYTES);
  if (what === "culture") return updateCulture(cell, rasters, { sink }, warn);
  const relief = reliefOf(rasters, sink, () => true, rasters.tiles);
  const isGiven = (tile: Tile): boolean => EXTREMES.some((component) => rasters.tiles.reaches(tile, component));
  await updateExtremes({ ...relief, isGiven, hasExtremes: () => false }, rootTile(cell));
}

async function deriveTiles(job: DeriveJob): Promise<DeriveResult> {
  const { cell, chain, staging } = job;
  const beneath = new Overlay(chain);
  const view = new DraftView(staging, chain, job.definitions);
  const stage = new Stage(staging, (path) => beneath.resolve(path));
  const warnings = new Set<string>();
  const warn: Warn = (message) => void warnings.add(message);
  const quarter = job.what === "relief" ? await deriveRelief(job, view, stage, warn) : undefined;
  if (job.what === "culture") {
    const root = beneath.resolve(tilePath(rootTile(cell), MAX_CULTURE))?.layer.root;
    const isOwn = root !== undefined && !job.base.some((layer) => layer.root === root);
    const before = isOwn && !job.isPainted ? beneath : undefined;
    const remove = (tile: Tile): void => {
      stage.delete(tilePath(tile, MAX_CULTURE));
    };
    await updateCulture(cell, new Rasters(view, CACHE_BYTES), { before, sink: sinkOf(stage, job), remove }, warn);
  }
  return { files: stage.files, warnings: [...warnings], quarter };
}

/** It reads the version in the making as it writes to it, so it runs only where that is. */
export const DERIVE: Task<DeriveJob, DeriveResult> = {
  module: import.meta.url,
  run: deriveTiles,
  resumption: { staged: ({ files }) => files },
};
