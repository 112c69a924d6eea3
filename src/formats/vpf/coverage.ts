import { LRUCache } from "lru-cache";
import { GeocellError, damaged, isDamage } from "../../errors.js";
import type { Repair } from "../../geometry/repair.js";
import { type Json, getOrAdd } from "../../util.js";
import { type Crs, type SourceFeature, damagedFeature } from "../features.js";
import type { Folder } from "./folder.js";
import { isCoordinate } from "./header.js";
import type { Library } from "./library.js";
import { type Linked, Links } from "./links.js";
import { type PrimitiveRef, Primitives } from "./primitives.js";
import { type FeatureClass, readFeatureClasses } from "./schema.js";
import { ShapeBuilder } from "./shapes.js";
import type { IndexFilter } from "./index-filter.js";
import type { Row, Table } from "./table.js";

/** Complex features of complex features stay far below this; it stops a schema that goes round in a circle. */
const MAX_NESTING = 8;

export class Coverage {
  readonly folder: Folder;
  readonly classes: FeatureClass[];
  private readonly primitives: Primitives;
  private readonly links: Links;
  private readonly geometryLinks = new Map<string, (row: number) => Linked>();
  private lineEdges?: Map<number, Set<number>>;
  private readonly degrees = new LRUCache<number, Map<string, number>>({ max: 16 });

  constructor(
    library: Library,
    readonly name: string,
  ) {
    const folder = library.folder.folder(name);
    if (!folder) throw damaged(library.folder.describe(name), "the coverage is missing");
    this.folder = folder;
    this.classes = readFeatureClasses(folder);
    this.primitives = new Primitives(folder, library.tiles());
    this.links = new Links(folder, this.primitives);
  }

  /** A class's feature table, unless its header is damaged. */
  tableOf(featureClass: FeatureClass): Table | undefined {
    return this.folder.attempt(() => this.links.table(featureClass.table));
  }

  /**
   * The rows of a class, tile by tile. Damage goes to the reporter, and if that returns, the row is flagged. To a row's
   * columns, a text feature adds those of its primitive, a complex feature adds `components`, and rows of related
   * attribute tables stand under the table's name.
   */
  *features(featureClass: FeatureClass, crs: Crs, repair: Repair, indexFilter?: IndexFilter): Generator<SourceFeature> {
    const table = this.tableOf(featureClass);
    if (!table || table.rowCount === 0) return;
    const follow = this.folder.attempt(() => this.links.follower(featureClass));
    const degreeAt = (tile: number, place: string): number => this.degreesIn(tile).get(place) ?? 0;
    const shapes = new ShapeBuilder({ primitives: this.primitives, crs, repair, degreeAt });
    const idColumn = table.find("id");
    const hasExtras = featureClass.kind === "text" || featureClass.kind === "complex";
    // Ids are row numbers in nearly every table, and those need no set.
    const [isRead, ids] = [new Uint8Array(table.rowCount + 1), new Set<number>()];

    const read = (row: number, linked: Linked): SourceFeature => {
      const id = idColumn < 0 ? row + 1 : table.key(row, idColumn);
      if (id === 0 || (id < isRead.length ? isRead[id] === 1 : ids.has(id)))
        throw new GeocellError("damaged", id === 0 ? "it has no id" : `its id ${id} is not unique`);
      if (id < isRead.length) isRead[id] = 1;
      else ids.add(id);
      const attributes = table.row(row);
      const refs = this.primitivesOf(linked, 0);
      if (linked.related ?? hasExtras) this.addLinkedAttributes(attributes, featureClass, linked);
      const { parts, adjustments } = shapes.build(refs);
      return { id, attributes, parts, adjustments, isDamaged: false };
    };
    for (const row of follow ? this.rowsByTile(featureClass, table, indexFilter) : Array(table.rowCount).keys()) {
      let feature: SourceFeature | undefined;
      try {
        if (follow && table.isReadable(row)) feature = read(row, follow(row));
      } catch (error) {
        if (!isDamage(error)) throw error;
        this.folder.reporter.damage(damaged(table.place(row), error.message));
      }
      yield feature ?? damagedFeature(row + 1);
    }
  }

