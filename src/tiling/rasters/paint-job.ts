import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { readIfPresent } from "../../files.js";
import { withFile } from "../../formats/byte-source.js";
import { newBlockCache } from "../../formats/raster/raster.js";
import { filesOfRaster } from "../../formats/raster/sidecars.js";
import type { Box } from "../../geometry/box.js";
import { type Planes, isBlank } from "../../geometry/sampling.js";
import type { Task } from "../../jobs/task.js";
import { type Canvas, type Footprint, type Outcome, paint } from "../../lod/raster/paint.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import type { Component } from "../../store/names/datasets.js";
import { geocellName } from "../../store/names/geocell.js";
import { tilePath, tileStem } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { channelsOf, gridOf, isPosts, sideOf } from "../../store/rasters/components.js";
import { type Security, highestSecurity, securityIn } from "../../store/rasters/jp2-metadata.js";
import { encodeRasterTile } from "../../store/rasters/tile.js";
import { bytesOf, getOrAdd } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { Source } from "./source.js";

export interface PlannedSource extends Footprint {
  file: string;
  /** The metres in its unit of height. */
  unit: number;
  isGrey: boolean;
  /** What an image says of itself. */
  security?: Security;
}

/** Paints sources into one tile of one component, and all below it. */
export interface PaintJob {
  tile: Tile;
  component: Component;
  /** From the coarsest. */
  sources: readonly PlannedSource[];
  /** A grid of the geoid's heights, which are added to those of the sources. */
  geoid?: string;
  chain: readonly Layer[];
  staging: string | undefined;
  /** Where jobs for the tiles of one LOD leave their outcomes, for the job of their geocell. */
  handover?: { lod: number; folder: string };
}

export interface PaintResult {
  files: FileEntry[];
  /** The tiles that sources were drawn into. */
  boxes: Box[];
  /** For each file that gave any value, whether one of its first channel is above 0. */
  isPositive: Partial<Record<string, boolean>>;
}

/** Enough for a tile that is filled from beneath, with its eight neighbours. */
const CACHE_BYTES = 64 << 20;

/** No mountain is this high and no trench this deep, even with its error. */
const IMPLAUSIBLE = 12_000;

function isImplausible(plane: Float32Array): boolean {
  for (let i = 0; i < plane.length; i++) if (Math.abs(plane[i]) > IMPLAUSIBLE) return true;
  return false;
}

function hasPositive(plane: Float32Array): boolean {
  for (let i = 0; i < plane.length; i++) if (plane[i] > 0) return true;
  return false;
}

function isPart({ tile, handover }: PaintJob): boolean {
  return tile.lod === handover?.lod;
}

function handoverFile(job: PaintJob, tile = job.tile): string {
  return join(job.handover?.folder ?? "", `${tileStem(tile, job.component)}.news`);
}

class StoreCanvas implements Canvas<PlannedSource> {
  readonly isPosts: boolean;
  readonly channels: number;
  readonly result: PaintResult;
  private readonly view: Overlay;
  private readonly rasters: Rasters;
  private readonly stage: Stage;
  private readonly blocks = newBlockCache();
  private readonly sources = new Map<string, Promise<Source>>();

  constructor(private readonly job: PaintJob) {
    const view = (this.view = new Overlay(job.chain));
    [this.isPosts, this.channels] = [isPosts(job.component), channelsOf(job.component)];
    this.rasters = new Rasters(view, CACHE_BYTES);
    this.stage = new Stage(job.staging, (path) => view.resolve(path));
    this.result = { files: this.stage.files, boxes: [], isPositive: {} };
  }

  has(tile: Tile): boolean {
    return this.rasters.tiles.reaches(tile, this.job.component);
  }

  beneath(tile: Tile): Promise<Planes> {
    return this.rasters.filled(this.job.component, tile.lod, gridOf(tile, this.isPosts));
  }

