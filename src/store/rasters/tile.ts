import { damaged } from "../../errors.js";
import { bufferSource } from "../../formats/byte-source.js";
import { packLzw } from "../../formats/raster/lzw.js";
import type { Raster } from "../../formats/raster/raster.js";
import { type Channel, LZW, UNCOMPRESSED } from "../../formats/raster/tiff-header.js";
import { type TiffLayout, interleaved, writeTiff } from "../../formats/raster/tiff-writer.js";
import { type Planes, type Window, fillGaps } from "../../geometry/sampling.js";
import { bytesOf } from "../../util.js";
import type { Edition } from "../metadata.js";
import { type Component, isSameComponent } from "../names/datasets.js";
import type { Tile } from "../names/tile.js";
import {
  BATHYMETRY,
  IMAGERY,
  MATERIAL_INDICES,
  MAX_CULTURE,
  type OffsetPosts,
  gridOf,
  isIndices,
  isPosts,
  sideOf,
} from "./components.js";
import type { Compression } from "./compression.js";
import { type Security, jp2Metadata } from "./jp2-metadata.js";

/** A tile's values: metres, or colours from 0 to 255. An alternate one also has its mesh types and offsets. */
export interface RasterTile {
  planes: (Float32Array | Uint8Array)[];
  /** Whether Geocell made all of it from other datasets, and so may make it again. */
  isDerived?: boolean;
}

const SOFTWARE = "Geocell";
const FLOAT: Channel = { format: "float", bits: 32 };
const uint = (bits: number): Channel => ({ format: "uint", bits });
const STRIP_ROWS = 16;
/** A smaller image would lose much and save little. */
const MIN_LOSSY_SIDE = 256;

/** Generated imagery is coded in blocks of this side, so that a change codes only the blocks that it reaches. */
export const BLOCK_SIDE = 256;

async function readWindow(raster: Raster, lod: number, file: string, window: Window | undefined): Promise<Planes> {
  const { width, height } = raster;
  const side = sideOf(lod);
  if (width !== side || height !== side)
    throw damaged(file, `it is ${width} by ${height}, and a tile of LOD ${lod} is ${side} by ${side}`);
  return raster.read(window ?? { left: 0, top: 0, width, height });
}

function scaled(plane: Float32Array, factor: number): Float32Array {
  return factor === 1 ? plane : plane.map((value) => value * factor);
}

export async function decodeRasterTile(
  bytes: Buffer,
  { lod }: Tile,
  component: Component,
  file: string,
  window?: Window,
): Promise<RasterTile> {
  const source = bufferSource(bytes, file);
  if (component.dataset === IMAGERY.dataset) {
    const raster = await (await import("../../formats/raster/jp2.js")).openJp2(source);
    const planes = (await readWindow(raster, lod, file, window)).slice(0, raster.channels.length < 3 ? 1 : 3);
    return {
      planes: planes.map((plane) =>
        bytesOf(new Uint8ClampedArray(scaled(plane, 255 / (2 ** raster.channels[0].bits - 1)))),
      ),
    };
  }
  const images = await (await import("../../formats/raster/tiff-reader.js")).openTiff(source);
  const channels = images.slice(0, 3).flatMap((image) => image.channels);
  const read: Planes = [];
  for (const image of images.slice(0, 3)) read.push(...(await readWindow(image, lod, file, window)));
  // Whole numbers are metres up to LOD 0, and halve with each LOD from there; offsets are shares of their range.
  const factorOf = ({ format, bits }: Channel, c: number): number =>
    format === "float" || c === 1 || component.dataset === MATERIAL_INDICES.dataset
      ? 1
      : 2 ** -(c === 0 ? Math.max(lod, 0) : bits);
  const planes = read.slice(0, 4).map((plane, c) => scaled(plane, factorOf(channels[c], c)));
  // Where bathymetry has no data it is dry.
  return {
    planes: component.cs1 === BATHYMETRY.cs1 ? fillGaps(planes, [0]) : planes,
    isDerived: images[0].software === SOFTWARE,
  };
}

