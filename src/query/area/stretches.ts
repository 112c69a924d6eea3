import type { Box } from "../../geometry/box.js";
import type { Component } from "../../store/names/datasets.js";
import type { Geocell } from "../../store/names/geocell.js";
import { MAX_LOD, type Tile, childrenOf, rootTile, tileBounds } from "../../store/names/tile.js";
import type { Loading } from "./loading.js";

/** Where a component is read from one tile. */
export interface Stretch {
  box: Box;
  /** Undefined where it has none. */
  tile: Tile | undefined;
}

/** Those of a geocell that are in the scope. A tile that is missing above finer ones counts only if it `derives`. */
export function stretchesIn(loading: Loading, cell: Geocell, component: Component, derives: boolean): Stretch[] {
  const { rasters, scope, lod = MAX_LOD } = loading;
  const { tiles } = rasters;
  const descend = (place: Tile): Stretch[] => {
    const box = tileBounds(place);
    if (!scope.meets(box)) return [];
    const children = place.lod < lod ? childrenOf(place) : [];
    if (children.some((child) => tiles.reaches(child, component))) return children.flatMap(descend);
    return [{ box, tile: derives && tiles.reaches(place, component) ? place : tiles.ancestorOf(place, component) }];
  };
  return descend(rootTile(cell));
}
