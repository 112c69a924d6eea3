/** What an exact cut needs of the GTModel and MModel libraries. */
import { readFileSync } from "node:fs";
import { readLinks } from "../../formats/openflight/records.js";
import { nameOf } from "../../overlay/models.js";
import type { Overlay } from "../../overlay/overlay.js";
import { properLibraryFile } from "../../store/names/proper.js";
import { groupBy } from "../../util.js";
import type { Copier } from "./copier.js";

/** The same for all files of one model, and for all of one texture. Undefined for any other name. */
export function libraryKey(reference: string): string | undefined {
  const file = properLibraryFile(nameOf(reference));
  if (!file) return undefined;
  const { dataset, facc, fsc, model, texture, dis } = file;
  return JSON.stringify([Math.floor(dataset / 100), facc, fsc, model, texture, dis]).toLowerCase();
}

/** Copies the files with some keys, and all that they refer to. */
export async function copyUsed(view: Overlay, copier: Copier, used: readonly string[]): Promise<void> {
  const byKey = groupBy([...view.paths("GTModel"), ...view.paths("MModel")], libraryKey);
  const keys = new Set(used);
  for (const key of keys)
    for (const path of byKey.get(key) ?? []) {
      const file = path.endsWith(".flt") ? view.resolve(path)?.file : undefined;
      const links =
        file === undefined
          ? undefined
          : await copier.attempt("what it refers to was left out", () => readLinks(readFileSync(file), file));
      for (const other of [...(links?.references ?? []), ...(links?.textures ?? [])].map(libraryKey))
        if (other !== undefined) keys.add(other);
    }
  const paths = [...keys].flatMap((key) => byKey.get(key) ?? []);
  await copier.copy(view, paths);
}
