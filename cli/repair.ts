import type { RepairReport } from "../src/index.js";
import { groupBy, plural } from "../src/util.js";
import { type Command, JOBS, STORE, WRITING, flag, number, parseBox, text, writeOptions } from "./common/options.js";
import { describeCommit, print, table, warnAll } from "./common/output.js";

const EXAMPLES = 5;

function describeLeft({ findings, summary }: RepairReport): string[] {
  const byRule = groupBy(findings, ({ rule }) => rule);
  return summary.flatMap(({ rule, left }) => {
    const shown = byRule.get(rule)?.slice(0, EXAMPLES) ?? [];
    const lines = [...groupBy(shown, ({ reason }) => reason)].flatMap(([reason, own]) => [
      ...own.map(({ path, message }) => `  ${path}: ${message}`),
      `  Why: ${reason}`,
    ]);
    const more = left > shown.length ? [`  and ${left - shown.length} more; --json lists them`] : [];
    return left > 0 ? [`${rule}: ${left.toLocaleString("en-US")} left`, ...lines, ...more, ""] : [];
  });
}

function describe(report: RepairReport): string[] {
  const { summary, mended, left, dryRun } = report;
  const rows = summary.map((each) => [each.rule, each.mended, each.left]);
  return [
    ...describeLeft(report),
    ...(rows.length > 0 ? [...table([["rule", "mended", "left"], ...rows]), ""] : []),
    `${dryRun ? "Would mend" : "Mended"} ${plural(mended, "finding")}; ${left.toLocaleString("en-US")} left.`,
    ...describeCommit(report, left > 0 ? "what is left cannot be mended" : "nothing needs mending"),
  ];
}

export const repair: Command = (parser) =>
  parser.command(
    "repair <store>",
    "Commit a version that mends what validate finds, in a store and its base",
    (command) =>
      command
        .positional("store", STORE)
        .options({
          bbox: text("Only the tiles that meet west,south,east,north"),
          dataset: { ...text("Only this dataset, by code or name; may be repeated"), array: true },
          rule: { ...text("Only the findings of this rule; may be repeated"), array: true },
          strict: flag("Fail if anything cannot be mended"),
          "max-findings": number("How many findings of one rule to list (default: 1000); all are counted"),
          ...JOBS,
          ...WRITING,
        })
        .example("$0 repair world --dry-run", "")
        .example("$0 repair world --rule lod-gap --dataset Elevation", ""),
    async (args) => {
      const { store, dataset: datasets, rule: rules, strict, maxFindings } = args;
      const library = await import("../src/write/repair/repair.js");
      const options = { ...writeOptions(args), bbox: parseBox(args.bbox), datasets, rules, strict, maxFindings };
      const report = await library.repair(store, options);
      warnAll(report.warnings);
      print(args.json, report, describe);
      process.exitCode = report.passed ? 0 : 1;
    },
  );
