/** What the job of a geocell must know to generate its features and models. */
import { type Box, meets } from "../../geometry/box.js";
import type { Generation } from "../../store/generation.js";
import { type Geocell, geocellBounds, geocellName, geocellsAround } from "../../store/names/geocell.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { FURNISHED_KINDS, furnishes } from "../../synthesis/kinds.js";
import type { Furnishing } from "../../synthesis/site.js";
import { BEYOND } from "../../synthesis/works.js";
import { readsBeyond } from "../../tiling/tally.js";
import { sumOf } from "../../util.js";
import { geocellsOf } from "../../versions/sources.js";
import { involvedIn } from "../change.js";
import type { GeocellChange, Update } from "../update.js";
import { mayNavigate } from "./navigation.js";
import { vectorSources } from "./sources.js";

/** The settings that reach a geocell. Undefined if none does. */
export function furnishingIn(cell: Geocell, generation: Generation): Pick<Furnishing, "kinds" | "rules"> | undefined {
  const isIn = (box: Box): boolean => meets(box, geocellBounds(cell));
  const kinds = FURNISHED_KINDS.flatMap((kind) => {
    const own = generation.kinds[kind];
    return own && (own.boxes?.some(isIn) ?? true) ? [[kind, { ...own, boxes: own.boxes?.filter(isIn) }] as const] : [];
  });
  return kinds.length > 0 ? { kinds: Object.fromEntries(kinds), rules: generation.rules } : undefined;
}

export function withFurnishing(update: Update, change: GeocellChange): GeocellChange {
  const { generation, generationBefore, transaction, view, stored, sourcesAsPlanned, sketches } = update;
  const { cell } = change;
  const settings = furnishingIn(cell, generation) ?? (furnishingIn(cell, generationBefore) && { kinds: {} });
  if (!settings) return change;
  const name = geocellName(cell);
  const own = vectorSources(
    sourcesAsPlanned.filter(({ geocells }) => name in geocells),
    view,
  );
  const absent = update.absent.filter(([lon, lat]) => meets(geocellBounds(cell), [lon, lat, lon, lat]));
  const near = geocellsAround(cell, BEYOND).map((each) => geocellName(each.cell));
  return {
    ...change,
    replaced: stored.filter(({ list, geocells }) => list && name in geocells).map(sourceKey),
    furnishing: {
      ...settings,
      absent: absent.length > 0 ? absent : undefined,
      scales: Object.fromEntries(own.map((source) => [sourceKey(source), source.scale])),
      outlook: {
        draft: transaction.draft(),
        chain: transaction.ownChain,
        sketches: Object.fromEntries(near.map((each) => [each, sketches[each]])),
        mayNavigate: mayNavigate(update),
      },
    },
  };
}

/** The geocells round one, itself included, that have features from which any are generated. */
export function furnishedRound({ sources, generation }: Update, cell: Geocell): ReturnType<typeof geocellsAround> {
  const names = new Set(geocellsOf(sources.filter(({ isRaster, list }) => !isRaster && !list)).map(geocellName));
  return geocellsAround(cell, BEYOND).filter(
    (each) => names.has(geocellName(each.cell)) && furnishingIn(each.cell, generation),
  );
}

/** With more new features than this, the terrain is likely to change. */
const SMALL_BYTES = 100_000;

/**
 * Whether the geocells are only sketched at first, and built once the terrain is known. A small change to one geocell is
 * built at once, and again if the terrain then changes after all.
 */
export function isHeldBack(update: Update): boolean {
  const { change, generation, geocellChanges, view, outdated } = update;
  if (!furnishes(generation) || geocellChanges.length === 0) return false;
  const [{ cell, add = [], take, erase }] = geocellChanges;
  const isSmall =
    geocellChanges.length === 1 && sumOf(add, ({ length }) => length) <= SMALL_BYTES && (take ?? erase) === undefined;
  const isAlone = !change.generation && outdated.size === 0 && !involvedIn(change).some(({ isRaster }) => isRaster);
  const isRead = (): boolean =>
    furnishedRound(update, cell).some(
      (each) => geocellName(each.cell) !== geocellName(cell) && readsBeyond(view, each.cell),
    );
  return !isSmall || !isAlone || isRead();
}
