/** What two sides did that cannot both hold. */
import { GeocellError } from "../errors.js";
import type { Json } from "../util.js";

export type Side = "ours" | "theirs";

export interface Conflict {
  kind: "source" | "raster" | "generation" | "feature";
  /** The sources concerned on each side. */
  ours: string | null;
  theirs: string | null;
  message: string;
  /** For a feature: its coverage, class and id, and where it is. */
  feature?: string;
  position?: [lon: number, lat: number];
  geometry?: Json;
  /** The name of a value, or `geometry`; or `feature` if one side deleted it, whose value is then null. */
  attribute?: string;
  values?: Record<Side | "before", Json>;
}

const SHOWN = 50;

/** A merge or an edit that was not committed. */
export class ConflictError extends GeocellError {
  constructor(
    readonly conflicts: Conflict[],
    parties = "the branches",
  ) {
    const more = conflicts.length > SHOWN ? [`and ${conflicts.length - SHOWN} more, which --json lists`] : [];
    const lines = [...conflicts.slice(0, SHOWN).map(({ message }) => message), ...more].map((line) => `\n  ${line}`);
    super(
      "refused",
      `${parties} conflict, so nothing was committed; --prefer ours or --prefer theirs decides:${lines.join("")}`,
    );
  }
}

export function checkSide(prefer: string | undefined): void {
  if (![undefined, "ours", "theirs"].includes(prefer)) throw new GeocellError("usage", "--prefer takes ours or theirs");
}

/** A GeoJSON feature for each conflict. Only that of a feature has a geometry. It has no defaults, and never throws. */
export function conflictFeatures(
  conflicts: readonly Conflict[],
): { type: "Feature"; geometry: Json; properties: object }[] {
  return conflicts.map(({ kind, ours, theirs, message, feature, attribute, values, geometry = null }) => ({
    type: "Feature",
    geometry,
    properties: { kind, source: theirs ?? ours, feature, attribute, ...values, message },
  }));
}
