import { damaged } from "../../errors.js";

/** Eight-bit pixels from the top left, with their channels together: grey or RGB, and then perhaps alpha. */
export interface Image {
  width: number;
  height: number;
  channels: number;
  pixels: Uint8Array;
}

/** 8,192 by 8,192, which is the most that image generators take, and 256 MB in memory. */
export const MAX_PIXELS = 1 << 26;

export function checkPixels(width: number, height: number, file: string): void {
  if (width * height === 0 || width * height > MAX_PIXELS)
    throw damaged(file, `it is ${width} by ${height}, and an image may have from 1 to ${MAX_PIXELS} pixels`);
}

/** For each new pixel along one side: the first old one that it covers, and its share of each. */
function sharesOf(from: number, to: number): { first: number; weights: number[] }[] {
  const span = Math.max(from / to, 1);
  return Array.from({ length: to }, (_, i) => {
    const middle = ((i + 0.5) * from) / to;
    const [low, high] = [Math.max(middle - span / 2, 0), Math.min(middle + span / 2, from)];
    const first = Math.floor(low);
    const share = (_: unknown, k: number): number =>
      (Math.min(first + k + 1, high) - Math.max(first + k, low)) / (high - low);
    return { first, weights: Array.from({ length: Math.ceil(high) - first }, share) };
  });
}

/** Each pixel is the mean of what it covers. Colour counts by its alpha, so that what is clear does not tint the rest. */
export function resized(image: Image, width: number, height: number): Image {
  if (width === image.width && height === image.height) return image;
  const { channels, pixels } = image;
  const out = new Uint8Array(width * height * channels);
  const colours = channels % 2 === 0 ? channels - 1 : channels;
  const [columns, rows] = [sharesOf(image.width, width), sharesOf(image.height, height)];
  const sums = new Float64Array(channels);
  let to = 0;
  for (const row of rows) {
    for (const column of columns) {
      let total = 0;
      for (let y = 0; y < row.weights.length; y++) {
        let from = ((row.first + y) * image.width + column.first) * channels;
        for (let x = 0; x < column.weights.length; x++, from += channels) {
          const share = row.weights[y] * column.weights[x];
          const weight = colours < channels ? share * (pixels[from + colours] + 1e-3) : share;
          for (let c = 0; c < colours; c++) sums[c] += pixels[from + c] * weight;
          total += weight;
        }
      }
      for (let c = 0; c < channels; c++) {
        out[to++] = Math.round(c < colours ? sums[c] / total : total);
        sums[c] = 0;
      }
    }
  }
  return { width, height, channels, pixels: out };
}

/** The image, and then each half of it down to one pixel. */
export function* mipmapsOf(image: Image): Generator<Image> {
  for (let level = image; ; level = resized(level, Math.ceil(level.width / 2), Math.ceil(level.height / 2))) {
    yield level;
    if (level.width * level.height === 1) return;
  }
}

/** Clear where its alpha, from 0 to 1, is below `cutoff`, and opaque elsewhere. With 0 it has no alpha any more. */
export function withCutoff(image: Image, cutoff: number | undefined): Image {
  const { channels, pixels } = image;
  if (cutoff === undefined || channels % 2 === 1) return image;
  const isAlpha = (i: number): boolean => i % channels === channels - 1;
  if (cutoff === 0) return { ...image, channels: channels - 1, pixels: pixels.filter((_, i) => !isAlpha(i)) };
  return { ...image, pixels: pixels.map((value, i) => (isAlpha(i) ? 255 * Number(value >= 255 * cutoff) : value)) };
}
