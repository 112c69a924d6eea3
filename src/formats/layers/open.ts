import { statSync } from "node:fs";
import { basename, dirname, extname } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { besideItsFiles, namesIn } from "../../files.js";
import { compareText, uniqueNames } from "../../util.js";
import { type FileTree, joinPath, openTree } from "../file-tree.js";
import { figuresOf, readGeoJsonFile } from "../geojson.js";
import { figuresIn, listTables, readTable } from "../geopackage/reader.js";
import type { Layer } from "./layer.js";

/** Where a layer is, as a plain value that another thread can open. */
export interface LayerLocation {
  format: "shapefile" | "geojson" | "geopackage";
  /** A file; for a shapefile, a folder or a zip. */
  container: string;
  /** A shapefile's path in it, or a GeoPackage's table. */
  path: string;
  name: string;
}

const MAX_DEPTH = 8;

function shapefilesIn(tree: FileTree, folder: string, depth: number): string[] {
  return tree
    .list(folder)
    .filter(({ name }) => !/^(\.|__MACOSX$)/.test(name))
    .sort((a, b) => compareText(a.name, b.name))
    .flatMap(({ name, isFolder }) =>
      isFolder
        ? depth < MAX_DEPTH
          ? shapefilesIn(tree, joinPath(folder, name), depth + 1)
          : []
        : /\.shp$/i.test(name)
          ? joinPath(folder, name)
          : [],
    );
}

function stemOf(path: string): string {
  return basename(path, extname(path));
}

/** The layers of a file, or the shapefiles in a folder or a zip. */
export async function findLayers(source: string, warn: (message: string) => void): Promise<LayerLocation[]> {
  const stats = statSync(source, { throwIfNoEntry: false });
  if (!stats) throw new GeocellError("input", `${source}: no such file or folder`);
  const extension = stats.isFile() ? extname(source).toLowerCase() : "";
  if (extension === ".shp") {
    const table = `${stemOf(source)}.dbf`.toLowerCase();
    const file = besideItsFiles(source, (folder) => namesIn(folder).some((name) => name.toLowerCase() === table));
    return [{ format: "shapefile", container: dirname(file), path: basename(file), name: stemOf(source) }];
  }
  if (extension.endsWith("json")) return [{ format: "geojson", container: source, path: "", name: stemOf(source) }];
  if (extension === ".gpkg") {
    const { tables, others } = listTables(source);
    if (tables.length === 0)
      throw new GeocellError("input", `${source}: it has no table of features; its rasters can be saved as GeoTIFF`);
    if (others.length > 0) warn(`${source}: left out, since they are not tables of features: ${others.join(", ")}`);
    return tables.map(({ name }) => ({ format: "geopackage", container: source, path: name, name }));
  }
  const tree = await openTree(source);
  const paths = shapefilesIn(tree, "", 0);
  return uniqueNames(paths.map(stemOf)).map((name, i) => ({
    format: "shapefile",
    container: source,
    path: paths[i],
    name,
  }));
}

function readGeoJsonLayer(file: string): Layer {
  const { features, srs } = readGeoJsonFile(file);
  const numeric = new Map<string, boolean>();
  for (const { properties } of features)
    for (const name in properties)
      numeric.set(name, numeric.get(name) === true || typeof properties[name] === "number");
  const names = [...numeric.keys()];
  return {
    place: file,
    description: "",
    srs: srs ?? "CRS84",
    columns: names.map((name) => ({ name, isNumeric: numeric.get(name) === true })),
    rows: features.map(({ geometry, properties }, i) => ({
      id: i + 1,
      values: names.map((name) => (Object.hasOwn(properties, name) ? properties[name] : undefined)),
      figures: figuresOf(geometry),
    })),
  };
}

/** A layer is read whole. */
export async function readLayer(
  { format, container, path }: LayerLocation,
  encoding: string | undefined,
  warn: (message: string) => void,
): Promise<Layer> {
  if (format === "geojson") return readGeoJsonLayer(container);
  if (format === "geopackage") {
    const table = listTables(container).tables.find(({ name }) => name === path);
    const content = table && readTable(container, path, table.geometryColumn);
    if (!table || !content) throw damaged(container, `it has no table ${path}`);
    const rows = content.rows.map(({ id, values, geometry }) => ({ id, values, figures: figuresIn(geometry) }));
    return {
      place: `${container}, ${path}`,
      description: table.description,
      srs: table.srs,
      columns: content.columns,
      rows,
    };
  }
  const [{ readShapefile }, tree] = await Promise.all([import("./shapefile.js"), openTree(container)]);
  return readShapefile(tree, path, encoding, warn);
}
