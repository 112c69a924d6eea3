import { damaged } from "../../errors.js";
import { type Image, checkPixels } from "./image.js";

const HEADER_BYTES = 18;
const [MAPPED, COLOUR, GREY, RUN_LENGTH] = [1, 2, 3, 8];
const [FROM_RIGHT, FROM_TOP] = [0x10, 0x20];

/** TGA has no signature, so its header must be plausible. */
export function isTga(bytes: Buffer): boolean {
  const type = bytes[2] & ~RUN_LENGTH;
  const depths = type === COLOUR ? [15, 16, 24, 32] : [8, 16];
  const hasMap = bytes[1] === 1 && [15, 16, 24, 32].includes(bytes[7]);
  return (
    bytes.length >= HEADER_BYTES &&
    (type === MAPPED ? hasMap : [COLOUR, GREY].includes(type) && bytes[1] <= 1) &&
    depths.includes(bytes[16])
  );
}

/** The samples of the pixels, as an image without runs has them. */
function unpacked(bytes: Buffer, start: number, count: number, size: number, file: string): Buffer {
  const cutShort = (): Error => damaged(file, "it ends before its last pixel");
  // A run of 128 pixels takes a byte and one pixel.
  if (count > 128 * (bytes.length - start)) throw cutShort();
  const out = Buffer.alloc(count * size);
  for (let [from, to] = [start, 0]; to < out.length;) {
    const [isRun, length] = [bytes[from] >= 128, ((bytes[from++] & 127) + 1) * size];
    const given = bytes.subarray(from, (from += isRun ? size : length));
    if (from > bytes.length) throw cutShort();
    out.fill(given, to, Math.min((to += length), out.length));
  }
  return out;
}

/** Truevision TGA 2.0: grey, mapped or true colour, with or without runs. */
export function readTga(bytes: Buffer, file: string): Image {
  const [width, height, type, descriptor] = [bytes.readUInt16LE(12), bytes.readUInt16LE(14), bytes[2] & 3, bytes[17]];
  checkPixels(width, height, file);
  const [count, size, entry] = [width * height, (bytes[16] + 7) >> 3, (bytes[7] + 7) >> 3];
  const map = HEADER_BYTES + bytes[0];
  const start = map + (bytes[1] === 1 ? bytes.readUInt16LE(5) * entry : 0);
  const data = bytes[2] & RUN_LENGTH ? unpacked(bytes, start, count, size, file) : bytes.subarray(start);
  if (data.length < count * size) throw damaged(file, "it ends before its last pixel");

  const stored = type === MAPPED ? entry : size;
  const channels = type === GREY ? size : stored === 4 || (stored === 2 && (descriptor & 15) > 0) ? 4 : 3;
  const pixels = new Uint8Array(count * channels);
  for (let i = 0; i < count; i++) {
    const [x, y] = [i % width, Math.floor(i / width)];
    const to =
      ((descriptor & FROM_TOP ? y : height - 1 - y) * width + (descriptor & FROM_RIGHT ? width - 1 - x : x)) * channels;
    const from = type === MAPPED ? bytes : data;
    const at = type === MAPPED ? map + (data.readUIntLE(i * size, size) - bytes.readUInt16LE(3)) * entry : i * size;
    if (type === MAPPED && (at < map || at >= start)) throw damaged(file, "a pixel is not in its colour map");
    for (let c = 0; c < channels; c++) {
      if (type === GREY) pixels[to + c] = from[at + c];
      else if (stored > 2) pixels[to + c] = from[at + (c < 3 ? 2 - c : 3)];
      else
        pixels[to + c] =
          c < 3 ? Math.round((((from.readUInt16LE(at) >> (10 - 5 * c)) & 31) * 255) / 31) : 255 * (from[at + 1] >> 7);
    }
  }
  return { width, height, channels, pixels };
}
