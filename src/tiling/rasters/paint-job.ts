import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { GeocellError } from "../../errors.js";
import { readIfPresent } from "../../files.js";
import { withFile } from "../../formats/byte-source.js";
import { type BandChoice, withBands } from "../../formats/raster/bands.js";
import { newBlockCache } from "../../formats/raster/raster.js";
import { filesOfRaster } from "../../formats/raster/sidecars.js";
import type { Box } from "../../geometry/box.js";
import { type Grid, type Planes, fillGaps, hasGaps, isBlank } from "../../geometry/sampling.js";
import { sha256 } from "../../hash.js";
import type { Task } from "../../jobs/task.js";
import { type Canvas, type Footprint, type Outcome, paint } from "../../lod/raster/paint.js";
import type { Layer } from "../../overlay/chain.js";
import { MEASURED, type Masks, Origins, maskOf } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { type Component, isSameComponent } from "../../store/names/datasets.js";
import { geocellName } from "../../store/names/geocell.js";
import { tilePath, tileStem } from "../../store/names/tile-file.js";
import { type Tile, tileBounds, tileKey } from "../../store/names/tile.js";
import { TERRAIN, channelsOf, gridOf, isPosts, sideOf } from "../../store/rasters/components.js";
import { type Security, highestSecurity, remarkIn, securityIn } from "../../store/rasters/jp2-metadata.js";
import { encodeRasterTile } from "../../store/rasters/tile.js";
import { bytesOf, getOrAdd } from "../../util.js";
import { packGiven, type Painting } from "../../versions/paintings.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { extendToBorders, joinNeighbours } from "./borders.js";
import { Source } from "./source.js";
import { Voids } from "./voids.js";

