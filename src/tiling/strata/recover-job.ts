/** Makes a stratum from tiles that were painted without one. */
import { type Box, grown, overlaps } from "../../geometry/box.js";
import { type Grid, type Planes, blankPlanes, windowIn } from "../../geometry/sampling.js";
import { withFile } from "../../formats/byte-source.js";
import type { Task } from "../../jobs/task.js";
import { type Fragment, type Medium, fragmentOf, wholeWindow } from "../../lod/raster/fragment.js";
import { type Canvas, type Placing, type Quarter, buildPyramid, quarterOf } from "../../lod/raster/pyramid.js";
import type { Layer } from "../../overlay/chain.js";
import { MEASURED, Origins } from "../../overlay/origins.js";
import { Overlay } from "../../overlay/overlay.js";
import { Rasters } from "../../overlay/rasters.js";
import { isSameComponent } from "../../store/names/datasets.js";
import { geocellWidth } from "../../store/names/geocell.js";
import { type Tile, childrenOf, rootTile, tileBounds, tileKey } from "../../store/names/tile.js";
import { TERRAIN, gridOf, isPosts, sideOf, stepOf } from "../../store/rasters/components.js";
import { securityIn } from "../../store/rasters/jp2-metadata.js";
import { type Painting, unpackGiven } from "../../versions/paintings.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import type { Place, Stratum } from "../../versions/strata.js";
import { extendToBorders } from "../rasters/borders.js";
import { Keeper, mediumOf } from "./keeper.js";

/** A version whose tiles have values of a source. */
export interface Edition {
  chain: readonly Layer[];
  lod: number;
  /** Where they are. Without `within`, wherever they were measured. */
  within?: readonly Box[];
  beside: readonly Box[];
  /** Which values its ingest gave. Without it, all that were measured count. */
  given?: Painting["tiles"];
  /** See `Origins`. */
  unrecorded?: readonly Box[];
}

export interface RecoverJob {
  place: Place;
  /** Without any tiles. */
  stratum: Stratum;
  /** From the newest. */
  editions: Edition[];
  /** The newest one's extent, and the degrees across and down its pixels. */
  extent: Box;
  pixel?: [number, number];
  /** The version that has the source, with what its neighbours have since given the geocell's border. */
  current: readonly Layer[];
  /** Whether it has the geocell to itself. */
  isAlone: boolean;
  chain: readonly Layer[];
  staging: string;
}

export interface RecoverResult {
  files: FileEntry[];
  stratum: Stratum;
}

const CACHE_BYTES = 64 << 20;
/** A share of a cell that is only rounding. */
const SLACK = 1e-3;

function fillBoxes(flags: Uint8Array, grid: Grid, boxes: readonly Box[], value: number): Uint8Array {
  for (const box of boxes) {
    const { left = 0, top = 0, width = 0, height = 0 } = windowIn(grid, grown(box, SLACK * grid.dy)) ?? {};
    for (let row = top; row < top + height; row++)
      flags.fill(value, row * grid.width + left, row * grid.width + left + width);
  }
  return flags;
}

class EditionReader {
  readonly rasters: Rasters;
  private readonly origins: Origins;

  constructor(
    readonly edition: Edition,
    private readonly place: Place,
  ) {
    this.rasters = new Rasters(new Overlay(edition.chain), CACHE_BYTES);
    this.origins = new Origins(this.rasters, place.cell, place.component, edition.unrecorded);
  }

  meets(tile: Tile): boolean {
    return this.edition.within?.some((box) => overlaps(box, tileBounds(tile))) ?? true;
  }

  /** A tile that only the outer half of a pixel reaches is not the source's. */
  has(tile: Tile): boolean {
    const { lod, given, within } = this.edition;
    const key = tileKey(tile);
    const half = stepOf(lod) / 2;
    const inner = grown(tileBounds(tile), -half * geocellWidth(tile.south), -half);
    if (tile.lod > lod || within?.some((box) => overlaps(box, tile.lod > 0 ? inner : tileBounds(tile))) === false)
      return false;
    if (given) return key in given;
    return this.rasters.tiles.reaches(tile, this.place.component) && this.origins.masks[key]?.laid !== "own";
  }

  /** 1 where a value is the source's. */
  async flagsOf(tile: Tile): Promise<Uint8Array> {
    const { within, beside, given } = this.edition;
    const grid = gridOf(tile, isPosts(this.place.component));
    const size = grid.width * grid.height;
    const packed = given?.[tileKey(tile)];
    const own =
      packed === undefined
        ? (await this.origins.of(tile)).map((state) => Number(state === MEASURED))
        : unpackGiven(packed, size);
    const inside = within ? fillBoxes(new Uint8Array(size), grid, within, 1) : new Uint8Array(size).fill(1);
    return fillBoxes(inside, grid, beside, 0).map((flag, i) => flag & own[i]);
  }

