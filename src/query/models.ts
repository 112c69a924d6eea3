import type { ModelFile, ModelFinder } from "../overlay/models.js";
import { modelFileNames } from "../store/models/names.js";
import type { Attributes } from "../store/vectors/feature.js";
import { addNew } from "../util.js";
import type { Feature } from "../features/geojson.js";

/** The names that a feature's model may have. `lod` is the finest that was read. */
export function modelNamesOf({ properties, geometry }: Feature, lod?: number): string[] {
  const value = (symbol: string): Attributes[string] => properties[symbol] as Attributes[string];
  const position = (): number[] => [geometry.coordinates].flat(4);
  return modelFileNames(value, properties.component.dataset, position, lod);
}

/** Gives each feature that has a model the file of it, as `model`. */
export async function* withModels(
  features: AsyncIterable<Feature>,
  finder: ModelFinder,
  versionOf: (model: ModelFile) => string | null,
  { lod, onWarning }: { lod?: number; onWarning?: (message: string) => void },
): AsyncGenerator<Feature> {
  const missing = new Set<string>();
  for await (const feature of features) {
    const names = modelNamesOf(feature, lod);
    if (names.length > 0) {
      const found = await finder.findFirst(names);
      if (found)
        feature.properties.model = {
          path: found.path,
          member: found.member,
          file: found.file,
          version: versionOf(found),
        };
      else if (addNew(missing, names[0])) onWarning?.(`no version has the model ${names[0]}`);
    }
    yield feature;
  }
}
