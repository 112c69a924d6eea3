/** A security marking as files carry it: its class and then its limits on release, with ` // ` between them. */

/** A class, by its name or its first letter, and one limit on release. */
export interface GivenMarking {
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
