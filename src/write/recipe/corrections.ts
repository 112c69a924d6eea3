/** The corrections of a recipe, as a store keeps them. */
import { GeocellError } from "../../errors.js";
import { figuresOf } from "../../formats/geojson.js";
import { sha256 } from "../../hash.js";
import { GENERATED, GENERATED_KEY } from "../../store/generation.js";
import { boxesOf } from "../../store/names/area.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { addedRow } from "../../update/corrections/row.js";
import { type Json, addNew, compareText, getOrAdd } from "../../util.js";
import {
  ADDED,
  BASE,
  BASE_KEY,
  type Correction,
  type Corrections,
  formatCorrections,
} from "../../versions/corrections.js";
import { findSource } from "../../versions/sources.js";
import { parseTitle } from "./open.js";
import type { Recipe } from "./schema.js";

function problemOf({ was, geometry, isDeleted }: Correction, key: string): string | undefined {
  const faults = [was?.geometry, geometry].map((each) => (each === undefined ? undefined : figuresOf(each)));
  const fault = faults.find((each) => typeof each === "string" || each?.length === 0);
  if (fault !== undefined) return typeof fault === "string" ? fault : "its geometry is empty";
  if (!was && (isDeleted || [BASE_KEY, GENERATED_KEY].includes(key)))
    return "it needs was, the feature that it belongs to";
  return !was && geometry === undefined ? "it adds a feature, and needs its geometry" : undefined;
}

/** By the key of each source. `known` are the sources that the store is to have; a base may have others without a record. */
export function correctionsOf(
  { corrections = [], base }: Recipe,
  known: readonly SourceName[],
): Map<string, Corrections> {
  const all = new Map<string, Corrections>();
  if (base?.removed?.length) all.set(BASE_KEY, { source: BASE, corrections: [], gaps: base.removed.flatMap(boxesOf) });
  const sources = [...known, BASE, ADDED, GENERATED];
  const ids = new Set<string>();
  for (const [i, { source: title, ...given }] of corrections.entries()) {
    const isKnown = sources.some((each) =>
      [sourceKey(each), each.library.toLowerCase()].some((name) => name.replace(/^\//, "") === title.toLowerCase()),
    );
    const { database, library } = base && !isKnown ? parseTitle(title) : findSource(title, sources);
    const key = sourceKey({ database, library });
    const id =
      given.id ??
      sha256(JSON.stringify([key, given.coverage, given.class, given.was ?? [given.set, given.geometry]] as Json), 8);
    const correction = {
      ...given,
      id,
      row: given.row ?? (given.was || given.status ? undefined : addedRow(id)),
    } as Correction;
    const problem = addNew(ids, `${key} ${id}`) ? problemOf(correction, key) : "it is there twice";
    if (problem !== undefined) throw new GeocellError("input", `the recipe's corrections[${i}]: ${problem}`);
    getOrAdd(all, key, () => ({ source: { database, library }, corrections: [] })).corrections.push(correction);
  }
  return all;
}

/** Only those of the base have an order. */
export function isSameList(a: Corrections, b: Corrections): boolean {
  const textOf = ({ corrections, gaps }: Corrections): string => {
    const inOrder =
      sourceKey(a.source) === BASE_KEY ? corrections : corrections.toSorted((x, y) => compareText(x.id, y.id));
    return String(formatCorrections({ source: a.source, corrections: inOrder, gaps }));
  };
  return textOf(a) === textOf(b);
}
