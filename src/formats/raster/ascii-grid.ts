import { GeocellError, damaged } from "../../errors.js";
import type { ByteSource } from "../byte-source.js";
import { type BlockCache, MAX_BLOCK_BYTES, type Raster, readBlocks } from "./raster.js";

const [HEAD_BYTES, CHUNK_BYTES] = [2048, 1 << 22];

/** Some are written with a decimal comma. */
function numberOf(text: string): number {
  return Number(text.replace(",", "."));
}

function readValues(source: ByteSource, start: number, count: number): Float32Array {
  const values = new Float32Array(count);
  let [filled, rest] = [0, ""];
  for (let at = start; at < source.size && filled < count; at += CHUNK_BYTES) {
    const words = (rest + source.read(at, Math.min(CHUNK_BYTES, source.size - at)).toString("latin1")).split(/\s+/);
    rest = at + CHUNK_BYTES < source.size ? (words.pop() ?? "") : "";
    for (const word of words) {
      if (word === "" || filled === count) continue;
      const value = numberOf(word);
      if (Number.isNaN(value) && !/^-?(nan|null)$/i.test(word))
        throw damaged(source.name, `its value ${filled + 1} is not a number`);
      values[filled++] = value;
    }
  }
  if (filled < count) throw damaged(source.name, `it ends after ${filled} of its ${count} values`);
  return values;
}

/** Esri's grid as text: lines of names and numbers, and then the values in rows from the north. Its `.prj` gives its system. */
export function reader(source: ByteSource, cache?: BlockCache): Raster {
  const { name, size } = source;
  const text = source.read(0, Math.min(size, HEAD_BYTES)).toString("latin1");
  const head = /^(?:\xef\xbb\xbf)?(?:\s*(?!nan\b|null\b)[a-z_]+[ \t]+\S+)+/i.exec(text)?.[0] ?? "";
  const fields = new Map(
    [...head.matchAll(/([a-z_]+)[ \t]+(\S+)/gi)].map(([, key, value]) => [key.toLowerCase(), numberOf(value)]),
  );
  const field = (...keys: string[]): number =>
    keys.map((key) => fields.get(key)).find((value) => value !== undefined) ?? NaN;
  const [width, height, dx, dy] = [field("ncols"), field("nrows"), field("cellsize", "dx"), field("cellsize", "dy")];
  const west = fields.get("xllcorner") ?? field("xllcenter") - dx / 2;
  const south = fields.get("yllcorner") ?? field("yllcenter") - dy / 2;
  if (
    ![width, height].every((side) => Number.isInteger(side) && side > 0) ||
    !(dx > 0 && dy > 0) ||
    !Number.isFinite(west + south)
  )
    throw damaged(name, "its header gives no size, corner or cell size");
  if (width * height > size)
    throw damaged(name, `it ends at byte ${size}, and its ${width} by ${height} values need more`);
  if (4 * width * height > MAX_BLOCK_BYTES)
    throw new GeocellError(
      "refused",
      `${name}: it is too large to be read whole; convert it with gdal_translate -of GTiff`,
    );
  const get = (): Promise<{ samples: Float32Array[]; width: number }> => {
    const samples = (cache?.get(name) as Float32Array[] | undefined) ?? [
      readValues(source, head.length, width * height),
    ];
    cache?.set(name, samples);
    return Promise.resolve({ samples, width });
  };
  return {
    width,
    height,
    channels: [{ format: "float", bits: 32 }],
    georeference: { transform: [west, dx, 0, south + height * dy, 0, -dy], keys: {} },
    isMonolithic: true,
    read: (window) => readBlocks({ width, height, channels: 1, get }, window, Math.fround(field("nodata_value"))),
  };
}
