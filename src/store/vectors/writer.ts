import type { DbfRow, DbfValue } from "../../formats/shapefile/dbf.js";
import { writeShp } from "../../formats/shapefile/shp.js";
import { type Shape, hasNonZeroZ } from "../../geometry/path.js";
import { addNew, compareText, getOrAdd } from "../../util.js";
import type { Component } from "../names/datasets.js";
import { tilePath } from "../names/tile-file.js";
import type { Tile } from "../names/tile.js";
import { attributeTable, cellsOf, tableOf, typeOf } from "./attribute-table.js";
import { POINTERS } from "./attributes.js";
import type { Catalog } from "./catalog.js";
import { classOf } from "./classes.js";
import { classComponent, extendedComponent, kindOf } from "./components.js";
import { ExtendedWriter } from "./extended.js";
import { type ExtendedLists, type FeatureSource, type Foreign, type VectorFeature, isSameClass } from "./feature.js";
import { writeClassIdentity, writeOwnIdentity, writeSourceValues } from "./provenance.js";
import { writeRepresented } from "./represented.js";

/** Files by path that must come from one version, such as the three of a shapefile. */
export type FileSet = [path: string, bytes: Buffer][];

export function hasHeights({ attributes, shape, foreign, amendment }: VectorFeature): boolean {
  const mayBeRaised = (foreign ?? amendment?.z ?? attributes.BSR ?? attributes.LTYP) !== undefined;
  return attributes.AHGT === true || (mayBeRaised && shape.some(hasNonZeroZ));
}

function shapeOf({ shape }: VectorFeature): Shape {
  return shape;
}

function attributesOf({ attributes }: VectorFeature): DbfRow {
  return attributes;
}

/** What the features of one class of a source share in an extended file. */
interface SourceRows {
  source: FeatureSource;
  /** The row of the class's identity. */
  identity: number;
  /** By id, the rows of the values of features that may have further pieces. */
  values: Map<number, number>;
}

/** The attribute tables of a tile, which are filled feature by feature. */
class Tables {
  readonly extended = new ExtendedWriter();
  readonly classes = new Map<DbfValue | undefined, DbfRow>();
  /** For each feature, the cells that are not among its attributes. */
  readonly links: DbfRow[] = [];
  readonly columns = new Set(["CNAM"]);
  /** Features from several of another producer's tiles may have different classes of one name. */
  private readonly foreignClasses = new Map<string, DbfRow>();
  private readonly met = new Set<DbfRow>();
  private readonly sources = new Map<string, SourceRows>();
  private lastSource: SourceRows | undefined;

  constructor(private readonly catalog: Catalog) {}

  add(feature: VectorFeature): void {
    const { attributes, source, foreign } = feature;
    const classRow = foreign ? this.foreignClass(foreign) : classOf(attributes);
    const link: DbfRow = { CNAM: classRow.CNAM, CEAI: undefined, GEAI: undefined, VEAI: undefined };
    if (foreign) this.addLists(link, foreign.lists);
    if (source) this.addOrigin(link, feature, source);
    this.links.push(link);
    // Features that were led to one class row have the same attributes.
    if (!foreign && !addNew(this.met, classRow)) return;
    if (!foreign) this.classes.set(classRow.CNAM, classRow);
    // A column that any row needs is filled for all of them, since a blank would hide the value of the class.
    for (const name in attributes)
      if (attributes[name] !== classRow[name] && attributes[name] !== undefined) this.columns.add(name);
  }

  addRepresented(feature: VectorFeature): void {
    if (feature.source) writeRepresented(this.extended, feature, this.rowsOf(feature.source).identity);
  }

  private addOrigin(link: DbfRow, feature: VectorFeature, source: FeatureSource): void {
    const { extended, lastSource } = this;
    const { identity, values } =
      lastSource && isSameClass(lastSource.source, source) ? lastSource : (this.lastSource = this.rowsOf(source));
    link.VEAI = writeOwnIdentity(extended, feature, identity);
    if (!source.attributes) return;
    const first =
      (feature.extent && values.get(source.id)) ?? writeSourceValues(extended, source.attributes, this.catalog);
    if (feature.extent) values.set(source.id, first);
    link.GEAI = first || undefined;
  }

  private rowsOf(source: FeatureSource): SourceRows {
    const key = `${source.database ?? ""}/${source.library}/${source.coverage}/${source.class}`;
    return getOrAdd(this.sources, key, () => ({
      source,
      identity: writeClassIdentity(this.extended, source),
      values: new Map<number, number>(),
    }));
  }

  private addLists(row: DbfRow, lists: ExtendedLists): void {
    for (const pointer of POINTERS) if (lists[pointer]) row[pointer] = this.extended.add(lists[pointer]);
  }

  private foreignClass({ classRow, classLists }: Foreign): DbfRow {
    if (!classRow) return {};
    return getOrAdd(this.foreignClasses, JSON.stringify([classRow, classLists]), () => {
      const row = { ...classRow };
      this.addLists(row, classLists);
      for (let n = 2; this.classes.has(row.CNAM); n++) row.CNAM = `${String(classRow.CNAM).slice(0, 24)}_${n}`;
      this.classes.set(row.CNAM, row);
      return row;
    });
  }
}

function instanceTable(features: readonly VectorFeature[], { links, columns }: Tables): Buffer {
  const rows = features.map(attributesOf);
  const cells = new Map([...columns].map((name) => [name, cellsOf(name === "CNAM" ? links : rows, name)]));
  for (const pointer of POINTERS) {
    const own = cellsOf(links, pointer);
    if (columns.has(pointer) || typeOf(own)) cells.set(pointer, own);
  }
  return tableOf(cells, features.length);
}

function isRepresented({ amendment }: VectorFeature): boolean {
  return amendment?.isRepresented === true;
}

/** The shapefile of a tile, its class file and its extended file. An empty tile is a shapefile without shapes. */
export function encodeVectorTile(
  tile: Tile,
  component: Component,
  all: readonly VectorFeature[],
  catalog: Catalog,
): FileSet[] {
  const tables = new Tables(catalog);
  const represented = all.filter(isRepresented);
  const features = represented.length > 0 ? all.filter((feature) => !isRepresented(feature)) : all;
  for (let i = 0; i < features.length; i++) tables.add(features[i]);
  for (const feature of represented) tables.addRepresented(feature);
  const { shp, shx } = writeShp(kindOf(component) ?? "point", features.map(shapeOf), features.some(hasHeights));
  const stem = tilePath(tile, component, "");
  const sets: FileSet[] = [
    [
      [`${stem}shp`, shp],
      [`${stem}shx`, shx],
      [`${stem}dbf`, instanceTable(features, tables)],
    ],
  ];
  if (tables.classes.size > 0) {
    const classRows = [...tables.classes].sort(([a], [b]) => compareText(String(a), String(b))).map(([, row]) => row);
    sets.push([[tilePath(tile, classComponent(component)), attributeTable(classRows)]]);
  }
  const extended = tables.extended.bytes();
  if (!extended) return sets;
  const file: FileSet[number] = [tilePath(tile, extendedComponent(component)), extended];
  // A version's bitmaps tell by its own files that a tile without shapes is not empty.
  if (features.length === 0) sets[0].push(file);
  else sets.push([file]);
  return sets;
}
