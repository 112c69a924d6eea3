import { dirname } from "node:path";
import { BlobSpill, type Spilled, readSpilled } from "../../tiling/models/blob-spill.js";
import { decimated, derivedBody } from "../../tiling/models/bodies.js";
import type { Body } from "../../tiling/models/model.js";
import type { Chunk } from "../../spill.js";
import { measure } from "../../formats/openflight/measure.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { readFlt } from "../../formats/openflight/tree-reader.js";
import { type Decimate, loadDecimate } from "../../geometry/solid/decimate.js";
import type { Task } from "../../jobs/task.js";
import { stepsFor, vertexBudget } from "../../lod/model/sizes.js";

export interface GenerateJob {
  bodies: readonly { body: Body; chunk: Chunk }[];
  spillFile: string;
}

export interface GenerateResult {
  /** For each body, those that were made from it, from the coarsest. */
  bodies: Body[][];
  chunks: Spilled;
}

function within(flt: Flt, budget: number, decimate: Decimate): Flt | undefined {
  // A triangle takes from half a vertex to three, and at three any model fits.
  for (const triangles of [budget, budget / 2, budget / 3]) {
    const coarse = decimated(flt, decimate, { triangles: Math.floor(triangles) });
    if (!coarse || measure(coarse.nodes).vertices <= budget) return coarse;
  }
  return undefined;
}

/** Makes a representation for each step of the vertex budget that a body is too large for. */
function generateCoarse({ bodies, spillFile }: GenerateJob): Promise<GenerateResult> {
  return BlobSpill.use(spillFile, async (spill) => {
    const decimate = await loadDecimate();
    const made = bodies.map(({ body, chunk }) => {
      const flt = readFlt(readSpilled(chunk), body.blob);
      const coarser: Body[] = [];
      for (let step = stepsFor(body.vertices) - 1; step >= 0; step--) {
        const coarse = within(flt, vertexBudget(step), decimate);
        const own = coarse && derivedBody(coarse, body, (bytes) => spill.add(bytes));
        if (own && (step === 0 || own.faces < (coarser.at(0) ?? body).faces)) coarser.unshift(own);
      }
      return coarser;
    });
    return { bodies: made, chunks: spill.chunks };
  });
}

export const GENERATE: Task<GenerateJob, GenerateResult> = {
  module: import.meta.url,
  run: generateCoarse,
  resumption: {
    identity: ({ bodies, spillFile }) => [bodies.map(({ body }) => body), dirname(spillFile)],
    sideFiles: ({ spillFile }) => [spillFile],
  },
};
