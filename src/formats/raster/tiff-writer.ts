import type { Grid } from "../../geometry/sampling.js";
import { bytesOf, sumOf } from "../../util.js";
import type { Channel } from "./tiff-header.js";

const [ASCII, SHORT, LONG, DOUBLE, LONG8] = [2, 3, 4, 12, 16];
const SIZES: Record<number, number> = { [ASCII]: 1, [SHORT]: 2, [LONG]: 4, [DOUBLE]: 8, [LONG8]: 8 };
const FORMATS = { other: 4, uint: 1, int: 2, float: 3 };

type Entry = [tag: number, type: number, values: readonly number[]];

/** One image of a little-endian TIFF, without its pixels. */
export interface TiffLayout {
  grid: Grid;
  /** Whether values are at posts, and not the middles of cells. */
  isPosts: boolean;
  channels: readonly Channel[];
  compression: number;
  /** The side of its tiles, or the rows in its strips. */
  blocks: { tile: number } | { rows: number };
  /** Says that its heights are above the ellipsoid. */
  isEllipsoidal?: boolean;
  /** GeoTIFF keys as another file has them, in the place of those for WGS 84. */
  keys?: { directory: readonly number[]; doubles: readonly number[]; text: string };
  software?: string;
  description?: string;
  copyright?: string;
}

function textEntry(tag: number, text: string | undefined): Entry[] {
  return text === undefined ? [] : [[tag, ASCII, [...Buffer.from(`${text}\0`)]]];
}

function entriesOf(
  layout: TiffLayout,
  offsets: readonly number[],
  lengths: readonly number[],
  isBig: boolean,
): Entry[] {
  const { grid, isPosts, channels, compression, blocks, keys } = layout;
  const isColour = channels.length === 3;
  const others = isColour ? 0 : channels.length - 1;
  const shift = isPosts ? 0 : 0.5;
  const size = isBig ? LONG8 : LONG;
  const where: Entry[] =
    "tile" in blocks
      ? [
          [322, LONG, [blocks.tile]],
          [323, LONG, [blocks.tile]],
          [324, size, offsets],
          [325, size, lengths],
        ]
      : [
          [273, size, offsets],
          [278, LONG, [blocks.rows]],
          [279, size, lengths],
        ];
  const system = layout.isEllipsoidal ? 4979 : 4326;
  // Geographic, posts or cells, WGS 84, degrees.
  const ownKeys = [1, 1, 0, 4, 1024, 0, 1, 2, 1025, 0, 1, isPosts ? 2 : 1, 2048, 0, 1, system, 2054, 0, 1, 9102];
  const entries: Entry[] = [
    [256, LONG, [grid.width]],
    [257, LONG, [grid.height]],
    [258, SHORT, channels.map(({ bits }) => bits)],
    [259, SHORT, [compression]],
    [262, SHORT, [isColour ? 2 : 1]],
    ...textEntry(270, layout.description),
    [277, SHORT, [channels.length]],
    [284, SHORT, [1]],
    ...textEntry(305, layout.software),
    ...where,
    ...(others > 0 ? [[338, SHORT, Array<number>(others).fill(0)] satisfies Entry] : []),
    [339, SHORT, channels.map(({ format }) => FORMATS[format])],
    ...textEntry(33432, layout.copyright),
    [33550, DOUBLE, [grid.dx, grid.dy, 0]],
    [33922, DOUBLE, [0, 0, 0, grid.west - shift * grid.dx, grid.north + shift * grid.dy, 0]],
    [34735, SHORT, keys?.directory ?? ownKeys],
    ...(keys?.doubles.length ? [[34736, DOUBLE, keys.doubles] satisfies Entry] : []),
    ...textEntry(34737, keys?.text),
  ];
  return entries.sort(([a], [b]) => a - b);
}

function put(bytes: Buffer, at: number, type: number, value: number): void {
  if (type === DOUBLE) bytes.writeDoubleLE(value, at);
  else if (type === LONG8) bytes.writeBigUInt64LE(BigInt(value), at);
  else bytes.writeUIntLE(value, at, SIZES[type]);
}