  async draw({ file, unit }: PlannedSource, tile: Tile): Promise<Planes> {
    const [source, grid, { geoid }] = [await this.open(file), gridOf(tile, this.isPosts), this.job];
    const planes = await (this.isPosts ? source.heightsOn(grid) : source.coloursOn(grid));
    const [plane] = planes;
    const undulation = geoid === undefined ? undefined : (await (await this.open(geoid)).heightsOn(grid))[0];
    for (let i = 0; (undulation ?? unit !== 1) && i < plane.length; i++) {
      if (Number.isNaN(undulation?.[i]) && !Number.isNaN(plane[i]))
        throw new GeocellError(
          "input",
          `${geoid ?? ""}: the geoid grid does not cover all of ${file}, in ${geocellName(tile)}`,
        );
      plane[i] = plane[i] * unit + (undulation?.[i] ?? 0);
    }
    if (isImplausible(plane))
      throw new GeocellError(
        "input",
        `${file}: it has values beyond ${IMPLAUSIBLE} m in ${geocellName(tile)}, which must stand for no data; declare them, with gdal_translate -a_nodata for one`,
      );
    if (!isBlank(planes)) this.result.isPositive[file] ||= hasPositive(plane);
    return planes.length >= this.channels ? planes.slice(0, this.channels) : [plane, plane.slice(), plane.slice()];
  }

  async write(tile: Tile, planes: Planes, isDrawn: boolean): Promise<void> {
    const { component, sources } = this.job;
    const isGrey =
      sources.every((source) => source.isGrey) &&
      planes.slice(1).every((plane) => Buffer.compare(bytesOf(plane), bytesOf(planes[0])) === 0);
    const security = this.isPosts ? undefined : this.securityOf(tile);
    const bytes = await encodeRasterTile(isGrey ? planes.slice(0, 1) : planes, tile, component, security);
    this.stage.put([[tilePath(tile, component), bytes]]);
    if (isDrawn) this.result.boxes.push(tileBounds(tile));
  }

  done(tile: Tile): Outcome | null | undefined {
    const { handover, tile: root } = this.job;
    if (tile.lod !== handover?.lod || root.lod === handover.lod) return undefined;
    const bytes = readIfPresent(handoverFile(this.job, tile));
    if (!bytes?.length) return bytes ? {} : null;
    const [values, size] = [new Float32Array(new Uint8Array(bytes).buffer), (sideOf(tile.lod) / 2) ** 2];
    return { news: Array.from({ length: this.channels }, (_, c) => values.subarray(c * size, (c + 1) * size)) };
  }

  /** An image may keep pixels of the one beneath, so its class is never lower. */
  private securityOf(tile: Tile): Security | undefined {
    const { component, sources } = this.job;
    const file = this.view.resolveTile(tile, component)?.file;
    return highestSecurity([
      file === undefined ? undefined : withFile(file, securityIn),
      ...sources.map(({ security }) => security),
    ]);
  }

  private open(file: string): Promise<Source> {
    return getOrAdd(this.sources, file, () => Source.open(file, this.blocks));
  }
}

async function paintTiles(job: PaintJob): Promise<PaintResult> {
  const canvas = new StoreCanvas(job);
  const outcome = await paint(canvas, job.tile, job.sources);
  if (outcome && isPart(job)) writeFileSync(handoverFile(job), Buffer.concat((outcome.news ?? []).map(bytesOf)));
  return canvas.result;
}

export const PAINT: Task<PaintJob, PaintResult> = {
  module: import.meta.url,
  run: paintTiles,
  resumption: {
    staged: ({ files }) => files,
    reads: ({ sources, geoid }) => [...sources.map(({ file }) => file), geoid ?? []].flat().flatMap(filesOfRaster),
    sideFiles: (job) => (isPart(job) ? [handoverFile(job)] : []),
  },
  remote: {
    redirect: ({ staging, handover, ...job }, moved) => ({
      ...job,
      staging: staging && moved(staging),
      handover: job.tile.lod === handover?.lod ? { ...handover, folder: moved(handover.folder) } : handover,
    }),
  },
};
