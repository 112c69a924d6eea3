import { damaged } from "../../errors.js";
import { sumOf } from "../../util.js";
import type { ByteSource } from "../byte-source.js";

export const TIFF_SIGNATURE = /^(II[*+]\0|MM\0[*+])/;

export interface Channel {
  format: "uint" | "int" | "float" | "other";
  bits: number;
}

export interface TiffImage {
  width: number;
  height: number;
  channels: Channel[];
  compression: number;
  photometric: number;
  orientation: number;
  predictor: number;
  /** A smaller copy of another image, such as GDAL's overviews. */
  isOverview: boolean;
}

const TAGS = {
  subfileType: 254,
  width: 256,
  height: 257,
  bits: 258,
  compression: 259,
  photometric: 262,
  stripOffsets: 273,
  orientation: 274,
  samples: 277,
  stripBytes: 279,
  predictor: 317,
  tileOffsets: 324,
  tileBytes: 325,
  formats: 339,
};
/** Bytes for the types BYTE, SHORT and LONG, which are all that these tags use. */
const TYPE_SIZES: Partial<Record<number, number>> = { 1: 1, 3: 2, 4: 4 };
const FORMATS = ["other", "uint", "int", "float"] as const;
export const [UNCOMPRESSED, LZW] = [1, 5];
/** CDB uses three images and four channels at most. */
const MAX_IMAGES = 64;
const MAX_CHANNELS = 64;

/** The channels that the tags for samples, bits and formats describe. */
export function channelsBy(
  count: number,
  bits: readonly number[],
  formats: readonly number[],
  file: string,
): Channel[] {
  if (!(count >= 1 && count <= MAX_CHANNELS)) throw damaged(file, `it claims ${count} channels`);
  return Array.from({ length: count }, (_, i) => ({
    bits: bits.at(i) ?? bits.at(0) ?? 1,
    format: FORMATS.at(formats.at(i) ?? formats.at(0) ?? 1) ?? "other",
  }));
}

/** The images of a classic TIFF, with their data held against the file's size. Pixels are not read. */
export function readTiffHeader(source: ByteSource): { littleEndian: boolean; images: TiffImage[] } {
  const fail = (cause: string): never => {
    throw damaged(source.name, cause);
  };
  const start = source.size >= 8 ? source.read(0, 8) : fail("it is too short to be a TIFF");
  const littleEndian = start.toString("latin1", 0, 2) === "II";
  const number = (bytes: Buffer, at: number, size: number): number =>
    littleEndian ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
  if (!littleEndian && start.toString("latin1", 0, 2) !== "MM") fail("it is not a TIFF");
  if (number(start, 2, 2) !== 42)
    fail(number(start, 2, 2) === 43 ? "it is a BigTIFF, not TIFF 6.0" : "it is not a TIFF");

  const images: TiffImage[] = [];
  for (let offset = number(start, 4, 4); offset !== 0;) {
    if (images.length === MAX_IMAGES) fail("its list of images does not end");
    const count = number(source.read(offset, 2), 0, 2);
    const entries = source.read(offset + 2, count * 12 + 4);
    const values = (tag: number): number[] => {
      for (let at = 0; at < count * 12; at += 12) {
        if (number(entries, at, 2) !== tag) continue;
        const size = TYPE_SIZES[number(entries, at + 2, 2)] ?? fail(`tag ${tag} is not an integer`);
        const length = number(entries, at + 4, 4);
        const bytes =
          length * size <= 4 ? entries.subarray(at + 8) : source.read(number(entries, at + 8, 4), length * size);
        return Array.from({ length }, (_, i) => number(bytes, i * size, size));
      }
      return [];
    };
    const one = (name: keyof typeof TAGS, otherwise?: number): number =>
      values(TAGS[name]).at(0) ?? otherwise ?? fail(`it has no tag for ${name}`);
    const channels = channelsBy(one("samples", 1), values(TAGS.bits), values(TAGS.formats), source.name);
    const image: TiffImage = {
      width: one("width"),
      height: one("height"),
      channels,
      compression: one("compression", UNCOMPRESSED),
      photometric: one("photometric", 1),
      orientation: one("orientation", 1),
      predictor: one("predictor", 1),
      isOverview: one("subfileType", 0) % 2 === 1,
    };
    const offsets = [...values(TAGS.stripOffsets), ...values(TAGS.tileOffsets)];
    const lengths = [...values(TAGS.stripBytes), ...values(TAGS.tileBytes)];
    if (offsets.length === 0 || offsets.length !== lengths.length) fail("it does not say where its pixels are");
    if (offsets.some((at, i) => at + lengths[i] > source.size))
      fail(`its pixels run past its end at byte ${source.size}`);
    const needed = (image.width * image.height * sumOf(channels, (channel) => channel.bits)) / 8;
    if (lengths.includes(0) || (image.compression === UNCOMPRESSED && sumOf(lengths, Number) < needed))
      fail("some of its pixels are missing");
    images.push(image);
    offset = number(entries, count * 12, 4);
  }
  return images.length > 0 ? { littleEndian, images } : fail("it has no image");
}

export function isTiff(head: Buffer): boolean {
  return TIFF_SIGNATURE.test(head.toString("latin1", 0, 4));
}
