import { type Box, boxOf, union } from "../../geometry/box.js";
import { nearestPointOn } from "../../geometry/distance.js";
import { Bitmaps } from "../../overlay/bitmaps.js";
import type { Overlay } from "../../overlay/overlay.js";
import { selectTiles } from "../../overlay/pyramid.js";
import { type Supervision, supervised } from "../../progress.js";
import { isGenerated } from "../../store/generation.js";
import { unamended } from "../../store/vectors/amendment.js";
import { componentKey, datasetOf } from "../../store/names/datasets.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { splitTileName } from "../../store/names/tile-file.js";
import { ownerOf } from "../../store/vectors/components.js";
import { featureKey, roundedOut } from "../../store/vectors/feature.js";
import { type Json, compareText, getOrAdd, groupBy } from "../../util.js";
import type { Change, FileChanges } from "../../versions/changes.js";
import { sourceTitle } from "../../versions/sources.js";
import { Pieces, TileReader } from "../../features/gather.js";
import { type Feature, toGeoJson } from "../../features/geojson.js";
import { attributesOf, geometryText, signatureOf } from "../../features/facts.js";
import { type Pair, pairFeatures, pathsOf } from "../../features/pairing.js";

export interface FeatureChange {
  change: Change;
  /** The feature as it is in the second version; for a removed one, as it was in the first. */
  feature: Feature;
  /** For a changed feature: as it was, and what differs, such as `geometry`, `LNAM` or `source.nam`. */
  before?: Feature;
  differences?: string[];
  /** For each attribute that differs, its two values. A missing one is null. */
  values?: Record<string, { from: Json; to: Json }>;
  /** If its geometry differs: the farthest that a vertex of either form lies from the other form, in metres. */
  moved?: number;
}

/** How many features of one class and feature code differ. */
export interface ClassChanges extends Record<Change, number> {
  /** Such as `dnc17/COA17D/nav/buoybcnp`, or a dataset for another producer's features. */
  class: string;
  FACC: string | null;
}

/** Beyond so many comparisons of a vertex with a segment, only some of the vertices are measured. */
const MOST_COMPARISONS = 5e6;

function classOf({ properties: { source, component } }: Feature): string {
  return source ? `${sourceTitle(source)}/${source.coverage}/${source.class}` : datasetOf(component.dataset).name;
}

function farthestFrom(feature: Feature, other: Feature): number {
  const paths = pathsOf(other).map((path) => Float64Array.from(path.flatMap(([x, y]) => [x, y, 0])));
  const known = new Set(pathsOf(other).flatMap((path) => path.map(([x, y]) => `${x} ${y}`)));
  const fresh = pathsOf(feature).flatMap((path) => path.filter(([x, y]) => !known.has(`${x} ${y}`)));
  const step = Math.ceil((fresh.length * known.size) / MOST_COMPARISONS);
  let farthest = 0;
  for (let i = 0; i < fresh.length; i += step) {
    const [lon, lat] = fresh[i];
    const distances = paths.map(
      (path) => nearestPointOn([lon, lat], path.length > 3 ? "line" : "point", [path]).distance,
    );
    farthest = Math.max(
      farthest,
      distances.reduce((a, b) => Math.min(a, b)),
    );
  }
  return farthest;
}

function changeOf([before, after]: Pair): FeatureChange[] {
  if (!before || !after)
    return [before ?? after ?? []].flat().map((feature) => ({ change: after ? "added" : "removed", feature }));
  const [was, is] = [attributesOf(before), attributesOf(after)];
  const names = [...new Set([...was.keys(), ...is.keys()])].filter((name) => was.get(name) !== is.get(name));
  const hasMoved = geometryText(before) !== geometryText(after);
  if (names.length === 0 && !hasMoved) return [];
  const valueIn = (facts: Map<string, string>, name: string): Json => JSON.parse(facts.get(name) ?? "null") as Json;
  return [
    {
      change: "changed",
      feature: after,
      before,
      differences: hasMoved ? ["geometry", ...names] : names,
      values: Object.fromEntries(names.map((name) => [name, { from: valueIn(was, name), to: valueIn(is, name) }])),
      moved: hasMoved
        ? Number(Math.max(farthestFrom(before, after), farthestFrom(after, before)).toFixed(3))
        : undefined,
    },
  ];
}

