import { createHash } from "node:crypto";
import { hasNonZeroZ } from "../geometry/path.js";
import { type DbfField, type DbfRow, cellText, writeDbf } from "../formats/shapefile/dbf.js";
import { writeShp } from "../formats/shapefile/shp.js";
import { compareText, getOrAdd, pad } from "../util.js";
import { ATTRIBUTES, POINTERS } from "./attributes.js";
import type { Catalog } from "./catalog.js";
import { classComponent, extendedComponent, kindOf } from "./components.js";
import type { Component } from "./datasets.js";
import { ExtendedWriter } from "./extended.js";
import type { Attributes, ExtendedLists, VectorFeature } from "./feature.js";
import { classIdentity, ownIdentity, sourceValues } from "./provenance.js";
import type { Tile } from "./tile.js";
import { tilePath } from "./tile-names.js";

/** Files by path that must come from one version, such as the three of a shapefile. */
export type FileSet = [path: string, bytes: Buffer][];

/** The dictionary's field where the values suit it; other producers' tiles may need a wider one or another. */
function fieldFor(name: string, rows: readonly DbfRow[]): DbfField {
  const values = rows.map((row) => row[name]).filter((value) => value !== undefined);
  const isAll = (type: string): boolean => values.every((value) => typeof value === type);
  const type = values.length === 0 || isAll("string") ? "C" : isAll("number") ? "N" : isAll("boolean") ? "L" : "C";
  const known = ATTRIBUTES.get(name);
  if (known && values.length === 0) return known;
  let decimals = known?.type === type ? known.decimals : 0;
  let width = known?.type === type ? known.width : 1;
  const isExact = (value: unknown): boolean =>
    typeof value !== "number" || Number.isInteger(value) || Number(value.toFixed(decimals)) === value;
  while (decimals < 15 && !values.every(isExact)) decimals++;
  for (const value of values) {
    const text = cellText(value, decimals);
    width = Math.max(width, type === "C" ? Buffer.byteLength(text) : text.length);
  }
  return { name, type, width, decimals };
}

/** A table with a column for each attribute that some row has. CNAM is the first (Volume 1 §5.7.1.2). */
export function attributeTable(rows: readonly DbfRow[], names: Iterable<string> = rows.flatMap(Object.keys)): Buffer {
  const order = (a: string, b: string): number => Number(b === "CNAM") - Number(a === "CNAM") || compareText(a, b);
  const fields = [...new Set(names)].sort(order).map((name) => fieldFor(name, rows));
  return writeDbf(fields, rows);
}

/** Sorts the attributes of a tile's features into classes. */
class Classes {
  readonly rows = new Map<string, DbfRow>();
  private readonly byContent = new Map<string, DbfRow>();

  constructor(private readonly addLists: (row: DbfRow, lists: ExtendedLists) => void) {}

  /** A class is named by its content, so a name means the same in every tile and no job need ask another. */
  of({ attributes, foreign }: VectorFeature): DbfRow {
    if (foreign) {
      const { classRow, classLists } = foreign;
      if (!classRow) return {};
      return getOrAdd(this.rows, String(classRow.CNAM), () => {
        const row = { ...classRow };
        this.addLists(row, classLists);
        return row;
      });
    }
    const names = Object.keys(attributes).filter((name) => name !== "CNAM" && ATTRIBUTES.get(name)?.levels.class);
    let content = "";
    for (const name of names.sort()) content += `${name}=${String(attributes[name])};`;
    return getOrAdd(this.byContent, content, () => {
      const hash = createHash("sha256").update(content).digest("hex").slice(0, 16);
      const { FACC = "MMDC", FSC = 0 } = attributes;
      const row: DbfRow = { CNAM: `${String(FACC)}_${pad(Number(FSC), 3)}_${hash}` };
      for (const name of names) row[name] = attributes[name];
      this.rows.set(String(row.CNAM), row);
      return row;
    });
  }
}

export function hasHeights({ attributes, shape, foreign }: VectorFeature): boolean {
  const mayBeRaised = foreign !== undefined || attributes.BSR !== undefined;
  return attributes.AHGT === true || (mayBeRaised && shape.some(hasNonZeroZ));
}

/** The shapefile of a tile, its class file and its extended file. An empty tile is a shapefile without shapes. */
export function encodeVectorTile(
  tile: Tile,
  component: Component,
  features: readonly VectorFeature[],
  catalog: Catalog,
): FileSet[] {
  const extended = new ExtendedWriter();
  const addLists = (row: DbfRow, lists: ExtendedLists): void => {
    for (const pointer of POINTERS) if (lists[pointer]) row[pointer] = extended.add(lists[pointer]);
  };
  const classes = new Classes(addLists);
  const classIdentities = new Map<string, number>();
  const sourceLists = new Map<string, number>();
  const columns = new Set(["CNAM"]);

  const rows = features.map((feature) => {
    const { attributes, source, foreign } = feature;
    const classRow = classes.of(feature);
    // A column that any row needs is filled for all of them, since a blank would hide the value of the class.
    const row: Attributes = Object.assign({}, attributes);
    row.CNAM = classRow.CNAM;
    if (foreign) addLists(row, foreign.lists);
    if (source) {
      const key = `${source.database ?? ""}/${source.library}/${source.coverage}/${source.class}`;
      const tail = getOrAdd(classIdentities, key, () => extended.add(classIdentity(source)));
      row.VEAI = extended.add(ownIdentity(feature), tail);
      const own = source.attributes;
      const addOwn = (): number => extended.add(sourceValues(own ?? {}, catalog));
      // The pieces of one feature share its list.
      if (own)
        row.GEAI = (feature.extent ? getOrAdd(sourceLists, `${key}/${source.id}`, addOwn) : addOwn()) || undefined;
    }
    for (const name in row) if (row[name] !== classRow[name] && row[name] !== undefined) columns.add(name);
    return row;
  });

  const { shp, shx } = writeShp(
    kindOf(component) ?? "point",
    features.map(({ shape }) => shape),
    features.some(hasHeights),
  );
  const stem = tilePath(tile, component, "");
  const sets: FileSet[] = [
    [
      [`${stem}shp`, shp],
      [`${stem}shx`, shx],
      [`${stem}dbf`, attributeTable(rows, columns)],
    ],
  ];
  if (classes.rows.size > 0) {
    const classRows = [...classes.rows].sort(([a], [b]) => compareText(a, b)).map(([, row]) => row);
    sets.push([[tilePath(tile, classComponent(component)), attributeTable(classRows)]]);
  }
  const extendedBytes = extended.bytes();
  if (extendedBytes) sets.push([[tilePath(tile, extendedComponent(component)), extendedBytes]]);
  return sets;
}
