import { type Chunk, SpillWriter, type Spilled, bytesOfChunk } from "../../spill.js";
import { BLOB_HEAD, putGeometry } from "../../formats/geopackage/writer.js";
import type { Credits } from "../../formats/marking.js";
import type { ClassKind } from "../../formats/vpf/schema.js";
import { type Figure, wkbSize, wkbTypeOf } from "../../geometry/wkb.js";
import type { SourceName } from "../../store/vectors/feature.js";
import { type Json, compareText, getOrAdd } from "../../util.js";
import type { Marking } from "../../versions/marking.js";
import { type Cells, endOfCell, mostBytesOf, putCell, valueOfCell } from "./cells.js";

/** One feature on its way out. */
export interface Entry extends Partial<SourceName> {
  id?: number;
  /** From a store: the key of the component that has it. */
  component?: number;
  /** The source's values, what its codes mean, and CDB's attributes. */
  own: Record<string, Json>;
  meant: Record<string, Json>;
  cdb: Record<string, Json | undefined>;
}

const GROUPS = ["own", "meant", "cdb"] as const;

/** The place of one value in an entry. Without a group it is in the entry itself. */
export interface Slot {
  group?: (typeof GROUPS)[number];
  name: string;
}

export const IDENTITY: readonly Slot[] = ["database", "library", "id", "component"].map((name) => ({ name }));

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
  /** The records of one spool have their cells in the order of its slots. */
  runs: { slots: Slot[]; chunks: Chunk[] }[];
  count: number;
  /** How many have a geometry, and how many of those have heights. */
  placed: number;
  raised: number;
  /** Of well-known binary. */
  types: Set<number>;
  kinds: Record<(typeof GROUPS)[number], Map<string, number>>;
}

/** The version of a store that an edit will be compared with. */
export interface ExportedVersion {
  identity: string | null;
  /** By the key of each source, its `stateOf`. */
  states: Record<string, string>;
}

export interface Spooled {
  classes: SpooledClass[];
  marking: Marking | null;
  credits?: Credits;
  origin?: ExportedVersion;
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
    runs: [],
    count: 0,
    placed: 0,
    raised: 0,
    types: new Set(),
    kinds: { own, meant: new Map(), cdb: new Map() },
  };
}

/** The features of one class. A record is two lengths, its cells, and a GeoPackage geometry. */
export class ClassSpool {
  readonly slots: Slot[] = [...IDENTITY];
  private readonly places = {
    own: new Map<string, number>(),
    meant: new Map<string, number>(),
    cdb: new Map<string, number>(),
  };
  /** By slot: the kinds of value so far, and the values of the feature in hand. */
  private readonly kinds: number[] = [];
  private readonly values: (Json | undefined)[] = [];
  private readonly spooled: SpooledClass;
  private readonly key: string;

  constructor(
    head: ClassHead,
    private readonly spill: SpillWriter,
  ) {
    [this.spooled, this.key] = [emptyClass(head), keyOf(head)];
  }

  add(entry: Entry, figures: readonly Figure[], hasZ: boolean): void {
    const { spooled, values, kinds } = this;
    values.fill(undefined);
    values[0] = entry.database;
    values[1] = entry.library;
    values[2] = entry.id;
    values[3] = entry.component;
    for (const group of GROUPS) this.take(group, entry[group]);
    const type = figures.length > 0 ? wkbTypeOf(figures) : 0;
    const size = type === 0 ? 0 : BLOB_HEAD + wkbSize(figures, hasZ, type);
    let most = 8 + size;
    for (let slot = 0; slot < values.length; slot++) {
      kinds[slot] |= kindOf(values[slot]);
      most += mostBytesOf(values[slot]);
    }
    this.spill.append(this.key, most, (page, start) => {
      let end = start + 8;
      for (const value of values) end = putCell(page, end, value);
      page.writeUInt32LE(size, page.writeUInt32LE(end - start - 8, start));
      return size === 0 ? end : putGeometry(page, end, figures, hasZ, type);
    });
    spooled.count++;
    if (size === 0) return;
    spooled.placed++;
    spooled.raised += Number(hasZ);
    spooled.types.add(type);
  }

