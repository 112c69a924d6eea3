/** What must be known of all of a layer before its first feature is made. */
import { type Box, boxOf, union } from "../../geometry/box.js";
import { type Kind, type Path, withoutRepeats } from "../../geometry/path.js";
import type { Pair } from "../proj.js";
import type { Scratch } from "../scratch.js";
import { ForkFinder, type ForkReader } from "./forks.js";
import type { SourceLayer } from "./layer.js";

export interface Survey {
  rows: number;
  kinds: Set<Kind>;
  /** Whether it has only lines, each at one height, and not all at 0. */
  isLevel: boolean;
  /** In the layer's own coordinates, as is a place from about its middle. */
  box: Box | undefined;
  sample: Pair;
  newForkReader: () => ForkReader;
}

const MOST_SAMPLES = 1024;

function isAtOneHeight(path: Path): boolean {
  for (let i = 5; i < path.length; i += 3) if (path[i] !== path[2]) return false;
  return true;
}

export function surveyOf(layer: SourceLayer, scratch: Scratch): Survey {
  const forks = new ForkFinder(scratch);
  const kinds = new Set<Kind>();
  let box: Box | undefined;
  let rows = 0;
  let isLevel = true;
  let hasHeights = false;
  let parts = 0;
  let samples: Pair[] = [];
  let every = 1;
  for (const { figures } of layer.outlines ?? layer.rows) {
    rows++;
    for (let i = 0; typeof figures !== "string" && i < figures.length; i++) {
      const { kind, shape } = figures[i];
      kinds.add(kind);
      box = union(box, boxOf(shape));
      isLevel &&= kind === "line" && isAtOneHeight(shape[0]);
      hasHeights ||= shape[0][2] !== 0;
      if (kind === "line") forks.add(withoutRepeats(shape[0]));
      if (parts++ % every === 0) samples.push([shape[0][0], shape[0][1]]);
      if (samples.length < MOST_SAMPLES) continue;
      samples = samples.filter((_, n) => n % 2 === 0);
      every *= 2;
    }
  }
  return {
    rows,
    kinds,
    isLevel: isLevel && hasHeights,
    box,
    sample: samples.at(samples.length >> 1) ?? [NaN, NaN],
    newForkReader: forks.finish(),
  };
}
