/** What a file was meant to be called, if its name has the wrong letter case or the wrong number of digits. */
import { GeocellError } from "../../errors.js";
import { pad } from "../../util.js";
import type { Component } from "./datasets.js";
import { LIBRARY_LAYOUTS, type LibraryFile, parseLibraryName } from "./library-file.js";
import { type TileFile, parseTileName, tileFileName, tileFilePath, tilePath } from "./tile-file.js";
import type { Tile } from "./tile.js";

const TILE = /^([NS])(\d+)([EW])(\d+)_D(\d+)_S(\d+)_T(\d+)_(LC?)(\d+)_U(\d+)_R(\d+)(?:_(.+))?\.(\w+)$/i;
const LIBRARY = /^D(\d+)_S(\d+)_T(\d+)(?:_(.+))?\.(\w+)$/i;

function digits(text: string, count: number): string {
  return pad(Number(text), count);
}

/** The name of the model itself may have any case. */
function withProperCodes(suffix: string): string {
  const proper = (_: string, facc: string, fsc: string): string => `${facc.toUpperCase()}_${digits(fsc, 3)}_`;
  return suffix.replace(/^([A-Z]{2}\d{3})_(\d+)_/i, proper);
}

function ifAllowed<File>(parse: (name: string) => File, name: string): File | undefined {
  try {
    return parse(name);
  } catch (error) {
    if (error instanceof GeocellError) return undefined;
    throw error;
  }
}

/** A tile or a member of an archive. Undefined if no such change makes it one. */
export function properTileFile(name: string): TileFile | undefined {
  const match = TILE.exec(name);
  if (!match) return undefined;
  const [, north, lat, east, lon, dataset, cs1, cs2, sign, lod, uref, rref] = match;
  const stem = [
    `${north}${digits(lat, 2)}${east}${digits(lon, 3)}`,
    `D${digits(dataset, 3)}_S${digits(cs1, 3)}_T${digits(cs2, 3)}`,
    `${sign}${digits(lod, 2)}_U${Number(uref)}_R${Number(rref)}`,
  ];
  const given = match.at(12);
  const ending = `.${match[13].toLowerCase()}`;
  const isTexture = ending === ".rgb" || ending === ".tif";
  const suffix =
    given === undefined ? "" : /^mtd$/i.test(given) ? "_mtd" : `_${isTexture ? given : withProperCodes(given)}`;
  return ifAllowed(parseTileName, stem.join("_").toUpperCase() + suffix + ending);
}

/** The name that a member of a tile's archive must have. Undefined if it is not one of that archive's. */
export function properMember(name: string, tile: Tile, { dataset }: Component): string | undefined {
  const file = properTileFile(name.replace(/^.*\//, ""));
  const isOwn = file?.suffix !== undefined && tileFilePath(file) === tilePath(tile, { dataset, cs1: 1, cs2: 1 });
  return isOwn ? tileFileName(file) : undefined;
}

export function properLibraryFile(name: string): LibraryFile | undefined {
  const match = LIBRARY.exec(name);
  const layout = match && LIBRARY_LAYOUTS.get(Number(match[1]));
  if (!layout) return undefined;
  const tokens = [`D${digits(match[1], 3)}`, `S${digits(match[2], 3)}`, `T${digits(match[3], 3)}`];
  let rest = match.at(4);
  if (layout.level !== "none") {
    const level = /^(LC?|W)(\d+)_(.+)$/i.exec(rest ?? "");
    if (!level) return undefined;
    tokens.push(level[1].toUpperCase() + digits(level[2], 2));
    rest = level[3];
  }
  if (rest !== undefined && layout.key === "dis") tokens.push(...rest.split("_").map((field) => digits(field, 1)));
  else if (rest !== undefined) tokens.push(layout.key === "model" ? withProperCodes(rest) : rest);
  return ifAllowed(parseLibraryName, `${tokens.join("_")}.${match[5].toLowerCase()}`);
}
