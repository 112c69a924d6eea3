/** Whole features that are kept beside a geocell's tiles, which show less of them or nothing. */
import { readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { damaged, messageOf } from "../errors.js";
import { comparePaths } from "../geometry/path.js";
import type { Overlay } from "../overlay/overlay.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { type VectorFeature, compareSources, featureKey } from "../store/vectors/feature.js";
import type { Stage } from "../versions/stage.js";
import type { Placed } from "./placed.js";

/** Those that lie under a finer library, or those that shape the ground and were cut by `remove --bbox`. */
export type Aside = "superseded" | "ground";

export function asidePath(why: Aside, cell: Geocell): string {
  return `ExtMetadata/${why}/${geocellName(cell)}.jsonl.gz`;
}

/** Equal for the parts of one source feature in one component. */
export function rowKey(component: number, { source }: Pick<VectorFeature, "source">): string {
  return `${component} ${source ? featureKey(source) : ""}`;
}

/** A feature as JSON holds it. */
export type Plain = Omit<Placed, "shape"> & { shape: number[][] };

/** Without the attributes that its tile gave it. */
export function plainOf({ component, material, attributes, source, part, extent, modelLods, shape }: Placed): Plain {
  const given = Object.entries(attributes).filter(([symbol]) => symbol !== "CMIX");
  const paths = shape.map((path) => [...path]);
  return {
    component,
    material,
    attributes: Object.fromEntries(given.sort()),
    source,
    part,
    extent,
    modelLods,
    shape: paths,
  };
}

export function placedOf(feature: Plain): Placed {
  return { ...feature, shape: feature.shape.map((path) => Float64Array.from(path)) };
}

export function comparePlaced(a: Placed, b: Placed): number {
  return (
    a.component - b.component ||
    compareSources(a.source, b.source) ||
    (a.part ?? 0) - (b.part ?? 0) ||
    comparePaths(a.shape[0], b.shape[0])
  );
}

/** The values of a file of packed lines of JSON; none if it is not there. */
export function readLines(view: Overlay, path: string): unknown[] {
  const file = view.resolve(path)?.file;
  const values: unknown[] = [];
  try {
    const bytes = file === undefined ? Buffer.alloc(0) : gunzipSync(readFileSync(file));
    for (let at = 0, end; (end = bytes.indexOf("\n", at)) >= 0; at = end + 1)
      values.push(JSON.parse(bytes.toString("utf8", at, end)));
  } catch (error) {
    throw damaged(file ?? "", `it cannot be read (${messageOf(error)}); restore the version`);
  }
  return values;
}

export function stageLines(stage: Stage, path: string, values: readonly unknown[]): void {
  const lines = values.map((value) => Buffer.from(`${JSON.stringify(value)}\n`));
  stage.putOrDelete(path, lines.length > 0 ? gzipSync(Buffer.concat(lines)) : undefined);
}

export function readAside(view: Overlay, why: Aside, cell: Geocell): Placed[] {
  return (readLines(view, asidePath(why, cell)) as Plain[]).map(placedOf);
}

export function stageAside(stage: Stage, why: Aside, cell: Geocell, features: readonly Placed[]): void {
  stageLines(stage, asidePath(why, cell), features.toSorted(comparePlaced).map(plainOf));
}
