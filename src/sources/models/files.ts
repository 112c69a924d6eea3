import { dirname, join, parse, resolve, sep } from "node:path";
import { damaged } from "../../errors.js";
import { readDated } from "../../files.js";
import type { GivenMarking } from "../../formats/marking.js";
import { type FltSource, flatten } from "../../formats/openflight/flatten.js";
import { retexture } from "../../formats/openflight/palettes.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { isWrittenInside } from "../../paths.js";
import { once } from "../../util.js";
import type { Search } from "./folders.js";

/** Sixteen times what an archive can hold. */
const MAX_MEGABYTES = 512;
/** How many of the last folders of a path are tried. */
const MAX_FOLDERS = 4;

export function readDatedModel(file: string): ReturnType<typeof readDated> {
  return readDated(file, MAX_MEGABYTES, "make it smaller");
}

export function readModelFile(file: string): Buffer {
  return readDatedModel(file).bytes;
}

/** A model file, with the folders that the names in it may lead to. */
export class ModelFile {
  constructor(
    readonly file: string,
    private readonly listFolder: string,
    private readonly search: Search,
  ) {}

  /** They are its own folder, its list's, and the CDB that it is a part of. */
  private readonly roots = once(() => {
    const parts = this.file.split(sep);
    const library = parts.findLastIndex(
      (part, i) => /^(GTModel|MModel|Tiles)$/.test(part) && /^(\d{3}_|[NS]\d\d$)/.test(parts[i + 1] ?? ""),
    );
    const cdb =
      library < 0 ? [] : ["GTModel", "MModel", "Tiles"].map((top) => [...parts.slice(0, library), top].join(sep));
    return [dirname(this.file), this.listFolder, ...cdb];
  });

  /**
   * What a name in the file `from` means: the file at that path, or else at the longest end of it, from that file's
   * folder or the list's. A texture may also be in another format, or in a folder named `textures`.
   */
  resolve(reference: string, from: string, isTexture = false): string | undefined {
    // OpenFlight's text is bytes, which are UTF-8 more often than not.
    const spellings = [...new Set([reference, Buffer.from(reference, "latin1").toString()])].map((each) =>
      each.replaceAll("\\", "/"),
    );
    const folder = dirname(from);
    const homes = [...new Set([folder, this.listFolder])];
    const placesOf = (path: string): string[] => {
      const names = path
        .split("/")
        .filter((name) => !/^(\.{0,2}|[A-Za-z]:)$/.test(name))
        .slice(-MAX_FOLDERS - 1);
      const ends = [...names.map((_, i) => names.slice(i)), ...(isTexture ? [["textures", ...names.slice(-1)]] : [])];
      return [resolve(folder, path), ...homes.flatMap((home) => ends.map((end) => join(home, ...end)))].filter((each) =>
        this.roots().some((root) => isWrittenInside(root, each)),
      );
    };
    const paths = [...new Set(spellings.flatMap(placesOf))];
    for (const path of paths) {
      const found = this.search.find(path);
      if (found !== undefined) return found;
    }
    const folders = isTexture ? new Set([folder, ...paths.map((path) => dirname(path))]) : [];
    for (const each of folders) {
      const found = this.roots().some((root) => isWrittenInside(root, each))
        ? this.search.namesake(each, spellings[0])
        : undefined;
      if (found !== undefined) return found;
    }
    return undefined;
  }

  /** The model as one tree. `texture` says what its palette has for an image, and `missing` hears of those not found. */
  async read(
    handlers: {
      texture: (image: { file: string } | { name: string; bytes: Buffer }, cutoff?: number) => string | undefined;
      missing: (path: string) => string | undefined;
      warn: (message: string) => void;
      marked?: (markings: GivenMarking[]) => void;
    },
    bytes = readModelFile(this.file),
  ): Promise<Flt> {
    const textureAt = (path: string, from: string, cutoff?: number): string | undefined => {
      const file = this.resolve(path, from, true);
      return file === undefined ? handlers.missing(path) : handlers.texture({ file }, cutoff);
    };
    const required = (path: string, from: string): string => {
      const file = this.resolve(path, from);
      if (file === undefined) throw damaged(from, `it refers to ${path}, which is not in its folder or its list's`);
      return file;
    };
    const sourceOf = (file: string, own = readModelFile(file)): FltSource => ({
      file,
      bytes: own,
      open: (path) => sourceOf(required(path, file)),
      retexture: (flt) => retexture(flt, (path) => textureAt(path, file)),
    });
    const { file } = this;
    if (!/^(glTF|(\xef\xbb\xbf)?\s*\{)/.test(bytes.toString("latin1", 0, 64))) return flatten(sourceOf(file, bytes));
    const { readGltf } = await import("../../formats/gltf/reader.js");
    return readGltf({
      file,
      bytes,
      read: (path) => readModelFile(required(path, file)),
      texture: (image, cutoff) =>
        "path" in image
          ? textureAt(image.path, file, cutoff)
          : handlers.texture({ ...image, name: image.name || parse(file).name }, cutoff),
      warn: handlers.warn,
      marked: handlers.marked,
    });
  }
}
