import { damaged } from "../../errors.js";
import { type Box, boxOf, covers, union } from "../../geometry/box.js";
import { nestAnyRings } from "../../geometry/dissolve.js";
import { type Kind, type Path, type Shape, closed, vertexCount } from "../../geometry/path.js";
import { joined, viewOf } from "../../util.js";
import { type ByteSource, bufferSource } from "../byte-source.js";

const FILE_CODE = 9994;
const VERSION = 1000;
export const HEADER_SIZE = 100;
const TYPES: Record<Kind, number> = { point: 1, line: 3, area: 5 };
const MULTIPOINT = 8;
export const MULTIPATCH = 31;
/** A type with heights is the plain type plus this; one with measures only is the plain type plus twice this. */
const WITH_Z = 10;

function typeOf(kind: Kind, hasZ: boolean): number {
  return TYPES[kind] + (hasZ ? WITH_Z : 0);
}

function contentSize(kind: Kind, shape: Shape, hasZ: boolean): number {
  if (shape.length === 0) return 4;
  if (kind === "point") return hasZ ? 36 : 20;
  return 44 + shape.length * 4 + vertexCount(shape) * (hasZ ? 24 : 16) + (hasZ ? 16 : 0);
}

function heightRange(paths: readonly Path[]): [low: number, high: number] {
  let low = Infinity;
  let high = -Infinity;
  for (const path of paths) {
    for (let i = 2; i < path.length; i += 3) {
      low = Math.min(low, path[i]);
      high = Math.max(high, path[i]);
    }
  }
  return [low, high];
}

function putDoubles(view: DataView, at: number, values: readonly number[]): number {
  for (let i = 0; i < values.length; i++) view.setFloat64(at + i * 8, values[i], true);
  return at + values.length * 8;
}

function putParts(view: DataView, at: number, shape: Shape, hasZ: boolean): void {
  view.setInt32(at, shape.length, true);
  view.setInt32(at + 4, vertexCount(shape), true);
  at += 8;
  for (let part = 0, first = 0; part < shape.length; first += shape[part++].length / 3, at += 4) {
    view.setInt32(at, first, true);
  }
  for (let part = 0; part < shape.length; part++) at = putPositions(view, at, shape[part]);
  if (hasZ) putHeights(view, at, shape);
}

function putPositions(view: DataView, at: number, path: Path): number {
  for (let i = 0; i < path.length; i += 3, at += 16) {
    view.setFloat64(at, path[i], true);
    view.setFloat64(at + 8, path[i + 1], true);
  }
  return at;
}

function putHeights(view: DataView, at: number, shape: Shape): void {
  at = putDoubles(view, at, heightRange(shape));
  for (const path of shape) for (let i = 2; i < path.length; i += 3, at += 8) view.setFloat64(at, path[i], true);
}

/** Writes the records, and their places into the index. Returns a box round them all. */
function putRecords(
  view: DataView,
  index: DataView,
  kind: Kind,
  shapes: readonly Shape[],
  hasZ: boolean,
): Box | undefined {
  let bounds: Box | undefined;
  for (let n = 0, at = HEADER_SIZE; n < shapes.length; n++) {
    const shape = shapes[n];
    const size = contentSize(kind, shape, hasZ);
    index.setInt32(HEADER_SIZE + n * 8, at / 2);
    index.setInt32(HEADER_SIZE + n * 8 + 4, size / 2);
    view.setInt32(at, n + 1);
    view.setInt32(at + 4, size / 2);
    if (shape.length > 0) {
      const box = boxOf(shape);
      bounds = union(bounds, box);
      view.setInt32(at + 8, typeOf(kind, hasZ), true);
      if (kind === "point") putDoubles(view, at + 12, hasZ ? [box[0], box[1], shape[0][2]] : [box[0], box[1]]);
      else putParts(view, putDoubles(view, at + 12, box), shape, hasZ);
    }
    at += 8 + size;
  }
  return bounds;
}

