/** One revision of a derivation is never mixed with another. */
import { formatJson } from "../formats/text.js";
import { REVISIONS_FILE, readRevisions } from "../versions/revisions.js";
import type { Update } from "./update.js";

/** Raise a kind's number whenever the same sources come to other tiles of it. Any other kind is a raster's. */
const REVISIONS: Partial<Record<string, number>> = {
  features: 0,
  models: 3,
  terrain: 3,
  bathymetry: 2,
  materials: 2,
  imagery: 3,
};
const RASTER_REVISION = 1;

export function revisionOf(kind: string): number {
  return REVISIONS[kind] ?? RASTER_REVISION;
}

export function announceRevision(update: Update, kind: string, revision: number): void {
  update.warn(
    `all ${kind} of the store ${kind.endsWith("s") ? "were" : "was"} derived again, from revision ${revision} to revision ${revisionOf(kind)}; this happens once`,
  );
}

/** For a write that needs features or models: notes whether all of that kind must be derived again. */
export function checkRevision(update: Update, kind: "features" | "models", hasAny: boolean): boolean {
  const revision = readRevisions(update.view)[kind] ?? 0;
  if (revision === revisionOf(kind)) return false;
  update.outdated.add(kind);
  if (hasAny) announceRevision(update, kind, revision);
  return hasAny;
}

export function stageRevisions({ view, outdated, stage }: Update): void {
  if (outdated.size === 0) return;
  const revisions = readRevisions(view);
  for (const kind of outdated) revisions[kind] = revisionOf(kind);
  stage.put([[REVISIONS_FILE, formatJson(revisions)]]);
}
