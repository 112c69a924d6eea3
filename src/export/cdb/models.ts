import { readFileSync } from "node:fs";
import { readLinks } from "../../formats/openflight/records.js";
import { writeFlt } from "../../formats/openflight/tree-writer.js";
import { openArchive } from "../../formats/zip/reader.js";
import { writeZip } from "../../formats/zip/writer.js";
import { type Box, covers, meets } from "../../geometry/box.js";
import type { Cutout } from "../../geometry/cutout.js";
import { nameOf } from "../../overlay/models.js";
import type { Overlay, Resolved } from "../../overlay/overlay.js";
import {
  ARCHIVE_BYTES,
  MODEL_DATASETS,
  T2D_MATERIALS,
  T2D_MODELS,
  first,
  modelFileNames,
} from "../../store/models/names.js";
import { readT2dTile, withFacets } from "../../store/models/t2d-tile.js";
import { assembleT2d } from "../../store/models/writer.js";
import { DATASETS } from "../../store/names/datasets.js";
import { type Geocell, geocellFolder } from "../../store/names/geocell.js";
import { properTileFile } from "../../store/names/proper.js";
import { type TileFile, datasetPath, tileFileAt, tilePath } from "../../store/names/tile-file.js";
import { type Tile, tileBounds } from "../../store/names/tile.js";
import { kindOf } from "../../store/vectors/components.js";
import { MATERIAL_TABLE, MaterialTable } from "../../store/vectors/materials.js";
import { RowFiles } from "../../store/vectors/rows/files.js";
import { valuesOf } from "../../store/vectors/rows/rows.js";
import { addTo } from "../../util.js";
import type { Copier } from "./copier.js";
import { libraryKey } from "./libraries.js";

type Found = TileFile & Resolved & { path: string };

const { geometry: GEOMETRY, descriptor: DESCRIPTOR } = MODEL_DATASETS.shell;
const MATERIAL_TEXTURES = [304, 308];
const MATERIAL_TABLES = [309, 311];

function archivesOf(key: "model" | "texture"): number[] {
  return DATASETS.filter(({ members }) => members?.key === key).map(({ code }) => code);
}

/** The models of a geocell that its remaining features lead to, with their textures and materials, and no others. */
export class UsedModels {
  /** The keys of what they need of the libraries. */
  readonly inLibraries = new Set<string>();
  /** By the name of a model or a texture in lower case: where it is used. */
  private readonly places = { model: new Map<string, Box[]>(), texture: new Map<string, Box[]>() };
  private readonly materials = new Set<number>();
  /** The names of the models that are kept, by the path of their descriptors. */
  private readonly undescribed = new Map<string, string[]>();
  private hasMaterialTextures = false;

  constructor(
    private readonly copier: Copier,
    private readonly cell: Geocell,
    private readonly cutout: Cutout,
  ) {}

  readFeatures(view: Overlay): void {
    const rows = new RowFiles(view.source, this.copier.warn, this.copier.makeScratch);
    for (const path of view.paths(geocellFolder(this.cell)).filter((each) => each.endsWith(".shp"))) {
      const { tile, component } = tileFileAt(path) ?? {};
      if (!tile || !component || !kindOf(component)) continue;
      for (const row of rows.read(tile, component).rows.filter(({ paths }) => paths.length > 0)) {
        const values = valuesOf(row);
        const [[x, y]] = row.paths;
        const names = modelFileNames(
          (symbol) => values[symbol],
          component.dataset,
          () => [x, y],
          tile.lod,
        );
        this.materials.add(Number(values.CMIX ?? 0));
        if (names.length > 0) this.use(names[0], "model", [x, y, x, y]);
      }
    }
  }

