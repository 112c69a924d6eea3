import { fitted } from "../../../store/vectors/attributes.js";
import { dimensionAttributes } from "../../../tiling/models/features.js";
import { GeocellError } from "../../../errors.js";
import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import type { Row } from "../../../formats/vpf/table.js";
import type { Kind } from "../../../geometry/path.js";
import { FEATURE_CODE } from "../../../store/dictionaries.js";
import { GS_FEATURES, GT_FEATURES, modelSuffix, safeName, typicalCs1 } from "../../../store/models/names.js";
import { type Component, isSameComponent } from "../../../store/names/datasets.js";
import { GEOMETRY_CS2, POWER_LINES, usageOf } from "../../../store/vectors/components.js";
import type { Attributes } from "../../../store/vectors/feature.js";
import { usualLampHeight } from "../../../store/vectors/lamps.js";
import { MaterialTable } from "../../../store/vectors/materials.js";
import { type Json, addTo } from "../../../util.js";
import type { LibraryModel } from "../../models/catalogue.js";
import {
  type ClassName,
  type Condition,
  type Match,
  conditionOf,
  listOf,
  mayMatch,
  spellings,
  valueOf,
} from "../../../store/vectors/match.js";
import type { AttributeRule, FullMapping, MappingRule } from "./mapping.js";
import { type Converter, HEIGHTS, converterOf } from "./values.js";

export interface Mapped {
  component: Component;
  attributes: Attributes;
  material: string;
  /** Why the feature went to the fallback, if it did. */
  fallback?: "no code" | "no rule";
  /** The GTModel that a rule gave it, by `libraryKey`, and that model's LODs. */
  model?: { key: string; lods: number[] };
  /** The Z for all vertices of a part that has none. */
  z?: number;
  isReversed: boolean;
}

/** The engine and the tile writer supply these. */
export const SUPPLIED = new Set(["CNAM", "CMIX", "SJID", "EJID", "JID", "LENL"]);
/** Volume 7 §6.2 wants these on every power line. Where the source is silent they get values that say nothing. */
const WIRE_DEFAULTS = [
  ["DIR", 3],
  ["HGT", 0],
  ["WGP", 0],
] as const;

/** A rule, and what it asks of a row. */
interface Tested<Rule> {
  rule: Rule;
  holds: Condition | undefined;
}

function applying<Rule>(rules: readonly Tested<Rule>[], row: Row): Rule[] {
  return rules.flatMap(({ rule, holds }) => (!holds || holds(row) ? [rule] : []));
}

/** What some rules make of any feature that they hold for. */
interface Plan extends Pick<Mapped, "component" | "material" | "isReversed"> {
  also: string | undefined;
  /** The attributes that the component must have from the source or a rule. */
  needed: string[];
  FSC: number;
  isPlaced: boolean;
  modelName: string | undefined;
  attributes: { to: string; convert: Converter }[];
  heights: Plan["attributes"];
  /** Values for the attributes that the source leaves open. */
  defaults: { symbol: string; value: DbfValue | undefined }[];
}

/** The rules that can apply to one code and kind, so that only `where` is left to test for a feature. */
interface Candidates {
  rules: Tested<MappingRule>[];
  attributes: AttributeRule[];
  conditions: Condition[];
  /** By which of the conditions hold. */
  plans: Map<string, Plan>;
}

interface Choice {
  code: string | undefined;
  plan: Plan;
}

/** With more rules that give a code, it is quicker to remember what a row's values led to than to test them. */
const FEW_RULES = 16;
const MOST_CHOICES = 4096;

/** The attributes on which a row's code and plan depend. */
function namesTestedBy({ rules, crosswalk = [] }: FullMapping): Set<string> {
  const matches: Match[] = [...rules.map(({ match = {} }) => match), ...crosswalk.map(({ where }) => ({ where }))];
  const names = matches.flatMap(({ where = {}, words = {}, has = [] }) => [
    ...Object.keys(where),
    ...Object.keys(words),
    ...listOf(has),
  ]);
  return new Set(["f_code", "facc", ...names.map((name) => name.toLowerCase())]);
}

function valuesAmong(row: Row, names: ReadonlySet<string>): string {
  let text = "";
  for (const name in row) if (row[name] !== null && names.has(name)) text += `\n${name}=${JSON.stringify(row[name])}`;
  return text;
}

/** Applies a mapping to the features of one class. */
export class Mapper {
  private readonly candidates: Record<Kind, Map<string | undefined, Candidates>> = {
    point: new Map(),
    line: new Map(),
    area: new Map(),
  };

  private readonly unknown: ReadonlySet<Json>;
  private readonly crosswalk = new Map<string, Tested<string>[]>();
  private readonly tested: ReadonlySet<string> | undefined;
  /** By a kind of geometry and the values of the `tested` attributes. */
  private readonly choices = new Map<string, Choice>();

  constructor(
    private readonly mapping: FullMapping,
    private readonly name: ClassName,
    /** Hears of each value that a CDB attribute cannot hold as it is. */
    private readonly note: (what: string) => void,
    /** The GTModels that the rules name, by `libraryKey`. */
    private readonly models: Readonly<Partial<Record<string, LibraryModel>>> = {},
  ) {
    this.unknown = spellings(mapping.unknown ?? []);
    this.tested = mapping.rules.filter(({ facc }) => facc).length > FEW_RULES ? namesTestedBy(mapping) : undefined;
    for (const { from, to, where } of mapping.crosswalk ?? [])
      for (const code of listOf(from))
        addTo(this.crosswalk, code, { rule: to, holds: conditionOf({ where }, this.unknown) });
  }

