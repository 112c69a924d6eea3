/** Turns a source's value into that of a CDB attribute. */
import type { DbfValue } from "../../../formats/shapefile/dbf.js";
import { fitBytes } from "../../../formats/text.js";
import type { Row } from "../../../formats/vpf/table.js";
import { ATTRIBUTES, type Attribute } from "../../../store/vectors/attributes.js";
import type { Json } from "../../../util.js";
import { conditionOf, isNone, listOf, spellings, valueOf } from "../../../store/vectors/match.js";
import type { AttributeRule } from "./mapping.js";

export type Converter = (row: Row) => DbfValue | undefined;

/** What `to` may name beside CDB's attributes. */
export const HEIGHTS = ["elevation", "Z"];
const HEIGHT: Pick<Attribute, "type" | "width" | "decimals" | "range" | "unit"> = {
  type: "N",
  width: 9,
  decimals: 3,
  range: [-12000, 9000],
  unit: "m",
};
const FOOT = 0.3048;

/** A length that names its unit, as in `12,5 m`, `40 ft` or `7'4"`. */
function metresIn(text: string): number | undefined {
  const match = /^(-?\d+(?:[.,]\d+)?) ?(?:(m|meters?|metres?)|(?:ft|feet|')(?: ?(\d+(?:\.\d+)?)")?)$/i.exec(text);
  if (!match) return undefined;
  const number = Number(match[1].replace(",", "."));
  return match[2] ? number : (number + Number(match.at(3) ?? 0) / 12) * FOOT;
}

/** `note` hears of each value that the attribute cannot hold as it is. */
export function converterOf(rule: AttributeRule, common: ReadonlySet<Json>, note: (what: string) => void): Converter {
  const { to, scale = 1 } = rule;
  const { type, width, decimals, range = [0, 0], unit } = ATTRIBUTES.get(to) ?? HEIGHT;
  const from = listOf(rule.from).map((name) => name.toLowerCase());
  const holds = conditionOf(rule.match ?? {}, common);
  const unknown = spellings([...common, ...(rule.unknown ?? [])]);
  return (row) => {
    if (holds && !holds(row)) return undefined;
    for (let i = 0; i < from.length; i++) {
      const name = from[i];
      const given = valueOf(row, name);
      if (given === null) continue;
      const value =
        typeof given === "string" && /[^\S ]| {2}|^ | $/.test(given) ? given.replace(/\s+/g, " ").trim() : given;
      if ((typeof value !== "string" && typeof value !== "number") || isNone(value, unknown)) continue;
      if (type === "C") {
        const text = fitBytes(String(value), width).trimEnd();
        if (text !== String(value)) note(`${to} was cut to ${width} bytes; the source attribute ${name} is whole`);
        return text;
      }
      const scaled = (typeof value === "string" && unit === "m" ? metresIn(value) : undefined) ?? Number(value) * scale;
      const number = Number.isInteger(scaled) ? scaled : Number(scaled.toFixed(decimals));
      if (number >= range[0] && number <= range[1]) return number;
      const cause = Number.isNaN(number) ? "not a number" : `outside the range of ${to} (${range.join(" to ")})`;
      note(`${name} is ${cause}, and stays a source attribute only`);
    }
    return undefined;
  };
}
