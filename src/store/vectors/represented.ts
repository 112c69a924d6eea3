/**
 * A source's point that a generated model stands for. CDB has one feature for one thing, and a client finds a GTModel
 * only through a point of its own, so that point alone is a shape. The source's stays in its tile as a list of the
 * extended file, to which no row leads.
 */
import { damaged } from "../../errors.js";
import type { DbfTable } from "../../formats/shapefile/dbf.js";
import { HEADER_SIZE } from "../../formats/shapefile/shp.js";
import { type TileFile, tilePath } from "../names/tile-file.js";
import { classOf } from "./classes.js";
import { extendedComponent, kindOf } from "./components.js";
import { ExtendedReader, type ExtendedWriter } from "./extended.js";
import { type Attributes, type FeatureSource, type VectorFeature, compareSources } from "./feature.js";
import { REPRESENTED, readIdentity, writeOwnIdentity } from "./provenance.js";

type ListTable = ConstructorParameters<typeof ExtendedReader>[0] & Pick<DbfTable, "integers">;
type Stored = [position: number[], attributes: Attributes, values?: FeatureSource["attributes"]];

/** Whether a path is that of an extended file which may hold such points. */
export function isPointList(path: string): boolean {
  return /_T016_[^/]*\.dbf$/.test(path);
}

/** Whether a shapefile of some size stands for no feature. `files` are the paths beside it. */
export function isEmptyTile(
  { tile, component }: TileFile,
  size: number,
  files: { has(path: string): boolean },
): boolean {
  if (size !== HEADER_SIZE) return false;
  return kindOf(component) !== "point" || !files.has(tilePath(tile, extendedComponent(component)));
}

/** Each LOD that shows a point has the same attributes of it. */
const texts = new WeakMap<Attributes, string>();

/** In one order, so that the bytes do not depend on how a feature came by its attributes. */
function textOf(attributes: Attributes): string {
  let text = texts.get(attributes);
  if (text !== undefined) return text;
  const symbols = Object.keys(attributes).filter((symbol) => symbol !== "CNAM");
  texts.set(attributes, (text = JSON.stringify(attributes, symbols.sort())));
  return text;
}

export function writeRepresented(file: ExtendedWriter, feature: VectorFeature, classRow: number): void {
  const { shape, attributes, source } = feature;
  const values = source?.attributes ? `,${JSON.stringify(source.attributes)}` : "";
  file.put(REPRESENTED.group, REPRESENTED.code, `[[${shape[0].join()}],${textOf(attributes)}${values}]`);
  writeOwnIdentity(file, feature, classRow);
}

function parse(text: string, file: string): Stored {
  try {
    const stored = JSON.parse(text) as Stored;
    if (stored[0].length === 3 && stored[0].every(Number.isFinite) && Object.keys(stored[1]).length > 0) return stored;
  } catch {
    // It is refused below, as one of the wrong form is.
  }
  throw damaged(file, "a point that a generated model stands for cannot be read");
}

/** The points of a tile in the order that they had before some were set apart. */
export function withRepresented(shown: VectorFeature[], represented: readonly VectorFeature[]): VectorFeature[] {
  if (represented.length === 0) return shown;
  return shown.concat(represented).sort((a, b) => compareSources(a.source, b.source));
}

export function readRepresented(table: ListTable): VectorFeature[] {
  const column = table.columnOf("EAC");
  const codes = column < 0 ? new Int32Array() : table.integers(column);
  if (!codes.includes(REPRESENTED.code)) return [];
  const reader = new ExtendedReader(table);
  const features: VectorFeature[] = [];
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] !== REPRESENTED.code || codes[row - 1] === REPRESENTED.code) continue;
    const values = reader.list(row + 1);
    const origin = values[0].group === REPRESENTED.group ? readIdentity(values) : undefined;
    if (!origin?.source) continue;
    const [position, attributes, own] = parse(values[0].value, table.file);
    if (own) origin.source.attributes = own;
    features.push({
      shape: [Float64Array.from(position)],
      attributes: { CNAM: classOf(attributes).CNAM, ...attributes },
      ...origin,
      amendment: { isRepresented: true },
    });
  }
  return features;
}
