import { inflateSync } from "node:zlib";
import type { GeoTIFFImage } from "geotiff";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import { sumOf } from "../../util.js";
import type { ByteSource } from "../byte-source.js";
import { geotiff } from "./geotiff-package.js";
import { unpackLzw } from "./lzw.js";
import { type BlockCache, type Blocks, MAX_BLOCK_BYTES, type Samples } from "./raster.js";
import { type Channel, LZW, UNCOMPRESSED, channelsBy } from "./tiff-header.js";

const DEFLATE = [8, 32946];
/** JPEG, PackBits, LERC and Zstandard, which the geotiff package decodes. */
const OTHERS = [7, 32773, 34887, 50000];
export const JPEG = 7;

const ARRAYS: Partial<Record<string, new (buffer: ArrayBuffer, offset?: number, length?: number) => Samples>> = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export async function numbersIn(image: GeoTIFFImage, tag: number): Promise<number[]> {
  const value: unknown = image.fileDirectory.hasTag(tag) ? await image.fileDirectory.loadValue(tag) : [];
  return typeof value === "object" && value !== null
    ? Array.from(value as ArrayLike<unknown>, Number)
    : [Number(value)];
}

export async function channelsOf(image: GeoTIFFImage, file: string): Promise<Channel[]> {
  const [[count = 1], bits, formats] = await Promise.all([277, 258, 339].map((tag) => numbersIn(image, tag)));
  return channelsBy(count, bits, formats, file);
}

interface Coding {
  /** Those that a block has together. */
  channels: Channel[];
  width: number;
  predictor: number;
  littleEndian: boolean;
}

function toNative(bytes: Uint8Array, { bits }: Channel, littleEndian: boolean): ArrayBuffer {
  const own = bytes.byteOffset === 0 && bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
  if (!littleEndian && bits > 8) Buffer.from(own.buffer)[bits === 16 ? "swap16" : bits === 32 ? "swap32" : "swap64"]();
  return own.buffer as ArrayBuffer;
}

/** Predictor 3 takes the bytes of a row's floats by their rank, from the highest, and keeps their differences. */
function undoFloatPredictor(bytes: Uint8Array, { channels, width }: Coding): Uint8Array {
  const [size, count] = [channels[0].bits / 8, width * channels.length];
  const out = new Uint8Array(bytes.length);
  for (let start = 0; start < bytes.length; start += size * count) {
    for (let i = start + channels.length; i < start + size * count; i++) bytes[i] += bytes[i - channels.length];
    for (let rank = 0; rank < size; rank++)
      for (let i = 0; i < count; i++) out[start + i * size + size - 1 - rank] = bytes[start + rank * count + i];
  }
  return out;
}

function undoDifferences(buffer: ArrayBuffer, { channels, width }: Coding): void {
  const { bits } = channels[0];
  const [step, row] = [channels.length, width * channels.length];
  if (bits === 64) {
    const words = new BigUint64Array(buffer);
    for (let i = 0; i < words.length; i++) if (i % row >= step) words[i] += words[i - step];
    return;
  }
  const words = bits === 8 ? new Uint8Array(buffer) : bits === 16 ? new Uint16Array(buffer) : new Uint32Array(buffer);
  for (let start = 0; start < words.length; start += row)
    for (let i = start + step; i < start + row; i++) words[i] += words[i - step];
}

/** Channels of different sizes, as CDB's terrain may have, or of less than a byte. */
function unevenSamples(bytes: Uint8Array, { channels, width, littleEndian }: Coding, rowBytes: number): Samples[] {
  const pixelBits = sumOf(channels, ({ bits }) => bits);
  const count = (bytes.length / rowBytes) * width;
  return channels.map((channel, c) => {
    const [start, size] = [sumOf(channels.slice(0, c), ({ bits }) => bits), Math.ceil(channel.bits / 8)];
    const own = new Uint8Array(count * size);
    for (let i = 0; i < count; i++) {
      const bit = start + (i % width) * pixelBits;
      const at = Math.floor(i / width) * rowBytes + (bit >> 3);
      if (channel.bits < 8) own[i] = (bytes[at] >> (8 - channel.bits - (bit & 7))) & ((1 << channel.bits) - 1);
      else for (let k = 0; k < size; k++) own[i * size + k] = bytes[at + k];
    }
    return new (ARRAYS[`${channel.format}${channel.bits}`] ?? Uint8Array)(toNative(own, channel, littleEndian));
  });
}

function samplesOf(bytes: Uint8Array, coding: Coding, rowBytes: number): Samples[] {
  const { channels, predictor, littleEndian } = coding;
  const [first] = channels;
  const Typed = ARRAYS[`${first.format}${first.bits}`];
  if (!Typed || channels.some(({ bits, format }) => bits !== first.bits || format !== first.format))
    return unevenSamples(bytes, coding, rowBytes);
  if (littleEndian && predictor === 1 && bytes.byteOffset % (first.bits / 8) === 0)
    return [new Typed(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length / (first.bits / 8))];
  const buffer =
    predictor === 3 ? toNative(undoFloatPredictor(bytes, coding), first, true) : toNative(bytes, first, littleEndian);
  if (predictor === 2) undoDifferences(buffer, coding);
  return [new Typed(buffer)];
}

/** Rows of an uncompressed strip are read as if they were strips of about this size, that of a CDB tile. */
const RAW_BLOCK_BYTES = 4 << 20;

/**
 * The strips or tiles of one image. Deflate and LZW are unpacked here, to no more than a block's size, and so are the
 * predictors, which the geotiff package gets wrong in big-endian files.
 */
