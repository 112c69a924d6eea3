import { viewOf } from "../util.js";
import { type Kind, type Path, type Shape, allocate, vertexCount } from "./path.js";

/** One point, line or polygon. */
export interface Figure {
  kind: Kind;
  shape: Shape;
}

const TYPES: Record<Kind, number> = { point: 1, line: 2, area: 3 };
const KINDS = [undefined, "point", "line", "area"] as const;
const [MULTI, COLLECTION, WITH_Z] = [3, 7, 1000];
/** A polyhedral surface and a TIN are written as collections are, and a triangle as a polygon is. */
const FLAT_SURFACES: Partial<Record<number, number>> = { 15: COLLECTION, 16: COLLECTION, 17: TYPES.area };
const MAX_NESTING = 32;

/** The type that holds some figures: lines and polygons are always many, and points if there are several. */
export function wkbTypeOf(figures: readonly Figure[]): number {
  const [{ kind }] = figures;
  if (figures.some((each) => each.kind !== kind)) return COLLECTION;
  return TYPES[kind] + (kind === "point" && figures.length === 1 ? 0 : MULTI);
}

export function wkbSize(figures: readonly Figure[], hasZ: boolean, type: number): number {
  let size = type > MULTI ? 9 : 0;
  for (const { kind, shape } of figures)
    size +=
      (kind === "area" ? 9 : 5) + (kind === "point" ? 0 : 4 * shape.length) + vertexCount(shape) * (hasZ ? 24 : 16);
  return size;
}

/** Writes ISO well-known binary from `start`, and returns its end. Rings keep their direction. */
export function putWkb(
  bytes: Uint8Array,
  start: number,
  figures: readonly Figure[],
  hasZ: boolean,
  type: number,
): number {
  const view = viewOf(bytes);
  let at = start;
  const word = (value: number): void => {
    view.setUint32((at += 4) - 4, value, true);
  };
  const begin = (own: number): void => {
    bytes[at++] = 1;
    word(own + (hasZ ? WITH_Z : 0));
  };
  if (type > MULTI) {
    begin(type);
    word(figures.length);
  }
  for (const { kind, shape } of figures) {
    begin(TYPES[kind]);
    if (kind === "area") word(shape.length);
    for (const path of shape) {
      if (kind !== "point") word(path.length / 3);
      at = putPath(view, at, path, hasZ);
    }
  }
  return at;
}

export function toWkb(figures: readonly Figure[], hasZ: boolean, type = wkbTypeOf(figures)): Buffer {
  const bytes = Buffer.allocUnsafe(wkbSize(figures, hasZ, type));
  putWkb(bytes, 0, figures, hasZ, type);
  return bytes;
}

function putPath(view: DataView, at: number, path: Path, hasZ: boolean): number {
  for (let i = 0; i < path.length; i += 3, at += hasZ ? 24 : 16) {
    view.setFloat64(at, path[i], true);
    view.setFloat64(at + 8, path[i + 1], true);
    if (hasZ) view.setFloat64(at + 16, path[i + 2], true);
  }
  return at;
}

/** The buffer that was read last. Geometries mostly lie side by side in one, and a view of each would cost more than reading it. */
let lastView = new DataView<ArrayBufferLike>(new ArrayBuffer(0));

class WkbReader {
  readonly figures: Figure[] = [];
  private readonly view: DataView;
  private readonly end: number;
  private at: number;

  constructor({ buffer, byteOffset, length }: Uint8Array) {
    if (lastView.buffer !== buffer) lastView = new DataView(buffer);
    this.view = lastView;
    this.at = byteOffset;
    this.end = byteOffset + length;
  }

  read(depth: number): void {
    const little = this.view.getUint8(this.take(1)) === 1;
    const code = this.word(little);
    const given = (code & 0xffff) % 1000;
    const type = FLAT_SURFACES[given] ?? given;
    const dimensions = Math.floor((code & 0xffff) / 1000);
    const hasZ = dimensions % 2 === 1 || code >>> 31 === 1;
    const size = 16 + 8 * (Number(hasZ) + Number(dimensions >= 2 || (code & 0x40000000) !== 0));
    if (code & 0x20000000) this.word(little);
    if (type < 1 || type > COLLECTION || depth > MAX_NESTING)
      throw new RangeError(`its geometry has curves or surfaces (type ${type}), or is nested too deeply`);
    const kind = KINDS.at(type);
    if (kind === undefined) {
      for (let left = this.word(little); left > 0; left--) this.read(depth + 1);
    } else if (kind === "area") {
      const rings: Shape = [];
      for (let left = this.word(little); left > 0; left--) rings.push(this.path(this.word(little), size, hasZ, little));
      if (rings.at(0)?.length) this.figures.push({ kind, shape: rings.filter(hasVertices) });
    } else {
      const path = this.path(kind === "point" ? 1 : this.word(little), size, hasZ, little);
      if (kind === "point" ? !Number.isNaN(path[0]) : hasVertices(path)) this.figures.push({ kind, shape: [path] });
    }
  }

  private take(size: number): number {
    const start = this.at;
    if (start + size > this.end) throw new RangeError("its geometry is cut short");
    this.at += size;
    return start;
  }

  private word(little: boolean): number {
    return this.view.getUint32(this.take(4), little);
  }

  private path(count: number, size: number, hasZ: boolean, little: boolean): Path {
    const { view } = this;
    let from = this.take(count * size);
    const path = allocate(count * 3);
    for (let i = 0; i < path.length; i += 3, from += size) {
      path[i] = view.getFloat64(from, little);
      path[i + 1] = view.getFloat64(from + 8, little);
      path[i + 2] = hasZ ? view.getFloat64(from + 16, little) : NaN;
    }
    return path;
  }
}

function hasVertices(path: Path): boolean {
  return path.length > 0;
}

/** Reads the ISO and the extended form. A missing height is NaN, and empty parts are left out. It throws a RangeError. */
export function fromWkb(bytes: Uint8Array): Figure[] {
  const reader = new WkbReader(bytes);
  reader.read(0);
  return reader.figures;
}

/** The parts of a geometry that may be damaged, or what is wrong with it. */
export function figuresOfWkb(bytes: Uint8Array): Figure[] | string {
  try {
    return fromWkb(bytes);
  } catch (error) {
    if (error instanceof RangeError) return error.message;
    throw error;
  }
}
