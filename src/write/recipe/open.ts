/** Opens the sources of a recipe, and names all that are missing or have changed. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { GeocellError } from "../../errors.js";
import { holderOf } from "../../formats/members.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import type { SourceFile } from "../../formats/source-file.js";
import type { Box } from "../../geometry/box.js";
import type { Pool } from "../../jobs/pool.js";
import { Notices } from "../../sources/notices.js";
import { Origins } from "../../sources/origin.js";
import { loadMapping } from "../../sources/vectors/mapping/load.js";
import { boxesOf } from "../../store/names/area.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { addNew, getOrAdd } from "../../util.js";
import { sourceTitle } from "../../versions/sources.js";
import { openSources } from "../ingest/ingest.js";
import { CARRIED } from "../ingest/settings.js";
import type { OpenSource, OpenSources } from "../ingest/source-kind.js";
import type { RecipeSource } from "./schema.js";

/** A source that the store is to have. */
export interface WantedSource {
  name: SourceName;
  source: OpenSource;
  opened: OpenSources;
  notices: Notices;
  gaps: Box[];
}

export function parseTitle(title: string): SourceName {
  const at = title.lastIndexOf("/");
  return at < 0 ? { library: title } : { database: title.slice(0, at), library: title.slice(at + 1) };
}

/** A recipe may have been written on Windows. */
export function pathFrom(folder: string, path: string): string {
  return resolve(folder, path.replaceAll("\\", "/"));
}

export function gridFrom(folder: string, geoid: string | undefined): string | undefined {
  return geoid === undefined || geoid === EGM96 ? geoid : pathFrom(folder, geoid);
}

export function isThere(path: string): boolean {
  return existsSync(path) || holderOf(path) !== undefined;
}

/** Those that an entry means among the sources at its path, with their names. */
function chosenBy({ name }: RecipeSource, { sources }: OpenSources): [OpenSource, SourceName][] {
  if (name === undefined) return sources.map((source) => [source, source.name]);
  const wanted = parseTitle(name);
  const tests = [
    (source: OpenSource): boolean => sourceKey(source.name) === sourceKey(wanted),
    (source: OpenSource): boolean => source.name.library.toLowerCase() === wanted.library.toLowerCase(),
    (): boolean => true,
  ];
  const found = tests.map((test) => sources.filter(test)).find(({ length }) => length === 1);
  return found ? [[found[0], wanted]] : [];
}

/** `problems` are those that are known already. */
export async function openRecipe(
  entries: readonly RecipeSource[],
  folder: string,
  pool: Pool,
  problems: string[],
): Promise<WantedSource[]> {
  const files = new Map<string, SourceFile>();
  const origins = new Origins();
  const wanted: WantedSource[] = [];
  const names = new Set<string>();
  for (const entry of entries) {
    const { name, path: given, sha256, removed = [], mapping: rules, ...settings } = entry;
    const path = pathFrom(folder, given);
    const title = name === undefined ? given : `${name} (${given})`;
    const geoid = gridFrom(folder, settings.geoid);
    const mappingFile = typeof rules === "string" ? pathFrom(folder, rules) : undefined;
    const missing = [path, mappingFile, geoid === EGM96 ? undefined : geoid].find(
      (each) => each !== undefined && !isThere(each),
    );
    if (missing !== undefined) {
      problems.push(`${title}: ${missing} is missing`);
      continue;
    }
    const notices = new Notices(settings.skipDamaged ?? false);
    const mapping = rules === undefined ? undefined : await loadMapping(mappingFile ?? rules);
    const context = { options: { ...settings, geoid }, mapping, forgotten: new Set(CARRIED), notices, origins };
    const [opened] = await openSources([getOrAdd(files, path, () => ({ path }))], pool, context);
    const chosen = chosenBy(entry, opened);
    const all = opened.sources.map((source) => sourceTitle(source.name)).join(", ");
    if (chosen.length === 0) problems.push(`${title}: it is missing there, where there are ${all}`);
    if (chosen.length > 1 && sha256 !== undefined)
      problems.push(`${title}: a hash is that of one source; name one of ${all}`);
    else if (chosen.some(([{ origin }]) => (sha256 ?? origin.sha256) !== origin.sha256))
      problems.push(`${title}: it has changed, and its sha256 is now ${chosen[0][0].origin.sha256}`);
    for (const [source, own] of chosen) {
      if (!addNew(names, sourceKey(own)))
        problems.push(`${title}: another source is named ${sourceTitle(own)} too; give each a name`);
      wanted.push({ name: own, source, opened, notices, gaps: removed.flatMap(boxesOf) });
    }
  }
  if (problems.length > 0)
    throw new GeocellError(
      "input",
      `nothing was written, since the recipe cannot be followed:${problems.map((each) => `\n  ${each}`).join("")}`,
    );
  return wanted;
}
