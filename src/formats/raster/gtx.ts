import { damaged } from "../../errors.js";
import type { ByteSource } from "../byte-source.js";
import { type Raster, readBlocks } from "./raster.js";

const HEADER_BYTES = 40;
const VOID = Math.fround(-88.8888);

/** NOAA's format for geoid grids: an origin, steps and a size, and big-endian floats in rows from the south. */
export function reader(source: ByteSource): Raster {
  const head = source.read(0, HEADER_BYTES);
  const [south, west, dy, dx] = [0, 8, 16, 24].map((at) => head.readDoubleBE(at));
  const [height, width] = [head.readInt32BE(32), head.readInt32BE(36)];
  if (!(width > 0 && height > 0 && HEADER_BYTES + 4 * width * height === source.size))
    throw damaged(source.name, "its size is not that of the GTX grid that its header describes");
  const get = (_: number, row: number): Promise<{ samples: Float32Array[]; width: number }> => {
    const bytes = new Uint8Array(source.read(HEADER_BYTES + 4 * width * (height - 1 - row), 4 * width));
    Buffer.from(bytes.buffer).swap32();
    return Promise.resolve({ samples: [new Float32Array(bytes.buffer)], width });
  };
  return {
    width,
    height,
    channels: [{ format: "float", bits: 32 }],
    georeference: {
      transform: [west - dx / 2, dx, 0, south + (height - 0.5) * dy, 0, -dy],
      keys: { GTModelTypeGeoKey: 2, GeographicTypeGeoKey: 4326 },
    },
    read: (window) => readBlocks({ width, height: 1, channels: 1, get }, window, VOID),
  };
}
