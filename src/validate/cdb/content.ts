import { readFileSync } from "node:fs";
import { children } from "../../formats/xml.js";
import { letLoopTurn } from "../../progress.js";
import { type Component, NAVIGATION, datasetOf } from "../../store/names/datasets.js";
import { navigationKindOf } from "../../store/navigation.js";
import type { Geocell } from "../../store/names/geocell.js";
import { datasetPath, tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds, tileKey } from "../../store/names/tile.js";
import { isNetwork, isVectorDataset, kindOf } from "../../store/vectors/components.js";
import { MATERIAL_TABLE } from "../../store/vectors/materials.js";
import { getOrAdd, groupBy, once } from "../../util.js";
import type { Context } from "./context.js";
import { parseOnce } from "./documents.js";
import { Archives } from "./models/archives.js";
import { checkModelFile } from "./models/files.js";
import { checkPlacements, checkProtrusion, checkPylons } from "./models/placements.js";
import { ModelStore } from "./models/store.js";
import { MAIN, OTHER, type TileIndex } from "./names/tile-index.js";
import { checkJp2, checkTiff } from "./rasters.js";
import { checkFeatures } from "./vectors/features.js";
import { Networks } from "./vectors/networks.js";
import { readShapes } from "./vectors/shapes.js";
import { openTable } from "./vectors/tables.js";
import { VectorTile } from "./vectors/tile.js";

const [RASTER_MATERIAL, RASTER_MATERIAL_TABLE] = [5, 6];

/** The indices in a geocell's material table: undefined if there is none, and null if it is broken. */
function materialsOf({ view }: Context, cell: Geocell): Set<number> | undefined | null {
  try {
    const files = view.files(datasetPath(cell, MATERIAL_TABLE.dataset), (path) => /_R\d+\.xml$/.test(path));
    const composites = [...files.values()].flatMap(({ file }) =>
      children(parseOnce(readFileSync(file), file), "Composite_Material"),
    );
    return files.size > 0 ? new Set(composites.map(({ attributes }) => Number(attributes.index))) : undefined;
  } catch {
    return null;
  }
}

/** Opens the tiles of some datasets in one geocell. */
export class ContentCheck {
  readonly networks: Networks;
  private readonly models: ModelStore;
  private readonly archives: Archives;
  private readonly materials: () => Set<number> | undefined | null;

  constructor(
    private readonly context: Context,
    private readonly index: TileIndex,
  ) {
    this.networks = new Networks(context, index);
    this.models = new ModelStore(context);
    this.archives = new Archives(context, this.models);
    this.materials = once(() => materialsOf(context, index.cell));
  }

  async run(): Promise<void> {
    const { context, index } = this;
    for (const [dataset, components] of groupBy(index.list(), (component) => component.dataset)) {
      const vectors = new Map<string, { tile: Tile; parts: Component[] }>();
      for (const component of components) {
        for (const { tile, files } of index.tilesOf(component)) {
          if (!context.inArea(tileBounds(tile))) continue;
          if (!isVectorDataset(dataset)) await this.checkFile(tile, component, files);
          else getOrAdd(vectors, tileKey(tile), () => ({ tile, parts: [] })).parts.push(component);
        }
      }
      for (const { tile, parts } of vectors.values()) await this.checkVectors(dataset, tile, parts.filter(kindOf));
    }
    this.archives.checkInteriors();
    this.networks.checkListings();
  }

  private async checkVectors(dataset: number, tile: Tile, components: Component[]): Promise<void> {
    const { context, models } = this;
    await letLoopTurn();
    const parts = components.flatMap((component) => VectorTile.open(context, this.index, tile, component) ?? []);
    const placed = new Map<VectorTile, Map<number, string>>();
    for (const part of parts) {
      const { place } = part.instances;
      context.findings.examine(place, "dbf", (note) => {
        checkFeatures(part, context.vocabularyOf(place.layer), this.materials, note);
      });
      const own = await checkPlacements(context, models, part);
      await checkProtrusion(context, models, part, own);
      placed.set(part, own);
    }
    if (!isNetwork(dataset)) return;
    const isWhole =
      parts.length === components.length && parts.every(({ rows, instances }) => rows.length === instances.rowCount);
    this.networks.check(dataset, tile, parts, isWhole);
    await checkPylons(context, models, placed);
  }

  private async checkFile(tile: Tile, component: Component, files: number): Promise<void> {
    const { context } = this;
    const { dataset, cs1, cs2 } = component;
    const extension = files & MAIN ? datasetOf(dataset).extension : "xml";
    const place = this.index.locate(context, component, tile, files & MAIN ? MAIN : OTHER, extension);
    if (!place) return;
    if (extension === "tif") await checkTiff(context, place, component, tile.lod);
    else if (extension === "jp2") checkJp2(context, place, tile.lod);
    else if (extension === "zip") await this.archives.check(place, tile, component);
    else if (dataset !== NAVIGATION) await checkModelFile(context, this.models, place, () => readFileSync(place.file));
    else {
      const [index, table] = ["shx", "dbf"].map((each) => context.locate(tilePath(tile, component, each)));
      const shapes = readShapes(context, place, index, navigationKindOf(cs1), tile, false);
      if (!table) return;
      context.findings.examine(table, "dbf", (note) => {
        const { rowCount } = openTable(table, note);
        if (shapes && rowCount !== shapes.records.length)
          note("shapefile", `it has ${rowCount} rows for ${shapes.records.length} shapes`);
      });
    }
    const isFirstIndexLayer = dataset === RASTER_MATERIAL && cs1 % 2 === 1 && cs2 === 1;
    if (
      isFirstIndexLayer &&
      !context.locate(tilePath(tile, { dataset: RASTER_MATERIAL_TABLE, cs1: 1, cs2: (cs1 + 1) / 2 }))
    ) {
      context.findings.add("material-missing", place, "the tile has no RMDescriptor");
    }
  }
}
