import { damaged } from "../../errors.js";
import { type DbfRow, DbfTable } from "../../formats/shapefile/dbf.js";
import { readShp, shapesOfRecord } from "../../formats/shapefile/shp.js";
import { once } from "../../util.js";
import type { Component } from "../names/datasets.js";
import { tilePath } from "../names/tile-file.js";
import type { Tile } from "../names/tile.js";
import { POINTERS } from "./attributes.js";
import type { Catalog } from "./catalog.js";
import { classComponent, extendedComponent, kindOf } from "./components.js";
import { ExtendedReader } from "./extended.js";
import type { ExtendedLists, VectorFeature } from "./feature.js";
import { decodeGeoPackageTile } from "./geopackage.js";
import { amendmentOf, originOf } from "./provenance.js";
import { readRepresented, withRepresented } from "./represented.js";

export interface StoredFile {
  read: () => Buffer;
  file: string;
  /** How many versions lie above the one that holds it. */
  depth: number;
  /** The geomatics attributes of the version that holds it. */
  catalog: () => Catalog;
}

/** Finds a file by its path from a version's root. */
export type FileSource = (path: string) => StoredFile | undefined;

/** The lists that a row's pointers lead to. */
function listsOf(row: DbfRow, reader: () => ExtendedReader): ExtendedLists {
  const lists: ExtendedLists = {};
  for (let i = 0; i < POINTERS.length; i++) {
    const first = Number(row[POINTERS[i]] ?? 0);
    if (first !== 0) lists[POINTERS[i]] = reader().list(first);
  }
  return lists;
}

/** Deleting a key would make the object a slow one. */
function withoutPointers(row: DbfRow): DbfRow {
  const into: DbfRow = {};
  for (const name in row) if (name !== "CEAI" && name !== "GEAI" && name !== "VEAI") into[name] = row[name];
  return into;
}

/**
 * The features of a tile, with class and extended attributes resolved. A shape of several parts gives a feature for
 * each part, and `warn` hears of shapes that have none. With `isPlain`, the extended file is not read, which
 * is most of the work, so a feature has no source, and the points that generated models stand for are left out.
 */
export function decodeVectorTile(
  tile: Tile,
  component: Component,
  source: FileSource,
  warn: (message: string) => void,
  isPlain = false,
): VectorFeature[] {
  const [main, whole] = ["shp", "gpkg"].map((extension) => source(tilePath(tile, component, extension)));
  const kind = kindOf(component) ?? "point";
  if (whole && whole.depth < (main?.depth ?? Infinity)) return decodeGeoPackageTile(whole, tile, component, warn);
  if (!main)
    throw damaged(
      tilePath(tile, component),
      "its version lists it, and it is not there; version verify names all that is lost",
    );
  const { records, kind: found } = readShp(main.read(), main.file);
  const tableOf = ({ read, file }: StoredFile): DbfTable => new DbfTable(read(), file);
  const listFile = isPlain ? undefined : source(tilePath(tile, extendedComponent(component)));
  const listTable = once(() => tableOf(listFile ?? sibling(extendedComponent(component))));
  const represented = kind === "point" && listFile ? readRepresented(listTable()) : [];
  if (records.length === 0) return represented;
  if (found && found !== kind)
    throw damaged(main.file, `it holds shapes of the kind ${found}, but its name says ${kind}`);
  const sibling = (of: Component): StoredFile => {
    const path = tilePath(tile, of, "dbf");
    const file = source(path);
    if (!file) throw damaged(main.file, `it needs ${path}, which is missing`);
    return file;
  };
  const instances = tableOf(sibling(component));
  if (instances.rowCount !== records.length) {
    throw damaged(instances.file, `it has ${instances.rowCount} rows for ${records.length} shapes`);
  }
  const extendedFile = once(() => sibling(extendedComponent(component)));
  const extended = once(() => new ExtendedReader(listTable()));
  const classFile = source(tilePath(tile, classComponent(component)));
  const classRows = classFile ? tableOf(classFile).rows() : [];
  const classes = new Map(
    classRows.map((row) => [row.CNAM, { classRow: withoutPointers(row), classLists: listsOf(row, extended) }]),
  );

  const features: VectorFeature[] = [];
  for (const [index, paths] of records.entries()) {
    if (instances.isDeleted(index)) continue;
    if (paths.length === 0) warn(`${main.file}: shapes without geometry were left out`);
    const row = instances.row(index);
    const lists = isPlain ? {} : listsOf(row, extended);
    const ofClass = row.CNAM === undefined ? undefined : classes.get(row.CNAM);
    if (row.CNAM !== undefined && !ofClass)
      warn(`${instances.file}: class ${String(row.CNAM)} is not in the tile's class file`);
    const attributes = Object.assign({}, ofClass?.classRow, isPlain ? row : withoutPointers(row));
    const origin = isPlain
      ? undefined
      : (originOf(lists, extendedFile) ?? { foreign: { classLists: {}, ...ofClass, lists } });
    for (const shape of shapesOfRecord(kind, paths))
      features.push({ shape, attributes, ...origin, amendment: amendmentOf(lists, shape, instances.file) });
  }
  return withRepresented(features, represented);
}
