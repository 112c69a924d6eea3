import { type Credits, type GivenMarking, MARKING_SEPARATOR, creditLine } from "../formats/marking.js";
import { compareText } from "../util.js";
import { type Check, isText, listOf, objectWith, orAbsent } from "./shape.js";

/** A security marking, as VPF headers give it. */
export interface Marking {
  classification: string;
  /** Limits on release, such as `LIMITED DISTRIBUTION`. */
  releasability: string[];
}

export const isMarking: Check = objectWith({ classification: isText, releasability: listOf(isText) });

export const isCredits: Check = objectWith({ licence: orAbsent(isText), attribution: orAbsent(isText) });

/** MIL-STD-2407 Table 46, from the lowest up. Their first letters are the codes. */
const CLASSES = ["UNCLASSIFIED", "RESTRICTED", "CONFIDENTIAL", "SECRET", "TOP SECRET"];

function markingOfOne({ securityClass, releasability }: GivenMarking): Marking | null {
  if (securityClass === undefined && releasability === undefined) return null;
  const given = securityClass?.toUpperCase();
  const classification = CLASSES.find((name) => name === given || name[0] === given) ?? securityClass ?? CLASSES[0];
  return { classification, releasability: releasability?.split(MARKING_SEPARATOR) ?? [] };
}

/** All that a source's files say. */
export function markingOf(given: readonly GivenMarking[]): Marking | null {
  return highestMarking(given.map(markingOfOne));
}

/** The letter of a class. One that has none counts as the highest. */
export function classLetterOf(marking: Marking | null): string | undefined {
  return marking ? (CLASSES.includes(marking.classification) ? marking.classification[0] : "T") : undefined;
}

/** For VPF's headers, in which a class that has no letter is spelled out. */
export function vpfMarkingOf(marking: Marking | null): GivenMarking {
  if (!marking) return {};
  const { classification, releasability } = marking;
  return {
    securityClass: CLASSES.includes(classification) ? classification[0] : classification,
    releasability: releasability.join(MARKING_SEPARATOR) || undefined,
  };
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
  return marking ? [marking.classification, ...marking.releasability].join(MARKING_SEPARATOR) : "none";
}

/** One line, or none. */
export function describeCredits(credits: Credits | undefined): string[] {
  const line = creditLine(credits);
  return line === undefined ? [] : [line];
}

/** Each licence and each attribution once, with semicolons between them. Undefined if there is none. */
export function joinedCredits(all: readonly (Credits | undefined)[]): Credits | undefined {
  const [licence, attribution] = (["licence", "attribution"] as const).map((key) => {
    const texts = all.flatMap((each) => each?.[key]?.split("; ") ?? []);
    return [...new Set(texts)].join("; ") || undefined;
  });
  return (licence ?? attribution) === undefined ? undefined : { licence, attribution };
}
