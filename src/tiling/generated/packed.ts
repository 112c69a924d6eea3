/** The features of a plot as one file, from which they come back far sooner than they are made. */
import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Attributes, FeatureSource } from "../../store/vectors/feature.js";
import { bytesOf, getOrAdd } from "../../util.js";
import type { Placed } from "../placed.js";

/** What many features have in common, besides their attributes and their notes. */
type Sort = Pick<Placed, "component" | "material" | "modelLods"> & Omit<FeatureSource, "id" | "attributes">;

/** A feature has these numbers: its sort, attributes and note among the values, its id, its stamp, and how many follow. */
const HEAD = 6;
const MOST_BYTES = 512 << 20;

/** Each has a source, a stamp and one path. Inflated, the file has the count of its numbers, those, and its values as JSON. */
export function packFeatures(features: readonly Placed[]): Buffer {
  const texts: string[] = [];
  const known = new Map<unknown, number>();
  const indexOfText = (text: string, scope: string): number =>
    getOrAdd(known, scope + text, () => texts.push(text) - 1);
  const indexOf = (key: unknown, value: unknown, scope = ""): number =>
    getOrAdd(known, key, () => indexOfText(JSON.stringify(value ?? null), scope));
  const numbers = [0];
  for (let i = 0; i < features.length; i++) {
    const { component, material, modelLods, attributes, shape, stamp = 0 } = features[i];
    const { database, library, coverage, class: name, id, attributes: note } = features[i].source as FeatureSource;
    const sort: Sort = { component, material, modelLods, database, library, coverage, class: name };
    const key = `${component} ${material} ${String(modelLods)} ${coverage} ${name}`;
    const [path] = shape;
    // Attributes get the index of their material later, so only features of one material may share them.
    numbers.push(
      indexOf(key, sort),
      indexOf(attributes, attributes, material),
      indexOf(note, note),
      id,
      stamp,
      path.length,
    );
    for (let at = 0; at < path.length; at++) numbers.push(path[at]);
  }
  numbers[0] = numbers.length;
  const values = Buffer.from(`[${texts.join()}]`);
  return deflateRawSync(Buffer.concat([bytesOf(Float64Array.from(numbers)), values]), { level: 1 });
}

/** Adds those of one component to a list. */
export function unpackFeatures(packed: Buffer, component: number, features: Placed[]): void {
  const bytes = inflateRawSync(packed, { chunkSize: 8 * packed.length + 64, maxOutputLength: MOST_BYTES });
  const end = 8 * bytes.readDoubleLE(0);
  const numbers = new Float64Array(Math.min(end, bytes.length) >> 3);
  bytes.copy(bytesOf(numbers), 0, 0, end);
  const values = JSON.parse(bytes.toString("utf8", end)) as unknown[];
  for (let at = 1; at < numbers.length; at += HEAD + numbers[at + HEAD - 1]) {
    if (!(numbers[at + HEAD - 1] >= 3)) throw new RangeError("a feature has no path");
    const sort = values[numbers[at]] as Sort;
    if (sort.component !== component) continue;
    features.push({
      component,
      material: sort.material,
      shape: [numbers.subarray(at + HEAD, at + HEAD + numbers[at + HEAD - 1])],
      attributes: values[numbers[at + 1]] as Attributes,
      source: {
        database: sort.database,
        library: sort.library,
        coverage: sort.coverage,
        class: sort.class,
        id: numbers[at + 3],
        attributes: (values[numbers[at + 2]] ?? undefined) as FeatureSource["attributes"],
      },
      modelLods: sort.modelLods,
      stamp: numbers[at + 4],
    });
  }
}
