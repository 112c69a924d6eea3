/** A security marking as files carry it: its class and then its limits on release, with ` // ` between them. */

/** Under which terms content may be used, and who is to be named for it. */
export interface Credits {
  licence?: string;
  attribution?: string;
}

/** A class, by its name or its first letter, and one limit on release; or credits. */
export interface GivenMarking extends Credits {
  securityClass?: string;
  releasability?: string;
}

export const MARKING_SEPARATOR = " // ";

function partsOf(given: unknown): unknown[] {
  if (typeof given === "string") return given.split("//");
  const { classification, releasability } = (given ?? {}) as Record<string, unknown>;
  return typeof classification === "string" ? [classification, releasability].flat() : [];
}

/** Reads such a text, or the object that GeoJSON has. Anything else is no marking. */
export function markingsIn(given: unknown): GivenMarking[] {
  const parts = partsOf(given).flatMap((part) => (typeof part === "string" && part.trim() !== "" ? part.trim() : []));
  const [securityClass, ...limits] = parts;
  if (parts.length === 0 || securityClass === "none") return [];
  return [{ securityClass }, ...limits.map((releasability) => ({ securityClass, releasability }))];
}

/** Anything but text is no credit. */
export function creditsIn(licence: unknown, attribution: unknown): GivenMarking[] {
  const [own, other] = [licence, attribution].map((each) => (typeof each === "string" && each.trim()) || undefined);
  return (own ?? other) === undefined ? [] : [{ licence: own, attribution: other }];
}

/** For a file that has room for one text. */
export function creditLine({ licence, attribution }: Credits = {}): string | undefined {
  return [attribution, licence && `Licence: ${licence}`].filter(Boolean).join(". ") || undefined;
}

export function creditsInLine(line: unknown): GivenMarking[] {
  const [attribution, licence] = typeof line === "string" ? line.split(/(?:^|\. )Licence: (.*)/s) : [];
  return creditsIn(licence, attribution);
}
