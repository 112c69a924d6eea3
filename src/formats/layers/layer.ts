import type { Figure } from "../../geometry/wkb.js";
import type { Json } from "../../util.js";

export interface LayerRow {
  id: number;
  /** In the order of the layer's columns. */
  values: readonly (Json | undefined)[];
  /** Or what is wrong with the row. Rings may run either way, and need not be closed. A missing height is NaN or 0. */
  figures: Figure[] | string;
}

/** A table of features in a shapefile, a GeoJSON file or a GeoPackage. */
export interface SourceLayer {
  /** For messages. */
  place: string;
  description: string;
  /** A code or well-known text; absent if the source does not say. */
  srs?: string;
  columns: { name: string; isNumeric: boolean }[];
  rows: LayerRow[];
}
