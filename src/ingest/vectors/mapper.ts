import { dimensionAttributes, fitted } from "../../tiling/models/features.js";
import { GeocellError } from "../../errors.js";
import type { DbfValue } from "../../formats/shapefile/dbf.js";
import { fitBytes } from "../../formats/text.js";
import type { Row } from "../../formats/vpf/table.js";
import { isNullText } from "../../formats/vpf/text.js";
import type { Kind } from "../../geometry/path.js";
import { FEATURE_CODE, featureCodes } from "../../store/dictionaries.js";
import { GS_FEATURES, GT_FEATURES, modelSuffix, safeName, typicalCs1 } from "../../store/models/names.js";
import type { Component } from "../../store/names/datasets.js";
import { ATTRIBUTES } from "../../store/vectors/attributes.js";
import { GEOMETRY_CS2, POWER_LINES, type Usage, usageOf } from "../../store/vectors/components.js";
import type { Attributes } from "../../store/vectors/feature.js";
import { MaterialTable } from "../../store/vectors/materials.js";
import { type Json, getOrAdd } from "../../util.js";
import type { LibraryModel } from "../models/catalogue.js";
import { type AttributeRule, type Mapping, type MappingRule, type Match, listOf } from "./mapping.js";

export interface Mapped {
  component: Component;
  attributes: Attributes;
  material: string;
  /** Why the feature went to the fallback, if it did. */
  fallback?: "no code" | "no rule";
  /** The GTModel that a rule gave it, by `libraryKey`, and that model's LODs. */
  model?: { key: string; lods: number[] };
}

export interface ClassName {
  library: string;
  coverage: string;
  class: string;
}

/** The engine and the tile writer supply these. */
const SUPPLIED = new Set(["CNAM", "CMIX", "SJID", "EJID", "JID", "LENL"]);
/** Volume 7 §6.2 wants these on every power line. Where the source is silent they get values that say nothing. */
const WIRE_DEFAULTS = [
  ["DIR", 3],
  ["HGT", 0],
  ["WGP", 0],
] as const;

function valueOf(row: Row, name: string): Json {
  return Object.hasOwn(row, name) ? row[name] : null;
}

/** A rule whose `where` is ready to be tested. */
interface Tested<Rule> {
  rule: Rule;
  tests: { name: string; values: readonly Json[] }[];
}

/** One source has a code as text, and the next as a number. */
function asNumber(text: string): number[] {
  return String(Number(text)) === text ? [Number(text)] : [];
}

function tested<Rule extends { match?: Match }>(rule: Rule): Tested<Rule> {
  return {
    rule,
    tests: Object.entries(rule.match?.where ?? {}).map(([name, values]) => ({
      name: name.toLowerCase(),
      // An editor may save an accent as a character of its own.
      values: listOf<Json>(values).flatMap((value): Json[] =>
        typeof value === "string"
          ? [...new Set([value, value.normalize("NFC"), value.normalize("NFD"), ...asNumber(value)])]
          : typeof value === "number"
            ? [value, String(value)]
            : [value],
      ),
    })),
  };
}

function holds({ tests }: Tested<unknown>, row: Row): boolean {
  for (const { name, values } of tests) if (!values.includes(valueOf(row, name))) return false;
  return true;
}

/** What some rules make of any feature that they hold for. */
interface Plan extends Pick<Mapped, "component" | "material"> {
  usage: Usage;
  FSC: number;
  isPlaced: boolean;
  modelName: string | undefined;
  attributes: (Tested<AttributeRule> & { from: string[] })[];
  /** Values for the attributes that the source leaves open. */
  defaults: { symbol: string; value: DbfValue | undefined }[];
}

/** The rules that can apply to one code and kind, so that only `where` is left to test for a feature. */
interface Candidates {
  rules: Tested<MappingRule>[];
  attributes: AttributeRule[];
  /** By which of the rules hold. */
  plans: Map<string, Plan>;
}

