import { LRUCache } from "lru-cache";
import { isDamage } from "../errors.js";
import { transformed } from "../formats/openflight/faces.js";
import { finestOf, levelsOf } from "../formats/openflight/levels.js";
import type { Flt } from "../formats/openflight/tree.js";
import { STRIDE, areaVector, boundsOfFacets, crosswise } from "../geometry/solid/facets.js";
import { type Bounds, unit } from "../geometry/solid/matrix.js";
import type { ModelFile, ModelFinder } from "../overlay/models.js";
import { sumOf } from "../util.js";
import { type Batches, batchFor } from "./content.js";
import type { Warn } from "./features.js";
import { paintedFacets } from "./looks.js";

/** One representation of a model, in its own metres. */
export interface Shape {
  batches: Batches;
  bounds: Bounds;
  /** Its significant size, if its file gives one. */
  size: number | undefined;
}

export interface Model {
  file: ModelFile;
  /** From the coarsest. */
  shapes: Shape[];
}

const CACHED_VERTICES = 400_000;
/** glTF has no layers, so each is lifted off the one below by so many metres, up to a few. */
const LAYERS = { step: 0.02, most: 5 };

function shapeOf(flt: Flt, size: number | undefined): Shape {
  // glTF has no billboards, so each becomes a cross.
  const facets = paintedFacets(flt).flatMap((facet) =>
    facet.style.isBillboard
      ? [facet, { ...facet, corners: transformed(facet.corners, crosswise(facet.corners)) }]
      : facet,
  );
  const batches: Batches = new Map();
  for (const { corners, style } of facets) {
    const lift = Math.min(style.layer, LAYERS.most) * LAYERS.step;
    for (const [axis, share] of lift > 0 ? unit(areaVector(corners)).entries() : [])
      for (let at = axis; at < corners.length; at += STRIDE) corners[at] += lift * share;
    batchFor(batches, style).addPolygon(corners);
  }
  return { batches, bounds: boundsOfFacets(facets), size };
}

/** The models that features name, ready to be placed. */
export class Shapes {
  private readonly cache = new LRUCache<string, { model?: Model }>({
    maxSize: CACHED_VERTICES,
    sizeCalculation: ({ model }) => {
      const vertices = sumOf(model?.shapes ?? [], ({ batches }) =>
        sumOf(batches.values(), ({ batch }) => batch.length),
      );
      return Math.min(20 + vertices, CACHED_VERTICES);
    },
  });

  constructor(
    private readonly finder: ModelFinder,
    private readonly warn: Warn,
  ) {}

  /** The first of some files that is there. Undefined, with a warning, if none can be read. */
  async get(names: readonly string[]): Promise<Model | undefined> {
    const known = this.cache.get(names[0]) ?? { model: await this.read(names) };
    this.cache.set(names[0], known);
    return known.model;
  }

  private async read(names: readonly string[]): Promise<Model | undefined> {
    const file = await this.finder.findFirst(names);
    try {
      if (file) {
        const flt = this.finder.read(file);
        const levels = levelsOf(flt);
        // A model with too many levels comes whole, with all of them in it.
        const shapes = levels.map((level) => shapeOf(levels.length > 1 ? level.flt : finestOf(level.flt), level.size));
        return { file, shapes: shapes.filter(({ batches }) => batches.size > 0) };
      }
      this.warn(`no version has the model ${names[0]}, so it is left out`);
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.warn(`${error.message}; the model is left out`);
    }
    return undefined;
  }
}
