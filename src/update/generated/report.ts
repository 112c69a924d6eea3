import { geocellName } from "../../store/names/geocell.js";
import { GENERATED_KINDS, type GeneratedKind, rowOf } from "../../synthesis/kinds.js";
import type { FurnishedKind } from "../../synthesis/site.js";
import type { Counts } from "../../tiling/generated/features.js";
import { someOf, sumOf } from "../../util.js";
import type { Update } from "../update.js";

/** What was generated of one kind, in the geocells that a write touched. */
export interface GeneratedReport {
  kind: GeneratedKind;
  geocells: string[];
  /** For a raster: its finest LOD. */
  lod?: number;
  /** For any other kind: its buildings from footprints or in towns, its trees, its other features and models, and how many of all have a guessed height. */
  buildings?: number;
  trees?: number;
  others?: number;
  guessed?: number;
}

function rasterReport({ generatedStrata }: Update, kind: GeneratedKind): GeneratedReport {
  const own = generatedStrata.filter((each) => each.kind === kind);
  const lods = own.flatMap(({ stratum }) => Object.keys(stratum.tiles).map((key) => parseInt(key)));
  return {
    kind,
    geocells: own.map(({ cell }) => geocellName(cell)),
    lod: lods.reduce((finest, lod) => Math.max(finest, lod), -Infinity),
  };
}

function modelReport({ rebuilt }: Update, kind: GeneratedKind): GeneratedReport {
  const own = rebuilt.flatMap(({ cell, generated }) => {
    const counts = generated?.[kind as FurnishedKind];
    return counts && counts.buildings + counts.trees + counts.others > 0 ? { cell, counts } : [];
  });
  const total = (key: keyof Counts): number => sumOf(own, ({ counts }) => counts[key]);
  return {
    kind,
    geocells: own.map(({ cell }) => geocellName(cell)),
    buildings: total("buildings"),
    trees: total("trees"),
    others: total("others"),
    guessed: total("guessed"),
  };
}

/** Also says what was asked for and could not be made. */
export function reportGenerated(update: Update): { generated: GeneratedReport[]; shortfalls: string[] } {
  const asked = update.change.generation?.asked ?? [];
  const generated: GeneratedReport[] = [];
  const shortfalls: string[] = [];
  for (const kind of GENERATED_KINDS.filter((each) => update.generation.kinds[each])) {
    const { raster, takes, isRare } = rowOf(kind);
    const report = (raster ? rasterReport : modelReport)(update, kind);
    const verb = kind.endsWith("s") ? "were" : "was";
    if (report.geocells.length > 0) generated.push(report);
    else if (asked.includes(kind) && !(isRare && asked.length >= GENERATED_KINDS.length - 1))
      shortfalls.push(`no ${kind} ${verb} generated, which takes ${takes} where nothing was measured`);
  }
  const flat = update.generatedStrata.filter(({ kind, stratum }) => stratum.hasHills === false && asked.includes(kind));
  const names = flat.map(({ cell }) => geocellName(cell));
  if (flat.length > 0)
    shortfalls.push(
      `${someOf(names, 3)}: the land is left at sea level, since hills take ${rowOf(flat[0].kind).takes}`,
    );
  return { generated, shortfalls };
}
