import { type Box, outline } from "../../geometry/box.js";
import type { Place } from "../../geometry/distance.js";
import { diff } from "../../query/diff/diff.js";
import { describeChange } from "../../query/diff/features.js";
import { geometryOf } from "../../features/geojson.js";
import { type NetworkName, routeIn } from "../../query/route/route.js";
import { datasetOf } from "../../store/names/datasets.js";
import { geocellBounds, parseGeocell } from "../../store/names/geocell.js";
import { splitTileName, tileFileAt, tileStem } from "../../store/names/tile-file.js";
import { MIN_LOD, parentOf, tileBounds } from "../../store/names/tile.js";
import { isVectorDataset } from "../../store/vectors/components.js";
import { MATERIAL_TABLE } from "../../store/vectors/materials.js";
import { plural } from "../../util.js";
import { describeMarking } from "../../versions/marking.js";
import { LIMITS } from "../limits.js";
import type { Mark, Marks } from "../protocol.js";
import { titleOf } from "./details.js";
import { type Target, cachedVersion } from "./cached-version.js";

type Feature = Marks["features"][number];

function marksOf(summary: string, features: Feature[]): Marks {
  const more = features.length > LIMITS.marks ? ` The first ${plural(LIMITS.marks, "mark")} are shown.` : "";
  return { type: "FeatureCollection", summary: summary + more, features: features.slice(0, LIMITS.marks) };
}

function tileMark(bounds: Box | undefined, mark: Mark): Feature {
  const geometry = bounds ? geometryOf("area", [[outline(bounds)]], false) : null;
  return { type: "Feature", geometry, properties: { ...mark, isTile: true, bounds } };
}

/** The finest of the rasters and model archives among some paths. */
function finestTiles(paths: readonly string[], tone: Mark["tone"]): Feature[] {
  const files = paths
    .flatMap((path) => tileFileAt(path) ?? [])
    .filter(({ component: { dataset } }) => !isVectorDataset(dataset) && dataset !== MATERIAL_TABLE.dataset);
  const parents = new Set(
    files.filter(({ tile }) => tile.lod > MIN_LOD).map(({ tile, component }) => tileStem(parentOf(tile), component)),
  );
  return files
    .filter(({ tile, component }) => !parents.has(tileStem(tile, component)))
    .map(({ tile, component }) =>
      tileMark(tileBounds(tile), { tone, title: datasetOf(component.dataset).name, text: tileStem(tile, component) }),
    );
}

export function comparison({
  path,
  from,
  to,
}: {
  path: string;
  from: string;
  to: string;
}): Marks & { marking: string | null } {
  const { files, features = [], marking } = diff(path, from, to, { features: true });
  const tones = ["added", "removed", "changed"] as const;
  const counts = tones.map((tone) => `${features.filter(({ change }) => change === tone).length} ${tone}`);
  const changed = features.map((each): Feature => {
    const { change, feature } = each;
    const properties = { tone: change, title: titleOf(feature), text: describeChange(each) };
    return { type: "Feature", geometry: feature.geometry, properties };
  });
  const tiles = tones.flatMap((tone) => finestTiles(files[tone], tone));
  return {
    ...marksOf(`Features since ${from}: ${counts.join(", ")}.`, [...changed, ...tiles]),
    marking: marking && describeMarking(marking),
  };
}

/** The tile that a path names, or else its geocell. */
function placeOf(path: string): Box | undefined {
  const names = path.split("/");
  const file = splitTileName(names[names.length - 1]);
  if (typeof file !== "string") return tileBounds(file.tile);
  const cell = names[0] === "Tiles" ? parseGeocell(names.slice(1, 3).join("")) : undefined;
  return cell && geocellBounds(cell);
}

export async function findings({ target, bbox }: { target: Target; bbox?: Box }): Promise<Marks> {
  const { validate } = await import("../../validate/validate.js");
  const report = await validate(target.path, { at: target.version ?? undefined, bbox, jobs: 1 });
  return marksOf(
    `${plural(report.errors, "error")} and ${plural(report.warnings, "warning")} in ${plural(report.files, "file")}.`,
    report.findings.map(({ rule, severity, path, message }) =>
      tileMark(placeOf(path), { tone: severity, title: rule, text: `${path}: ${message}` }),
    ),
  );
}

export async function route({
  target,
  ...ends
}: {
  target: Target;
  from: Place;
  to: Place;
  network: NetworkName;
}): Promise<Marks> {
  const found = await routeIn(cachedVersion(target).bitmaps, ends);
  if (!found) return marksOf("Not connected.", []);
  const { length, legs } = found.properties;
  const title = length < 1000 ? `${Math.round(length)} m` : `${(length / 1000).toFixed(1)} km`;
  const text = [...new Set(legs.flatMap(({ name }) => name ?? []))].join(", ");
  return marksOf(text === "" ? title : `${title} by ${text}`, [
    { type: "Feature", geometry: found.geometry, properties: { tone: "route", title, text } },
  ]);
}