export interface PlannedSource extends Footprint {
  file: string;
  /** The metres in its unit of height. */
  unit: number;
  choice: BandChoice;
  /** For lossy imagery: a hash of its files. */
  digest?: string;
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
  /** From 1 to 100, for imagery with loss. */
  quality?: number;
  /** See `Origins`. */
  unrecorded?: readonly Box[];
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
  /** For each file, the pixels of the voids that were met. */
  voids: Partial<Record<string, Voids["sizes"]>>;
  /** For each file, the posts on a geocell's border that it lacks and no other source gave. */
  borders: Partial<Record<string, number>>;
  /** For each tile that was written. */
  masks: Masks;
  given: Painting["tiles"];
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

/** Lossy pixels cannot be compared, so a tile says what it was last painted from. */
function remarkOn(sources: readonly PlannedSource[], quality: number): string {
  const facts = sources.map(({ digest, lod, choice }) => [digest, lod, choice]);
  return `quality ${quality}, sources ${sha256(JSON.stringify(facts), 32)}`;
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
  private readonly origins: Origins;
  private readonly stage: Stage;
  private readonly blocks = newBlockCache();
  private readonly sources = new Map<string, Promise<Source>>();
  private readonly withoutVoids = new Map<string, Source>();

  constructor(private readonly job: PaintJob) {
    const view = (this.view = new Overlay(job.chain));
    [this.isPosts, this.channels] = [isPosts(job.component), channelsOf(job.component)];
    this.rasters = new Rasters(view, CACHE_BYTES);
    this.origins = new Origins(this.rasters, job.tile, job.component, job.unrecorded);
    this.stage = new Stage(job.staging, (path) => view.resolve(path));
    this.result = { files: this.stage.files, boxes: [], isPositive: {}, voids: {}, borders: {}, masks: {}, given: {} };
  }

  has(tile: Tile): boolean {
    return this.rasters.tiles.reaches(tile, this.job.component);
  }

  beneath(tile: Tile): Promise<Planes> {
    return this.rasters.filled(this.job.component, tile.lod, gridOf(tile, this.isPosts));
  }

  async draw(planned: PlannedSource, tile: Tile): Promise<Planes> {
    const [source, grid] = [await this.open(planned.file, planned.choice), gridOf(tile, this.isPosts)];
    const planes = await (this.isPosts ? source.heightsOn(grid) : source.coloursOn(grid));
    const [plane] = planes;
    if (this.isPosts) await this.toMetres(plane, planned, tile);
    if (!isBlank(planes)) this.result.isPositive[planned.file] ||= hasPositive(plane);
    return planes.length >= this.channels ? planes.slice(0, this.channels) : [plane, plane.slice(), plane.slice()];
  }

  /** Only terrain is mended: where bathymetry has no value it is dry. A store's default height is no height. */
  async mend(sources: readonly PlannedSource[], tile: Tile, drawn: Planes | undefined): Promise<Planes | undefined> {
    if (!isSameComponent(this.job.component, TERRAIN) || (drawn && !hasGaps(drawn))) return undefined;
    const [grid, [none]] = [gridOf(tile, true), this.rasters.defaultOf(TERRAIN)];
    const stored = async (where: Grid): Promise<Float32Array> =>
      (await this.rasters.read(TERRAIN, tile.lod, where))[0].map((value) => (value === none ? NaN : value));
    let guesses: Planes | undefined;
    for (const planned of sources.toReversed()) {
      const source = await this.voidless(planned);
      const [plane] = await source.heightsOn(grid);
      const borders = extendToBorders(plane, tile, source).filter((at) => Number.isNaN(drawn?.[0][at] ?? NaN));
      await this.toMetres(plane, planned, tile);
      await joinNeighbours(plane, borders, grid, stored);
      if (tile.lod === planned.lod)
        this.result.borders[planned.file] = (this.result.borders[planned.file] ?? 0) + borders.length;
      guesses = guesses ? fillGaps(guesses, [plane]) : [plane];
    }
    const [plane] = guesses ?? [new Float32Array()];
    if (!plane.some((value, i) => !Number.isNaN(value) && Number.isNaN(drawn?.[0][i] ?? NaN))) return undefined;
    const beneath = await stored(grid);
    return [plane.map((value, i) => (Number.isNaN(beneath[i]) ? value : NaN))];
  }

  private async toMetres(plane: Float32Array, { file, unit }: PlannedSource, tile: Tile): Promise<void> {
    const [grid, { geoid }] = [gridOf(tile, this.isPosts), this.job];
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
  }

  /** Pixels that an update keeps must not lose any more, so a tile that has some is written without loss. */
  async write(
    tile: Tile,
    planes: Planes,
    how: { sources: readonly PlannedSource[]; given?: Float32Array },
  ): Promise<void> {
    const { component, sources, quality } = this.job;
    this.result.given[tileKey(tile)] = packGiven(how.given);
    const file = this.isPosts ? undefined : this.view.resolveTile(tile, component)?.file;
    const remark = quality === undefined ? undefined : remarkOn(how.sources, quality);
    if (file !== undefined && remark !== undefined && withFile(file, remarkIn) === remark) return;
    const isGrey =
      sources.every(({ choice }) => choice.bands.length === 1) &&
      planes.slice(1).every((plane) => Buffer.compare(bytesOf(plane), bytesOf(planes[0])) === 0);
    const bytes = await encodeRasterTile(isGrey ? planes.slice(0, 1) : planes, tile, component, {
      // An image may keep pixels of the one beneath, so its class is never lower.
      security: highestSecurity([
        file === undefined ? undefined : withFile(file, securityIn),
        ...sources.map(({ security }) => security),
      ]),
      quality: !how.given || file === undefined ? quality : undefined,
      remark,
    });
    this.stage.put([[tilePath(tile, component), bytes]]);
    await this.noteOrigins(
      tile,
      how.given,
      how.sources.some(({ lod }) => lod >= tile.lod),
    );
    if (how.sources.some((source) => source.lod <= tile.lod || source.rims?.length))
      this.result.boxes.push(tileBounds(tile));
  }

  done(tile: Tile): Outcome | null | undefined {
    const { handover, tile: root } = this.job;
    if (tile.lod !== handover?.lod || root.lod === handover.lod) return undefined;
    const bytes = readIfPresent(handoverFile(this.job, tile));
    if (!bytes?.length) return bytes ? {} : null;
    const [values, size] = [new Float32Array(new Uint8Array(bytes).buffer), (sideOf(tile.lod) / 2) ** 2];
    return { news: Array.from({ length: this.channels }, (_, c) => values.subarray(c * size, (c + 1) * size)) };
  }

  private async noteOrigins(tile: Tile, given: Float32Array | undefined, isNeeded: boolean): Promise<void> {
    const { laid } = this.origins.masks[tileKey(tile)] ?? {};
    const states = given ? await this.origins.of(tile) : new Uint8Array(laid ? sideOf(tile.lod) ** 2 : 0);
    for (let i = 0; given && i < given.length; i++) if (!Number.isNaN(given[i])) states[i] = MEASURED;
    this.result.masks[tileKey(tile)] = maskOf(states, laid && isNeeded ? "shared" : laid);
  }

  private open(file: string, choice?: BandChoice): Promise<Source> {
    return getOrAdd(this.sources, file, async () => {
      const source = await Source.open(file, this.blocks);
      return choice ? source.with(withBands(source.raster, choice)) : source;
    });
  }

  private async voidless({ file, choice }: PlannedSource): Promise<Source> {
    const source = await this.open(file, choice);
    return getOrAdd(this.withoutVoids, file, () => {
      const voids = new Voids(source.raster);
      this.result.voids[file] = voids.sizes;
      return source.with({ ...source.raster, read: voids.read });
    });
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
