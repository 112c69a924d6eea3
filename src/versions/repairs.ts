/** What a store keeps of the repairs of its base. With them the base counts as mended for every later write. */
import { join } from "node:path";
import { isFolder } from "../files.js";
import type { Layer } from "../overlay/chain.js";
import type { Overlay } from "../overlay/overlay.js";
import { REPAIRS } from "../overlay/retired.js";
import { isText, listOf, objectWith, orAbsent, readObject } from "./shape.js";

export const RUNS = `${REPAIRS}/runs.json`;
/** The mended files of the base, under their own paths. They stay when later writes replace them in `Tiles`. */
export const MENDED = `${REPAIRS}/files`;

/** What one repair was narrowed to. */
export interface RepairRun {
  bbox?: readonly [west: number, south: number, east: number, north: number];
  datasets?: readonly number[];
  rules?: readonly string[];
}

const isNumbers = listOf((value) => typeof value === "number");
const isRun = objectWith({ bbox: orAbsent(isNumbers), datasets: orAbsent(isNumbers), rules: orAbsent(listOf(isText)) });

/** In their order. A base that Geocell made may have had repairs of its own, which do not count. */
export function readRuns(view: Overlay, isOwn: (layer: Layer) => boolean): RepairRun[] {
  const found = view.resolve(RUNS);
  if (!found || !isOwn(found.layer)) return [];
  return (readObject(found.file, { runs: listOf(isRun) }) as { runs: RepairRun[] }).runs;
}

/** Those of `wanted` that `done` lacks. */
export function runsBeyond(done: readonly RepairRun[], wanted: readonly RepairRun[]): RepairRun[] {
  const textOf = ({ bbox, datasets, rules }: RepairRun): string => JSON.stringify([bbox, datasets, rules]);
  const left = done.map(textOf);
  return wanted.filter((run) => {
    const at = left.indexOf(textOf(run));
    return at < 0 || left.splice(at, 1).length === 0;
  });
}

/** The versions of a store's base, under the mended files that its own versions have. */
export function mendedBase(chain: readonly Layer[], isOwn: (layer: Layer) => boolean): Layer[] {
  const mended = chain.filter(isOwn).map(({ root, edition }) => ({ root: join(root, MENDED), edition }));
  return [...mended.filter(({ root }) => isFolder(root)), ...chain.filter((layer) => !isOwn(layer))];
}
