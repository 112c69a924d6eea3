import { type Chunk, SpillWriter, bytesOfChunk } from "../../build/spill.js";
import { BLOB_HEAD, geometryBlob } from "../../formats/geopackage/writer.js";
import type { ClassKind } from "../../formats/vpf/schema.js";
import { type Figure, wkbTypeOf } from "../../geometry/wkb.js";
import type { SourceName } from "../../store/feature.js";
import { type Json, getOrAdd } from "../../util.js";

/** One feature on its way out. */
export interface Entry extends Partial<SourceName> {
  id?: number;
  /** The source's values, what its codes mean, and CDB's attributes. */
  own: Record<string, Json>;
  meant: Record<string, Json>;
  cdb: Record<string, Json | undefined>;
}

export const GROUPS = ["own", "meant", "cdb"] as const;

/** Kinds of value that a column has, as bits. */
export const [WHOLE, REAL, FLAG, TEXT] = [1, 2, 4, 8];

export interface ClassHead {
  coverage: string;
  name: string;
  kind: ClassKind;
  description: string;
  /** False for the features of another producer. */
  hasSource: boolean;
  /** The columns that its source declares. */
  columns: readonly { name: string; type: string; count: number | "*"; description: string }[];
}

/** The features of one class, on disk, and all that a file's header must know about them. */
export interface SpooledClass extends ClassHead {
  chunks: Chunk[];
  count: number;
  /** How many have a geometry, and how many of those have heights. */
  placed: number;
  raised: number;
  /** Of well-known binary. */
  types: Set<number>;
  kinds: Record<(typeof GROUPS)[number], Map<string, number>>;
}

function kindOf(value: Json | undefined): number {
  if (typeof value === "number") return Number.isSafeInteger(value) ? WHOLE : REAL;
  return value === null || value === undefined ? 0 : typeof value === "boolean" ? FLAG : TEXT;
}

function keyOf({ coverage, name, kind }: ClassHead): string {
  return `${coverage}/${name}/${kind}`.toLowerCase();
}

function emptyClass(head: ClassHead): SpooledClass {
  const own = new Map(head.columns.map(({ name }) => [name, 0]));
  return {
    ...head,
    chunks: [],
    count: 0,
    placed: 0,
    raised: 0,
    types: new Set(),
    kinds: { own, meant: new Map(), cdb: new Map() },
  };
}

/** Sorts features by class into one file. A record is two lengths, its values as JSON, and a GeoPackage geometry. */
export class Spool {
  private readonly classes = new Map<string, SpooledClass>();
  private readonly spill: SpillWriter;

  constructor(file: string) {
    this.spill = new SpillWriter(file, false);
  }

  /** Makes sure of a class, even an empty one, and returns what adds to it. */
  open(head: ClassHead): (entry: Entry, figures: readonly Figure[], hasZ: boolean) => void {
    const key = keyOf(head);
    const own = getOrAdd(this.classes, key, () => emptyClass(head));
    return (entry, figures, hasZ) => {
      for (const group of GROUPS) {
        const [kinds, values] = [own.kinds[group], entry[group]];
        for (const name in values) kinds.set(name, (kinds.get(name) ?? 0) | kindOf(values[name]));
      }
      own.count++;
      const [json, lengths] = [Buffer.from(JSON.stringify(entry)), Buffer.allocUnsafe(8)];
      const blob = figures.length > 0 ? geometryBlob(figures, hasZ) : undefined;
      lengths.writeUInt32LE(blob?.length ?? 0, lengths.writeUInt32LE(json.length));
      this.spill.append(key, lengths, json, ...(blob ? [blob] : []));
      if (!blob) return;
      own.placed++;
      own.raised += Number(hasZ);
      own.types.add(wkbTypeOf(figures));
    };
  }

  close(): SpooledClass[] {
    const spilled = this.spill.close();
    return [...this.classes].map(([key, own]) => ({ ...own, chunks: spilled.get(key)?.chunks ?? [] }));
  }
}

/** A class that several libraries have becomes one. */
export function merged(all: readonly SpooledClass[]): SpooledClass[] {
  const classes = new Map<string, SpooledClass>();
  for (const each of all) {
    const own = getOrAdd(classes, keyOf(each), () => emptyClass(each));
    own.chunks = own.chunks.concat(each.chunks);
    for (const figure of ["count", "placed", "raised"] as const) own[figure] += each[figure];
    for (const type of each.types) own.types.add(type);
    for (const group of GROUPS)
      for (const [name, kinds] of each.kinds[group])
        own.kinds[group].set(name, (own.kinds[group].get(name) ?? 0) | kinds);
  }
  return [...classes].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, own]) => own);
}

export function* entriesOf({ chunks }: SpooledClass): Generator<[entry: Entry, blob: Buffer | null]> {
  for (const chunk of chunks) {
    const bytes = bytesOfChunk(chunk);
    for (let at = 0; at < bytes.length;) {
      const middle = at + 8 + bytes.readUInt32LE(at);
      const end = middle + bytes.readUInt32LE(at + 4);
      yield [
        JSON.parse(bytes.toString("utf8", at + 8, middle)) as Entry,
        end > middle ? bytes.subarray(middle, end) : null,
      ];
      at = end;
    }
  }
}

export function hasHeights(blob: Buffer): boolean {
  return blob.readUInt32LE(BLOB_HEAD + 1) > 1000;
}
