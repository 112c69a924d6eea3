/** Reads and writes the rows of tiles and connection files, whichever encoding they have. */
import { join } from "node:path";
import { type DbfRow, DbfTable } from "../../../formats/shapefile/dbf.js";
import { once } from "../../../util.js";
import type { Encoding } from "../../metadata.js";
import type { Component } from "../../names/datasets.js";
import { tilePath, tileStem } from "../../names/tile-file.js";
import type { Tile } from "../../names/tile.js";
import type { FileSet } from "../writer.js";
import { geoPackageOf, geoPackageOfTable, readGeoPackageRows, readGeoPackageTable } from "./geopackage.js";
import type { TileRows } from "./rows.js";
import { type RowSource, readShapefileRows, shapefileOf, tableWith } from "./shapefile.js";

export class RowFiles {
  private readonly scratch: () => string;

  /** `makeScratch` gives a folder for temporary files, which is needed to write GeoPackages. */
  constructor(
    private readonly source: RowSource,
    private readonly warn: (message: string) => void,
    makeScratch: () => string,
  ) {
    this.scratch = once(makeScratch);
  }

  /** That of the newer version, where a tile has both. Undefined if it has neither. */
  encodingOf(tile: Tile, component: Component): Encoding | undefined {
    const plain = this.source(tilePath(tile, component));
    const packed = this.source(tilePath(tile, component, "gpkg"));
    return packed && packed.depth < (plain?.depth ?? Infinity) ? "gpkg" : plain && "shp";
  }

  read(tile: Tile, component: Component): TileRows {
    const packed = this.packed(tile, component);
    return packed === undefined
      ? readShapefileRows(tile, component, this.source, this.warn)
      : readGeoPackageRows(packed, tile, component);
  }

  /** Undefined if there is no such connection file. */
  readTable(tile: Tile, component: Component): DbfRow[] | undefined {
    const packed = this.packed(tile, component);
    if (packed !== undefined) return readGeoPackageTable(packed, tile, component);
    const stored = this.source(tilePath(tile, component));
    return stored && new DbfTable(stored.read(), stored.file).rows();
  }

  /** `liesOnSource` if the new files must hide all that the tile has there. */
  encode(tile: Tile, component: Component, content: TileRows, encoding: Encoding, liesOnSource = true): FileSet {
    const exists = (path: string): boolean => liesOnSource && this.source(path) !== undefined;
    if (encoding === "shp") return shapefileOf(tile, component, content, exists);
    return [[tilePath(tile, component, "gpkg"), geoPackageOf(tile, component, content, this.fileFor(tile, component))]];
  }

  encodeTable(tile: Tile, component: Component, rows: readonly DbfRow[], encoding: Encoding): FileSet {
    if (encoding === "shp") return [[tilePath(tile, component), tableWith("JID", rows)]];
    const bytes = geoPackageOfTable(tile, component, rows, this.fileFor(tile, component));
    return [[tilePath(tile, component, "gpkg"), bytes]];
  }

  private packed(tile: Tile, component: Component): string | undefined {
    const isPacked = this.encodingOf(tile, component) === "gpkg";
    return isPacked ? this.source(tilePath(tile, component, "gpkg"))?.file : undefined;
  }

  private fileFor(tile: Tile, component: Component): string {
    return join(this.scratch(), `${tileStem(tile, component)}.gpkg`);
  }
}