/** Applies a mapping to the features of one class. */
export class Mapper {
  private readonly candidates: Record<Kind, Map<string | undefined, Candidates>> = {
    point: new Map(),
    line: new Map(),
    area: new Map(),
  };

  constructor(
    private readonly mapping: Required<Mapping>,
    private readonly name: ClassName,
    /** Hears of each value that a CDB attribute cannot hold as it is. */
    private readonly note: (what: string) => void,
    /** The GTModels that the rules name, by `libraryKey`. */
    private readonly models: Readonly<Partial<Record<string, LibraryModel>>> = {},
  ) {}

  map(row: Row, kind: Kind, hasHeights: boolean): Mapped {
    const code = this.codeOf(row, kind);
    const candidates = this.rulesFor(code, kind);
    let key = "";
    for (const each of candidates.rules) if (each.tests.length > 0) key += holds(each, row) ? "1" : "0";
    const plan = getOrAdd(candidates.plans, key, () => this.planFor(candidates, row, kind));
    const { component, material, modelName } = plan;

    const attributes: Attributes = { FACC: code ?? this.mapping.fallback.facc, FSC: plan.FSC };
    if (hasHeights) attributes.AHGT = true;
    for (const each of plan.attributes) {
      const value =
        attributes[each.rule.to] === undefined && holds(each, row)
          ? this.convert(each.rule, each.from, row)
          : undefined;
      if (value !== undefined) attributes[each.rule.to] = value;
    }
    for (const { symbol, value } of plan.defaults) attributes[symbol] ??= value;
    const model = modelName === undefined ? undefined : this.giveModel(modelName, attributes, kind);
    if (!model && attributes.MODL !== undefined)
      this.note(
        "the mapping gives MODL, and validate will fail unless the base has that model; a rule's model key checks it",
      );
    const lacking = plan.usage.mandatory.find((symbol) => attributes[symbol] === undefined && !SUPPLIED.has(symbol));
    if (lacking) this.refuse(component, `needs ${lacking}, which neither the source nor a rule gives`);
    return {
      component,
      attributes,
      material,
      fallback: code === undefined ? "no code" : plan.isPlaced || model ? undefined : "no rule",
      model,
    };
  }

  private codeOf(row: Row, kind: Kind): string | undefined {
    const first = valueOf(row, "f_code");
    const given = typeof first === "string" ? first : valueOf(row, "facc");
    const own = typeof given === "string" ? given.trim().toUpperCase() : "";
    return FEATURE_CODE.test(own)
      ? own
      : this.rulesFor(undefined, kind).rules.find((each) => each.rule.facc && holds(each, row))?.rule.facc;
  }

  private planFor(candidates: Candidates, row: Row, kind: Kind): Plan {
    const rules = candidates.rules.filter((each) => holds(each, row)).map(({ rule }) => rule);
    const placing = rules.find((rule) => rule.dataset !== undefined);
    const { fallback } = this.mapping;
    const component = {
      dataset: placing?.dataset ?? fallback.dataset,
      cs1: placing?.cs1 ?? fallback.cs1,
      cs2: GEOMETRY_CS2[kind],
    };
    const takesModel = kind === "point" || (kind === "line" && component.dataset === POWER_LINES);
    const modelName = takesModel ? rules.find((rule) => rule.model !== undefined)?.model : undefined;
    if (modelName !== undefined && kind === "point" && component.dataset !== GT_FEATURES) {
      component.cs1 = typicalCs1(component.dataset === GS_FEATURES ? component.cs1 : 1);
      component.dataset = GT_FEATURES;
    }
    const usage = usageOf(component) ?? this.refuse(component, `has no file for a ${kind}`);
    const given = rules.flatMap(({ set = {} }) => Object.entries(set)).filter(([symbol]) => usage.used.has(symbol));
    return {
      component,
      usage,
      FSC: rules.find((rule) => rule.fsc !== undefined)?.fsc ?? 0,
      material: rules.find((rule) => rule.material)?.material ?? MaterialTable.DEFAULT,
      isPlaced: placing !== undefined,
      modelName,
      attributes: candidates.attributes
        .filter(({ to }) => usage.used.has(to))
        .map((rule) => ({ ...tested(rule), from: listOf(rule.from).map((name) => name.toLowerCase()) })),
      defaults: [...given, ...(component.dataset === POWER_LINES ? WIRE_DEFAULTS : [])].map(([symbol, value]) => ({
        symbol,
        value,
      })),
    };
  }

