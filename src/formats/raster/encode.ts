import { encode as encodePng } from "fast-png";
import { encode as encodeJpeg } from "jpeg-js";
import type { Image } from "./image.js";

export interface EncodedImage {
  bytes: Uint8Array;
  mimeType: "image/png" | "image/jpeg";
  hasAlpha: boolean;
  /** Whether most of what shows is faint, as glass is, so that a cutoff would take it away. */
  isFaint?: boolean;
}

const QUALITY = 94;
const SOLID = 128;
/** Up to so many pixels JPEG saves little, and its blocks show when the image is magnified. */
const SMALL = 70 * 70;

/** As a browser can read it: JPEG, or PNG for what is small or partly clear. */
export function encodeImage({ width, height, channels, pixels }: Image): EncodedImage {
  const data = new Uint8Array(width * height * 4);
  const step = channels < 3 ? 0 : 1;
  let hasAlpha = false;
  let faint = 0;
  let solid = 0;
  for (let from = 0, to = 0; to < data.length; from += channels, to += 4) {
    data[to] = pixels[from];
    data[to + 1] = pixels[from + step];
    data[to + 2] = pixels[from + 2 * step];
    data[to + 3] = channels % 2 === 0 ? pixels[from + channels - 1] : 255;
    hasAlpha ||= data[to + 3] < 255;
    if (data[to + 3] >= SOLID) solid++;
    else if (data[to + 3] > 0) faint++;
  }
  return hasAlpha || width * height <= SMALL
    ? { bytes: encodePng({ width, height, data }), mimeType: "image/png", hasAlpha, isFaint: faint > 9 * solid }
    : { bytes: encodeJpeg({ width, height, data }, QUALITY).data, mimeType: "image/jpeg", hasAlpha };
}
