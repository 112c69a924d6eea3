/** Reads a raster into its stratum of one geocell. */
import { GeocellError } from "../../errors.js";
import { type BandChoice, withBands } from "../../formats/raster/bands.js";
import { newBlockCache } from "../../formats/raster/raster.js";
import { filesOfRaster } from "../../formats/raster/sidecars.js";
import { type Box, meets } from "../../geometry/box.js";
import { type Grid, hasGaps, partOf } from "../../geometry/sampling.js";
import type { Task } from "../../jobs/task.js";
import { type Fragment, type Medium, fragmentOf, overlapOf } from "../../lod/raster/fragment.js";
import { type Canvas, type Placing, type Quarter, buildPyramid } from "../../lod/raster/pyramid.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { type Component, isSameComponent } from "../../store/names/datasets.js";
import { geocellName } from "../../store/names/geocell.js";
import { type Tile, tileBounds, tileKey } from "../../store/names/tile.js";
import { TERRAIN, gridOf, isPosts } from "../../store/rasters/components.js";
import { once } from "../../util.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import { type Stratum, readStratum } from "../../versions/strata.js";
import { Keeper, mediumOf } from "../strata/keeper.js";
import { extendToBorders } from "./borders.js";
import { type Footprint, grazes, rimWindow, touches } from "./footprint.js";
import { Source } from "./source.js";
import { Voids } from "./voids.js";

export interface PlannedSource extends Footprint {
  file: string;
  component: Component;
  /** The metres in its unit of height. */
  unit: number;
  choice: BandChoice;
}

/** Keeps one tile of a source, and all below it. */
export interface KeepJob {
  tile: Tile;
  source: PlannedSource;
  /** Without any tiles. */
  stratum: Stratum;
  /** A grid of the geoid's heights, which are added to those of the source. */
  geoid?: string;
  /** Where other sources lie in the same component, and whether the base or what is generated lies beneath. */
  rivals: readonly Box[];
  hasBeneath: boolean;
  chain: readonly Layer[];
  staging: string;
  /** By `tileKey`: the `quarter` of each tile that another job has built. */
  built?: Partial<Record<string, KeepResult["quarter"]>>;
}

export interface KeepResult {
  files: FileEntry[];
  tiles: Stratum["tiles"];
  /** What the tile's parent takes from it. Null if it has nothing at all. */
  quarter: { fragment?: Fragment } | null;
  /** Whether any value of its first channel is above 0. */
  isPositive: boolean;
  /** The pixels of the voids that were met. */
  voids: Voids["sizes"];
  /** The posts on the geocell's border that it lacks, and that no rival reaches. */
  borders: number;
}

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

class SourceCanvas implements Canvas {
  readonly medium: Medium;
  readonly result: KeepResult;
  private readonly keeper: Keeper;
  private readonly blocks = newBlockCache();

  private readonly open = once(async () => {
    const { file, choice } = this.job.source;
    const source = await Source.open(file, this.blocks);
    return source.with(withBands(source.raster, choice));
  });

  private readonly openVoidless = once(async () => {
    const source = await this.open();
    const voids = new Voids(source.raster);
    this.result.voids = voids.sizes;
    return source.with({ ...source.raster, read: voids.read });
  });

  private readonly openGeoid = once(() => Source.open(this.job.geoid ?? "", this.blocks));

  constructor(private readonly job: KeepJob) {
    const view = new Overlay(job.chain);
    const place = { cell: job.tile, component: job.source.component };
    const stage = new Stage(job.staging, (path) => view.resolve(path));
    const stratum = { ...job.stratum, tiles: {} };
    const isAlone = (tile: Tile): boolean => !job.hasBeneath && !job.rivals.some((box) => meets(box, tileBounds(tile)));
    this.medium = mediumOf(view, place.component);
    this.keeper = new Keeper(place, stratum, this.medium, stage, isAlone, readStratum(view, place, stratum.id));
    this.result = { files: stage.files, tiles: stratum.tiles, quarter: null, isPositive: false, voids: {}, borders: 0 };
  }

  placingOf(tile: Tile): Placing {
    const { source, stratum } = this.job;
    if (tile.lod > source.lod) return "drawn";
    return (stratum.isRim ? grazes : touches)(source, tile) ? "own" : "empty";
  }

  done(tile: Tile): Quarter | null | undefined {
    const quarter = this.job.built?.[tileKey(tile)];
    return quarter && (() => quarter.fragment);
  }

  keep(tile: Tile, fragment: Fragment | undefined): Promise<void> {
    return this.keeper.keep(tile, fragment);
  }

  async draw(tile: Tile): Promise<Fragment | undefined> {
    const { component } = this.job.source;
    const source = await this.open();
    const whole = gridOf(tile, isPosts(component));
    const near = source.windowOn(whole);
    const window = near && this.job.stratum.isRim ? overlapOf(near, rimWindow(this.job.source, tile)) : near;
    if (!window) return undefined;
    const grid = partOf(whole, window);
    if (!isPosts(component)) {
      const planes = await source.coloursOn(grid);
      const colours = planes.length >= 3 ? planes.slice(0, 3) : [planes[0], planes[0].slice(), planes[0].slice()];
      return fragmentOf(colours, window, this.medium);
    }
    const planes = await source.heightsOn(grid);
    await this.toMetres(planes[0], grid, tile);
    this.result.isPositive ||= hasPositive(planes[0]);
    // Only terrain is mended: where bathymetry has no value it is dry.
    const isMended = isSameComponent(component, TERRAIN) && !this.job.stratum.isRim && hasGaps(planes);
    return fragmentOf(planes, window, this.medium, isMended ? await this.guess(tile, grid) : undefined);
  }

  /** The source with its voids filled, and with the posts on the geocell's border that it falls short of. */
  private async guess(tile: Tile, grid: Grid): Promise<Float32Array> {
    const source = await this.openVoidless();
    const [plane] = await source.heightsOn(grid);
    for (const at of extendToBorders(plane, grid, tile, source)) {
      const lon = grid.west + (at % grid.width) * grid.dx;
      const lat = grid.north - Math.floor(at / grid.width) * grid.dy;
      if (!this.job.rivals.some((box) => meets(box, [lon, lat, lon, lat]))) this.result.borders++;
    }
    await this.toMetres(plane, grid, tile);
    return plane;
  }

  private async toMetres(plane: Float32Array, grid: Grid, tile: Tile): Promise<void> {
    const { geoid, source } = this.job;
    const { file, unit } = source;
    const undulation = geoid === undefined ? undefined : (await (await this.openGeoid()).heightsOn(grid))[0];
    // A rim lies on the border of the source's own geocells, which is where a geoid grid may end.
    const mustCover = !this.job.stratum.isRim;
    for (let i = 0; (undulation ?? unit !== 1) && i < plane.length; i++) {
      if (mustCover && Number.isNaN(undulation?.[i]) && !Number.isNaN(plane[i]))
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
}

async function keepRaster(job: KeepJob): Promise<KeepResult> {
  const canvas = new SourceCanvas(job);
  const quarter = await buildPyramid(canvas, job.tile);
  return { ...canvas.result, quarter: quarter && { fragment: await quarter() } };
}

export const KEEP: Task<KeepJob, KeepResult> = {
  module: import.meta.url,
  run: keepRaster,
  resumption: {
    staged: ({ files }) => files,
    reads: ({ source, geoid }) => [source.file, geoid ?? []].flat().flatMap(filesOfRaster),
  },
  remote: { redirect: (job, moved) => ({ ...job, staging: moved(job.staging) }) },
};
