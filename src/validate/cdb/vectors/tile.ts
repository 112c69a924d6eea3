import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import type { Kind, Path } from "../../../geometry/path.js";
import type { Component } from "../../../store/names/datasets.js";
import type { Tile } from "../../../store/names/tile.js";
import { classComponent, extendedComponent, kindOf } from "../../../store/vectors/components.js";
import type { Context, Located } from "../context.js";
import { DBF, MAIN, SHX, type TileIndex } from "../names/tile-index.js";
import { readGeoPackageTile } from "./geopackage.js";
import { type Shapes, readShapes } from "./shapes.js";
import { type Columns, Lists, checkPointers, readAttributes } from "./tables.js";

/** A vector tile whose files fit together, so that its features can be judged. */
export class VectorTile {
  readonly kind: Kind;
  /** The rows that are in use, have a shape, and whose class is known. */
  readonly rows: number[] = [];
  /** Each row's row in the class file, or -1. */
  private readonly classRows: Int32Array;

  constructor(
    readonly tile: Tile,
    readonly component: Component,
    readonly shapes: Shapes,
    readonly instances: Columns,
    private readonly classes: Columns | undefined,
    private readonly lists: Lists | undefined,
  ) {
    this.kind = kindOf(component) ?? "point";
    this.classRows = new Int32Array(instances.rowCount).fill(-1);
  }

  /** Reads a tile's files, checks each, and checks the links between them. */
  static open(context: Context, index: TileIndex, tile: Tile, component: Component): VectorTile | undefined {
    const { findings } = context;
    const packed = index.geoPackageOf(context, component, tile);
    if (packed) {
      const read = readGeoPackageTile(context, packed, tile, component);
      return read && new VectorTile(tile, component, read.shapes, read.instances, read.classes, read.lists).flattened();
    }
    const own = (file: number, extension: string): Located | undefined =>
      index.locate(context, component, tile, file, extension);
    const [shp, shx, dbf] = [own(MAIN, "shp"), own(SHX, "shx"), own(DBF, "dbf")];
    const classFile = index.locate(context, classComponent(component), tile);
    const listFile = index.locate(context, extendedComponent(component), tile);
    const shapes = shp && readShapes(context, shp, shx, kindOf(component) ?? "point", tile);
    const instances = dbf && readAttributes(context, dbf, false);
    const classes = classFile && readAttributes(context, classFile, true);
    const lists = listFile && Lists.open(context, listFile);
    for (const columns of [instances, classes]) {
      if (!columns) continue;
      findings.examine(columns.place, "extended-link", (note) => {
        checkPointers(columns, lists, listFile !== undefined, note);
      });
    }
    if (!shapes || !instances || (classFile && !classes)) return undefined;
    if (shapes.records.length === instances.rowCount)
      return new VectorTile(tile, component, shapes, instances, classes, lists).linkClasses(context);
    findings.add("shapefile", instances.place, `it has ${instances.rowCount} rows for ${shapes.records.length} shapes`);
    return undefined;
  }

  pathsOf(row: number): Path[] {
    return this.shapes.records[row];
  }

  /** An attribute of every row: the instance's, or else its class's. Undefined if neither file has the column. */
  column(symbol: string): ((row: number) => DbfValue | undefined) | undefined {
    const [own, shared] = [this.instances.values.get(symbol), this.classes?.values.get(symbol)];
    const { classRows } = this;
    return (own ?? shared) && ((row) => own?.[row] ?? (classRows[row] < 0 ? undefined : shared?.[classRows[row]]));
  }

  value(symbol: string, row: number): DbfValue | undefined {
    return this.instances.values.get(symbol)?.[row] ?? this.classes?.values.get(symbol)?.[this.classRows[row]];
  }

  /** Whether a row has an attribute at any of the three levels. */
  has(symbol: string, row: number): boolean {
    if (this.value(symbol, row) !== undefined) return true;
    const starts = [this.instances.values.get("CEAI")?.[row], this.classes?.values.get("CEAI")?.[this.classRows[row]]];
    return starts.some((first) => first !== undefined && this.lists?.symbolsFrom(Number(first)).includes(symbol));
  }

  /** Each row has its class's values, and the class has that row. */
  private flattened(): this {
    for (let row = 0; row < this.instances.rowCount; row++) {
      this.classRows[row] = row;
      if (this.pathsOf(row).length > 0) this.rows.push(row);
    }
    return this;
  }

  private linkClasses({ findings }: Context): this {
    const { instances, classes } = this;
    const byName = new Map<DbfValue, number>();
    if (classes) {
      findings.examine(classes.place, "class-link", (note) => {
        for (const [row, name] of (classes.values.get("CNAM") ?? []).entries()) {
          if (name !== undefined && byName.has(name))
            note("class-link", `row ${row + 1}: the class ${String(name)} is there twice`);
          if (name !== undefined) byName.set(name, row);
        }
      });
    }
    findings.examine(instances.place, "class-link", (note) => {
      const names = instances.values.get("CNAM");
      for (let row = 0; row < instances.rowCount; row++) {
        if (instances.isDeleted(row) || this.pathsOf(row).length === 0) continue;
        const name = names?.[row];
        this.classRows[row] = name === undefined ? -1 : (byName.get(name) ?? -1);
        if (name === undefined || this.classRows[row] >= 0) this.rows.push(row);
        else
          note(
            "class-link",
            `row ${row + 1}: the class ${String(name)} is not in ${classes ? "the class file" : "a class file, since the tile has none"}`,
          );
      }
    });
    return this;
  }
}