  /** Where the source gives a height, the model is scaled to it. */
  private giveModel(name: string, attributes: Attributes, kind: Kind): Mapped["model"] {
    const key = modelSuffix(String(attributes.FACC), Number(attributes.FSC), safeName(name)).toLowerCase();
    const found = this.models[key];
    if (!found) {
      const cause = `the mapping gives ${this.name.coverage}/${this.name.class} the model ${name}, and the library has none for ${String(attributes.FACC)}, subcode ${String(attributes.FSC)}`;
      throw new GeocellError(
        "input",
        `${cause}; ingest a list with a gt row for it, first or together with this source`,
      );
    }
    const scale = fitted("SCALz", Number(attributes.HGT) / found.reach[2] || 1);
    const { BBW, BBL, BBH, ...common } = dimensionAttributes(found, found.reach[2] > 0 ? scale : 1, 0);
    Object.assign(attributes, common, { MODL: found.model }, kind === "point" ? { BBW, BBL, BBH } : { MODT: "T" });
    return { key, lods: found.lods };
  }

  private refuse({ dataset, cs1 }: Component, cause: string): never {
    const { coverage, class: name } = this.name;
    throw new GeocellError(
      "input",
      `the mapping sends ${coverage}/${name} to dataset ${dataset}, CS1 ${cs1}, which ${cause}; mend the rule`,
    );
  }

  private rulesFor(code: string | undefined, kind: Kind): Candidates {
    return getOrAdd(this.candidates[kind], code, () => {
      const any = <T>(given: T | T[] | undefined, test: (each: T) => boolean): boolean =>
        given === undefined || listOf(given).some(test);
      const applies = ({ match = {} }: { match?: Match }): boolean =>
        any(match.kind, (each) => each === kind) &&
        any(match.facc, (each) => code !== undefined && code.startsWith(each.replace("*", ""))) &&
        any(
          match.recommended,
          (each) => code !== undefined && (featureCodes().recommended[each]?.includes(code) ?? false),
        ) &&
        (["library", "coverage", "class"] as const).every((key) =>
          any(match[key], (each) => each.toLowerCase() === this.name[key].toLowerCase()),
        );
      return {
        rules: this.mapping.rules.filter(applies).map(tested),
        attributes: this.mapping.attributes.filter(applies),
        plans: new Map(),
      };
    });
  }

  private convert({ to, scale = 1, unknown }: AttributeRule, from: readonly string[], row: Row): DbfValue | undefined {
    for (const name of from) {
      const given = valueOf(row, name);
      if (given === null) continue;
      const { type, width = 0, decimals = 0, range = [0, 0] } = ATTRIBUTES.get(to) ?? {};
      const value =
        typeof given === "string" && /[^\S ]| {2}|^ | $/.test(given) ? given.replace(/\s+/g, " ").trim() : given;
      if ((typeof value !== "string" && typeof value !== "number") || unknown?.includes(value)) continue;
      if (typeof value === "string" && isNullText(value)) continue;
      if (type === "C") {
        const text = fitBytes(String(value), width).trimEnd();
        if (text !== String(value)) this.note(`${to} was cut to ${width} bytes; the source attribute ${name} is whole`);
        return text;
      }
      const scaled = Number(value) * scale;
      const number = Number.isInteger(scaled) ? scaled : Number(scaled.toFixed(decimals));
      if (number >= range[0] && number <= range[1]) return number;
      this.note(`${name} is outside the range of ${to} (${range.join(" to ")}), and stays a source attribute only`);
    }
    return undefined;
  }
}
