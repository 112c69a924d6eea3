import { isDamage } from "../../errors.js";
import { type Box, meets } from "../../geometry/box.js";
import { type Json, getOrAdd } from "../../util.js";
import type { Folder } from "./folder.js";
import { indexNameOf } from "./header.js";
import { SPATIAL_INDEXES, SpatialIndex, normalised, readThematicIndex } from "./indexes.js";
import { type Library, nameOf } from "./library.js";
import type { PrimitiveRef } from "./primitives.js";
import { type FeatureClass, PRIMITIVES } from "./schema.js";
import { Table } from "./table.js";

/** What a reader wants of a coverage. Rows that cannot be wanted are passed over; others may still come. */
export interface IndexQuery {
  /** In the library's own coordinates. */
  boxes?: readonly Box[];
  /** By column. */
  tests: ReadonlyMap<string, (value: Json) => boolean>;
}

/** Reading must not depend on an index, so what is wrong with one is no more than its absence. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (isDamage(error)) return undefined;
    throw error;
  }
}

function tableIn(folder: Folder | undefined, name: string): Table | undefined {
  const bytes = folder?.bytes(name);
  return bytes && attempt(() => new Table(bytes, name, folder?.bytes(indexNameOf(name))));
}

function rectangleIn(table: Table | undefined, id: number): Box | undefined {
  const row = table?.rowOf(id) ?? -1;
  const sides =
    table && row >= 0
      ? attempt(() => ["xmin", "ymin", "xmax", "ymax"].map((name) => table.value(row, table.require(name))))
      : undefined;
  const [west, south, east, north] = sides?.filter((side) => typeof side === "number") ?? [];
  return west <= east && south <= north ? [west, south, east, north] : undefined;
}

/** Degrees by which single precision may have rounded a rectangle. */
const ROUNDING = 1e-4;
/** The share of a tile's side by which its primitives may stick out. */
const OVERHANG = 0.01;

/** The primitives of one kind in one tile, as their index and their rectangles have them. */
interface Located {
  hits: Set<number>;
  rectangles: Table | undefined;
}

/**
 * Rules out rows without reading their geometry. An index alone rules out nothing: a thematic one is held against the
 * table's own bytes, and a spatial one against the table of rectangles. So a wrong index costs only time.
 */
export class IndexFilter {
  private readonly located = new Map<string, Located | null>();
  private readonly tiles = new Map<number, boolean>();

  constructor(
    private readonly library: Library,
    private readonly coverage: Folder,
    private readonly query: IndexQuery,
  ) {
    const reference = query.boxes && library.folder.folder("tileref");
    const rectangles = tableIn(reference, "fbr");
    for (const { id, fac_id: face } of attempt(() => tableIn(reference, "tileref.aft")?.rows()) ?? []) {
      const box = rectangleIn(rectangles, Number(face));
      if (box) this.tiles.set(Number(id), this.mayMeet(box, OVERHANG * (box[3] - box[1])));
    }
  }

  /** `refsOf` gives the primitives of a row, or none if it cannot tell. */
  rowsOf(featureClass: FeatureClass, table: Table, refsOf: (row: number) => PrimitiveRef[]): number[] {
    let rows = Array.from({ length: table.rowCount }, (_, row) => row);
    for (const [name, test] of this.query.tests) {
      const passes = table.find(name) < 0 ? undefined : this.testOf(table, table.find(name), test);
      if (passes) rows = rows.filter((row) => !table.isReadable(row) || passes(row));
    }
    if (!this.query.boxes || featureClass.kind === "complex" || rows.length === 0) return rows;
    const [listed, id] = [this.listedFeatures(featureClass), table.find("id")];
    return rows.filter((row) => {
      const refs = table.isReadable(row) && !listed.has(id < 0 ? row + 1 : table.key(row, id)) ? refsOf(row) : [];
      return refs.length === 0 || refs.some((ref) => this.mayHave(ref));
    });
  }

  /** With a thematic index, each value is decoded and tested once, and not in every row. */
  private testOf(table: Table, column: number, test: (value: Json) => boolean): (row: number) => boolean {
    const name = table.columns[column].thematicIndex ?? "";
    const bytes = this.coverage.bytes(name);
    const verdicts = new Map<number, boolean>();
    for (const { value, rows } of (bytes && attempt(() => readThematicIndex(bytes, table.header.littleEndian, name))) ??
      []) {
      let verdict: boolean | undefined;
      for (const row of rows)
        if (table.holds(row - 1, column, value))
          verdicts.set(row - 1, (verdict ??= test(table.value(row - 1, column))));
    }
    return (row) => verdicts.get(row) ?? test(table.value(row, column));
  }

  /** The features that the feature index leads to from the spatial index's hits. Their own keys need not be followed. */
  private listedFeatures({ name, kind }: FeatureClass): Set<number> {
    const own = attempt(() => tableIn(this.coverage, "fca")?.rows())?.find(({ fclass }) => nameOf(fclass) === name)?.id;
    const listed = new Set<number>();
    for (const primitive of own === undefined ? [] : PRIMITIVES[kind]) {
      const table = tableIn(this.coverage, `${primitive}.fit`);
      attempt(() => {
        if (!table) return;
        const [id, owner, feature, tileColumn] = [
          table.require("prim_id"),
          table.require("fc_id"),
          table.require("feature_id"),
          table.find("tile_id"),
        ];
        for (let row = 0; row < table.rowCount; row++) {
          const tile = tileColumn < 0 ? 0 : table.key(row, tileColumn);
          if (table.key(row, owner) === own && this.locate(tile, primitive)?.hits.has(table.key(row, id)))
            listed.add(table.key(row, feature));
        }
      });
    }
    return listed;
  }

  private mayHave({ tile, primitive, id }: PrimitiveRef): boolean {
    if (this.tiles.get(tile) === false) return false;
    const located = this.locate(tile, primitive);
    const box = located && !located.hits.has(id) ? rectangleIn(located.rectangles, id) : undefined;
    return !box || this.mayMeet(box, ROUNDING);
  }

  /** What is wider than half the earth may go round by longitude 180. */
  private mayMeet([west, south, east, north]: Box, margin: number): boolean {
    const reach = east - west > 180 ? 360 : margin;
    return (
      this.query.boxes?.some((box) => meets(box, [west - reach, south - margin, east + reach, north + margin])) ?? true
    );
  }

  private locate(tile: number, primitive: PrimitiveRef["primitive"]): Located | null {
    return getOrAdd(this.located, `${primitive}${tile}`, () => {
      const folder =
        this.tiles.get(tile) === false
          ? undefined
          : tile === 0
            ? this.coverage
            : this.coverage.folder(this.library.tiles().get(tile) ?? "");
      const bytes = folder?.bytes(SPATIAL_INDEXES[primitive]);
      const rectangles =
        bytes && (primitive === "fac" || primitive === "edg") ? tableIn(folder, `${primitive[0]}br`) : undefined;
      const index = bytes && attempt(() => new SpatialIndex(bytes, rectangles?.header.littleEndian ?? true, primitive));
      return index
        ? { hits: new Set(this.query.boxes?.flatMap((box) => index.search(normalised(box, index.extent)))), rectangles }
        : null;
    });
  }
}
