import { damaged } from "../../errors.js";
import { figuresIn, listTables, readTable } from "../../formats/geopackage/reader.js";
import type { DbfValue } from "../../formats/shapefile/dbf.js";
import { closed, fillHeights, wound } from "../../geometry/path.js";
import { type Json, once } from "../../util.js";
import type { Component } from "../names/datasets.js";
import { tileStem } from "../names/tile-file.js";
import type { Tile } from "../names/tile.js";
import { ATTRIBUTES } from "./attributes.js";
import { extendedComponent, kindOf } from "./components.js";
import { ExtendedReader } from "./extended.js";
import type { Attributes, Foreign, VectorFeature } from "./feature.js";

/** A flag may have been converted as a letter or a number. */
function cellOf(value: Json, symbol = ""): DbfValue | undefined {
  if (typeof value === "object" || value === "") return undefined;
  return ATTRIBUTES.get(symbol)?.type === "L" ? /^[TY1]/i.test(String(value)) : value;
}

function extendedIn(file: string, name: string): ExtendedReader {
  const table = readTable(file, name);
  if (!table) throw damaged(file, `it needs the table ${name}, which is missing`);
  const value = (row: number, column: number): DbfValue | undefined => cellOf(table.rows[row].values[column]);
  return new ExtendedReader({
    file,
    rowCount: table.rows.length,
    columnOf: (wanted) => table.columns.findIndex((column) => column.name.toUpperCase() === wanted),
    value,
    raw: (row, column) => Buffer.from(String(value(row, column) ?? "")),
  });
}

/** One table has the geometry with the attributes of instance and class, and another the extended ones (Volume 14). */
export function decodeGeoPackageTile(
  file: string,
  tile: Tile,
  component: Component,
  warn: (message: string) => void,
): VectorFeature[] {
  const { tables } = listTables(file);
  const own = tables.length === 1 ? tables[0] : tables.find(({ name }) => name === tileStem(tile, component));
  const table = own && readTable(file, own.name, own.geometryColumn);
  if (!table) throw damaged(file, "it has no table of features that is named as it is");
  const extended = once(() => extendedIn(file, tileStem(tile, extendedComponent(component))));
  return table.rows.flatMap(({ id, values, geometry }) => {
    const [attributes, foreign]: [Attributes, Foreign] = [{}, { classLists: {}, lists: {} }];
    for (const [column, { name }] of table.columns.entries()) {
      const [value, pointer] = [cellOf(values[column], name), /^(?:([IC])_)?([CGV]EAI)$/.exec(name)];
      if (!pointer && value !== undefined) attributes[name] = value;
      if (pointer && Number(value ?? 0) !== 0)
        Object.assign(pointer[1] === "C" ? foreign.classLists : foreign.lists, {
          [pointer[2]]: extended().list(Number(value)),
        });
    }
    const figures = figuresIn(geometry);
    if (typeof figures === "string") throw damaged(`${file}, feature ${id}`, figures);
    if (figures.length === 0) warn(`${file}: shapes without geometry were left out`);
    return figures.map(({ kind, shape }): VectorFeature => {
      if (kind !== kindOf(component))
        throw damaged(file, `it holds shapes of the kind ${kind}, but its name says ${kindOf(component) ?? ""}`);
      shape.forEach(fillHeights);
      return { shape: kind === "area" ? wound(shape.map(closed)) : shape, attributes, foreign };
    });
  });
}
