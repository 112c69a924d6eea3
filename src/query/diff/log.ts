import { type Box, meets } from "../../geometry/box.js";
import { wound } from "../../geometry/path.js";
import type { Overlay } from "../../overlay/overlay.js";
import { reaches } from "../../geometry/split.js";
import { type Supervision, supervised } from "../../progress.js";
import { MODEL_DATASETS, T2D_MODELS } from "../../store/models/names.js";
import { boxesOf } from "../../store/names/area.js";
import { geocellFolder, geocellsMeeting } from "../../store/names/geocell.js";
import { tileFileAt } from "../../store/names/tile-file.js";
import { tileBounds } from "../../store/names/tile.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { Ancestry } from "../../versions/ancestry.js";
import { type Change, diffFiles, isSameFile } from "../../versions/changes.js";
import type { Marking } from "../../versions/marking.js";
import { type SourceRecord, findSource, readSources, sourcePaths } from "../../versions/sources.js";
import { Store } from "../../versions/store.js";
import type { Feature } from "../../features/geojson.js";
import { diffFeatures } from "./features.js";
import { pathsOf } from "../../features/pairing.js";
import { type RasterChange, compareRasters } from "./rasters.js";

export interface LogOptions extends Supervision {
  /** Only the versions that changed something in this box. */
  bbox?: Box;
  /** Only those that changed this source. With `bbox`, its features there. */
  source?: string;
}

export interface LogEntry {
  name: string;
  parent: string | null;
  created: string;
  message: string;
  marking: Marking | null;
  /** With `source`: what became of it. */
  source?: Change;
  /** With `bbox`: what changed there. `models` counts the files of GSModels and T2DModels whose tiles meet the box. */
  features?: Record<Change, number>;
  rasters?: RasterChange[];
  models?: number;
}

function isIn(feature: Feature | undefined, boxes: readonly Box[]): boolean {
  if (!feature) return false;
  const { geometry } = feature;
  const packed = (path: number[][]): Float64Array => Float64Array.from(path.flatMap(([x, y]) => [x, y, 0]));
  const polygons =
    geometry.type === "MultiPolygon"
      ? geometry.coordinates
      : geometry.type === "Polygon"
        ? [pathsOf(feature)]
        : undefined;
  // GeoJSON's rings go the other way round.
  const shapes = polygons?.map((rings) => wound(rings.map(packed))) ?? pathsOf(feature).map((path) => [packed(path)]);
  const kind = polygons ? "area" : geometry.type.endsWith("Point") ? "point" : "line";
  return shapes.some((shape) => boxes.some((box) => reaches(kind, shape, box)));
}

/** Undefined if nothing changed there. */
async function changesIn(
  views: readonly Overlay[],
  boxes: readonly Box[],
  source: SourceRecord | undefined,
): Promise<Pick<LogEntry, "features" | "rasters" | "models"> | undefined> {
  const folders = new Set(boxes.flatMap((box) => geocellsMeeting(box).map(({ cell }) => geocellFolder(cell))));
  const files = diffFiles(views[0], views[1], [...folders]);
  const changes = diffFeatures(views, files, {}).filter(({ feature, before }) => {
    const own = feature.properties.source;
    return (!source || (own && sourceKey(own) === sourceKey(source))) && (isIn(feature, boxes) || isIn(before, boxes));
  });
  const count = (wanted: Change): number => changes.filter(({ change }) => change === wanted).length;
  const rasters = !source || source.isRaster ? await compareRasters(views, files, {}, boxes) : [];
  const tiles = Object.values(files).flatMap((paths) =>
    !source || source.list ? paths.flatMap((path) => tileFileAt(path) ?? []) : [],
  );
  const models = tiles.filter(
    ({ tile, component: { dataset } }) =>
      [MODEL_DATASETS.shell.geometry, T2D_MODELS].includes(dataset) &&
      boxes.some((box) => meets(box, tileBounds(tile))),
  ).length;
  const features = { added: count("added"), removed: count("removed"), changed: count("changed") };
  return changes.length + rasters.length + models > 0 ? { features, rasters, models } : undefined;
}

/**
 * The versions, on any branch, that changed a place or a source from their parents. Oldest first.
 *
 * Without `bbox` and `source`, every change counts.
 *
 * @throws GeocellError `usage` for a bad box; `input` for what is not a store, or a version that is not available.
 */
export async function versionLog(path: string, options: LogOptions = {}): Promise<LogEntry[]> {
  const ancestry = new Ancestry(Store.open(path));
  const boxes = options.bbox && boxesOf(options.bbox);
  const known = (): SourceRecord[] => {
    const all = ancestry.versions.flatMap((version) => readSources(ancestry.viewOf(version)));
    return [...new Map(all.map((record) => [sourceKey(record), record])).values()];
  };
  const source = options.source === undefined ? undefined : findSource(options.source, known());
  const entries: LogEntry[] = [];
  for (const version of supervised(ancestry.versions, "scanning", options)) {
    const [{ name, created, message, marking }, parent] = [version, ancestry.parentOf(version)];
    const entry: LogEntry = { name, parent: parent?.name ?? null, created, message, marking };
    const views = (source ?? boxes) ? [parent, version].map((each) => ancestry.viewOf(each)) : [];
    if (source) {
      const [before, after] = views.map((view) => view.resolve(sourcePaths(source).record));
      if (isSameFile(before, after)) continue;
      entry.source = before && after ? "changed" : after ? "added" : "removed";
    }
    const changes = boxes ? await changesIn(views, boxes, source) : {};
    if (changes) entries.push({ ...entry, ...changes });
  }
  return entries;
}
