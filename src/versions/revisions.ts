/** Which revision of each derivation made a version's tiles. Those of rasters are noted with their strata. */
import type { Overlay } from "../overlay/overlay.js";
import { isCount, readTable } from "./shape.js";

export const REVISIONS_FILE = "ExtMetadata/revisions.json";

/** A kind that is not named has revision 0. */
export function readRevisions(view: Overlay): Partial<Record<string, number>> {
  const file = view.resolve(REVISIONS_FILE)?.file;
  return { ...(file === undefined ? {} : readTable(file, (_, value) => isCount(value))) };
}
