/** What must be known of all of a layer before its first feature is made. */
import { type Box, boxOf, union } from "../../geometry/box.js";
import { type Kind, withoutRepeats } from "../../geometry/path.js";
import type { Pair } from "../proj.js";
import type { Scratch } from "../scratch.js";
import { ForkFinder, type ForkReader } from "./forks.js";
import type { SourceLayer } from "./layer.js";

export interface Survey {
  rows: number;
  kinds: Set<Kind>;
  /** In the layer's own coordinates, as is a place from about its middle. */
  box: Box | undefined;
  sample: Pair;
  newForkReader: () => ForkReader;
}

const MOST_SAMPLES = 1024;

export function surveyOf(layer: SourceLayer, scratch: Scratch): Survey {
  const forks = new ForkFinder(scratch);
  const kinds = new Set<Kind>();
  let box: Box | undefined;
  let rows = 0;
  let parts = 0;
  let samples: Pair[] = [];
  let every = 1;
  for (const { figures } of layer.outlines ?? layer.rows) {
    rows++;
    for (let i = 0; typeof figures !== "string" && i < figures.length; i++) {
      const { kind, shape } = figures[i];
      kinds.add(kind);
      box = union(box, boxOf(shape));
      if (kind === "line") forks.add(withoutRepeats(shape[0]));
      if (parts++ % every === 0) samples.push([shape[0][0], shape[0][1]]);
      if (samples.length < MOST_SAMPLES) continue;
      samples = samples.filter((_, n) => n % 2 === 0);
      every *= 2;
    }
  }
  return { rows, kinds, box, sample: samples.at(samples.length >> 1) ?? [NaN, NaN], newForkReader: forks.finish() };
}
