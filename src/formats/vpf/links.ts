import { damaged } from "../../errors.js";
import { type Json, addTo, getOrAdd } from "../../util.js";
import type { Folder } from "./folder.js";
import type { PrimitiveName } from "./header.js";
import type { PrimitiveRef, Primitives } from "./primitives.js";
import { type FeatureClass, PRIMITIVES, type Relation, classKindOf, isJoinTable, isPrimitive } from "./schema.js";
import type { Row, Table } from "./table.js";

/** Everything that one row of a feature table leads to. */
export interface Linked {
  primitives: PrimitiveRef[];
  /** For a complex feature: the rows of other feature tables that it is made of. */
  components: { table: string; row: number }[];
  /** Rows of related attribute tables, by table name. */
  related?: Map<string, Row[]>;
}

type Follow = (row: number, into: Linked) => void;

/** Turns the relations of a coverage's classes into functions that follow them from a row. */
export class Links {
  private readonly tables = new Map<string, Table>();

  constructor(
    private readonly coverage: Folder,
    private readonly primitives: Primitives,
  ) {}

  /** A feature, join or attribute table of the coverage. */
  table(name: string): Table {
    return getOrAdd(this.tables, name, () => this.coverage.table(name));
  }

  /** With `geometryOnly`, related attribute tables are not read. */
  follower(featureClass: FeatureClass, geometryOnly = false): (row: number) => Linked {
    const steps = this.stepsFrom(featureClass, [featureClass.table], geometryOnly);
    return (row) => {
      const linked: Linked = { primitives: [], components: [], related: undefined };
      for (let i = 0; i < steps.length; i++) steps[i](row, linked);
      return linked;
    };
  }

  /** The schema's relations from a table. A simple class that it leaves out is linked by its columns' names. */
  private relationsFrom({ relations, kind, table }: FeatureClass, from: string): Relation[] {
    const given = relations.filter((relation) => relation.from === from);
    if (from !== table || given.some(({ to }) => isPrimitive(to) || isJoinTable(to) || classKindOf(to))) return given;
    const primitive = PRIMITIVES[kind].find((name) => this.table(table).find(`${name}_id`) >= 0);
    if (!primitive) throw damaged(this.coverage.describe("fcs"), `nothing links ${table} to its geometry`);
    return [...given, { from, fromKey: `${primitive}_id`, to: primitive, toKey: "id" }];
  }

  private stepsFrom(featureClass: FeatureClass, trail: string[], geometryOnly: boolean): Follow[] {
    const { kind } = featureClass;
    return this.relationsFrom(featureClass, trail[trail.length - 1]).flatMap((relation): Follow[] => {
      const { to } = relation;
      if (trail.includes(to)) return [];
      if (isPrimitive(to))
        return PRIMITIVES[kind].includes(to) || kind === "complex" ? [this.toPrimitive(relation, to)] : [];
      if (classKindOf(to)) {
        if (kind !== "complex") return [];
        return [this.toRows(relation, (row, into) => into.components.push({ table: to, row }))];
      }
      if (isJoinTable(to)) {
        const next = trail.length === 1 ? this.stepsFrom(featureClass, [...trail, to], geometryOnly) : [];
        const each: Follow = (row, into) => {
          for (const step of next) step(row, into);
        };
        return next.length > 0 ? [this.toRows(relation, each)] : [];
      }
      if (geometryOnly) return [];
      const addRow: Follow = (row, into) => {
        addTo((into.related ??= new Map<string, Row[]>()), to, this.table(to).row(row));
      };
      return [this.toRows(relation, addRow)];
    });
  }

  /** Whether attributes can be followed at all: products list notes tables that they have no notes for. */
  private isAbsent({ from, to }: Relation): boolean {
    const absent = [from, to].find((name) => !isPrimitive(name) && !this.coverage.has(name));
    if (absent === undefined) return false;
    const holdsGeometry = /\.[alptc]jt$/.test(absent) || classKindOf(absent);
    if (holdsGeometry) throw damaged(this.coverage.describe(absent), "the table is missing");
    this.coverage.reporter.absent(`${this.coverage.describe("fcs")} lists ${absent}, which is not there`);
    return true;
  }

  private toRows(relation: Relation, each: Follow): Follow {
    if (this.isAbsent(relation)) return () => undefined;
    const keyOf = keyReader(this.table(relation.from), relation.fromKey);
    const rows = indexRows(this.table(relation.to), relation.toKey);
    const mustExist = isJoinTable(relation.from) && classKindOf(relation.to);
    return (row, into) => {
      const key = keyOf(row);
      const matches = rows.get(key);
      if (!matches && key !== null && mustExist) throw damaged(this.table(relation.to).file, `it has no row ${key}`);
      for (const match of matches ?? []) each(match, into);
    };
  }

  private toPrimitive(relation: Relation, primitive: PrimitiveName): Follow {
    if (this.isAbsent(relation)) return () => undefined;
    const table = this.table(relation.from);
    if (relation.toKey !== "id") return this.fromPrimitive(table, relation, primitive);
    const column = table.require(relation.fromKey.split("\\").at(0) ?? "");
    const [tileColumn, directionColumn] = [table.find("tile_id"), table.find("from_to")];
    return (row, into) => {
      const { 0: local, 1: otherTile, 2: external } = table.triplet(row, column);
      const direction = directionColumn < 0 ? 0 : Math.sign(Number(table.value(row, directionColumn))) || 0;
      const tile = otherTile || (tileColumn < 0 ? 0 : table.key(row, tileColumn));
      if (external || local) into.primitives.push({ primitive, tile, id: external || local, direction });
    };
  }

  /** The relation in which primitives name their feature. */
  private fromPrimitive(table: Table, { fromKey, toKey }: Relation, primitive: PrimitiveName): Follow {
    const refs = new Map<Key, PrimitiveRef[]>();
    for (const tile of this.primitives.tilesWith(primitive)) {
      const target = this.primitives.table(tile, primitive);
      const idColumn = target.require("id");
      for (const [key, rows] of indexRows(target, toKey)) {
        for (const row of rows) addTo(refs, key, { primitive, tile, id: target.key(row, idColumn), direction: 0 });
      }
    }
    const keyOf = keyReader(table, fromKey);
    return (row, into) => {
      for (const ref of refs.get(keyOf(row)) ?? []) into.primitives.push(ref);
    };
  }
}

type Key = string | number | null;

/** A key is one column, or several with backslashes between their names. */
function keyReader(table: Table, key: string): (row: number) => Key {
  const columns = key.split("\\").map((name) => table.require(name));
  const scalar = (value: Json): Key => (typeof value === "object" && value ? JSON.stringify(value) : (value as Key));
  if (columns.length === 1) return (row) => scalar(table.value(row, columns[0]));
  return (row) => scalar(columns.map((column) => table.value(row, column)));
}

function indexRows(table: Table, key: string): Map<Key, number[]> {
  const keyOf = keyReader(table, key);
  const rows = new Map<Key, number[]>();
  for (let row = 0; row < table.rowCount; row++) if (table.isReadable(row)) addTo(rows, keyOf(row), row);
  rows.delete(null);
  return rows;
}
