/** The GDAL within has no JPEG 2000, in which most NITF images are. It still reads their headers. */
import { damaged } from "../../errors.js";
import { type ByteSource, checked } from "../byte-source.js";
import { SIGNATURE, readJp2Header } from "./jp2-header.js";
import { END } from "./jp2-stream.js";
import { blocksOf, yccOf } from "./jp2.js";
import type { BlockCache } from "./raster.js";

/** Where a file header of NITF 2.1 or NSIF has the lengths of itself, of its first image's header and of that image. */
const LENGTHS = { at: 354, pattern: /^(\d{6})(?!000)\d{3}(\d{6})(\d{10})/ };
const CODESTREAM = "ff4fff51";

/** The samples as they are coded, and what a JP2 file round them says that they mean. */
export interface PackedImage extends ReturnType<typeof blocksOf> {
  hasPalette?: boolean;
  /** For sYCC, which channels are Y, Cb and Cr. */
  ycc?: number[];
}

/** The pixels of a file's first image, if they are JPEG 2000. */
export function jp2BlocksIn(source: ByteSource, cache: BlockCache): PackedImage | undefined {
  const head = source.read(0, Math.min(source.size, 400)).toString("latin1");
  const found = /^(NITF02\.10|NSIF01)/.test(head) ? LENGTHS.pattern.exec(head.slice(LENGTHS.at)) : null;
  if (!found) return undefined;
  const [header, subheader, size] = found.slice(1).map(Number);
  const image = checked(source.name, size, (offset, length) => source.read(header + subheader + offset, length));
  const start = image.read(0, Math.min(size, 12)).toString("hex");
  if (start === SIGNATURE) {
    const boxes = readJp2Header(image);
    return { ...blocksOf(image, boxes.stream, cache), hasPalette: boxes.hasPalette, ycc: yccOf(boxes) };
  }
  if (!start.startsWith(CODESTREAM)) return undefined;
  if (!image.read(size - 2, 2).equals(END)) throw damaged(source.name, "its JPEG 2000 image is cut short");
  return blocksOf(image, { start: 0, end: size }, cache);
}
