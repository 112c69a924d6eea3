import { LRUCache } from "lru-cache";
import { type Box, union } from "../../geometry/box.js";
import { type Region, boxRegion } from "../../geometry/region.js";
import { sha256 } from "../../hash.js";
import { TileReader } from "../../features/gather.js";
import { type Feature, toGeoJson } from "../../features/geojson.js";
import { wholesIn } from "../../features/wholes.js";
import { boxesOf } from "../../store/names/area.js";
import { type Component, componentKey, datasetOf } from "../../store/names/datasets.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { featureKey } from "../../store/vectors/feature.js";
import { pad } from "../../util.js";
import { LIMITS } from "../limits.js";
import { type CachedVersion, type Target, cachedVersion } from "./cached-version.js";

/** One vector component. */
export interface Collection {
  id: string;
  component: Component;
  /** Round its geocells. */
  extent: Box;
}

const KINDS = ["points", "lines", "areas", "line_figures", "area_figures"];

export function collections({ target }: { target: Target }): Collection[] {
  const cached = cachedVersion(target);
  const found = new Map<number, Collection>();
  for (const { component, cell } of cached
    .overview()
    .cells.flatMap((each) => cached.bitmaps.pyramidsIn(each).filter(({ tiles }) => tiles.size > 0))) {
    const id = `${datasetOf(component.dataset).name}_S${pad(component.cs1, 3)}_${KINDS[(component.cs2 - 1) / 2]}`;
    const extent = union(found.get(componentKey(component))?.extent, geocellBounds(cell));
    found.set(componentKey(component), { id, component, extent });
  }
  return [...found].sort(([a], [b]) => a - b).map(([, collection]) => collection);
}

/** A place in hundredths of a degree, so that the feature is found again without a scan, and a hash. */
function idOf({ geometry, properties }: Feature): string {
  let position: unknown[] = geometry.coordinates;
  while (Array.isArray(position[0])) position = position[0];
  const [lon, lat] = position as number[];
  const identity = properties.source ? featureKey(properties.source) : JSON.stringify([geometry, properties]);
  const hash = sha256(identity, 16);
  return `${Math.floor((lon + 180) * 100)}-${Math.floor((lat + 90) * 100)}-${hash}`;
}

type Item = Feature & { id: string };

async function* itemsIn(
  { bitmaps, describer }: CachedVersion,
  component: Component,
  region: Region,
): AsyncGenerator<Item, undefined> {
  // Another producer's features have no identity, and two in one tile may be alike.
  const twins = new LRUCache<string, number>({ max: 100_000 });
  for await (const { parts } of wholesIn(new TileReader(bitmaps, {}, component), region)) {
    const feature = toGeoJson(component, parts);
    const [{ source }, id] = [feature.properties, idOf(feature)];
    const earlier = source ? 0 : (twins.get(id) ?? 0);
    if (source) feature.properties.source = { ...source, descriptions: describer.descriptionsOf(source) };
    else twins.set(id, earlier + 1);
    yield { ...feature, id: earlier > 0 ? `${id}.${earlier}` : id };
  }
}

/** Degrees that make a box take in what only touches it, as OGC API has it. */
const TOUCH = 1e-9;

function regionAround(box: Box): Region {
  return boxRegion(boxesOf(box).map(([w, s, e, n]) => [w - TOUCH, s - TOUCH, e + TOUCH, n + TOUCH]));
}

export interface PageRequest {
  target: Target;
  component: Component;
  bbox: Box;
  offset: number;
  limit: number;
}

export interface Page {
  /** As JSON, with commas between them. */
  features: string;
  count: number;
  hasMore: boolean;
}

/** Queries that wait where their last page ended. Without one, a page is reached by passing over those before it. */
const cursors = new LRUCache<string, { items: AsyncGenerator<Item, undefined>; next: Item }>({ max: 16 });

export async function page({ target, component, bbox, offset, limit }: PageRequest): Promise<Page> {
  const keyAt = (at: number): string => [target.tag, componentKey(component), bbox, at].join();
  const cursor = cursors.get(keyAt(offset));
  cursors.delete(keyAt(offset));
  const items = cursor?.items ?? itemsIn(cachedVersion(target), component, regionAround(bbox));
  let next = cursor?.next ?? (await items.next()).value;
  for (let passed = cursor ? offset : 0; next && passed < offset; passed++) next = (await items.next()).value;
  const features: string[] = [];
  for (let bytes = 0; next && features.length < limit && bytes < LIMITS.pageBytes; next = (await items.next()).value)
    bytes += features[features.push(JSON.stringify(next)) - 1].length;
  if (next) cursors.set(keyAt(offset + features.length), { items, next });
  return { features: features.join(), count: features.length, hasMore: next !== undefined };
}

export async function item({
  target,
  component,
  id,
}: {
  target: Target;
  component: Component;
  id: string;
}): Promise<Item | undefined> {
  const [x, y] = /^(\d{1,5})-(\d{1,5})-/.exec(id)?.slice(1).map(Number) ?? [];
  if (x <= 36_000 && y <= 18_000) {
    const [west, south] = [x / 100 - 180, y / 100 - 90];
    const region = regionAround([west, south, Math.min(west + 0.01, 180), Math.min(south + 0.01, 90)]);
    for await (const each of itemsIn(cachedVersion(target), component, region)) if (each.id === id) return each;
  }
  return undefined;
}
