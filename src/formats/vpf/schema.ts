import { damaged } from "../../errors.js";
import { compareText, groupBy } from "../../util.js";
import type { Folder } from "./folder.js";
import type { PrimitiveName } from "./header.js";
import { nameOf } from "./library.js";

export type ClassKind = "point" | "line" | "area" | "text" | "complex";

/** Rows of `from` go with the rows of `to` that have the same key. */
export interface Relation {
  from: string;
  fromKey: string;
  to: string;
  toKey: string;
}

export interface FeatureClass {
  name: string;
  kind: ClassKind;
  table: string;
  relations: Relation[];
}

const KINDS: Partial<Record<string, ClassKind>> = {
  pft: "point",
  lft: "line",
  aft: "area",
  tft: "text",
  cft: "complex",
};

export const PRIMITIVES: Record<ClassKind, PrimitiveName[]> = {
  point: ["end", "cnd"],
  line: ["edg"],
  area: ["fac"],
  text: ["txt"],
  complex: [],
};

export function classKindOf(table: string): ClassKind | undefined {
  return KINDS[/\.(.ft)$/.exec(table)?.[1] ?? ""];
}

export function isPrimitive(table: string): table is PrimitiveName {
  return Object.values(PRIMITIVES).some((names) => (names as string[]).includes(table));
}

export function isJoinTable(table: string): boolean {
  return /\..jt$/.test(table);
}

function readRelations(coverage: Folder): (Relation & { owner: string })[] {
  const table = coverage.table("fcs");
  const columns = ["feature_class", "table1", "table1_key", "table2", "table2_key"].map((name) => table.require(name));
  const relations = [];
  for (let row = 0; row < table.rowCount; row++) {
    if (!table.isReadable(row)) continue;
    const names = columns.map((column) => nameOf(table.value(row, column)));
    const [owner, from, fromKey, to, toKey] = names;
    if (names.includes("")) coverage.reporter.damage(damaged(table.place(row), "a class, table or key name is blank"));
    else relations.push({ owner, from, fromKey, to, toKey });
  }
  return relations;
}

/** Drops repeats, and adds the other direction of each relation that the schema gives one way only. */
function bothWays(relations: Relation[]): Relation[] {
  const unique = new Map(relations.map((r) => [`${r.from} ${r.fromKey} ${r.to} ${r.toKey}`, r]));
  const pairs = new Set(relations.map((r) => `${r.from} ${r.to}`));
  const oneWay = [...unique.values()].filter((r) => !pairs.has(`${r.to} ${r.from}`));
  return [...unique.values(), ...oneWay.map((r) => ({ from: r.to, fromKey: r.toKey, to: r.from, toKey: r.fromKey }))];
}

/** One class for each feature table in a coverage, with its relations from the feature class schema table (§5.3.4.2). */
export function readFeatureClasses(coverage: Folder): FeatureClass[] {
  const tables = coverage.names("files").filter(classKindOf);
  const relations =
    (tables.length > 0 || coverage.has("fcs") ? coverage.attempt(() => readRelations(coverage)) : []) ?? [];
  const byOwner = groupBy(relations, (relation) => relation.owner);
  const owners = new Map<string, string>();
  for (const [owner, own] of byOwner) {
    const named = own.flatMap((relation) => [relation.from, relation.to]).filter(classKindOf);
    const main = named.find((t) => t.slice(0, -4) === owner) ?? named.find((t) => t.endsWith(".cft")) ?? named.at(0);
    if (main !== undefined && !owners.has(main)) owners.set(main, owner);
  }
  for (const table of owners.keys()) {
    if (!coverage.has(table))
      coverage.reporter.absent(`${coverage.describe("fcs")} lists ${table}, which is not there`);
  }

  const taken = new Set(owners.values());
  const classes = tables.map((table): FeatureClass => {
    const owner = owners.get(table);
    const stem = table.slice(0, -4);
    const name = owner ?? (taken.has(stem) ? table : stem);
    taken.add(name);
    return {
      name,
      table,
      kind: classKindOf(table) ?? "complex",
      relations: bothWays(byOwner.get(owner ?? "") ?? relations),
    };
  });
  return classes.sort((a, b) => compareText(a.name, b.name));
}
