import { statSync } from "node:fs";
import { join } from "node:path";
import type { Task } from "../../jobs/task.js";
import type { Move } from "../../validate/cdb/names/moves.js";
import type { Fault, Finding } from "../../validate/findings.js";
import { type Mended, Mending, type Site } from "./mending.js";
import { type ModelEdit, ModelFiles } from "./models/files.js";
import { mendModels } from "./models/mend.js";
import { type DerivedWork, mendDerived } from "./rasters/derived.js";
import { mendRasters } from "./rasters/mend.js";
import { partOf } from "./scope.js";
import { mendVectors } from "./vectors/mend.js";
import { moveOutside } from "./vectors/outside.js";

/** A file of the version at `root` that gets another path. */
export interface Copy extends Move {
  root: string;
}

export type Work =
  | { copies: readonly Copy[] }
  | { outside: readonly Fault[] }
  | { part: string; faults: readonly Fault[]; renamed: readonly string[] }
  | { edits: readonly ModelEdit[] }
  | { derived: DerivedWork };

export interface MendResult extends Mended {
  /** The changes to models that it has left to another job. */
  edits: ModelEdit[];
  /** In lower case, the members that it has renamed. */
  renamed: string[];
  /** What it has found wrong by itself, and mended. */
  found: Finding[];
}

/** It copies and never links, since a base's owner may change its files. */
function copyFiles(mending: Mending, copies: readonly Copy[]): void {
  for (const { root, from, to } of copies) {
    const file = join(root, from);
    const layer = mending.view.layers.find((each) => each.root === root);
    const bytes = layer && mending.read(to, { file, layer, size: statSync(file).size });
    if (bytes) mending.write(to, bytes);
  }
}

async function mend(job: Work & { site: Site }): Promise<MendResult> {
  const mending = new Mending(job.site);
  const models = new ModelFiles(mending, "renamed" in job ? job.renamed : []);
  let found: Finding[] = [];
  if ("copies" in job) copyFiles(mending, job.copies);
  if ("derived" in job) found = await mendDerived(mending, job.derived);
  if ("outside" in job) await moveOutside(mending, models, job.outside);
  if ("edits" in job) for (const edit of job.edits) models.add(edit);
  if ("part" in job) {
    await mendModels(mending, models, job.part, job.faults);
    await mendVectors(mending, models, job.faults);
    await mendRasters(mending, job.faults);
  }
  const isOwn = ({ path, member, replaces }: ModelEdit): boolean =>
    !("part" in job) || (partOf(path) === job.part && (member !== undefined || replaces === undefined));
  await models.write(isOwn);
  return { ...mending.result, edits: models.pending, renamed: models.renamedHere, found };
}

export const MEND: Task<Work & { site: Site }, MendResult> = { module: import.meta.url, run: mend };
