import { z } from "zod";
import { GeocellError } from "../../../errors.js";
import { FEATURE_CODE, featureCodes, materialIndices } from "../../../store/dictionaries.js";
import { RULE_MODELS } from "../../../store/generation.js";
import { ATTRIBUTES } from "../../../store/vectors/attributes.js";
import { GEOMETRY_CS2, usageOf } from "../../../store/vectors/components.js";
import { listOf } from "../../../store/vectors/match.js";
import type { Mapping } from "./mapping.js";
import { HEIGHTS } from "./values.js";

/** Geocell works these out itself, or a rule gives them by a key of their own. */
const DERIVED = "AHGT CEAI CMIX CNAM EJID FACC FSC GEAI JID LENL NCS1 NCS2 NDSC SJID VEAI".split(" ");
const SYMBOLS = [...ATTRIBUTES.keys()].filter((name) => !DERIVED.includes(name));
const symbol = z.enum(SYMBOLS);
const oneOrMore = <T extends z.ZodType>(type: T): z.ZodUnion<[T, z.ZodArray<T>]> =>
  z.union([type, z.array(type).min(1)]);
const value = z.union([z.string(), z.number(), z.boolean(), z.null()]);
const name = z.string().min(1);
const dataset = z.literal([100, 101, 102, 201, 202, 203, 204]).describe("The CDB dataset's code.");
const cs1 = z.int().min(1).max(5).describe("Component selector 1. The kind of geometry gives selector 2.");
const code = z.string().regex(FEATURE_CODE);

const match = z
  .strictObject({
    facc: oneOrMore(z.string().regex(/^([A-Z]{2}\d{3}|([A-Z]([A-Z]\d{0,2})?)?\*)$/)).describe(
      "Feature codes, or their starts followed by *.",
    ),
    kind: oneOrMore(z.enum(["point", "line", "area"])).describe("Text features are points."),
    library: oneOrMore(name),
    coverage: oneOrMore(name),
    class: oneOrMore(name),
    recommended: oneOrMore(z.enum(Object.keys(featureCodes().recommended))).describe(
      "The component that CDB's dictionary recommends for the code.",
    ),
    where: z.record(z.string(), oneOrMore(value)).describe("Source attributes, and the values that each may have."),
    words: z.record(z.string(), oneOrMore(name)).describe("Source attributes, and words of which each must have one."),
    has: oneOrMore(name).describe("Source attributes, of which one must have a value."),
  })
  .partial()
  .describe("Every key that is given must hold. Without any, every feature matches.");

const rule = z
  .strictObject({
    comment: z.string(),
    match,
    dataset,
    cs1,
    facc: code.describe("The code for features that have none. A source's own code is never changed."),
    also: code.describe("The code of a second feature in the same place, such as the light of a lighthouse."),
    reverse: z.boolean().describe("The line is drawn against its traffic, and is turned round."),
    fsc: z.int().min(0).max(999),
    material: z.enum([...materialIndices().keys()]),
    model: name.describe(
      "For points and power lines: a GTModel that the library has under the feature's code and subcode.",
    ),
    set: z
      .partialRecord(symbol, z.union([z.string(), z.number()]))
      .describe("CDB attributes for features whose source gives none."),
  })
  .partial();

const attribute = z.strictObject({
  comment: z.string().optional(),
  match: match.optional(),
  to: z
    .enum([...SYMBOLS, ...HEIGHTS])
    .describe(
      "A CDB attribute; or, for a feature without heights, its elevation above sea level or its Z above the ground.",
    ),
  from: oneOrMore(name).describe("Source attributes; the first that has a value is taken."),
  scale: z.number().positive().optional().describe("The factor from the source's unit to CDB's."),
  unknown: z.array(value).optional().describe("Values that stand for no value."),
});

export const modelRule = z.strictObject({
  comment: z.string().optional(),
  match: match.optional(),
  model: z
    .enum(RULE_MODELS)
    .describe("A point gets it, a line a row of it, and an area is planted with it. A footprint is built up."),
  height: z.number().min(0.5).max(1000).optional().describe("Metres, where the source gives no height."),
  density: z.number().positive().max(100).optional().describe("For an area: how many to a hectare."),
});

export const mappingSchema = z
  .strictObject({
    $schema: z.string(),
    comment: z.string(),
    rules: z.array(rule).describe("Each property of a feature comes from the first matching rule that gives it."),
    attributes: z
      .array(attribute)
      .describe("Each CDB attribute comes from the first matching entry that finds a value."),
    generate: z.array(modelRule).describe("What generate gives a feature: that of the first matching entry."),
    fallback: z
      .strictObject({ dataset, cs1, facc: code })
      .describe("Where features go that no rule places, and the code of those without one."),
  })
  .partial()
  .meta({
    title: "Geocell mapping",
    description: "Sends source features to CDB datasets. Its rules come before the built-in ones.",
  });

/** What the schema cannot say: that a target exists, and that a value suits its attribute. */
function findProblems({ rules = [], fallback }: Mapping): string[] {
  const kinds = ["point", "line", "area"] as const;
  const has = (target: { dataset: number; cs1: number }, kind: (typeof kinds)[number]): boolean =>
    !!usageOf({ ...target, cs2: GEOMETRY_CS2[kind] });
  const problems = rules.flatMap(({ dataset: code, cs1: selector, match: conditions, set = {} }, i) => {
    const found = Object.entries(set).flatMap(([key, given]) => {
      const { type, range = [0, 0], width = 0 } = ATTRIBUTES.get(key) ?? {};
      if (type === "N")
        return typeof given === "number" && given >= range[0] && given <= range[1]
          ? []
          : `.set.${key}: expected a number from ${range.join(" to ")}`;
      return typeof given === "string" && Buffer.byteLength(given) <= width
        ? []
        : `.set.${key}: expected text of at most ${width} bytes`;
    });
    if ((code === undefined) !== (selector === undefined)) found.push(": dataset and cs1 go together");
    else if (code !== undefined && selector !== undefined) {
      const lacking = listOf(conditions?.kind ?? [...kinds]).filter(
        (kind) => !has({ dataset: code, cs1: selector }, kind),
      );
      if (lacking.length >= (conditions?.kind ? 1 : kinds.length))
        found.push(`: dataset ${code}, CS1 ${selector} has no file for the kind ${lacking.join(" or ")}`);
    }
    return found.map((problem) => `rules[${i}]${problem}`);
  });
  if (fallback && !kinds.every((kind) => has(fallback, kind)))
    problems.push("fallback: it must have files for points, lines and areas");
  return problems;
}

/** Of a value that may be one or a list, zod says only that it is invalid. The first choice says what one must be. */
function causeOf(issue: z.core.$ZodIssue): string {
  const choices = issue.code === "invalid_union" ? issue.errors.flat() : [];
  return (choices.find(({ code }) => code !== "invalid_type") ?? issue).message;
}

export function problemsOf({ issues }: z.ZodError): string[] {
  return issues.map(
    (issue) => `${z.core.toDotPath(issue.path) || "top level"}: ${causeOf(issue).replace(/^(.{160}).+/, "$1…")}`,
  );
}

export function checkMapping(given: unknown, file: string): Mapping {
  const parsed = mappingSchema.safeParse(given);
  const problems = parsed.success ? findProblems(parsed.data) : problemsOf(parsed.error);
  if (parsed.success && problems.length === 0) return parsed.data;
  throw new GeocellError("input", `${file}: ${problems.slice(0, 5).join("; ")} (see schemas/mapping.schema.json)`);
}
