import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import type { JobOptions } from "../../jobs/pool.js";
import { withWorkspace } from "../../sources/workspace.js";
import { boxesOf } from "../../store/names/area.js";
import { compareText, groupBy, plural } from "../../util.js";
import type { RuleId } from "../../validate/checks.js";
import { RULES, UPKEEP_RULES } from "../../validate/rules.js";
import { datasetCode } from "../../validate/validate.js";
import type { RepairRun } from "../../versions/repairs.js";
import type { CommitReport, WriteOptions } from "../../versions/transaction.js";
import { mendFirst } from "./first.js";
import type { LeftFinding } from "./rounds.js";

export interface RepairOptions extends WriteOptions, JobOptions {
  /** Only the tiles that meet this box, and no library. */
  bbox?: Box;
  /** Only these datasets, by code or name. */
  datasets?: readonly (number | string)[];
  /** Only the findings of these rules. */
  rules?: readonly string[];
  /** Whether anything that is left makes it fail. */
  strict?: boolean;
  /** How many of the findings that are left are listed for one rule; 1000 by default. All are counted. */
  maxFindings?: number;
}

export interface RepairReport extends CommitReport {
  /** False only with `strict`, if anything is left. */
  passed: boolean;
  /** How many findings are gone, and how many are not. */
  mended: number;
  left: number;
  summary: { rule: RuleId; mended: number; left: number }[];
  /** Those that are left. */
  findings: LeftFinding[];
  warnings: string[];
}

const ALL_RULES = [...RULES, ...UPKEEP_RULES].map(({ id }) => id);

/** Checks what a repair is narrowed to, and puts it in one form. */
export function runOf({ bbox, datasets, rules }: Pick<RepairOptions, "bbox" | "datasets" | "rules">): RepairRun {
  if (bbox) boxesOf(bbox);
  const unknown = rules?.find((rule) => !ALL_RULES.some((id) => id === rule));
  if (unknown !== undefined)
    throw new GeocellError("usage", `there is no rule ${unknown}; geocell validate --rules lists them`);
  return {
    bbox,
    datasets: datasets && [...new Set(datasets.map(datasetCode))].sort((a, b) => a - b),
    rules: rules && [...new Set(rules)].sort(compareText),
  };
}

/**
 * Commits one version that mends what can be mended without guessing, in a store and in its base. The base is never
 * written to. A file that cannot be read is a finding that is left, and no error.
 *
 * By default it mends the findings of every rule, everywhere, and commits on `main`.
 *
 * @throws GeocellError `usage` for an unknown rule or dataset; `input` for what is not a store; `locked` if another
 * writer keeps the store for longer than `wait`.
 */
export async function repair(path: string, options: RepairOptions = {}): Promise<RepairReport> {
  const { strict = false, maxFindings = 1000 } = options;
  const run = runOf(options);
  if (!(maxFindings >= 0)) throw new GeocellError("usage", "the number of findings to list must be 0 or more");
  return withWorkspace(path, options, async ({ transaction, pool }) => {
    const { mended, left, warnings, folder } = await mendFirst(transaction, pool, [run]);
    pool.announce("committing");
    await pool.rest();
    const commit = await transaction.commit([], { summary: `Repair ${plural(mended.length, "finding")}` });
    const { store } = transaction;
    const home = commit.version === null ? store?.root : store?.version(commit.version).folder;
    const gone = groupBy(mended, ({ rule }) => rule);
    const staying = groupBy(left, ({ rule }) => rule);
    const rules = ALL_RULES.filter((rule) => gone.has(rule) || staying.has(rule));
    return {
      ...commit,
      passed: !strict || left.length === 0,
      mended: mended.length,
      left: left.length,
      summary: rules.map((rule) => ({
        rule,
        mended: gone.get(rule)?.length ?? 0,
        left: staying.get(rule)?.length ?? 0,
      })),
      findings: rules
        .flatMap((rule) => staying.get(rule)?.slice(0, maxFindings) ?? [])
        .map((finding) => (finding.root === folder ? { ...finding, root: home ?? path } : finding)),
      warnings,
    };
  });
}
