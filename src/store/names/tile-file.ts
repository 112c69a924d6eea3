import { GeocellError } from "../../errors.js";
import { pad } from "../../util.js";
import { isVectorDataset, kindOf } from "../vectors/components.js";
import {
  type Component,
  NAVIGATION,
  allows,
  datasetFolder,
  datasetOf,
  describeSelectors,
  findDataset,
} from "./datasets.js";
import { type Geocell, geocellFolder, geocellName, parseGeocell } from "./geocell.js";
import { type Tile, lodToken, parseLodToken, tilesPerSide } from "./tile.js";

/** A file under `Tiles`, or a member of one of its archives. */
export interface TileFile {
  tile: Tile;
  component: Component;
  extension: string;
  /** What follows the tile's own name: a model or texture in an archive, or `mtd` for a metadata file. */
  suffix?: string;
}

export function selectorTokens({ dataset, cs1, cs2 }: Component): string {
  return `D${pad(dataset, 3)}_S${pad(cs1, 3)}_T${pad(cs2, 3)}`;
}

export function tileStem(tile: Tile, component: Component): string {
  return `${geocellName(tile)}_${selectorTokens(component)}_${lodToken(tile.lod)}_U${tile.uref}_R${tile.rref}`;
}

/** The folder of a dataset in a geocell, from a version's root. */
export function datasetPath(cell: Geocell, dataset: number): string {
  return `${geocellFolder(cell)}/${datasetFolder(datasetOf(dataset))}`;
}

/** The dataset whose folder a path under `Tiles` is in. */
export function datasetIn(path: string): number {
  return Number(path.split("/", 4)[3]?.slice(0, 3));
}

export function tileFolder(tile: Tile, dataset: number): string {
  const level = tile.lod < 0 ? "LC" : lodToken(tile.lod);
  return `${datasetPath(tile, dataset)}/${level}/U${tile.uref}`;
}

/** The extensions that a component's files may have, the usual one first. */
export function extensionsOf(component: Component): string[] {
  const { dataset } = component;
  if (dataset === NAVIGATION) return ["shp", "shx", "dbf", "dbt"];
  if (kindOf(component)) return ["shp", "shx", "dbf", "dbt", "gpkg"];
  if (isVectorDataset(dataset)) return ["dbf", "dbt", "gpkg"];
  // Volume 1 shows a geocell's model material table both in an archive and bare.
  return dataset === 309 ? ["zip", "xml"] : [datasetOf(dataset).extension];
}

/** The path from a version's root, with `/` between folders (Volume 1 §3.6). */
export function tilePath(tile: Tile, component: Component, extension = extensionsOf(component)[0]): string {
  return `${tileFolder(tile, component.dataset)}/${tileStem(tile, component)}.${extension}`;
}

const TILE_NAME = /^([NS]\d\d[EW]\d{3})_D(\d{3})_S(\d{3})_T(\d{3})_(LC?\d\d)_U(\d+)_R(\d+)(?:_(.+))?\.([^.]+)$/;

/** The parts of a tiled file's name, or the reason why it is not one. Selectors and extension are not judged. */
export function splitTileName(name: string): TileFile | string {
  const match = TILE_NAME.exec(name);
  if (!match) return "it does not have the form N32W118_D001_S001_T001_L00_U0_R0.tif";
  const cell = parseGeocell(match[1]);
  const lod = parseLodToken(match[5]);
  const [dataset, cs1, cs2, uref, rref] = [2, 3, 4, 6, 7].map((group) => Number(match[group]));
  if (!cell) return `there is no geocell ${match[1]}`;
  if (lod === undefined) return `${match[5]} is not a LOD from LC10 to L23`;
  if (String(uref) !== match[6] || String(rref) !== match[7]) return "UREF and RREF take no leading zeros";
  if (Math.max(uref, rref) >= tilesPerSide(lod)) return `UREF and RREF end at ${tilesPerSide(lod) - 1} at LOD ${lod}`;
  if (!findDataset(dataset)) return `${match[2]} is not a tiled dataset`;
  const suffix = match.at(8);
  return { tile: { ...cell, lod, uref, rref }, component: { dataset, cs1, cs2 }, extension: match[9], suffix };
}

export function selectorProblem({ dataset, cs1, cs2 }: Component, isMember = false): string | undefined {
  const { name, selectors, deprecated, members } = datasetOf(dataset);
  const valid = isMember && members ? members.selectors : selectors;
  if (allows(valid, cs1, cs2) || allows(deprecated, cs1, cs2)) return undefined;
  return `${name} has no component CS1 ${cs1}, CS2 ${cs2}; it has ${describeSelectors(valid)}`;
}

/** Why a member's name does not suit its archive's dataset, if it does not. */
export function memberProblem({ component, suffix = "", extension }: TileFile): string | undefined {
  const { members, name } = datasetOf(component.dataset);
  if (!members) return `files of ${name} have nothing after RREF`;
  if (!members.extensions.includes(extension)) return `members of ${name} end in .${members.extensions.join(" or .")}`;
  const [pattern, form] =
    members.key === "model" ? [/^[A-Z]{2}\d{3}_\d{3}_./, "FACC_FSC_MODL"] : [/^./, "a texture name"];
  return pattern.test(suffix) ? selectorProblem(component, true) : `members of ${name} end with ${form}`;
}

export function extensionProblem({ component, extension }: TileFile): string | undefined {
  const allowed = extensionsOf(component);
  return allowed.includes(extension) ? undefined : `this component's files end in .${allowed.join(" or .")}`;
}

/** Reads a tiled file's name, or an archive member's, and refuses one that CDB does not allow. */
export function parseTileName(name: string): TileFile {
  const file = splitTileName(name);
  if (typeof file === "string") throw new GeocellError("input", `${name}: ${file}`);
  const problem =
    file.suffix === undefined || file.suffix === "mtd"
      ? (selectorProblem(file.component) ?? (file.suffix ? undefined : extensionProblem(file)))
      : memberProblem(file);
  if (problem) throw new GeocellError("input", `${name}: ${problem}`);
  return file;
}

export function tileFileName({ tile, component, suffix, extension }: TileFile): string {
  return `${tileStem(tile, component)}${suffix === undefined ? "" : `_${suffix}`}.${extension}`;
}

/** Where a file is; for a member, where its archive is. */
export function tileFilePath(file: TileFile): string {
  const { tile, component, suffix } = file;
  if (suffix !== undefined && suffix !== "mtd") return tilePath(tile, { dataset: component.dataset, cs1: 1, cs2: 1 });
  return `${tileFolder(tile, component.dataset)}/${tileFileName(file)}`;
}

/** The file at a path from a version's root, if it has a tile's name and is in that tile's folder. */
export function tileFileAt(path: string): TileFile | undefined {
  const file = splitTileName(path.slice(path.lastIndexOf("/") + 1));
  return typeof file !== "string" && tileFilePath(file) === path ? file : undefined;
}
