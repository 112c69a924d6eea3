import { posix } from "node:path";
import type { Dimensions, KeptModel } from "../../build/models/kept.js";
import { keyOfEntry, libraryFiles, libraryKey, libraryTargets } from "../../build/models/library.js";
import { finestOf, levelsOf } from "../../formats/openflight/levels.js";
import { measure } from "../../formats/openflight/measure.js";
import { lodOfSize, sizeOfBounds } from "../../lod/model/sizes.js";
import { ModelFinder } from "../../overlay/models.js";
import type { Overlay } from "../../overlay/overlay.js";
import { once } from "../../util.js";
import { dimensionsOf } from "./representations.js";

/** What a feature must know of a model in the library. */
export interface LibraryModel extends Dimensions {
  /** As its files spell it. */
  model: string;
  /** Its coarsest LOD. */
  lod: number;
  vertices: number;
}

/** The models that features may point at, by `libraryKey`: those of this ingest, and those that the store has. */
export class Catalogue {
  private readonly known = new Map<string, LibraryModel>();
  private readonly stored: () => Map<string, { name: string; model: string }>;
  private readonly finder: ModelFinder;

  constructor(view: Overlay) {
    this.finder = new ModelFinder(view);
    this.stored = once(() => {
      const entries = [...libraryFiles(view)].flatMap(([path, file]) => {
        const key = keyOfEntry(file);
        return key === undefined
          ? []
          : [[key, { name: posix.basename(path), model: file.model ?? file.dis ?? "" }] as const];
      });
      return new Map(entries);
    });
  }

  add(entry: KeptModel, dimensions: Dimensions): void {
    const vertices = entry.representations.at(-1)?.shell.vertices ?? 0;
    this.known.set(libraryKey(entry), {
      ...dimensions,
      model: entry.model,
      lod: libraryTargets(entry)[0].lod,
      vertices,
    });
  }

  keys(): string[] {
    return [...new Set([...this.known.keys(), ...this.stored().keys()])];
  }

  async find(key: string): Promise<LibraryModel | undefined> {
    const stored = this.known.has(key) ? undefined : this.stored().get(key);
    const file = stored && (await this.finder.find(stored.name));
    if (file) {
      const flt = this.finder.read(file);
      const levels = levelsOf(flt);
      const { bounds, vertices } = measure(finestOf(flt).nodes);
      const dimensions = dimensionsOf(
        levels.length > 0 ? levels.map((level) => measure(level.flt.nodes)) : [measure([])],
      );
      this.known.set(key, {
        ...dimensions,
        model: stored.model,
        lod: lodOfSize(levels.at(0)?.size ?? (vertices > 0 ? sizeOfBounds(bounds) : Infinity)),
        vertices,
      });
    }
    return this.known.get(key);
  }
}
