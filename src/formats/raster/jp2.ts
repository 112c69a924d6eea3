import { GeocellError, damaged } from "../../errors.js";
import type { Grid, Window } from "../../geometry/sampling.js";
import { type ByteSource, bufferSource } from "../byte-source.js";
import type { Image } from "./image.js";
import { decodeCodestream, encodeCodestream } from "./jp2-codec.js";
import { GEOTIFF_UUID, type Jp2Header, SIGNATURE, readJp2Header } from "./jp2-header.js";
import { END, MARKERS, encodeInBlocks, indexOf, withBlocksOf } from "./jp2-stream.js";
import {
  type BlockCache,
  type Blocks,
  COLOURS,
  MAX_BLOCK_BYTES,
  type Raster,
  fromYCbCr,
  masked,
  readBlocks,
} from "./raster.js";
import { UNCOMPRESSED } from "./tiff-header.js";
import { readGeoreference } from "./tiff-reader.js";
import { writeTiff } from "./tiff-writer.js";

const SRGB = 16;
const GREY = 17;
const SYCC = 18;

function box(type: string, ...content: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type, "latin1"), ...content]);
  bytes.writeUInt32BE(bytes.length);
  return bytes;
}

/** The boxes that come before a codestream. `depth` is coded as in the file. */
function headOf({ width, height, channels }: Omit<Image, "pixels">, depth: number, ...more: Buffer[]): Buffer {
  const size = Buffer.from([...Array<number>(9).fill(0), channels, depth, 7, 0, 0]);
  size.writeUInt32BE(height, 0);
  size.writeUInt32BE(width, 4);
  return Buffer.concat([
    Buffer.from(SIGNATURE, "hex"),
    box("ftyp", Buffer.from("jp2 \0\0\0\0jp2 ", "latin1")),
    box("jp2h", box("ihdr", size), box("colr", Buffer.of(1, 0, 0, 0, 0, 0, channels === 1 ? GREY : SRGB)), ...more),
  ]);
}

/** The decoder gives one channel or three. A channel map picks them from any other number (ISO 15444-1 I.5.3.5). */
async function decodeChannels(
  stream: Buffer,
  image: Omit<Image, "pixels">,
  depth: number,
  file: string,
): Promise<Uint8Array> {
  const { width, height, channels } = image;
  const [count, bytes] = [width * height, (depth & 127) > 7 ? 2 : 1];
  if (channels === 1 || channels === 3) return decodeCodestream(stream, count * channels * bytes, file);
  const samples = new Uint8Array(count * channels * bytes);
  for (let first = 0, taken; first < channels; first += taken) {
    taken = channels - first >= 3 ? 3 : 1;
    const palette = box("pclr", Buffer.of(0, 1, taken), Buffer.alloc(taken, depth), Buffer.alloc(taken * bytes));
    const map = box("cmap", ...Array.from({ length: taken }, (_, c) => Buffer.of(0, first + c, 0, 0)));
    const picked = Buffer.concat([headOf(image, depth, palette, map), box("jp2c", stream)]);
    const [part, run] = [await decodeCodestream(picked, count * taken * bytes, file), taken * bytes];
    for (let i = 0; i < count; i++)
      for (let k = 0; k < run; k++) samples[(i * channels + first) * bytes + k] = part[i * run + k];
  }
  return samples;
}

/**
 * The decoder takes only whole codestreams. Tiles whose sides are powers of two are coded alike wherever they lie, so
 * each is handed over as an image of its own.
 */
export function blocksOf(
  source: ByteSource,
  { start, end }: { start: number; end: number },
  cache?: BlockCache,
): Blocks & { size: [width: number, height: number]; isMonolithic: boolean } {
  const { name } = source;
  const { segments, parts } = indexOf(source, start, end);
  const segment = (marker: number): Buffer | undefined => segments.find((each) => each.readUInt16BE(0) === marker);
  const [size] = segments;
  const [right, bottom, left, top, tileWidth, tileHeight, tileLeft, tileTop] = [6, 10, 14, 18, 22, 26, 30, 34].map(
    (at) => size.readUInt32BE(at),
  );
  const [channels, depth] = [size.readUInt16BE(38), size.at(40) ?? 0];
  const isEven = Array.from({ length: channels }, (_, c) => size.subarray(40 + 3 * c, 43 + 3 * c)).every((each) =>
    each.equals(Buffer.of(depth, 1, 1)),
  );
  if (!isEven || (depth & 127) > 15 || left + top > 0 || right * bottom * channels === 0 || channels > 16)
    throw new GeocellError(
      "unsupported",
      `${name}: its channels differ in depth or size, are over 16 or have over 16 bits, or do not begin at 0, 0; convert it to GeoTIFF`,
    );
  const levels = segment(MARKERS.coding)?.at(9) ?? 32;
  const isTiled =
    tileLeft + tileTop === 0 &&
    !segment(MARKERS.packedHeaders) &&
    [tileWidth, tileHeight].every((side) => Number.isInteger(Math.log2(side)) && side >= 2 ** levels);
  const [width, height] = isTiled ? [Math.min(tileWidth, right), Math.min(tileHeight, bottom)] : [right, bottom];
  const bytes = (depth & 127) > 7 ? 2 : 1;
  // The decoder holds four bytes for each sample.
  if (width * height * channels * 4 > 2 * MAX_BLOCK_BYTES)
    throw new GeocellError(
      "unsupported",
      `${name}: ${width} by ${height} pixels of it must be decoded at once; save it in tiles of 1024, or as a GeoTIFF`,
    );

  const streamOf = (column: number, row: number, sides: number[]): Buffer => {
    if (!isTiled) return source.read(start, end - start);
    const own = Buffer.from(size);
    sides.forEach((side, i) => own.writeUInt32BE(side, 6 + 4 * i));
    const rest = segments
      .slice(1)
      .filter((each) => ![MARKERS.tileLengths, MARKERS.packetLengths].includes(each.readUInt16BE(0)));
    const data = (parts.get(row * Math.ceil(right / width) + column) ?? []).map(([at, length]) =>
      Buffer.from(source.read(at, length)).fill(0, 4, 6),
    );
    if (data.length === 0) throw damaged(name, "some of its tiles are missing");
    return Buffer.concat([source.read(start, 2), own, ...rest, ...data, END]);
  };
  return {
    width,
    height,
    channels,
    size: [right, bottom],
    isMonolithic: width * height > 1 << 22,
    get: async (column, row) => {
      const sides = [Math.min(width, right - column * width), Math.min(height, bottom - row * height)];
      const id = `${name} ${column} ${row}`;
      let samples = cache?.get(id);
      if (!samples) {
        const { buffer } = await decodeChannels(
          streamOf(column, row, sides),
          { width: sides[0], height: sides[1], channels },
          depth,
          name,
        );
        const [Narrow, Wide] = depth > 127 ? [Int8Array, Int16Array] : [Uint8Array, Uint16Array];
        samples = [new (bytes === 2 ? Wide : Narrow)(buffer as ArrayBuffer)];
        cache?.set(id, samples);
      }
      return { samples, width: sides[0] };
    },
  };
}