  /** Models come before their textures, since they say which are used. */
  async copy(viewOf: (dataset: number) => Overlay): Promise<void> {
    const { copier } = this;
    const each = async (datasets: readonly number[], work: (found: Found) => void | Promise<void>): Promise<void> => {
      for (const dataset of datasets)
        for (const [path, resolved] of viewOf(dataset).files(datasetPath(this.cell, dataset))) {
          const file = tileFileAt(path);
          if (file && !file.suffix) await copier.attempt("it was left out", () => work({ ...file, ...resolved, path }));
        }
    };
    await each([MATERIAL_TABLE.dataset], (found) => {
      this.copyMaterials(found);
    });
    await each(archivesOf("model"), (found) => this.copyArchive(found, "model"));
    for (const [path, names] of this.undescribed) copier.writeDescriptors(path, new Map(), names);
    await each([T2D_MODELS], (found) => {
      this.copyT2d(found);
    });
    const textures = archivesOf("texture").filter((dataset) => !MATERIAL_TABLES.includes(dataset));
    await each(textures, (found) => this.copyArchive(found, "texture"));
    const tables = [...(this.hasMaterialTextures ? MATERIAL_TABLES : []), T2D_MATERIALS];
    await each(tables, ({ path, file, tile }) => {
      if (this.cutout.overlaps(tileBounds(tile))) copier.write(path, readFileSync(file));
    });
  }

  /** `place` is that of a feature; what a model refers to is used in the whole tile that its name gives. */
  private use(reference: string, kind: "model" | "texture", place?: Box): void {
    const key = libraryKey(reference);
    const { tile, suffix } = properTileFile(nameOf(reference)) ?? {};
    if (key !== undefined) this.inLibraries.add(key);
    if (!tile || suffix === undefined) return;
    const box = place ?? tileBounds(tile);
    const known = this.places[kind].get(suffix.toLowerCase());
    if (String(known?.at(-1)) !== String(box)) addTo(this.places[kind], suffix.toLowerCase(), box);
  }

  private useLinks(bytes: Buffer, file: string, own?: string): void {
    const { textures, references } = readLinks(bytes, file);
    for (const reference of textures) this.use(reference, "texture");
    for (const reference of references)
      if (properTileFile(nameOf(reference))?.suffix !== own) this.use(reference, "model");
  }

  /** A finer tile than the one that is named may have the same texture larger, but only one in the area may be kept. */
  private isUsed(name: string, kind: "model" | "texture", tile: Tile): boolean {
    const bounds = tileBounds(tile);
    const places = this.places[kind].get(properTileFile(name)?.suffix?.toLowerCase() ?? "") ?? [];
    return places.some((box) => covers(bounds, box) || (meets(bounds, box) && this.cutout.overlaps(bounds)));
  }

  private async copyArchive({ path, file, tile, component }: Found, kind: "model" | "texture"): Promise<void> {
    const { copier, undescribed } = this;
    const archive = await openArchive(file);
    const members = new Map<string, Buffer>();
    for (let size = -1; size < members.size;) {
      size = members.size;
      for (const name of archive.sizes.keys()) {
        if (members.has(name) || !this.isUsed(name, kind, tile)) continue;
        const bytes = archive.read(name);
        members.set(name, bytes);
        if (name.endsWith(".flt"))
          await copier.attempt("its textures were left out", () => {
            this.useLinks(bytes, `${file}/${name}`, properTileFile(name)?.suffix);
          });
      }
    }
    if (members.size === 0) return;
    this.hasMaterialTextures ||= MATERIAL_TEXTURES.includes(component.dataset);
    if (component.dataset === GEOMETRY && copier.addsDescriptors)
      undescribed.set(tilePath(tile, first(DESCRIPTOR)), [...members.keys()]);
    const zip = writeZip(members);
    if (undescribed.has(path)) copier.writeDescriptors(path, members, undescribed.get(path) ?? []);
    else copier.write(path, zip.length > ARCHIVE_BYTES ? writeZip(members, true) : zip);
    undescribed.delete(path);
  }

  private copyT2d({ path, file, tile }: Found): void {
    const { cutout } = this;
    if (!cutout.overlaps(tileBounds(tile))) return;
    const given = readFileSync(file);
    const left = (): ReturnType<typeof readT2dTile> =>
      readT2dTile(given, tile, file).flatMap((model) => withFacets(model, (facets) => cutout.facetsInside(facets)));
    const bytes = cutout.covers(tileBounds(tile)) ? given : writeFlt(assembleT2d(tile, left()));
    this.useLinks(bytes, file);
    this.copier.write(path, bytes);
  }

  private copyMaterials({ path, file }: Found): void {
    const table = new MaterialTable({ bytes: readFileSync(file), file }, true);
    if (this.materials.size > 0) this.copier.write(path, table.bytes(this.copier.edition, this.materials));
  }
}
