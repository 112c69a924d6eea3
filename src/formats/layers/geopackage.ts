import { join } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { isFile } from "../../files.js";
import { figuresIn, listTables, readTable } from "../geopackage/reader.js";
import { type Reporter, openOnce } from "../source-file.js";
import type { CoverageLocation } from "../vector-reader.js";
import type { Layer } from "./layer.js";
import { type LayerLocation, layerReader } from "./reader.js";

function layersIn({ container, path }: CoverageLocation, reporter: Reporter): LayerLocation[] {
  const file = path === "" ? container : { path: join(container.path, path) };
  // SQLite needs a file, and a temporary one would carry the content to another volume.
  if (!isFile(file.path))
    throw new GeocellError("unsupported", `${file.path}: a GeoPackage cannot be read inside a zip; unpack it`);
  const { tables, others } = openOnce(file, listTables);
  if (tables.length === 0)
    throw new GeocellError("input", `${file.path}: it has no table of features; its rasters can be saved as GeoTIFF`);
  if (others.length > 0)
    reporter.warn(`${file.path}: left out, since they are not tables of features: ${others.join(", ")}`);
  return tables.map(({ name }) => ({ container: file, path: name, name }));
}

function read({ container, path }: CoverageLocation): Layer {
  const table = openOnce(container, listTables).tables.find(({ name }) => name === path);
  const content = table && readTable(container.path, path, table.geometryColumn);
  if (!table || !content) throw damaged(container.path, `it has no table ${path}`);
  return {
    place: `${container.path}, ${path}`,
    description: table.description,
    srs: table.srs,
    columns: content.columns,
    rows: content.rows.map(({ id, values, geometry }) => ({ id, values, figures: figuresIn(geometry) })),
  };
}

export const reader = layerReader({ product: "geopackage", layersIn, read });
