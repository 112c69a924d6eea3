/** What each vector component of a geocell holds. With it, a rebuild reads and builds only those that a change reaches. */
import { sha256 } from "../hash.js";
import type { Overlay, Resolved } from "../overlay/overlay.js";
import { type Geocell, geocellName } from "../store/names/geocell.js";
import { type SourceName, type VectorFeature, featureKey, sourceKey } from "../store/vectors/feature.js";
import { bytesOf } from "../util.js";
import { isCount, isFlag, isText, listOf, objectWith, readObject, tableOf } from "../versions/shape.js";
import type { Stage } from "../versions/stage.js";
import { TALLIES } from "../versions/standalone.js";
import type { Placed } from "./placed.js";
import { Stamper } from "./stamper.js";

export interface ComponentTally {
  /** The keys of the sources of its features. */
  sources: string[];
  /** The indices of their materials. */
  materials: number[];
  /** A hash of what the models have added to it and changed in it. */
  derived: string;
  /** If no generated model has to do with any of its features: a hash of the rules under which that is so. */
  idleUnder?: string;
  /** For a network: a hash of all that the other networks have a say in. */
  context?: string;
  /** By `tileKey`: the `digestOfShapes` of each tile that has one. */
  tiles: Partial<Record<string, string>>;
}

/** By the key of each component. A geocell with another producer's features has none. */
export type Tally = Map<number, ComponentTally>;

const isEntry = objectWith({
  sources: listOf(isText),
  materials: listOf(isCount),
  derived: isText,
  tiles: tableOf(isText),
});

/** Features of models that are made only if their component is built. */
export interface Deferred {
  /** By the key of each component that has any: a hash of them. */
  digests: ReadonlyMap<number, string>;
  featuresIn(component: number): Placed[];
}

/** It says whether what is generated in a geocell follows from the features of its neighbours. */
export const BORDER_FILE = "border.json";

/** Without its tally, it may. */
export function readsBeyond(view: Overlay, cell: Geocell): boolean {
  const file = view.resolve(tallyPath(cell, BORDER_FILE))?.file;
  return file === undefined || (readObject(file, { readsBeyond: isFlag }) as { readsBeyond: boolean }).readsBeyond;
}

/** These files only spare work. Without them a geocell is built whole, to the same tiles. */
export function tallyPath(cell: Geocell, name: string): string {
  return `${TALLIES}${geocellName(cell)}.${name}`;
}

/** A hash of the names and sizes of a geocell's vector files. */
function sealOf(files: Iterable<readonly [path: string, file: { size: number }]>): string {
  const own = [...files].filter(([path, { size }]) => size > 0 && /^Tiles\/.*\.(shp|dbf|gpkg)$/.test(path));
  return sha256(
    own
      .map(([path, { size }]) => `${path} ${size}`)
      .sort()
      .join(),
    32,
  );
}

/** Undefined too if the geocell's `files` are not those that it was made with, as after a write by an earlier release. */
export function readTally(view: Overlay, cell: Geocell, files: ReadonlyMap<string, Resolved>): Tally | undefined {
  const file = view.resolve(tallyPath(cell, "features.json"))?.file;
  if (file === undefined) return undefined;
  const fields = { seal: isText, components: tableOf(isEntry) };
  const { seal, components } = readObject(file, fields) as { seal: string; components: Record<string, ComponentTally> };
  if (seal !== sealOf(files)) return undefined;
  return new Map(Object.entries(components).map(([key, entry]) => [Number(key), entry]));
}

function inOneForm([key, entry]: [number, ComponentTally]): [number, ComponentTally] {
  const { sources, materials, derived, idleUnder, context, tiles } = entry;
  return [key, { sources, materials, derived, idleUnder, context, tiles }];
}

/** `before` are the geocell's files, but for those of the stage. */
export function stageTally(
  stage: Stage,
  cell: Geocell,
  before: ReadonlyMap<string, Resolved>,
  tally: Tally | undefined,
): void {
  const staged = stage.files.map((file) => [file.path, file] as const);
  const seal = sealOf(new Map<string, { size: number }>([...before, ...staged]));
  const components = Object.fromEntries([...(tally ?? [])].sort(([a], [b]) => a - b).map(inOneForm));
  const bytes = tally?.size ? Buffer.from(JSON.stringify({ seal, components })) : undefined;
  stage.putOrDelete(tallyPath(cell, "features.json"), bytes);
}

/** The keys of the sources that some features are from. */
export function sourcesOf(features: readonly VectorFeature[]): string[] {
  const keys = new Set<string>();
  for (let i = 0, last: SourceName | undefined; i < features.length; i++) {
    const { source } = features[i];
    if (source && (source.library !== last?.library || source.database !== last.database))
      keys.add(sourceKey((last = source)));
  }
  return [...keys].sort();
}

/** Gives each feature of a model a hash of all that it is. */
export function stamp(placed: readonly Placed[]): void {
  const stamper = new Stamper();
  for (let i = 0; i < placed.length; i++) {
    const feature = placed[i];
    if (feature.stamp !== undefined) continue;
    const { shape, attributes, source, modelLods = [], modelReasons, material } = feature;
    stamper
      .numbers(shape[0])
      .numbers(modelLods)
      .text(material)
      .text(modelReasons?.join() ?? "");
    if (source)
      stamper
        .text(source.database ?? "")
        .text(source.library)
        .text(source.class)
        .number(source.id);
    feature.stamp = stamper.record(attributes).record(source?.attributes).add().finish();
  }
}

/** `placed` are the features that the models have just given a component, and `features` are all that it has. */
export function digestOfDerived(placed: readonly Placed[], features: readonly VectorFeature[]): string {
  const amended = features.filter(({ amendment }) => amendment);
  if (placed.length + amended.length === 0) return "";
  stamp(placed);
  const changes = amended.map(({ source, shape, attributes, amendment }) => {
    const values = Object.keys(amendment?.was ?? {}).map((symbol) => [symbol, attributes[symbol]]);
    return JSON.stringify([source && featureKey(source), shape[0].join(), values, amendment?.isRepresented]);
  });
  const stamps = Float64Array.from(placed, (feature) => feature.stamp ?? 0);
  return sha256(sha256(bytesOf(stamps)) + changes.sort().join(), 32);
}

export function tallyOf(features: readonly VectorFeature[], derived: string): ComponentTally {
  const materials = new Set<number>();
  for (let i = 0; i < features.length; i++) if (features[i].source) materials.add(Number(features[i].attributes.CMIX));
  return {
    sources: sourcesOf(features),
    materials: [...materials].sort((a, b) => a - b),
    derived,
    tiles: {},
  };
}