/** The start of a file whose first directory is at `first`. */
export function tiffHead(first: number, isBig = false): Buffer {
  const head = Buffer.alloc(isBig ? 16 : 8);
  head.write(isBig ? "II+\0\x08" : "II*\0", "latin1");
  put(head, head.length / 2, isBig ? LONG8 : LONG, first);
  return head;
}

/** The directory of an image, to stand at `at`. With `hasNext`, another follows right after it. */
export function tiffDirectory(
  layout: TiffLayout,
  blocks: { offsets: readonly number[]; lengths: readonly number[] },
  { at, isBig = false, hasNext = false }: { at: number; isBig?: boolean; hasNext?: boolean },
): Buffer {
  const entries = entriesOf(layout, blocks.offsets, blocks.lengths, isBig);
  const [word, wordType, countType] = isBig ? [8, LONG8, LONG8] : [4, LONG, SHORT];
  const entryBytes = 4 + 2 * word;
  const room = ([, type, values]: Entry): number =>
    values.length * SIZES[type] > word ? Math.ceil((values.length * SIZES[type]) / 2) * 2 : 0;
  let beyond = SIZES[countType] + entries.length * entryBytes + word;
  const bytes = Buffer.alloc(beyond + sumOf(entries, room));
  put(bytes, 0, countType, entries.length);
  put(bytes, beyond - word, wordType, hasNext ? at + bytes.length : 0);
  for (const [n, entry] of entries.entries()) {
    const [[tag, type, values], start] = [entry, SIZES[countType] + n * entryBytes];
    put(bytes, start, SHORT, tag);
    put(bytes, start + 2, SHORT, type);
    put(bytes, start + 4, wordType, values.length);
    if (room(entry) > 0) put(bytes, start + 4 + word, wordType, at + beyond);
    const first = room(entry) > 0 ? beyond : start + 4 + word;
    values.forEach((value, i) => {
      put(bytes, first + i * SIZES[type], type, value);
    });
    beyond += room(entry);
  }
  return bytes;
}

/** A classic TIFF of images whose blocks are ready. */
export function writeTiff(images: readonly { layout: TiffLayout; blocks: readonly Uint8Array[] }[]): Buffer {
  let at = tiffHead(0).length;
  const placed = images.map(({ blocks }) => ({
    offsets: blocks.map(({ length }) => (at += length) - length),
    lengths: blocks.map(({ length }) => length),
  }));
  const padding = Buffer.alloc(at % 2);
  const head = tiffHead((at += padding.length));
  const directories = images.map(({ layout }, i) => {
    const directory = tiffDirectory(layout, placed[i], { at, hasNext: i + 1 < images.length });
    at += directory.length;
    return directory;
  });
  return Buffer.concat([head, ...images.flatMap(({ blocks }) => blocks), padding, ...directories]);
}

export function tiffWithKeys(keys: TiffLayout["keys"]): Buffer {
  const grid = { west: 0, north: 0, dx: 1, dy: 1, width: 1, height: 1 };
  const layout: TiffLayout = {
    grid,
    isPosts: false,
    channels: [{ format: "uint", bits: 8 }],
    compression: 1,
    blocks: { rows: 1 },
    keys,
  };
  return writeTiff([{ layout, blocks: [new Uint8Array(1)] }]);
}

/** Channels from 0 to 255, one after another for each pixel. */
export function interleaved(planes: readonly ArrayLike<number>[]): Uint8Array {
  const pixels = new Uint8ClampedArray(planes.length * planes[0].length);
  for (const [c, plane] of planes.entries()) spread(plane, pixels, c, planes.length);
  return bytesOf(pixels);
}

function spread(values: ArrayLike<number>, pixels: Uint8ClampedArray, first: number, step: number): void {
  for (let i = 0, to = first; i < values.length; i++, to += step) pixels[to] = values[i];
}
