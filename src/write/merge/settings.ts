/** Merges the settings of `generate`, one by one. */
import type { Generation } from "../../store/generation.js";
import { GENERATED_KINDS, furnishes, rowOf } from "../../synthesis/kinds.js";
import { readGeneration } from "../../versions/generation.js";
import type { Branches } from "./branches.js";

export interface MergedSettings {
  settings: Generation;
  /** Whether both sides changed one setting, each in its own way. */
  hasConflict: boolean;
}

export function differ(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) !== JSON.stringify(b);
}

export function mergeSettings(branches: Branches, prefersTheirs: boolean): MergedSettings {
  const [ours, theirs, fork] = [branches.ours, branches.theirs, branches.fork].map(({ view }) => readGeneration(view));
  let hasConflict = false;
  const merged = <T>(valueOf: (generation: Generation) => T): T => {
    const own = valueOf(ours);
    const other = valueOf(theirs);
    if (!differ(other, valueOf(fork)) || !differ(other, own)) return own;
    if (!differ(own, valueOf(fork))) return other;
    hasConflict = true;
    return prefersTheirs ? other : own;
  };
  // To refuse them is a setting of earthworks too.
  const [earthworks, refusal] = merged((each) => [each.kinds.earthworks, each.noEarthworks] as const);
  const kinds: Generation["kinds"] = {};
  for (const kind of GENERATED_KINDS) {
    const settings = kind === "earthworks" ? earthworks : merged((each) => each.kinds[kind]);
    // One side may have taken out what a kind of the other needs.
    const isPossible = rowOf(kind).needs.every((needed) => kinds[needed]);
    if (settings && isPossible) kinds[kind] = settings;
    else if (settings) hasConflict = true;
  }
  const geoid = kinds.terrain && merged((each) => each.geoid);
  const rules = furnishes({ kinds }) ? merged((each) => each.rules) : undefined;
  const noEarthworks = Object.keys(kinds).length > 0 ? refusal : undefined;
  return { settings: { kinds, geoid, rules, noEarthworks }, hasConflict };
}