  /** A row's links to geometry alone. Damage is passed over here, and reported when the row itself is read. */
  private peek(featureClass: FeatureClass, row: number): PrimitiveRef[] {
    try {
      return this.geometryOf(featureClass)(row).primitives;
    } catch (error) {
      if (!isDamage(error)) throw error;
      return [];
    }
  }

  private geometryOf(featureClass: FeatureClass): (row: number) => Linked {
    return getOrAdd(this.geometryLinks, featureClass.table, () => this.links.follower(featureClass, true));
  }

  private rowsByTile(featureClass: FeatureClass, table: Table, indexFilter: IndexFilter | undefined): number[] {
    const rows =
      indexFilter?.rowsOf(featureClass, table, (row) => this.peek(featureClass, row)) ??
      Array.from({ length: table.rowCount }, (_, row) => row);
    const [tiles, column] = [new Int32Array(table.rowCount), table.find("tile_id")];
    let isSorted = true;
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      tiles[row] =
        column >= 0 && table.isReadable(row) ? table.key(row, column) : (this.peek(featureClass, row).at(0)?.tile ?? 0);
      isSorted &&= i === 0 || tiles[row] >= tiles[rows[i - 1]];
    }
    return isSorted ? rows : rows.sort((a, b) => tiles[a] - tiles[b] || a - b);
  }

  private classOf(table: string): FeatureClass {
    const featureClass = this.classes.find((each) => each.table === table);
    if (!featureClass) throw damaged(this.folder.describe(table), "the table is missing");
    return featureClass;
  }

  private primitivesOf({ primitives, components }: Linked, depth: number, given?: Set<string>): PrimitiveRef[] {
    if (components.length === 0) return primitives;
    const seen = given ?? new Set<string>();
    if (depth > MAX_NESTING) throw damaged(this.folder.describe("fcs"), "complex features are nested too deeply");
    const inner = components.flatMap(({ table, row }) => {
      if (seen.has(`${table} ${row}`)) return [];
      seen.add(`${table} ${row}`);
      return this.primitivesOf(this.geometryOf(this.classOf(table))(row), depth + 1, seen);
    });
    return [...primitives, ...inner];
  }

  private addLinkedAttributes(attributes: Row, featureClass: FeatureClass, linked: Linked): void {
    const add = (name: string, value: Json): void => {
      while (Object.hasOwn(attributes, name)) name += "_";
      attributes[name] = value;
    };
    if (featureClass.kind === "text") {
      const texts = linked.primitives.map((ref) => this.primitives.find(ref));
      for (const { name, type } of texts.at(0)?.table.columns ?? []) {
        if (name === "id" || (name.endsWith("ft_id") && !isCoordinate(type))) continue;
        const values = texts.map(({ table, row }) => table.value(row, table.require(name)));
        add(name, values.length === 1 ? values[0] : values);
      }
    }
    if (featureClass.kind === "complex") {
      const identify = ({ table, row }: Linked["components"][number]): Json => {
        const rows = this.links.table(table);
        return { class: this.classOf(table).name, id: rows.find("id") < 0 ? row + 1 : rows.key(row, rows.find("id")) };
      };
      add("components", linked.components.map(identify));
    }
    for (const [table, rows] of linked.related ?? []) add(table, rows);
  }

  /** For each position in a tile, how many ends of edges that belong to line features lie there. */
  private degreesIn(tile: number): Map<string, number> {
    const known = this.degrees.get(tile);
    if (known) return known;
    const degrees = new Map<string, number>();
    for (const id of (this.lineEdges ??= this.findLineEdges()).get(tile) ?? []) {
      try {
        for (const end of this.primitives.ends({ primitive: "edg", tile, id, direction: 0 })) {
          degrees.set(end, (degrees.get(end) ?? 0) + 1);
        }
      } catch (error) {
        // The feature that owns the edge reports it.
        if (!isDamage(error)) throw error;
      }
    }
    this.degrees.set(tile, degrees);
    return degrees;
  }

  private findLineEdges(): Map<number, Set<number>> {
    const edges = new Map<number, Set<number>>();
    for (const featureClass of this.classes.filter(({ kind }) => kind === "line")) {
      for (let row = 0, count = this.tableOf(featureClass)?.rowCount ?? 0; row < count; row++) {
        for (const { tile, id } of this.peek(featureClass, row)) getOrAdd(edges, tile, () => new Set()).add(id);
      }
    }
    return edges;
  }
}
