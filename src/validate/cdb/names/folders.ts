import { DATASETS, datasetFolder, findDataset } from "../../../store/names/datasets.js";
import { type Geocell, geocellAt, geocellBounds, geocellName, parseGeocell } from "../../../store/names/geocell.js";
import { getOrAdd } from "../../../util.js";
import type { Place } from "../../findings.js";
import type { RuleId } from "../../checks.js";
import { type Context, isStray, within } from "../context.js";

/** The subfolders of a folder that may hold nothing else. */
export function subfolders(context: Context, place: Place): string[] {
  const names: string[] = [];
  for (const { name, isFolder } of context.list(place)) {
    if (isFolder && !isStray(name)) names.push(name);
    else if (/^[NS]\d\d[EW]\d{3}_D\d{3}_/.test(name))
      context.findings.add("tile-place", within(place, name), "tiles belong in UREF folders");
    else context.stray(within(place, name));
  }
  return names;
}

/** Reports a folder's name: as a matter of letter case if its upper case would do, and else under `rule`. */
export function refuseName(
  context: Context,
  place: Place,
  rule: RuleId,
  cause: string,
  isValid: (name: string) => boolean,
): void {
  const upper = place.path.slice(place.path.lastIndexOf("/") + 1).toUpperCase();
  if (isValid(upper)) context.findings.add("letter-case", place, `it should be ${upper}`);
  else context.findings.add(rule, place, cause);
}

function checkLongitude(context: Context, place: Place, lat: string, lon: string): Geocell | undefined {
  const cell = parseGeocell(lat + lon);
  const equatorial = parseGeocell(`N00${lon}`);
  const south = parseGeocell(`${lat}E000`)?.south ?? 0;
  if (!cell && equatorial) {
    const proper = geocellAt(south, equatorial.west);
    const width = geocellBounds(proper)[2] - proper.west;
    context.findings.add(
      "geocell-zone",
      place,
      `geocells at ${lat} are ${width}° wide, so this longitude is in ${geocellName(proper)}`,
    );
  } else if (!cell)
    refuseName(
      context,
      place,
      "geocell-folder",
      "a longitude is W180 to W001, or E000 to E179",
      (name) => !!parseGeocell(lat + name),
    );
  return cell;
}

/** The geocells that any version has a folder for. Wrong folders are reported, and not entered. */
export function findGeocells(context: Context): Geocell[] {
  const cells = new Map<string, Geocell>();
  const isLatitude = (name: string): boolean => !!parseGeocell(`${name}E000`);
  for (const { root } of context.view.layers) {
    const tiles = { root, path: "Tiles" };
    for (const lat of subfolders(context, tiles)) {
      const row = within(tiles, lat);
      const south = parseGeocell(`${lat}E000`)?.south;
      if (south === undefined)
        refuseName(context, row, "geocell-folder", "a latitude is S90 to S01, or N00 to N89", isLatitude);
      if (south === undefined || !context.inArea([-180, south, 180, south + 1])) continue;
      for (const lon of subfolders(context, row)) {
        const cell = checkLongitude(context, within(row, lon), lat, lon);
        if (cell && context.inArea(geocellBounds(cell))) getOrAdd(cells, lat + lon, () => cell);
      }
    }
  }
  return [...cells.values()].sort((a, b) => a.south - b.south || a.west - b.west);
}

const FOLDERS = new Map(DATASETS.map((dataset) => [datasetFolder(dataset), dataset.code]));

/** The codes of the datasets in a geocell's folder. */
export function findDatasets(context: Context, place: Place): number[] {
  return subfolders(context, place).flatMap((name) => {
    const code = FOLDERS.get(name);
    if (code !== undefined) return code;
    const given = Number(/^(\d{3})_/.exec(name)?.[1]);
    const meant = findDataset(given);
    const proper = meant && datasetFolder(meant);
    const at = within(place, name);
    // Annex Q lists the T3DModel datasets without a layout, and keeps 900 and up for extensions.
    if (given >= 900) context.stray(at);
    else if (proper?.toLowerCase() === name.toLowerCase())
      context.findings.add("letter-case", at, `it should be ${proper}`);
    else if (!(given >= 320 && given <= 325))
      context.findings.add("dataset-folder", at, proper ? `it should be ${proper}` : "there is no such tiled dataset");
    return [];
  });
}