/** Which channels are Y, Cb and Cr, if a file is sYCC. */
export function yccOf({ colourSpace, channels, depth, uses }: Jp2Header): number[] | undefined {
  if (colourSpace !== SYCC || channels < 3 || depth !== 7) return undefined;
  const given = [1, 2, 3].map((colour) => uses.indexOf(colour));
  return given.includes(-1) ? [0, 1, 2] : given;
}

/** The alpha of a source in colour is left among its channels, to be judged. */
export async function openJp2(source: ByteSource, cache?: BlockCache, isSource = false): Promise<Raster> {
  const header = readJp2Header(source);
  const { width, height, channels, hasPalette, stream, geotiff, gml, depth, colourSpace, uses } = header;
  const hasAlpha = header.hasAlpha && !(isSource && channels > 3);
  if (hasPalette) throw new GeocellError("unsupported", `${source.name}: it has a palette; convert it to RGB`);
  const blocks = blocksOf(source, stream, cache);
  const bits = (depth & 127) + 1;
  const ycc = yccOf(header);
  return {
    width,
    height,
    channels: Array.from({ length: channels - Number(hasAlpha) }, () => ({
      format: depth > 127 ? "int" : "uint",
      bits,
    })),
    labels: Array.from(uses, (use) =>
      use === 0 && !hasAlpha ? "alpha" : colourSpace === SRGB ? COLOURS[(use ?? 0) - 1] : undefined,
    ),
    georeference:
      (geotiff && (await readGeoreference(bufferSource(geotiff, source.name)))) ??
      (gml && (await import("./gmljp2.js")).georeferenceInGml(gml, source.name)),
    isMonolithic: blocks.isMonolithic,
    read: async (window) => {
      const planes = await readBlocks(blocks, window);
      const alpha = hasAlpha ? planes.pop() : undefined;
      const colours = ycc && planes.length >= 3 ? fromYCbCr(planes, ycc) : planes;
      return alpha ? masked(colours, alpha, 2 ** (bits - 1)) : colours;
    },
  };
}

/** A JP2 file with its place on the earth as GeoJP2 has it. Without a `quality` it has no loss, and may be in blocks. */
export async function writeJp2(
  image: Image,
  grid: Grid,
  xml?: Buffer,
  quality?: number,
  block?: number,
): Promise<Buffer> {
  const isInBlocks = block !== undefined && image.width > block;
  const layout = {
    grid: { ...grid, width: 1, height: 1 },
    isPosts: false,
    channels: [{ format: "uint", bits: 8 } as const],
    compression: UNCOMPRESSED,
    blocks: { rows: 1 },
  };
  return Buffer.concat([
    headOf(image, 7),
    box("uuid", Buffer.from(GEOTIFF_UUID, "hex"), writeTiff([{ layout, blocks: [Buffer.alloc(1)] }])),
    ...(xml ? [box("xml ", xml)] : []),
    box("jp2c", await (isInBlocks ? encodeInBlocks(image, block, quality) : encodeCodestream(image, quality))),
  ]);
}

/** A file that was written in blocks, with other pixels in a window of whole ones. */
export async function patchJp2(bytes: Buffer, image: Image, window: Window, file: string): Promise<Buffer> {
  const { start, end } = readJp2Header(bufferSource(bytes, file)).stream;
  const stream = await withBlocksOf(bytes.subarray(start, end), image, window, file);
  return Buffer.concat([bytes.subarray(0, start - 8), box("jp2c", stream)]);
}

export function reader(source: ByteSource, cache?: BlockCache): Promise<Raster> {
  return openJp2(source, cache, true);
}
