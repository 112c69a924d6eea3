/** Keeps the schemas and indexes of NavData true to the generated airports and runways of all geocells. */
import { readFileSync } from "node:fs";
import { DbfTable } from "../../formats/shapefile/dbf.js";
import { GENERATION_FILE } from "../../store/generation.js";
import { NAVIGATION_COMPONENTS, navigationIndexes, navigationPath } from "../../store/navigation.js";
import type { Update } from "../update.js";

/** Another producer's indexes would not lead to generated records. Those of a base that Geocell generated are its own. */
export function mayNavigate({ baseView }: Update): boolean {
  return baseView.files("Navigation").size === 0 || baseView.resolve(GENERATION_FILE) !== undefined;
}

export function changesNavigation({ rebuilt }: Update): boolean {
  return rebuilt.some(({ files }) => files.some(({ path }) => path.includes("/401_")));
}

export function indexNavigation(update: Update): void {
  const draft = update.draftView();
  const cells = draft.geocells();
  for (const component of Object.values(NAVIGATION_COMPONENTS)) {
    const tables = cells.flatMap((cell) => {
      const file = draft.resolve(navigationPath(cell, component.cs1, "dbf"))?.file;
      return file === undefined ? [] : [[cell, new DbfTable(readFileSync(file), file).rows()] as const];
    });
    for (const [path, bytes] of navigationIndexes(component, tables)) update.stage.putOrDelete(path, bytes);
  }
}
