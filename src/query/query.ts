import { setImmediate as nextTurn } from "node:timers/promises";
import type { Box } from "../geometry/box.js";
import { reaches } from "../geometry/split.js";
import type { Overlay } from "../overlay/overlay.js";
import { boxesOf } from "../store/area.js";
import { kindOf } from "../store/components.js";
import { componentKey, datasetOf } from "../store/datasets.js";
import { type VectorFeature, featureKey, sourceKey } from "../store/feature.js";
import { checkLod } from "../store/tile.js";
import { type Json, getOrAdd } from "../util.js";
import { type SourceDetails, readDetails } from "../versions/sources.js";
import { TileReader } from "./gather.js";
import { type Feature, type Source, toGeoJson } from "./geojson.js";

export interface QueryOptions {
  /** West, south, east, north; west beyond east crosses longitude 180. The whole earth by default. */
  bbox?: Box;
  /** The finest LOD to read. By default the finest that there is, which alone has the source attributes. */
  lod?: number;
  /** Codes or names. */
  datasets?: readonly (number | string)[];
  /** CDB attributes by symbol, or source attributes by name, with the value or values that each may have. */
  where?: Readonly<Record<string, string | number | readonly (string | number)[]>>;
  /** Adds what coded source values mean, as `source.descriptions`. */
  describe?: boolean;
  /** Adds how each vertex stands to the terrain, as `heights`. */
  heights?: boolean;
  onWarning?: (message: string) => void;
  signal?: AbortSignal;
}

const EARTH: Box = [-180, -90, 180, 90];
/** A box without width or height gets this many degrees, so that it finds what it touches. */
const SLIVER = 1e-9;

function thickened([west, south, east, north]: Box): Box {
  const [dx, dy] = [west === east ? SLIVER : 0, south === north ? SLIVER : 0];
  return [west - dx, south - dy, east + dx, north + dy];
}

function passes({ attributes, source }: VectorFeature, where: QueryOptions["where"] = {}): boolean {
  return Object.entries(where).every(([name, allowed]) => {
    const value = Object.hasOwn(attributes, name) ? attributes[name] : source?.attributes?.[name.toLowerCase()];
    if (typeof value === "number") return [allowed].flat().some((each) => each !== "" && Number(each) === value);
    return (
      (typeof value === "string" || typeof value === "boolean") &&
      [allowed].flat().some((each) => String(each) === String(value))
    );
  });
}

/** Looks up coded values in the value description tables that were kept with their source. */
class Describer {
  private readonly details = new Map<string, SourceDetails | null>();

  constructor(private readonly view: Overlay) {}

  describe(source: Source): Source {
    const details = getOrAdd(this.details, sourceKey(source), () => readDetails(this.view, source) ?? null);
    const coverage = details?.coverages[source.coverage];
    const describeRow = (table: string, row: Record<string, Json>): Record<string, Json> => {
      const columns = coverage?.valueDescriptions[table];
      const entries = Object.entries(row).flatMap(([name, value]): [string, Json][] => {
        if (Array.isArray(value) && coverage?.valueDescriptions[name]) {
          return [[name, value.map((related) => describeRow(name, related as Record<string, Json>))]];
        }
        const meanings = columns?.[name] ?? {};
        const isCode = typeof value === "string" || typeof value === "number";
        return isCode && Object.hasOwn(meanings, value) ? [[name, meanings[value]]] : [];
      });
      return Object.fromEntries(entries);
    };
    return {
      ...source,
      descriptions: describeRow(coverage?.classes[source.class]?.table ?? "", source.attributes ?? {}),
    };
  }
}

/** The features that have some of their geometry in a box. One that tiles have cut comes back whole and once. */
export async function* queryView(view: Overlay, options: QueryOptions): AsyncGenerator<Feature> {
  const boxes = boxesOf(options.bbox ?? EARTH).map(thickened);
  const datasets = options.datasets?.map((key) => datasetOf(key).code);
  const warned = new Set<string>();
  const reader = new TileReader(view, options.lod === undefined ? undefined : checkLod(options.lod), (message) => {
    if (!warned.has(message)) options.onWarning?.(message);
    warned.add(message);
  });
  const describer = new Describer(view);
  const finish = (feature: Feature): Feature => {
    const { properties } = feature;
    if (options.describe && properties.source) properties.source = describer.describe(properties.source);
    return feature;
  };

  const cut = new Map<number, Map<string, Box>>();
  for (const pyramid of reader.cellsIn(boxes).flatMap((cell) => reader.pyramidsIn(cell))) {
    const { component } = pyramid;
    const kind = kindOf(component) ?? "point";
    if (datasets && !datasets.includes(component.dataset)) continue;
    for (const features of reader.tilesOf(pyramid, boxes)) {
      await nextTurn();
      options.signal?.throwIfAborted();
      for (const feature of features) {
        if (!passes(feature, options.where) || !boxes.some((box) => reaches(kind, feature.shape, box))) continue;
        const { source, extent } = feature;
        if (source && extent) getOrAdd(cut, componentKey(component), () => new Map()).set(featureKey(source), extent);
        else yield finish(toGeoJson(component, [feature]));
      }
    }
  }
  for (const [key, wanted] of cut) {
    options.signal?.throwIfAborted();
    for (const { component, parts } of reader.gather(wanted, new Set([key]))) yield finish(toGeoJson(component, parts));
  }
}
