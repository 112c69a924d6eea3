/** Repairs as the first step of a transaction. What follows in it, such as a merge or a build, sees them done. */
import { join } from "node:path";
import { formatJson } from "../../formats/text.js";
import type { Pool } from "../../jobs/pool.js";
import { ROOT_FOLDERS } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { diffFiles } from "../../versions/changes.js";
import { MENDED, RUNS, type RepairRun, readRuns } from "../../versions/repairs.js";
import type { Transaction } from "../../versions/transaction.js";
import { Plaster } from "./plaster.js";
import { type Outcome, Rounds } from "./rounds.js";

const CONTENT = ROOT_FOLDERS.filter((folder) => folder !== "Metadata");

async function mend(plaster: Plaster, pool: Pool, runs: readonly RepairRun[]): Promise<Outcome> {
  const outcomes: Outcome[] = [];
  for (const run of runs) outcomes.push(await new Rounds(plaster, pool, run).run());
  return {
    mended: outcomes.flatMap(({ mended }) => mended),
    left: outcomes.at(-1)?.left ?? [],
    warnings: [...new Set(outcomes.flatMap(({ warnings }) => warnings))],
  };
}

/**
 * Later writes take the base as it is under `MENDED`. If the store has content of its own, that is not what the version
 * shows, so the base is then mended by itself too. `folder` is where the mended files are until the commit.
 */
export async function mendFirst(
  transaction: Transaction,
  pool: Pool,
  runs: readonly RepairRun[],
): Promise<Outcome & { folder: string }> {
  const { view, baseChain, edition, compression, scratch } = transaction;
  transaction.checkMayTake(view.chain);
  const depth = view.chain.filter((layer) => !transaction.isOwn(layer)).length;
  const plaster = new Plaster(join(scratch, "mended"), view.chain, depth, edition, compression);
  const outcome = { ...(await mend(plaster, pool, runs)), folder: plaster.root };

  const differences = depth > 0 ? Object.values(diffFiles(new Overlay(baseChain), view, CONTENT)).flat() : [];
  const ofBase =
    differences.length > 0 ? new Plaster(join(scratch, "base"), baseChain, depth, edition, compression) : plaster;
  if (ofBase !== plaster) await mend(ofBase, pool, runs);
  if (depth > 0) plaster.keep(ofBase, MENDED);
  if (!plaster.isChanged) return outcome;
  plaster.write(RUNS, formatJson({ runs: [...readRuns(view, transaction.isOwn), ...runs] }));
  transaction.layFirst(plaster.root, plaster.files);
  return outcome;
}
