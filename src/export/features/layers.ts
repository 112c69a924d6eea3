import { ATTRIBUTES } from "../../store/vectors/attributes.js";
import { type Json, groupBy, uniqueNames } from "../../util.js";
import { FLAG, REAL, type Slot, type SpooledClass, TEXT, WHOLE, recordsOf } from "./spool.js";

export interface LayerColumn {
  name: string;
  type: "INTEGER" | "REAL" | "TEXT" | "BOOLEAN";
  slot: Slot;
}

/** A class as a flat table. */
export interface ExportedLayer {
  name: string;
  columns: LayerColumn[];
  features: SpooledClass;
}

/** `declared` is a VPF type, which decides for a column of nulls. */
export function typeOf(kinds: number, declared = "T"): LayerColumn["type"] {
  const own =
    kinds | ("SI".includes(declared) && kinds === 0 ? WHOLE : "FR".includes(declared) && kinds === 0 ? REAL : 0);
  return own === WHOLE ? "INTEGER" : own === FLAG ? "BOOLEAN" : own === 0 || own & (TEXT | FLAG) ? "TEXT" : "REAL";
}

/** A CDB attribute that may have decimals is real, whatever its values happen to be. */
export function kindsOfAttribute(symbol: string, kinds: number): number {
  return ATTRIBUTES.get(symbol)?.decimals ? kinds | REAL : kinds;
}

/** A list or a related row is JSON, and so is a number among texts. */
export function cellOf(value: Json | undefined, type: LayerColumn["type"]): string | number | null {
  if (value === undefined || value === null) return null;
  return type !== "TEXT" ? Number(value) : typeof value === "string" ? value : JSON.stringify(value);
}

function columnsOf({ kinds, columns, hasSource }: SpooledClass, reserved: readonly string[]): LayerColumn[] {
  const columnOf = (name: string, slot: Slot, bits: number, declared?: string): LayerColumn => ({
    name,
    type: typeOf(bits, declared),
    slot,
  });
  const own = [...kinds.own].map(([name, bits]) =>
    columnOf(
      name,
      { group: "own", name },
      bits,
      columns.find((column) => column.name === name && column.count === 1)?.type,
    ),
  );
  const meant = own.map(({ name }) =>
    kinds.meant.has(name) ? [columnOf(`${name}_desc`, { group: "meant", name }, TEXT)] : [],
  );
  const cdb = [...kinds.cdb]
    .filter(([, bits]) => bits !== 0)
    .map(([name, bits]) =>
      columnOf(hasSource ? `cdb_${name}` : name, { group: "cdb", name }, kindsOfAttribute(name, bits)),
    );
  const origin = hasSource ? [columnOf("library", { name: "library" }, TEXT)] : [];
  // The source's own columns have the first choice of names.
  const byRank = [...own, ...meant.flat(), ...origin, ...cdb];
  for (const [i, name] of uniqueNames(
    byRank.map((column) => column.name),
    reserved,
  ).entries())
    byRank[i].name = name;
  return [...own.flatMap((column, i) => [column, ...meant[i]]), ...origin, ...cdb];
}

/** A name that SQLite and every file system take. */
function safeName(name: string): string {
  return name
    .replace(/[^\p{L}\p{N}_-]+/gu, "_")
    .replace(/^((gpkg|rtree|sqlite)_|(con|prn|aux|nul|com\d|lpt\d)$|-|$)/i, "_$&");
}

/** A layer has its class's name, with its coverage's or its kind where that alone would not tell it from another. */
export function layersOf(classes: readonly SpooledClass[], reserved: readonly string[]): ExportedLayer[] {
  const namesakes = groupBy(classes, ({ name }) => name.toLowerCase());
  const names = classes.map(({ name, coverage, kind }) => {
    const rivals = namesakes.get(name.toLowerCase()) ?? [];
    const [before, after] = [
      rivals.some((other) => other.coverage !== coverage),
      rivals.filter((other) => other.coverage === coverage).length > 1,
    ];
    return safeName([...(before ? [coverage] : []), name, ...(after ? [kind] : [])].join("_"));
  });
  return uniqueNames(names, [], 60).map((name, i) => ({
    name,
    columns: columnsOf(classes[i], reserved),
    features: classes[i],
  }));
}

export function recordsIn({ features, columns }: ExportedLayer): ReturnType<typeof recordsOf> {
  return recordsOf(
    features,
    columns.map(({ slot }) => slot),
  );
}
