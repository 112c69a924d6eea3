import { type Box, boxOf } from "../../geometry/box.js";
import { shifted } from "../../geometry/geodesy.js";
import { type Kind, type Shape, withoutRepeats } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { split } from "../../geometry/split.js";
import { cutIntoStrips } from "../../geometry/strips.js";
import { isValid } from "../../geometry/validity.js";
import { type Geocell, geocellAt, geocellWidth } from "../../store/names/geocell.js";

/** A cut point is rounded, which once in a long while carries an edge over a vertex that it all but touched. */
function addSound(to: Shape[], kind: Kind, pieces: readonly Shape[], whole: Shape, repair: Repair): Shape[] {
  for (let i = 0; i < pieces.length; i++) {
    if (kind !== "area" || pieces[i] === whole || isValid(pieces[i])) to.push(pieces[i]);
    else to.push(...repair([pieces[i]]));
  }
  return to;
}

/** Cutting relies on valid polygons and on lines without repeated vertices, which other producers may not give. */
export function madeSound(kind: Kind, given: Shape, repair: Repair, onChange?: () => void): Shape[] {
  if (kind === "point") return [given];
  const shape = given.map(withoutRepeats);
  if (kind === "line" ? shape[0].length > 3 : isValid(shape))
    return [shape.every((path, i) => path.length === given[i].length) ? given : shape];
  onChange?.();
  return kind === "line" ? [] : repair([shape]);
}

/** The one quadrant of a tile that has all of a box, or -1. */
export function quadrantOf(box: Box, bounds: Box): number {
  const x = (bounds[0] + bounds[2]) / 2;
  const y = (bounds[1] + bounds[3]) / 2;
  if ((box[0] < x && box[2] >= x) || (box[1] < y && box[3] >= y)) return -1;
  return Number(box[0] >= x) + 2 * Number(box[1] >= y);
}

/** What of a shape lies in each quadrant of a tile: south-west, south-east, north-west, north-east. */
export function cutIntoQuadrants(kind: Kind, shape: Shape, box: Box, bounds: Box, repair: Repair): Shape[][] {
  const quadrants: Shape[][] = [[], [], [], []];
  const columns = split(kind, shape, 0, (bounds[0] + bounds[2]) / 2, box);
  for (let column = 0; column < 2; column++) {
    for (let i = 0; i < columns[column].length; i++) {
      const half = columns[column][i];
      const rows = split(kind, half, 1, (bounds[1] + bounds[3]) / 2, half === shape ? box : undefined);
      for (let row = 0; row < 2; row++) addSound(quadrants[row * 2 + column], kind, rows[row], shape, repair);
    }
  }
  return quadrants;
}

/** What of a shape lies in one geocell. */
export interface Share {
  cell: Geocell;
  shape: Shape;
  box: Box;
}

/** Cuts a shape at the borders of geocells. Longitudes beyond ±180 come back on the other side. */
export function cutIntoGeocells(kind: Kind, shape: Shape, repair: Repair): Share[] {
  const box = boxOf(shape);
  const { 0: west, 1: south, 2: east, 3: north } = box;
  const cell = west >= -180 && east < 180 && north < 90 ? geocellAt(south, west) : undefined;
  const isWithin = cell && north < cell.south + 1 && east < cell.west + geocellWidth(cell.south);
  return isWithin ? [{ cell, shape, box }] : cutAcrossGeocells(kind, shape, repair);
}

function cutAcrossGeocells(kind: Kind, whole: Shape, repair: Repair): Share[] {
  const shares: Share[] = [];
  cutIntoStrips(kind, whole, 1, 1, 89, (south, row) => {
    const width = geocellWidth(south);
    cutIntoStrips(kind, row, 0, width, Infinity, (column, piece) => {
      const turns = Math.floor((column * width + 180) / 360);
      const placed = turns === 0 ? piece : piece.map((path) => shifted(path, -360 * turns));
      const cell = { south, west: column * width - 360 * turns };
      for (const shape of addSound([], kind, [placed], whole, repair)) shares.push({ cell, shape, box: boxOf(shape) });
    });
  });
  return shares;
}
