import { existsSync } from "node:fs";
import { isAbsolute, relative, sep } from "node:path";
import { GeocellError } from "../../errors.js";
import { holderOf } from "../../formats/members.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { geocellName } from "../../store/names/geocell.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { geoidFile } from "../../update/generated/settings.js";
import { BASE, readAllCorrections, readCorrections, tidied } from "../../versions/corrections.js";
import { readGeneration } from "../../versions/generation.js";
import { readProvenance } from "../../versions/provenance.js";
import { mendedBase, readRuns } from "../../versions/repairs.js";
import { type SourceRecord, readSources, sourceTitle } from "../../versions/sources.js";
import { Store } from "../../versions/store.js";
import { type ReadOptions, openView } from "../../versions/view.js";
import type { Recipe } from "./schema.js";
import { constrainedIn, hierarchiesOf, sourcesOf } from "./state.js";

export interface RecipeOptions extends ReadOptions {
  /** The folder that the recipe will be in; by default the current one. */
  folder?: string;
  /** Lets what is kept on separate media into the recipe. */
  includeSeparate?: boolean;
  /** Hears of each source that could not be built from as it stands. */
  onWarning?: (message: string) => void;
}

function orAbsent<Value extends object>(value: Value | undefined): Value | undefined {
  return value && Object.keys(value).length > 0 ? value : undefined;
}

/**
 * All that a version is made from, as `build` takes it.
 *
 * By default it reads the version that `main` is at. Paths start from the current folder.
 *
 * @throws GeocellError `input` for a store, version or channel that is not there; `refused` for content on separate
 * media, without `includeSeparate`.
 */
export function recipe(path: string, options: RecipeOptions = {}): Recipe {
  const { folder = ".", includeSeparate, onWarning } = options;
  const store = Store.open(path);
  const { view } = openView(path, options);
  const separate = view.chain.find(({ root }) => store.isExternal(root));
  if (separate && !includeSeparate)
    throw new GeocellError(
      "refused",
      `version ${store.nameOf(separate.root) ?? ""} is on separate media; --include-separate puts its sources and corrections into the recipe, and --at gives that of a version beneath it`,
    );
  const pathTo = (file: string): string => relative(folder, file).replaceAll(sep, "/") || ".";
  const gridAt = (geoid: string | undefined): string | undefined =>
    geoid === undefined || geoid === EGM96 ? geoid : pathTo(geoid);
  const entryOf = (record: SourceRecord): object => {
    const name = sourceTitle(record);
    const provenance = readProvenance(view, record);
    if (!provenance)
      onWarning?.(
        `${name}: an earlier release kept neither its file nor its options; ingest it again, or mend its entry`,
      );
    else if (!existsSync(provenance.path) && holderOf(provenance.path) === undefined)
      onWarning?.(`${name}: ${provenance.path} is no longer there`);
    const { sha256, options: settings } = provenance ?? {};
    return {
      name,
      path: provenance ? pathTo(provenance.path) : record.library,
      sha256,
      ...settings,
      geoid: gridAt(settings?.geoid),
      removed: record.gaps,
    };
  };

  const isOwn = ({ root }: Layer): boolean => store.nameOf(root) !== undefined;
  const base = new Overlay(mendedBase(view.chain, isOwn));
  const { own, inBase } = sourcesOf(view, base, readSources(view));
  const replaced = new Set(own.map(sourceKey));
  const changed = inBase.flatMap(({ record, now }) => {
    const removed = orAbsent(now?.gaps?.slice(record.gaps?.length ?? 0));
    return replaced.has(sourceKey(record)) || (now && !removed)
      ? []
      : [[sourceTitle(record), now ? { removed } : "removed"] as const];
  });
  const corrections = readAllCorrections(view).flatMap(({ source, corrections: all }) =>
    all.map((each) => ({ source: sourceTitle(source), ...tidied(each) })),
  );
  const { kinds, geoid, rules, noEarthworks } = readGeneration(view);
  const document = {
    edition: store.settings.edition,
    compression: store.settings.compression,
    base: store.settings.base && {
      path: pathTo(store.settings.base),
      repairs: orAbsent(readRuns(view, isOwn)),
      removed: readCorrections(view, BASE).gaps,
      sources: orAbsent(Object.fromEntries(changed)),
    },
    sources: own.map(entryOf),
    corrections: orAbsent(corrections),
    generate: orAbsent(kinds) && {
      kinds,
      geoid: gridAt(geoid === undefined || isAbsolute(geoid) ? geoid : geoidFile(view, geoid)),
      rules,
      noEarthworks,
    },
    hierarchies: orAbsent(Object.fromEntries([...hierarchiesOf(view)].filter(([, settings]) => orAbsent(settings)))),
    constrain: orAbsent(constrainedIn(view, base).map(geocellName)),
  };
  return JSON.parse(JSON.stringify(document)) as Recipe;
}
