import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { datasetOf } from "./datasets.js";
import { geocellName, zoneOf } from "./geocell.js";
import { LIBRARY_LAYOUTS, type LibraryFile, libraryPath, parseLibraryName } from "./library-file.js";
import {
  type TileFile,
  extensionsOf,
  parseTileName,
  selectorProblem,
  tileFileName,
  tileFilePath,
} from "./tile-file.js";
import { tileAt, tileBounds } from "./tile.js";

export interface Position {
  lat: number;
  lon: number;
  lod: number;
  /** A code or a name, such as `201` or `RoadNetwork`. */
  dataset: number | string;
  /** Both default to the dataset's main component. */
  cs1?: number;
  cs2?: number;
}

export interface TileLocation {
  /** From a version's root. For a member of an archive, the archive's path. */
  path: string;
  member?: string;
  geocell: string;
  zone: number;
  dataset: number;
  datasetName: string;
  cs1: number;
  cs2: number;
  lod: number;
  uref: number;
  rref: number;
  bounds: Box;
}

export interface LibraryLocation extends LibraryFile {
  path: string;
  datasetName: string;
}

function describe(file: TileFile): TileLocation {
  const { tile, component, suffix } = file;
  return {
    path: tileFilePath(file),
    ...(suffix === undefined || suffix === "mtd" ? {} : { member: tileFileName(file) }),
    geocell: geocellName(tile),
    zone: zoneOf(tile.south),
    dataset: component.dataset,
    datasetName: datasetOf(component.dataset).name,
    cs1: component.cs1,
    cs2: component.cs2,
    lod: tile.lod,
    uref: tile.uref,
    rref: tile.rref,
    bounds: tileBounds(tile),
  };
}

/**
 * The file that holds a dataset at a position and LOD.
 *
 * By default `cs1` and `cs2` are those of the dataset's main component.
 *
 * @throws GeocellError `usage` for a bad position or LOD, a dataset that is not tiled, or selectors that it does not
 * have.
 */
export function locate(position: Position): TileLocation {
  const { code, selectors } = datasetOf(position.dataset);
  const options = selectors.map(([cs1, cs2]) => ({ cs1: parseInt(cs1), cs2: parseInt(cs2) }));
  // A network's first selectors are its connection files, and people mean its lines.
  const main = options.find(({ cs1 }) => cs1 === position.cs1) ?? options.find(({ cs2 }) => cs2 < 11) ?? options[0];
  const isConnection = position.cs2 !== undefined && position.cs2 >= 11 && position.cs2 <= 15 && options[0].cs2 === 11;
  const component = {
    dataset: code,
    cs1: position.cs1 ?? (isConnection ? 1 : main.cs1),
    cs2: position.cs2 ?? main.cs2,
  };
  const problem = selectorProblem(component);
  if (problem) throw new GeocellError("usage", problem);
  return describe({
    tile: tileAt(position.lat, position.lon, position.lod),
    component,
    extension: extensionsOf(component)[0],
  });
}

/**
 * What a file's name says, and where the file belongs. Any folders before the name are ignored.
 *
 * @throws GeocellError `input` for a name that CDB does not allow, or a library file's code that is in no dictionary.
 */
export function locateName(nameOrPath: string): TileLocation | LibraryLocation {
  const name = nameOrPath.replace(/^.*[\\/]/, "");
  if (!name.startsWith("D")) return describe(parseTileName(name));
  try {
    const file = parseLibraryName(name);
    return { path: libraryPath(file), datasetName: LIBRARY_LAYOUTS.get(file.dataset)?.name ?? "", ...file };
  } catch (error) {
    throw error instanceof GeocellError ? new GeocellError("input", `${name}: ${error.message}`) : error;
  }
}