function imageOf(
  tile: Tile,
  atPosts: boolean,
  channels: Channel[],
  bytes: Uint8Array,
  isPacked: boolean,
  software?: string,
): Parameters<typeof writeTiff>[0][number] {
  const side = sideOf(tile.lod);
  const rows = Math.min(side, STRIP_ROWS);
  const size = (bytes.length / side) * rows;
  const strips = Array.from({ length: side / rows }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
  const layout: TiffLayout = {
    grid: gridOf(tile, atPosts),
    isPosts: atPosts,
    channels,
    compression: isPacked ? LZW : UNCOMPRESSED,
    blocks: { rows },
    software,
  };
  // A strip that repeats the one before is packed once.
  let packed: Uint8Array;
  const pack = (strip: Uint8Array, i: number): Uint8Array =>
    (packed = i > 0 && Buffer.compare(strip, strips[i - 1]) === 0 ? packed : packLzw(strip));
  return { layout, blocks: isPacked ? strips.map(pack) : strips };
}

export interface Coding {
  /** For heights. */
  compression?: Compression;
  /** For imagery. */
  security?: Security;
  quality?: number;
  isInBlocks?: boolean;
  /** The planes have only this window, and the rest has that colour. It is coded in blocks, so the rest takes no time. */
  part?: { window: Window; blank: readonly number[] };
}

function pixelsOf(planes: Planes, side: number, part: Coding["part"]): Uint8Array {
  const own = interleaved(planes);
  if (!part) return own;
  const { left, top, width, height } = part.window;
  const channels = planes.length;
  const pixels = Buffer.alloc(
    side * side * channels,
    interleaved(planes.map((_, c) => Float32Array.of(part.blank[c]))),
  );
  for (let row = 0; row < height; row++)
    pixels.set(
      own.subarray(row * width * channels, (row + 1) * width * channels),
      ((top + row) * side + left) * channels,
    );
  return pixels;
}

/** Heights are one channel of floats. MaxCulture is mostly zeros, and is always packed. */
export async function encodeRasterTile(
  planes: Planes,
  tile: Tile,
  component: Component,
  { compression, security, quality, isInBlocks, part }: Coding = {},
): Promise<Buffer> {
  if (isIndices(component)) return writeTiff([imageOf(tile, false, [uint(8)], new Uint8Array(planes[0]), true)]);
  if (component.dataset !== IMAGERY.dataset) {
    const isPacked = compression === "lzw" || isSameComponent(component, MAX_CULTURE);
    return writeTiff([imageOf(tile, isPosts(component), [FLOAT], bytesOf(planes[0]), isPacked)]);
  }
  const { writeJp2 } = await import("../../formats/raster/jp2.js");
  const side = sideOf(tile.lod);
  return writeJp2(
    { width: side, height: side, channels: planes.length, pixels: pixelsOf(planes, side, part) },
    gridOf(tile, false),
    jp2Metadata(security),
    side >= MIN_LOSSY_SIDE ? quality : undefined,
    (isInBlocks ?? part) ? BLOCK_SIDE : undefined,
  );
}

/** A tile of imagery that was coded in blocks, with other colours in a window of whole ones. */
export async function patchImageryTile(bytes: Buffer, planes: Planes, window: Window, file: string): Promise<Buffer> {
  const { patchJp2 } = await import("../../formats/raster/jp2.js");
  const image = { width: window.width, height: window.height, channels: planes.length, pixels: interleaved(planes) };
  return patchJp2(bytes, image, window, file);
}

/** The bits of an offset that an edition can hold. */
function offsetBits(edition: Edition): number {
  return edition === "1.1" ? 8 : 16;
}

/** Alternate terrain: one image of four channels, or from 1.2 on, three images. */
export function encodeOffsetTile(
  { heights, mesh, north, east }: OffsetPosts,
  tile: Tile,
  edition: Edition,
  isDerived: boolean,
): Buffer {
  const [range, software] = [2 ** offsetBits(edition), isDerived ? SOFTWARE : undefined];
  const coded = (share: number): number => Math.min(Math.round(share * range), range - 1);
  if (edition !== "1.1") {
    const offsets = new Uint16Array(2 * heights.length).map((_, i) => coded((i % 2 === 0 ? north : east)[i >> 1]));
    return writeTiff([
      imageOf(tile, true, [FLOAT], bytesOf(heights), false, software),
      imageOf(tile, true, [uint(8)], Uint8Array.from(mesh), true),
      imageOf(tile, true, [uint(16), uint(16)], bytesOf(offsets), true),
    ]);
  }
  const bytes = Buffer.alloc(7 * heights.length);
  for (let i = 0; i < heights.length; i++) {
    const at = bytes.writeFloatLE(heights[i], 7 * i);
    [bytes[at], bytes[at + 1], bytes[at + 2]] = [mesh[i], coded(north[i]), coded(east[i])];
  }
  return writeTiff([imageOf(tile, true, [FLOAT, uint(8), uint(8), uint(8)], bytes, false, software)]);
}
