/** The parts of a JPEG 2000 codestream. Its tiles are called blocks here, since a CDB has tiles of its own. */
import { damaged } from "../../errors.js";
import type { Window } from "../../geometry/sampling.js";
import { addTo } from "../../util.js";
import { type ByteSource, bufferSource } from "../byte-source.js";
import type { Image } from "./image.js";
import { encodeBlock } from "./jp2-codec.js";

export const MARKERS = {
  coding: 0xff52,
  tileLengths: 0xff55,
  packetLengths: 0xff57,
  packedHeaders: 0xff60,
  tile: 0xff90,
  end: 0xffd9,
};
export const END = Buffer.of(0xff, 0xd9);
const START = Buffer.of(0xff, 0x4f);

/** A codestream's main header, and where the parts of each tile are (ISO 15444-1 Annex A). */
export function indexOf(
  source: ByteSource,
  start: number,
  end: number,
): { segments: Buffer[]; parts: Map<number, [number, number][]> } {
  const segments: Buffer[] = [];
  let at = start + 2;
  for (let head; (head = source.read(at, 4)).readUInt16BE(0) !== MARKERS.tile; at += 2 + head.readUInt16BE(2)) {
    if (head[0] !== 0xff || head.readUInt16BE(2) < 2)
      throw damaged(source.name, `its codestream has no marker at byte ${at}`);
    segments.push(source.read(at, 2 + head.readUInt16BE(2)));
  }
  const parts = new Map<number, [number, number][]>();
  // Kakadu may write the end marker twice.
  while (at < end - 2 && source.read(at, 2).readUInt16BE(0) !== MARKERS.end) {
    const head = source.read(at, 12);
    const length = head.readUInt32BE(6) || end - 2 - at;
    if (head.readUInt16BE(0) !== MARKERS.tile || length < 12 || at + length > end)
      throw damaged(source.name, `its tile at byte ${at} has a wrong length`);
    addTo(parts, head.readUInt16BE(4), [at, length]);
    at += length;
  }
  return { segments, parts };
}

/** A main header, and the one part of each block by its number. */
interface Blocks {
  segments: Buffer[];
  parts: Buffer[];
}

function takenApart(stream: Buffer, file: string): Blocks {
  const { segments, parts } = indexOf(bufferSource(stream, file), 0, stream.length);
  return { segments, parts: [...parts.values()].map(([[at, length]]) => stream.subarray(at, at + length)) };
}

function putTogether({ segments, parts }: Blocks): Buffer {
  return Buffer.concat([START, ...segments, ...parts, END]);
}

function squareOf({ width, channels, pixels }: Image, left: number, top: number, side: number): Image {
  const run = side * channels;
  const own = new Uint8Array(side * run);
  for (let row = 0; row < side; row++) {
    const start = ((top + row) * width + left) * channels;
    own.set(pixels.subarray(start, start + run), row * run);
  }
  return { width: side, height: side, channels, pixels: own };
}

/** Codes an image that lies in a window of a square of `side` pixels, each of its blocks as an image of its own. */
async function codeInto(
  blocks: Blocks,
  image: Image,
  window: Window,
  side: number,
  block: number,
  quality?: number,
): Promise<Buffer[]> {
  let last: (Blocks & { pixels: Uint8Array }) | undefined;
  for (let top = 0; top < window.height; top += block) {
    for (let left = 0; left < window.width; left += block) {
      const square = squareOf(image, left, top, block);
      // Much of a tile may be sea, or lie outside its source.
      if (!last || Buffer.compare(last.pixels, square.pixels) !== 0)
        last = { ...takenApart(await encodeBlock(square, quality), "a block"), pixels: square.pixels };
      const number = ((window.top + top) * (side / block) + window.left + left) / block;
      blocks.parts[number] = Buffer.from(last.parts[0]);
      blocks.parts[number].writeUInt16BE(number, 4);
    }
  }
  return last?.segments ?? [];
}

/** A square in blocks whose side is a power of two. Those are coded alike wherever they lie. */
export async function encodeInBlocks(image: Image, block: number, quality?: number): Promise<Buffer> {
  const side = image.width;
  const blocks: Blocks = { segments: [], parts: [] };
  const [given, ...others] = await codeInto(
    blocks,
    image,
    { left: 0, top: 0, width: side, height: side },
    side,
    block,
    quality,
  );
  const size = Buffer.from(given);
  for (const at of [6, 10]) size.writeUInt32BE(side, at);
  for (const at of [22, 26]) size.writeUInt32BE(block, at);
  return putTogether({ segments: [size, ...others], parts: blocks.parts });
}

/** What `encodeInBlocks` would give without loss, if a window of whole blocks had other pixels. */
export async function withBlocksOf(stream: Buffer, image: Image, window: Window, file: string): Promise<Buffer> {
  const blocks = takenApart(stream, file);
  const [size] = blocks.segments;
  await codeInto(blocks, image, window, size.readUInt32BE(6), size.readUInt32BE(22));
  return putTogether(blocks);
}
