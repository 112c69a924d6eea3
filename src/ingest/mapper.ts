import { dimensionAttributes, fitted } from "../build/models/features.js";
import { GeocellError } from "../errors.js";
import type { DbfValue } from "../formats/shapefile/dbf.js";
import { fitBytes } from "../formats/text.js";
import type { Row } from "../formats/vpf/table.js";
import type { Kind } from "../geometry/path.js";
import { ATTRIBUTES } from "../store/attributes.js";
import { GEOMETRY_CS2, POWER_LINES, type Usage, usageOf } from "../store/components.js";
import { type Component, componentKey } from "../store/datasets.js";
import { FEATURE_CODE, featureCodes } from "../store/dictionaries.js";
import type { Attributes } from "../store/feature.js";
import { MaterialTable } from "../store/materials.js";
import { GS_FEATURES, GT_FEATURES, modelSuffix, safeName, typicalCs1 } from "../store/model-names.js";
import { type Json, getOrAdd } from "../util.js";
import { type AttributeRule, type Mapping, type MappingRule, type Match, listOf } from "./mapping.js";
import type { LibraryModel } from "./models/catalogue.js";

export interface Mapped {
  component: Component;
  attributes: Attributes;
  material: string;
  /** Why the feature went to the fallback, if it did. */
  fallback?: "no code" | "no rule";
  /** The GTModel that a rule gave it, by `libraryKey`, and that model's coarsest LOD. */
  model?: { key: string; lod: number };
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
const CODE_COLUMNS = ["f_code", "facc"];

function valueOf(row: Row, name: string): Json {
  return Object.hasOwn(row, name) ? row[name] : null;
}

function holds(where: Match["where"], row: Row): boolean {
  for (const name in where) if (!listOf<Json>(where[name]).includes(valueOf(row, name.toLowerCase()))) return false;
  return true;
}

/** Applies a mapping to the features of one class. */
export class Mapper {
  /** The rules that can apply to each code and kind, so that only `where` is left to test for a feature. */
  private readonly candidates = new Map<string, { rules: MappingRule[]; attributes: AttributeRule[] }>();
  private readonly usages = new Map<number, Usage | undefined>();

  constructor(
    private readonly mapping: Required<Mapping>,
    private readonly name: ClassName,
    /** Hears of each value that a CDB attribute cannot hold as it is. */
    private readonly note: (what: string) => void,
    /** The GTModels that the rules name, by `libraryKey`. */
    private readonly models: Readonly<Partial<Record<string, LibraryModel>>> = {},
  ) {}

  map(row: Row, kind: Kind, hasHeights: boolean): Mapped {
    const own = CODE_COLUMNS.map((column) => valueOf(row, column))
      .find((value) => typeof value === "string")
      ?.trim()
      .toUpperCase();
    const code =
      own !== undefined && FEATURE_CODE.test(own)
        ? own
        : this.rulesFor(undefined, kind).rules.find((rule) => rule.facc && holds(rule.match?.where, row))?.facc;
    const candidates = this.rulesFor(code, kind);
    const rules = candidates.rules.filter((rule) => holds(rule.match?.where, row));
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
    const usage =
      getOrAdd(this.usages, componentKey(component), () => usageOf(component)) ??
      this.refuse(component, `has no file for a ${kind}`);

    const attributes: Attributes = {
      FACC: code ?? fallback.facc,
      FSC: rules.find((rule) => rule.fsc !== undefined)?.fsc ?? 0,
    };
    if (hasHeights) attributes.AHGT = true;
    for (const rule of candidates.attributes) {
      if (attributes[rule.to] !== undefined || !usage.used.has(rule.to) || !holds(rule.match?.where, row)) continue;
      const value = this.convert(rule, row);
      if (value !== undefined) attributes[rule.to] = value;
    }
    for (const { set } of rules)
      for (const symbol in set) if (usage.used.has(symbol)) attributes[symbol] ??= set[symbol];
    if (component.dataset === POWER_LINES) for (const [symbol, value] of WIRE_DEFAULTS) attributes[symbol] ??= value;
    const model = modelName === undefined ? undefined : this.giveModel(modelName, attributes, kind);
    if (!model && attributes.MODL !== undefined)
      this.note(
        "the mapping gives MODL, and validate will fail unless the base has that model; a rule's model key checks it",
      );
    const lacking = usage.mandatory.find((symbol) => attributes[symbol] === undefined && !SUPPLIED.has(symbol));
    if (lacking) this.refuse(component, `needs ${lacking}, which neither the source nor a rule gives`);

    const material = rules.find((rule) => rule.material)?.material ?? MaterialTable.DEFAULT;
    return {
      component,
      attributes,
      material,
      fallback: code === undefined ? "no code" : (placing ?? model) ? undefined : "no rule",
      model,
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
    return { key, lod: found.lod };
  }

  private refuse({ dataset, cs1 }: Component, cause: string): never {
    const { coverage, class: name } = this.name;
    throw new GeocellError(
      "input",
      `the mapping sends ${coverage}/${name} to dataset ${dataset}, CS1 ${cs1}, which ${cause}; mend the rule`,
    );
  }

  private rulesFor(code: string | undefined, kind: Kind): { rules: MappingRule[]; attributes: AttributeRule[] } {
    return getOrAdd(this.candidates, `${code ?? ""} ${kind}`, () => {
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
      return { rules: this.mapping.rules.filter(applies), attributes: this.mapping.attributes.filter(applies) };
    });
  }

  private convert({ to, from, scale = 1, unknown = [] }: AttributeRule, row: Row): DbfValue | undefined {
    const { type, width = 0, decimals = 0, range = [0, 0] } = ATTRIBUTES.get(to) ?? {};
    for (const name of listOf(from)) {
      const given = valueOf(row, name.toLowerCase());
      const value = typeof given === "string" ? given.replace(/\s+/g, " ").trim() : given;
      if ((typeof value !== "string" && typeof value !== "number") || value === "" || unknown.includes(value)) continue;
      if (type === "C") {
        const text = fitBytes(String(value), width).trimEnd();
        if (text !== String(value)) this.note(`${to} was cut to ${width} bytes; the source attribute ${name} is whole`);
        return text;
      }
      const number = Number((Number(value) * scale).toFixed(decimals));
      if (number >= range[0] && number <= range[1]) return number;
      this.note(`${name} is outside the range of ${to} (${range.join(" to ")}), and stays a source attribute only`);
    }
    return undefined;
  }
}
