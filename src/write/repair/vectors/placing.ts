/** Puts rows into the tiles of a pyramid. */
import { type Box, boxOf, covers, grown, meets } from "../../../geometry/box.js";
import { clip } from "../../../geometry/split.js";
import type { Component } from "../../../store/names/datasets.js";
import { MAX_LOD, type Tile, childrenOf, tileBounds } from "../../../store/names/tile.js";
import { kindOf } from "../../../store/vectors/components.js";
import { type Row, type TileRows, valuesOf } from "../../../store/vectors/rows/rows.js";
import { groupBy } from "../../../util.js";
import { modelLodOf } from "../models/features.js";
import { quartered, shapesOf } from "./cutting.js";
import type { RowPyramid } from "./pyramid.js";

/** They may differ between the pieces of a feature, and between its LODs. */
const INCIDENTAL = ["CNAM", "SJID", "EJID", "MLOD", "LENL", "CMIX"];
/** Degrees by which two cuts of one feature may differ: a centimetre. */
const SAME_PLACE = 1e-7;

function keyOf(row: Row, component: Component): string {
  const values = Object.entries(valuesOf(row)).filter(([symbol]) => !INCIDENTAL.includes(symbol));
  const place = kindOf(component) === "point" ? row.paths[0].subarray(0, 2).join() : "";
  return JSON.stringify(values.sort()) + place;
}

/**
 * Those of some rows that a tile does not have. Some producers put a whole feature into every tile that it meets. With
 * `isLoose`, it may have them at another LOD, with another shape.
 */
export function lackedBy(
  pyramid: RowPyramid,
  tile: Tile,
  held: readonly Row[],
  rows: readonly Row[],
  isLoose: boolean,
): Row[] {
  const { component, repair } = pyramid;
  const bounds = tileBounds(tile);
  const known = groupBy(
    held.filter(({ paths }) => paths.length > 0),
    (row) => keyOf(row, component),
  );
  const boxesOf = (row: Row): Box[] => {
    const shapes = covers(bounds, boxOf(row.paths)) ? [] : shapesOf(row, component, repair);
    const pieces = shapes.flatMap((shape) => clip(kindOf(component) ?? "point", shape, bounds).inside);
    return (pieces.length > 0 ? [...pieces, pieces.flat()] : [row.paths]).map(boxOf);
  };
  const isAlike = (a: Box, b: Box): boolean =>
    isLoose ? meets(a, b) : covers(grown(a, SAME_PLACE), b) && covers(grown(b, SAME_PLACE), a);
  const boxes = new Map([...known].map(([key, own]) => [key, own.flatMap(boxesOf)]));
  return rows.filter((row) => {
    const box = boxOf(row.paths);
    return !boxes.get(keyOf(row, component))?.some((other) => isAlike(box, other));
  });
}

/** Gives the quadrants of a tile that have no finer tile one with their share of its rows. Returns those tiles. */
export function handDown(pyramid: RowPyramid, tile: Tile): Tile[] {
  const content = pyramid.read(tile);
  if (content.isOwn && pyramid.hasFiner(tile)) return [];
  const shares = quartered(content.rows, tile, pyramid.component, pyramid.repair);
  return childrenOf(tile).filter((child, quadrant) => {
    const isBare = !pyramid.hasFiner(child) && (!pyramid.has(child) || pyramid.read(child).rows.length === 0);
    const rows = isBare ? shares[quadrant] : [];
    if (rows.length > 0) pyramid.set(child, { ...content, rows });
    return rows.length > 0;
  });
}

/** Where rows come from. */
export interface Origin extends Omit<TileRows, "rows"> {
  lod: number;
  /** Whether their tile has finer ones, which have the same features. */
  isCoarse: boolean;
}

/** Adds rows that lie in a place to its finest tiles, and to the tile of their own LOD. */
export function deliver(pyramid: RowPyramid, place: Tile, rows: readonly Row[], origin: Origin): void {
  if (rows.length === 0) return;
  const { component, repair } = pyramid;
  const needsFiner = place.lod < MAX_LOD && rows.some((row) => modelLodOf(row, component) > place.lod);
  if (needsFiner && pyramid.has(place) && !pyramid.hasFiner(place)) handDown(pyramid, place);
  const isFinest = !needsFiner && !pyramid.hasFiner(place);
  const isAtOwnLod = place.lod === origin.lod && pyramid.has(place);
  if (isFinest || isAtOwnLod) {
    const held = pyramid.shown(place);
    const added = lackedBy(pyramid, place, held.rows, rows, origin.isCoarse || !isFinest);
    const content = {
      rows: [...held.rows, ...added],
      hasZ: held.hasZ || origin.hasZ,
      isOwn: held.isOwn && origin.isOwn,
    };
    if (added.length > 0) pyramid.set(place, content);
  }
  if (isFinest || (isAtOwnLod && origin.isCoarse)) return;
  const shares = quartered(rows, place, component, repair);
  for (const [quadrant, child] of childrenOf(place).entries()) deliver(pyramid, child, shares[quadrant], origin);
}