  valuesOf(tile: Tile): Promise<Planes> {
    const { component } = this.place;
    return this.rasters.filled(component, tile.lod, gridOf(tile, isPosts(component)));
  }
}

class RecoveryCanvas implements Canvas {
  readonly medium: Medium;
  private readonly keeper: Keeper;
  private readonly readers: EditionReader[];
  private readonly current: EditionReader;

  constructor(
    private readonly job: RecoverJob,
    stratum: Stratum,
    stage: Stage,
  ) {
    const { place, editions, current } = job;
    this.medium = mediumOf(new Overlay(job.chain), place.component);
    this.keeper = new Keeper(place, stratum, this.medium, stage, () => job.isAlone);
    this.readers = editions.map((edition) => new EditionReader(edition, place));
    this.current = new EditionReader({ chain: current, lod: 0, beside: [] }, place);
    const root = this.readers[0].rasters.tiles.fileOf(rootTile(place.cell), place.component);
    if (root && this.medium.reduction === "mean") stratum.security = withFile(root.file, securityIn);
  }

  placingOf(tile: Tile): Placing {
    if (this.readers.some((reader) => reader.has(tile))) return "own";
    const isCoarser = (reader: EditionReader): boolean => reader.edition.lod < tile.lod || !reader.edition.given;
    return this.readers.some((reader) => reader.meets(tile) && isCoarser(reader)) ? "drawn" : "empty";
  }

  /** A tile that has nothing else is linked, and so is neither read nor made lossy again. */
  async done(tile: Tile): Promise<Quarter | undefined> {
    const [reader] = this.readers;
    const file = reader.has(tile) ? reader.rasters.tiles.fileOf(tile, this.job.place.component)?.file : undefined;
    const isAll = reader.edition.beside.length === 0 && file !== undefined && !(await reader.flagsOf(tile)).includes(0);
    if (!isAll || (await this.bordersOf(tile)).length > 0) return undefined;
    for (const child of childrenOf(tile)) if (this.placingOf(child) === "own") await buildPyramid(this, child);
    this.keeper.link(tile, file);
    const window = wholeWindow(sideOf(tile.lod));
    return async () => quarterOf(tile, { window, planes: await reader.valuesOf(tile) }, this.medium);
  }

  async draw(tile: Tile): Promise<Fragment | undefined> {
    const side = sideOf(tile.lod);
    const planes = blankPlanes(this.medium.defaults.length, side * side);
    for (const reader of this.readers.toReversed().filter((each) => each.meets(tile))) {
      const flags = await reader.flagsOf(tile);
      for (const [c, values] of flags.includes(1) ? (await reader.valuesOf(tile)).entries() : [])
        for (let i = 0; i < flags.length; i++) if (flags[i]) planes[c][i] = values[i];
    }
    const borders = await this.bordersOf(tile);
    const [guesses] = blankPlanes(1, borders.length > 0 ? side * side : 0);
    const [heights] = borders.length > 0 ? await this.current.valuesOf(tile) : [];
    for (const at of borders) guesses[at] = heights[at];
    return fragmentOf(planes, wholeWindow(side), this.medium, borders.length > 0 ? guesses : undefined);
  }

  keep(tile: Tile, fragment: Fragment | undefined): Promise<void> {
    return this.keeper.keep(tile, fragment);
  }

  /** The posts on the geocell's border that the source falls short of. */
  private async bordersOf(tile: Tile): Promise<number[]> {
    const { place, extent, pixel } = this.job;
    if (!isSameComponent(place.component, TERRAIN)) return [];
    const grid = gridOf(tile, true);
    const inside = fillBoxes(new Uint8Array(grid.width * grid.height), grid, [extent], 1);
    const plane = new Float32Array(inside.length);
    for (let i = 0; i < plane.length; i++) plane[i] = inside[i] ? 0 : NaN;
    const places = extendToBorders(plane, grid, place.cell, { extent, pixel });
    const isMeasured = places.length > 0 ? await this.current.flagsOf(tile) : [];
    return places.filter((at) => isMeasured[at]);
  }
}

async function recoverStratum(job: RecoverJob): Promise<RecoverResult> {
  const beneath = new Overlay(job.chain);
  const stage = new Stage(job.staging, (path) => beneath.resolve(path));
  const stratum = { ...job.stratum, tiles: {} };
  await buildPyramid(new RecoveryCanvas(job, stratum, stage), rootTile(job.place.cell));
  return { files: stage.files, stratum };
}

export const RECOVER: Task<RecoverJob, RecoverResult> = {
  module: import.meta.url,
  run: recoverStratum,
  resumption: { staged: ({ files }) => files },
};
