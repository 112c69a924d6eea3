import { readValueDescriptions } from "../../formats/vpf/documentation.js";
import type { Folder } from "../../formats/vpf/folder.js";
import { nameOf } from "../../formats/vpf/library.js";
import { type Relation, isPrimitive } from "../../formats/vpf/schema.js";
import type { Table } from "../../formats/vpf/table.js";
import type { Note } from "../findings.js";
import type { Tables } from "./tables.js";
import { checkPrimitives } from "./topology.js";

/** Feature, join, attribute, value description and feature index tables. */
const OWN_TABLE = /\.([alptc]ft|.jt|rat|vdt|fit)$|^(fca|dqt)$/;

/** Each tile's count of rows in each primitive table; null for a table that cannot be read. Tile 0 is the coverage itself. */
type RowCounts = Map<number, Partial<Record<string, number | null>>>;

function checkPrimitiveKeys(table: Table, { fromKey, to }: Relation, counts: RowCounts, note: Note): void {
  const [column, tileColumn] = [table.find(fromKey), table.find("tile_id")];
  for (let row = 0; row < table.rowCount; row++) {
    const [local, otherTile, external] = table.triplet(row, column);
    const [id, tile] = [external || local, otherTile || (tileColumn < 0 ? 0 : table.key(row, tileColumn))];
    const rows = (counts.get(tile) ?? counts.get(0))?.[to];
    if (id !== 0 && rows !== null && id > (rows ?? 0))
      note(
        "vpf-key",
        `row ${row + 1}: ${fromKey} is ${id}, and ${to}${tile ? ` of tile ${tile}` : ""} has no such row`,
      );
  }
}

function checkKeys(table: Table, target: Table, { fromKey, to, toKey }: Relation, note: Note): void {
  const [from, column] = [table.find(fromKey), target.find(toKey)];
  const known = new Set(Array.from({ length: target.rowCount }, (_, row) => target.value(row, column)));
  for (let row = 0; row < table.rowCount; row++) {
    const value = table.value(row, from);
    if (typeof value !== "object" && value !== 0 && !known.has(value))
      note("vpf-key", `row ${row + 1}: ${fromKey} is ${String(value)}, and ${to} has no such row`);
  }
}

/** A measurement may have a description for a value such as "unknown", so only columns of pure codes are judged. */
function checkValues(table: Table, described: Partial<Record<string, Record<string, string>>> = {}, note: Note): void {
  for (const [column, { name, valueTable }] of table.columns.entries()) {
    const meanings = described[name] ?? {};
    const isCoded =
      name === "f_code" ||
      Object.values(meanings).some(
        (meaning) => !/unknown|null|no entry|no name|not applicable|none|n\/a/i.test(meaning),
      );
    for (let row = 0; valueTable !== undefined && isCoded && row < table.rowCount; row++) {
      const value = table.value(row, column);
      if (typeof value !== "object" && !Object.hasOwn(meanings, String(value)))
        note("vpf-value", `row ${row + 1}: ${name} is ${JSON.stringify(value)}`, name);
    }
  }
}

/** `tiles` gives each tile's folder by its id. */
export function checkCoverage(tables: Tables, folder: Folder, level: number, tiles: ReadonlyMap<number, string>): void {
  const { findings } = tables;
  const counts: RowCounts = new Map();
  for (const [id, place] of [
    [0, folder] as const,
    ...[...tiles].map(([tile, name]) => [tile, folder.folder(name)] as const),
  ]) {
    if (!place) continue;
    const opened = Object.entries(checkPrimitives(tables, place, level)).filter(([name]) => place.has(name));
    counts.set(
      id,
      Object.fromEntries(opened.map(([name, table]) => [name, table && !table.damage ? table.rowCount : null])),
    );
  }
  const own = new Map(
    folder
      .names("files")
      .filter((name) => OWN_TABLE.test(name))
      .map((name) => [name, tables.open(folder, name, true)]),
  );
  const sound = (name: string): Table | undefined => (own.get(name)?.damage ? undefined : own.get(name));
  const relations = (tables.open(folder, "fcs", true)?.rows() ?? []).map((row): Relation => ({
    from: nameOf(row.table1),
    fromKey: nameOf(row.table1_key),
    to: nameOf(row.table2),
    toKey: nameOf(row.table2_key),
  }));

  findings.examine(tables.place(folder, "fcs"), "vpf-table", (note) => {
    for (const [name, key] of new Map(
      relations
        .flatMap(({ from, fromKey, to, toKey }) => [
          [from, fromKey],
          [to, toKey],
        ])
        .map((pair) => [String(pair), pair]),
    ).values()) {
      if (name === "" || isPrimitive(name)) continue;
      if (!folder.has(name)) note("vpf-absent", `it lists ${name}, which is not there`, name);
      else if (!key.includes("\\") && own.get(name)?.find(key) === -1)
        note("vpf-column", `it names the column ${key}, which ${name} does not have`, name + key);
    }
  });
  if (tables.level === "names") return;
  const described = findings.examine(tables.place(folder), "vpf-table", () => readValueDescriptions(folder)) ?? {};
  for (const name of own.keys()) {
    const table = sound(name);
    if (!table) continue;
    findings.examine(tables.place(folder, name), "vpf-table", (note) => {
      // A relation from a table's own id is the way back, and may lead to no row.
      const outward = relations.filter(
        ({ from, fromKey }) => from === name && fromKey !== "id" && table.find(fromKey) >= 0,
      );
      for (const relation of new Map(outward.map((each) => [`${each.fromKey} ${each.to}`, each])).values()) {
        const target = sound(relation.to);
        if (isPrimitive(relation.to) && relation.toKey === "id") checkPrimitiveKeys(table, relation, counts, note);
        else if (target && target.find(relation.toKey) >= 0 && !name.endsWith(".rat"))
          checkKeys(table, target, relation, note);
      }
      if (!name.endsWith(".vdt")) checkValues(table, described[name], note);
    });
  }
}