  close(spilled: ReadonlyMap<string, Spilled>): SpooledClass {
    const { slots, spooled } = this;
    for (const [slot, { group, name }] of slots.entries()) if (group) spooled.kinds[group].set(name, this.kinds[slot]);
    return { ...spooled, runs: [{ slots, chunks: spilled.get(this.key)?.chunks ?? [] }] };
  }

  private take(group: (typeof GROUPS)[number], given: Entry["cdb"]): void {
    const places = this.places[group];
    for (const name in given) {
      let slot = places.get(name);
      if (slot === undefined) places.set(name, (slot = this.slots.push({ group, name }) - 1));
      this.values[slot] = given[name];
    }
  }
}

/** Sorts features by class into one file. */
export class Spool {
  private readonly classes = new Map<string, ClassSpool>();
  private readonly spill: SpillWriter;

  constructor(file: string) {
    this.spill = new SpillWriter(file, false);
  }

  /** A class is kept even if nothing is added to it. */
  open(head: ClassHead): ClassSpool {
    return getOrAdd(this.classes, keyOf(head), () => new ClassSpool(head, this.spill));
  }

  close(): SpooledClass[] {
    const spilled = this.spill.close();
    return [...this.classes.values()].map((own) => own.close(spilled));
  }
}

/** A class that several libraries have becomes one. */
export function merged(all: readonly SpooledClass[]): SpooledClass[] {
  const classes = new Map<string, SpooledClass>();
  for (const each of all) {
    const own = getOrAdd(classes, keyOf(each), () => emptyClass(each));
    own.runs.push(...each.runs);
    for (const figure of ["count", "placed", "raised"] as const) own[figure] += each[figure];
    for (const type of each.types) own.types.add(type);
    for (const group of GROUPS)
      for (const [name, kinds] of each.kinds[group])
        own.kinds[group].set(name, (own.kinds[group].get(name) ?? 0) | kinds);
  }
  return [...classes].sort(([a], [b]) => compareText(a, b)).map(([, own]) => own);
}

/** The records of a class with the cells of some slots, and by default of all. `starts` lasts until the next. */
export function* recordsOf(
  { runs }: SpooledClass,
  wanted?: readonly Slot[],
): Generator<Cells & { geometry: Buffer | null; slots: readonly Slot[] }> {
  for (const { slots, chunks } of runs) {
    const places = (wanted ?? slots).map(({ group, name }) =>
      slots.findIndex((each) => each.group === group && each.name === name),
    );
    const cells = slots.map(() => -1);
    const starts = places.map(() => -1);
    for (const chunk of chunks) {
      const bytes = bytesOfChunk(chunk);
      for (let at = 0, end; at < bytes.length; at = end) {
        const middle = at + 8 + bytes.readUInt32LE(at);
        end = middle + bytes.readUInt32LE(at + 4);
        cells.fill(-1);
        for (let cell = at + 8, slot = 0; cell < middle; cell = endOfCell(bytes, cell)) cells[slot++] = cell;
        for (let i = 0; i < places.length; i++) starts[i] = places[i] < 0 ? -1 : cells[places[i]];
        yield { bytes, starts, geometry: end > middle ? bytes.subarray(middle, end) : null, slots: wanted ?? slots };
      }
    }
  }
}

export function valuesOf({ bytes, starts }: Cells): Json[] {
  return starts.map((start) => (start < 0 ? null : valueOfCell(bytes, start)));
}

export function* entriesOf(spooled: SpooledClass): Generator<[entry: Entry, geometry: Buffer | null]> {
  for (const record of recordsOf(spooled)) {
    const entry: Entry = { own: {}, meant: {}, cdb: {} };
    for (const [slot, value] of valuesOf(record).entries()) {
      const { group, name } = record.slots[slot];
      if (value !== null) Reflect.set(group ? entry[group] : entry, name, value);
    }
    yield [entry, record.geometry];
  }
}

export function hasHeights(blob: Buffer): boolean {
  return blob.readUInt32LE(BLOB_HEAD + 1) > 1000;
}
