import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { LRUCache } from "lru-cache";
import { GeocellError, damaged } from "../errors.js";
import { type FltSource, flatten } from "../formats/openflight/flatten.js";
import type { Flt } from "../formats/openflight/tree.js";
import { type Archive, openArchive } from "../formats/zip/reader.js";
import { libraryPattern, parseLibraryName } from "../store/names/library-file.js";
import { splitTileName, tileFilePath } from "../store/names/tile-file.js";
import type { Layer } from "./chain.js";
import type { Overlay } from "./overlay.js";

export interface ModelFile {
  /** From the version's root; for a member, that of its archive. */
  path: string;
  file: string;
  layer: Layer;
  member?: string;
  /** Absent if its archive is there and cannot be listed. */
  read?: () => Buffer;
}

type Locate = (path: string) => { file: string; layer: Layer } | undefined;

interface Opened {
  place: ReturnType<Locate>;
  archive?: Archive;
}

/** Volume 6's examples keep D510 and D511 in top folders of their own, and Volume 1 does not. Both are read. */
export function topFolders(path: string): string[] {
  const own = /\/D(51[01])_[^/]*$/.exec(path)?.[1];
  return own === undefined ? [path] : [path, path.replace(/^GTModel\/\d{3}/, `GTModel/${own}`)];
}

export function nameOf(reference: string): string {
  return reference.replace(/^.*[\\/]/, "");
}

/** Finds models and textures by file name, which in CDB gives the path. Real paths in models are often wrong. */
export class ModelFinder {
  private readonly archives = new LRUCache<string, Opened>({ max: 64 });
  private readonly library = new LRUCache<string, { found: ModelFile | undefined }>({ max: 10_000 });

  constructor(
    private readonly view: Overlay,
    private readonly locate: Locate = (path) => view.resolve(path),
  ) {}

  async find(reference: string): Promise<ModelFile | undefined> {
    const name = nameOf(reference);
    const tiled = splitTileName(name);
    if (typeof tiled === "string") return this.inLibrary(name);
    const path = tileFilePath(tiled);
    if (tiled.suffix === undefined) return this.at(path);
    const { place, archive } = await this.archiveAt(path);
    if (!place || archive?.sizes.has(name) === false) return undefined;
    return { path, file: place.file, layer: place.layer, member: name, read: archive && (() => archive.read(name)) };
  }

  /** The names in an archive; none if it is missing or cannot be listed. */
  async membersOf(path: string): Promise<string[]> {
    return [...((await this.archiveAt(path)).archive?.sizes.keys() ?? [])];
  }

  async findFirst(names: readonly string[]): Promise<ModelFile | undefined> {
    for (const name of names) {
      const found = await this.find(name);
      if (found) return found;
    }
    return undefined;
  }

  /** A model with all that it refers to: library files, and the other members of its own archive. */
  read(model: ModelFile): Flt {
    const sourceOf = ({ path, file, layer, member, read }: ModelFile): FltSource => {
      if (!read) throw damaged(file, "it cannot be read as a zip");
      const place = member === undefined ? file : posix.join(file, member);
      const open = (reference: string): FltSource => {
        const name = nameOf(reference);
        const archive = this.archives.get(path)?.archive;
        const other = archive?.sizes.has(name)
          ? { path, file, layer, member: name, read: () => archive.read(name) }
          : this.inLibrary(name);
        if (!other) throw damaged(place, `it refers to ${reference}, which is not there`);
        return sourceOf(other);
      };
      return { file: place, bytes: read(), open };
    };
    return flatten(sourceOf(model));
  }

  private async archiveAt(path: string): Promise<Opened> {
    let known = this.archives.get(path);
    if (known) return known;
    const place = this.locate(path);
    known = { place, archive: place && (await openArchive(place.file).catch(() => undefined)) };
    this.archives.set(path, known);
    return known;
  }

  private at(path: string): ModelFile | undefined {
    const place = this.locate(path);
    return place && { path, file: place.file, layer: place.layer, read: () => readFileSync(place.file) };
  }

  private inLibrary(name: string): ModelFile | undefined {
    const known = this.library.get(name) ?? {
      found: this.libraryPaths(name)
        .map((path) => this.at(path))
        .find(Boolean),
    };
    this.library.set(name, known);
    return known.found;
  }

  /** Where a library file may be, with folder labels as the versions themselves have them. */
  private libraryPaths(name: string): string[] {
    let pattern: string;
    try {
      pattern = libraryPattern(parseLibraryName(name));
    } catch (error) {
      if (error instanceof GeocellError) return [];
      throw error;
    }
    const step = (paths: string[], part: string): string[] =>
      paths.flatMap((path) =>
        (part.endsWith("*")
          ? this.view.folders(path).filter((each) => each.startsWith(part.slice(0, -1)))
          : [part]
        ).map((each) => posix.join(path, each)),
      );
    return topFolders(pattern).flatMap((each) => each.split("/").reduce(step, [""]));
  }
}
