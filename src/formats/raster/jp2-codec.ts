import { createRequire } from "node:module";
import { damaged } from "../../errors.js";
import { once } from "../../util.js";
import type { Image } from "./image.js";

interface Frame {
  width: number;
  height: number;
  bitsPerSample: number;
  componentCount: number;
  isSigned: boolean;
}

/** The part of OpenJPEG's wrapper that is used here. Its buffers are views of its own memory. */
interface OpenJpeg {
  HEAPF64: Float64Array;
  J2KDecoder: new () => {
    getEncodedBuffer(size: number): Uint8Array;
    decode(): void;
    getDecodedBuffer(): Uint8Array;
    delete(): void;
  };
  J2KEncoder: new () => {
    getDecodedBuffer(frame: Frame): Uint8Array;
    setDecompositions(levels: number): void;
    setQuality(isLossless: boolean, layers: number): void;
    setCompressionRatio(layer: number, ratio: number): void;
    encode(): void;
    getEncodedBuffer(): Uint8Array;
    delete(): void;
  };
}

/** What the library said last. It reports errors by printing them. */
let complaint: string | undefined;

const load = once(() => {
  const print = (line: string): void => {
    if (line.startsWith("[ERROR]")) complaint ??= line.slice(8).trim();
  };
  const start = createRequire(import.meta.url)("@cornerstonejs/codec-openjpeg/wasmjs") as (
    options: object,
  ) => Promise<OpenJpeg>;
  return start({ print, printErr: print });
});

/** The samples of a codestream, channel after channel for each pixel. There must be `size` bytes of them. */
export async function decodeCodestream(stream: Uint8Array, size: number, file: string): Promise<Uint8Array> {
  const decoder = new (await load()).J2KDecoder();
  complaint = undefined;
  let samples: Uint8Array | undefined;
  try {
    decoder.getEncodedBuffer(stream.length).set(stream);
    decoder.decode();
    samples = new Uint8Array(decoder.getDecodedBuffer());
  } catch {
    // Its exceptions are bare numbers.
  } finally {
    decoder.delete();
  }
  const cause = complaint as string | undefined;
  if (samples?.length !== size || cause !== undefined)
    throw damaged(file, `its pixels cannot be decoded${cause === undefined ? "" : ` (${cause})`}`);
  return samples;
}

const LEVELS = 5;

/** How many times smaller than its pixels a lossy image is: 3 at 100, 12 at 80, and 33 at 50. */
function ratioOf(quality: number): number {
  return 3 + 0.35 * (100 - quality) + 0.005 * (100 - quality) ** 2;
}

/**
 * OpenJPEG quantises each band in steps of one over its norm, codes every bit plane, and only then drops what the ratio
 * has no room for. It has no setting for the steps, so its table of the 9-7 wavelet's norms is scaled instead. The
 * codestream states its steps, so it stays within Part 1.
 */
const NORMS = { first: [1, 1.965, 4.177], length: 40 };

const loadNorms = once(async (): Promise<{ at: number; values: Float64Array }> => {
  const { HEAPF64: memory } = await load();
  const at = memory.findIndex((_, i) => NORMS.first.every((norm, n) => memory[i + n] === norm));
  return { at: Math.max(at, 0), values: at < 0 ? new Float64Array(0) : memory.slice(at, at + NORMS.length) };
});

/** The largest steps that leave a photograph more than a ratio has room for. Each doubling spares a bit plane. */
function coarsenessOf(ratio: number): number {
  return ratio >= 25 ? 8 : ratio >= 10 ? 4 : ratio >= 5 ? 2 : 1;
}

/** An image that takes less than this share of its room has lost more to its steps than it had to. */
const FILLED = 0.98;

async function encode({ width, height, channels, pixels }: Image, ratio?: number, coarseness = 1): Promise<Buffer> {
  const library = await load();
  const norms = ratio === undefined ? undefined : await loadNorms();
  const encoder = new library.J2KEncoder();
  try {
    encoder
      .getDecodedBuffer({ width, height, bitsPerSample: 8, componentCount: channels, isSigned: false })
      .set(pixels);
    encoder.setDecompositions(Math.min(LEVELS, Math.floor(Math.log2(Math.min(width, height)))));
    if (ratio !== undefined && norms) {
      encoder.setQuality(false, 1);
      encoder.setCompressionRatio(0, ratio);
      library.HEAPF64.set(
        norms.values.map((norm) => norm / coarseness),
        norms.at,
      );
    }
    encoder.encode();
    return Buffer.from(encoder.getEncodedBuffer());
  } finally {
    encoder.delete();
  }
}

/** Without a `quality`, without loss. */
export async function encodeCodestream(image: Image, quality?: number): Promise<Buffer> {
  if (quality === undefined) return encode(image);
  const ratio = ratioOf(quality);
  const coarseness = coarsenessOf(ratio);
  const stream = await encode(image, ratio, coarseness);
  const isFilled = stream.length >= (FILLED * image.pixels.length) / ratio;
  return isFilled || coarseness === 1 ? stream : encode(image, ratio);
}

/** The same with the steps that any other image of that `quality` has, so that they can share a main header. */
export function encodeBlock(image: Image, quality?: number): Promise<Buffer> {
  return quality === undefined ? encode(image) : encode(image, ratioOf(quality), coarsenessOf(ratioOf(quality)));
}
