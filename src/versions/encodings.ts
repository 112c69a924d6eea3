/** A version has shapefiles or GeoPackages, and a chain may have both. So its one CDB has some tiles converted. */
import type { Overlay } from "../overlay/overlay.js";
import type { Encoding } from "../store/metadata.js";
import { type Component, isSameComponent } from "../store/names/datasets.js";
import { type TileFile, datasetIn, tilePath } from "../store/names/tile-file.js";
import type { Tile } from "../store/names/tile.js";
import { isConnections, isVectorDataset, kindOf, ownerOf } from "../store/vectors/components.js";
import { RowFiles } from "../store/vectors/rows/files.js";
import type { FileSet } from "../store/vectors/writer.js";
import { publishedSource } from "./standalone.js";

/** How many vector tiles have each encoding. */
export type Encodings = Record<Encoding, number>;

/** Undefined unless it is the main file of a vector tile. */
export function encodingAt(path: string): Encoding | undefined {
  const encoding = path.endsWith(".gpkg") ? "gpkg" : path.endsWith(".shp") ? "shp" : undefined;
  return encoding && isVectorDataset(datasetIn(path)) ? encoding : undefined;
}

/** A tile or a connection file that has the other encoding. */
export interface Unconverted {
  key: string;
  tile: Tile;
  component: Component;
}

export class Converter {
  private readonly rows: RowFiles;

  /** `makeScratch` gives a folder for temporary files, which is needed to write GeoPackages. */
  constructor(
    view: Overlay,
    private readonly encoding: Encoding,
    warn: (message: string) => void,
    makeScratch: () => string,
  ) {
    this.rows = new RowFiles(publishedSource(view), warn, makeScratch);
  }

  /** A file stays, is hidden by a newer one in the wanted encoding, or is part of what must be converted. */
  fateOf(file: TileFile): "stays" | "hidden" | Unconverted {
    const { tile, extension, suffix } = file;
    const component = isConnections(file.component) ? file.component : ownerOf(file.component);
    const isApart = extension === "gpkg" && component && !isSameComponent(component, file.component);
    const given = component && !isApart && !suffix ? this.rows.encodingOf(tile, component) : undefined;
    if (!component || given === undefined) return "stays";
    if (given !== this.encoding) return { key: tilePath(tile, component), tile, component };
    return (extension === "gpkg") === (given === "gpkg") ? "stays" : "hidden";
  }

  convert({ tile, component }: Unconverted): FileSet {
    const { rows, encoding } = this;
    return kindOf(component)
      ? rows.encode(tile, component, rows.read(tile, component), encoding, false)
      : rows.encodeTable(tile, component, rows.readTable(tile, component) ?? [], encoding);
  }
}
