import type { Shape } from "../../../geometry/path.js";
import type { ClassKind } from "../schema.js";
import type { Row } from "../table.js";
import type { Cell, ColumnSpec } from "./table.js";

export interface FeatureSpec {
  attributes: Partial<Record<string, Cell>>;
  /** Its points, lines or polygons; for text, the shape line. */
  shapes?: Shape[];
  text?: string;
  /** For a complex feature. Ids count a class's features from 1. */
  components?: { class: string; id: number }[];
  /** Rows for `notes.rat`. */
  notes?: string[];
}

export interface ClassSpec {
  name: string;
  kind: ClassKind;
  description?: string;
  /** `values` go to a value description table. */
  columns: (ColumnSpec & { values?: Record<string, string> })[];
  features: FeatureSpec[];
}

export interface CoverageSpec {
  name: string;
  description?: string;
  /** The level of topology; 3 by default. */
  level?: 0 | 1 | 2 | 3;
  classes: ClassSpec[];
}

export interface LibrarySpec {
  name: string;
  description?: string;
  /** `VPF` by default. */
  product?: string;
  /** The denominator of its map scale. */
  scale?: number;
  /** The side of a tile, in the unit of the coordinates. Without it the library is untiled. */
  tileSize?: number;
  /** `C` by default: two single-precision numbers. `Z` adds a height; `B` and `Y` are those in double precision. */
  coordinateType?: "C" | "Z" | "B" | "Y";
  /** Columns of the geographic reference table, over those of WGS 84 degrees. */
  reference?: Row;
  /** The text of `lineage.doc`. With it, the library also gets a data quality table. */
  lineage?: string;
  coverages: CoverageSpec[];
}

export interface DatabaseSpec {
  name: string;
  description?: string;
  edition?: string;
  /** `U` by default, or `R`, `C`, `S` or `T`. */
  securityClass?: string;
  releasability?: string;
  originator?: string;
  bigEndian?: boolean;
  libraries: LibrarySpec[];
}
