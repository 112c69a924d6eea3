/** Which features a rule of a mapping is for. */
import type { Row } from "../../formats/vpf/table.js";
import { isNullText } from "../../formats/vpf/text.js";
import type { Kind } from "../../geometry/path.js";
import type { Json } from "../../util.js";
import { featureCodes } from "../dictionaries.js";

export type OneOrMore<T> = T | T[];
export type SourceValue = string | number | boolean | null;

/** Every key that is given must hold. */
export interface Match {
  /** Feature codes, or their starts followed by `*`. */
  facc?: OneOrMore<string>;
  kind?: OneOrMore<Kind>;
  library?: OneOrMore<string>;
  coverage?: OneOrMore<string>;
  class?: OneOrMore<string>;
  /** The component that CDB's feature dictionary recommends for the code. */
  recommended?: OneOrMore<string>;
  where?: Record<string, OneOrMore<SourceValue>>;
  /** Source attributes, and words of which each must have one. */
  words?: Record<string, OneOrMore<string>>;
  /** Source attributes, of which one must have a value. */
  has?: OneOrMore<string>;
}

export interface ClassName {
  library: string;
  coverage: string;
  class: string;
}

export function listOf<T>(value: OneOrMore<T>): T[] {
  return Array.isArray(value) ? value : [value];
}

export type Condition = (row: Row) => boolean;

export function valueOf(row: Row, name: string): Json {
  return Object.hasOwn(row, name) ? row[name] : null;
}

/** One source has a code as text, and the next as a number. An editor may save an accent as a character of its own, or a space that does not break. */
export function spellings(values: readonly Json[]): Set<Json> {
  return new Set(
    values.flatMap((value): Json[] => {
      if (typeof value !== "string") return typeof value === "number" ? [value, String(value)] : [value];
      const spaced = value
        .replace(/^[\u00a0\u202f\u2007]+|[\u00a0\u202f\u2007]+$/g, "")
        .replace(/[\u00a0\u202f\u2007]/g, " ");
      return [
        value,
        value.normalize("NFC"),
        value.normalize("NFD"),
        spaced,
        spaced.replaceAll(" ", "\u00a0"),
        String(Number(spaced)) === spaced ? Number(spaced) : value,
      ];
    }),
  );
}

export function isNone(value: Json, unknown: ReadonlySet<Json>): boolean {
  return value === null || unknown.has(value) || (typeof value === "string" && isNullText(value.trim()));
}

/** The part of a match that depends on the row. Undefined if every row will do. */
export function conditionOf({ where = {}, words = {}, has }: Match, unknown: ReadonlySet<Json>): Condition | undefined {
  const tests = Object.entries(where).map(([key, values]): Condition => {
    const [name, allowed] = [key.toLowerCase(), spellings(listOf<Json>(values))];
    return (row) => allowed.has(valueOf(row, name));
  });
  for (const [key, wanted] of Object.entries(words)) {
    const [name, allowed] = [key.toLowerCase(), new Set(listOf(wanted).map((word) => word.toLowerCase()))];
    tests.push((row) => {
      const text = valueOf(row, name);
      return (
        typeof text === "string" &&
        text
          .toLowerCase()
          .split(/\P{L}+/u)
          .some((word) => allowed.has(word))
      );
    });
  }
  if (has !== undefined) {
    const names = listOf(has).map((name) => name.toLowerCase());
    tests.push((row) => names.some((name) => !isNone(valueOf(row, name), unknown)));
  }
  return tests.length > 1 ? (row) => tests.every((test) => test(row)) : tests.at(0);
}

/** The part of a match that is the same for all features of one class, code and kind. */
export function mayMatch(match: Match, name: ClassName, code: string | undefined, kind: Kind): boolean {
  const any = <T>(given: T | T[] | undefined, test: (each: T) => boolean): boolean =>
    given === undefined || listOf(given).some(test);
  return (
    any(match.kind, (each) => each === kind) &&
    any(match.facc, (each) => code !== undefined && code.startsWith(each.replace("*", ""))) &&
    any(
      match.recommended,
      (each) => code !== undefined && (featureCodes().recommended[each]?.includes(code) ?? false),
    ) &&
    (["library", "coverage", "class"] as const).every((key) =>
      any(match[key], (each) => each.toLowerCase() === name[key].toLowerCase()),
    )
  );
}
