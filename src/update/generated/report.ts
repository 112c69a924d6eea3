import { geocellName } from "../../store/names/geocell.js";
import { GENERATED_KINDS, type GeneratedKind, rowOf } from "../../synthesis/kinds.js";
import { someOf, sumOf } from "../../util.js";
import type { Update } from "../update.js";

/** What was generated of one kind, in the geocells that a write touched. */
export interface GeneratedReport {
  kind: GeneratedKind;
  geocells: string[];
  /** For a raster: its finest LOD. */
  lod?: number;
  /** For models: those made from footprints, the trees, the other GTModels, and how many of all have a guessed height. */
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
  const own = rebuilt.filter(
    ({ generated }) => generated && generated.buildings + generated.trees + generated.others > 0,
  );
  const total = (key: "buildings" | "trees" | "others" | "guessed"): number =>
    sumOf(own, ({ generated }) => generated?.[key] ?? 0);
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
    const { raster, takes } = rowOf(kind);
    const report = (raster ? rasterReport : modelReport)(update, kind);
    const verb = kind.endsWith("s") ? "were" : "was";
    if (report.geocells.length > 0) generated.push(report);
    else if (asked.includes(kind))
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
