import { crc32 } from "node:zlib";
import { damaged } from "../errors.js";
import type { ByteSource } from "../formats/byte-source.js";
import { compareText, getOrAdd, sumOf } from "../util.js";
import { SparseBitmap } from "./bitmap.js";
import { type Component, componentKey, componentOfKey } from "./names/datasets.js";
import type { Geocell } from "./names/geocell.js";
import { tileFileAt } from "./names/tile-file.js";
import { isVectorDataset, kindOf } from "./vectors/components.js";
import { isEmptyTile, isPointList } from "./vectors/represented.js";

export const BITMAPS = "ExtMetadata/bitmaps.bin";

const STATES = ["full", "empty", "deleted"] as const;

/** The tiles that one version has of one component at one LOD in one geocell, in one state. */
export interface Plane {
  component: Component;
  lod: number;
  isGeoPackage: boolean;
  /** `empty` is a shapefile without shapes. */
  state: (typeof STATES)[number];
  tiles: SparseBitmap;
}

/** The world bitmap has a bit for each whole degree, in rows from the south pole. A geocell's is at its south-west corner. */
export const WORLD_BYTES = (180 * 360) / 8;

export function worldBit({ south, west }: Geocell): number {
  return (south + 90) * 360 + west + 180;
}

export function setBit(world: Uint8Array, bit: number): void {
  world[bit >> 3] |= 1 << (bit & 7);
}

/** The planes of some files of one version, by `worldBit`. A vector tile counts by the file with its geometry. */
export function planesOf(given: Iterable<{ path: string; size: number }>): Map<number, Plane[]> {
  const files = [...given];
  const present = new Set(files.filter(({ path, size }) => size > 0 && isPointList(path)).map(({ path }) => path));
  const cells = new Map<number, Map<string, Plane>>();
  for (const { path, size } of files) {
    const file = /\.(shx|dbf|dbt)$/.test(path) ? undefined : tileFileAt(path);
    if (!file || file.suffix) continue;
    const { tile, component, extension } = file;
    if (isVectorDataset(component.dataset) && !(kindOf(component) && /^(shp|gpkg)$/.test(extension))) continue;
    const isGeoPackage = extension === "gpkg";
    const state = STATES[size === 0 ? 2 : Number(extension === "shp" && isEmptyTile(file, size, present))];
    const planes = getOrAdd(cells, worldBit(tile), () => new Map<string, Plane>());
    const create = (): Plane => ({ component, lod: tile.lod, isGeoPackage, state, tiles: new SparseBitmap() });
    getOrAdd(planes, `${componentKey(component)} ${tile.lod} ${extension} ${state}`, create).tiles.set(
      tile.uref,
      tile.rref,
    );
  }
  return new Map(
    [...cells]
      .sort(([a], [b]) => a - b)
      .map(([bit, planes]) => [bit, [...planes].sort(([a], [b]) => compareText(a, b)).map(([, plane]) => plane)]),
  );
}

const MAGIC = "GCB1";
const [HEAD, ENTRY, PLANE, BLOCK] = [MAGIC.length + 4 + WORLD_BYTES, 12, 10, 16];

function encodePlanes(planes: readonly Plane[]): Buffer {
  const bytes = Buffer.alloc(sumOf(planes, ({ tiles }) => PLANE + BLOCK * tiles.blocks.size));
  let at = 0;
  for (const { component, lod, isGeoPackage, state, tiles } of planes) {
    at = bytes.writeInt8(lod, bytes.writeUInt32LE(componentKey(component), at));
    at = bytes.writeUInt32LE(tiles.blocks.size, bytes.writeUInt8(STATES.indexOf(state) + 4 * Number(isGeoPackage), at));
    for (const [key, bits] of [...tiles.blocks].sort(([a], [b]) => a - b))
      at = bytes.writeBigUInt64LE(bits, bytes.writeBigUInt64LE(BigInt(key), at));
  }
  return bytes;
}

/** Undefined for a version without tiles. docs/format.md has the layout. */
export function encodeBitmaps(files: Iterable<{ path: string; size: number }>): Buffer | undefined {
  const cells = planesOf(files);
  if (cells.size === 0) return undefined;
  const head = Buffer.alloc(HEAD + ENTRY * cells.size);
  const world = head.subarray(HEAD - WORLD_BYTES, HEAD);
  let offset = head.length;
  const records = [...cells].map(([bit, planes], n) => {
    const record = encodePlanes(planes);
    setBit(world, bit);
    [offset, record.length, crc32(record)].forEach((word, i) => head.writeUInt32LE(word, HEAD + ENTRY * n + 4 * i));
    offset += record.length;
    return record;
  });
  head.writeUInt32LE(crc32(world), head.write(MAGIC));
  return Buffer.concat([head, ...records]);
}

/** Reads only the geocells that are asked for. */
export class BitmapFile {
  readonly world: Buffer;

  constructor(private readonly source: ByteSource) {
    const head = source.read(0, HEAD);
    this.world = head.subarray(HEAD - WORLD_BYTES);
    if (head.toString("latin1", 0, 4) !== MAGIC || head.readUInt32LE(4) !== crc32(this.world))
      throw damaged(source.name, "its checksum is wrong");
  }

  planesIn(cell: Geocell): Plane[] {
    const [{ world, source }, bit] = [this, worldBit(cell)];
    if (!(world[bit >> 3] & (1 << (bit & 7)))) return [];
    let rank = 0;
    for (let at = 0; at <= bit >> 3; at++)
      for (let rest = at < bit >> 3 ? world[at] : world[at] & ((1 << (bit & 7)) - 1); rest > 0; rest &= rest - 1)
        rank++;
    const entry = source.read(HEAD + ENTRY * rank, ENTRY);
    const bytes = source.read(entry.readUInt32LE(0), entry.readUInt32LE(4));
    if (bytes.length === 0 || crc32(bytes) !== entry.readUInt32LE(8))
      throw damaged(source.name, "its checksum is wrong");
    const planes: Plane[] = [];
    for (let at = 0; at < bytes.length;) {
      const [tiles, flags] = [new SparseBitmap(), bytes[at + 5]];
      planes.push({
        component: componentOfKey(bytes.readUInt32LE(at)),
        lod: bytes.readInt8(at + 4),
        isGeoPackage: flags >= 4,
        state: STATES[flags & 3],
        tiles,
      });
      const end = at + PLANE + BLOCK * bytes.readUInt32LE(at + 6);
      for (at += PLANE; at < end; at += BLOCK)
        tiles.blocks.set(Number(bytes.readBigUInt64LE(at)), bytes.readBigUInt64LE(at + 8));
    }
    return planes;
  }
}
