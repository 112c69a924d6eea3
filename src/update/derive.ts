/** The one way from a change of sources and settings to the files of a version. */
import type { Workspace } from "../sources/workspace.js";
import { LIBRARY } from "../store/models/names.js";
import { RELIEF, type RasterKind, furnishes } from "../synthesis/kinds.js";
import { CORRECTIONS } from "../versions/corrections.js";
import { type Change, involvedIn, takenFrom } from "./change.js";
import { changesNavigation, indexNavigation } from "./generated/navigation.js";
import { rebuildFeatures } from "./geocells.js";
import { stageRecords } from "./records.js";
import { updateRelief } from "./relief.js";
import { stageRevisions } from "./revisions.js";
import { Update } from "./update.js";

interface Derivation {
  /** Its module is loaded only if it is. */
  isDue?(update: Update): boolean;
  run(update: Update): void | Promise<void>;
}

function hasCorrections({ change, view }: Update): boolean {
  const views = [view, ...(change.arrivals ?? []).flatMap((arrival) => takenFrom(arrival) ?? [])];
  return change.corrections !== undefined || [...new Set(views)].some((each) => each.files(CORRECTIONS).size > 0);
}

function generates({ generation, generationBefore }: Update): boolean {
  return Object.keys({ ...generation.kinds, ...generationBefore.kinds }).length > 0;
}

function standsOnGround({ generation }: Update): boolean {
  return furnishes(generation);
}

/** The ground comes before the features that stand on it. Without those, all rasters are generated together. */
function comesFirst(update: Update, { reads }: RasterKind): boolean {
  return reads === RELIEF && standsOnGround(update);
}

function changesRasters({ change }: Update): boolean {
  return change.order !== undefined || involvedIn(change).some((each) => each.isRaster);
}

function changesLibrary(update: Update): boolean {
  const records = involvedIn(update.change);
  const isAsked =
    update.change.generation !== undefined || update.outdated.has("models") || update.cellChanges.has(LIBRARY);
  return isAsked || records.some(({ list }) => list?.library !== undefined);
}

/** In their order. Each reads what those before it have staged, and stages only what its part of the change reaches. */
const DERIVATIONS: Record<string, Derivation> = {
  "settings of generate": {
    isDue: generates,
    run: async (update) => {
      (await import("./generated/settings.js")).stageSettings(update);
    },
  },
  corrections: {
    isDue: hasCorrections,
    run: async (update) => (await import("./corrections/plan.js")).planCorrections(update),
  },
  "features and models of each geocell": { run: rebuildFeatures },
  "cuts and corrections of the base": {
    isDue: ({ change, baseView }) => baseView.chain.length > 0 && (change.erase ?? change.corrections) !== undefined,
    run: async (update) => {
      (await import("./corrections/base.js")).stageBase(update);
    },
  },
  "records of sources": { run: stageRecords },
  "model library": {
    isDue: changesLibrary,
    run: async (update) => (await import("./library.js")).changeLibrary(update),
  },
  "measured strata": {
    isDue: (update) => generates(update) || changesRasters(update),
    run: async (update) => (await import("./strata/measured.js")).restack(update),
  },
  "generated strata of the ground": {
    isDue: standsOnGround,
    run: async (update) =>
      (await import("./generated/rasters.js")).generateStrata(update, (kind) => comesFirst(update, kind)),
  },
  "tiles of terrain": {
    isDue: standsOnGround,
    run: async (update) => (await import("./strata/tiles.js")).blendTerrain(update),
  },
  "features and models that stand on it": {
    isDue: standsOnGround,
    run: async (update) => (await import("./generated/features.js")).furnishGeocells(update),
  },
  "indexes of navigation": { isDue: changesNavigation, run: indexNavigation },
  "other generated strata": {
    isDue: generates,
    run: async (update) =>
      (await import("./generated/rasters.js")).generateStrata(update, (kind) => !comesFirst(update, kind)),
  },
  "other raster tiles": {
    isDue: ({ restackings }) => restackings.size > 0,
    run: async (update) => (await import("./strata/tiles.js")).updateRasterTiles(update),
  },
  "alternate terrain, MinMaxElevation and MaxCulture": { run: updateRelief },
  revisions: { run: stageRevisions },
};

/** Stages all that follows from a change. The caller may look at the outcome before it commits. */
export async function derive(workspace: Workspace, change: Change): Promise<Update> {
  const update = new Update(workspace, change);
  for (const derivation of Object.values(DERIVATIONS))
    if (derivation.isDue?.(update) ?? true) await derivation.run(update);
  return update;
}