  /** One CDB feature, or two. */
  map(source: Row, kind: Kind, hasHeights: boolean): Mapped[] {
    const row = this.mapping.view?.(source) ?? source;
    const { code, plan } = this.choiceFor(row, kind);
    const first = this.follow(plan, code, row, kind, hasHeights);
    const { also } = plan;
    if (also === undefined || also === code) return [first];
    const second = this.follow(this.planOf(also, row, kind), also, row, kind, hasHeights);
    // One component holds one feature for each row of a source, and only points stay known as a pair.
    if (kind !== "point" || isSameComponent(first.component, second.component))
      this.refuse(first.component, `cannot take its second feature, ${also}, as well`);
    return [first, second];
  }

  private choiceFor(row: Row, kind: Kind): Choice {
    const key = this.tested && kind + valuesAmong(row, this.tested);
    const known = key === undefined ? undefined : this.choices.get(key);
    if (known) return known;
    const code = this.codeOf(row, kind);
    const choice = { code, plan: this.planOf(code, row, kind) };
    if (this.choices.size === MOST_CHOICES) this.choices.clear();
    if (key !== undefined) this.choices.set(key, choice);
    return choice;
  }

  private planOf(code: string | undefined, row: Row, kind: Kind): Plan {
    const candidates = this.rulesFor(code, kind);
    let key = "";
    for (let i = 0; i < candidates.conditions.length; i++) if (candidates.conditions[i](row)) key += `${i} `;
    let plan = candidates.plans.get(key);
    if (!plan) candidates.plans.set(key, (plan = this.planFor(candidates, code, row, kind)));
    return plan;
  }

  private follow(plan: Plan, code: string | undefined, row: Row, kind: Kind, hasHeights: boolean): Mapped {
    const { component, material, modelName, isReversed } = plan;
    const attributes: Attributes = { FACC: code ?? this.mapping.fallback.facc, FSC: plan.FSC };
    let z: number | undefined;
    if (hasHeights) attributes.AHGT = true;
    else
      for (let i = 0; i < plan.heights.length && z === undefined; i++) {
        z = plan.heights[i].convert(row) as number | undefined;
        if (z !== undefined && plan.heights[i].to === "elevation") attributes.AHGT = true;
      }
    for (let i = 0; i < plan.attributes.length; i++) {
      const { to, convert } = plan.attributes[i];
      const value = attributes[to] === undefined ? convert(row) : undefined;
      if (value !== undefined) attributes[to] = value;
    }
    for (let i = 0; i < plan.defaults.length; i++) attributes[plan.defaults[i].symbol] ??= plan.defaults[i].value;
    if (!hasHeights && kind === "point") z ??= usualLampHeight(attributes);
    const model = modelName === undefined ? undefined : this.giveModel(modelName, attributes, kind);
    if (!model && attributes.MODL !== undefined)
      this.note(
        "the mapping gives MODL, and validate will fail unless the base has that model; a rule's model key checks it",
      );
    for (let i = 0; i < plan.needed.length; i++)
      if (attributes[plan.needed[i]] === undefined)
        this.refuse(component, `needs ${plan.needed[i]}, which neither the source nor a rule gives`);
    return {
      component,
      attributes,
      material,
      fallback: code === undefined ? "no code" : plan.isPlaced || model ? undefined : "no rule",
      model,
      z,
      isReversed,
    };
  }

  private codeOf(row: Row, kind: Kind): string | undefined {
    const first = valueOf(row, "f_code");
    const given = typeof first === "string" ? first : valueOf(row, "facc");
    const own = typeof given === "string" ? given.trim().toUpperCase() : "";
    if (!FEATURE_CODE.test(own)) return this.codeByRule(row, kind);
    const others = this.crosswalk.get(own);
    return (others && applying(others, row).at(0)) ?? own;
  }

  private codeByRule(row: Row, kind: Kind): string | undefined {
    const { rules } = this.rulesFor(undefined, kind);
    return rules.find(({ rule, holds }) => rule.facc && (!holds || holds(row)))?.rule.facc;
  }

  private planFor(candidates: Candidates, code: string | undefined, row: Row, kind: Kind): Plan {
    const rules = applying(candidates.rules, row);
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
    const converters = (isWanted: (to: string) => boolean): Plan["attributes"] =>
      candidates.attributes
        .filter(({ to }) => isWanted(to))
        .map((rule) => ({ to: rule.to, convert: converterOf(rule, this.unknown, this.note) }));
    return {
      component,
      needed: usage.mandatory.filter((symbol) => !SUPPLIED.has(symbol)),
      FSC: rules.find(({ fsc, facc = code }) => fsc !== undefined && facc === code)?.fsc ?? 0,
      material: rules.find((rule) => rule.material)?.material ?? MaterialTable.DEFAULT,
      isPlaced: placing !== undefined,
      modelName,
      also: rules.find((rule) => rule.also !== undefined)?.also,
      isReversed: kind === "line" && (rules.find((rule) => rule.reverse !== undefined)?.reverse ?? false),
      attributes: converters((to) => usage.used.has(to)),
      heights: converters((to) => HEIGHTS.includes(to)),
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
    let candidates = this.candidates[kind].get(code);
    if (!candidates) this.candidates[kind].set(code, (candidates = this.candidatesFor(code, kind)));
    return candidates;
  }

  private candidatesFor(code: string | undefined, kind: Kind): Candidates {
    const applies = ({ match = {} }: { match?: Match }): boolean => mayMatch(match, this.name, code, kind);
    const rules = this.mapping.rules
      .filter(applies)
      .map((rule) => ({ rule, holds: conditionOf(rule.match ?? {}, this.unknown) }));
    const conditions = rules.flatMap(({ holds }) => holds ?? []);
    return { rules, conditions, attributes: this.mapping.attributes.filter(applies), plans: new Map() };
  }
}
