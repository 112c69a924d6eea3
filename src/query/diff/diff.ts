import type { Overlay } from "../../overlay/overlay.js";
import type { Supervision } from "../../progress.js";
import { Ancestry } from "../../versions/ancestry.js";
import { type FileChanges, diffFiles } from "../../versions/changes.js";
import { type Marking, highestMarking } from "../../versions/marking.js";
import { chainMarking } from "../../versions/records.js";
import { Store } from "../../versions/store.js";
import { type ClassChanges, type FeatureChange, diffFeatures, summaryOf } from "./features.js";
import type { RasterChange } from "./rasters.js";

export interface Diff {
  from: string;
  to: string;
  marking: Marking | null;
  /** On request, with `features`. */
  summary?: ClassChanges[];
  files: FileChanges;
  features?: FeatureChange[];
}

export interface DiffOptions extends Supervision {
  /** Compares features as well as files. */
  features?: boolean;
}

function viewsOf(path: string, names: readonly string[]): Overlay[] {
  const ancestry = new Ancestry(Store.open(path));
  return names.map((name) => ancestry.viewOf(ancestry.named(name)));
}

/**
 * What differs between two versions of a store. A name that is no version's may be a channel's.
 *
 * By default it compares only files.
 *
 * @throws GeocellError `input` for a store, version or channel that is not there.
 */
export function diff(path: string, from: string, to: string, options: DiffOptions = {}): Diff {
  const views = viewsOf(path, [from, to]);
  const files = diffFiles(views[0], views[1]);
  const marking = highestMarking(views.map(({ chain }) => chainMarking(chain)));
  if (!options.features) return { from, to, marking, files };
  const features = diffFeatures(views, files, options);
  return { from, to, marking, summary: summaryOf(features), files, features };
}

/**
 * Where, and by how much, the heights and imagery of two versions differ.
 *
 * @throws GeocellError `input` for a store, version or channel that is not there; `damaged` for a tile that cannot be
 * read.
 */
export async function diffRasters(
  path: string,
  from: string,
  to: string,
  options: Supervision = {},
): Promise<RasterChange[]> {
  const views = viewsOf(path, [from, to]);
  return (await import("./rasters.js")).compareRasters(views, diffFiles(views[0], views[1]), options);
}