export async function blocksOf(
  image: GeoTIFFImage,
  source: ByteSource,
  key: string,
  cache?: BlockCache,
): Promise<Blocks> {
  const { name } = source;
  const one = async (tag: number, otherwise: number): Promise<number> =>
    (await numbersIn(image, tag)).at(0) ?? otherwise;
  const all = await channelsOf(image, name);
  const [fullWidth, fullHeight, compression, predictor] = [
    await one(256, 0),
    await one(257, 0),
    await one(259, 1),
    await one(317, 1),
  ];
  const isTiled = image.fileDirectory.hasTag(324);
  const width = isTiled ? await one(322, 0) : fullWidth;
  const stored = isTiled ? await one(323, 0) : Math.min(await one(278, fullHeight), fullHeight);
  const groups = (await one(284, 1)) === 2 ? all.map((channel) => [channel]) : [all];
  const [offsets, lengths] = [await numbersIn(image, isTiled ? 324 : 273), await numbersIn(image, isTiled ? 325 : 279)];
  const [across, down] = [Math.ceil(fullWidth / width), Math.ceil(fullHeight / stored)];
  if (
    ![fullWidth, fullHeight, width, stored].every((side) => Number.isInteger(side) && side > 0) ||
    Math.min(offsets.length, lengths.length) < across * down * groups.length
  )
    throw damaged(name, "it does not say where all its pixels are");
  const odd = all.find(
    ({ format, bits }) => !ARRAYS[`${format}${bits}`] && !(format === "uint" && [1, 2, 4].includes(bits)),
  );
  if (odd || ![UNCOMPRESSED, LZW, ...DEFLATE, ...OTHERS].includes(compression)) {
    const what = odd ? `samples of ${odd.bits} bits, of the kind ${odd.format}` : `compression ${compression}`;
    throw new GeocellError("unsupported", `${name}: it has ${what}; convert it, with gdal_translate for one`);
  }
  const rowBytes = groups.map((channels) => Math.ceil((width * sumOf(channels, ({ bits }) => bits)) / 8));
  const isSliced = compression === UNCOMPRESSED && !isTiled;
  const height = isSliced ? Math.max(Math.floor(RAW_BLOCK_BYTES / rowBytes[0]), 1) : stored;
  if (height * sumOf(rowBytes, Number) > MAX_BLOCK_BYTES)
    throw new GeocellError(
      "unsupported",
      `${name}: one of its blocks has more than ${MAX_BLOCK_BYTES >> 20} MB; save it in tiles`,
    );

  const unpack = async (index: number, size: number, channels: Channel[]): Promise<Uint8Array> => {
    const packed = source.read(offsets[index], lengths[index]);
    if (compression === UNCOMPRESSED) return new Uint8Array(packed);
    if (compression === LZW) return unpackLzw(packed, size);
    if (DEFLATE.includes(compression))
      return inflateSync(packed, { maxOutputLength: size, chunkSize: Math.max(size, 64) });
    const [JPEGTables, LercParameters] = [Uint8Array.from(await numbersIn(image, 347)), await numbersIn(image, 50674)];
    const parameters = {
      tileWidth: width,
      tileHeight: height,
      planarConfiguration: groups.length > 1 ? 2 : 1,
      bitsPerSample: channels.map(({ bits }) => bits),
      predictor: 1,
      JPEGTables: JPEGTables.length > 0 ? JPEGTables : undefined,
      LercParameters,
    };
    return new Uint8Array(
      await (await geotiff().getDecoder(compression, parameters)).decode(new Uint8Array(packed).buffer),
    );
  };

  const slice = (group: number, top: number, rows: number): Uint8Array => {
    const parts: [offset: number, length: number][] = [];
    for (let row = top; row < top + rows;) {
      const [strip, count] = [
        group * down + Math.floor(row / stored),
        Math.min(stored - (row % stored), top + rows - row),
      ];
      const [offset, length, last] = [
        offsets[strip] + (row % stored) * rowBytes[group],
        count * rowBytes[group],
        parts.at(-1),
      ];
      if (lengths[strip] === 0)
        throw new GeocellError(
          "unsupported",
          `${name}: it leaves out some of its strips; save it in tiles, or compressed`,
        );
      if (last && last[0] + last[1] === offset) last[1] += length;
      else parts.push([offset, length]);
      row += count;
    }
    // Bytes that need no change are not copied.
    if (parts.length === 1 && image.littleEndian && predictor === 1) return source.read(...parts[0]);
    const bytes = Buffer.allocUnsafeSlow(rows * rowBytes[group]);
    let at = 0;
    for (const [offset, length] of parts) at += source.read(offset, length).copy(bytes, at);
    return bytes;
  };
  const decode = async (column: number, row: number): Promise<Samples[] | undefined> => {
    const rows = Math.min(height, fullHeight - row * height);
    const samples: Samples[] = [];
    for (const [group, channels] of groups.entries()) {
      const index = (group * down + row) * across + column;
      if (!isSliced && lengths[index] === 0) return undefined;
      const bytes = isSliced
        ? slice(group, row * height, rows)
        : await unpack(index, height * rowBytes[group], channels);
      if (bytes.length < rows * rowBytes[group]) throw damaged(name, `its block ${index} is cut short`);
      samples.push(
        ...samplesOf(
          bytes.subarray(0, rows * rowBytes[group]),
          { channels, width, predictor, littleEndian: image.littleEndian },
          rowBytes[group],
        ),
      );
    }
    return samples;
  };
  return {
    width,
    height,
    channels: all.length,
    isUnshared: !cache,
    get: async (column, row) => {
      const id = `${key} ${column} ${row}`;
      const samples =
        cache?.get(id) ??
        (await decode(column, row).catch((error: unknown) => {
          throw error instanceof GeocellError ? error : damaged(name, `its pixels do not unpack (${messageOf(error)})`);
        }));
      if (samples) cache?.set(id, samples);
      return samples && { samples, width };
    },
  };
}
