/** How far the features of a tile may reach beyond it, which a few of its columns tell. */
import { DbfTable } from "../../formats/shapefile/dbf.js";
import type { Overlay } from "../../overlay/overlay.js";
import type { Component } from "../../store/names/datasets.js";
import { tilePath } from "../../store/names/tile-file.js";
import type { Tile } from "../../store/names/tile.js";
import { classComponent } from "../../store/vectors/components.js";

function largestIn(tables: readonly DbfTable[], names: readonly string[], least: number): number {
  let largest = least;
  for (const table of tables)
    for (const column of names.map((name) => table.columnOf(name)).filter((each) => each >= 0))
      for (let row = 0; row < table.rowCount; row++)
        largest = Math.max(largest, Math.abs(Number(table.value(row, column))) || 0);
  return largest;
}

/** In metres: no less than from any point to a corner of its box, or from any line to its edge. */
export function reachOfTile(view: Overlay, tile: Tile, component: Component): number {
  if (view.resolve(tilePath(tile, component, "gpkg"))) return Infinity;
  const tables = [component, classComponent(component)].flatMap((each) => {
    const stored = view.source(tilePath(tile, each, "dbf"));
    return stored ? new DbfTable(stored.read(), stored.file) : [];
  });
  const side = Math.max(largestIn(tables, ["BBW", "BBL", "WGP"], 0), 2 * largestIn(tables, ["BSR"], 0));
  return side * largestIn(tables, ["SCALx", "SCALy"], 1);
}
