/** Earthworks are constraint lines. Unlike triangles they can overlap, so no client finds a ditch between two of them. */
import { type Box, boxOf, grown, meets } from "../../geometry/box.js";
import { METRES_PER_DEGREE } from "../../geometry/geodesy.js";
import type { Path } from "../../geometry/path.js";
import { clip } from "../../geometry/split.js";
import { constraintsOf } from "../../lod/raster/constraints.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import { type Tile, childrenOf, rootTile, tileAt, tileBounds } from "../../store/names/tile.js";
import { isAmong } from "../../store/dictionaries.js";
import type { Item } from "../scene.js";
import type { Earthwork, Site } from "../site.js";

/** A constraint is drawn at the LOD of its tile (Volume 7 §6.6). At this one, posts are 1.7 m apart. */
export const FINEST = 6;
/** What is large enough to show from afar begins at this one. It must be straight, since coarse tiles keep no other bends. */
export const FAR = 3;

/** Their LPN. An embankment has one for each of its terraces, under that of its way. */
export const PRIORITIES = { airfieldBank: 1, way: 21, pavement: 22 };

export function isConstraint({ attributes }: Item): boolean {
  return isAmong("CA099", attributes.FACC);
}

/** Where the source has constraints of its own, which earthworks keep clear of. */
function givenConstraintsIn(site: Site): Box[] {
  return constraintsOf(site.consult(isConstraint)).map(({ box }) => box);
}

/** Whether earthworks of a width may be made at a place, as far as the settings and the source's constraints go. */
export function isFree(site: Site, lon: number, lat: number, width: number): boolean {
  if (!site.has("earthworks", lon, lat)) return false;
  const given = site.once(givenConstraintsIn);
  const place = given.length > 0 ? grown([lon, lat, lon, lat], (2 * width) / METRES_PER_DEGREE) : undefined;
  return !place || !given.some((box) => meets(box, place));
}

function isWithin(box: Box, bounds: Box): boolean {
  return box[0] > bounds[0] && box[1] > bounds[1] && box[2] < bounds[2] && box[3] < bounds[3];
}

function piecesIn(tile: Tile, path: Path): Path[] {
  const bounds = tileBounds(tile);
  const box = boxOf([path]);
  if (!meets(box, bounds)) return [];
  const inside = isWithin(box, bounds) ? [path] : clip("line", [path], bounds).inside.map(([piece]) => piece);
  return tile.lod === FINEST
    ? inside
    : inside.flatMap((piece) => childrenOf(tile).flatMap((child) => piecesIn(child, piece)));
}

/** Most lines are within one of the finest tiles, and need not go down from the geocell's. */
function tileRound(cell: Geocell, path: Path): Tile {
  const box = boxOf([path]);
  const finest = isWithin(box, geocellBounds(cell)) ? tileAt(path[1], path[0], FINEST) : undefined;
  return finest && isWithin(box, tileBounds(finest)) ? finest : { ...rootTile(cell), lod: 0 };
}

/** In pieces that no tile cuts, so that a tile whose pieces stay is not written again. Heights are in millimetres. */
export function addEarthwork(site: Site, earthwork: Omit<Earthwork, "kind">): void {
  const whole = earthwork.path.map((value, i) => (i % 3 === 2 ? Math.round(1e3 * value) / 1e3 : value));
  for (const path of piecesIn(tileRound(site.cell, whole), whole))
    site.earthworks.push({ ...earthwork, kind: "earthworks", path });
}
