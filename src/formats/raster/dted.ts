import { damaged } from "../../errors.js";
import type { ByteSource } from "../byte-source.js";
import { type BlockCache, type Raster, readBlocks } from "./raster.js";

/** MIL-PRF-89020: a user header, a data set identification, an accuracy record, and then a record for each meridian. */
const [UHL, DSI, ACC] = [80, 648, 2700];
const [SENTINEL, VOID] = [0xaa, -32767];
const DATUMS: Partial<Record<string, number>> = { WGS72: 4322 };

/** `DDDMMSSH`. */
function degreesOf(text: string): number {
  const [, degrees, minutes, seconds, side] = /^(\d{3})(\d\d)(\d\d)([NSEW])$/.exec(text) ?? [];
  return (Number(degrees) + Number(minutes) / 60 + Number(seconds) / 3600) * (/[SW]/.test(side) ? -1 : 1);
}

export function reader(source: ByteSource, cache?: BlockCache): Raster {
  const { name } = source;
  // Files from tape begin with up to two labels.
  const start = [0, UHL, 2 * UHL].find((at) => source.read(at, 3).toString("latin1") === "UHL") ?? 0;
  const head = source.read(start, UHL + DSI).toString("latin1");
  const [west, south] = [degreesOf(head.slice(4, 12)), degreesOf(head.slice(12, 20))];
  const [dx, dy] = [20, 24].map((at) => Number(head.slice(at, at + 4)) / 36000);
  const [width, height] = [47, 51].map((at) => Number(head.slice(at, at + 4)));
  if (
    !head.startsWith("UHL") ||
    Number.isNaN(west + south) ||
    ![dx, dy, width, height].every((value) => value > 0) ||
    !Number.isInteger(width * height)
  )
    throw damaged(name, "its DTED header gives no origin, intervals or size");
  const [first, recordBytes] = [start + UHL + DSI + ACC, 12 + 2 * height];
  // A partial cell leaves out whole records, and each that is there gives its column.
  const records = Math.min((source.size - first) / recordBytes, width);
  if (!Number.isInteger(records) || records < 1)
    throw damaged(name, `it ends at byte ${source.size}, and its ${width} by ${height} posts need more`);

  const decode = (): Int16Array => {
    const [bytes, posts] = [source.read(first, records * recordBytes), new Int16Array(width * height).fill(VOID)];
    for (let record = 0; record < records; record++) {
      const [from, end] = [record * recordBytes, (record + 1) * recordBytes - 4];
      const column = records === width ? record : bytes.readUInt16BE(from + 4);
      let sum = 0;
      for (let at = from; at < end; at++) sum += bytes[at];
      if (bytes[from] !== SENTINEL || sum !== bytes.readUInt32BE(end) || column >= width)
        throw damaged(name, `the checksum of its column ${column} is wrong`);
      for (let row = height - 1, at = from + 8; row >= 0; row--, at += 2) {
        // A sign and a magnitude. Some producers write two's complement, which gives depths that no sea has.
        const magnitude = ((bytes[at] & 127) << 8) | bytes[at + 1];
        posts[row * width + column] =
          bytes[at] < 128 ? magnitude : magnitude > 16000 && -magnitude !== VOID ? magnitude - 32768 : -magnitude;
      }
    }
    return posts;
  };
  const get = (): Promise<{ samples: Int16Array[]; width: number }> => {
    const samples = (cache?.get(name) as Int16Array[] | undefined) ?? [decode()];
    cache?.set(name, samples);
    return Promise.resolve({ samples, width });
  };
  const vertical = head.slice(UHL + 141, UHL + 144).trim();
  return {
    width,
    height,
    channels: [{ format: "int", bits: 16 }],
    georeference: {
      transform: [west - dx / 2, dx, 0, south + (height - 0.5) * dy, 0, -dy],
      keys: { GTModelTypeGeoKey: 2, GeographicTypeGeoKey: DATUMS[head.slice(UHL + 144, UHL + 149)] ?? 4326 },
    },
    heights: { above: "geoid", name: vertical === "E96" ? "the EGM96 geoid" : "mean sea level" },
    markings: [{ securityClass: /[TSCRU]/.exec(head[UHL + 3])?.[0] }],
    isMonolithic: true,
    isWholeCell: true,
    remark: records < width ? `it is a partial cell, with ${records} of its ${width} columns` : undefined,
    read: (window) => readBlocks({ width, height, channels: 1, get }, window, VOID),
  };
}
