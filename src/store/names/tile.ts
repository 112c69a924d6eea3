import { GeocellError } from "../../errors.js";
import type { Box } from "../../geometry/box.js";
import { pad } from "../../util.js";
import { type Geocell, geocellAt, geocellWidth } from "./geocell.js";

export const MIN_LOD = -10;
export const MAX_LOD = 23;

/** UREF counts rows from the south and RREF columns from the west. Both are 0 up to LOD 0. */
export interface Tile extends Geocell {
  lod: number;
  uref: number;
  rref: number;
}

export function checkLod(lod: number): number {
  if (Number.isInteger(lod) && lod >= MIN_LOD && lod <= MAX_LOD) return lod;
  throw new GeocellError("usage", `LOD ${lod} is not a whole number from ${MIN_LOD} to ${MAX_LOD}`);
}

export function tilesPerSide(lod: number): number {
  return 2 ** Math.max(lod, 0);
}

function indexAmong(side: number, value: number, start: number, size: number): number {
  const index = Math.min(Math.floor((value - start) / size), side - 1);
  // The subtraction can round up to a border, but the borders themselves are exact.
  return start + index * size > value ? index - 1 : index + 0;
}

/** A position on a border is in the tile to the north or east. */
export function tileAt(lat: number, lon: number, lod: number): Tile {
  const { south, west } = geocellAt(lat, lon);
  const side = tilesPerSide(checkLod(lod));
  const uref = indexAmong(side, lat, south, 1 / side);
  const rref = indexAmong(side, lon === 180 ? -180 : lon, west, geocellWidth(south) / side);
  return { south, west, lod, uref, rref };
}

export function tileBounds({ south, west, lod, uref, rref }: Tile): Box {
  const height = 1 / tilesPerSide(lod);
  const width = geocellWidth(south) * height;
  return [west + rref * width, south + uref * height, west + (rref + 1) * width, south + (uref + 1) * height];
}

export function rootTile({ south, west }: Geocell): Tile {
  return { south, west, lod: MIN_LOD, uref: 0, rref: 0 };
}

export function parentOf({ south, west, lod, uref, rref }: Tile): Tile {
  return { south, west, lod: lod - 1, uref: uref >> 1, rref: rref >> 1 };
}

/** One child below LOD 0; from there four: south-west, south-east, north-west, north-east. */
export function childrenOf({ south, west, lod, uref, rref }: Tile): Tile[] {
  const quadrants = lod < 0 ? [0] : [0, 1, 2, 3];
  return quadrants.map((q) => ({ south, west, lod: lod + 1, uref: uref * 2 + (q >> 1), rref: rref * 2 + (q & 1) }));
}

/** Tells the tiles of one geocell apart. */
export function tileKey({ lod, uref, rref }: Tile): string {
  return `${lod}/${uref}/${rref}`;
}

/** `LC03` or `L07`. */
export function lodToken(lod: number): string {
  return (lod < 0 ? "LC" : "L") + pad(Math.abs(lod), 2);
}

export function parseLodToken(token: string): number | undefined {
  const lod = token.startsWith("LC") ? -Number(token.slice(2)) : Number(token.slice(1));
  return Number.isInteger(lod) && lod >= MIN_LOD && lod <= MAX_LOD && lodToken(lod) === token ? lod : undefined;
}

/** The most vertices that one vector file may hold (Volume 1 Table 3-27). */
export function vertexLimit(lod: number): number {
  return Math.min(Math.max(4 ** (lod + 7), 1), 16384);
}

/** How far simplification may move a feature, in degrees of latitude (Volume 1 §5.7.1.9). */
export function halfGridStep(lod: number): number {
  return 2 ** -(lod + 11);
}

/** The keys of all coarser tiles that cover any of some tiles, each tile's from the finest. */
export function ancestorsOf(tiles: Iterable<Tile>): Set<string> {
  const keys = new Set<string>();
  for (let tile of tiles) while (tile.lod > MIN_LOD) keys.add(tileKey((tile = parentOf(tile))));
  return keys;
}
