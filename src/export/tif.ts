import { closeSync, openSync, writeFileSync, writeSync } from "node:fs";
import { promisify } from "node:util";
import { deflate } from "node:zlib";
import { creditLine } from "../formats/marking.js";
import { GeocellError } from "../errors.js";
import { type TiffLayout, interleaved, tiffDirectory, tiffHead } from "../formats/raster/tiff-writer.js";
import { partOf, paste } from "../geometry/sampling.js";
import { Rasters } from "../overlay/rasters.js";
import type { Supervision } from "../progress.js";
import { type RasterLayer, type WindowOptions, type WindowPlan, planWindow } from "../query/rasters/window.js";
import { bytesOf } from "../util.js";
import { describeMarking } from "../versions/marking.js";
import { chainCredits, chainMarking } from "../versions/records.js";
import { type ReadOptions, openView } from "../versions/view.js";
import { type ExportReport, publish, targetOutside } from "./target.js";

export interface TifOptions extends ReadOptions, WindowOptions, Supervision {}

export interface TifReport extends ExportReport {
  layer: RasterLayer;
  lod: number;
  width: number;
  height: number;
}

const [SIDE, DEFLATE] = [512, 8];
/** Offsets of 32 bits reach 4 GB, and deflate may add a little. */
const CLASSIC_BYTES = 4e9;
/** 512,000 pixels on a side, which is a terabyte of heights. */
const MAX_TILES = 1_000_000;

/** Writes the tiles in columns of a few, so that the store's tiles are decoded once. Returns the file's length. */
async function writeMosaic(
  fd: number,
  plan: WindowPlan,
  texts: { description: string; copyright: string | undefined },
  { onProgress, signal }: TifOptions,
): Promise<number> {
  const [across, down] = [Math.ceil(plan.width / SIDE), Math.ceil(plan.height / SIDE)];
  const channel = plan.isPosts ? ({ format: "float", bits: 32 } as const) : ({ format: "uint", bits: 8 } as const);
  const layout: TiffLayout = {
    grid: plan,
    isPosts: plan.isPosts,
    channels: plan.isPosts ? [channel] : [channel, channel, channel],
    compression: DEFLATE,
    blocks: { tile: SIDE },
    ...texts,
  };
  const isBig = across * down * SIDE * SIDE * 4 > CLASSIC_BYTES;
  const [offsets, lengths] = [new Array<number>(across * down), new Array<number>(across * down)];
  const band = (n: number): number => Math.floor((n % across) / 8);
  let at = 0;
  const append = (bytes: Buffer): number => {
    writeFileSync(fd, bytes);
    return (at += bytes.length) - bytes.length;
  };
  append(tiffHead(0, isBig));
  for (const [done, n] of [...offsets.keys()].sort((a, b) => band(a) - band(b) || a - b).entries()) {
    signal?.throwIfAborted();
    onProgress?.({ phase: "painting", done, total: offsets.length });
    const [left, top] = [(n % across) * SIDE, Math.floor(n / across) * SIDE];
    const window = { left, top, width: Math.min(SIDE, plan.width - left), height: Math.min(SIDE, plan.height - top) };
    const planes = layout.channels.map(() => new Float32Array(SIDE * SIDE));
    paste(planes, SIDE, await plan.read(partOf(plan, window)), { ...window, left: 0, top: 0 });
    const bytes = await promisify(deflate)(plan.isPosts ? bytesOf(planes[0]) : interleaved(planes), { level: 3 });
    [offsets[n], lengths[n]] = [append(bytes), bytes.length];
  }
  append(Buffer.alloc(at % 2));
  const head = tiffHead(append(tiffDirectory(layout, { offsets, lengths }, { at, isBig })), isBig);
  writeSync(fd, head, 0, head.length, 0);
  return at;
}

/**
 * Writes one layer of an area as a GeoTIFF, which appears whole or not at all.
 *
 * By default it reads the version that `main` is at. It writes the elevation, or else the imagery, at the finest LOD
 * in the box.
 *
 * @throws GeocellError `usage` for a bad box, layer or LOD; `input` if the box has none of the layer; `refused` if
 * `out` exists already or lies inside the store, or the mosaic is too large.
 */
export async function exportTif(path: string, out: string, options: TifOptions): Promise<TifReport> {
  const { view, version } = openView(path, options);
  const target = targetOutside(out, path, view);
  const warnings = new Set<string>();
  const plan = planWindow(new Rasters(view), { ...options, onWarning: (message) => warnings.add(message) });
  const { layer, lod, width, height } = plan;
  if (!plan.hasTiles)
    throw new GeocellError(
      "input",
      `${path}: it has no ${options.layer ?? "terrain or imagery"} in ${options.bbox.join(",")}`,
    );
  if (Math.ceil(width / SIDE) * Math.ceil(height / SIDE) > MAX_TILES)
    throw new GeocellError(
      "refused",
      `at LOD ${lod} the mosaic is ${width} by ${height}; give a coarser --lod or a smaller box`,
    );
  const marking = chainMarking(view.chain);
  return publish(target, out, options, async (file) => {
    const fd = openSync(file, "w");
    const description = `${layer} at LOD ${lod}${marking ? `, marked ${describeMarking(marking)}` : ""}`;
    const bytes = await writeMosaic(
      fd,
      plan,
      { description, copyright: creditLine(chainCredits(view.chain)) },
      options,
    ).finally(() => {
      closeSync(fd);
    });
    return {
      path: target,
      version: version ?? null,
      files: 1,
      bytes,
      marking,
      warnings: [...warnings],
      layer,
      lod,
      width,
      height,
    };
  });
}
