/**
 * Generated features stand on the terrain, which follows from the other features. So a write that may change both first
 * gathers each geocell without building it, and leaves what others need of it in a file: its sketch.
 */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { deserialize, serialize } from "node:v8";
import { boxOf } from "../../geometry/box.js";
import { componentOfKey } from "../../store/names/datasets.js";
import { kindOf } from "../../store/vectors/components.js";
import { isSeenBeyond } from "../../synthesis/works.js";
import type { Gathering } from "../gathering.js";
import { shapesGround } from "../ground.js";
import type { Placed } from "../placed.js";

export interface Sketch {
  /** The keys of the components that it stands for. The others are as in the tiles. */
  components: number[];
  features: Placed[];
  /** What is kept for the ground alone. */
  ground: readonly Placed[];
}

/** The file of each geocell that has one, by its name. */
export type Sketches = Partial<Record<string, string>>;

export function writeSketch(file: string, { contents, job }: Gathering, ground: readonly Placed[]): void {
  const features: Placed[] = [];
  for (const [component, content] of contents) {
    const { dataset } = componentOfKey(component);
    const kind = kindOf(content.component) ?? "point";
    for (const { shape, attributes, source } of content.features) {
      const feature = { component, material: "", shape, attributes, source };
      if (shapesGround(feature) || isSeenBeyond({ kind, dataset, attributes, box: boxOf(shape) }, job.cell))
        features.push(feature);
    }
  }
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, serialize({ components: [...contents.keys()], features, ground } satisfies Sketch));
}

export function readSketch(file: string | undefined): Sketch | undefined {
  return file === undefined ? undefined : (deserialize(readFileSync(file)) as Sketch);
}
