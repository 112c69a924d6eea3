/** One table has the geometry with the attributes of instance and class, and another the extended ones (Volume 14). */
import { damaged } from "../../errors.js";
import {
  type FeatureTable,
  type TableContent,
  figuresIn,
  listTables,
  readTable,
} from "../../formats/geopackage/reader.js";
import type { DbfValue } from "../../formats/shapefile/dbf.js";
import { closed, fillHeights, wound } from "../../geometry/path.js";
import { type Json, once } from "../../util.js";
import type { Component } from "../names/datasets.js";
import { tileStem } from "../names/tile-file.js";
import type { Tile } from "../names/tile.js";
import { ATTRIBUTES, type Pointer } from "./attributes.js";
import type { Catalog } from "./catalog.js";
import { extendedComponent, kindOf } from "./components.js";
import { ExtendedReader, VALUE_BYTES } from "./extended.js";
import type { Attributes, Foreign, VectorFeature } from "./feature.js";
import { amendmentOf, originOf } from "./provenance.js";
import { readRepresented, withRepresented } from "./represented.js";

/** Letter case does not change what a name means (Volume 13 requirement 12). */
const SYMBOLS = new Map([...ATTRIBUTES.keys()].map((symbol) => [symbol.toUpperCase(), symbol]));

export function symbolOf(column: string): string {
  return SYMBOLS.get(column.toUpperCase()) ?? column;
}

/** A pointer is the feature's own or its class's. The sample converter leaves out which. */
export function pointerIn(column: string): { pointer: Pointer; isOfClass: boolean } | undefined {
  const match = /^(?:([IC])_)?([CGV]EAI)$/.exec(column.toUpperCase());
  return match ? { pointer: match[2] as Pointer, isOfClass: match[1] === "C" } : undefined;
}

/** A flag may have been converted as a letter or a number. */
export function cellOf(value: Json, symbol = ""): DbfValue | undefined {
  if (typeof value === "object" || value === "") return undefined;
  return ATTRIBUTES.get(symbol)?.type === "L" ? /^[TY1]/i.test(String(value)) : value;
}

/** The table that is named as the tile is, or else the only one. */
export function featureTableIn(tables: readonly FeatureTable[], stem: string): FeatureTable | undefined {
  return tables.length === 1 ? tables[0] : tables.find(({ name }) => name === stem);
}

/** An extended table as a dBASE one would be. Its links hold keys, which may have gaps; here they count rows from 1. */
export class ExtendedTable {
  readonly rowCount: number;
  private readonly rows = new Map<number, number>();
  private readonly link: number;

  constructor(
    readonly file: string,
    private readonly content: TableContent,
  ) {
    this.rowCount = content.rows.length;
    this.link = this.columnOf("LNK");
    const key = this.columnOf("ID");
    for (const [row, { id, values }] of content.rows.entries())
      this.rows.set(key < 0 ? id : Number(values[key]), row + 1);
  }

  static open(file: string, tile: Tile, component: Component): ExtendedTable | undefined {
    const content = readTable(file, tileStem(tile, extendedComponent(component)));
    return content && new ExtendedTable(file, content);
  }

  /** 0 ends a list, and a key that no row has gives -1. */
  rowOf(key: DbfValue | undefined): number {
    return Number(key ?? 0) === 0 ? 0 : (this.rows.get(Number(key)) ?? -1);
  }

  columnOf(name: string): number {
    return this.content.columns.findIndex((column) => column.name.toUpperCase() === name);
  }

  value(row: number, column: number): DbfValue | undefined {
    const value = cellOf(this.content.rows[row].values[column]);
    return column === this.link ? this.rowOf(value) : value;
  }

  integers(column: number): Int32Array {
    return Int32Array.from(this.content.rows, (_, row) => Number(this.value(row, column) ?? 0));
  }

  /** A converter drops the blanks that end a cell. They are text, unless the next row begins with a character that had no room. */
  padded(row: number, column: number): string {
    const textAt = (at: number): string => (at < 0 ? "" : String(this.value(at, column) ?? ""));
    const text = textAt(row);
    const next = textAt(Number(this.value(row, this.link)) - 1);
    const room = VALUE_BYTES - Buffer.byteLength(text);
    return Buffer.byteLength(String.fromCodePoint(next.codePointAt(0) ?? 0)) > room ? text : text + " ".repeat(room);
  }
}

export function decodeGeoPackageTile(
  { file, catalog }: { file: string; catalog: () => Catalog },
  tile: Tile,
  component: Component,
  warn: (message: string) => void,
): VectorFeature[] {
  const own = featureTableIn(listTables(file).tables, tileStem(tile, component));
  const table = own && readTable(file, own.name, own.geometryColumn);
  if (!table) throw damaged(file, "it has no table of features that is named as it is");
  const extended = once(() => {
    const rows = ExtendedTable.open(file, tile, component);
    if (!rows)
      throw damaged(file, `it needs the table ${tileStem(tile, extendedComponent(component))}, which is missing`);
    return { rows, reader: new ExtendedReader(rows) };
  });
  const columns = table.columns.map(({ name }) => ({ symbol: symbolOf(name), ...pointerIn(name) }));
  const lists = kindOf(component) === "point" ? ExtendedTable.open(file, tile, component) : undefined;
  const features = table.rows.flatMap(({ id, values, geometry }) => {
    const [attributes, foreign]: [Attributes, Foreign] = [{}, { classLists: {}, lists: {} }];
    for (const [column, { symbol, pointer, isOfClass }] of columns.entries()) {
      const value = cellOf(values[column], symbol);
      if (!pointer && value !== undefined) attributes[symbol] = value;
      if (pointer && Number(value ?? 0) !== 0)
        (isOfClass ? foreign.classLists : foreign.lists)[pointer] = extended().reader.list(
          extended().rows.rowOf(value),
        );
    }
    const origin = originOf(foreign.lists, () => ({ file, catalog })) ?? { foreign };
    const figures = figuresIn(geometry);
    if (typeof figures === "string") throw damaged(`${file}, feature ${id}`, figures);
    if (figures.length === 0) warn(`${file}: shapes without geometry were left out`);
    return figures.map(({ kind, shape }): VectorFeature => {
      if (kind !== kindOf(component))
        throw damaged(file, `it holds shapes of the kind ${kind}, but its name says ${kindOf(component) ?? ""}`);
      shape.forEach(fillHeights);
      const amendment = amendmentOf(foreign.lists, shape, file);
      return { shape: kind === "area" ? wound(shape.map(closed)) : shape, attributes, ...origin, amendment };
    });
  });
  return withRepresented(features, lists ? readRepresented(lists) : []);
}
