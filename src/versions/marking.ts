import { compareText } from "../util.js";
import { type Check, isText, listOf, objectWith } from "./shape.js";

/** A security marking, as VPF headers give it. */
export interface Marking {
  classification: string;
  /** Limits on release, such as `LIMITED DISTRIBUTION`. */
  releasability: string[];
}

export const isMarking: Check = objectWith({ classification: isText, releasability: listOf(isText) });

/** MIL-STD-2407 Table 46, from the lowest up. Their first letters are the codes. */
const CLASSES = ["UNCLASSIFIED", "RESTRICTED", "CONFIDENTIAL", "SECRET", "TOP SECRET"];

export function markingOf(code: string | undefined, releasability: string | undefined): Marking | null {
  if (code === undefined && releasability === undefined) return null;
  const classification = CLASSES.find((name) => name[0] === code?.toUpperCase()) ?? code ?? CLASSES[0];
  return { classification, releasability: releasability === undefined ? [] : [releasability] };
}

/** The highest class with every limit on release. A class that is not known counts as the highest, to be safe. */
export function highestMarking(markings: readonly (Marking | null | undefined)[]): Marking | null {
  const given = markings.filter((marking) => !!marking);
  if (given.length === 0) return null;
  const rank = (name: string): number => (CLASSES.includes(name) ? CLASSES.indexOf(name) : CLASSES.length);
  const [classification] = given
    .map((each) => each.classification)
    .sort((a, b) => rank(b) - rank(a) || compareText(a, b));
  return { classification, releasability: [...new Set(given.flatMap((each) => each.releasability))].sort(compareText) };
}

export function describeMarking(marking: Marking | null): string {
  return marking ? [marking.classification, ...marking.releasability].join(" // ") : "none";
}
