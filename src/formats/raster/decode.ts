import { createRequire } from "node:module";
import type * as Bmp from "bmp-ts";
import type * as Jpeg from "jpeg-js";
import { decode as decodePng } from "fast-png";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import { bytesOf } from "../../util.js";
import { bufferSource } from "../byte-source.js";
import { type Image, MAX_PIXELS, checkPixels } from "./image.js";
import { isSgi, readSgi } from "./sgi.js";
import { isTga, readTga } from "./tga.js";

function readPng(bytes: Buffer, file: string): Image {
  checkPixels(bytes.readUInt32BE(16), bytes.readUInt32BE(20), file);
  const { width, height, channels: stored, depth, data, palette, transparency } = decodePng(bytes, { checkCrc: true });
  const rowBytes = Math.ceil((width * depth) / 8);
  const sampleAt = (pixel: number, channel: number): number => {
    if (depth >= 8) return data[pixel * stored + channel];
    const bit = (pixel % width) * depth;
    return (data[Math.floor(pixel / width) * rowBytes + (bit >> 3)] >> (8 - depth - (bit & 7))) & (2 ** depth - 1);
  };
  const isIndexed = bytes[25] === 3 && palette !== undefined;
  const channels = isIndexed
    ? Math.max(...palette.map(({ length }) => length))
    : stored + Number(transparency !== undefined);
  if (!isIndexed && depth === 8 && channels === stored)
    return { width, height, channels, pixels: Uint8Array.from(data) };
  const pixels = new Uint8Array(width * height * channels);
  for (let pixel = 0, to = 0; to < pixels.length; pixel++) {
    for (let c = 0; c < channels; c++) {
      if (isIndexed) pixels[to++] = palette.at(sampleAt(pixel, 0))?.at(c) ?? 255;
      else if (c < stored) pixels[to++] = Math.round((sampleAt(pixel, c) * 255) / (2 ** depth - 1));
      else pixels[to++] = transparency?.every((clear, i) => clear === sampleAt(pixel, i)) ? 0 : 255;
    }
  }
  return { width, height, channels, pixels };
}

function readJpeg(bytes: Buffer): Image {
  const { decode } = createRequire(import.meta.url)("jpeg-js") as typeof Jpeg;
  const limits = { maxResolutionInMP: MAX_PIXELS / 1e6, maxMemoryUsageInMB: 2048 };
  const { width, height, data } = decode(bytes, { useTArray: true, formatAsRGBA: false, ...limits });
  return { width, height, channels: 3, pixels: data };
}

function readBmp(bytes: Buffer): Image {
  const { decode } = createRequire(import.meta.url)("bmp-ts") as typeof Bmp;
  const { width, height, data } = decode(bytes, { toRGBA: true, maxResolutionInMP: MAX_PIXELS / 1e6 });
  return { width, height, channels: 4, pixels: data };
}

/** BMP and TGA files often have a fourth channel that is all zeros or all ones, and means nothing. */
function withoutIdleAlpha(image: Image): Image {
  const { pixels, channels } = image;
  if (channels !== 4 || (pixels[3] !== 0 && pixels[3] !== 255)) return image;
  for (let at = 7; at < pixels.length; at += 4) if (pixels[at] !== pixels[3]) return image;
  const colours = new Uint8Array((pixels.length / 4) * 3).map((_, i) => pixels[i + Math.floor(i / 3)]);
  return { ...image, channels: 3, pixels: colours };
}

/** An SGI, PNG, JPEG, BMP or TGA image, told by its first bytes. */
export function decodeImage(bytes: Buffer, file: string): Image {
  const start = bytes.toString("latin1", 0, 4);
  try {
    if (isSgi(bytes)) return readSgi(bytes, file);
    if (start === "\x89PNG") return readPng(bytes, file);
    if (start.startsWith("\xff\xd8")) return readJpeg(bytes);
    if (start.startsWith("BM")) return withoutIdleAlpha(readBmp(bytes));
    if (isTga(bytes)) return withoutIdleAlpha(readTga(bytes, file));
  } catch (error) {
    throw error instanceof GeocellError ? error : damaged(file, `it cannot be decoded (${messageOf(error)})`);
  }
  throw new GeocellError("unsupported", `${file}: it is not an SGI, PNG, JPEG, TGA, BMP or TIFF image`);
}

/** A TIFF as an image. Unlike the others it cannot be decoded at once. */
export async function decodeTiffImage(bytes: Buffer, file: string): Promise<Image> {
  const [raster] = await (await import("./tiff-reader.js")).openTiff(bufferSource(bytes, file));
  const { width, height, channels, withAlpha } = raster;
  checkPixels(width, height, file);
  if (channels.some(({ format }) => format !== "uint"))
    throw new GeocellError("unsupported", `${file}: its samples are not colours; save it with 8 or 16 bits`);
  const read = await (withAlpha ?? raster).read({ left: 0, top: 0, width, height });
  const planes = [...read.slice(0, channels.length < 3 ? 1 : 3), ...(withAlpha ? read.slice(-1) : [])];
  const pixels = new Uint8ClampedArray(width * height * planes.length);
  for (const [c, plane] of planes.entries()) {
    const factor = 255 / (2 ** (withAlpha && c === planes.length - 1 ? withAlpha : channels[c]).bits - 1);
    for (let i = 0; i < plane.length; i++) pixels[i * planes.length + c] = plane[i] * factor;
  }
  return { width, height, channels: planes.length, pixels: bytesOf(pixels) };
}
