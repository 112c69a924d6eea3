import { LRUCache } from "lru-cache";
import type { Planes, Window } from "../../geometry/sampling.js";
import type { GivenMarking } from "../marking.js";
import type { GeoKeys } from "../projection.js";
import type { Channel } from "./tiff-header.js";

/** From a column and a row, with 0, 0 at the first pixel's corner: `x = a + b * column + c * row`, and then the same for y. */
export type Transform = readonly [a: number, b: number, c: number, d: number, e: number, f: number];

export interface Georeference {
  transform: Transform;
  keys: GeoKeys;
  /** A code or well-known text, which outranks the keys. */
  srs?: string;
  /** For keys that came from a file: a GeoTIFF of one pixel that has them. */
  asTiff?: () => Uint8Array;
}

/** An image or a grid of heights in a file, which is read in windows. */
export interface Raster {
  /** Its name in the table of formats, if it is a source. */
  format?: string;
  width: number;
  height: number;
  /** Those that `read` gives: a palette's colours, and no alpha unless `labels` say so. */
  channels: Channel[];
  georeference?: Georeference;
  /** What its values are measured from, if it says. */
  heights?: { above: "ellipsoid" } | { above: "geoid"; name: string };
  unit?: string;
  markings?: GivenMarking[];
  /** Whether it says that it is a picture, whatever its bands are. */
  isImage?: boolean;
  /** Whether any window costs as much as all of it. */
  isMonolithic?: boolean;
  /** Whether its product has a height everywhere, so that what is missing at its edge is a void too. */
  isWholeCell?: boolean;
  /** What a user should hear of it. */
  remark?: string;
  /** What it calls each channel, such as `red`, or `alpha` for one that is yet to be judged. */
  labels?: (string | undefined)[];
  /** What has no data, or is transparent, is NaN. */
  read(window: Window): Promise<Planes>;
}

export const COLOURS = ["red", "green", "blue"];

export type Samples =
  Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;

/** The decoded blocks of all the sources of one job. It holds the strips that a geocell's width of a continent needs. */
export type BlockCache = LRUCache<string, Samples[]>;
const CACHE_BYTES = 128 << 20;
/** A block is decoded whole, and four of its size may be in memory at once. */
export const MAX_BLOCK_BYTES = 256 << 20;

export function newBlockCache(): BlockCache {
  // One block that is larger than the cache must still be kept, or each window would decode it again.
  const sizeCalculation = (block: Samples[]): number =>
    Math.min(
      block.reduce((sum, each) => sum + each.byteLength, 200),
      CACHE_BYTES,
    );
  return new LRUCache({ maxSize: CACHE_BYTES, sizeCalculation });
}

/** A raster's blocks of one size. A block has its channels one after another for each pixel, or in an array each. */
export interface Blocks {
  width: number;
  height: number;
  channels: number;
  /** Whether `get` keeps no hold of what it gives. */
  isUnshared?: boolean;
  /** The block at a column and row of blocks, and its own width. Undefined for one that the file leaves out. */
  get(column: number, row: number): Promise<{ samples: Samples[]; width: number } | undefined>;
}

/** Copies a window out of the blocks that it meets. `missing` becomes NaN, before precision is lost. */
export async function readBlocks(blocks: Blocks, { left, top, width, height }: Window, missing = NaN): Promise<Planes> {
  if (
    blocks.isUnshared &&
    blocks.channels === 1 &&
    Number.isNaN(missing) &&
    left + top === 0 &&
    width === blocks.width &&
    height <= blocks.height
  ) {
    const samples = (await blocks.get(0, 0))?.samples[0].subarray(0, width * height);
    if (samples) return [samples instanceof Float32Array ? samples : new Float32Array(samples)];
  }
  const planes = Array.from({ length: blocks.channels }, () => new Float32Array(width * height));
  for (let row = Math.floor(top / blocks.height); row * blocks.height < top + height; row++) {
    for (let column = Math.floor(left / blocks.width); column * blocks.width < left + width; column++) {
      const block = await blocks.get(column, row);
      const [x, y] = [column * blocks.width, row * blocks.height];
      const [first, end] = [Math.max(left, x), Math.min(left + width, x + blocks.width)];
      for (const [c, plane] of planes.entries()) {
        const step = block?.samples.length === 1 ? planes.length : 1;
        const samples = block?.samples[step > 1 ? 0 : c];
        for (let j = Math.max(top, y); j < Math.min(top + height, y + blocks.height); j++) {
          const to = (j - top) * width + first - left;
          if (block && samples)
            copyRow(
              samples,
              ((j - y) * block.width + first - x) * step + (step > 1 ? c : 0),
              step,
              plane.subarray(to, to + end - first),
              missing,
            );
          else plane.fill(NaN, to, to + end - first);
        }
      }
    }
  }
  return planes;
}

function copyRow(samples: Samples, from: number, step: number, row: Float32Array, missing: number): void {
  if (!Number.isNaN(missing))
    for (let i = 0; i < row.length; i++, from += step) row[i] = samples[from] === missing ? NaN : samples[from];
  else if (step === 1) row.set(samples.subarray(from, from + row.length));
  else for (let i = 0; i < row.length; i++, from += step) row[i] = samples[from];
}

/** Takes the values away where `mask` is below `least`. */
export function masked(planes: Planes, mask: Float32Array, least: number): Planes {
  for (const plane of planes) for (let i = 0; i < mask.length; i++) if (!(mask[i] >= least)) plane[i] = NaN;
  return planes;
}

/** A colour is missing only where all its channels say so. A channel without a value of its own has that of the first. */
export function withoutNoData(planes: Planes, noData: readonly number[]): Planes {
  const isGiven = (_: number, i: number): number =>
    Number(planes.some((plane, c) => plane[i] !== (noData.at(c) ?? noData[0])));
  return masked(planes, planes[0].map(isGiven), 1);
}

export function fromYCbCr(planes: Planes, order: readonly number[] = [0, 1, 2]): Planes {
  const [y, cb, cr] = order.map((channel) => planes[channel]);
  const others = planes.filter((_, channel) => !order.includes(channel));
  const clamp = (value: number): number => Math.min(Math.max(Math.round(value), 0), 255);
  return [
    y.map((luma, i) => clamp(luma + 1.402 * (cr[i] - 128))),
    y.map((luma, i) => clamp(luma - 0.344136 * (cb[i] - 128) - 0.714136 * (cr[i] - 128))),
    y.map((luma, i) => clamp(luma + 1.772 * (cb[i] - 128))),
    ...others,
  ];
}

/** The first of the things that a band is called that names a colour or alpha, as `Red` and `B4 (red)` do. */
export function labelOf(...names: (string | undefined)[]): string | undefined {
  return names
    .map((name) => /(?<!infra.?|[a-z])(red|green|blue|alpha)(?![a-z]|.?edge)/.exec(name?.toLowerCase() ?? "")?.[1])
    .find(Boolean);
}
