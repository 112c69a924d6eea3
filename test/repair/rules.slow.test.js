/** Each way in which the validator's tests break a CDB, given to `repair`. */
import { expect, test } from "vitest";
import { RULES, repair, validate } from "../../dist/src/index.js";
import { soundCdb } from "../support/cdb.js";
import { CASES } from "../validate/cdb-cases.js";
import { GEOPACKAGE_CASES } from "../validate/geopackage-cases.js";
import { MODEL_CASES } from "../validate/model-cases.js";
import { ONE, exported, findingsIn, storeOn } from "./support.js";

/** No store can be made on these. */
const UNOPENED = /^(chain-|version-(nested|volume))/;
const cases = [...CASES, ...MODEL_CASES, ...GEOPACKAGE_CASES].filter(([rule]) => !UNOPENED.test(rule));
const mendedRules = new Set();

test.each(cases)("%s is mended just if validate says so: %s", async (rule, part, change) => {
  const cdb = soundCdb();
  const later = change(cdb);
  const base = cdb.write();
  if (typeof later === "function") later(base);
  const store = await storeOn(base, { edition: "1.2" });
  const before = await validate(store, ONE);
  // The sample's rasters are only headers, so nothing can be derived from them.
  const options = { ...ONE, rules: RULES.map(({ id }) => id) };
  const report = await repair(store, options);
  const after = await validate(store, ONE);
  const count = ({ summary }) => summary.find((each) => each.rule === rule)?.count ?? 0;
  expect(count(before)).toBeGreaterThan(0);
  // That case's header says so, and its pixels are not compressed at all.
  const expected = part === "compression 8" ? 0 : before.repairable;
  expect(count(after), JSON.stringify([report.findings, report.warnings])).toBe(count(before) - expected);
  expect(report.left).toBe(after.errors + after.warnings);
  for (const { reason } of report.findings) expect(reason).toMatch(/\w+ \w+/);
  if (count(after) < count(before)) mendedRules.add(rule);
  expect((await repair(store, options)).version).toBeNull();
  const known = new Set(after.findings.map((each) => each.rule));
  // A GeoPackage that cannot be converted is copied.
  if (rule.startsWith("geopackage")) known.add("mixed-encodings");
  if (rule !== "unreadable")
    expect((await findingsIn(await exported(store))).filter((line) => !known.has(line.split(" ")[0]))).toEqual([]);
});

test("no rule that has no repair was mended", () => {
  expect(mendedRules.size).toBeGreaterThan(20);
  expect(RULES.filter(({ id, isRepairable }) => mendedRules.has(id) && !isRepairable)).toEqual([]);
});