/** The components with a changed file, in each geocell. */
function changedPyramids(files: FileChanges): { cell: Geocell; components: Set<number> }[] {
  const cells = new Map<string, { cell: Geocell; components: Set<number> }>();
  for (const path of Object.values(files).flat()) {
    const parsed = splitTileName(path.slice(path.lastIndexOf("/") + 1));
    const owner = typeof parsed === "string" ? undefined : ownerOf(parsed.component);
    if (typeof parsed === "string" || !owner) continue;
    getOrAdd(cells, geocellName(parsed.tile), () => ({
      cell: parsed.tile,
      components: new Set<number>(),
    })).components.add(componentKey(owner));
  }
  return [...cells.values()];
}

/** Generated features follow from the others, and are left out. */
export function diffFeatures(views: readonly Overlay[], files: FileChanges, options: Supervision): FeatureChange[] {
  const readers = views.map((view) => new TileReader(new Bitmaps(view)));
  const foreign: Feature[][] = [[], []];
  /** Source features with a row that only one version has, and a box round them in both. */
  const suspects = new Map<string, Box>();
  for (const { cell, components } of supervised(changedPyramids(files), "scanning", options)) {
    const rows = new Map<string, { side: number; feature: Feature; extent: Box }[]>();
    for (const [side, reader] of readers.entries()) {
      for (const pyramid of reader
        .pyramidsIn(cell)
        .filter(({ component }) => components.has(componentKey(component)))) {
        for (const row of selectTiles(pyramid).flatMap((selection) => reader.read(pyramid, selection))) {
          if (isGenerated(row.source)) continue;
          const feature = toGeoJson(pyramid.component, [unamended(row)]);
          const signature = `${row.source ? featureKey(row.source) : ""} ${signatureOf(feature)}`;
          const twins = getOrAdd(rows, signature, () => []);
          if (twins.at(-1)?.side === 1 - side) twins.pop();
          else twins.push({ side, feature, extent: row.extent ?? roundedOut(boxOf(row.shape)) });
        }
      }
    }
    for (const { side, feature, extent } of [...rows.values()].flat()) {
      const { source } = feature.properties;
      if (!source) foreign[side].push(feature);
      else
        suspects.set(
          featureKey(source),
          union(suspects.get(featureKey(source)), extent[0] > extent[2] ? [-180, extent[1], 180, extent[3]] : extent),
        );
    }
  }
  const [before, after] = readers.map((reader, side) => {
    const found = new Map<string, Map<number, Pieces>>();
    reader.search(
      [...suspects.values()],
      () => true,
      (key, piece, component, tile) => {
        const extent = suspects.get(key);
        if (extent)
          getOrAdd(
            getOrAdd(found, key, () => new Map<number, Pieces>()),
            componentKey(component),
            () => new Pieces(key, component, extent),
          ).add(piece, tile);
      },
    );
    const featuresOf = (own: Map<number, Pieces>): Feature[] =>
      [...own.values()]
        .flatMap((pieces) => pieces.whole() ?? [])
        .map(({ component, parts }) => toGeoJson(component, parts.map(unamended)));
    return groupBy([...foreign[side], ...[...found.values()].flatMap(featuresOf)], classOf);
  });
  const { compare } = new Intl.Collator("en", { numeric: true });
  const keyOf = ({ feature: { properties } }: FeatureChange): string =>
    properties.source ? featureKey(properties.source) : "";
  return [...new Set([...before.keys(), ...after.keys()])]
    .flatMap((name) => pairFeatures(before.get(name) ?? [], after.get(name) ?? []).flatMap(changeOf))
    .sort((a, b) => compare(keyOf(a), keyOf(b)));
}

export function summaryOf(changes: readonly FeatureChange[]): ClassChanges[] {
  const groups = groupBy(changes, ({ feature }) => JSON.stringify([classOf(feature), feature.properties.FACC]));
  return [...groups]
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, own]) => {
      const [name, FACC] = JSON.parse(key) as [string, string | null];
      const count = (wanted: Change): number => own.filter(({ change }) => change === wanted).length;
      return { class: name, FACC, added: count("added"), removed: count("removed"), changed: count("changed") };
    });
}

/** What differs, in a few words. */
export function describeChange({ moved, values = {} }: FeatureChange): string {
  const parts = Object.entries(values).map(
    ([name, { from, to }]) => `${name} ${JSON.stringify(from)} to ${JSON.stringify(to)}`,
  );
  const shift = moved === 0 ? "heights or vertices differ" : `moved ${Number(moved?.toPrecision(3))} m`;
  return [...(moved === undefined ? [] : [shift]), ...parts].join(", ");
}
