/** One geocell of an export that has an area. */
import { basename } from "node:path";
import type { Cutout } from "../../geometry/cutout.js";
import type { Overlay } from "../../overlay/overlay.js";
import { BUILT_DATASETS, keptFolder, keptPath } from "../../store/models/names.js";
import { NAVIGATION } from "../../store/names/datasets.js";
import { type Geocell, geocellBounds, geocellFolder, geocellName } from "../../store/names/geocell.js";
import { datasetIn, splitTileName, tileFileAt } from "../../store/names/tile-file.js";
import { tileBounds } from "../../store/names/tile.js";
import { isVectorDataset } from "../../store/vectors/components.js";
import { plural } from "../../util.js";
import { removeTree } from "../../versions/disk.js";
import type { Copier } from "./copier.js";
import { UsedModels } from "./models.js";
import { type Derivation, RasterCut } from "./rasters.js";
import { cutVectors, isOfFeatures } from "./vectors.js";

/** What a geocell's job leaves for later ones. */
export interface Cut {
  /** The keys of the sources that still have features there; none if it was taken whole. */
  remaining?: string[];
  /** For an exact cut: the keys of what it needs of the libraries, and the datasets that must be worked out again. */
  used?: string[];
  derived?: Derivation[];
}

/** `rebuilt` has the features and placed models that are left, and `viewOf` says which of the two has a dataset. */
async function cutExactly(
  view: Overlay,
  rebuilt: Overlay,
  viewOf: (dataset: number) => Overlay,
  copier: Copier,
  cell: Geocell,
  cutout: Cutout,
): Promise<Cut> {
  const folder = geocellFolder(cell);
  const vectors = rebuilt.paths(folder).filter((path) => isVectorDataset(datasetIn(path)));
  await copier.copy(rebuilt, vectors);
  const models = new UsedModels(copier, cell, cutout);
  models.readFeatures(rebuilt);
  await models.copy(viewOf);
  const uncut = [...view.files(folder).keys()].filter((path) => {
    const file = tileFileAt(path);
    return !file || file.suffix !== undefined || file.component.dataset === NAVIGATION;
  });
  if (uncut.length > 0)
    copier.warn(
      `${folder}: ${plural(uncut.length, "file")} left out that cannot be cut, such as ${basename(uncut[0])}`,
    );
  return { used: [...models.inLibraries], derived: await new RasterCut(view, copier, cell, cutout).run() };
}

export async function cutGeocell(
  view: Overlay,
  copier: Copier,
  cell: Geocell,
  cutout: Cutout,
  isExact: boolean,
): Promise<Cut> {
  const name = geocellName(cell);
  const paths = view.paths(geocellFolder(cell));
  if (!isExact && cutout.covers(geocellBounds(cell))) {
    await copier.copy(view, paths.concat(view.paths(keptFolder(name))));
    return {};
  }
  const scratch = copier.makeScratch();
  const { rebuilt, remaining } = await cutVectors(view, copier, scratch, { cell, cutout, isExact });
  const hasLists = view.resolve(keptPath(name)) !== undefined;
  const viewOf = (dataset: number): Overlay =>
    isOfFeatures(dataset) || (hasLists && BUILT_DATASETS.includes(dataset)) ? rebuilt : view;
  const isTaken = (path: string): boolean => {
    const file = splitTileName(basename(path));
    return (
      typeof file !== "string" && viewOf(file.component.dataset) === view && cutout.overlaps(tileBounds(file.tile))
    );
  };
  const cut = isExact ? await cutExactly(view, rebuilt, viewOf, copier, cell, cutout) : { remaining };
  if (!isExact) await copier.copy(rebuilt, rebuilt.paths(""));
  if (!isExact) await copier.copy(view, paths.filter(isTaken));
  removeTree(scratch);
  return cut;
}