/** A shape without paths is a null shape. */
export function writeShp(kind: Kind, shapes: readonly Shape[], hasZ: boolean): { shp: Buffer; shx: Buffer } {
  let length = HEADER_SIZE;
  for (let n = 0; n < shapes.length; n++) length += 8 + contentSize(kind, shapes[n], hasZ);
  const [shp, shx] = [Buffer.alloc(length), Buffer.alloc(HEADER_SIZE + shapes.length * 8)];
  const [view, index] = [viewOf(shp), viewOf(shx)];
  const bounds = putRecords(view, index, kind, shapes, hasZ);
  const ranges = bounds ? [...bounds, ...(hasZ ? heightRange(joined(shapes)) : [])] : [];
  for (const file of [view, index]) {
    file.setInt32(0, FILE_CODE);
    file.setInt32(24, file.byteLength / 2);
    file.setInt32(28, VERSION, true);
    file.setInt32(32, typeOf(kind, hasZ), true);
    putDoubles(file, 36, ranges);
  }
  return { shp, shx };
}

export interface ShpHeader {
  type: number;
  /** Undefined for a file of null shapes or of patches. */
  kind: Kind | undefined;
  hasZ: boolean;
  /** The file's length in bytes, as the header gives it. */
  length: number;
  bounds: Box;
}

/** Reads the header of a `.shp` or `.shx` file. */
export function readShpHeader(bytes: Buffer, file: string): ShpHeader {
  if (bytes.length < HEADER_SIZE || bytes.readInt32BE(0) !== FILE_CODE) throw damaged(file, "it is not a shapefile");
  const type = bytes.readInt32LE(32);
  const plain = type > 0 && type < 3 * WITH_Z ? type % WITH_Z : 0;
  const kind = plain === MULTIPOINT ? "point" : (["point", "line", "area"] as const).find((k) => TYPES[k] === plain);
  if (!kind && type !== 0 && type !== MULTIPATCH) throw damaged(file, `${type} is not a shape type`);
  const at = (i: number): number => bytes.readDoubleLE(36 + i * 8);
  const length = bytes.readUInt32BE(24) * 2;
  return { type, kind, hasZ: type > WITH_Z && type < 2 * WITH_Z, length, bounds: [at(0), at(1), at(2), at(3)] };
}

function readRecord(view: DataView, start: number, end: number, header: ShpHeader): Path[] | string {
  const type = view.getInt32(start, true);
  if (type === 0) return [];
  if (type !== header.type) return `its type is ${type} in a file of type ${header.type}`;
  const isPoint = type % WITH_Z === TYPES.point;
  const isMulti = type % WITH_Z === MULTIPOINT;
  const counts = start + (isPoint ? 4 : isMulti ? 40 : 44);
  if (counts > end) return "it is cut short";
  const total = isPoint ? 1 : view.getInt32(counts - 4, true);
  const parts = header.kind === "point" ? total : view.getInt32(counts - 8, true);
  const xy = counts + (header.kind === "point" ? 0 : parts * 4);
  const z = xy + total * 16 + (isPoint ? 0 : 16);
  if (total < 0 || parts < 0 || (header.hasZ ? z + total * 8 : xy + total * 16) > end) {
    return `it counts ${total} vertices, more than it has room for`;
  }
  const firstOf = (part: number): number =>
    part === parts ? total : header.kind === "point" ? part : view.getInt32(counts + part * 4, true);
  const paths: Path[] = [];
  for (let part = 0; part < parts; part++) {
    const [first, last] = [firstOf(part), firstOf(part + 1)];
    if (first < 0 || last <= first || last > total) return "its parts are empty or out of order";
    const path = new Float64Array((last - first) * 3);
    for (let v = first, i = 0; v < last; v++, i += 3) {
      path[i] = view.getFloat64(xy + v * 16, true);
      path[i + 1] = view.getFloat64(xy + v * 16 + 8, true);
      if (header.hasZ) path[i + 2] = view.getFloat64(z + v * 8, true) || 0;
      if (!Number.isFinite(path[i] + path[i + 1])) return "a coordinate is not a number";
    }
    paths.push(path);
  }
  return paths;
}

