/** What a version has that a recipe names, and that no single file of it says. */
import type { Overlay } from "../../overlay/overlay.js";
import { type Geocell, geocellName } from "../../store/names/geocell.js";
import { ALTERNATE_TERRAIN } from "../../store/rasters/components.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { componentOfRecord } from "../../sources/rasters/records.js";
import { LIBRARY } from "../../store/models/names.js";
import { type Settings, firstSettings } from "../../tiling/models/model.js";
import { readKept, readSettings } from "../../tiling/models/kept-file.js";
import { hasComponent } from "../../update/relief.js";
import { compareText, getOrAdd } from "../../util.js";
import { isSameFile } from "../../versions/changes.js";
import { ADDED } from "../../versions/corrections.js";
import { provenancePath } from "../../versions/provenance.js";
import { type SourceRecord, readSources } from "../../versions/sources.js";
import { rasterKindOf, readStacking, stratumId } from "../../versions/strata.js";

/** Each after those that it lies over. Only two lists that place one model have an order. */
function listsInOrder(view: Overlay, lists: readonly SourceRecord[]): SourceRecord[] {
  const beneath = new Map<string, Set<string>>();
  const places = lists.flatMap(({ geocells, list }) => [
    ...Object.keys(geocells),
    ...(list?.library === undefined ? [] : [LIBRARY]),
  ]);
  for (const place of new Set(places.filter((each, i) => places.indexOf(each) < i))) {
    const owners = new Map<number, string>();
    for (const { source, models } of readKept(view, place).shares)
      for (const { id } of models) {
        const lower = owners.get(id);
        if (lower !== undefined) getOrAdd(beneath, sourceKey(source), () => new Set()).add(lower);
        owners.set(id, sourceKey(source));
      }
  }
  const ordered: SourceRecord[] = [];
  const seen = new Set<SourceRecord>();
  const visit = (record: SourceRecord): void => {
    if (seen.has(record)) return;
    seen.add(record);
    lists.filter((each) => beneath.get(sourceKey(record))?.has(sourceKey(each))).forEach(visit);
    ordered.push(record);
  };
  lists.forEach(visit);
  return ordered;
}

export function kindOfRaster(record: SourceRecord): string {
  return rasterKindOf(componentOfRecord(record));
}

function rastersInOrder(view: Overlay, rasters: readonly SourceRecord[]): SourceRecord[] {
  const orders = new Map<string, Map<string, number>>();
  const rankOf = (record: SourceRecord): number => {
    const kind = kindOfRaster(record);
    return (
      getOrAdd(orders, kind, () => new Map(readStacking(view, kind).order.map((id, i) => [id, i]))).get(
        stratumId(record),
      ) ?? -1
    );
  };
  return rasters.toSorted((a, b) => compareText(kindOfRaster(a), kindOfRaster(b)) || rankOf(a) - rankOf(b));
}

export interface Sources {
  /** Those that the store has ingested: lists, vectors and rasters, each in their order. */
  own: SourceRecord[];
  /** Those of the base, each with its record in the version if that still has the base's edition. */
  inBase: { record: SourceRecord; now: SourceRecord | undefined }[];
}

export function sourcesOf(view: Overlay, base: Overlay, stored: readonly SourceRecord[]): Sources {
  const isOwn = (record: SourceRecord): boolean => sourceKey(record) !== sourceKey(ADDED);
  const given = readSources(base).filter(isOwn);
  const keys = new Set(given.map(sourceKey));
  const isBases = (record: SourceRecord): boolean =>
    keys.has(sourceKey(record)) &&
    isSameFile(view.resolve(provenancePath(record)), base.resolve(provenancePath(record)));
  const own = stored.filter((record) => isOwn(record) && !isBases(record));
  const vectors = own.filter(({ list, isRaster }) => !list && !isRaster);
  return {
    own: [
      ...listsInOrder(
        view,
        own.filter(({ list }) => list),
      ),
      ...vectors,
      ...rastersInOrder(
        view,
        own.filter(({ isRaster }) => isRaster),
      ),
    ],
    inBase: given.map((record) => ({
      record,
      now: stored.find((each) => sourceKey(each) === sourceKey(record) && isBases(each)),
    })),
  };
}

/** By the name of each geocell that has models: its settings, as far as they are not as at first. */
export function hierarchiesOf(view: Overlay): Map<string, Partial<Settings>> {
  const entries = view
    .geocells()
    .map(geocellName)
    .flatMap((name) => {
      const settings = readSettings(view, name);
      return settings ? [[name, unusual(settings)] as const] : [];
    });
  return new Map(entries);
}

export function unusual(settings: Partial<Settings>): Partial<Settings> {
  const first = firstSettings();
  const names = (["maxTileBytes", "maxLod", "compact"] as const).filter(
    (name) => (settings[name] ?? first[name]) !== first[name],
  );
  return Object.fromEntries(names.map((name) => [name, settings[name]]));
}

/** The geocells that have alternate terrain which is not the base's. */
export function constrainedIn(view: Overlay, base: Overlay): Geocell[] {
  return view
    .geocells()
    .filter((cell) => hasComponent(view, cell, ALTERNATE_TERRAIN) && !hasComponent(base, cell, ALTERNATE_TERRAIN));
}
