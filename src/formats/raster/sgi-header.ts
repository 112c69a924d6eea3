import { damaged } from "../../errors.js";
import type { ByteSource } from "../byte-source.js";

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
