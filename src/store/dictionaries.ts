import { readAsset } from "../assets.js";
import { getOrAdd, once } from "../util.js";

type Table<Value> = Partial<Record<string, Value>>;

/** By category (`A`), subcategory (`AL`) and code (`AL015`). */
export type Labels = Table<string>;

interface FeatureCodes {
  labels: Labels;
  /** The labels of subcodes, such as `AL015-16`. Subcode 0 has its code's, unless it is here. */
  subcodes: Table<string>;
  /** By code and subcode, such as `AP030-14`. */
  priorities: Table<number>;
  /** The codes that the dictionary recommends for each component, with spaces between them. */
  recommended: Table<string>;
}

export const FEATURE_CODE = /^[A-Z]{2}\d{3}$/;
const DEFAULT_PRIORITY = 50;

export const featureCodes = once(() => JSON.parse(readAsset("#metadata/feature-codes.json")) as FeatureCodes);

/** `types` is keyed by kind, domain and category, such as `1.1.1`. */
export const disCodes = once(
  () => JSON.parse(readAsset("#metadata/dis-codes.json")) as { types: Table<string>; countries: Table<string> },
);

/** Each base material's index in the material tables that Geocell writes. */
export const materialIndices = once(
  () =>
    new Map(
      Object.entries(
        (JSON.parse(readAsset("#metadata/materials.json")) as { indices: Record<string, number> }).indices,
      ),
    ),
);

/** By code, and then by subcode. */
const priorities = once(() => {
  const byCode = new Map<string, Map<number, number | undefined>>();
  for (const [key, priority] of Object.entries(featureCodes().priorities))
    getOrAdd(byCode, key.slice(0, 5), () => new Map()).set(Number(key.slice(6)), priority);
  return byCode;
});

/** The vector priority of a network line (Volume 1 §5.7.1.6.4). */
export function priorityOf(facc: string, fsc: number): number {
  const bySubcode = priorities().get(facc);
  return bySubcode?.get(fsc) ?? bySubcode?.get(0) ?? DEFAULT_PRIORITY;
}

type CodeGroup = "waterways" | "pipes";

const codeGroups = once(() => JSON.parse(readAsset("#metadata/code-groups.json")) as Record<CodeGroup, string>);

const patterns = new Map<string, RegExp>();

/** Whether a feature code is among some codes and starts of codes, which have spaces between them. */
export function isAmong(codes: string, facc: unknown): boolean {
  if (!patterns.has(codes)) patterns.set(codes, new RegExp(`^(?:${codes.replaceAll(" ", "|")})`));
  return typeof facc === "string" && (patterns.get(codes) as RegExp).test(facc);
}

export function isIn(group: CodeGroup, facc: unknown): boolean {
  return isAmong(codeGroups()[group], facc);
}

/** A feature code in words. */
export function labelOf(code: unknown): string | undefined {
  const { labels } = featureCodes();
  return typeof code === "string" && Object.hasOwn(labels, code) ? labels[code]?.replaceAll("_", " ") : undefined;
}
