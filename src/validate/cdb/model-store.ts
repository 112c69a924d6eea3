import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { LRUCache } from "lru-cache";
import { GeocellError } from "../../errors.js";
import { type Archive, openArchive } from "../../formats/file-tree.js";
import { readLinks } from "../../formats/openflight/records.js";
import { libraryPattern, parseLibraryName } from "../../store/library-names.js";
import { splitTileName, tileFilePath } from "../../store/tile-names.js";
import type { Context } from "./context.js";

/** An entry file refers to its LODs, and those seldom to anything. */
const MAX_REFERENCE_DEPTH = 4;

/** Finds models and textures by file name, which in CDB gives the path. Real paths in models are often wrong. */
export class ModelStore {
  /** Null for an archive that is there and cannot be listed, which its own check reports. */
  private readonly archives = new LRUCache<string, { archive: Archive | null }>({ max: 64 });
  private readonly attachPoints = new Map<string, number | undefined>();

  constructor(private readonly context: Context) {}

  /** Undefined if there is no such file; else a way to its bytes, unless its archive is broken. */
  async find(reference: string): Promise<{ read?: () => Buffer } | undefined> {
    const name = reference.replace(/^.*[\\/]/, "");
    const tiled = splitTileName(name);
    if (typeof tiled === "string") {
      const file = this.libraryPaths(name)
        .map((path) => this.context.locate(path))
        .find(Boolean)?.file;
      return file === undefined ? undefined : { read: () => readFileSync(file) };
    }
    const place = this.context.locate(tileFilePath(tiled));
    if (!place || tiled.suffix === undefined) return place && { read: () => readFileSync(place.file) };
    const { archive } = this.archives.get(place.path) ?? { archive: await openArchive(place.file).catch(() => null) };
    this.archives.set(place.path, { archive });
    return !archive ? {} : archive.sizes.has(name) ? { read: () => archive.read(name) } : undefined;
  }

  /** The attach points of a model's fullest LOD; undefined if it cannot be read. */
  async attachPointsOf(name: string, depth = 0): Promise<number | undefined> {
    if (this.attachPoints.has(name) || depth > MAX_REFERENCE_DEPTH) return this.attachPoints.get(name);
    this.attachPoints.set(name, undefined);
    try {
      const bytes = (await this.find(name))?.read?.();
      if (!bytes) return undefined;
      const { attachPoints, references } = readLinks(bytes, name);
      let most = 0;
      for (const reference of references) most = Math.max(most, (await this.attachPointsOf(reference, depth + 1)) ?? 0);
      this.attachPoints.set(name, attachPoints + most);
    } catch {
      // The model's own check reports why it cannot be read.
    }
    return this.attachPoints.get(name);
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
    const { view } = this.context;
    const step = (paths: string[], part: string): string[] =>
      paths.flatMap((path) =>
        (part.endsWith("*") ? view.folders(path).filter((each) => each.startsWith(part.slice(0, -1))) : [part]).map(
          (each) => posix.join(path, each),
        ),
      );
    return topFolders(pattern).flatMap((each) => each.split("/").reduce(step, [""]));
  }
}

/** Volume 6's examples keep D510 and D511 in top folders of their own, and Volume 1 does not. Both are read. */
export function topFolders(path: string): string[] {
  const own = /\/D(51[01])_[^/]*$/.exec(path)?.[1];
  return own === undefined ? [path] : [path, path.replace(/^GTModel\/\d{3}/, `GTModel/${own}`)];
}
