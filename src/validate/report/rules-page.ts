import { groupBy } from "../../util.js";
import { PARTLY_CHECKED } from "../coverage.js";
import { RULES, type Rule, UPKEEP_RULES } from "../rules.js";
import { clauseOf, rowsOf, uncheckable } from "./text.js";

const INTRODUCTION =
  "`npm run docs` makes this page from `src/validate/checks.ts` and `repairs.ts`. Reports and `geocell validate --rules` " +
  "also say how to fix each finding by hand. R numbers are requirements of Volume 1, unless they follow V6. V1 to V14 " +
  "are volumes of OGC CDB 1.2, and VPF is MIL-STD-2407.";

function section(heading: string, items: readonly (readonly string[])[], preface?: string): string[] {
  const lines = items.map(([term, text]) => `- ${term}: ${text}`.replaceAll("_", "\\_"));
  return [`## ${heading}`, ...(preface === undefined ? [] : [preface]), lines.join("\n")];
}

function termOf(rule: Rule): string {
  return `\`${rule.id}\` (${clauseOf(rule)})`;
}

/** Each text once, with the rules that it is true of. */
function repairsOf(rules: readonly Rule[]): string[][] {
  return [...groupBy(rules, ({ repair }) => repair)].map(([repair, own]) => [
    own.map(({ id }) => `\`${id}\``).join(", "),
    repair,
  ]);
}

function findingSections(): string[] {
  const kinds = groupBy(
    RULES,
    ({ severity, level }) => `${severity === "error" ? "Errors" : "Warnings"} of level ${level}`,
  );
  return [...kinds].flatMap(([heading, rules]) =>
    section(
      heading,
      rules.map((rule) => [termOf(rule), rule.title]),
    ),
  );
}

/** The text of docs/rules.md. */
export function formatRulesPage(): string {
  const upkeep = UPKEEP_RULES.map((rule) => [termOf(rule), `${rule.title} ${rule.repair}`]);
  const parts = [
    "# Validation rules",
    INTRODUCTION,
    ...findingSections(),
    ...section("What repair does", repairsOf(RULES.filter(({ isRepairable }) => isRepairable))),
    ...section("Why repair leaves the others", repairsOf(RULES.filter(({ isRepairable }) => !isRepairable))),
    ...section("What only repair looks for", upkeep, "The standard allows these, or clients get over them."),
    ...section("Requirements that are checked only in part", rowsOf(PARTLY_CHECKED)),
    ...section("Requirements that files cannot show", uncheckable()),
  ];
  return `${parts.join("\n\n")}\n`;
}
