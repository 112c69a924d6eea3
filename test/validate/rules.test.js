import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RULES, UNCHECKABLE, validate } from "../../dist/src/index.js";
import { PARTLY_CHECKED, UNCHECKABLE_MODELS } from "../../dist/src/validate/coverage.js";
import { formatRulesPage } from "../../dist/src/validate/report/rules-page.js";
import { linesOf, reportAfter } from "../support/cdb.js";
import { ROOT, SHARED, fresh, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, filesOf, town } from "../support/vpf.js";
import { CASES as TILE_CASES } from "./cdb-cases.js";
import { GEOPACKAGE_CASES } from "./geopackage-cases.js";
import { MODEL_CASES } from "./model-cases.js";
import { VPF_CASES } from "./vpf-cases.js";

const CASES = [...TILE_CASES, ...MODEL_CASES, ...GEOPACKAGE_CASES];

function vpfReportAfter(change, options) {
  const files = filesOf(databaseOf(town()));
  change(files);
  return validate(writeFiles(fresh(), files), options);
}

for (const [kind, cases, after] of [
  ["CDB", CASES, reportAfter],
  ["VPF database", VPF_CASES, vpfReportAfter],
]) {
  test(`the ${kind} that the cases break is sound`, async () => {
    const report = await after(() => undefined, { strict: true });
    expect([linesOf(report), report.passed, report.files > 30]).toEqual([[], true, true]);
  });

  test.each(cases)("%s, and nothing else: %s", async (rule, part, change) => {
    const { level, severity } = RULES.find(({ id }) => id === rule);
    const report = await after(change);
    expect(linesOf(report).filter((line) => !line.startsWith(`${rule} `))).toEqual([]);
    expect(linesOf(report)).toContainEqual(expect.stringContaining(part));
    expect(report.passed).toBe(severity === "warning");
    if (level === "content") expect(linesOf(await after(change, { level: "names" }))).toEqual([]);
  });

  test(`the names level finds each of its rules in a ${kind}`, async () => {
    const rules = RULES.filter(({ id, level }) => level === "names" && cases.some(([rule]) => rule === id));
    for (const { id } of rules) {
      const [, , change] = cases.findLast(
        ([rule], i) => rule === id && (id !== "deprecated" || cases[i][1].includes("CS1")),
      );
      expect((await after(change, { level: "names" })).summary.map(({ rule }) => rule)).toEqual([id]);
    }
  });
}

test("every rule has a case", () => {
  expect(new Set([...CASES, ...VPF_CASES].map(([rule]) => rule))).toEqual(new Set(RULES.map(({ id }) => id)));
});

const numbersIn = (list) => [...new Set(list.flatMap(({ requirements }) => requirements))].sort((a, b) => a - b);

test("each of Volume 1's 124 requirements has a rule, or a reason why not", () => {
  const inForce = Array.from({ length: 130 }, (_, i) => i + 1).filter(
    (number) => ![2, 3, 4, 102, 112, 120].includes(number),
  );
  expect(numbersIn([...RULES, ...UNCHECKABLE])).toEqual(inForce);
  expect([numbersIn(RULES).length, numbersIn(UNCHECKABLE).length]).toEqual([104, 20]);
});

test("each of Volume 6's 45 requirements has a rule, or a reason why not", () => {
  const checked = RULES.flatMap(({ clause }) => /V6((?: R\d+)+)/.exec(clause)?.[1].match(/\d+/g) ?? []).map(Number);
  expect(numbersIn([{ requirements: checked }, ...UNCHECKABLE_MODELS])).toEqual(
    Array.from({ length: 45 }, (_, i) => i + 1),
  );
  expect(new Set(checked).size).toBe(41);
});

testWith("shared")("the requirements with rules are those that the conformance table calls checkable", () => {
  const table = readFileSync(join(SHARED, "reference/cdb-conformance.md"), "utf8");
  const checkable = [...table.matchAll(/^\| (\d+) \|[^|]*\|[^|]*\| yes/gm)].map(([, number]) => Number(number));
  expect(numbersIn(RULES)).toEqual(checkable);
  const partly = [...table.matchAll(/^\| (\d+) \|[^|]*\|[^|]*\| yes\*/gm)].map(([, number]) => Number(number));
  expect(numbersIn(PARTLY_CHECKED)).toEqual(partly);
});

test("docs/rules.md is what npm run docs makes", () => {
  expect(readFileSync(join(ROOT, "docs/rules.md"), "utf8").replaceAll("\r", "")).toBe(formatRulesPage());
});
