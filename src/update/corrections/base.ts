/** Corrections to what no source gave: the features of a base, and generated models. */
import { type Box, meets } from "../../geometry/box.js";
import { type Shape, closed, wound } from "../../geometry/path.js";
import { GENERATED } from "../../store/generation.js";
import { furnishes } from "../../synthesis/kinds.js";
import { type Component, componentKey } from "../../store/names/datasets.js";
import { type Geocell, geocellAt, geocellBounds, geocellName } from "../../store/names/geocell.js";
import { type Attributes, sourceKey } from "../../store/vectors/feature.js";
import type { BaseCorrection, BaseState } from "../../tiling/base.js";
import { erasuresOf } from "../../tiling/erase.js";
import type { Json } from "../../util.js";
import {
  BASE,
  BASE_KEY,
  type Correction,
  type Corrections,
  correctionPaths,
  formatCorrections,
  readCorrections,
  tidied,
} from "../../versions/corrections.js";
import type { Update } from "../update.js";
import { boxesOfCorrection, figuresIn } from "./row.js";

/** Another producer's features have no class, so each component is one. */
export function classOfComponent({ dataset, cs1, cs2 }: Component): string {
  return `${dataset}_${cs1}_${cs2}`;
}

function componentOfClass(name: string): Component {
  const [dataset, cs1, cs2] = name.split("_").map(Number);
  return { dataset, cs1, cs2 };
}

function shapesOf(geometry: Json): Shape[] {
  return figuresIn(geometry).map(({ kind, shape }) => {
    const level = shape.map((path) => path.map((value) => value || 0));
    return kind === "area" ? wound(level.map(closed)) : level;
  });
}

function workOf({ id, class: name, was, set = {}, geometry, isDeleted, gaps = [] }: Correction): BaseCorrection[] {
  if (!was) return [];
  return [
    {
      id,
      component: componentKey(componentOfClass(name)),
      was: { attributes: was.values as Attributes, shape: shapesOf(was.geometry)[0] },
      set: set as BaseCorrection["set"],
      shapes: geometry === undefined ? undefined : shapesOf(geometry),
      isDeleted: isDeleted === true,
      gaps,
    },
  ];
}

function reaches(boxes: readonly Box[], cell: Geocell): boolean {
  return boxes.some((box) => meets(box, geocellBounds(cell)));
}

/** A feature of the base lies in one geocell, and stays there. */
export function geocellOfBox([west, south, east, north]: Box): Geocell {
  return geocellAt((south + north) / 2, (west + east) / 2);
}

function isIn(correction: Correction, cell: Geocell): boolean {
  return geocellName(geocellOfBox(boxesOfCorrection(correction)[0])) === geocellName(cell);
}

function stateIn({ corrections, gaps = [] }: Corrections, cell: Geocell): BaseState {
  const own = corrections.filter((each) => isIn(each, cell));
  return { corrections: own.flatMap(workOf), gaps: gaps.filter((box) => reaches([box], cell)) };
}

/** Those that only one of two lists has. */
function differing<Item>(a: readonly Item[], b: readonly Item[], textOf: (item: Item) => string): Item[] {
  const onlyIn = (own: readonly Item[], other: readonly Item[]): Item[] => {
    const texts = new Set(other.map(textOf));
    return own.filter((item) => !texts.has(textOf(item)));
  };
  return [...onlyIn(a, b), ...onlyIn(b, a)];
}

function textOf(correction: Correction): string {
  return JSON.stringify(tidied(correction));
}

function givenFor({ change }: Update, key: string): Corrections | undefined {
  return change.corrections?.find(({ source }) => sourceKey(source) === key);
}

export function planBase(update: Update): void {
  const { view, transaction } = update;
  const after = givenFor(update, BASE_KEY);
  if (!after) return;
  const before = readCorrections(view, BASE);
  const changed = differing(before.corrections, after.corrections, textOf);
  const gaps = differing(before.gaps ?? [], after.gaps ?? [], String);
  for (const cell of [...changed, ...gaps].length > 0 ? update.baseView.geocells() : []) {
    const own = changed.filter((each) => isIn(each, cell));
    if (own.length === 0 && !reaches(gaps, cell)) continue;
    update.at(geocellName(cell)).base = {
      chain: transaction.baseChain,
      components: reaches(gaps, cell) ? undefined : own.flatMap(workOf).map(({ component }) => component),
      before: stateIn(before, cell),
      after: stateIn(after, cell),
    };
  }
}

/** The base has no record, so the boxes that take anything from it are noted with its corrections. */
export function stageBase(update: Update): void {
  const { view, stage, change, rebuilt } = update;
  const given = givenFor(update, BASE_KEY);
  const isCut = rebuilt.some(({ erased }) => erased.includes(BASE_KEY));
  if (!given && !isCut) return;
  const boxes = isCut ? erasuresOf(BASE_KEY, change.erase).flatMap((each) => each.boxes) : [];
  const { corrections, gaps = [] } = given ?? readCorrections(view, BASE);
  const later = corrections.map((each) => ({ ...each, gaps: [...(each.gaps ?? []), ...boxes] }));
  const bytes = formatCorrections({ source: BASE, corrections: later, gaps: [...gaps, ...boxes] });
  stage.putOrDelete(correctionPaths(BASE).list, bytes);
}

/** The geocell of each generated model that is deleted, or comes back, is furnished again. */
export function planAbsent(update: Update): void {
  const { view, stage } = update;
  const before = readCorrections(view, GENERATED);
  const after = givenFor(update, sourceKey(GENERATED)) ?? before;
  update.absent = after.corrections.flatMap(boxesOfCorrection).map(([lon, lat]) => [lon, lat]);
  if (after === before) return;
  stage.putOrDelete(correctionPaths(GENERATED).list, formatCorrections(after));
  const boxes = differing(before.corrections, after.corrections, textOf).flatMap(boxesOfCorrection);
  for (const cell of furnishes(update.generation) ? view.geocells() : [])
    if (reaches(boxes, cell)) update.at(geocellName(cell));
}
