/** Whole features that are kept beside a geocell's tiles, which show less of them or nothing. */
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { damaged, messageOf } from "../errors.js";
import { comparePaths } from "../geometry/path.js";
import type { Overlay } from "../overlay/overlay.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { type VectorFeature, compareSources, featureKey } from "../store/vectors/feature.js";
import type { Stage } from "../versions/stage.js";
import type { Placed } from "./spill.js";

/** Those that lie under a finer library, or those that shape the ground and were cut by `remove --bbox`. */
export type Aside = "superseded" | "ground";

export function asidePath(why: Aside, cell: Geocell): string {
  return `ExtMetadata/${why}/${geocellName(cell)}.jsonl.gz`;
}

/** Equal for the parts of one source feature in one component. */
export function rowKey(component: number, { source }: Pick<VectorFeature, "source">): string {
  return `${component} ${source ? featureKey(source) : ""}`;
}

export function readAside(view: Overlay, why: Aside, cell: Geocell): Placed[] {
  const file = view.resolve(asidePath(why, cell))?.file;
  const features: Placed[] = [];
  try {
    const bytes = file === undefined ? Buffer.alloc(0) : gunzipSync(readFileSync(file));
    for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1) {
      const feature = JSON.parse(bytes.toString("utf8", at, end)) as Omit<Placed, "shape"> & { shape: number[][] };
      features.push({ ...feature, shape: feature.shape.map((path) => Float64Array.from(path)) });
    }
  } catch (error) {
    throw damaged(file ?? "", `it cannot be read (${messageOf(error)}); restore the version`);
  }
  return features;
}

export function stageAside(stage: Stage, why: Aside, cell: Geocell, features: readonly Placed[]): void {
  const lines = features
    .toSorted(
      (a, b) =>
        a.component - b.component ||
        compareSources(a.source, b.source) ||
        (a.part ?? 0) - (b.part ?? 0) ||
        comparePaths(a.shape[0], b.shape[0]),
    )
    .map(({ component, material, attributes, source, part, extent, modelLods, shape }) => {
      const given = Object.entries(attributes)
        .filter(([symbol]) => symbol !== "CMIX")
        .sort();
      const record = { component, material, attributes: Object.fromEntries(given), source, part, extent, modelLods };
      return Buffer.from(`${JSON.stringify({ ...record, shape: shape.map((path) => [...path]) })}\n`);
    });
  stage.putOrDelete(asidePath(why, cell), lines.length > 0 ? gzipSync(Buffer.concat(lines)) : undefined);
}
