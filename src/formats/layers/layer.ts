import type { Figure } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";

export interface LayerRow {
  id: number;
  /** In the order of the layer's columns. */
  values: readonly (Json | undefined)[];
  /** Or what is wrong with the row. Rings may run either way, and need not be closed. A missing height is NaN or 0. */
  figures: Figure[] | string;
}

/** A table of features. It is gone through more than once, and need not be in memory. */
export interface SourceLayer {
  /** For messages. */
  place: string;
  description: string;
  /** A code or well-known text; absent if the source does not say. */
  srs?: string;
  /** What the file says that its code means. */
  definition?: string;
  columns: { name: string; isNumeric: boolean }[];
  rows: Iterable<LayerRow>;
  /** How many rows the file says that it has. */
  leastRows?: number;
  /** The same rows, if they are quicker to read without their values. */
  outlines?: Iterable<Pick<LayerRow, "figures">>;
}

/** Each loop over it starts from the beginning. */
export function repeatable<T>(start: () => Iterator<T>): Iterable<T> {
  return { [Symbol.iterator]: start };
}
