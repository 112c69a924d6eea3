/** Cuts a geocell's features, and builds its placed models again. */
import { join } from "node:path";
import { isFullDisk } from "../../errors.js";
import type { Cutout } from "../../geometry/cutout.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import type { Component } from "../../store/names/datasets.js";
import { type Geocell, geocellFolder } from "../../store/names/geocell.js";
import { datasetIn, tileFileAt, tilePath } from "../../store/names/tile-file.js";
import type { Tile } from "../../store/names/tile.js";
import { isConnections, isVectorDataset, ownerOf } from "../../store/vectors/components.js";
import { MATERIAL_TABLE, MaterialTable } from "../../store/vectors/materials.js";
import { decodeVectorTile } from "../../store/vectors/reader.js";
import { RowFiles } from "../../store/vectors/rows/files.js";
import type { FileSet } from "../../store/vectors/writer.js";
import { REBUILD } from "../../tiling/geocell-job.js";
import { groupBy } from "../../util.js";
import { FolderWriter, removeTree } from "../../versions/disk.js";
import { metadataFor } from "../../versions/finish.js";
import { publishedSource } from "../../versions/standalone.js";
import type { Copier } from "./copier.js";

interface Cutting {
  cell: Geocell;
  cutout: Cutout;
  isExact: boolean;
}

export function isOfFeatures(dataset: number): boolean {
  return isVectorDataset(dataset) || dataset === MATERIAL_TABLE.dataset;
}

/** Reads a tile, and gives its shapefile if it is a GeoPackage. */
function asShapefile(view: Overlay, rows: RowFiles, tile: Tile, component: Component): FileSet {
  if (component.dataset === MATERIAL_TABLE.dataset) {
    const stored = view.source(tilePath(tile, component));
    new MaterialTable(stored && { bytes: stored.read(), file: stored.file }, true).materialOf(0);
    return [];
  }
  const encoding = rows.encodingOf(tile, component);
  const table = isConnections(component) ? rows.readTable(tile, component) : undefined;
  if (table) return encoding === "gpkg" ? rows.encodeTable(tile, component, table, "shp") : [];
  if (encoding === "gpkg") return rows.encode(tile, component, rows.read(tile, component), "shp");
  if (encoding === "shp" && ownerOf(component)) decodeVectorTile(tile, component, view.source, () => undefined);
  return [];
}

/** A version that has a geocell's GeoPackages as shapefiles, and deletes its tiles that cannot be read. */
async function sifted(view: Overlay, copier: Copier, root: string, cell: Geocell): Promise<Layer> {
  const { edition } = copier;
  const writer = new FolderWriter(root);
  const rows = new RowFiles(publishedSource(view), copier.warn, copier.makeScratch);
  const files = [...view.files(geocellFolder(cell), (path) => isOfFeatures(datasetIn(path))).keys()].flatMap((path) => {
    const file = tileFileAt(path);
    return file && !file.suffix ? { path, tile: file.tile, component: ownerOf(file.component) ?? file.component } : [];
  });
  for (const own of groupBy(files, ({ tile, component }) => tilePath(tile, component)).values()) {
    const [{ tile, component }] = own;
    const set = await copier.attempt("it was left out", () => asShapefile(view, rows, tile, component));
    for (const { path } of own) if (!set || path.endsWith(".gpkg")) writer.write(path, Buffer.alloc(0));
    for (const [path, bytes] of set ?? []) writer.write(path, bytes);
  }
  for (const [path, bytes] of metadataFor(edition, view, view.layers, [])) writer.write(path, bytes);
  return { root, edition };
}

/** Gives what is left as a view of a folder in `scratch`, and the keys of the sources that have any of it. */
export async function cutVectors(
  view: Overlay,
  copier: Copier,
  scratch: string,
  { cell, cutout, isExact }: Cutting,
): Promise<{ rebuilt: Overlay; remaining: string[] }> {
  const staging = join(scratch, "rebuilt");
  const { edition } = copier;
  const rebuild = (chain: readonly Layer[]): ReturnType<typeof REBUILD.run> => {
    removeTree(staging);
    new FolderWriter(staging).folder("");
    return REBUILD.run({
      cell,
      chain,
      edition,
      staging,
      definitions: view.catalog().definitions,
      standalone: true,
      erase: [{ boxes: cutout.boxes, side: "outside", cutout, hidesExtents: isExact }],
    });
  };
  // Few geocells need sifting, and it reads every tile once more.
  const { remaining, warnings } = await rebuild(view.chain).catch(async (error: unknown) => {
    if (isFullDisk(error)) throw error;
    return rebuild([await sifted(view, copier, join(scratch, "sifted"), cell), ...view.chain]);
  });
  warnings.forEach(copier.warn);
  return { rebuilt: new Overlay([{ root: staging, edition: copier.form.declared }]), remaining };
}
