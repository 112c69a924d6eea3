import { damaged } from "../../errors.js";
import { type ByteSource, bufferSource } from "../byte-source.js";
import { type Image, checkPixels } from "./image.js";

const MAGIC = 0x01da;
const HEADER_SIZE = 512;

/** The size of an SGI image, with its rows held against the file's size. */
export function readSgiHeader(source: ByteSource): { width: number; height: number; channels: number } {
  if (source.size < HEADER_SIZE || source.read(0, 2).readUInt16BE(0) !== MAGIC)
    throw damaged(source.name, "it is not an SGI image");
  const head = source.read(0, 12);
  const dimensions = head.readUInt16BE(4);
  const [width, height, channels] = [0, 1, 2].map((i) => (i < dimensions ? head.readUInt16BE(6 + i * 2) : 1));
  const rows = height * channels;
  let end = HEADER_SIZE + width * rows * head[3];
  if (head[2] === 1) {
    // Run-length rows have a table of their starts, and one of their lengths.
    const tables = source.read(HEADER_SIZE, rows * 8);
    end = 0;
    for (let row = 0; row < rows; row++)
      end = Math.max(end, tables.readUInt32BE(row * 4) + tables.readUInt32BE((rows + row) * 4));
  }
  if (end > source.size) throw damaged(source.name, `its pixels run past its end at byte ${source.size}`);
  return { width, height, channels };
}

/** Of 16-bit samples the high byte is kept. */
export function readSgi(bytes: Buffer, file: string): Image {
  const { width, height, channels } = readSgiHeader(bufferSource(bytes, file));
  const size = bytes[3];
  if ((size !== 1 && size !== 2) || channels < 1 || channels > 4)
    throw damaged(file, `it has ${channels} channels of ${size} bytes`);
  checkPixels(width, height, file);
  const pixels = new Uint8Array(width * height * channels);
  for (let row = 0; row < height * channels; row++) {
    // Rows run from the bottom, one channel after another.
    let to = (height - 1 - (row % height)) * width * channels + Math.floor(row / height);
    let from = bytes[2] === 1 ? bytes.readUInt32BE(HEADER_SIZE + row * 4) : HEADER_SIZE + row * width * size;
    for (let left = width; left > 0;) {
      const code = bytes[2] === 1 ? bytes[(from += size) - 1] : undefined;
      const [count, step] = code === undefined ? [width, size] : [code & 127, code & 128 ? size : 0];
      if (count === 0 || count > left || from + (step * count || size) > bytes.length)
        throw damaged(file, `row ${row % height} does not unpack to ${width} pixels`);
      for (let i = 0; i < count; i++, to += channels) pixels[to] = bytes[from + i * step];
      from += step * count || size;
      left -= count;
    }
  }
  return { width, height, channels, pixels };
}

export function isSgi(bytes: Buffer): boolean {
  return bytes.length >= 2 && bytes.readUInt16BE(0) === MAGIC;
}

/** The length of what `writeSgi` gives. */
export function sgiBytes({ width, height, channels }: Omit<Image, "pixels">): number {
  return HEADER_SIZE + width * height * channels;
}

/** Without run-length coding, so that a simulator can map it straight into memory. */
export function writeSgi(image: Image): Buffer {
  const { width, height, channels, pixels } = image;
  const out = Buffer.alloc(sgiBytes(image));
  [MAGIC, 1, channels === 1 ? 2 : 3, width, height, channels].forEach((value, i) => out.writeUInt16BE(value, 2 * i));
  out.writeInt32BE(255, 16);
  for (let channel = 0, to = HEADER_SIZE; channel < channels; channel++)
    for (let y = height - 1; y >= 0; y--)
      for (let x = 0, from = y * width * channels + channel; x < width; x++, from += channels) out[to++] = pixels[from];
  return out;
}
