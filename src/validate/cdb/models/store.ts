import { facetsOf } from "../../../formats/openflight/faces.js";
import { readLinks } from "../../../formats/openflight/records.js";
import type { Facet } from "../../../geometry/solid/facets.js";
import { ModelSearch } from "../../../overlay/model-search.js";
import { ModelFinder } from "../../../overlay/models.js";
import type { Context } from "../context.js";
import { TextureSets } from "./textures.js";

/** An entry file refers to its LODs, and those seldom to anything. */
const MAX_REFERENCE_DEPTH = 4;

/** The models of the merged view, as far as their checks need to know each other. */
export class ModelStore extends ModelFinder {
  readonly textures = new TextureSets(this);
  readonly search: ModelSearch;
  private readonly attachPoints = new Map<string, number | undefined>();

  constructor(context: Context) {
    super(context.view, (path) => context.locate(path));
    this.search = new ModelSearch(context.view, this);
  }

  /** None if the model cannot be read, which its own check reports. */
  async facetsOf(name: string): Promise<Facet<unknown>[]> {
    try {
      const model = await this.find(name);
      return model ? facetsOf(this.read(model).nodes) : [];
    } catch {
      return [];
    }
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
}
