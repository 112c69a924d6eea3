import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { GeocellError } from "../../errors.js";
import { readBounded } from "../../files.js";
import { EGM96 } from "../../formats/raster/egm96.js";
import { parseJson } from "../../formats/text.js";
import { type JobOptions, Pool } from "../../jobs/pool.js";
import { isSamePath } from "../../paths.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { derive } from "../../update/derive.js";
import type { CorrectionCounts } from "../../update/update.js";
import { checkBase, checkVacant, init } from "../../versions/init.js";
import { readRuns, runsBeyond } from "../../versions/repairs.js";
import { readSources, sourceTitle } from "../../versions/sources.js";
import { Store, isStore } from "../../versions/store.js";
import { withTemporaryFolder } from "../../versions/temporary.js";
import { type CommitReport, type Transaction, type WriteOptions, transact } from "../../versions/transaction.js";
import { gridFrom, isThere, openRecipe, pathFrom } from "./open.js";
import { Plan } from "./plan.js";
import { type Recipe, checkRecipe } from "./schema.js";

export interface BuildOptions extends WriteOptions, JobOptions {
  /** For a recipe that is no file: the folder that its paths start from; by default the current one. */
  folder?: string;
}

export interface BuildReport extends CommitReport {
  /** Those that were read or removed. The others were as the recipe has them. */
  sources: { source: string; status: "added" | "replaced" | "unchanged" | "removed" }[];
  corrections: CorrectionCounts[];
  warnings: string[];
  damaged: string[];
}

const MOST_MEGABYTES = 500;

/** A store keeps the edition, the compression and the base that it was made with. */
function checkStore(path: string, { edition, compression }: Recipe, base: string | undefined): void {
  const { settings, root } = Store.open(path);
  const wanted = base === undefined ? undefined : checkBase(base, root).at(0)?.root;
  const isOnBase =
    wanted === undefined || settings.base === undefined ? wanted === settings.base : isSamePath(wanted, settings.base);
  const refuse = (cause: string): never => {
    throw new GeocellError("refused", `${path}: ${cause}; build into a new store`);
  };
  if (!isOnBase) refuse(`it is on ${settings.base ?? "no base"}, and the recipe on ${wanted ?? "none"}`);
  if (edition && edition !== settings.edition) refuse(`it is of CDB ${settings.edition}, and the recipe of ${edition}`);
  const own = settings.compression ?? "none";
  if (compression && compression !== own) refuse(`it has the compression ${own}, and the recipe ${compression}`);
}

/** Does the repairs that the store lacks, and returns their warnings. None can be taken back. */
async function catchUp(
  path: string,
  transaction: Transaction,
  pool: Pool,
  given: NonNullable<Recipe["base"]>["repairs"] = [],
): Promise<string[]> {
  const done = transaction.baseChain.length > 0 ? readRuns(transaction.view, transaction.isOwn) : [];
  if (done.length + given.length === 0) return [];
  const [{ runOf }, { mendFirst }] = await Promise.all([import("../repair/repair.js"), import("../repair/first.js")]);
  const wanted = given.map(runOf);
  if (runsBeyond(wanted, done).length > 0)
    throw new GeocellError(
      "refused",
      `${path}: its base has had a repair that the recipe lacks; add it to base.repairs, or build into a new store`,
    );
  const missing = runsBeyond(done, wanted);
  return missing.length > 0 ? (await mendFirst(transaction, pool, missing)).warnings : [];
}

/**
 * Brings a store, which is made if it is missing, to the state of a recipe in one version. Only the sources that
 * differ are read. A source that is missing, or whose hash has changed, is an error before anything is written.
 *
 * By default it commits on `main`, as the next of `v1`, `v2` and so on, with a thread for each core.
 *
 * @throws GeocellError `input` for a bad recipe, or a source that is missing or has changed; `refused` if the store
 * has another edition, base or repair; and those of `ingest`.
 */
export async function build(store: string, given: string | Recipe, options: BuildOptions = {}): Promise<BuildReport> {
  const isFile = typeof given === "string";
  const name = isFile ? given : "the recipe";
  const recipe = checkRecipe(
    isFile ? parseJson(readBounded(given, MOST_MEGABYTES, "it is no recipe"), given) : given,
    name,
  );
  const folder = isFile ? dirname(given) : (options.folder ?? ".");
  const base = recipe.base && pathFrom(folder, recipe.base.path);
  const grid = gridFrom(folder, recipe.generate?.geoid);
  const missing = [base, grid === EGM96 ? undefined : grid].flatMap((path) =>
    path === undefined || isThere(path) ? [] : `${path} is missing`,
  );

  return Pool.use(options, async (pool) => {
    const wanted = await openRecipe(recipe.sources, folder, pool, missing);
    const work = async (transaction: Transaction): Promise<BuildReport> => {
      const warnings = await catchUp(store, transaction, pool, recipe.base?.repairs);
      const workspace = { transaction, pool, stored: readSources(transaction.view) };
      const plan = new Plan(workspace, recipe, wanted, folder);
      const update = await derive(workspace, await plan.change());
      for (const read of plan.read) read.report(update);
      const commit = await update.commit(`Build ${basename(name)}`);
      const left = new Set(update.sources.map(sourceKey));
      const removed = workspace.stored.filter((record) => !left.has(sourceKey(record)));
      const notices = [...new Set(wanted.map((each) => each.notices))];
      return {
        ...commit,
        sources: [
          ...[...update.statuses.values()].map((each) => ({ source: sourceTitle(each), status: each.status })),
          ...removed.map((record) => ({ source: sourceTitle(record), status: "removed" as const })),
        ],
        corrections: update.correctionCounts,
        warnings: [
          ...new Set([
            ...warnings,
            ...notices.flatMap((each) => [...each.warnings, ...each.absences]),
            ...update.warnings,
          ]),
        ],
        damaged: notices.flatMap(({ damaged }) => [...damaged]),
      };
    };
    const buildIn = async (path: string): Promise<BuildReport> => {
      const { wait, onWait, signal } = options;
      if (isStore(path)) checkStore(path, recipe, base);
      else await init(path, { edition: recipe.edition, compression: recipe.compression, base, wait, onWait, signal });
      return transact(path, options, false, work);
    };
    if (!options.dryRun || isStore(store)) return buildIn(store);
    checkVacant(store);
    return withTemporaryFolder(tmpdir(), ".geocell-dry-run", (scratch) => buildIn(join(scratch, "store")));
  });
}
