import { createRequire } from "node:module";
import type * as Jpeg from "jpeg-js";
import { decode as decodePng } from "fast-png";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import { type Image, MAX_PIXELS, checkPixels } from "./image.js";
import { isSgi, readSgi } from "./sgi.js";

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

/** An SGI, PNG or JPEG image, told by its first bytes. */
export function decodeImage(bytes: Buffer, file: string): Image {
  const start = bytes.toString("latin1", 0, 4);
  try {
    if (isSgi(bytes)) return readSgi(bytes, file);
    if (start === "\x89PNG") return readPng(bytes, file);
    if (start.startsWith("\xff\xd8")) return readJpeg(bytes);
  } catch (error) {
    throw error instanceof GeocellError ? error : damaged(file, `it cannot be decoded (${messageOf(error)})`);
  }
  throw new GeocellError("unsupported", `${file}: it is not an SGI, PNG or JPEG image`);
}
