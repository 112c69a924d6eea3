import { listOf } from "../../store/vectors/match.js";
import type { Mapping } from "./mapping/mapping.js";
import type { CoverageResult } from "./read-coverage.js";

type Key = [key: string, names: string | string[] | undefined, known: string[]];

/** The keys of a user's mapping that name an attribute, library, coverage or class that no source has. */
export function unmatchedKeys(mapping: Mapping, results: readonly CoverageResult[]): string[] {
  const classes = results.flatMap((result) => result.classes);
  const columns = results.flatMap(({ attributes }) => attributes.map(({ name }) => name));
  const lacks = (names: string | string[], known: readonly string[]): boolean =>
    !listOf(names).some((name) => known.some((each) => each.toLowerCase() === name.toLowerCase()));
  return (["rules", "attributes"] as const).flatMap((list) =>
    (mapping[list] ?? []).flatMap((rule, i) => {
      const { where = {}, words = {}, ...match } = rule.match ?? {};
      const keys: Key[] = [
        ...(["library", "coverage", "class"] as const).map((key): Key => [
          `match.${key}`,
          match[key],
          classes.map((each) => each[key]),
        ]),
        ...Object.keys(where).map((name): Key => ["match.where", name, columns]),
        ...Object.keys(words).map((name): Key => ["match.words", name, columns]),
        ["match.has", match.has, columns],
        ["from", "from" in rule ? rule.from : undefined, columns],
      ];
      return keys.flatMap(([key, names, known]) =>
        names !== undefined && lacks(names, known)
          ? `the mapping's ${list}[${i}].${key} matched nothing: no source has ${listOf(names).join(" or ")}`
          : [],
      );
    }),
  );
}
