import type { DbfRow, DbfValue } from "../../formats/shapefile/dbf.js";
import type { Box } from "../../geometry/box.js";
import type { Shape } from "../../geometry/path.js";
import { type Json, compareText } from "../../util.js";
import type { Pointer } from "./attributes.js";

/** CDB attributes by symbol, those of the class included. */
export type Attributes = DbfRow;

/** A source, which a new edition replaces as a whole. */
export interface SourceName {
  /** Absent when the library came without its database. */
  database?: string;
  library: string;
}

/** Where a feature came from. */
export interface FeatureSource extends SourceName {
  coverage: string;
  class: string;
  id: number;
  /** In a coarse network tile: the ids of all the features of the class that this line stands for. */
  merged?: number[];
  /** The source's own values. Only the finest tiles have them. */
  attributes?: Record<string, Json>;
}

/** One value in an extended attribute file. */
export interface ExtendedValue {
  group: string;
  code: number;
  value: string;
}

export type ExtendedLists = Partial<Record<Pointer, ExtendedValue[]>>;

/** What another producer's feature has besides its attributes, kept so that it can be written again. */
export interface Foreign {
  classRow?: Attributes;
  classLists: ExtendedLists;
  lists: ExtendedLists;
}

/** What generated models have changed in a source's feature. */
export interface Amendment {
  /** A generated point stands in its place, so other clients do not see it. */
  isRepresented?: true;
  /** The attributes that were changed, as they were; null for one that it lacked. */
  was?: Record<string, DbfValue | null>;
  /** The Z that a light had, or all vertices of a line. */
  z?: number;
  /** The vertices that a line got for its pylons or its deck, each by its `vertexKey`. */
  added?: ReadonlySet<string>;
}

/** One row of a vector tile, or one connected part of a feature on its way into tiles. */
export interface VectorFeature {
  shape: Shape;
  attributes: Attributes;
  source?: FeatureSource;
  foreign?: Foreign;
  /** Tells the separate lines of one source feature apart. */
  part?: number;
  /** A box round the whole source feature; absent when this is all of it. Across longitude 180, west > east. */
  extent?: Box;
  /** The LODs at which its model is stored, from the coarsest. Each tile gives the finest that it may as MLOD. */
  modelLods?: number[];
  /** For each of those LODs, why the model is there if its size is not the reason; or else an empty text. */
  modelReasons?: string[];
  amendment?: Amendment;
  /** For the feature of a model, while its geocell is built: a hash of all that it is. */
  stamp?: number;
}

/** Equal for two names of one source, whatever their letter case. */
export function sourceKey({ database, library }: SourceName): string {
  return `${database ?? ""}/${library}`.toLowerCase();
}

/** Equal for all pieces of one source feature, and for no others. */
export function featureKey(source: FeatureSource): string {
  return `${sourceKey(source)}/${source.coverage}/${source.class}/${source.id}`;
}

export type SourceClass = Pick<FeatureSource, "database" | "library" | "coverage" | "class">;

export function isSameClass(a: SourceClass, b: SourceClass): boolean {
  return a.class === b.class && a.coverage === b.coverage && a.library === b.library && a.database === b.database;
}

/** Features of other producers come first. */
export function compareSources(a: FeatureSource | undefined, b: FeatureSource | undefined): number {
  if (!a || !b) return Number(a !== undefined) - Number(b !== undefined);
  if (isSameClass(a, b)) return a.id - b.id;
  return (
    compareText(a.database ?? "", b.database ?? "") ||
    compareText(a.library, b.library) ||
    compareText(a.coverage, b.coverage) ||
    compareText(a.class, b.class) ||
    a.id - b.id
  );
}

/** A box to store as an extent: rounded outward, so that it takes at most two rows of an extended file. */
export function roundedOut({ 0: west, 1: south, 2: east, 3: north }: Box): Box {
  return [
    Math.floor(west * 100) / 100,
    Math.floor(south * 100) / 100,
    Math.ceil(east * 100) / 100,
    Math.ceil(north * 100) / 100,
  ];
}

export function numberIn(attributes: Readonly<Record<string, unknown>>, symbol: keyof Attributes): number | undefined {
  const value = attributes[symbol];
  return typeof value === "number" ? value : undefined;
}
