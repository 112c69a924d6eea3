import { GeocellError } from "../src/errors.js";
import { type Command, JOBS, READING, VALIDATING, flag, number, parseBox, text } from "./common/options.js";
import { clearProgress, print, printLines, showProgress, warn } from "./common/output.js";

export const validate: Command = (parser) =>
  parser.command(
    "validate [path]",
    "Check a store, a version, any CDB or a VPF database",
    (command) =>
      command
        .positional("path", { type: "string", description: "What to check" })
        .options({
          ...VALIDATING,
          format: {
            ...text("The form of the report (default: text)"),
            choices: ["text", "json", "sarif", "html"] as const,
          },
          strict: flag("Fail on warnings too"),
          bbox: text("Only the tiles that meet west,south,east,north"),
          dataset: { ...text("Only this dataset, by code or name; may be repeated"), array: true },
          "max-findings": number("How many findings of one rule to list (default: 1000); all are counted"),
          rules: flag("List the rules, and the requirements that cannot be checked"),
          ...READING,
          ...JOBS,
        })
        .example("$0 validate world", "")
        .example("$0 validate /data/cdb --format html > report.html", "")
        .example("$0 validate /data/cdb --baseline known.json --strict", ""),
    async ({
      path,
      rules,
      json,
      format = json ? "json" : "text",
      level,
      baseline,
      strict,
      bbox,
      dataset,
      maxFindings,
      at,
      channel,
      jobs,
    }) => {
      if (rules) {
        const [{ RULES, UPKEEP_RULES }, { UNCHECKABLE }, { formatRules }] = await Promise.all([
          import("../src/validate/rules.js"),
          import("../src/validate/coverage.js"),
          import("../src/validate/report/text.js"),
        ]);
        print(format === "json", { rules: RULES, upkeep: UPKEEP_RULES, uncheckable: UNCHECKABLE }, () => [
          formatRules().trimEnd(),
        ]);
        return;
      }
      if (path === undefined) throw new GeocellError("usage", "give what to check, or --rules");
      const [library, { formatReport }] = await Promise.all([
        import("../src/validate/validate.js"),
        import("../src/validate/report/format.js"),
      ]);
      const options = {
        level,
        baseline,
        strict,
        bbox: parseBox(bbox),
        datasets: dataset,
        maxFindings,
        at,
        channel,
        jobs,
      };
      const report = await library.validate(path, { ...options, onProgress: showProgress });
      const output = await formatReport(report, format);
      process.exitCode = report.passed ? 0 : 1;
      clearProgress();
      const most = Math.max(0, ...report.summary.map(({ count }) => count));
      if ((format === "json" || format === "sarif") && report.findings.length < report.errors + report.warnings)
        warn(`not every finding is listed; for a whole baseline, add --max-findings ${most}`);
      if (format === "text") printLines([output.trimEnd()]);
      else process.stdout.write(output);
    },
  );
