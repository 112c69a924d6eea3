/** Cuts the rows of a tile. Each piece keeps all of its row's values. */
import { shapesOfRecord } from "../../../formats/shapefile/shp.js";
import { boxOf } from "../../../geometry/box.js";
import type { Path, Shape } from "../../../geometry/path.js";
import type { Repair } from "../../../geometry/repair.js";
import { cutIntoQuadrants, madeSound, quadrantOf } from "../../../lod/vector/cut.js";
import { junctionAt } from "../../../lod/vector/junctions.js";
import type { Component } from "../../../store/names/datasets.js";
import { type Tile, tileBounds } from "../../../store/names/tile.js";
import { isNetwork, kindOf } from "../../../store/vectors/components.js";
import { VALUE_BYTES } from "../../../store/vectors/extended.js";
import { roundedOut } from "../../../store/vectors/feature.js";
import { EXTENT } from "../../../store/vectors/provenance.js";
import { type Row, hasSource, rowsFrom, valuesOf, withValues } from "../../../store/vectors/rows/rows.js";
import { endsOf } from "../../../validate/cdb/vectors/shared-junctions.js";

export function shapesOf({ paths }: Row, component: Component, repair: Repair): Shape[] {
  const kind = kindOf(component) ?? "point";
  return (paths.length > 0 ? shapesOfRecord(kind, paths) : []).flatMap((shape) => madeSound(kind, shape, repair));
}

/** An end that the line had keeps its junction, and a cut gets the id of its position. */
function asLink(row: Row, path: Path): Row {
  const values = valuesOf(row);
  const ends = endsOf("line", row.paths, (symbol) => values[symbol]);
  if (ends.length === 0) return { ...row, paths: [path] };
  const idAt = (at: number, among: typeof ends): string | number | boolean =>
    among.find(({ x, y }) => x === path[at] && y === path[at + 1])?.value ?? junctionAt(path, at);
  return withValues({ ...row, paths: [path] }, { SJID: idAt(0, ends), EJID: idAt(path.length - 3, ends.toReversed()) });
}

/** A row with other shapes. Each line of a network has two junctions, so it is a row of its own. */
export function withShapes(row: Row, component: Component, shapes: readonly Shape[]): Row[] {
  if (isNetwork(component.dataset) && kindOf(component) === "line") return shapes.map(([path]) => asLink(row, path));
  return shapes.length > 0 ? [{ ...row, paths: shapes.flat() }] : [];
}

/** Geocell joins the pieces of its own features again if they say that they are pieces. */
export function asPiece(row: Row): Row {
  let first = row.own.lists.VEAI;
  const isMarked = [...rowsFrom(first)].some(({ group, code }) => group === EXTENT.group && code === EXTENT.code);
  if (!hasSource(row) || isMarked) return row;
  const text = roundedOut(boxOf(row.paths)).join();
  for (let at = Math.floor((text.length - 1) / VALUE_BYTES) * VALUE_BYTES; at >= 0; at -= VALUE_BYTES)
    first = { ...EXTENT, text: text.slice(at, at + VALUE_BYTES), next: first };
  return { ...row, own: { ...row.own, lists: { ...row.own.lists, VEAI: first } } };
}

/** The rows of each child of a tile. Those without a shape are in none. */
export function quartered(rows: readonly Row[], tile: Tile, component: Component, repair: Repair): Row[][] {
  const placed = rows.filter(({ paths }) => paths.length > 0);
  if (tile.lod < 0) return [placed];
  const bounds = tileBounds(tile);
  const kind = kindOf(component) ?? "point";
  const quadrants: Row[][] = [[], [], [], []];
  for (const row of placed) {
    const only = quadrantOf(boxOf(row.paths), bounds);
    const shapes = only < 0 ? shapesOf(row, component, repair) : [];
    const parts = shapes.map((shape) => cutIntoQuadrants(kind, shape, boxOf(shape), bounds, repair));
    if (parts.length === 0) quadrants[quadrantOf(boxOf([row.paths[0].subarray(0, 3)]), bounds)].push(row);
    for (const [quadrant, own] of parts.length > 0 ? quadrants.entries() : []) {
      const pieces = parts.flatMap((part) => part[quadrant]);
      own.push(...withShapes(asPiece(row), component, pieces));
    }
  }
  return quadrants;
}
