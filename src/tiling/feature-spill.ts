/** Features on their way from a source to their geocells. */
import { type Path, type Shape, allocate, vertexCount } from "../geometry/path.js";
import { type Attributes, type FeatureSource, type SourceClass, isSameClass } from "../store/vectors/feature.js";
import { viewOf } from "../util.js";
import { type Chunk, SpillWriter, bytesOfChunk } from "../spill.js";
import type { Placed } from "./placed.js";

export type Sourced = Placed & { source: FeatureSource };

/** What a run of features has in common. It is written only where it differs from the geocell's feature before. */
type Head = Pick<Placed, "component" | "material"> & SourceClass;

type Extras = Pick<Placed, "part" | "extent" | "modelLods">;

/** Everything of a feature but its coordinates. */
type Entry = [
  /** The bytes that each vertex takes. */
  packing: number,
  sizes: number[],
  id: number,
  attributes: Attributes,
  own: FeatureSource["attributes"] | null,
  Extras?,
  Head?,
];

function fitsHead(head: Head | undefined, { component, material, source }: Sourced): boolean {
  return head?.component === component && head.material === material && isSameClass(head, source);
}

/** The bytes of a vertex: x and y in single precision, the same in double precision, and with z. */
const [SINGLE, FLAT, WHOLE] = [8, 16, 24];

/** The smallest that loses nothing. Most VPF is in single precision and has no heights, and so takes a third of the disk. */
function packingOf(shape: Shape): number {
  let packing = SINGLE;
  for (let p = 0; p < shape.length; p++) {
    const path = shape[p];
    for (let i = 0; i < path.length; i += 3) {
      if (!Object.is(path[i + 2], 0)) return WHOLE;
      if (Math.fround(path[i]) !== path[i] || Math.fround(path[i + 1]) !== path[i + 1]) packing = FLAT;
    }
  }
  return packing;
}

function sizeOf(path: Path): number {
  return path.length / 3;
}

function putPath(view: DataView, start: number, path: Path, packing: number): void {
  for (let i = 0, at = start; i < path.length; i += 3, at += packing) {
    if (packing === SINGLE) {
      view.setFloat32(at, path[i], true);
      view.setFloat32(at + 4, path[i + 1], true);
    } else for (let k = 0; k * 8 < packing; k++) view.setFloat64(at + k * 8, path[i + k], true);
  }
}

function pathAt(view: DataView, start: number, vertices: number, packing: number): Path {
  const path = allocate(vertices * 3);
  for (let i = 0, at = start; i < path.length; i += 3, at += packing) {
    if (packing === SINGLE) {
      path[i] = view.getFloat32(at, true);
      path[i + 1] = view.getFloat32(at + 4, true);
    } else for (let k = 0; k * 8 < packing; k++) path[i + k] = view.getFloat64(at + k * 8, true);
  }
  return path;
}

/** Sorts features by geocell. A record is the length of an `Entry` as JSON, that text, and the coordinates. */
export class FeatureSpill extends SpillWriter {
  private readonly heads = new Map<string, Head>();

  add(cell: string, feature: Sourced): void {
    const { shape, component, material, attributes, source, part, extent, modelLods } = feature;
    const packing = packingOf(shape);
    const entry: Entry = [packing, shape.map(sizeOf), source.id, attributes, source.attributes];
    if (part ?? extent ?? modelLods) entry[5] = { part, extent, modelLods };
    if (!fitsHead(this.heads.get(cell), feature)) {
      const { database, library, coverage } = source;
      entry[5] ??= {};
      this.heads.set(cell, (entry[6] = { component, material, database, library, coverage, class: source.class }));
    }
    const json = JSON.stringify(entry);
    const room = this.reserve(cell, 4 + json.length * 3 + vertexCount(shape) * packing);
    const jsonBytes = room.page.write(json, room.used + 4);
    room.view.setUint32(room.used, jsonBytes, true);
    let at = room.used + 4 + jsonBytes;
    for (let i = 0; i < shape.length; at += sizeOf(shape[i++]) * packing) putPath(room.view, at, shape[i], packing);
    this.advance(room, at);
  }
}

/** The features in a geocell's chunks, which must be in the order of their writing. */
export function readChunks(chunks: readonly Chunk[]): Placed[] {
  const features: Placed[] = [];
  let head: Head | undefined;
  for (const chunk of chunks) {
    const bytes = bytesOfChunk(chunk);
    const view = viewOf(bytes);
    for (let at = 0; at < bytes.length;) {
      const start = at + 4;
      at = start + view.getUint32(at, true);
      const entry = JSON.parse(bytes.toString("utf8", start, at)) as Entry;
      const { 0: packing, 1: sizes, 2: id, 3: attributes, 4: own } = entry;
      const extras = entry.length > 5 ? entry[5] : undefined;
      if (entry.length > 6) head = entry[6];
      if (!head) throw new Error(`${chunk.file} is read from the middle of a geocell`);
      const { component, material, database, library, coverage } = head;
      // An array that is pushed to takes room for 17 paths.
      const shape: Shape = new Array<Path>(sizes.length);
      for (let i = 0; i < sizes.length; at += sizes[i++] * packing) shape[i] = pathAt(view, at, sizes[i], packing);
      features.push({
        component,
        material,
        shape,
        attributes,
        source: { database, library, coverage, class: head.class, id, attributes: own ?? undefined },
        part: extras?.part,
        extent: extras?.extent,
        modelLods: extras?.modelLods,
      });
    }
  }
  return features;
}
