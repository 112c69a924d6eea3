import { groupBy, plural } from "../../util.js";
import { type Gap, UNCHECKABLE, UNCHECKABLE_MODELS } from "../coverage.js";
import type { Finding } from "../findings.js";
import { RULES, type Rule, UPKEEP_RULES } from "../rules.js";
import type { ValidationReport } from "../validate.js";

const EXAMPLES = 5;

export function clauseOf({ requirements, clause }: Rule): string {
  return [requirements.map((number) => `R${number}`).join(" "), clause].filter((part) => part !== "").join("; ");
}

export function verdictOf({ passed, errors, warnings, hidden, files, level }: ValidationReport): string {
  const counts = [
    plural(errors, "error"),
    plural(warnings, "warning"),
    ...(hidden > 0 ? [`${hidden} hidden by the baseline`] : []),
  ];
  return `${passed ? "Passed" : "Failed"}: ${counts.join(", ")} in ${plural(files, "file")}${level === "names" ? " (names only)" : ""}.`;
}

/** Nothing for VPF, or where there is no finding. */
export function prospectOf({ kind, errors, warnings, repairable }: ValidationReport): string[] {
  const count = repairable.toLocaleString("en-US");
  return kind === "cdb" && errors + warnings > 0
    ? [`geocell repair would mend ${count} of ${plural(errors + warnings, "finding")}.`]
    : [];
}

/** A finding's path, with its version's folder where the report has more than one. */
export function pathsOf({ findings }: Pick<ValidationReport, "findings">): (finding: Finding) => string {
  const hasSeveral = findings.some(({ root }) => root !== findings[0].root);
  return ({ root, path }) => (hasSeveral || path === "" ? `${root}/${path}` : path);
}

/** Each rule that found something, with its findings. */
export function groupsOf({
  summary,
  findings,
}: ValidationReport): { rule: Rule; count: number; findings: Finding[] }[] {
  const byRule = groupBy(findings, ({ rule }) => rule);
  return summary.flatMap(({ rule: id, count }) =>
    RULES.filter((rule) => rule.id === id).map((rule) => ({ rule, count, findings: byRule.get(id) ?? [] })),
  );
}

export function formatText(report: ValidationReport): string {
  const pathOf = pathsOf(report);
  const groups = groupsOf(report).flatMap(({ rule, count, findings }) => {
    const shown = findings
      .slice(0, EXAMPLES)
      .map((finding) => `  ${pathOf(finding)}: ${finding.message}`.replaceAll("\n", " "));
    const more = count > shown.length ? [`  and ${(count - shown.length).toLocaleString("en-US")} more`] : [];
    return [
      `${rule.severity} ${rule.id} (${count.toLocaleString("en-US")}): ${rule.title} [${clauseOf(rule)}]`,
      ...shown,
      ...more,
      `  Fix: ${rule.fix}`,
      "",
    ];
  });
  return `${[...groups, verdictOf(report), ...prospectOf(report)].join("\n")}\n`;
}

export function rowsOf(gaps: readonly Gap[], volume = ""): string[][] {
  return gaps.map(({ requirements, reason }) => [
    volume + requirements.map((number) => `R${number}`).join(" "),
    reason,
  ]);
}

export function uncheckable(): string[][] {
  return [...rowsOf(UNCHECKABLE), ...rowsOf(UNCHECKABLE_MODELS, "V6 ")];
}

function repairOf({ isRepairable, repair }: Rule): string {
  return `${isRepairable ? "Repair" : "No repair"}: ${repair}`;
}

export function formatRules(): string {
  const rules = RULES.map(
    (rule) =>
      `${rule.id} (${rule.severity}, ${rule.level}) [${clauseOf(rule)}]\n  ${rule.title}\n  Fix: ${rule.fix}\n  ${repairOf(rule)}\n`,
  );
  const upkeep = UPKEEP_RULES.map((rule) => `  ${rule.id}: ${rule.title} ${rule.repair}\n`);
  return `${rules.join("")}\nWhat only repair looks for:\n${upkeep.join("")}\nRequirements that files cannot show:\n${uncheckable()
    .map(([numbers, reason]) => `  ${numbers}: ${reason}\n`)
    .join("")}`;
}
