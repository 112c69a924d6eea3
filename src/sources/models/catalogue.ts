import { posix } from "node:path";
import type { Dimensions, KeptModel } from "../../tiling/models/model.js";
import { keyOfEntry, libraryFiles, libraryKey, libraryTargets } from "../../tiling/models/library.js";
import { finestOf, levelsOf } from "../../formats/openflight/levels.js";
import { measure } from "../../formats/openflight/measure.js";
import { lodOfSize, sizeOfBounds } from "../../lod/model/sizes.js";
import { ModelFinder } from "../../overlay/models.js";
import type { Overlay } from "../../overlay/overlay.js";
import { GT_ENTRY, MODEL_DATASETS } from "../../store/models/names.js";
import { groupBy, once } from "../../util.js";
import { dimensionsOf } from "./representations.js";

/** What a feature must know of a model in the library. */
export interface LibraryModel extends Dimensions {
  /** As its files spell it. */
  model: string;
  /** The LODs at which it has geometry, from the coarsest. */
  lods: number[];
  vertices: number;
}

/** The models that features may point at, by `libraryKey`: those of this ingest, and those that the store has. */
export class Catalogue {
  private readonly known = new Map<string, LibraryModel>();
  private readonly stored: () => Map<string, { name: string; model: string; lods?: number[] }>;
  private readonly finder: ModelFinder;

  constructor(view: Overlay) {
    this.finder = new ModelFinder(view);
    this.stored = once(() => {
      const files = [...libraryFiles(view)];
      const shells = files.flatMap(([, file]) => (file.dataset === MODEL_DATASETS.shell.library.geometry ? file : []));
      const shellsOf = groupBy(shells, (file) => keyOfEntry({ ...file, dataset: GT_ENTRY }));
      const entries = files.flatMap(([path, file]) => {
        const key = keyOfEntry(file);
        const own = shellsOf.get(key)?.map(({ lod = 0 }) => lod);
        const lods = own && [...new Set(own)].sort((a, b) => a - b);
        return key === undefined
          ? []
          : [[key, { name: posix.basename(path), model: file.model ?? file.dis ?? "", lods }] as const];
      });
      return new Map(entries);
    });
  }

  add(entry: KeptModel, dimensions: Dimensions): void {
    const vertices = entry.representations.at(-1)?.shell.vertices ?? 0;
    this.known.set(libraryKey(entry), {
      ...dimensions,
      model: entry.model,
      lods: libraryTargets(entry).map(({ lod }) => lod),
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
        // A model in the style of 3.0 has all its geometry in the entry file.
        lods: stored.lods ?? [lodOfSize(levels.at(0)?.size ?? (vertices > 0 ? sizeOfBounds(bounds) : Infinity))],
        vertices,
      });
    }
    return this.known.get(key);
  }
}