/** Where the records begin by a `.shx` file, if that is whole. */
export function recordStarts(shx: Buffer): number[] | undefined {
  if (shx.length < HEADER_SIZE || shx.readInt32BE(0) !== FILE_CODE || shx.readInt32BE(24) * 2 !== shx.length)
    return undefined;
  return Array.from({ length: (shx.length - HEADER_SIZE) >> 3 }, (_, i) => shx.readUInt32BE(HEADER_SIZE + i * 8) * 2);
}

/**
 * The paths of each record: its points, parts or rings, and none for a null shape. Without `starts` they follow each
 * other, which in a file that was edited they need not.
 */
export function readShp(bytes: Buffer, file: string, starts?: readonly number[]): ShpHeader & { records: Path[][] } {
  const source = bufferSource(bytes, file);
  const header = soundHeader(source);
  return { ...header, records: [...recordsOf(source, header, starts)] };
}

/** The header of a `.shp` whose records can be read. */
export function soundHeader(source: ByteSource): ShpHeader {
  const { name, size } = source;
  const header = readShpHeader(source.read(0, Math.min(size, HEADER_SIZE)), name);
  if (header.type === MULTIPATCH)
    throw damaged(
      name,
      "it holds MultiPatch shapes, which CDB 1.2 deprecates; convert it with ogr2ogr -nlt MULTIPOLYGONZ",
    );
  if (header.length > size || header.length < HEADER_SIZE)
    throw damaged(name, `its header promises ${header.length} bytes, but it has ${size}`);
  return header;
}

const WINDOW_BYTES = 1 << 18;

/** What `readShp` gives, one record at a time. */
export function* recordsOf(source: ByteSource, header: ShpHeader, starts?: readonly number[]): Generator<Path[]> {
  let view = viewOf(Buffer.alloc(0));
  let first = 0;
  const show = (start: number, end: number): void => {
    if (start >= first && end <= first + view.byteLength) return;
    first = start;
    view = viewOf(source.read(start, Math.min(Math.max(end - start, WINDOW_BYTES), header.length - start)));
  };
  let total = 0;
  for (let n = 0, at = starts?.[0] ?? HEADER_SIZE; starts ? n < starts.length : at < header.length; n++) {
    const hasHead = at >= HEADER_SIZE && at + 12 <= header.length;
    if (hasHead) show(at, at + 12);
    const end = hasHead ? at + 8 + view.getInt32(at + 4 - first) * 2 : Infinity;
    total += end - at;
    const fits = end <= header.length && end >= at + 12 && total <= header.length;
    if (fits) show(at, end);
    const record = fits ? readRecord(view, at + 8 - first, end - first, header) : "its length is wrong";
    if (typeof record === "string") throw damaged(`${source.name}, shape ${n + 1}`, record);
    yield record;
    at = starts?.at(n + 1) ?? end;
  }
}

/** A `.shp` as it is but for the box in its header, and an index that is made from it. */
export function reindexed(given: Buffer, file: string): { shp: Buffer; shx: Buffer } {
  const { records, bounds } = readShp(given, file);
  const shp = Buffer.from(given);
  const paths = joined(records);
  if (paths.length > 0 && !covers(bounds, boxOf(paths))) putDoubles(viewOf(shp), 36, boxOf(paths));
  const shx = Buffer.alloc(HEADER_SIZE + records.length * 8);
  shp.copy(shx, 0, 0, HEADER_SIZE);
  shx.writeInt32BE(shx.length / 2, 24);
  for (let entry = HEADER_SIZE, at = HEADER_SIZE; entry < shx.length; entry += 8) {
    const words = shp.readInt32BE(at + 4);
    shx.writeInt32BE(at / 2, entry);
    shx.writeInt32BE(words, entry + 4);
    at += 8 + 2 * words;
  }
  return { shp, shx };
}

/** Whether a header says that the shapes have measures. Anything below -1e38 stands for none. */
export function hasMeasures(shp: Buffer): boolean {
  return [84, 92].map((at) => shp.readDoubleLE(at)).some((measure) => measure !== 0 && Math.abs(measure) < 1e38);
}

/** The connected shapes that the paths of one record make. */
export function shapesOfRecord(kind: Kind, paths: Path[]): Shape[] {
  return kind === "area" ? nestAnyRings(paths.map(closed)) : paths.map((path) => [path]);
}
