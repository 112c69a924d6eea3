/** Looks for the models and textures that are not where, or not called as, a reference says. */
import { posix } from "node:path";
import { overlaps } from "../geometry/box.js";
import { MODEL_DATASETS, MOVING, type TextureKind, YEAR_ROUND, first, kindToken } from "../store/models/names.js";
import { datasetOf } from "../store/names/datasets.js";
import { type LibraryFile, isTextureName, libraryPattern } from "../store/names/library-file.js";
import { properLibraryFile, properTileFile } from "../store/names/proper.js";
import { type TileFile, datasetPath, tileFileAt, tileFileName, tileFilePath } from "../store/names/tile-file.js";
import { MAX_LOD, type Tile, tileAt, tileBounds } from "../store/names/tile.js";
import { getOrAdd } from "../util.js";
import { type ModelFile, type ModelFinder, nameOf, topFolders } from "./models.js";
import type { Overlay } from "./overlay.js";

/** Where a path to a file must lead. A member counts as lying beside its archive. */
export function placeOf({ path, member }: Pick<ModelFile, "path" | "member">): string {
  return member === undefined ? path : posix.join(posix.dirname(path), member);
}

/** Whether a reference in the file or archive at `from` leads to a file as it is written. */
export function leadsTo(from: string, reference: string, file: Pick<ModelFile, "path" | "member">): boolean {
  return posix.join(posix.dirname(from), reference.replaceAll("\\", "/")) === placeOf(file);
}

function libraryName(file: LibraryFile): string {
  return posix.basename(libraryPattern(file));
}

function isSameName(a: string | undefined, b: string): boolean {
  return a?.toLowerCase() === b.toLowerCase();
}

/** The dataset in which the textures of a model are. */
function texturesFor(model: string, inLibrary: boolean): number {
  if (model.startsWith("MModel/")) return MOVING.texture;
  const datasets = MODEL_DATASETS[/D(305|506)_/.test(model) ? "interior" : "shell"];
  return inLibrary ? datasets.library.texture : datasets.texture;
}

interface TextureName extends TextureKind {
  name: string;
}

export class ModelSearch {
  private readonly listings = new Map<string, string[]>();

  constructor(
    private readonly view: Overlay,
    readonly finder: ModelFinder,
  ) {}

  /** The file of a name, in whatever letter case either has it. */
  async inAnyCase(reference: string): Promise<ModelFile | undefined> {
    const exact = await this.finder.find(reference);
    if (exact) return exact;
    const tiled = properTileFile(nameOf(reference));
    const library = properLibraryFile(nameOf(reference));
    const wanted = tiled ? tileFileName(tiled) : library && libraryName(library);
    const names = tiled ? await this.finder.membersOf(tileFilePath(tiled)) : library ? this.namesBeside(library) : [];
    return this.finder.findFirst(names.filter((name) => isSameName(wanted, name)));
  }

  /** A texture by its file's name, or else the finest of its own name that suits the model in the file at `from`. */
  async texture(from: string, reference: string): Promise<ModelFile | undefined> {
    const found = await this.inAnyCase(reference);
    if (found) return found;
    const given = nameOf(reference);
    const tiled = properTileFile(given);
    const library = properLibraryFile(given);
    const { cs1, cs2 } = tiled?.component ?? library ?? YEAR_ROUND;
    const texture = { cs1, cs2, name: tiled?.suffix ?? library?.texture ?? given.replace(/\.\w+$/, "") };
    const tile = tiled?.tile ?? tileFileAt(from)?.tile;
    const near = tile ? await this.tiledTextures(tile, texturesFor(from, false), texture) : [];
    return this.finder.findFirst([...near, ...this.libraryTextures(texturesFor(from, true), texture)]);
  }

  /** The next finer LOD that there is of a model: in the library, or at a position. */
  finer(reference: string, position?: ArrayLike<number>): Promise<ModelFile | undefined> {
    const tiled = position && properTileFile(nameOf(reference));
    const library = properLibraryFile(nameOf(reference));
    const names: string[] = [];
    for (let lod = (tiled?.tile.lod ?? library?.lod ?? MAX_LOD) + 1; lod <= MAX_LOD; lod++) {
      if (tiled) names.push(tileFileName({ ...tiled, tile: tileAt(position[1], position[0], lod) }));
      else if (library) names.push(libraryName({ ...library, lod }));
    }
    return this.finder.findFirst(names);
  }

  private async tiledTextures(tile: Tile, dataset: number, texture: TextureName): Promise<string[]> {
    const folder = datasetPath(tile, dataset);
    const paths = getOrAdd(this.listings, folder, () => [...this.view.files(folder).keys()]);
    const files: TileFile[] = [];
    for (const path of paths) {
      const own = tileFileAt(path);
      if (!own || own.extension !== datasetOf(dataset).extension || !overlaps(tileBounds(own.tile), tileBounds(tile)))
        continue;
      for (const member of await this.finder.membersOf(path)) {
        const file = properTileFile(member);
        if (file && isSameName(file.suffix, texture.name) && kindToken(file.component) === kindToken(texture))
          files.push(file);
      }
    }
    return files.sort((a, b) => b.tile.lod - a.tile.lod).map(tileFileName);
  }

  private libraryTextures(dataset: number, texture: TextureName): string[] {
    if (!isTextureName(texture.name)) return [];
    const names = this.namesBeside({ ...first(dataset), texture: texture.name, lod: 0, size: 0 });
    const files = names.flatMap((name) => properLibraryFile(name) ?? []);
    const levelOf = ({ lod, size }: LibraryFile): number => lod ?? size ?? 0;
    return files
      .filter((file) => file.extension === "rgb" && kindToken(file) === kindToken(texture))
      .sort((a, b) => b.dataset - a.dataset || levelOf(b) - levelOf(a))
      .map(libraryName);
  }

  /** The names in the folders that a file may be in. */
  private namesBeside(file: LibraryFile): string[] {
    const matches = (part: string, name: string): boolean =>
      part.endsWith("*") ? name.startsWith(part.slice(0, -1)) : isSameName(part, name);
    const step = (folders: string[], part: string): string[] =>
      folders.flatMap((folder) =>
        this.view
          .folders(folder)
          .filter((name) => matches(part, name))
          .map((name) => posix.join(folder, name)),
      );
    return topFolders(libraryPattern(file))
      .map((path) => posix.dirname(path))
      .flatMap((pattern) =>
        getOrAdd(this.listings, pattern, () =>
          pattern
            .split("/")
            .reduce(step, [""])
            .flatMap((folder) => this.view.names(folder)),
        ),
      );
  }
}
