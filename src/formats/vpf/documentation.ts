import { getOrAdd } from "../../util.js";
import type { Folder } from "./folder.js";
import { nameOf } from "./library.js";
import type { Row } from "./table.js";

/** What the tables of a database, library or coverage say about it. */
export interface Documentation {
  /** Each narrative table's text, by table name. */
  narratives: Record<string, string>;
  /** The rows of the data quality table. */
  quality: Row[];
}

/** Table, then column, then coded value, to what the value means. */
export type ValueDescriptions = Partial<Record<string, Partial<Record<string, Record<string, string>>>>>;

/** `named` are the narrative tables that headers refer to; every `.doc` table is read besides. */
export function readDocumentation(folder: Folder, named: (string | undefined)[] = []): Documentation {
  const narratives = new Map<string, string>();
  for (const name of folder.names("files").filter((file) => file.endsWith(".doc") || named.includes(file))) {
    // Discs carry word-processor files with this suffix too; a table has its header's first column near the start.
    if (!/;\s*id\s*=/i.test(folder.bytes(name)?.toString("latin1", 0, 400) ?? "")) continue;
    const lines = (folder.optionalTable(name)?.rows() ?? []).map((row) =>
      Object.values(row).filter((v) => typeof v === "string"),
    );
    narratives.set(
      name,
      lines
        .map((texts) => texts.join(" "))
        .join("\n")
        .trimEnd(),
    );
  }
  return { narratives: Object.fromEntries(narratives), quality: folder.optionalTable("dqt")?.rows() ?? [] };
}

export function readValueDescriptions(coverage: Folder): ValueDescriptions {
  const tables = new Map<string, Map<string, Map<string, string>>>();
  for (const file of coverage.names("files").filter((name) => name.endsWith(".vdt"))) {
    for (const { table, attribute, value, description } of coverage.optionalTable(file)?.rows() ?? []) {
      if (typeof description !== "string" || (typeof value !== "string" && typeof value !== "number")) continue;
      const columns = getOrAdd(tables, nameOf(table), () => new Map<string, Map<string, string>>());
      getOrAdd(columns, nameOf(attribute), () => new Map<string, string>()).set(String(value), description);
    }
  }
  const record = <V, W>(map: Map<string, V>, convert: (value: V) => W): Record<string, W> =>
    Object.fromEntries([...map].map(([key, value]) => [key, convert(value)]));
  return record(tables, (columns) => record(columns, (values) => record(values, String)));
}

/** What the coded values of a row mean, and those of the related rows in it. */
export function describeRow(all: ValueDescriptions, table: string, row: Row): Row {
  const [columns, described]: [ValueDescriptions[string], Row] = [all[table], {}];
  for (const name in row) {
    const [value, meanings] = [row[name], columns?.[name]];
    if (Array.isArray(value) && Object.hasOwn(all, name))
      described[name] = value.map((related) => describeRow(all, name, related as Row));
    else if ((typeof value === "string" || typeof value === "number") && meanings && Object.hasOwn(meanings, value))
      described[name] = meanings[value];
  }
  return described;
}
